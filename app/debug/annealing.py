"""The annealing filter, iteration by iteration."""

from typing import Any

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QHideEvent
from PyQt6.QtWidgets import QComboBox, QSizePolicy, QSlider

from app.debug.annealing_plots import AnnealingPlots
from app.debug.experiment import Experiment
from app.model.session import AnnealingStep
from app.model.wording import why_empty
from app.widgets.boxes import column_of, fill, holder, row_of
from app.widgets.buttons import button
from app.widgets.session_panel import SessionPanel
from app.widgets.text import notice_label, plain_label
from app.window.shell import Shell
from recon import Stage
from recon.records.track import AnnealingRun

_ITERATION_MS = 550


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
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)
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
            self._timer.start(_ITERATION_MS)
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
