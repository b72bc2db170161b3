"""The geometry, the hits and the settings as the structured arrays that kernels read."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.jit import kernel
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
WIRE = layout("u z turn_z spread half_length", "dead")
HIT = layout(
    "u z turn_z spread cos sin radius time half_length along", "index chamber module projection straw side forced"
)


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
    return np.argsort(geometry.wire_z.mean(axis=2).ravel(), kind="stable")


@lru_cache(maxsize=8)
def _chamber_by_address(geometry: Geometry) -> Ints:
    return np.argsort(_chamber_order(geometry)).reshape(geometry.shape[:2])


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
    straw = geometry.straw
    wires = np.zeros((len(module), geometry.shape[2]), WIRE)
    wires["u"], wires["z"] = geometry.wire_u[module, view], geometry.wire_z[module, view]
    wires["half_length"], wires["dead"] = geometry.half_length[module, view], geometry.dead[module, view]
    chambers = np.zeros(len(module), CHAMBER)
    chambers["z"] = wires["z"].mean(axis=1)
    for table in (wires, chambers):
        table["turn_z"], table["spread"] = graded(table["z"], field_gradient(geometry))
    chambers["cos"], chambers["sin"] = np.cos(geometry.angle[module, view]), np.sin(geometry.angle[module, view])
    chambers["u_min"], chambers["u_max"] = wires["u"][:, 0] - straw.radius, wires["u"][:, -1] + straw.radius
    chambers["spacing"] = np.diff(wires["u"]).mean(axis=1) if wires.shape[1] > 1 else 2 * straw.radius
    chambers["module"], chambers["view"], chambers["projection"] = module, view, geometry.projection[module, view]
    return Detector(chambers, wires, MOMENTUM_PER_MM_TESLA * geometry.field)


@lru_cache(maxsize=8)
def dead_straws(geometry: Geometry) -> Mask:
    return detector_tables(geometry).wires["dead"] != 0


@kernel
def _fill_hits(order: Ints, address: Ints, numbers: Floats, chambers: Records, wires: Records, hits: HitTable) -> None:
    for i in range(len(order)):
        hit, index = hits.rows[i], order[i]
        hit.index, hit.side, hit.forced = index, 0, 0
        hit.chamber, hit.straw = divmod(address[index], wires.shape[1])
        chamber, wire = chambers[hit.chamber], wires[hit.chamber, hit.straw]
        hit.u, hit.z, hit.half_length = wire.u, wire.z, wire.half_length
        hit.turn_z, hit.spread = wire.turn_z, wire.spread
        hit.cos, hit.sin, hit.module, hit.projection = chamber.cos, chamber.sin, chamber.module, chamber.projection
        hit.radius, hit.time, hit.along = numbers[0, index], numbers[1, index], numbers[2, index]
        hits.first[hit.chamber + 1] += 1
    for c in range(len(chambers)):
        hits.first[c + 1] += hits.first[c]


def hit_table(event: Event, geometry: Geometry, use_along: bool) -> HitTable:
    """Every hit of the event. Its addresses must be in range."""
    detector, is_timed = detector_tables(geometry), event.is_timed
    chambers, wires = detector.chambers, detector.wires
    address = _chamber_by_address(geometry)[event.module, event.view] * wires.shape[1] + event.straw
    numbers = np.empty((3, len(event)))
    # A measured radius can be a little below 0; its sign says nothing about the side.
    np.abs(event.radius, out=numbers[0])
    numbers[1] = event.time if is_timed else np.nan
    numbers[2] = event.along if use_along and event.along is not None else np.nan
    # One key sorts several times as fast as two. The arctangent keeps the order within a straw, with NaN last.
    order = np.argsort(4.0 * address + np.fmin(np.arctan(numbers[int(is_timed)] / (1000 if is_timed else 1)), 2.0))
    deaf = dead_straws(geometry) if event.has_all_hits else np.ones(wires.shape, bool)
    hits = HitTable(blank(HIT, len(order)), np.zeros(len(chambers) + 1, np.int64), deaf)
    _fill_hits(order, address, numbers, chambers, wires, hits)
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
