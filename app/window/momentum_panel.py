"""The plots of the fit, with the controls that play a filter and then its smoother hit by hit."""

from functools import partial
from typing import get_args

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QButtonGroup, QLabel, QSlider, QToolButton, QWidget

from app.model import wording
from app.model.focus import Direction
from app.model.task import timer
from app.views.momentum import APART, TOGETHER
from app.widgets.icons import icon
from app.widgets.parts import button, column_of, holder, row_of
from app.window.event_page import EventPage

_STEP_MS = 220


class MomentumPanel(QWidget):
    def __init__(self, page: EventPage) -> None:
        super().__init__()
        self._page, self.view, self.session = page, page.momentum, page.session
        session = page.session
        self.together_button = button(
            "One plot", "Both filters and the smoother in one plot (Shift+M)", self.toggle_together, checkable=True
        )
        self.play_button = button("", "Play the filter, then its smoother (K)", self.toggle_play)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.setToolTip("Step through the hits (J and L)")
        self.slider.setPageStep(1)
        self.slider.valueChanged.connect(self._seek)
        self.readout = QLabel()
        self.readout.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.directions: dict[str, QToolButton] = {}
        self._look = "", ""
        self._added: QWidget | None = None  # the page of a feature that stands in for the plots
        self._timer = timer(self, _STEP_MS, self._advance, repeat=True)
        self._controls = self._lay_out_controls()
        self._row = row_of(self._controls)
        self._row.setSpacing(0)
        for view in (page.momentum, page.straight):
            self._row.addWidget(view, 1)
        self.setLayout(self._row)
        for signal in (session.trace_changed, session.playback_changed, session.theme_changed, self.view.moved):
            signal.connect(self._refresh)
        session.stage_changed.connect(self._leave_with_the_stage)
        self._refresh()

    def _lay_out_controls(self) -> QWidget:
        group = QButtonGroup(self)
        for direction in get_args(Direction):
            choose = partial(self.session.set_playback, None, direction)
            self.directions[direction] = button(
                direction.capitalize(), "The filter to play (Shift+K)", choose, checkable=True
            )
            group.addButton(self.directions[direction])
        rows = row_of(*self.directions.values()), row_of(self.play_button, self.slider)
        self._column = column_of(*rows, self.readout, None, self.together_button, margins=(8, 4, 8, 2))
        self._column.setSpacing(2)
        controls = holder(self._column, self.fontMetrics().horizontalAdvance("Forward Backward") + 72)
        # Fixed, or each new reading would lay out the whole window again.
        self.readout.setFixedSize(controls.width() - 16, 2 * self.fontMetrics().lineSpacing() + 2)
        return controls

    def add_page(self, page: QWidget, chooser: QWidget, *controls: QWidget) -> None:
        """Other plots of the fit, which share the filter's direction and playback."""
        page.hide()
        self._row.addWidget(page, 1)
        self._column.insertWidget(0, chooser)
        for control in controls:
            self._column.addWidget(control)

    def show_page(self, page: QWidget | None) -> None:
        """None is the panel's own plots."""
        for each in filter(None, (self._added, page)):
            each.setVisible(each is page)
        self._added = page
        self._refresh()

    def go_to_the_fit(self) -> None:
        """The first stage that has one."""
        if (trace := self.session.trace) is not None:
            fitted = (name for name, record in trace.stages.items() if wording.track_at(trace, record))
            self.session.set_stage(next(fitted, trace.last_step))

    @property
    def steps(self) -> int:
        filtering = self.session.filter_pass
        return 0 if filtering is None else 2 * len(filtering.hits)

    def toggle_play(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
        elif self.steps:
            if self.session.playback.step is None:
                self._seek(0)
            self._timer.start()
        self._refresh()

    def step(self, step: int) -> None:
        """From the finished fit, forward starts at the first hit and back at the last."""
        self._timer.stop()
        now = self.session.playback.step
        self._seek(max(0, (self.steps if step < 0 else -1) + step if now is None else now + step))

    def toggle_together(self) -> None:
        self.view.show_plots(APART if self.view.plots == TOGETHER else TOGETHER)

    def turn_round(self) -> None:
        self.session.set_playback(None, "backward" if self.session.playback.direction == "forward" else "forward")

    def _advance(self) -> None:
        self._seek((self.session.playback.step or 0) + 1)

    def _seek(self, step: int) -> None:
        if step < self.steps:
            self.go_to_the_fit()
        self.session.set_playback(step if step < self.steps else None)

    def _leave_with_the_stage(self) -> None:
        if wording.is_early(self.session):
            self.session.set_playback(None)
        self.readout.setText(self._reading())

    def _refresh(self) -> None:
        session, step = self.session, self.session.playback.step
        if step is None:
            self._timer.stop()
        self._controls.setEnabled(self.steps > 0)
        for view in (self._page.momentum, self._page.straight):
            view.setVisible(view is self._page.fit and self._added is None)
        self.together_button.setVisible(self._page.fit is self.view and self._added is None)
        if (look := ("pause" if self._timer.isActive() else "play", session.theme.text)) != self._look:
            self._look = look
            self.play_button.setIcon(icon(*look))
        self.together_button.setChecked(self.view.plots == TOGETHER)
        self.directions[session.playback.direction].setChecked(True)
        self.slider.blockSignals(True)
        self.slider.setMaximum(self.steps)
        self.slider.setValue(self.steps if step is None else step)
        self.slider.blockSignals(False)
        self.readout.setText(self._reading())

    def _reading(self) -> str:
        filtering, index = self.session.filter_pass, self.session.playback_index
        if filtering is None or wording.is_early(self.session):
            return ""
        if index is None:
            return f"{self.session.playback.direction} fit, χ² {filtering.chi2:.1f}" * self.view.shows_doubts
        name, states = ("smoother", filtering.smoothed) if self.session.smoothing else ("filter", filtering.filtered)
        if self.session.geometry.has_field:
            value = f"{states.p[index]:.2f} ± {states.p_err[index]:.2f} MeV/c"
        else:
            value = f"{1000 * states.mean[index, 2]:+z.1f} ± {1000 * states.sigma[index, 2]:.1f} mrad".replace("-", "−")
        return f"{name} at {index + 1} of {len(filtering.hits)}\n{value}"
