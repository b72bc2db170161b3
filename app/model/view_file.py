"""Saved views as TOML."""

import contextlib
import os
from collections.abc import Callable, Collection
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from app.model.saved_view import VIEWS, SavedView
from app.model.source import BUNDLED
from app.theme import THEMES
from recon import Hypothesis, InputError, Overrides, Settings
from recon.base.atomic import atomic_output
from recon.base.event_name import EventName
from recon.base.text import read_text
from recon.base.toml_table import Table, checked_whole, parse_toml
from recon.detector.geometry_file import built_in_geometries, load_geometry, parse_geometry
from recon.settings.stored import restored, stored

FORMAT = 1
_LARGEST_FILE = 4_000_000  # it may hold a geometry with a field map
_INDEX, _WHOLE, _NUMBER = (0, 2**31 - 1), (-(2**63), 2**63 - 1), (-1e9, 1e9)
_RULINGS = ("masked", "forced", "up", "down")
_OUT_OF_PLAY = ["dropped earlier", "dropped here", "real, lost", "real, dropped here", "another particle's"]


def _place(events: Path, view: str | Path) -> dict[str, Any]:
    for flag, path in BUNDLED.items():
        if events.resolve() == path.resolve():
            return {flag: True}
    place = {"path": str(events)}
    with contextlib.suppress(ValueError):  # another drive has no relative path
        place["relative"] = Path(os.path.relpath(events, Path(view).absolute().parent)).as_posix()
    return place


def save_view(path: str | Path, view: SavedView) -> None:
    events = _place(view.file, path) | (
        {"more": [_place(each, path) for each in view.more_files]} if view.more_files else {}
    )
    events |= {key: value for key in ("tree", "columns", "units", "tracks") if (value := getattr(view, key))}
    if (geometry := view.geometry) is not None:
        built_in = geometry.name in built_in_geometries() and geometry.source == load_geometry(geometry.name).source
        events |= {"geometry": geometry.name} if built_in else {"geometry_source": geometry.source}
    settings = view.settings or Settings()
    name = {} if view.event is None else EventName.parse(view.event)._asdict()
    content = {
        "format": FORMAT,
        **{key: part for key, part in name.items() if part is not None},
        **{key: value for key in ("position", "view", "truth", "theme") if (value := getattr(view, key)) is not None},
        **({"stage": str(view.stage)} if view.stage else {}),
        "file": events,
        "views": view.states,
        "focus": view.focus,
        "overrides": {name: sorted(map(int, getattr(view.overrides, name))) for name in _RULINGS}
        | {"fitted_as": [named._asdict() | {"hits": sorted(hits)} for named, hits in view.overrides.fitted_as]},
        "settings": {"preset": settings.nearest_preset(), **stored(settings)},
    }
    try:
        text = ("# A Strawscope view\n" + tomli_w.dumps(content, multiline_strings=True)).encode()
    except UnicodeError:
        raise InputError(f"Cannot write {path}: the event file's name is not valid Unicode") from None
    with atomic_output(path, [view.file, *view.more_files]) as partial:
        partial.write_bytes(text)


def load_view(path: str | Path) -> SavedView:
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError("it is not a plain file")
        # Unknown keys are passed over, so that later releases can add some.
        return _parse(Table(parse_toml(read_text(path, _LARGEST_FILE)), "", None), Path(path).absolute().parent)
    except OSError as error:
        raise InputError(f"Cannot read the saved view {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot use the saved view {path}: {error}") from error


def _section(table: Table, key: str) -> Table:
    return Table(table.values.get(key, {}), table.name(key), None)


def _present(table: Table, read: Callable[..., Any], keys: str, *limits: Any) -> dict[str, Any]:
    """Those of the keys that the table has, each through one of Table's methods."""
    return {key: read(table, key, *limits) for key in keys.split() if key in table}


def _choice(table: Table, key: str, choices: Collection[str]) -> str:
    if (text := table.string(key)) not in choices:
        raise InputError(f"{table.name(key)} must be one of {', '.join(choices)}")
    return text


def _indices(table: Table, key: str, length: tuple[int, int]) -> list[int]:
    return [checked_whole(item, f"each of {table.name(key)}", _INDEX) for item in table.items(key, length)]


