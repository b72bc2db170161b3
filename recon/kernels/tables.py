"""The geometry, the hits and the settings as the structured arrays that kernels read."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.jit import inline, kernel
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.kernels.work_space import blank
from recon.records.event import Event
from recon.records.helix import graded
from recon.settings import Settings


def layout(floats: str, integers: str = "") -> np.dtype:
    """A record of the named 64-bit fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


CHAMBER = layout("z turn_z spread cos sin u_min u_max spacing", "module view projection")
# A wire as built lies at u + u_slope w and z + z_slope w in its chamber's frame. Its `along` is `sense` times w.
WIRE = layout("u z turn_z spread half_length u_slope z_slope sense time_offset sigma", "dead absent row")
HIT = layout(
    "u z turn_z spread cos sin radius time half_length along", "index chamber module projection straw wire side forced"
)
# With more hits, a file that put them all in one chamber would take seconds.
_SORTED_BY_INSERTION = 10_000


class Detector(NamedTuple):
    chambers: Records  # in order of z
    wires: Records  # (chamber, straw)
    bend: float  # momentum per mm of radius

    def up_to(self, z: float) -> "Detector":
        return self._replace(chambers=self.chambers[: np.searchsorted(self.chambers["z"], z)])


class HitTable(NamedTuple):
    """An event's hits in order of chamber, straw and radius, so that the order in the file changes nothing."""

    rows: Records
    first: Ints  # the rows of chamber c are first[c]:first[c + 1]
    deaf: Mask  # (chamber, straw): those whose silence says nothing, as when they are dead or still recovering


def _chamber_order(geometry: Geometry) -> Ints:
    """Of those that have wires, as flat indices of (module, view)."""
    wires = geometry.wires
    flat, z = np.unique(wires.module * geometry.shape[1] + wires.view), geometry.wire_z.reshape(-1, geometry.shape[2])
    return np.asarray(flat[np.argsort(np.nanmean(z[flat], axis=1), kind="stable")])


@lru_cache(maxsize=8)
def _chamber_by_address(geometry: Geometry) -> Ints:
    order, place = _chamber_order(geometry), np.zeros(geometry.shape[:2], np.int64)
    place.flat[order] = np.arange(len(order))
    return place


@lru_cache(maxsize=8)
def field_gradient(geometry: Geometry) -> float:
    """Of B_z along the tracker's axis, as a share of the nominal field."""
    if geometry.field_map.is_uniform:
        return 0.0
    z = np.linspace(*geometry.z_range, 20)
    gradient = float(np.polyfit(z, geometry.field_map.on_axis(z), 1)[0]) / geometry.field
    return gradient if abs(gradient) > 1e-9 else 0.0


@lru_cache(maxsize=8)
def detector_tables(geometry: Geometry) -> Detector:
    module, view = np.unravel_index(_chamber_order(geometry), geometry.shape[:2])
    straw, chambers = geometry.straw, np.zeros(len(module), CHAMBER)
    chambers["cos"], chambers["sin"] = np.cos(geometry.angle[module, view]), np.sin(geometry.angle[module, view])
    wires, chambers["spacing"] = _wire_table(geometry, module, view)
    chambers["z"] = wires["z"].mean(axis=1)
    for table in (wires, chambers):
        table["turn_z"], table["spread"] = graded(table["z"], field_gradient(geometry))
    u = geometry.wire_u[module, view]
    chambers["u_min"], chambers["u_max"] = np.nanmin(u, axis=1) - straw.radius, np.nanmax(u, axis=1) + straw.radius
    chambers["module"], chambers["view"], chambers["projection"] = module, view, geometry.projection[module, view]
    return Detector(chambers, wires, MOMENTUM_PER_MM_TESLA * geometry.field)


def _wire_table(geometry: Geometry, module: Ints, view: Ints) -> tuple[Records, Floats]:
    """(chamber, straw), and each chamber's spacing. A chamber with fewer wires is filled up with absent ones."""
    listed, straws = geometry.wires, np.arange(geometry.shape[2])
    row = geometry.wire_index(module[:, None], view[:, None], straws)
    wires, exists, angle = np.zeros(row.shape, WIRE), row >= 0, geometry.angle[module, view][:, None]
    wires["u"], wires["z"] = geometry.wire_u[module, view], geometry.wire_z[module, view]
    wires["half_length"], wires["sense"] = np.nan_to_num(geometry.half_length[module, view]), 1.0
    wires["dead"], wires["absent"] = listed.is_masked[row] | ~exists, listed.is_absent[row] | ~exists
    wires["time_offset"], wires["sigma"], wires["row"] = listed.time_offset[row], listed.sigma[row], row
    if geometry.listed is not None and geometry.has_field:
        (dx, dy, dz), (x, y, _) = np.moveaxis(listed.direction[row], -1, 0), np.moveaxis(listed.middle[row], -1, 0)
        dw, w = dy * np.cos(angle) - dx * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        dw[~exists] = 1.0
        wires["u_slope"], wires["z_slope"] = exists * (dx * np.cos(angle) + dy * np.sin(angle)) / dw, exists * dz / dw
        wires["sense"] = np.sign(dw)
        wires["u"] -= wires["u_slope"] * w
        wires["z"] -= wires["z_slope"] * w
    chamber, first, last = np.arange(len(row)), exists.argmax(axis=1), straws[-1] - exists[:, ::-1].argmax(axis=1)
    start, span = wires["u"][chamber, first], wires["u"][chamber, last] - wires["u"][chamber, first]
    spacing = np.where(span != 0, span / np.maximum(last - first, 1), 2 * geometry.straw.radius)
    wires["u"] = np.where(exists, wires["u"], start[:, None] + spacing[:, None] * (straws - first[:, None]))
    wires["z"] = np.where(exists, wires["z"], np.nanmean(wires["z"], axis=1, keepdims=True))
    return wires, spacing


