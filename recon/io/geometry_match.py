"""Whether a file's hits belong to the geometry in which they are read, and which built-in one suits them better."""

from collections.abc import Iterator

import numpy as np

from recon.base.arrays import Floats, Ints
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import built_in_geometries, load_geometry
from recon.io.block import Block, single
from recon.io.fields import ADDRESS

_FEWEST_POINTS, _FEWEST_HITS = 10, 500
# Of the points that should lie in their straws, a right geometry misses a few at most.
_MOST_MISSED = 0.2


def _built_in() -> Iterator[Geometry]:
    """The newest first: of those that have the same wires, it says the most."""
    return map(load_geometry, sorted(built_in_geometries(), reverse=True))


def wire_distances(geometry: Geometry, address: Ints, points: Floats) -> Floats:
    """Of each point from the wire of its hit; `address` is (3, hits). Hits that the geometry lacks are left out."""
    is_known = ((address >= 0) & (address < np.array(geometry.shape)[:, None])).all(axis=0)
    is_known &= np.isfinite(points).all(axis=1) & points.any(axis=1)
    (module, view, straw), (x, y, z) = address[:, is_known].astype(np.int64), points[is_known].T
    u = x * np.cos(geometry.angle[module, view]) + y * np.sin(geometry.angle[module, view])
    return np.hypot(u - geometry.wire_u[module, view, straw], z - geometry.wire_z[module, view, straw])


def have_same_wires(first: Geometry, second: Geometry) -> bool:
    return first.shape == second.shape and all(
        np.allclose(getattr(first, name), getattr(second, name), atol=1e-3) for name in ("angle", "wire_u", "wire_z")
    )


def better_geometry(sample: Block, geometry: Geometry) -> tuple[str, str] | None:
    """The name of a built-in geometry that suits these events better, and what in them shows it."""
    address = np.stack([sample.columns[name] for name in ADDRESS]).astype(np.float64)
    if not address.size:
        return None
    points = np.stack([single(sample.filled(f"hit_mc_{axis}")) for axis in "xyz"], axis=1)

    def missed(candidate: Geometry) -> float:
        distances = wire_distances(candidate, address, points)
        return np.mean(distances > 1.05 * candidate.straw.radius) if len(distances) >= _FEWEST_POINTS else np.nan

    def holds(candidate: Geometry) -> bool:
        return bool(np.mean((address < np.array(candidate.shape)[:, None]).all(axis=0)) > 0.999)

    is_outside = np.mean((address >= np.array(geometry.shape)[:, None]).any(axis=0)) > 0.02
    if missed(geometry) > _MOST_MISSED or is_outside:
        fitting = [candidate for candidate in _built_in() if holds(candidate)]
        for candidate in fitting:
            if missed(candidate) < _MOST_MISSED / 2:
                return candidate.name, "true positions"
        if is_outside and np.nanmax(address[2]) > geometry.shape[2]:
            return _names(fitting)
    # Hits reach the last straw, unless the detector has fewer than it is read with.
    last = np.nan_to_num(address).max(axis=1)
    if np.isnan(missed(geometry)) and address.shape[1] >= _FEWEST_HITS and last[2] < 0.7 * geometry.shape[2]:
        return _names([other for other in _built_in() if other.shape == tuple(last + 1)])
    return None


def _names(fitting: list[Geometry]) -> tuple[str, str] | None:
    """Addresses do not tell apart trackers of one shape."""
    distinct = [own for i, own in enumerate(fitting) if not any(have_same_wires(own, other) for other in fitting[:i])]
    return (" or ".join(own.name for own in distinct), "straw numbers") if distinct else None
