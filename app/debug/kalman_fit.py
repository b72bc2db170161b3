"""What Debug adds to the Fit panel: pulls and states hit by hit, and the choices of sides that competed."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QComboBox

from app.model.session import Session
from app.model.wording import why_empty
from app.views.plots import HitPlots, Key, fit_y_range, name_axis
from app.views.sketch import tint
from app.widgets.parts import button, holder, notice_label, row_of
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.window.momentum_panel import MomentumPanel
from recon import Track
from recon.base.arrays import Floats
from recon.diagnosis.audit import true_sides
from recon.records.track import LINE_COMPONENTS, STATE_COMPONENTS, Assignment, FilterPass

# The field of FilterPass, its axis label, and how far the axis reaches at the least.
_QUANTITIES = (("pull", "pull", 3.0), ("residual", "residual (mm)", 0.5), ("chi2_increment", "χ² increment", 5.0))
_HITS_NAMED = 6


class _Band:
    """A curve with one standard deviation on either side."""

    def __init__(self, plot: pg.PlotItem) -> None:
        self.curve, self.low, self.high = (pg.PlotCurveItem(antialias=True) for _ in range(3))
        self._area = pg.FillBetweenItem(self.low, self.high)
        self.items = self._area, self.curve
        for item in self.items:
            plot.addItem(item)

    def show(self, mean: Floats, sigma: Floats, colour: str) -> None:
        x = np.arange(len(mean)) + 1
        self.curve.setData(x, mean, pen=pg.mkPen(colour, width=1.5))
        self.low.setData(x, mean - sigma)
        self.high.setData(x, mean + sigma)
        self._area.setBrush(tint(colour, 0.2))


def _components(session: Session) -> tuple[tuple[str, str], ...]:
    return STATE_COMPONENTS if session.geometry.has_field else LINE_COMPONENTS


class KalmanPlots(HitPlots):
    """One plot, of a quantity by hit or of a component of the state."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.by_hit = self.add_hit_plot("")
        self._stems, self._zero = pg.PlotCurveItem(connect="pairs"), self.by_hit.addLine(y=0)
        self.points = pg.ScatterPlotItem(antialias=True)
        self.by_hit.addItem(self._stems)
        self.by_hit.addItem(self.points)
        self.filtered, self.smoothed = _Band(self.by_hit), _Band(self.by_hit)
        self._key, self.playhead = Key(self.by_hit), self.by_hit.addLine(x=1)
        self._playhead_label = pg.InfLineLabel(self.playhead, position=0.08, anchors=[(0, 0.5), (1, 0.5)])
        self.by_hit.getAxis("left").setWidth(62)
        self.by_hit.setMouseEnabled(x=False, y=True)

    def _show_only(self, *, state: bool) -> None:
        for item in (self._stems, self._zero, self.points):
            item.setVisible(not state)
        for item in (*self.filtered.items, *self.smoothed.items):
            item.setVisible(state)

    def show_playback(self) -> None:
        """A line at the hit that the filter, or on the way back the smoother, has reached."""
        session, index = self.session, self.session.playback_index
        colour = session.theme.text if session.smoothing else getattr(session.theme, session.playback.direction)
        self.playhead.setVisible(index is not None)
        self.playhead.setPen(pg.mkPen(colour, width=2, style=Qt.PenStyle.DashLine))
        self.playhead.setValue((index or 0) + 1)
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
            look[fit.sides * true_sides(event, self.session.detector)[fit.hits] < 0] = 1
            look[truth.is_background[fit.hits]] = 2
        brushes = [pg.mkBrush(each[0]) for each in looks]
        symbols = [looks[each][1] for each in look]
        self.points.setData(
            x, y, pen=None, size=6 + 3 * (look > 0), brush=[brushes[each] for each in look], symbol=symbols
        )
        self._stems.setData(np.repeat(x, 2), np.stack([0 * y, y], 1).ravel(), pen=tint(colour, 0.5), connect="pairs")
        self._zero.setPen(theme.outline)
        self._show_only(state=False)
        self._key.write(theme, *(looks[each][::2] for each in np.unique(look[look > 0])))
        name_axis(self.by_hit, "left", label)
        fit_y_range(self.by_hit, y, np.array([0 if name == "chi2_increment" else -reach, reach]), headroom=0.17)

    def show_state(self, fit: FilterPass, component: int, relative: bool, colour: str) -> None:
        theme, (name, unit) = self.session.theme, _components(self.session)[component]
        origin = fit.smoothed.mean[:, component] * relative
        filtered, smoothed = (states.mean[:, component] - origin for states in (fit.filtered, fit.smoothed))
        wide, narrow = fit.filtered.sigma[:, component], fit.smoothed.sigma[:, component]
        self.filtered.show(filtered, wide, colour)
        self.smoothed.show(smoothed, narrow, theme.text)
        self._show_only(state=True)
        self._key.write(theme, (colour, "━ filter"), (theme.text, "━ smoother"), (theme.muted, "± 1σ"))
        name_axis(self.by_hit, "left", f"{'Δ ' * relative}{name}" + f" ({unit})" * bool(unit))
        # At its first hits the filter knows next to nothing, and that band would flatten all the rest.
        reach = np.maximum(3 * np.median(wide), 1.5 * narrow)
        fit_y_range(self.by_hit, smoothed - reach, smoothed + reach, headroom=0.17)


