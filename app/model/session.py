"""The state of one window: the open file, the event on screen, its trace, and how they are shown."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

import recon
from app.model.session_focus import AnnealingStep, Focus, Highlight, Playback
from app.model.session_loader import Loader, Request
from app.theme import DARK, Theme
from recon import Event, Geometry, InputError, Overrides, Settings, Stage, Trace, Truth, load_geometry
from recon.records.status import StepName
from recon.records.trace import StageRecord
from recon.records.track import FilterPass

__all__ = ["AnnealingStep", "Highlight", "Order", "Playback", "Session"]

# A trace that comes within this time is drawn together with its hits, which saves a repaint and a flicker.
_PATIENCE_MS = 120
_SHOWN = ("geometry", "position", "current_event", "stage", "truth_shown", "blind", "fit_hidden", "_trace", "_pinned",
          "_overrides")  # fmt: skip

T = TypeVar("T")


class Order(Protocol):
    """Which event follows which."""

    def neighbour(self, position: int, step: int) -> int | None:
        """The position after (step +1) or before (step −1) this one, which the order need not hold. None at an end."""


class Session(Focus):
    """`current_event`, `position` and `trace` always belong together, and change only on the GUI thread."""

    file_changed = pyqtSignal()  # a slot may call go_to, to start elsewhere than at the first event
    event_changed = pyqtSignal()  # another event is on screen; trace_changed follows at once
    trace_changed = pyqtSignal()  # `trace` came, went or was replaced
    stage_changed = pyqtSignal()
    settings_changed = pyqtSignal()
    overrides_changed = pyqtSignal()  # by set_overrides; another event brings its own without this signal
    visibility_changed = pyqtSignal()  # truth shown, or blind mode
    pinned_changed = pyqtSignal()
    theme_changed = pyqtSignal()
    busy_changed = pyqtSignal()
    open_failed = pyqtSignal(object, object)  # path, InputError; the file that was open stays open
    crashed = pyqtSignal(object)  # an unexpected exception in the background

    def __init__(self, settings: Settings | None = None, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.file: Any = None  # an EventFile
        self.geometry: Geometry = load_geometry()
        self.position: int | None = None  # of the event on screen
        self.wanted_position: int | None = None  # runs ahead of `position` while an event loads
        self.start_was_named = False  # the file was opened at an event that the user asked for
        self.current_event: Event | None = None  # not `event`, which is a method of every QObject
        self.stage: StepName = Stage.KALMAN
        self.settings = settings or Settings()
        self.truth_shown = True
        self.blind = False
        self.fit_hidden = False
        self.theme: Theme = DARK
        self.opening: Path | None = None
        self.loading = False
        self._trace: Trace | None = None
        self._pinned: Trace | None = None
        self._overrides: dict[int, Overrides] = {}
        self._order: Order | None = None
        self._early: tuple[int, Event] | None = None
        self._patience = QTimer(self)
        self._patience.setSingleShot(True)
        self._patience.timeout.connect(self._show_hits_alone)
        self._loader = Loader(self)
        self._loader.event_read.connect(self._on_event_read)
        self._loader.reconstructed.connect(self._on_reconstructed)
        self._loader.crashed.connect(self._on_crashed)

    # What may be shown

    @property
    def busy(self) -> bool:
        """What is on screen is not yet what was last asked for."""
        return self.loading or self.opening is not None

    @property
    def trace(self) -> Trace | None:
        """None until the event is reconstructed, and while blind mode hides the fit."""
        return None if self.fit_hidden else self._trace

    @property
    def steps(self) -> tuple[StepName, ...]:
        """Those that the event on screen goes through."""
        return self._trace.steps if self._trace else tuple(Stage)

    @property
    def record(self) -> StageRecord | None:
        """The chosen stage, or the last that ran if the event ended before it."""
        if self.trace is None or not self.trace.stages:
            return None
        return self.trace.stages.get(self.stage) or list(self.trace.stages.values())[-1]

    @property
    def truth_visible(self) -> bool:
        return self.truth_shown and not self.blind

    @property
    def truth(self) -> Truth | None:
        """The event's truth, if it has one and the user may see it."""
        return self.current_event.truth if self.current_event is not None and self.truth_visible else None

    @property
    def overrides(self) -> Overrides:
        """Those of the event on screen. Each event keeps its own while the file is open."""
        return Overrides() if self.position is None else self._overrides.get(self.position, Overrides())

    @property
    def pinned(self) -> Trace | None:
        """An earlier result for the event on screen."""
        return None if self.fit_hidden else self._pinned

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

    def snapshot(self, theme: Theme | None = None) -> "Session":
        """A session without a file that shows what this one shows now."""
        twin = Session(self.settings)
        for name in (*Focus.SHOWN, *_SHOWN):
            setattr(twin, name, getattr(self, name))
        twin.theme = theme or self.theme
        return twin

    # Files and events

    def open(self, path: str | Path, *, number: int | None = None, **options: Any) -> None:
        """Open a file in the background, at the event with this number. `options` go to `recon.open_events`."""

        def work() -> tuple[Any, int | None]:
            file = recon.open_events(path, **options)
            return file, None if number is None else file.find(number)

        self.load(path, work, lambda opened: self.set_file(*opened))

    def load(self, path: str | Path, work: Callable[[], T], done: Callable[[T], None]) -> None:
        """Do slow `work` on a file in the background, then give its outcome to `done`. Only the newest is answered."""

        def finish(then: Callable[[Any], None], outcome: object) -> None:
            self.opening = None
            then(outcome)
            self.busy_changed.emit()

        def failed(error: Exception) -> None:
            if isinstance(error, InputError):
                self.open_failed.emit(Path(path), error)
            else:
                self.crashed.emit(error)

        self.opening = Path(path)
        self.busy_changed.emit()
        self._loader.open(work, partial(finish, done), partial(finish, failed))

    def set_file(self, file: Any, position: int | None = None) -> None:
        """Show a file that is already open."""
        self.file, self.geometry, self.opening, self.loading = file, file.geometry, None, False
        self.wanted_position, self._early, self._order = None, None, None
        self.start_was_named = position is not None
        self._overrides.clear()
        self._loader.use(file)
        self._show(None, None, None)
        self.file_changed.emit()
        if position is not None or self.wanted_position is None:
            self.go_to(position or 0)
        self.busy_changed.emit()

    def show_trace(self, trace: Trace) -> None:
        """Show a finished result at once, in a session that has no file."""
        self.geometry, self.settings = trace.geometry, trace.settings
        self._overrides = {0: trace.overrides}
        self._show(0, trace.event, trace, is_new=trace.event is not self.current_event)

    def go_to(self, position: int) -> None:
        """Ask for the event at a position in the file. One outside the file is ignored."""
        if self.file is not None and 0 <= position < len(self.file):
            self.wanted_position = int(position)
            self._fetch()

    def neighbour(self, step: int) -> int | None:
        """The position that `step` (+1 or −1) leads to."""
        if self.wanted_position is None:
            return None
        if self._order is not None:
            return self._order.neighbour(self.wanted_position, step)
        return self.wanted_position + step if 0 <= self.wanted_position + step < len(self.file) else None

    def step(self, step: int) -> bool:
        """Go to the next (+1) or previous (−1) event, and say whether there was one."""
        position = self.neighbour(step)
        if position is not None:
            self.go_to(position)
        return position is not None

    def set_order(self, order: Order | None) -> None:
        """None is the order of the file, to which each new file returns."""
        self._order = order

    def close(self, timeout: float = 0.5) -> bool:
        """Stop the background work, and say whether it ended in time."""
        self._patience.stop()
        return self._loader.close(timeout)

    # Reconstruction

    def set_settings(self, settings: Settings) -> None:
        if settings != self.settings:
            self.settings = settings
            self._fetch()
            self.settings_changed.emit()

    def set_overrides(self, overrides: Overrides, position: int | None = None) -> None:
        """Rule on hits of the event on screen, or of the one at `position`."""
        position = self.position if position is None else position
        if position is not None and overrides != self._overrides.get(position, Overrides()):
            self._overrides[position] = overrides
            self._fetch()
            self.overrides_changed.emit()

    def pin(self, trace: Trace | None) -> None:
        """Draw this result beside the current one, until another event is shown."""
        if trace is not self._pinned:
            self._pinned = trace
            self.pinned_changed.emit()

    # Display

    def set_stage(self, stage: StepName) -> None:
        if stage != self.stage:
            self.stage = Stage(stage) if stage in tuple(Stage) else stage
            self.choose_candidate(None)
            self.stage_changed.emit()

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

    # Answers from the loader

    def _fetch(self) -> None:
        if self.wanted_position is None:
            return
        positions = [self.wanted_position, self.neighbour(+1), self.neighbour(-1)]
        wanted, *neighbours = (
            Request(int(position), self.settings, self._overrides.get(position, Overrides()))
            for position in positions
            if position is not None
        )
        self._early = None
        self._loader.fetch(wanted, neighbours)
        self._set_loading(True)

    def _on_event_read(self, request: Request, event: Event) -> None:
        if request.position != self.position:
            self._early = request.position, event
            if self.current_event is None:
                self._show_hits_alone()
            elif not self._patience.isActive():
                self._patience.start(_PATIENCE_MS)

    def _show_hits_alone(self) -> None:
        if self._early is not None:
            (position, event), self._early = self._early, None
            self._show(position, event, None)

    def _on_reconstructed(self, request: Request, trace: Trace) -> None:
        self._early, self.loading = None, False
        self._patience.stop()
        self._show(request.position, trace.event, trace)
        self.busy_changed.emit()

    def _on_crashed(self, error: Exception) -> None:
        position, event = self._early or (self.position, self.current_event)
        self._early = None
        self._show(position, event, None)
        self._set_loading(False)
        self.crashed.emit(error)

    def _set_loading(self, loading: bool) -> None:
        if loading != self.loading:
            self.loading = loading
            self.busy_changed.emit()

    def _show(self, position: int | None, event: Event | None, trace: Trace | None, *, is_new: bool = False) -> None:
        """Everything changes before any signal is sent, so that no listener sees a mixture of two events."""
        is_new = is_new or position != self.position
        due = ["trace_changed", *self._forget(hits=is_new)]
        if is_new:
            due = ["event_changed", *due, *(["pinned_changed"] if self._pinned else [])]
            self._pinned = None
        self.position, self.current_event, self._trace = position, event, trace
        for signal in due:
            getattr(self, signal).emit()
