"""The window from a script or IPython."""

import sys
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from PyQt6.QtCore import QEventLoop, QThread

import recon
from app.model.session import Session
from app.model.source import EventsInMemory, EventSource
from app.window.application import application, stopping_on_signals
from app.window.main_window import MainWindow, build_window
from app.window.preferences import Preferences
from recon import Event, Geometry, InputError, OtherTrack, Settings, Trace
from recon.base.event_name import EventName
from recon.steps.user.loading import as_steps

_open_windows: set[MainWindow] = set()  # a window lives on when its caller drops it


def show_events(
    events: Any,
    geometry: Geometry | str | None,
    settings: Settings | None,
    block: bool | None,
    steps: Any = None,
    tracks: Any = None,
) -> MainWindow:
    trace = events if isinstance(events, Trace) else None
    if trace is not None:
        events, geometry, settings = trace.event, geometry or trace.geometry, settings or trace.settings
    file = _as_file(events, recon.load_geometry(geometry) if isinstance(geometry, str | PathLike) else geometry)
    if tracks is not None:
        file = _with_tracks(file, tracks)
    if steps is not None:
        settings = (settings or Settings.for_geometry(file.geometry)).with_steps(as_steps(steps))
    application(on_screen=True)
    session = Session(settings)
    window = build_window(session, Preferences.of_user())
    window.crash_reporter.catch_everything()
    # A trace that was not recorded has no steps to show.
    if trace is not None and trace.stages and (file.geometry, settings) == (trace.geometry, trace.settings):
        session.set_trace(file, trace if tracks is None else _with_event(trace, file[0]))
    else:
        session.set_file(file)
        session.set_settings(settings or session.settings)
    if len(file) == 1:  # there is nothing to scan
        window.set_layout("Debug")
    if trace is not None:
        session.set_overrides(trace.overrides, position=0)
    _open_windows.add(window)
    window.on_close(lambda: _open_windows.discard(window))
    window.show()
    if block or (block is None and not _events_are_served()):
        loop = QEventLoop()
        window.on_close(loop.quit)
        with stopping_on_signals(window.close):
            loop.exec()
    return window


def _as_file(events: Any, geometry: Geometry | None) -> EventSource:
    if isinstance(events, str | PathLike):
        return recon.open_events(events, geometry=geometry)
    if isinstance(events, recon.EventFile) and geometry in (None, events.geometry):
        return events
    if not isinstance(events, Event) and not hasattr(events, "__iter__"):
        raise InputError(f"Cannot show {type(events).__name__}: give an event, a trace, events or a file")
    return EventsInMemory([events] if isinstance(events, Event) else events, geometry or recon.load_geometry())


def _with_tracks(file: EventSource, tracks: Any) -> EventSource:
    """One event takes its tracks as they are. Several take them by event name, or from a file or a table."""
    from recon.io.reader import events_as_file

    if isinstance(file, recon.EventFile):
        return file.with_tracks(tracks)
    events = [file[position] for position in range(len(file))]
    if isinstance(tracks, list | tuple | OtherTrack) or (isinstance(tracks, np.ndarray) and not tracks.dtype.names):
        if len(events) > 1:
            raise InputError("Give the tracks of several events in a dict, by event number")
        tracks = {str(EventName.of(events[0])): tracks}
    read = events_as_file(events, file.geometry).with_tracks(tracks)
    return EventsInMemory(
        [replace(event, other_tracks=read[n].other_tracks) for n, event in enumerate(events)], file.geometry
    )


def _with_event(trace: Trace, event: Event) -> Trace:
    findings = tuple(replace(finding, event=event) for finding in trace.finding_list)
    return replace(trace, event=event, finding_list=findings)


def _events_are_served() -> bool:
    """Whether somebody else runs Qt's event loop. IPython is asked to."""
    ipython = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if ipython is not None:
        if not getattr(ipython, "active_eventloop", None):
            ipython.enable_gui("qt6")
        return str(getattr(ipython, "active_eventloop", "")).startswith("qt")
    thread = QThread.currentThread()
    return thread is not None and thread.loopLevel() > 0
