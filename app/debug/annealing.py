"""The annealing filter, iteration by iteration: its temperature, χ² and t₀, and the map of its weights."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QHideEvent, QPainter
from PyQt6.QtWidgets import QComboBox, QSizePolicy, QSlider

from app.debug.experiment import Experiment
from app.model.session import AnnealingStep, Session
from app.model.task import timer
from app.model.wording import why_empty
from app.theme import Theme
from app.views.plots import HitPlots, Key, fit_y_range
from app.views.sketch import tint
from app.widgets.parts import button, column_of, fill, holder, notice_label, plain_label, row_of
from app.widgets.session_panel import SessionPanel
from app.window.shell import Shell
from recon import Stage
from recon.base.arrays import Floats
from recon.records.track import AnnealingRun

_CELL_WIDTH = 0.86
_ITERATION_MS = 550


def weight_colours(weights: Floats, theme: Theme) -> np.ndarray:
    """(..., 3) bytes: up and down colours in proportion to the weights, fading to the ground as a hit is rejected."""
    up, down, ground = (np.array(QColor(each).getRgb()[:3], float) for each in (theme.up, theme.down, theme.canvas))
    shares = np.nan_to_num(weights).clip(0, 1)
    return (ground + shares @ np.stack([up - ground, down - ground])).clip(0, 255).round().astype(np.uint8)


class _Cells(pg.GraphicsObject):
    """Rectangles, not an image, which SVG and PDF viewers would blur."""

    def __init__(self) -> None:
        super().__init__()
        self._cells: list[tuple[QRectF, QColor]] = []
        self._bounds = QRectF()

    def set_colours(self, colours: np.ndarray) -> None:
        """(iteration, hit, 3), both counted from 1 on the axes."""
        self.prepareGeometryChange()
        rows, columns = colours.shape[:2]
        self._bounds = QRectF(0.5, 0.5, columns, rows)
        # Each cell runs on under the next, or a seam would show between them.
        self._cells = [
            (QRectF(column + 1 - _CELL_WIDTH / 2, row + 0.5, _CELL_WIDTH, min(2, rows - row)), QColor(*colour))
            for row, line in enumerate(colours.tolist())
            for column, colour in enumerate(line)
        ]
        self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for rect, colour in self._cells:
            painter.fillRect(rect, colour)


class AnnealingPlots(HitPlots):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.series = {
            "temperature": self.add_fixed_plot("iteration", "temperature"),
            "chi2": self.add_fixed_plot("iteration", "χ²"),
            "t0": self.add_fixed_plot("iteration", "t₀ (ns)"),
        }
        self.map = self.add_hit_plot("iteration")
        self.map.invertY(True)
        self._cells, self._row = _Cells(), pg.PlotCurveItem()
        self.map.addItem(self._cells)
        self.map.addItem(self._row)
        self.curves = {name: (plot.plot(), plot.plot()) for name, plot in self.series.items()}
        self._steps = [plot.addLine(x=1) for plot in self.series.values()]
        self._key = Key(self.map)
        for column, (plot, stretch) in enumerate(zip((*self.series.values(), self.map), (2, 2, 2, 5), strict=True)):
            plot.getAxis("left").setWidth(38 if plot is self.map else 56 if plot is self.series["t0"] else 44)
            self.ci.layout.setColumnStretchFactor(column, stretch)

    def show_runs(self, runs: tuple[AnnealingRun, ...], shown: int) -> None:
        """The other schedule is drawn dashed."""
        theme, run = self.session.theme, runs[shown]
        longest = max(len(each.chi2) for each in runs)
        t0, column = self.series["t0"], list(self.series).index("t0")
        if t0.isVisible():
            self.ci.layout.removeItem(t0)  # merely hidden, it would keep its room
        t0.setVisible(run.t0 is not None)
        self.ci.layout.setColumnStretchFactor(column, 2 * (run.t0 is not None))
        if run.t0 is not None:
            self.ci.layout.addItem(t0, 0, column)
        for name, plot in self.series.items():
            if getattr(run, name) is None:
                continue
            values = [getattr(each, name) for each in (run, *runs[:shown], *runs[shown + 1 :])]
            if name == "temperature":
                values = [np.log10(each) for each in values]
            for curve, y, is_shown in zip(self.curves[name], values, (True, False), strict=False):
                colour = theme.accent if is_shown else theme.muted
                pen = pg.mkPen(colour, style=Qt.PenStyle.SolidLine if is_shown else Qt.PenStyle.DashLine)
                marks = {"symbol": "o" if is_shown else None, "symbolSize": 4, "symbolPen": None, "symbolBrush": colour}
                curve.setData(np.arange(len(y)) + 1, y, pen=pen, antialias=True, connect="finite", **marks)
            plot.setXRange(0.5, longest + 0.5, padding=0)
            plot.getAxis("bottom").setTicks([_whole_ticks(longest, 4)])
            fit_y_range(plot, *values, values[0][-1] + np.array([-0.5, 0.5]) if name == "t0" else np.zeros(1))
        self.series["temperature"].getAxis("left").setTicks([[(power, f"{10**power}") for power in range(6)]])
        self._show_weights(run)

    def _show_weights(self, run: AnnealingRun) -> None:
        theme, iterations = self.session.theme, len(run.weights)
        self._cells.set_colours(weight_colours(run.weights, theme))
        self.map.setYRange(0.5 - 0.16 * iterations, iterations + 0.5, padding=0)
        self.map.getAxis("left").setTicks([_whole_ticks(iterations, 5)])
        undecided = QColor(*weight_colours(np.full(2, 0.5), theme).tolist()).name()
        entries = (theme.up, "■ up"), (theme.down, "■ down"), (undecided, "■ undecided"), (theme.muted, "□ rejected")
        self._key.write(theme, *entries)
        self.set_hits(run.hits)

    def show_iteration(self, iteration: int) -> None:
        colour, right = self.session.theme.selection, len(self.hits) + 0.5
        for line in self._steps:
            line.setPen(tint(colour, 0.45))
            line.setValue(iteration + 1)
        corners = np.array([0.5, 0.5, 1.5, 1.5, 0.5]) + iteration
        self._row.setData([0.5, right, right, 0.5, 0.5], corners, pen=pg.mkPen(colour))


def _whole_ticks(count: int, about: int) -> list[tuple[int, str]]:
    step = next((step for step in (1, 2, 5, 10, 20) if count <= step * about), 50)
    return [(number, str(number)) for number in range(step, count + 1, step)]


class AnnealingPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session = self.session
        self.plots, self.notice = AnnealingPlots(session), notice_label()
        self.plots.scene().sigMouseClicked.connect(self._click)
        self.schedule = QComboBox()
        self.schedule.activated.connect(lambda run: self._go(run, self._step.iteration))
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(1)
        self.slider.actionTriggered.connect(lambda: self._go(self._step.run, self.slider.sliderPosition()))
        for control in (self.schedule, self.slider):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.play = button("Play", "Play the iterations (A)", self.toggle_play, checkable=True)
        back = button("‹", "Previous iteration (Shift+R)", lambda: self.step(-1))
        forth = button("›", "Next iteration (R)", lambda: self.step(+1))
        self.readout = plain_label(wrap=True)
        self.readout.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        controls = column_of(
            self.schedule, row_of(self.play, back, self.slider, forth), self.readout, stretch=self.readout
        )
        self._content = holder(row_of(holder(controls, 215), self.plots))
        fill(self, row_of(self._content, self.notice))
        self._timer = timer(self, _ITERATION_MS, self._advance, repeat=True)
        self._plotted: AnnealingRun | None = None
        self.follow(self._fill, session.trace_changed, session.theme_changed)
        self.follow(self._show_step, session.annealing_changed)
        self.follow(self._show_focus, session.hover_changed, session.selection_changed)

    @property
    def _runs(self) -> tuple[AnnealingRun, ...]:
        trace = self.session.trace
        return trace.stages[Stage.DAF].annealing if trace is not None and Stage.DAF in trace.stages else ()

    @property
    def _step(self) -> AnnealingStep:
        """Until the user chooses one, the filter's result: the last iteration of the chosen schedule."""
        return self.session.annealing or AnnealingStep(0, len(self._runs[0].chi2) - 1)

    def step(self, by: int) -> None:
        self._set_playing(False)
        if self._runs:
            run, iteration = self._step
            self._go(run, 0 if self.session.annealing is None and by > 0 else iteration + by)

    def toggle_play(self) -> None:
        self._set_playing(bool(self._runs) and not self._timer.isActive())
        if self._timer.isActive():
            run, iteration = self._step
            self._go(run, iteration if iteration < len(self._runs[run].chi2) - 1 else 0)

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._set_playing(False)

    def _set_playing(self, playing: bool) -> None:
        self.play.setChecked(playing)
        if playing:
            self._timer.start()
        else:
            self._timer.stop()

    def _advance(self) -> None:
        run, iteration = self._step
        if self.session.stage is Stage.DAF and iteration + 1 < len(self._runs[run].chi2):
            self._go(run, iteration + 1)
        else:
            self._set_playing(False)

    def _go(self, run: int, iteration: int) -> None:
        self.session.set_stage(Stage.DAF)
        self.session.set_annealing(AnnealingStep(run, max(0, min(iteration, len(self._runs[run].chi2) - 1))))

    def _click(self, click: Any) -> None:
        for plot in (*self.plots.series.values(), self.plots.map):
            if plot.isVisible() and plot.vb.sceneBoundingRect().contains(click.scenePos()):
                point = plot.vb.mapSceneToView(click.scenePos())
                self._go(self._step.run, round(point.y() if plot is self.plots.map else point.x()) - 1)

    def _fill(self) -> None:
        self._set_playing(False)
        self.notice.setText(why_empty(self.session, Stage.DAF))
        self.notice.setVisible(not self._runs)
        self._content.setVisible(bool(self._runs))
        self.schedule.clear()
        for place, run in enumerate(self._runs):
            self.schedule.addItem(f"f = {run.factor:g}, χ² {run.chi2[-1]:.1f}{', chosen' * (place == 0)}")
        self._plotted = None
        self._show_step()

    def _show_step(self) -> None:
        if not self._runs:
            return
        place, iteration = self._step
        if self._plotted is not self._runs[place]:
            self._plotted = self._runs[place]
            self.plots.show_runs(self._runs, place)
        self.plots.show_iteration(iteration)
        self.schedule.setCurrentIndex(place)
        self.slider.setRange(0, len(self._runs[place].chi2) - 1)
        self.slider.setValue(iteration)
        self._show_focus()

    def _show_focus(self) -> None:
        if not self._runs:
            return
        self.plots.mark_focus()
        run, iteration = self._runs[self._step.run], self._step.iteration
        count = len(run.chi2)
        lines = [
            f"Iteration {iteration + 1} of {count}, T = {run.temperature[iteration]:.3g}",
            f"χ² {run.chi2[iteration]:.1f}, p {run.p[iteration]:.2f} MeV/c",
        ]
        lines += [] if run.t0 is None else [f"t₀ {run.t0[iteration]:.2f} ns"]
        for hit in (self.session.hovered, self.session.selected):
            if hit is not None and hit in self.plots.hits:
                place = self.plots.hits.index(hit)
                up, down = run.weights[iteration, place]
                radius = "" if run.radii is None else f"\nIts radius {run.radii[iteration, place]:.2f} mm"
                lines.append(f"Hit {hit}: up {up:.2f}, down {down:.2f}{radius}")
                break
        self.readout.setText("\n".join(lines + [f"Stopped: {run.stop}"] * (iteration == count - 1)))
