"""A saved view: all from which a colleague's window, or `render`, makes the same picture."""

import dataclasses
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import recon
from app.model.session import AnnealingStep, Session, TimeWindow
from app.model.source import EventSource, on_disk
from recon import Geometry, InputError, Overrides, Settings
from recon.base.event_name import EventName
from recon.io.locations import expand, split_location
from recon.records.other_track import OtherTrack

SUFFIX = ".strawview"
VIEWS = ("window", "maps", "joined", "xy", "3d", "kalman", "time")


@dataclass(frozen=True, kw_only=True)
class SavedView:
    file: Path
    more_files: tuple[Path, ...] = ()  # of the same run
    tree: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    geometry: Geometry | None = None
    tracks: tuple[str, ...] = ()  # another program's, as NAME=FILE
    event: int | EventName | None = None  # None is the file's first
    position: int = -1  # tells apart events that share a number
    view: str = "window"
    stage: str | None = None  # None is the last step
    truth: bool = True
    theme: str = "light"
    settings: Settings | None = None  # None is the geometry's own
    overrides: Overrides = field(default_factory=Overrides)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)  # by view: zoom or camera
    focus: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def of(session: Session, view: str, states: dict[str, dict[str, Any]]) -> "SavedView":
        file, event = on_disk(session.file), session.current_event
        if event is None or session.position is None or file is None:
            raise InputError("A saved view points to an event in a file, and there is none on screen")
        return SavedView(
            file=file.path.absolute(),
            more_files=tuple(path.absolute() for path in file.paths[1:]),
            tree=split_location(expand(file.location)[0].location)[1],
            columns=file.mapping.columns,
            units=file.mapping.units,
            geometry=session.geometry,
            event=EventName.of(event),
            tracks=tuple(_absolute(each) for each in file.track_files),
            position=session.position,
            view=view,
            stage=session.stage,
            truth=session.truth_visible,
            theme=session.theme.name,
            settings=session.settings,
            overrides=session.overrides,
            states=states,
            focus=_focus_of(session),
        )

    def changed(self, **changes: Any) -> "SavedView":
        """With those changes that are not None. Another event leaves behind what pointed at this one's hits."""
        changes = {name: value for name, value in changes.items() if value is not None}
        if "event" in changes and self._may_be(changes["event"]):
            del changes["event"]
        if "event" in changes:
            changes |= {"overrides": Overrides(), "focus": {}, "position": -1}
        return dataclasses.replace(self, **changes)

    def _may_be(self, event: int | EventName) -> bool:
        if self.event is None:
            return False
        own = EventName.parse(self.event)
        return bool(EventName.parse(event).matches(own.run, own.subrun, own.event))

    def open_events(self, **options: Any) -> "recon.EventFile":
        """Options of `recon.open_events` that are not None win over the view's own."""
        own: dict[str, Any] = {"geometry": self.geometry, "columns": self.columns, "units": self.units}
        own["tracks"] = list(self.tracks)
        given = {name: value for name, value in options.items() if value is not None}
        paths = [f"{path}:{self.tree}" if self.tree else path for path in (self.file, *self.more_files)]
        return recon.open_events(paths, **own | given)

    def locate(self, file: EventSource) -> int:
        if not len(file):
            raise InputError(f"{self.file} has no events")
        if self.event is None:
            return 0
        if 0 <= self.position < len(file):
            there = file[self.position]
            if EventName.parse(self.event).matches(there.run, there.subrun, there.number):
                return self.position
        return int(file.find(self.event))

    def restore_focus(self, session: Session) -> None:
        """Once the event is reconstructed. What no longer exists is left out."""
        session.choose_finding(self.focus.get("finding", 0))
        focus, record = self.focus, session.record
        session.set_time_window(TimeWindow(*focus["time_window"]) if "time_window" in focus else None)
        if focus.get("other_track", math.inf) < len(others := _other_tracks(session)):
            session.choose_other_track(others[focus["other_track"]])
        if focus.get("selected", math.inf) < len(session.current_event or ()):
            session.select(focus["selected"])
        candidates = record.search.candidates if record and record.search else ()
        if focus.get("candidate", math.inf) < len(candidates):
            session.choose_candidate(candidates[focus["candidate"]])
        if "annealing" in focus:
            session.set_annealing(AnnealingStep(*focus["annealing"]))
        for direction in ("forward", "backward"):
            if direction in focus:
                session.set_playback(focus[direction], direction)


def is_saved_view(path: str | Path) -> bool:
    return Path(path).suffix.lower() == SUFFIX


def _absolute(tracks: str) -> str:
    name, _, location = tracks.partition("=")
    return f"{name}={os.path.abspath(os.path.expanduser(location))}"


def _other_tracks(session: Session) -> tuple[OtherTrack, ...]:
    return () if session.current_event is None else session.current_event.other_tracks


def _focus_of(session: Session) -> dict[str, Any]:
    candidates = session.record.search.candidates if session.record and session.record.search else ()
    focus = {
        "finding": session.finding or None,
        "time_window": session.time_window and [float(each) for each in session.time_window],
        "other_track": session.other_track and _other_tracks(session).index(session.other_track),
        "selected": session.selected,
        "candidate": candidates.index(session.candidate) if session.candidate in candidates else None,
        "annealing": session.annealing and [int(each) for each in session.annealing],
        session.playback.direction: session.playback.step,
    }
    return {key: value for key, value in focus.items() if value is not None}
