"""A geometry in the form that the kernels read, and the scratch space that they write."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Records
from recon.detector.geometry import Geometry, Target
from recon.kernels.field import FieldTable, field_table
from recon.sim.matter import MEDIUM, medium
from recon.sim.particle import PARTICLE


def _record(floats: str, integers: str = "") -> np.dtype:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


# One layer of one chamber. Its straw k has u = first_u + k × spacing and the flat address first + k × stride.
SHEET = _record("z cos sin first_u spacing", "count first stride")
# A range of z that holds straws: those of sheets[start:stop].
SLAB = _record("low high", "start stop")
DISK = _record("z inner outer thickness")
TUBE = _record("low high radius slope thickness")
# A straw that a particle or its delta rays fired. (x, y, z) is the point nearest the wire, passed at time t.
HIT = _record("distance x y z t p deposit", "address secondary origin owner")
# NumPy copies records far faster when it need not match up their fields.
HIT_BYTES = np.dtype((np.void, HIT.itemsize))
# The straw that a particle is in, with the matter crossed there and not yet accounted for.
PASSAGE = _record("wall gas wire x y z t", "address")

WALL, GAS, WIRE, TARGET, FIRST_TUBE = range(5)
MOST_HITS = 2000  # of one particle; only one that is trapped comes near
_MOST_PARTICLES = 32
# A particle that the field has not turned back this far before the target is lost.
_MIRROR_LENGTH = 1300.0


class Sizes(NamedTuple):
    field: float  # nominal
    is_graded: bool  # the field is not uniform from the tracker on
    wander: float  # how far a path in the tracker can then be from its helix in the nominal field
    radius: float
    gas_radius: float
    wire_radius: float
    entrance: float  # the z at which a particle enters the tracker
    exit: float  # the same from the far end
    inner: float  # the radius inside which there are no straws or absorbers
    bore: float  # a particle that goes beyond this radius upstream is lost
    outer: float  # the same in the tracker
    mirror: float  # the highest field upstream


class Crystals(NamedTuple):
    """The calorimeter: vanes or disks."""

    azimuths: Floats
    faces: Floats
    depth: float
    inner: float
    outer: float
    front: float
    back: float


class Detector(NamedTuple):
    sizes: Sizes
    sheets: Records
    slabs: Records
    half_length: Floats  # by flat address
    media: Records  # indexed by WALL, GAS, WIRE, TARGET, then one for each tube
    disks: Records
    tubes: Records
    field_map: Floats  # (points, 2): z and B on the axis
    field: FieldTable  # used only if it is graded
    crystals: Crystals


class Workspace(NamedTuple):
    """One thread's scratch space."""

    particles: Records  # the primary, then its delta rays
    hits: Records
    slot: Ints  # by flat address: the straw's place in `hits`, or −1
    passage: Records
    used: Ints  # how many particles and hits


def new_workspace(detector: Detector) -> Workspace:
    slot = np.full(len(detector.half_length), -1)
    return Workspace(
        np.zeros(_MOST_PARTICLES, PARTICLE), np.zeros(MOST_HITS, HIT), slot, np.zeros(1, PASSAGE), np.zeros(2, np.int64)
    )


