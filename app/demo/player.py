"""The demo that plays by itself, event after event."""

from PyQt6.QtCore import QElapsedTimer, QTimer
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QWidget

from app.demo.show import Show
from app.demo.slide import DemoWindow
from app.model.session import Session
from recon import Trace

SPEEDS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0)
_FRAME_MS = 30
_LONGEST_FRAME = 0.25  # seconds; after a stall the demo goes on where it was


class Player(DemoWindow):
    def __init__(self, source: Session, parent: QWidget) -> None:
        self.screenplay = Show(source.theme)
        super().__init__(self.screenplay, source, parent)
        self.act, self.seconds, self.speed, self.paused = 0, 0.0, 1.0, False
        self._finishing = False  # a step taken while paused plays its motion once, as a lecturer's slide would
        self._clock, self._timer = QElapsedTimer(), QTimer(self)
        self._timer.timeout.connect(self._tick)
        self.add_button("← Back", lambda: self.step(-1), "Left", "PgUp")
        self._pause = self.add_button("", self.toggle_pause, "Space")
        self.add_button("Step →", lambda: self.step(+1), "Right", "PgDown")
        self.add_button("Slower (−)", lambda: self.change_speed(-1), "-", "Down")
        self._speed = self.add_button("", lambda: self.change_speed(SPEEDS.index(1) - SPEEDS.index(self.speed)), "1")
        self.add_button("Faster (+)", lambda: self.change_speed(+1), "+", "=", "Up")
        self.add_button("Next event (N)", self.feed.ask_next, "N")
        self.add_button("Leave (Esc)", self.close, "Esc")
        self._show_controls()

    def begin(self, trace: Trace | None) -> None:
        if trace is None:
            self.close()
            return
        self.screenplay.load(trace)
        self._start_act(0)
        self._clock.start()
        self._timer.start(_FRAME_MS)

    def advance(self, seconds: float) -> None:
        """Let this much of the demo's own time pass."""
        if self.feed.waiting:
            return
        self.seconds += seconds
        if self.seconds >= self.screenplay.acts[self.act].seconds:
            self.step(+1)
        else:
            self._show_moment()

    def step(self, by: int) -> None:
        if self.feed.waiting or not self.screenplay.acts:
            return
        if self.act + by < len(self.screenplay.acts):
            self._start_act(max(self.act + by, 0))
        else:
            self.feed.ask_next()

    def toggle_pause(self) -> None:
        self.paused, self._finishing = not self.paused, False
        self._show_controls()

    def change_speed(self, by: int) -> None:
        self.speed = SPEEDS[min(max(SPEEDS.index(self.speed) + by, 0), len(SPEEDS) - 1)]
        self._show_controls()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._timer.stop()
        super().closeEvent(event)

    def _start_act(self, act: int) -> None:
        self.act, self.seconds, self._finishing = act, 0.0, True
        self._show_moment()

    def _tick(self) -> None:
        passed = min(self._clock.restart() / 1000, _LONGEST_FRAME) * self.speed
        if not self.paused:
            self.advance(passed)
        elif self._finishing:
            self.seconds = min(self.seconds + passed, self.screenplay.acts[self.act].moving)
            self._show_moment()

    def _show_moment(self) -> None:
        self.screenplay.show_moment(self.act, self.screenplay.acts[self.act].progress(self.seconds))

    def _show_controls(self) -> None:
        self._pause.setText("Paused: play (Space)" if self.paused else "Pause (Space)")
        self._speed.setText(f"×{self.speed:g}")
