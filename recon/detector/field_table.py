"""The table `field_map` of a geometry file. A map is copied into it, so that the geometry's text says everything."""

import itertools
import math
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from recon.base.arrays import Floats
from recon.base.errors import InputError
from recon.base.toml_table import Table, checked_list, checked_number, checked_whole
from recon.detector.field import Field, Grid
from recon.detector.field_file import MOST_AXIS_POINTS, MOST_TESLA, Axis, read_field_map
from recon.detector.geometry import Geometry
from recon.detector.packing import label_of, packed, unpacked

KEYS = "name axis transverse origin grid"
MOST_KEPT_POINTS = 200_000
_TESLA_PER_COUNT = 1e-5
_POSITION, _FIELD = (-1e5, 1e5), (0.01, MOST_TESLA)
# The centre of Mu2e's tracker in the frame of its hall.
_DEFAULT_ORIGIN = (-3904.0, 0.0, 10171.0)


def read_field(file: Table, radius: float) -> Field:
    if file.values.get("field", 0 if "wires" in file else None) in (0, "off"):
        if "field_map" in file or file.values.get("upstream_field"):
            raise InputError("field_map and upstream_field need a nominal field")
        return Field(nominal=0.0, radius=radius)
    nominal, upstream = file.number("field", _FIELD), _points(file, "upstream_field", 100, _FIELD)
    table = file.table("field_map", KEYS) if "field_map" in file else Table({}, "field_map", KEYS)
    axis = _points(table, "axis", MOST_AXIS_POINTS, (0, MOST_TESLA))
    if axis and upstream:
        raise InputError("field_map.axis gives the field upstream too, so upstream_field must be left out")
    if len(axis) == 1:
        raise InputError("field_map.axis needs at least 2 points")
    return Field(
        nominal=nominal,
        radius=radius,
        name=table.text("name") if "name" in table else "",
        upstream=upstream,
        axis=axis,
        transverse=table.pair("transverse", (-0.1, 0.1)) if "transverse" in table else (0.0, 0.0),
        grid=_unpacked(table.table("grid", "first step count data")) if "grid" in table else None,
    )


def _points(table: Table, key: str, most: int, limits: tuple[float, float]) -> tuple[tuple[float, float], ...]:
    name = table.name(key)
    pairs = [checked_list(entry, f"each point of {name}", (2, 2)) for entry in table.items(key, (0, most))]
    points = tuple((checked_number(z, f"a z of {name}", _POSITION), checked_number(b, name, limits)) for z, b in pairs)
    if any(after[0] - before[0] < 1e-3 for before, after in itertools.pairwise(points)):
        raise InputError(f"the points of {name} must be in order of rising z")
    return points


def with_map(values: dict[str, Any], geometry: Geometry, path: str | PathLike[str]) -> dict[str, Any]:
    """The values of the geometry's file, with the map in them and the nominal field to match."""
    old, found = Table(values.get("field_map", {}), "field_map", KEYS), read_field_map(path)
    name = label_of(path)
    z, values = np.linspace(*geometry.z_range, 101), dict(values)
    origin = old.numbers("origin", _POSITION, (3, 3)) if "origin" in old else _DEFAULT_ORIGIN
    if isinstance(found, Grid):
        grid = _kept(found._replace(first=found.first - origin), geometry, path)
        values["field_map"] = old.values | {"name": name, "grid": _packed(grid)}
        nominal = Field(nominal=geometry.field, radius=geometry.outer_radius, grid=grid).on_axis(z).mean()
    else:
        axis, (*transverse, nominal) = _on_axis(found, origin, z, path)
        values["field_map"] = {"name": name, "axis": axis.tolist()}
        values["field_map"] |= {"transverse": np.round(transverse, 6).tolist()} if any(transverse) else {}
        values.pop("upstream_field", None)
    if not _FIELD[0] <= nominal <= _FIELD[1]:
        raise InputError(
            f"Cannot use field map {path}: its B_z in the tracker is {nominal:.4g}, "
            f"and must be {_FIELD[0]:g} to {_FIELD[1]:g} T along +z"
        )
    values["field"] = round(float(nominal), 5)
    if values.get("upstream_field"):
        values["upstream_field"] = [[at, b * values["field"] / geometry.field] for at, b in geometry.upstream_field]
    return values