@lru_cache(maxsize=4)
def detector_of(geometry: Geometry) -> Detector:
    """As designed. What differs in the detector as built is applied to the hits."""
    geometry = geometry.design
    straw, target, calorimeter = geometry.straw, geometry.target, geometry.calorimeter
    assert target and calorimeter
    sheets = _sheets(geometry)
    field_map = _on_axis(geometry, target)
    materials = (straw.wall, straw.gas, straw.wire, target.material, *(tube.material for tube in geometry.absorbers))
    tubes = [
        (*tube.z_range, tube.radius[0], np.diff(tube.radius)[0] / np.diff(tube.z_range)[0], tube.thickness)
        for tube in geometry.absorbers
    ]
    disks = [(z, target.inner_radius, r, target.thickness) for z, r in zip(target.z, target.outer_radius, strict=True)]
    entrance = min(geometry.entrance_z, geometry.z_range[0] - 4 * straw.radius)
    return Detector(
        Sizes(
            field=geometry.field,
            is_graded=not geometry.field_map.is_uniform,
            wander=_wander(geometry),
            radius=straw.radius,
            gas_radius=straw.radius - straw.wall_thickness,
            wire_radius=straw.wire_radius,
            entrance=entrance,
            exit=sum(geometry.z_range) - entrance,
            inner=min([geometry.u_range[0], *(min(tube.radius) for tube in geometry.absorbers)]),
            bore=1.03 * geometry.u_range[1],
            outer=1.25 * float(np.hypot(geometry.wire_u, geometry.half_length).max()),
            mirror=float(field_map[:, 1].max()),
        ),
        sheets,
        _slabs(sheets["z"], straw.radius),
        geometry.half_length.ravel().copy(),
        np.array([medium(*material) for material in materials], MEDIUM),
        np.array(disks, DISK),
        np.array(tubes, TUBE),
        field_map,
        field_table(geometry.field_map),
        Crystals(
            np.array(calorimeter.azimuths, float),
            np.sort(np.array(calorimeter.disks, float)),
            calorimeter.depth,
            *calorimeter.radius_range,
            *calorimeter.z_range,
        ),
    )


def without_absent(detector: Detector, built: Geometry) -> Detector:
    """Straws that are not installed have no material."""
    if not (absent := built.wires.is_absent).any():
        return detector
    half_length = detector.half_length.copy()
    half_length[np.ravel_multi_index(built.wires.address, built.shape)[absent]] = -1.0
    return detector._replace(half_length=half_length)


def _on_axis(geometry: Geometry, target: Target) -> Floats:
    if geometry.field_map.is_uniform:
        # A last point far downstream makes two at least, whatever the geometry lists.
        return np.array([*(geometry.upstream_field or [(-1e6, geometry.field)]), (1e6, geometry.field)])
    z = np.linspace(min(target.z) - _MIRROR_LENGTH, geometry.z_range[1], 24)
    return np.column_stack([z, geometry.field_map.on_axis(z)])


def _wander(geometry: Geometry) -> float:
    """Generous: field lines spread or lean, and the orbit about them widens."""
    if geometry.field_map.is_uniform:
        return 0.0
    field = geometry.field_map.at(np.multiply.outer(np.linspace(*geometry.z_range, 24), [0, 0, 1])) / geometry.field
    lean = np.hypot(field[:, 0], field[:, 1]).max() * np.ptp(geometry.z_range)
    return float(geometry.straw.radius + 2 * geometry.outer_radius * np.ptp(field[:, 2]) + lean)


def _sheets(geometry: Geometry) -> Records:
    """In order of z."""
    layers, straws = geometry.layer_count, geometry.shape[2]
    module, view, layer = np.indices((*geometry.shape[:2], layers)).reshape(3, -1)
    sheets = np.zeros(len(module), SHEET)
    sheets["z"], sheets["first_u"] = geometry.wire_z[module, view, layer], geometry.wire_u[module, view, layer]
    sheets["cos"], sheets["sin"] = np.cos(geometry.angle[module, view]), np.sin(geometry.angle[module, view])
    sheets["spacing"] = layers * (geometry.wire_u[module, view, 1] - geometry.wire_u[module, view, 0])
    sheets["count"], sheets["stride"] = (straws - layer + layers - 1) // layers, layers
    sheets["first"] = np.ravel_multi_index((module, view, layer), geometry.shape)
    return sheets[np.argsort(sheets["z"], kind="stable")]


def _slabs(z: Floats, radius: float) -> Records:
    starts = np.flatnonzero(np.diff(z, prepend=-np.inf) > 2 * radius)
    stops = np.append(starts[1:], len(z))
    return np.array([(z[a] - radius, z[b - 1] + radius, a, b) for a, b in zip(starts, stops, strict=True)], SLAB)