class KalmanPage(SessionPanel):
    """It takes the place of the Fit panel's own plots, unless they are the choice."""

    def __init__(self, fit: MomentumPanel) -> None:
        super().__init__(fit.session)
        self._fit, session = fit, self.session
        self.plots, self.notice = KalmanPlots(session), notice_label()
        self.choice, self.relative = QComboBox(), QCheckBox("− smoothed")
        self.choice.setToolTip("What to plot against the hits (Shift+F for the pulls)")
        self.choice.setMaxVisibleItems(12)
        self.relative.setToolTip("Subtract the smoothed state, so that the bands can be seen")
        self.relative.setChecked(True)
        for control in (self.choice, self.relative):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        tip = "Zoom to the selected hit, with the filter's prediction there and its error. J and L step on."
        self.predict = button("Prediction ›", tip, self._show_prediction)
        self.assignments = Table(snug=True)
        self.assignments.chosen.connect(self._choose)
        self._content = holder(row_of(self.plots, self.assignments, stretch=self.plots))
        self.setLayout(row_of(self._content, self.notice))
        self._plotted: FilterPass | None = None
        self.follow(self._fill, session.trace_changed, session.visibility_changed)
        self.follow(self._plot, session.theme_changed, self.choice.currentIndexChanged, self.relative.clicked)
        self.follow(partial(self._plot, afresh=False), session.playback_changed)
        self.follow(self.plots.show_playback, session.playback_changed, session.trace_changed, session.theme_changed)
        self.follow(self._mark_assignment, session.assignment_changed)
        self.follow(self.plots.mark_focus, session.hover_changed, session.selection_changed)
        self._is_offered = False
        fit.add_page(self, self.choice, self.relative, self.predict)
        self.choice.addItems([""] * (1 + len(_QUANTITIES) + len(STATE_COMPONENTS)))
        self.choice.currentIndexChanged.connect(self._arrange)
        session.file_changed.connect(self._arrange)

    def offer(self, is_offered: bool) -> None:
        self._is_offered = is_offered
        self._arrange()

    def _arrange(self) -> None:
        own = "Momentum" if self.session.geometry.has_field else "Line and residuals"
        states = (f"State: {name}" for name, _ in _components(self.session))
        for place, title in enumerate([own, "Pulls", "Residuals", "χ² increments", *states]):
            self.choice.setItemText(place, title)
        chosen = self.choice.currentIndex() * self._is_offered
        self.choice.setVisible(self._is_offered)
        self.predict.setVisible(0 < chosen <= len(_QUANTITIES))
        self.relative.setVisible(chosen > len(_QUANTITIES))
        self._fit.show_page(self if chosen else None)

    @property
    def _track(self) -> Track | None:
        return self.session.trace.track if self.session.trace else None

    def _fill(self) -> None:
        self.notice.setText(why_empty(self.session))
        self.notice.setVisible(self.session.filter_pass is None)
        self._content.setVisible(self.notice.isHidden())
        self.assignments.fill(assignment_columns(self._track) if self._track else [])
        self.assignments.setVisible(bool(self.assignments.rows()))
        self._mark_assignment()
        self._plot()

    def _plot(self, afresh: bool = True) -> None:
        fit, chosen = self.session.filter_pass, self.choice.currentIndex() - 1
        if fit is None or chosen < 0 or (fit is self._plotted and not afresh):
            return
        self._plotted, colour = fit, getattr(self.session.theme, self.session.playback.direction)
        if chosen < len(_QUANTITIES):
            self.plots.show_quantity(fit, chosen, colour)
        else:
            self.plots.show_state(fit, chosen - len(_QUANTITIES), self.relative.isChecked(), colour)
        self.plots.set_hits(fit.hits)

    def _show_prediction(self) -> None:
        session = self.session
        met = self.plots.hits if session.playback.direction == "forward" else self.plots.hits[::-1]
        step = met.index(session.selected) if session.selected is not None and session.selected in met else 0
        self._fit.go_to_the_fit()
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
        self._fit.go_to_the_fit()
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