def _on_axis(found: Axis, origin: Sequence[float], tracker: Floats, path: str | PathLike[str]) -> tuple[Floats, Floats]:
    """Rows of z and B_z in the detector's frame, and the tracker's mean field. Its x and y say which frame it is in."""
    z, place = found.z, np.nan_to_num(found.place)
    if np.abs(place).max() > 1:
        if np.abs(place - origin[:2]).max() > 1:
            raise InputError(
                f"Cannot use field map {path}: its line at x = {place[0]:g}, y = {place[1]:g} mm is not the axis, in "
                "the detector's frame or the hall's; field_map.origin in a geometry file says where that is"
            )
        z = z - origin[2]
    mean = np.array([np.interp(tracker, z, part).mean() for part in found.field.T])
    # Far along a beam line the field may turn. Only the stretch about the tracker is of use.
    stretch = np.cumsum(is_turned := found.field[:, 2] < 0)
    is_kept = (stretch == stretch[np.abs(z - tracker.mean()).argmin()]) & ~is_turned
    return np.column_stack([z, found.field[:, 2]])[is_kept], mean


def _kept(grid: Grid, geometry: Geometry, path: str | PathLike[str]) -> Grid:
    """From the target to the calorimeter, out to the tracker's radius, and thinned until it is small enough."""
    radius, (front, back) = geometry.outer_radius, geometry.z_range
    reach = geometry.u_range[1]
    if np.any(grid.first > (-reach, -reach, front)) or np.any(grid.last < (reach, reach, back)):
        ends = zip("xyz", grid.first, grid.last, strict=True)
        spans = ", ".join(f"{axis} from {low:g} to {high:g}" for axis, low, high in ends)
        raise InputError(
            f"Cannot use field map {path}: it does not cover the tracker. In the detector's frame it has {spans} mm; "
            "field_map.origin in a geometry file moves it"
        )
    start = geometry.target.z[0] if geometry.target else front - radius
    end = geometry.calorimeter.z_range[1] if geometry.calorimeter else back + radius
    wanted = np.array([(-radius, -radius, start), (radius, radius, end)])
    place, last = (wanted - grid.first) / grid.step, np.array(grid.values.shape[:3]) - 1
    low, high = np.maximum(np.floor(place[0]), 0).astype(int), np.minimum(np.ceil(place[1]), last).astype(int)
    count = high - low + 1
    while count.prod() > MOST_KEPT_POINTS:
        finest = np.where(count > 2, (high - low) * grid.step / (count - 1), np.inf).argmin()
        count[finest] -= 1
    values = grid.values
    for axis in range(3):
        at = np.linspace(low[axis], high[axis], count[axis])
        before = np.minimum(at.astype(int), last[axis] - 1)
        share = np.expand_dims(at - before, tuple(other for other in range(4) if other != axis))
        values = (1 - share) * values.take(before, axis) + share * values.take(before + 1, axis)
    return Grid(grid.first + low * grid.step, (high - low) * grid.step / (count - 1), values)


def _packed(grid: Grid) -> dict[str, Any]:
    """Differences along y and z of a smooth field are small numbers."""
    counts = np.moveaxis(np.round(grid.values / _TESLA_PER_COUNT).astype(np.int64), -1, 0)
    changes = np.diff(np.diff(counts, axis=2, prepend=0), axis=3, prepend=0)
    return {
        "first": grid.first.tolist(),
        "step": grid.step.tolist(),
        "count": list(grid.values.shape[:3]),
        "data": packed(changes, 4),
    }


def _unpacked(table: Table) -> Grid:
    count = [checked_whole(n, table.name("count"), (2, MOST_KEPT_POINTS)) for n in table.items("count", (3, 3))]
    if math.prod(count) > MOST_KEPT_POINTS:
        raise InputError(f"field_map.grid has more than {MOST_KEPT_POINTS:,} points")
    changes = unpacked(table, 3 * math.prod(count), 4).reshape(3, *count)
    values = np.moveaxis(changes.cumsum(axis=3).cumsum(axis=2), 0, -1) * _TESLA_PER_COUNT
    if np.abs(values).max() > MOST_TESLA + _TESLA_PER_COUNT:
        raise InputError("field_map.grid.data is damaged")
    first, step = table.numbers("first", (-3e6, 3e6), (3, 3)), table.numbers("step", (1e-3, 1e6), (3, 3))
    return Grid(np.array(first), np.array(step), np.ascontiguousarray(values))