@lru_cache(maxsize=8)
def dead_straws(geometry: Geometry) -> Mask:
    return detector_tables(geometry).wires["dead"] != 0


@inline
def _is_before(straw: int, measured: float, other_straw: int, other: float) -> bool:
    """NaN comes last in its straw."""
    return straw < other_straw or (straw == other_straw and not math.isnan(measured) and not measured >= other)


@kernel
def _fill_hits(
    addresses: Ints, numbers: Floats, is_timed: bool, order: Ints, chamber_of: Ints, detector: Detector, hits: HitTable
) -> None:
    """Count the hits into their chambers, taking them in this `order`, and sort each chamber's by insertion."""
    rows, first, key = hits.rows, hits.first, int(is_timed)
    for index in range(len(rows)):
        first[chamber_of[addresses[0, index], addresses[1, index]]] += 1
    for c in range(1, len(first)):
        first[c] += first[c - 1]
    for n in range(len(rows) - 1, -1, -1):
        c = chamber_of[addresses[0, order[n]], addresses[1, order[n]]]
        first[c] -= 1
        rows[first[c]].index = order[n]
    for c in range(len(detector.chambers)):
        for n in range(first[c] + 1, first[c + 1]):
            index, place = rows[n].index, n
            while place > first[c]:
                other = rows[place - 1].index
                if not _is_before(addresses[2, index], numbers[key, index], addresses[2, other], numbers[key, other]):
                    break
                rows[place].index, place = other, place - 1
            rows[place].index = index
        for n in range(first[c], first[c + 1]):
            hit, index = rows[n], rows[n].index
            chamber, wire = detector.chambers[c], detector.wires[c, addresses[2, index]]
            hit.chamber, hit.straw, hit.side, hit.forced = c, addresses[2, index], 0, 0
            hit.u, hit.z, hit.half_length, hit.wire = wire.u, wire.z, wire.half_length, wire.row
            hit.turn_z, hit.spread, hit.cos, hit.sin = wire.turn_z, wire.spread, chamber.cos, chamber.sin
            hit.module, hit.projection = chamber.module, chamber.projection
            hit.radius, hit.time = numbers[0, index], numbers[1, index] + wire.time_offset
            hit.along = wire.sense * numbers[2, index]
            if abs(hit.along) < 2 * wire.half_length:
                hit.u += wire.u_slope * hit.along


def hit_table(event: Event, geometry: Geometry, use_along: bool) -> HitTable:
    """Every hit of the event. Its addresses must be the geometry's. Times get their wires' offsets."""
    detector, is_timed, count = detector_tables(geometry), event.is_timed, len(event)
    numbers = np.empty((3, count))
    # A measured radius can be a little below 0; its sign says nothing about the side.
    np.abs(event.radius, out=numbers[0])
    numbers[1] = event.time if is_timed else np.nan
    numbers[2] = event.along if use_along and event.along is not None else np.nan
    order = np.arange(count) if count <= _SORTED_BY_INSERTION else np.lexsort((numbers[int(is_timed)], event.straw))
    deaf = dead_straws(geometry) if event.has_all_hits else np.ones(detector.wires.shape, bool)
    hits = HitTable(blank(HIT, count), np.zeros(len(detector.chambers) + 1, np.int64), deaf)
    addresses = np.array((event.module, event.view, event.straw))
    _fill_hits(addresses, numbers, is_timed, order, _chamber_by_address(geometry), detector, hits)
    return hits


@lru_cache(maxsize=64)
def settings_table(settings: Settings) -> Records:
    """The numeric settings as one row, which kernels read by the same names.

    An array enters a kernel twenty times as fast as its row would.
    """
    values = {name: value for name, value in settings.as_dict().items() if not isinstance(value, str)}
    return np.array([tuple(values.values())], _settings_layout(tuple(values), tuple(map(type, values.values()))))


@cache
def _settings_layout(names: tuple[str, ...], kinds: tuple[type, ...]) -> np.dtype:
    return np.dtype(
        [(name, "f8" if kind is float else "i8") for name, kind in zip(names, kinds, strict=True)], align=True
    )
