"""What the user is looking at within one event. Every view draws the same focus."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from PyQt6.QtCore import QObject, QPoint, pyqtBoundSignal, pyqtSignal

from recon.base.arrays import Floats, Ints
from recon.records.helix import Curve
from recon.records.other_track import OtherTrack
from recon.records.trace import Candidate
from recon.records.track import Assignment

Direction = Literal["forward", "backward"]


class Highlight(NamedTuple):
    """The hits and the curve behind a verdict."""

    hits: tuple[int, ...] = ()
    curve: Curve | None = None


class AnnealingStep(NamedTuple):
    run: int  # index into the DAF record's `annealing`
    iteration: int


class Playback(NamedTuple):
    """How far a Kalman filter has come. With n hits, steps 0 to n − 1 filter and the next n smooth, on the way back."""

    direction: Direction = "forward"
    step: int | None = None  # None shows the finished fit


class TimeWindow(NamedTuple):
    """The hits with start ≤ time − slope × z ≤ end, in ns and mm."""

    start: float
    end: float
    slope: float = 0.0


@dataclass(frozen=True, eq=False)
class Thing:
    """Anything drawn that can be pointed at: a track, a cluster, a straw or a part of the detector."""

    words: str
    ends: Floats  # (n, 2, 3): the segments that it is made of; those of a point coincide
    times: Floats | None = None  # (n, 2), if the time view shows it
    projection: Ints | None = None  # the one hit map that shows each segment; None for all maps
    in_maps: bool = True


class Focus(QObject):
    """Read the attributes, and change them through the methods. A signal is sent only for a real change."""

    # What a picture holds.
    SHOWN: tuple[str, ...] = ("selected", "highlight", "candidate", "annealing", "assignment", "playback",
                              "time_window", "other_track", "picked", "hidden_layers")  # fmt: skip

    hover_changed = pyqtSignal()
    selection_changed = pyqtSignal()
    highlight_changed = pyqtSignal()
    candidate_changed = pyqtSignal()
    annealing_changed = pyqtSignal()
    assignment_changed = pyqtSignal()
    playback_changed = pyqtSignal()
    time_window_changed = pyqtSignal()
    other_track_changed = pyqtSignal()
    layers_changed = pyqtSignal()  # one was hidden, shown or lit
    hit_clicked = pyqtSignal(int)  # every click on a hit in a view, also on the selected one
    hit_menu_requested = pyqtSignal(int, QPoint)  # a right click on a hit, and where on the screen
    fly_requested = pyqtSignal(int)  # zoom down to this hit
    home_requested = pyqtSignal()  # zoom out to the whole tracker

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.hovered: int | None = None
        self.selected: int | None = None
        self.pointed: Thing | None = None  # what is hovered, and what is selected, if that is no hit
        self.picked: Thing | None = None
        self.hidden_layers: frozenset[str] = frozenset()  # they stay hidden from event to event
        self.lit_layer: str | None = None
        self.highlight = Highlight()
        self.candidate: Candidate | None = None
        self.annealing: AnnealingStep | None = None
        self.assignment: Assignment | None = None
        self.playback = Playback()
        self.time_window: TimeWindow | None = None  # None is the whole event
        self.other_track: OtherTrack | None = None  # one of the event's `other_tracks`

    def hover(self, hit: int | None, thing: Thing | None = None) -> None:
        if hit != self.hovered or (thing and thing.words) != (self.pointed and self.pointed.words):
            self.hovered, self.pointed = None if hit is None else int(hit), thing
            self.hover_changed.emit()

    def select(self, hit: int | None, thing: Thing | None = None) -> None:
        """A new selection ends the highlight that belonged to the old one."""
        if hit != self.selected or thing is not self.picked:
            self.selected, self.picked = None if hit is None else int(hit), thing
            self.set_highlight()
            self.selection_changed.emit()

    def hide_layers(self, names: Iterable[str]) -> None:
        """These, and no others."""
        if (hidden := frozenset(names)) != self.hidden_layers:
            self.hidden_layers = hidden
            self.layers_changed.emit()

    def light_layer(self, name: str | None) -> None:
        if name != self.lit_layer:
            self.lit_layer = name
            self.layers_changed.emit()

    def set_highlight(self, hits: tuple[int, ...] = (), curve: Curve | None = None) -> None:
        highlight = Highlight(tuple(map(int, hits)), curve)
        if highlight != self.highlight:
            self.highlight = highlight
            self.highlight_changed.emit()

    def choose_candidate(self, candidate: Candidate | None) -> None:
        if candidate is not self.candidate:
            self.candidate = candidate
            self.candidate_changed.emit()

    def set_annealing(self, step: AnnealingStep | None) -> None:
        """The views draw this iteration while the stage is DAF."""
        if step != self.annealing:
            self.annealing = step
            self.annealing_changed.emit()

    def choose_assignment(self, assignment: Assignment | None) -> None:
        """The views mark these sides in place of the track's own while the stage is Kalman."""
        if assignment is not self.assignment:
            self.assignment = assignment
            self.assignment_changed.emit()

    def set_playback(self, step: int | None, direction: Direction | None = None) -> None:
        """The views draw this step while the stage is Kalman."""
        playback = Playback(direction or self.playback.direction, step)
        if playback != self.playback:
            self.playback = playback
            self.playback_changed.emit()

    def set_time_window(self, window: TimeWindow | None) -> None:
        if window != self.time_window:
            self.time_window = window
            self.time_window_changed.emit()

    def choose_other_track(self, track: OtherTrack | None) -> None:
        if track is not self.other_track:
            self.other_track = track
            self.other_track_changed.emit()

    def fly_to(self, hit: int) -> None:
        self.select(hit)
        self.fly_requested.emit(int(hit))

    def fly_home(self) -> None:
        self.home_requested.emit()

    def _forget(self, *, hits: bool) -> list[pyqtBoundSignal]:
        """Drop what pointed into the old trace, and with `hits` the old event. Returns the signals now due."""
        held = [
            (self.highlight != Highlight(), self.highlight_changed),
            (self.candidate is not None, self.candidate_changed),
            (self.annealing is not None, self.annealing_changed),
            (self.assignment is not None, self.assignment_changed),
            (self.playback.step is not None, self.playback_changed),
            ((hits and self.hovered is not None) or self.pointed is not None, self.hover_changed),
            ((hits and self.selected is not None) or self.picked is not None, self.selection_changed),
            (hits and self.time_window is not None, self.time_window_changed),
            (hits and self.other_track is not None, self.other_track_changed),
        ]
        self.highlight, self.playback = Highlight(), Playback(self.playback.direction)
        self.candidate = self.annealing = self.assignment = self.pointed = self.picked = None
        if hits:
            self.hovered = self.selected = self.time_window = self.other_track = None
        return [signal for changes, signal in held if changes]
