"""The Kalman fit hit by hit, and the choices of sides that competed for it."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox

from app.debug.experiment import Experiment
from app.debug.hit_plots import HitPlots, Key, fit_y_range
from app.model.focus import Direction
from app.model.session import Session
from app.model.wording import why_empty
from app.views.sketch import tint
from app.widgets.boxes import column_of, fill, holder, row_of
from app.widgets.buttons import button
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.widgets.text import notice_label
from app.window.shell import Shell
from recon import Stage, Track
from recon.base.arrays import Floats
from recon.diagnosis.audit import true_sides
from recon.records.track import STATE_COMPONENTS, Assignment, FilterPass

# The field of FilterPass, its axis label, and how far the axis reaches at the least.
_QUANTITIES = (("pull", "pull", 3.0), ("residual", "residual (mm)", 0.5), ("chi2_increment", "χ² increment", 5.0))
_DIRECTIONS: tuple[Direction, ...] = ("forward", "backward")
_HITS_NAMED = 6


class _Band:
    """A curve with one standard deviation on either side."""

    def __init__(self, plot: pg.PlotItem) -> None:
        self.curve, self.low, self.high = (pg.PlotCurveItem(antialias=True) for _ in range(3))
        self._area = pg.FillBetweenItem(self.low, self.high)
        plot.addItem(self._area)
        plot.addItem(self.curve)

    def show(self, mean: Floats, sigma: Floats, colour: str) -> None:
        x = np.arange(len(mean)) + 1
        self.curve.setData(x, mean, pen=pg.mkPen(colour, width=1.5))
        self.low.setData(x, mean - sigma)
        self.high.setData(x, mean + sigma)
        self._area.setBrush(tint(colour, 0.2))


class KalmanPlots(HitPlots):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.by_hit, self.state = self.add_hit_plot(""), self.add_hit_plot("")
        self._stems, self._zero = pg.PlotCurveItem(connect="pairs"), self.by_hit.addLine(y=0)
        self.points = pg.ScatterPlotItem(antialias=True)
        self.by_hit.addItem(self._stems)
        self.by_hit.addItem(self.points)
        self.filtered, self.smoothed = _Band(self.state), _Band(self.state)
        self._hit_key, self._state_key = Key(self.by_hit), Key(self.state)
        self.playheads = [plot.addLine(x=1) for plot in (self.by_hit, self.state)]
        self._playhead_label = pg.InfLineLabel(self.playheads[0], position=0.08, anchors=[(0, 0.5), (1, 0.5)])
        self.by_hit.getAxis("left").setWidth(42)
        self.state.getAxis("left").setWidth(62)
        self.state.setMouseEnabled(x=False, y=True)

    def show_playback(self) -> None:
        """A line at the hit that the filter, or on the way back the smoother, has reached."""
        session, index = self.session, self.session.playback_index
        colour = session.theme.text if session.smoothing else getattr(session.theme, session.playback.direction)
        for line in self.playheads:
            line.setVisible(index is not None)
            line.setPen(pg.mkPen(colour, width=2, style=Qt.PenStyle.DashLine))
            line.setValue((index or 0) + 1)
        arrow = "→" if (session.playback.direction == "forward") != session.smoothing else "←"
        self._playhead_label.setColor(colour)
        self._playhead_label.setFormat(f"{'smoother' if session.smoothing else 'filter'} {arrow}")

    def show_quantity(self, fit: FilterPass, quantity: int, colour: str) -> None:
        theme, truth, event = self.session.theme, self.session.truth, self.session.current_event
        name, label, reach = _QUANTITIES[quantity]
        x, y = np.arange(len(fit.hits)) + 1, getattr(fit, name)
        looks = [(colour, "o", "")]
        look = np.zeros(len(x), int)
        if truth is not None and event is not None:
            looks += [(theme.dropped, "t", "▼ wrong side"), (theme.background, "s", "■ background")]
            look[fit.sides * true_sides(event, self.session.geometry)[fit.hits] < 0] = 1
            look[truth.is_background[fit.hits]] = 2
        brushes = [pg.mkBrush(each[0]) for each in looks]
        symbols = [looks[each][1] for each in look]
        self.points.setData(
            x, y, pen=None, size=6 + 3 * (look > 0), brush=[brushes[each] for each in look], symbol=symbols
        )
        self._stems.setData(np.repeat(x, 2), np.stack([0 * y, y], 1).ravel(), pen=tint(colour, 0.5), connect="pairs")
        self._zero.setPen(theme.outline)
        self._hit_key.write(theme, *(looks[each][::2] for each in np.unique(look[look > 0])))
        self.by_hit.getAxis("left").setLabel(label)
        fit_y_range(self.by_hit, y, np.array([0 if name == "chi2_increment" else -reach, reach]), headroom=0.17)

    def show_state(self, fit: FilterPass, component: int, relative: bool, colour: str) -> None:
        theme, (name, unit) = self.session.theme, STATE_COMPONENTS[component]
        origin = fit.smoothed.mean[:, component] * relative
        filtered, smoothed = (states.mean[:, component] - origin for states in (fit.filtered, fit.smoothed))
        wide, narrow = fit.filtered.sigma[:, component], fit.smoothed.sigma[:, component]
        self.filtered.show(filtered, wide, colour)
        self.smoothed.show(smoothed, narrow, theme.text)
        self._state_key.write(theme, (colour, "━ filter"), (theme.text, "━ smoother"), (theme.muted, "± 1σ"))
        self.state.getAxis("left").setLabel(f"{'Δ ' * relative}{name}" + f" ({unit})" * bool(unit))
        # At its first hits the filter knows next to nothing, and that band would flatten all the rest.
        reach = np.maximum(3 * np.median(wide), 1.5 * narrow)
        fit_y_range(self.state, smoothed - reach, smoothed + reach, headroom=0.17)


class KalmanPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session = self.session
        self.plots, self.notice = KalmanPlots(session), notice_label()
        self.direction, self.quantity, self.component = QComboBox(), QComboBox(), QComboBox()
        self.direction.addItems(_DIRECTIONS)
        self.quantity.addItems(label.removesuffix(" (mm)") for _, label, _ in _QUANTITIES)
        self.component.addItems(f"state {name}" for name, _ in STATE_COMPONENTS)
        self.relative = QCheckBox("− smoothed")
        self.relative.setToolTip("Subtract the smoothed state, so that the bands can be seen")
        self.relative.setChecked(True)
        controls = (self.direction, self.quantity, self.component, self.relative)
        for control in controls:
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        tip = "Zoom to the selected hit, with the filter's prediction there and its error. J and L step on."
        self.predict = button("Prediction ›", tip, self._show_prediction)
        self.assignments = Table()
        self.assignments.setFixedWidth(260)
        self.assignments.chosen.connect(self._choose)
        self._content = holder(
            row_of(column_of(*controls, self.predict, None), self.plots, self.assignments, stretch=self.plots)
        )
        fill(self, row_of(self._content, self.notice))
        self.direction.activated.connect(lambda place: session.set_playback(None, _DIRECTIONS[place]))
        self._plotted: FilterPass | None = None
        choices = (self.quantity.activated, self.component.activated, self.relative.clicked)
        self.follow(self._fill, session.trace_changed, session.visibility_changed)
        self.follow(self._plot, session.theme_changed, *choices)
        self.follow(partial(self._plot, afresh=False), session.playback_changed)
        self.follow(self.plots.show_playback, session.playback_changed, session.trace_changed, session.theme_changed)
        self.follow(self._mark_assignment, session.assignment_changed)
        self.follow(self.plots.mark_focus, session.hover_changed, session.selection_changed)

    @property
    def _track(self) -> Track | None:
        return self.session.trace.track if self.session.trace else None

    def _fill(self) -> None:
        self.notice.setText(why_empty(self.session, Stage.KALMAN))
        self.notice.setVisible(self.session.filter_pass is None)
        self._content.setVisible(self.notice.isHidden())
        self.assignments.fill(assignment_columns(self._track) if self._track else [])
        self._mark_assignment()
        self._plot()

    def _plot(self, afresh: bool = True) -> None:
        fit, direction = self.session.filter_pass, self.session.playback.direction
        if fit is None or (fit is self._plotted and not afresh):
            return
        self._plotted, colour = fit, getattr(self.session.theme, direction)
        self.direction.setCurrentText(direction)
        self.plots.show_quantity(fit, self.quantity.currentIndex(), colour)
        self.plots.show_state(fit, self.component.currentIndex(), self.relative.isChecked(), colour)
        self.plots.set_hits(fit.hits)

    def _show_prediction(self) -> None:
        session = self.session
        met = self.plots.hits if session.playback.direction == "forward" else self.plots.hits[::-1]
        step = met.index(session.selected) if session.selected is not None and session.selected in met else 0
        session.set_stage(Stage.KALMAN)
        session.set_playback(step)
        session.fly_to(met[step])

    def _mark_assignment(self) -> None:
        assignments = self._track.assignments if self._track else ()
        self.assignments.select(
            next((n for n, each in enumerate(assignments) if each is self.session.assignment), None)
        )

    def _choose(self, row: int) -> None:
        assert self._track is not None
        assignment = self._track.assignments[row]
        differing = differing_hits(self._track, assignment)
        self.session.set_stage(Stage.KALMAN)
        if differing:
            self.session.select(differing[0])
        self.session.set_highlight(tuple(differing))
        self.session.choose_assignment(assignment)


def differing_hits(track: Track, assignment: Assignment) -> list[int]:
    """Those to which it gives another side than the fit did, or which only one of the two uses."""
    assert track.considered is not None
    best = track.assignments[0]
    return track.considered[(assignment.sides != best.sides) | (assignment.used != best.used)].tolist()


def assignment_columns(track: Track) -> list[Column]:
    def words(assignment: Assignment) -> str:
        hits = differing_hits(track, assignment)
        return ", ".join(map(str, hits[:_HITS_NAMED])) + " …" * (len(hits) > _HITS_NAMED) or "the fit"

    assignments = track.assignments
    return [
        Column("sides", np.arange(len(assignments)) + 1, help="The competing choices of sides, the fit's first"),
        Column(
            "χ²", [each.chi2 for each in assignments], ".1f", "A hit left out or a kink lowers it, at a cost in share"
        ),
        Column("share", [each.probability for each in assignments], ".0%", "Its probability among these"),
        Column("differs at", [words(each) for each in assignments], help="Hits on another side, added or left out"),
    ]