def _overrides(table: Table) -> Overrides:
    def hits(table: Table, key: str) -> frozenset[int]:
        return frozenset(_indices(table, key, (0, 10**6)))

    fitted_as = tuple(
        (Hypothesis(each.count("pdg", (-13, 13)), each.flag("downstream")), hits(each, "hits"))
        for each in table.tables("fitted_as", "pdg downstream hits", (0, 1000))
    )
    return Overrides(fitted_as=fitted_as, **{name: hits(table, name) for name in _RULINGS})


def _words(table: Table, key: str) -> list[str]:
    return [str(item) for item in table.items(key, (0, 1000))]


def _layers(layers: Table, space: Table) -> dict[str, Any]:
    """Before 0.3 only the 3D view had layers, and its "dropped" stood for every hit out of play."""
    old = _words(space, "hidden") if "hidden" in space else []
    hidden = [name for name in old if name != "dropped"] + _OUT_OF_PLAY * ("dropped" in old)
    return {"hidden": hidden} | _present(layers, _words, "hidden") | _present(layers, Table.flag, "folded")


def _texts(table: Table, key: str) -> dict[str, str]:
    return {name: table.table(key, None).string(name) for name in table.table(key, None).values}


def _parse(top: Table, folder: Path) -> SavedView:
    if "format" not in top:
        raise InputError("it names no format, so it is not one")
    if (version := top.count("format", (1, 2**31))) > FORMAT:
        raise InputError(f"it has format {version}, and this Strawscope reads format {FORMAT}. Update it.")
    file, views, focus, rulings = (_section(top, key) for key in ("file", "views", "focus", "overrides"))
    maps, settings = _section(views, "maps"), _section(top, "settings")
    preset = Settings.first_release(settings.string("preset") if "preset" in settings else "tuned")
    geometry = None
    if "geometry_source" in file:
        geometry = parse_geometry(file.string("geometry_source", _LARGEST_FILE))
    elif "geometry" in file:
        geometry = load_geometry(_choice(file, "geometry", built_in_geometries()))
    return SavedView(
        file=_find_events(file, folder),
        more_files=tuple(
            _find_events(each, folder)
            for each in file.tables("more", " ".join(["path", "relative", *BUNDLED]), (0, 10**5))
        ),
        tracks=tuple(map(str, file.items("tracks", (0, 100)))),
        event=EventName(**_present(top, Table.count, "event run subrun", _WHOLE)) if "event" in top else None,
        geometry=geometry,
        settings=restored(preset, {name: value for name, value in settings.values.items() if name != "preset"}),
        overrides=_overrides(rulings),
        states={
            "maps": {"joined": False}
            | _present(maps, Table.flag, "joined")
            | _present(maps, Table.count, "enlarged", _INDEX)
            | _present(maps, Table.numbers, "zoom", _NUMBER, (3, 3)),
            "xy": _present(_section(views, "xy"), Table.numbers, "zoom", _NUMBER, (3, 3)),
            "3d": _present(space := _section(views, "3d"), Table.numbers, "camera", _NUMBER, (5, 5))
            | _present(space, Table.numbers, "aim", _NUMBER, (4, 4))
            | _present(space, Table.flag, "flat"),
            "layers": _layers(_section(views, "layers"), space),
            "time": _present(_section(views, "time"), Table.numbers, "range", _NUMBER, (2, 2)),
            "kalman": _present(_section(views, "kalman"), Table.flag, "together"),
        },
        focus=_present(focus, Table.count, "finding other_track selected candidate forward backward", _INDEX)
        | _present(focus, Table.numbers, "time_window", _NUMBER, (3, 3))
        | _present(focus, _indices, "annealing", (2, 2)),
        **_present(file, Table.string, "tree"),
        **_present(file, _texts, "columns units"),
        **_present(top, Table.count, "position", _WHOLE),
        **_present(top, Table.text, "stage"),
        **_present(top, Table.flag, "truth"),
        **_present(top, _choice, "view", VIEWS),
        **_present(top, _choice, "theme", THEMES),
    )


def _find_events(file: Table, folder: Path) -> Path:
    """A colleague may have the events at the same place beside the view, at the same path, or just beside it."""
    for flag, bundled in BUNDLED.items():
        if flag in file and file.flag(flag):
            return bundled
    path, relative = (file.string(key) if key in file else "" for key in ("path", "relative"))
    places = (folder / relative, folder / path, folder / PureWindowsPath(path or relative).name)
    if found := next((place for place in places if place.is_file()), None):
        return found.resolve()
    raise InputError(
        f"its events, {path or relative or 'which it does not name'}, are not found. Put that file beside it."
    )
