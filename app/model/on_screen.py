"""The event on screen, its trace, and how much of them may be seen."""

from contextlib import suppress

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.focus import Focus, TimeWindow
from app.theme import DARK, Theme
from recon import Event, Geometry, Stage, Trace, Truth, load_geometry
from recon.base.arrays import Mask
from recon.base.errors import InputError
from recon.records.status import StepName
from recon.records.table import step_named
from recon.records.trace import StageRecord, TimeSlice
from recon.records.track import FilterPass
from recon.study.summary import own_hits, truth_of, truths_of


class OnScreen(Focus):
    """`current_event`, `position` and `trace` always belong together, and change only on the GUI thread."""

    SHOWN = (*Focus.SHOWN, "geometry", "position", "current_event", "steps", "stage", "finding", "truth_shown", "blind",
             "fit_hidden", "_trace", "_truth", "_pinned")  # fmt: skip

    event_changed = pyqtSignal()  # another event is on screen; trace_changed follows at once
    trace_changed = pyqtSignal()  # `trace` came, went or was replaced, also by another finding
    stage_changed = pyqtSignal()
    visibility_changed = pyqtSignal()  # truth shown, or blind mode
    pinned_changed = pyqtSignal()
    theme_changed = pyqtSignal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.geometry: Geometry = load_geometry()
        self.position: int | None = None  # of the event on screen
        self.current_event: Event | None = None  # not `event`, which is a method of every QObject
        self.steps: tuple[StepName, ...] = tuple(Stage)  # of the latest trace
        self.stage: StepName = self.steps[-1]
        self.finding = 0  # the place of `trace` in `findings`
        self.truth_shown = True
        self.blind = False
        self.fit_hidden = False
        self.theme: Theme = DARK
        self._trace: Trace | None = None
        self._truth: Truth | None = None
        self._pinned: Trace | None = None

    @property
    def whole_trace(self) -> Trace | None:
        """None until the event is reconstructed, and while blind mode hides the fit."""
        return None if self.fit_hidden else self._trace

    @property
    def detector(self) -> Geometry:
        """As it was built in the event's run."""
        if self.whole_trace is not None:
            return self.whole_trace.geometry
        if (event := self.current_event) is not None:
            with suppress(InputError):  # no table covers that run, as its verdict will say
                return self.geometry.for_run(event.run, event.subrun)
        return self.geometry

    @property
    def findings(self) -> tuple[Trace, ...]:
        """A trace for each track, and for each time slice that gave none, the best first."""
        return () if self.whole_trace is None else self.whole_trace.findings

    @property
    def trace(self) -> Trace | None:
        """The chosen finding."""
        return self.findings[self.finding] if self.findings else None

    @property
    def record(self) -> StageRecord | None:
        """The chosen step, or the last that ran if the event ended before it."""
        if self.trace is None or not self.trace.stages:
            return None
        return self.trace.stages.get(self.stage) or self.trace.stages[self.trace.last_step]

    @property
    def truth_visible(self) -> bool:
        return self.truth_shown and not self.blind

    @property
    def truth(self) -> Truth | None:
        """That of the chosen finding's particle, if the event has truth and the user may see it."""
        return self._truth if self.truth_visible else None

    @property
    def pinned(self) -> Trace | None:
        """An earlier result for the event on screen."""
        return None if self.fit_hidden else self._pinned

    @property
    def in_time(self) -> Mask | None:
        """By hit: whether it lies in the time window. None if no window narrows the event."""
        event, window = self.current_event, self.time_window
        if event is None or window is None or event.time is None or event.fault_in(self.geometry):
            return None
        time = (
            event.times_in(self.detector) - window.slope * self.detector.wire_z[event.module, event.view, event.straw]
        )
        return (time >= window.start) & (time <= window.end)

    @property
    def time_slice(self) -> TimeSlice | None:
        """The slice that the time window is."""
        slices = () if self.whole_trace is None else self.whole_trace.slices
        return next((each for each in slices if _window_of(each) == self.time_window), None)

    @property
    def filter_pass(self) -> FilterPass | None:
        """The Kalman filter in the direction of `playback`."""
        track = self.trace.track if self.trace else None
        return getattr(track, self.playback.direction) if track else None

    @property
    def playback_index(self) -> int | None:
        """Where the playback stands in the arrays of `filter_pass`."""
        if self.filter_pass is None or self.playback.step is None:
            return None
        last = len(self.filter_pass.hits) - 1
        met = max(0, min(self.playback.step, 2 * last + 1 - self.playback.step))
        return met if self.playback.direction == "forward" else last - met

    @property
    def smoothing(self) -> bool:
        """The playback is past the filter's last hit, and follows the smoother back."""
        return self.filter_pass is not None and (self.playback.step or 0) >= len(self.filter_pass.hits)

    def choose_finding(self, index: int) -> None:
        """A time window that would hide it gives way to its slice."""
        if index != self.finding and 0 <= index < len(self.findings):
            self._show(self.position, self.current_event, self._trace, finding=index)
            chosen, shown = self.findings[index], self.in_time
            if shown is not None and (hits := own_hits(chosen)) is not None and not shown[hits].all():
                self.set_time_window(_window_of(chosen.time_slice))

    def choose_slice(self, time_slice: TimeSlice | None) -> None:
        """Narrow every view to it, and turn to its best finding. None is the whole event."""
        window = _window_of(time_slice)
        own = [index for index, each in enumerate(self.findings) if window and _window_of(each.time_slice) == window]
        if own and self.finding not in own:
            self.choose_finding(own[0])
        self.set_time_window(window)

    def set_stage(self, stage: str) -> None:
        """A step that the next trace does not have gives way to its last."""
        if stage != self.stage:
            self.stage = self._own_step(stage) or step_named(stage)
            self.choose_candidate(None)
            self.stage_changed.emit()

    def pin(self, trace: Trace | None) -> None:
        """Draw this result beside the current one, until another event is shown."""
        if trace is not self._pinned:
            self._pinned = trace
            self.pinned_changed.emit()

    def set_truth_shown(self, shown: bool) -> None:
        if shown != self.truth_shown:
            self.truth_shown = shown
            self.visibility_changed.emit()

    def set_blind(self, blind: bool, *, hide_fit: bool = False) -> None:
        """Blind mode hides truth whatever `truth_shown` says. With `hide_fit`, `trace` is None too."""
        hide_fit = blind and hide_fit
        if (blind, hide_fit) != (self.blind, self.fit_hidden):
            trace_changes = hide_fit != self.fit_hidden
            self.blind, self.fit_hidden = blind, hide_fit
            if trace_changes:
                self._show(self.position, self.current_event, self._trace)
            self.visibility_changed.emit()

    def set_theme(self, theme: Theme) -> None:
        if theme != self.theme:
            self.theme = theme
            self.theme_changed.emit()

    def _own_step(self, name: str) -> StepName | None:
        return next((step for step in self.steps if step == name), None)

    def _closest_finding(self, trace: Trace | None) -> int:
        """Whoever changes a setting while looking at the second track wants to see what becomes of that."""
        hits = own_hits(self._trace.findings[self.finding]) if self._trace is not None and self.finding else None
        if trace is None or hits is None:
            return 0
        shared = [0 if (own := own_hits(each)) is None else np.isin(own, hits).sum() for each in trace.findings]
        return int(np.argmax(shared))

    def _show(
        self,
        position: int | None,
        event: Event | None,
        trace: Trace | None,
        *,
        is_new: bool = False,
        finding: int | None = None,
    ) -> None:
        """Everything changes before any signal is sent, so that no listener sees a mixture of two events."""
        is_new = is_new or position != self.position
        due = [self.trace_changed, *self._forget(hits=is_new)]
        if is_new:
            due = [self.event_changed, *due, *([self.pinned_changed] if self._pinned else [])]
            self._pinned = None
        self.finding = (0 if is_new else self._closest_finding(trace)) if finding is None else finding
        self.position, self.current_event, self._trace = position, event, trace
        self._truth = None if event is None else truths_of(event, [None], 0)[0]
        if trace is not None:
            self._truth = truth_of(trace, trace.findings[self.finding])
            self.steps = trace.steps
            due += [] if self.stage in self.steps else [self.stage_changed]
            self.stage = self._own_step(self.stage) or self.steps[-1]
        for signal in due:
            signal.emit()


def _window_of(time_slice: TimeSlice | None) -> TimeWindow | None:
    return None if time_slice is None else TimeWindow(time_slice.start, time_slice.end, time_slice.slope)
