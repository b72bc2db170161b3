"""Reads geometry files (TOML), built in or the user's. docs/geometry.md describes the format."""

import itertools
import re
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from recon.base.arrays import Floats, Mask
from recon.base.errors import InputError
from recon.base.text import read_text
from recon.base.toml_table import Table, checked_list, checked_whole, parse_toml, suggestion
from recon.detector.checks import check_buildable
from recon.detector.conditions_file import copied_conditions, listed_conditions
from recon.detector.drift import PLAIN, Drift
from recon.detector.field_table import read_field, with_map
from recon.detector.geometry import Absorber, Calorimeter, Geometry, Material, Straw, Target, by_address
from recon.detector.wires import WireStatus, angle_of, frames_along, grouped
from recon.detector.wires_file import copied_wires, listed_wires
from recon.tables.errors import reading
from recon.tables.lines import read_lines

FORMAT = 3
NO_SIGMA = "its table of wires gives no sigma"

_BUILT_IN = Path(__file__).parent / "built_in"
_MOST_CHARACTERS = 4_000_000
_MOST_STRAWS = 1_000_000
_POSITION, _LENGTH, _THIN, _ANGLE = (-1e5, 1e5), (0.1, 1e4), (1e-4, 100), (-720, 720)
_KEYS = (
    "format name field upstream_field field_map dead modules layouts straws drift calorimeter target absorbers "
    "materials settings wires noisy chambers conditions"
)
_MODULE_KEYS = "count first_z spacing entrance_z panels_per_plane"
_DRIFT_KEYS = "radii times time_sigma ionisation_length dead_time amplitudes along_sigmas saturation"
_CALORIMETER_KEYS = (
    "azimuths z disks depth radius position_sigma energy_sigma time_sigma response relative_energy_sigma"
)
# A key on one side of a pair displaces the base's keys on the other.
_EITHER = {"straws": ("half_length", "outer_radius"), "calorimeter": ("azimuths z", "disks depth")}
_MAKE_KEYS = "wall_thickness wire_radius drift_sigma wall gas wire"
_STRAW_KEYS = f"count first_u spacing layer_z half_length outer_radius radius {_MAKE_KEYS}"
# Each direction of wires is a hit map in the window.
_MOST_MAPS, _MOST_MAPS_IN_FIELD = 18, 72
_FIELD_KEYS = ("field_map", "upstream_field")


Location = str | PathLike[str]


def built_in_geometries() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_geometry(
    name: Location = "meco", field: Location | None = None, conditions: Location | Iterable[Location] | None = None
) -> Geometry:
    """A built-in geometry by name, or the one in a TOML file or a table of wires.

    `field` names a map to use in place of its field, or is "off". `conditions` are files of Mu2e's conditions tables,
    in place of any that it has. An impossible geometry raises InputError.
    """
    path = _BUILT_IN / f"{name}.toml" if name in built_in_geometries() else Path(name)
    if not path.expanduser().exists():
        known = ", ".join(built_in_geometries())
        raise InputError(f"There is no geometry file {name}; the built-in geometries are {known}")
    if _is_table(path):
        wires = copied_wires(path)
        source, own_field = tomli_w.dumps({"format": FORMAT, "name": wires["name"], "wires": wires}), None
    else:
        source, own_field = _with_files_copied(_text_of(path, name), path.parent, field == "off")
    geometry = parse_geometry(source, f"geometry {name}")
    field = own_field if field is None else field
    geometry = geometry if field is None else with_field(geometry, field)
    return with_conditions(geometry, conditions) if conditions else geometry


def _is_table(path: Path) -> bool:
    """Whatever it is called, a geometry file states its format."""
    if path.suffix.lower() == ".toml":
        return False
    with reading(path):
        return not any(re.match(r"\s*format\s*=", line) for line in read_lines(path.expanduser()))


