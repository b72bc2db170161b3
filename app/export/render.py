"""Pictures of events without a window or a display."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QSize

import recon
from app.export.pictures import check_size, save_picture
from app.export.sheet import MEDIA, NATURAL_SIZES
from app.export.subjects import view_picture
from app.model.saved_view import VIEWS, SavedView, is_saved_view
from app.model.session import Session
from app.model.source import name_of
from app.model.view_file import load_view
from app.theme import THEMES
from app.views.timeline import has_times, turn_to_slice
from app.window.application import application
from recon import Event, Geometry, InputError, Settings, Trace
from recon.base.atomic import check_output
from recon.base.event_name import EventName
from recon.diagnosis.placing import HitWires
from recon.settings.user_step import UserStep

_DEFAULT_MAGNIFICATION = 4 / 3


def render(
    path: str | Path,
    output: str | Path,
    *,
    events: Sequence[int | EventName] = (),
    view: str | None = None,
    stage: str | None = None,
    hit: int | None = None,
    settings: Settings | None = None,
    steps: Sequence[UserStep] = (),
    geometry: Geometry | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    tracks: Sequence[str] | None = None,
    size: tuple[int, int] | None = None,
    medium: str | None = None,
    theme: str | None = None,
    truth: bool | None = None,
    caption: bool = True,
    on_open: Callable[["recon.EventFile"], object] = lambda file: None,
    on_trace: Callable[[Trace], object] = lambda trace: None,
    write: Callable[[Session, Path], object] | None = None,
) -> list[Path]:
    """Draw events of a file, or a saved view, and return the files written. What is None is the view's, or the default.

    With several events, each number replaces `{event}` in the output's name, or else is put before its suffix.
    With a `hit`, the view is zoomed to its drift circle. `write` makes something else in place of each picture.
    """
    for name, value, choices in (
        ("view", view, VIEWS),
        ("theme", theme, tuple(THEMES)),
        ("medium", medium, tuple(MEDIA)),
    ):
        if value is not None and value not in choices:
            raise InputError(f"There is no {name} {value!r}; choose from {', '.join(choices)}")
    base = load_view(path) if is_saved_view(path) else SavedView(file=Path(path))
    base = base.changed(view=view, stage=stage, settings=settings, theme=theme, truth=truth)
    made_for = MEDIA.get(medium or "")
    usual = made_for.size(base.view) if made_for else NATURAL_SIZES[base.view] * _DEFAULT_MAGNIFICATION
    pixels = usual if size is None else QSize(*(min(side, 2**30) for side in size))
    check_size(pixels)
    with base.open_events(geometry=geometry, columns=columns, units=units, tracks=tracks) as file:
        on_open(file)
        # Everything that can be refused is, before the first picture is written.
        wanted = [base.changed(event=number) for number in events] or [base]
        positions = [each.locate(file) for each in wanted]
        outputs = [_numbered(output, name, several=len(wanted) > 1) for name in events or [file[positions[0]].number]]
        for each in outputs:
            check_output(each, [*file.paths, path])
        for position in positions if hit is not None or base.view == "time" else ():
            _check_event(file[position], file.geometry, base.view, hit)
        application(on_screen=False)
        for saved, position, target in zip(wanted, positions, outputs, strict=True):
            chosen = saved.settings or Settings.for_geometry(file.geometry)
            chosen = chosen.with_steps(steps or chosen.steps)
            on_trace(trace := recon.reconstruct(file[position], file.geometry, chosen, overrides=saved.overrides))
            session = _session_of(saved, trace)
            if write is not None:
                write(session, target)
                continue
            if not is_saved_view(path):
                turn_to_slice(session)
            states = saved.states if hit is None else _turn_to(hit, session, saved.states)
            with view_picture(
                session, saved.view, states, pixels, name_of(file), caption=caption, medium=made_for
            ) as made:
                save_picture(made, target)
    return outputs


def _check_event(event: Event, geometry: Geometry, view: str, hit: int | None) -> None:
    if view == "time" and not has_times(event):
        raise InputError(f"Event {event.number} has no hit times, so it has no time view")
    if hit is not None and not 0 <= hit < len(event):
        raise InputError(f"Event {event.number} has no hit {hit}: it has {len(event)}, counted from 0")
    if hit is not None and not HitWires(event, geometry).exists[hit]:
        raise InputError(f"Hit {hit} of event {event.number} is in no straw of {geometry.name}")


def _turn_to(hit: int, session: Session, states: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Follows a track that holds the hit, and returns the states of its close-ups."""
    holding = [index for index, finding in enumerate(session.findings) if finding.on_track[hit]]
    if holding and session.finding not in holding:
        session.choose_finding(holding[0])
    if session.in_time is not None and not session.in_time[hit]:
        session.set_time_window(None)
    session.select(hit)
    return states | {name: {**states.get(name, {}), "hit": hit} for name in VIEWS}


def _session_of(saved: SavedView, trace: Trace) -> Session:
    session = Session()
    session.set_theme(THEMES[saved.theme])
    session.set_truth_shown(saved.truth)
    session.show_trace(trace)
    if any(step.name == saved.stage for step in trace.settings.named_steps):
        saved = saved.changed(stage=session.steps[-1])
    if saved.stage is not None and saved.stage not in session.steps:
        raise InputError(f"There is no stage {saved.stage!r}; choose from {', '.join(session.steps)}")
    session.set_stage(saved.stage or session.steps[-1])
    saved.restore_focus(session)
    return session


def _numbered(output: str | Path, event: int | EventName, *, several: bool) -> Path:
    path, number = Path(output), str(event).replace(":", "_")
    if "{event}" in path.name:
        return path.with_name(path.name.replace("{event}", number))
    return path.with_stem(f"{path.stem}-{number}") if several else path
