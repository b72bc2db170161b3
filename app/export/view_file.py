"""Saved views as TOML."""

import contextlib
import os
import tomllib
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from app.export.saved_view import VIEWS, SavedView
from app.theme import THEMES
from recon import InputError, Overrides, Settings, Stage
from recon.base.atomic import atomic_output
from recon.detector.geometry_file import built_in_geometries, load_geometry, parse_geometry
from resources import sample_events

FORMAT = 1
_LARGEST_FILE = 1_000_000
_RULINGS = ("masked", "forced", "up", "down")


def save_view(path: str | Path, view: SavedView) -> None:
    events: dict[str, Any] = {"bundled": True}
    if view.file.resolve() != sample_events().resolve():
        events = {"path": str(view.file)}
        with contextlib.suppress(ValueError):  # another drive has no relative path
            events["relative"] = Path(os.path.relpath(view.file, Path(path).absolute().parent)).as_posix()
    events |= {key: value for key in ("tree", "columns", "units") if (value := getattr(view, key))}
    if (geometry := view.geometry) is not None:
        built_in = geometry.name in built_in_geometries() and geometry.source == load_geometry(geometry.name).source
        events |= {"geometry": geometry.name} if built_in else {"geometry_source": geometry.source}
    content = {
        "format": FORMAT,
        **{
            key: value
            for key in ("event", "position", "view", "truth", "theme")
            if (value := getattr(view, key)) is not None
        },
        "stage": view.stage.value,
        "file": events,
        "views": view.states,
        "focus": view.focus,
        "overrides": {name: sorted(map(int, getattr(view.overrides, name))) for name in _RULINGS},
        "settings": {"preset": view.settings.nearest_preset(), **view.settings.as_dict()},
    }
    try:
        text = ("# A Strawscope view\n" + tomli_w.dumps(content, multiline_strings=True)).encode()
    except UnicodeError:
        raise InputError(f"Cannot write {path}: the event file's name is not valid Unicode") from None
    with atomic_output(path, [view.file]) as partial:
        partial.write_bytes(text)


def load_view(path: str | Path) -> SavedView:
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise InputError("it is not a plain file")
        with Path(path).open("rb") as stream:
            data = stream.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError("it is far too large for one")
        return _parse(_Table(tomllib.loads(data.decode("utf-8-sig"))), Path(path).absolute().parent)
    except OSError as error:
        raise InputError(f"Cannot read the saved view {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot use the saved view {path}: {error}") from error


class _Table:
    """Typed access to TOML from outside. Unknown keys are passed over, so that later releases can add some."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.values = values

    def get(self, key: str, default: Any, choices: tuple[Any, ...] = ()) -> Any:
        value = self.values.get(key, default)
        if type(value) is not type(default) or (choices and value not in choices):
            wanted = f"one of {', '.join(choices)}" if choices else f"of type {type(default).__name__}"
            raise InputError(f"{key} must be {wanted}")
        return value

    def table(self, key: str) -> "_Table":
        return _Table(self.get(key, {}))

    def texts(self, key: str) -> dict[str, str]:
        table = self.table(key)
        return {name: table.get(name, "") for name in table.values}

    def numbers(self, key: str, count: int | None = None, *, indices: bool = False) -> dict[str, Any]:
        """The key with its list, or nothing if it is absent."""
        values = self.get(key, [])
        fit = all(
            type(v) is int and 0 <= v < 2**31 if indices else type(v) in (int, float) and abs(v) < 1e9 for v in values
        )
        if key in self.values and not (fit and count in (None, len(values))):
            raise InputError(f"{key} must be {count or 'a list of'} {'whole numbers from 0' if indices else 'numbers'}")
        return {key: values} if key in self.values else {}

    def index(self, key: str) -> dict[str, int]:
        if self.get(key, 0) < 0:
            raise InputError(f"{key} must not be negative")
        return {key: self.values[key]} if key in self.values else {}


def _parse(top: _Table, folder: Path) -> SavedView:
    if top.get("format", 0) > FORMAT:
        raise InputError(f"it has format {top.get('format', 0)}, and this Strawscope reads format {FORMAT}. Update it.")
    if top.get("format", 0) < 1:
        raise InputError("it names no format, so it is not one")
    file, views, focus, rulings = (top.table(key) for key in ("file", "views", "focus", "overrides"))
    maps, settings = views.table("maps"), dict(top.get("settings", {}))
    preset = Settings.first_release(top.table("settings").get("preset", "tuned"))
    settings.pop("preset", None)
    geometry = None
    if source := file.get("geometry_source", ""):
        geometry = parse_geometry(source)
    elif "geometry" in file.values:
        geometry = load_geometry(file.get("geometry", "", tuple(built_in_geometries())))
    return SavedView(
        file=_find_events(file, folder),
        tree=file.get("tree", ""),
        columns=file.texts("columns"),
        units=file.texts("units"),
        geometry=geometry,
        event=top.get("event", 0) if "event" in top.values else None,
        position=top.get("position", -1),
        view=top.get("view", "window", VIEWS),
        stage=Stage(top.get("stage", "kalman", tuple(Stage))),
        truth=top.get("truth", True),
        theme=top.get("theme", "light", tuple(THEMES)),
        settings=preset.replace(**settings),
        overrides=Overrides(
            **{name: frozenset(rulings.numbers(name, indices=True).get(name, ())) for name in _RULINGS}
        ),
        states={
            "maps": {"joined": maps.get("joined", False), **maps.index("enlarged"), **maps.numbers("zoom", 3)},
            "xy": views.table("xy").numbers("zoom", 3),
            "3d": views.table("3d").numbers("camera", 5),
        },
        focus={
            **{
                key: at
                for name in ("selected", "candidate", "forward", "backward")
                for key, at in focus.index(name).items()
            },
            **focus.numbers("annealing", 2, indices=True),
        },
    )


def _find_events(file: _Table, folder: Path) -> Path:
    """A colleague may have the events at the same place beside the view, at the same path, or just beside it."""
    if file.get("bundled", False):
        return sample_events()
    path, relative = file.get("path", ""), file.get("relative", "")
    places = (folder / relative, folder / path, folder / PureWindowsPath(path or relative).name)
    if found := next((place for place in places if place.is_file()), None):
        return found.resolve()
    raise InputError(
        f"its events, {path or relative or 'which it does not name'}, are not found. Put that file beside it."
    )
