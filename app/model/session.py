"""The state of one window: the open file, the settings, and which event is asked for."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from PyQt6.QtCore import QObject, pyqtSignal

from app.model.focus import AnnealingStep, Highlight, Playback, TimeWindow
from app.model.loader import Loader, Request
from app.model.on_screen import OnScreen
from app.model.presets import nearest_preset
from app.model.source import EventNames, EventSource, open_with_results
from app.model.task import Task, timer
from app.theme import Theme
from recon import Event, InputError, Overrides, Settings, Trace
from recon.base.event_name import EventName

__all__ = ["AnnealingStep", "Highlight", "Order", "Playback", "Session", "TimeWindow"]

# A trace that comes within this time is drawn together with its hits, which saves a repaint and a flicker.
_PATIENCE_MS = 120

T = TypeVar("T")
Paths = str | Path | Sequence[str | Path]


class Order(Protocol):
    """Which event follows which."""

    def neighbour(self, position: int, step: int) -> int | None:
        """The position after (step +1) or before (step −1) this one, which the order need not hold. None at an end."""

    def rank(self, position: int) -> int:
        """Which of the event's tracks is shown first."""


class Session(OnScreen):
    file_changed = pyqtSignal()  # a slot may call go_to, to start elsewhere than at the first event
    settings_changed = pyqtSignal()
    overrides_changed = pyqtSignal()  # by set_overrides; another event brings its own without this signal
    busy_changed = pyqtSignal()
    open_failed = pyqtSignal(object, object)  # path, InputError; the file that was open stays open
    results_named = pyqtSignal(object)  # the path of a results file that was opened with the events
    names_changed = pyqtSignal()
    crashed = pyqtSignal(object)  # an unexpected exception in the background

    def __init__(self, settings: Settings | None = None, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.file: EventSource | None = None
        self.names: EventNames | None = None  # once somebody has read them
        self.wanted_position: int | None = None  # runs ahead of `position` while an event loads
        self.start_was_named = False  # the file was opened at an event that the user asked for
        self.settings = settings or Settings()
        self._held: Settings | None = None
        self.opening: Path | None = None
        self.loading = False
        self._overrides: dict[int, Overrides] = {}
        self._order: Order | None = None
        self._asked_track: tuple[int, int] | None = None  # its event's position, and its rank
        self._early: tuple[int, Event] | None = None
        self._patience = timer(self, _PATIENCE_MS, self._show_hits_alone)
        self._opener = Task("open", self)
        self._loader = Loader(self)
        self._loader.event_read.connect(self._on_event_read)
        self._loader.reconstructed.connect(self._on_reconstructed)
        self._loader.crashed.connect(self._on_crashed)

    @property
    def busy(self) -> bool:
        """What is on screen is not yet what was last asked for."""
        return self.loading or self.opening is not None

    @property
    def compiled(self) -> tuple[int, int] | None:
        """Only while the engine compiles: how many kernels are ready, and of how many."""
        return self._loader.compiled

    @property
    def overrides(self) -> Overrides:
        """Those of the event on screen. Each event keeps its own while the file is open."""
        return Overrides() if self.position is None else self._overrides.get(self.position, Overrides())

    def snapshot(self, theme: Theme | None = None) -> "Session":
        """A session without a file that shows what this one shows now."""
        twin = Session(self.settings)
        for name in (*self.SHOWN, "_overrides"):
            setattr(twin, name, getattr(self, name))
        twin.theme = theme or self.theme
        return twin

    # Files and events

    def open(
        self,
        paths: Paths,
        *,
        number: int | str | EventName | None = None,
        results: str | Path | None = None,
        **options: Any,
    ) -> None:
        """Open a file, or several as one run, in the background. `options` go to `recon.open_events`.

        A results file, as `results` or among the paths, takes the place of the background run.
        """
        listed = path_list(paths)

        def work() -> tuple[EventSource, int | None, Path | None]:
            file, named = open_with_results(listed, results, options)
            Settings.for_geometry(file.geometry)  # refuses a geometry whose settings are wrong
            return file, None if number is None else file.find(number), named

        def done(opened: tuple[EventSource, int | None, Path | None]) -> None:
            self.set_file(opened[0], opened[1])
            if opened[2] is not None:
                self.results_named.emit(opened[2])

        self.load(listed[0] if listed else str(results), work, done)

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
        self._opener.start(work, partial(finish, done), partial(finish, failed))

    def set_file(self, file: EventSource, position: int | None = None) -> None:
        """Show a file that is already open. A preset that the user has left alone takes its geometry's defaults."""
        before, (preset, changes) = self.settings, nearest_preset(self.settings.plain, self.geometry)
        if not changes and before.plain != self._held:
            self.settings = Settings.for_geometry(file.geometry, preset).with_steps_of(before)
        self._opener.cancel()
        self.file, self.geometry, self.opening, self.loading = file, file.geometry, None, False
        self.wanted_position, self.names, self._early, self._order = None, None, None, None
        self.start_was_named = position is not None
        self._overrides.clear()
        self._loader.use(file)
        self._show(None, None, None)
        self.file_changed.emit()
        if self.settings != before:
            self.settings_changed.emit()
        if position is not None or self.wanted_position is None:
            self.go_to(position or 0)
        self.busy_changed.emit()

    def set_trace(self, file: EventSource, trace: Trace) -> None:
        """Show a file whose first event has been reconstructed already, and this very result."""
        self.set_file(file)
        self._loader.use(file)  # which forgets the request just made
        self._loader.remember(0, trace)
        self._overrides[0] = trace.overrides
        self.set_settings(trace.settings)
        self.go_to(0)

    def set_names(self, names: EventNames) -> None:
        self.names = names
        self.names_changed.emit()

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

    def go_to_track(self, position: int, rank: int | None = None) -> None:
        """Ask for an event and one of its tracks: by default, that for which the order holds it."""
        self._asked_track = None if rank is None else (position, rank)
        if position != self.wanted_position:
            self.go_to(position)
        elif position == self.position and self._trace is not None:
            self.choose_finding(self._opening_finding(position, self._trace))

    def _opening_finding(self, position: int, trace: Trace) -> int:
        (asked, rank), self._asked_track = self._asked_track or (None, 0), None
        if asked != position:
            rank = 0 if self._order is None else self._order.rank(position)
        fitted = [place for place, finding in enumerate(trace.findings) if finding.track is not None]
        return fitted[rank] if 0 <= rank < len(fitted) else 0

    def neighbour(self, step: int) -> int | None:
        """The position that `step` (+1 or −1) leads to."""
        if self.wanted_position is None:
            return None
        if self._order is not None:
            return self._order.neighbour(self.wanted_position, step)
        return self.wanted_position + step if 0 <= self.wanted_position + step < len(self.file or ()) else None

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
        return all([self._opener.cancel(timeout), self._loader.close(timeout)])

    # Reconstruction

    def hold_settings(self) -> None:
        """They are the user's own, from a file, and so stay in another geometry even if they equal a preset."""
        self._held = self.settings.plain

    def choose_preset(self, name: str) -> None:
        self._held = None
        self.set_settings(Settings.for_geometry(self.geometry, name).with_steps_of(self.settings))

    def adopt_settings(self, settings: Settings) -> None:
        """From a file, which can hold no step. Those that the user has loaded stay."""
        self.set_settings(settings.with_steps(settings.steps or self.settings.steps))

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
                self._patience.start()

    def _show_hits_alone(self) -> None:
        if self._early is not None:
            (position, event), self._early = self._early, None
            self._show(position, event, None)

    def _on_reconstructed(self, request: Request, trace: Trace) -> None:
        self._early, self.loading = None, False
        self._patience.stop()
        is_opening = request.position != self.position or self._trace is None
        finding = self._opening_finding(request.position, trace) if is_opening else None
        self._show(request.position, trace.event, trace, finding=finding)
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


def path_list(paths: Paths) -> list[str | Path]:
    return [paths] if isinstance(paths, str | Path) else list(paths)
