"""Whether a file's hits belong to the geometry in which they are read, and which built-in one suits them better."""

from collections.abc import Iterator

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import built_in_geometries, load_geometry
from recon.io.about import recorded_geometry
from recon.io.block import Block, Column, single
from recon.io.fields import ADDRESS, PARTICLE
from recon.io.source import Source
from recon.records.event import Origin
from recon.tables.names import clipped

_FEWEST_POINTS, _FEWEST_HITS = 10, 500
# Of the points that should lie in their straws, a right geometry misses a few at most.
_MOST_MISSED = 0.2
_LONGEST_WAY, _STEPS = 400.0, 40  # mm in z from where a particle enters, and the steps in which it is followed


def _built_in() -> Iterator[Geometry]:
    """The newest first: of those that have the same wires, it says the most."""
    return map(load_geometry, sorted(built_in_geometries(), reverse=True))


def _is_known(geometry: Geometry, address: Column) -> Mask:
    return geometry.wire_index(*np.nan_to_num(address.astype(float), nan=-1).clip(-1, 1e9)) >= 0


def wire_distances(geometry: Geometry, address: Column, points: Floats) -> Floats:
    """Of each point from the wire of its hit; `address` is (3, hits). Hits that the geometry lacks are left out."""
    is_known = _is_known(geometry, address) & np.isfinite(points).all(axis=1) & points.any(axis=1)
    wires, row = geometry.wires, geometry.wire_index(*address[:, is_known])
    return np.asarray(np.linalg.norm(np.cross(points[is_known] - wires.middle[row], wires.direction[row]), axis=1))


def _first_residuals(sample: Block, address: Floats, geometry: Geometry) -> Floats:
    """For each event's first signal hit, its radius less the distance at which the true particle passes its wire.

    Up to there the particle has met nothing that could scatter it.
    """
    is_signal = (sample.filled("hit_origin") == Origin.SIGNAL) & (sample.filled("hit_mc_track") <= 0)
    hits = np.flatnonzero(is_signal & _is_known(geometry, address))
    z, event = geometry.wire_z[*address[:, hits].astype(int)], np.searchsorted(sample.offsets, hits, "right") - 1
    first = np.argsort(z)[np.unique(event[np.argsort(z)], return_index=True)[1]]
    state = np.stack([single(sample.by_event(name)) for name in PARTICLE[:6]], axis=1)[event[first]]
    charge = np.nan_to_num(single(sample.by_event("mc_charge")), nan=-1)[event[first]]
    radius, way = single(sample.filled("hit_radius"))[hits[first]], z[first] - state[:, 2]
    use = (np.abs(state) < 1e4).all(axis=1) & (state[:, 5] > 1) & (np.abs(way) < _LONGEST_WAY) & np.isfinite(radius)
    if np.count_nonzero(use) < _FEWEST_POINTS:
        return np.zeros(0)
    state, step, (module, view, straw) = state[use], way[use, None] / _STEPS, address[:, hits[first][use]].astype(int)

    def slope(state: Floats) -> Floats:
        force = MOMENTUM_PER_MM_TESLA * charge[use, None] * np.cross(state[:, 3:], geometry.field_map.at(state[:, :3]))
        return np.hstack([state[:, 3:], force]) / state[:, 5:]

    for _ in range(_STEPS):
        state = state + step * slope(state + step / 2 * slope(state))
    across = np.stack([np.cos(geometry.angle[module, view]), np.sin(geometry.angle[module, view])], axis=1)
    u, u_slope = (state[:, :2] * across).sum(axis=1), (state[:, 3:5] * across).sum(axis=1) / state[:, 5]
    return radius[use] - np.abs(u - geometry.wire_u[module, view, straw]) / np.hypot(1, u_slope)


def have_same_wires(first: Geometry, second: Geometry) -> bool:
    """By design, so apart from alignment."""
    one, other = first.design.wires, second.design.wires
    is_like = first.shape == second.shape and len(one) == len(other)
    return is_like and np.allclose(one.middle, other.middle, atol=1e-3)


def _better_geometry(sample: Block, geometry: Geometry) -> tuple[str, str] | None:
    """The name of a built-in geometry that suits these events better, and what in them shows it."""
    address = np.stack([sample.columns[name] for name in ADDRESS]).astype(np.float64)
    if not address.size or geometry.design.listed is not None:
        return None
    points = np.stack([single(sample.filled(f"hit_mc_{axis}")) for axis in "xyz"], axis=1)

    def missed(candidate: Geometry) -> float:
        distances = wire_distances(candidate, address, points)
        is_missed = distances > 1.05 * candidate.straw.radius
        if len(is_missed) < _FEWEST_POINTS:
            is_missed = np.abs(_first_residuals(sample, address, candidate)) > 5 * candidate.straw.drift_sigma
        return float(np.mean(is_missed)) if len(is_missed) >= _FEWEST_POINTS else np.nan

    def holds(candidate: Geometry) -> bool:
        return bool(np.mean((address < np.array(candidate.shape)[:, None]).all(axis=0)) > 0.999)

    is_outside = np.mean((address >= np.array(geometry.shape)[:, None]).any(axis=0)) > 0.02
    own_missed = missed(geometry)
    if own_missed > _MOST_MISSED or is_outside:
        fitting = [candidate for candidate in _built_in() if holds(candidate)]
        for candidate in fitting:
            if missed(candidate) < _MOST_MISSED / 2:
                return candidate.name, "true positions"
        if is_outside and (address[2] > geometry.shape[2]).any():
            return _names(fitting)
    # Hits reach the last straw, unless the detector has fewer than it is read with.
    last = np.nan_to_num(address).max(axis=1)
    if np.isnan(own_missed) and address.shape[1] >= _FEWEST_HITS and last[2] < 0.7 * geometry.shape[2]:
        return _names([own for own in _built_in() if (np.abs((last + 1) / own.shape - 0.95) < 0.051).all()])
    return None


def _names(fitting: list[Geometry]) -> tuple[str, str] | None:
    """Addresses do not tell apart trackers of one shape."""
    distinct = [own for i, own in enumerate(fitting) if not any(have_same_wires(own, other) for other in fitting[:i])]
    return (" or ".join(own.name for own in distinct), "straw numbers") if distinct else None


def other_geometry(source: Source, sample: Block, geometry: Geometry) -> str:
    """A sentence, if the file speaks for another geometry."""
    if source.shown_geometry is not None:
        is_same = have_same_wires(source.shown_geometry, geometry)
        return "" if is_same else f"The positions in it are those of {source.shown_geometry.name}."
    if source.about.get("geometry_source") == geometry.source:
        return ""
    if source.about.get("geometry", geometry.name) != geometry.name:
        return f"It records geometry {clipped(source.about['geometry'])}."
    if source.about.get("geometry_source"):
        is_same = have_same_wires(recorded_geometry(source.about), geometry)
        return "" if is_same else "It records a geometry of that name whose wires lie elsewhere."
    if better := _better_geometry(sample, geometry):
        return f"Its {better[1]} fit {better[0]} better: use --geometry {better[0]}."
    return ""