def _text_of(path: Path, name: Location) -> str:
    try:
        return read_text(path, 4 * _MOST_CHARACTERS)
    except OSError as error:
        raise InputError(f"Cannot read geometry {name}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"Cannot read geometry {name}: {error}") from error


def with_field(geometry: Geometry, field: Location) -> Geometry:
    """The geometry with the field map of a file, or with no field for "off"."""
    values = tomllib.loads(geometry.source)
    values = _without_field(values) if field == "off" else with_map(values, geometry, field)
    return parse_geometry(
        tomli_w.dumps(values | {"format": FORMAT}), f"field map {field} with geometry {geometry.name}"
    )


def with_conditions(geometry: Geometry, files: Location | Iterable[Location]) -> Geometry:
    """The geometry with the conditions tables of these files in place of its own, or with none for no files."""
    values, paths = tomllib.loads(geometry.source), [files] if isinstance(files, str | PathLike) else list(files)
    values.pop("conditions", None)
    values |= {"format": FORMAT, "conditions": copied_conditions(paths)} if paths else {}
    return parse_geometry(
        tomli_w.dumps(values), f"conditions {', '.join(map(str, paths))} with geometry {geometry.name}"
    )


def _without_field(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in _FIELD_KEYS} | {"field": 0}


def _with_files_copied(source: str, folder: Path, is_field_off: bool) -> tuple[str, Path | None]:
    """The text with the tables that it names copied in, and the field map that it names.

    Only a geometry file may name other files. The geometry that an event file records must open nothing.
    """
    try:
        values = tomllib.loads(source) if len(source) <= _MOST_CHARACTERS else {}
    except (ValueError, RecursionError):
        return source, None

    def named(table: object, key: str) -> Path | None:
        is_name = isinstance(table, dict) and isinstance(table.get(key), str) and table[key].isprintable()
        return folder / table.pop(key) if isinstance(table, dict) and is_name else None

    field, wires = named(values.get("field_map"), "file"), named(values, "wires")
    if wires:
        values["wires"] = copied_wires(wires)
    listed = [values["conditions"]] if isinstance(values.get("conditions"), str) else values.get("conditions")
    if has_conditions := isinstance(listed, list) and all(
        isinstance(name, str) and name.isprintable() for name in listed
    ):
        values["conditions"] = copied_conditions(folder / name for name in listed or ())
    if field and not values["field_map"]:
        del values["field_map"]
    # A detector that no helix search could serve must still open with its field off.
    values = _without_field(values) if wires and is_field_off else values
    return tomli_w.dumps(values) if field or wires or has_conditions else source, field


def parse_geometry(source: str, described_as: str = "the geometry") -> Geometry:
    """The geometry that the text of a geometry file describes."""
    try:
        return _parsed(source)
    except InputError as error:
        raise InputError(f"Cannot use {described_as}: {error}") from None


@lru_cache(maxsize=16)
def _parsed(source: str) -> Geometry:
    if len(source) > _MOST_CHARACTERS:
        raise InputError(f"it has more than {_MOST_CHARACTERS:,} characters")
    values = parse_toml(source)
    version = Table(values, "", None).count("format", (1, 1e6))
    if version > FORMAT:
        raise InputError(f"it has format {version}, and this version of Strawscope reads up to {FORMAT}")
    if "base" not in values:
        return _built(Table(values, "", _KEYS), source)
    # Event files record the source, so it is spelt out: it then holds even if a built-in geometry is revised.
    merged = _on_base(values)
    _built(Table(merged, "", _KEYS), source)
    return _parsed(tomli_w.dumps(merged))


def brief_text(values: dict[str, Any]) -> str:
    """A geometry file with these values: only what differs, if they are those of a built-in geometry with changes."""
    if (name := values["name"]) in built_in_geometries():
        base = tomllib.loads(load_geometry(name).source)
        changes = {"format": FORMAT, "base": name, "name": name} | {k: v for k, v in values.items() if v != base.get(k)}
        values = changes if _on_base(changes) == values else values
    # An address reads best on one line.
    return re.sub(
        r"\[\n((?: +-?[\d.e-]+,\n)+) *\]", lambda found: f"[{' '.join(found[1].split())[:-1]}]", tomli_w.dumps(values)
    )


def _on_base(changes: dict[str, Any]) -> dict[str, Any]:
    """The built-in geometry that `base` names, with the changes. Tables merge key by key; lists are replaced."""
    name = Table(changes, "", None).text("base")
    if name not in built_in_geometries():
        raise InputError(f"base must be one of {', '.join(built_in_geometries())}, not {name!r}")
    merged: dict[str, Any] = tomllib.loads(load_geometry(name).source) | {"name": f"modified {name}"}
    changes = changes | {"format": max(changes["format"], merged["format"])}
    for key, sides in _EITHER.items():
        for given, other in (sides, sides[::-1]):
            if isinstance(changes.get(key), dict) and changes[key].keys() & set(given.split()):
                merged[key] = {name: value for name, value in merged[key].items() if name not in other.split()}
    if isinstance(changes.get("field_map"), dict) and "axis" in changes["field_map"]:
        merged.pop("upstream_field", None)
    if changes.get("field") in (0, "off"):
        merged = _without_field(merged)
    for key, value in changes.items():
        if key != "base":
            both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if both_tables else value
    return merged


def _built(file: Table, source: str) -> Geometry:
    materials = _materials(file.table("materials", None)) if "materials" in file else {}
    tracker = _from_table(file, materials) if "wires" in file else _from_layouts(file, materials)
    modules = file.table("modules", _MODULE_KEYS) if "modules" in file else Table({}, "modules", None)
    radius, target_keys = tracker["straw"].radius, "count z outer_radius inner_radius thickness material"
    geometry = Geometry(
        name=file.text("name"),
        source=source,
        field=tracker["field_map"].nominal,
        calorimeter=_calorimeter(file.table("calorimeter", _CALORIMETER_KEYS)) if "calorimeter" in file else None,
        target=_target(file.table("target", target_keys), materials) if "target" in file else None,
        absorbers=tuple(
            _absorber(tube, materials) for tube in file.tables("absorbers", "z radius thickness material", (0, 20))
        ),
        drift=_drift(file.table("drift", _DRIFT_KEYS), radius) if "drift" in file else None,
        entrance_z=(
            modules.number("entrance_z", _POSITION)
            if "entrance_z" in modules
            else float(np.nanmin(tracker["wire_z"])) - radius
        ),
        panels_per_plane=modules.count("panels_per_plane", (1, 64)) if "panels_per_plane" in modules else 0,
        settings=dict(file.table("settings", None).values) if "settings" in file else {},
        **tracker,
    )
    geometry = replace(geometry, dead=geometry.dead | _addressed(file, "dead", geometry))
    check_buildable(geometry)
    geometry = _calibrated(file, geometry) if "noisy" in file or "chambers" in file else geometry
    return _conditioned(file.table("conditions", "passed_over tables"), geometry) if "conditions" in file else geometry


def _from_layouts(file: Table, materials: dict[str, Material]) -> dict[str, Any]:
    """The fields of a Geometry that describe its straws and its field."""
    straws = file.table("straws", _STRAW_KEYS)
    angle, view_z, sides = _chambers(file)
    index = np.arange(straws.count("count", (2, 2000)))
    if (total := angle.size * len(index)) > _MOST_STRAWS:
        raise InputError(f"it has {total:,} straws, and the limit is {_MOST_STRAWS:,}")
    u = straws.number("first_u", _LENGTH) + straws.number("spacing", _LENGTH) * index
    layer_z = np.array(straws.numbers("layer_z", (-1e3, 1e3), (1, min(8, len(index)))))
    wire_z = view_z[..., None] + sides[..., None] * layer_z[index % len(layer_z)]
    half_length = _half_lengths(straws, u)
    return {
        "field_map": read_field(file, float(np.hypot(u, half_length).max())),
        "angle": angle,
        "wire_u": np.broadcast_to(u, wire_z.shape).copy(),
        "wire_z": wire_z,
        "half_length": np.broadcast_to(half_length, wire_z.shape).copy(),
        "dead": np.zeros(wire_z.shape, bool),
        "layer_count": len(layer_z),
        "straw": Straw(
            straws.number("radius", (0.1, 100)),
            straws.number("wall_thickness", _THIN),
            straws.number("wire_radius", _THIN),
            straws.number("drift_sigma", (1e-3, 100)),
            *(_material(straws, part, materials) for part in ("wall", "gas", "wire")),
        ),
    }


def _from_table(file: Table, materials: dict[str, Material]) -> dict[str, Any]:
    """The same from a table of wires. What the file does not say of their make is taken from Mu2e's straws."""
    if "layouts" in file:
        raise InputError("it needs one of wires and layouts, and not both")
    wires, notes = listed_wires(file.table("wires", "name count data")), []
    field = read_field(file, max(float(np.hypot(wires.ends[..., 0], wires.ends[..., 1]).max()), 1.0))
    straws = file.table("straws", _MAKE_KEYS) if "straws" in file else Table({}, "straws", None)
    make: dict[str, Any] = {key: straws.number(key, _THIN) for key in _MAKE_KEYS.split()[:3] if key in straws}
    make |= {key: _material(straws, key, materials) for key in _MAKE_KEYS.split()[3:] if key in straws}
    sigma = np.where(wires.sigma > 0, wires.sigma, np.minimum(np.maximum(0.2, wires.radius / 40), wires.radius / 2))
    if "drift_sigma" in make:
        sigma[:] = make["drift_sigma"]
    elif not wires.sigma.all():
        notes.append(f"{NO_SIGMA}, so a resolution of {np.median(sigma):.2g} mm is assumed.")
    if field.nominal and (lacking := sorted(set(_MAKE_KEYS.split()) - {"drift_sigma", *make})):
        notes.append(f"it gives no straws.{', straws.'.join(lacking)}, so those of Mu2e's straws are assumed.")
    make |= {"radius": float(wires.radius.max()), "drift_sigma": float(np.median(sigma))}
    wires, (modules, views, count) = replace(wires, sigma=sigma), (int(part.max()) + 1 for part in wires.address)
    in_field = field.nominal != 0
    directions, group = grouped(wires, _MOST_MAPS_IN_FIELD if in_field else _MOST_MAPS, by_side=in_field)
    angle = np.full((modules, views), angle_of(directions)[0])
    angle[wires.module, wires.view] = angle_of(directions)[group]
    depths = np.sort(wires.middle[wires.chamber == 0, 2])
    return by_address(wires, (modules, views, count), frames_along(directions)[group, 0]) | {
        "field_map": field,
        "angle": angle,
        "layer_count": min(1 + int(np.count_nonzero(np.diff(depths) > make["radius"] / 2)), 8),
        "straw": load_geometry("mu2e-v7").straw._replace(**make),
        "listed": wires,
        "groups": (directions, group),
        "notes": tuple(notes),
    }


def _calibrated(file: Table, geometry: Geometry) -> Geometry:
    """With the file's noisy wires, and its chambers' shifts and time offsets."""
    wires, (modules, views, _) = geometry.wires, geometry.shape
    offset, shift = np.zeros((modules, views)), np.zeros((modules, views, 3))
    for chamber in file.tables("chambers", "module view time_offset shift", (0, _MOST_STRAWS)):
        at = chamber.count("module", (0, modules - 1)), chamber.count("view", (0, views - 1))
        offset[at] += chamber.number("time_offset", (-1e9, 1e9)) if "time_offset" in chamber else 0
        shift[at] += chamber.numbers("shift", (-100, 100), (3, 3)) if "shift" in chamber else 0
    changed = replace(
        wires,
        ends=wires.ends + shift[wires.module, wires.view, None],
        time_offset=wires.time_offset + offset[wires.module, wires.view],
        status=wires.status | _addressed(file, "noisy", geometry)[wires.address] * WireStatus.Noise,
    )
    return geometry.with_wires(changed)


def _conditioned(copy: Table, geometry: Geometry) -> Geometry:
    if not geometry.is_mu2e:
        raise InputError(
            "conditions tables describe Mu2e's tracker, of 36 planes of 6 panels of 96 straws, and this is another "
            "detector. Use --geometry mu2e-v7 or mu2e-v6"
        )
    tables, notes = listed_conditions(copy)
    geometry = replace(geometry, conditions=tables, notes=(*geometry.notes, *notes))
    # Tables for all runs are applied at once, so that the detector is as built before any event is at hand.
    return geometry.for_run(0) if all(table.validity == "ALL" for table in tables) else geometry


def _chambers(file: Table) -> tuple[Floats, Floats, Floats]:
    """(module, view): the angle, z and side of each chamber. Modules take the layouts in turn."""
    modules, layouts = (
        file.table("modules", _MODULE_KEYS),
        file.tables("layouts", "angles z sides", (1, 500)),
    )
    views = len(layouts[0].items("angles", (1, 64)))
    each = (views, views)
    angles = np.array([layout.numbers("angles", _ANGLE, each) for layout in layouts])
    offsets = np.array([layout.numbers("z", _POSITION, each) for layout in layouts])
    sides = np.array(
        [layout.numbers("sides", (-1, 1), each) if "sides" in layout else [1] * views for layout in layouts]
    )
    if np.any(np.abs(sides) != 1):
        raise InputError("each of a layout's sides must be 1 or -1")
    module = np.arange(modules.count("count", (1, 500)))
    z = modules.number("first_z", _POSITION) + modules.number("spacing", _LENGTH) * module
    layout = module % len(layouts)
    # Rounded so that 0.1 and 360.1 are one projection.
    return np.radians(np.round(angles[layout] % 360, 9) % 360), offsets[layout] + z[:, None], sides[layout]


def _half_lengths(straws: Table, u: Floats) -> Floats:
    if ("half_length" in straws) == ("outer_radius" in straws):
        raise InputError("straws needs one of half_length and outer_radius, and not both")
    if "half_length" in straws:
        first, last = straws.pair("half_length", _LENGTH)
        return np.linspace(first, last, len(u))
    ring = straws.number("outer_radius", _LENGTH)
    if ring <= u[-1]:
        raise InputError(f"the last straw, at u = {u[-1]:g} mm, lies outside straws.outer_radius ({ring:g} mm)")
    return np.sqrt(ring**2 - u**2)


def _addressed(file: Table, key: str, geometry: Geometry) -> Mask:
    """By address: the wires of the modules, chambers and straws that the list names."""
    named = np.zeros(geometry.shape, bool)
    for position, entry in enumerate(file.items(key, (0, _MOST_STRAWS))):
        name = f"{key}[{position}]"
        parts = zip(checked_list(entry, name, (1, 3)), ("module", "view", "straw"), geometry.shape, strict=False)
        named[tuple(checked_whole(value, f"the {part} of {name}", (0, size - 1)) for value, part, size in parts)] = True
    return named & np.isfinite(geometry.wire_z)


def _materials(listed: Table) -> dict[str, Material]:
    limits = {"density": (1e-7, 30), "radiation_length": (1, 1e10), "z_over_a": (0.3, 1), "excitation": (10, 1200)}
    tables = {name: listed.table(name, " ".join(limits)) for name in listed.values}
    return {name: Material(*(table.number(*limit) for limit in limits.items())) for name, table in tables.items()}


def _material(table: Table, key: str, materials: dict[str, Material]) -> Material:
    name = table.text(key)
    if name not in materials:
        raise InputError(f"{table.name(key)} is {name!r}, which is not in [materials]{suggestion(name, materials)}")
    return materials[name]


def _calorimeter(table: Table) -> Calorimeter:
    has_disks = "disks" in table or "depth" in table
    if has_disks and ("azimuths" in table or "z" in table):
        raise InputError("calorimeter needs azimuths and z for vanes, or disks and depth, and not both")
    disks = table.numbers("disks", _POSITION, (1, 16)) if has_disks else ()
    depth = table.number("depth", _LENGTH) if has_disks else 0.0
    if any(after < before + depth for before, after in itertools.pairwise(disks)):
        raise InputError("calorimeter.disks must be in order of rising z, and at least calorimeter.depth apart")
    optional = {"time_sigma": (0.001, 1000), "response": (0.01, 2), "relative_energy_sigma": (0, 1)}
    return Calorimeter(
        () if has_disks else tuple(np.radians(table.numbers("azimuths", _ANGLE, (1, 64))).tolist()),
        table.pair("radius", _LENGTH, ascending=True),
        (disks[0], disks[-1] + depth) if has_disks else table.pair("z", _POSITION, ascending=True),
        table.number("position_sigma", (0.01, 1000)),
        table.number("energy_sigma", (0, 1000)),
        disks,
        depth,
        **{key: table.number(key, limits) for key, limits in optional.items() if key in table},
    )


def _drift(table: Table, straw_radius: float) -> Drift:
    radii = np.array(table.numbers("radii", (0, 1100), (2, 200)))
    times = np.array(table.numbers("times", (0, 1e4), (len(radii), len(radii))))
    if radii[0] or times[0] or np.diff([radii, times]).min() < 1e-3:
        raise InputError("drift.radii and drift.times must both begin at 0 and rise")
    if not 0.9 <= radii[-1] / straw_radius <= 1.1:
        raise InputError(f"drift.radii must end at the straw's radius ({straw_radius:g} mm), not at {radii[-1]:g} mm")
    table = Table(PLAIN | table.values, "drift", None)
    amplitudes = np.array(table.numbers("amplitudes", (0, 1e4), (1, 200)))
    if np.any(np.diff(amplitudes) <= 0):
        raise InputError("drift.amplitudes must rise")
    return Drift(
        radii=radii,
        times=times,
        time_sigma=table.number("time_sigma", (0.01, 1000)),
        ionisation_length=table.number("ionisation_length", (0, 10)),
        dead_time=table.number("dead_time", (0, 1e5)),
        amplitudes=amplitudes,
        along_sigmas=np.array(table.numbers("along_sigmas", _LENGTH, (len(amplitudes), len(amplitudes)))),
        saturation=table.number("saturation", (0.01, 1e4)),
    )


def _target(table: Table, materials: dict[str, Material]) -> Target:
    count = table.count("count", (1, 1000))
    z, radius = table.pair("z", _POSITION, ascending=count > 1), table.pair("outer_radius", _LENGTH)
    return Target(
        tuple(np.linspace(z[0], z[1], count).tolist()),
        tuple(np.linspace(radius[0], radius[1], count).tolist()),
        table.number("inner_radius", (0, _LENGTH[1])),
        table.number("thickness", _THIN),
        _material(table, "material", materials),
    )


def _absorber(table: Table, materials: dict[str, Material]) -> Absorber:
    return Absorber(
        table.pair("z", _POSITION, ascending=True),
        table.pair("radius", _LENGTH),
        table.number("thickness", _THIN),
        _material(table, "material", materials),
    )
