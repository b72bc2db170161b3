"""Straight cosmic muons through any table of wires, with their delta rays, and noise."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Ints, Records
from recon.base.errors import InputError
from recon.base.units import LIGHT_SPEED
from recon.detector.geometry import Geometry
from recon.detector.wires import Wires, frames_along
from recon.records.event import Event, Origin
from recon.sim.detector import HIT
from recon.sim.options import Simulation
from recon.sim.pulse import LIVE, measured, outside_dead_time
from recon.sim.readout import amplitudes, joined_hits, stored, truth_of
from recon.sim.signal import Signal

_MOMENTUM, _POSITIVE_SHARE = 3000.0, 0.56
_TIMES, _TIME_SPREAD = (600.0, 1500.0), 10.0  # of an event, and of its muons about that
_DEPOSIT, _DEPOSIT_SPREAD = 0.3e-3, 0.35  # MeV for each mm of gas, and the spread of its logarithm
# The share of cells in which a delta ray starts, and how far from the muon it can fire a wire, in that wire's radii.
_DELTA_SHARE, _DELTA_REACH = 0.03, 3.0
# The chance in an event that a good wire fires by itself, and a noisy one; and the mean deposit that this imitates.
_NOISE, _HOT_NOISE, _NOISE_DEPOSIT = 1e-3, 0.3, 0.6e-3
_ENOUGH_CELLS, _PILOT_MUONS, _MOST_ATTEMPTS = 8, 200, 20_000
_BEAM_SPREAD = 0.05  # of each slope

Heading = Callable[[Generator], Floats]


class Crossings(NamedTuple):
    """The cells that a line passes through."""

    row: Ints  # in the table of wires
    distance: Floats
    path: Floats  # along the line, to its point nearest the wire
    sine: Floats  # of its angle to the wire


class Cells:
    """The cylinders of gas about the wires that can give a signal."""

    def __init__(self, wires: Wires, wall: float) -> None:
        self.wires, self.radius, self.live = wires, wires.radius - wall, np.flatnonzero(~wires.is_silent)
        if not len(self.live):
            raise InputError("Cannot simulate cosmic muons: every wire is dead or absent")
        self.hot = np.flatnonzero(wires.is_noisy & ~wires.is_silent)
        ends, reach = wires.ends[self.live], self.radius.max()
        self._low, self._size = ends.min(axis=(0, 1)) - reach, np.ptp(ends, axis=(0, 1)) + 2 * reach
        # Plücker's coordinates of the wires, in radii: one product with a line's own leaves few that it can touch.
        lines = np.hstack([np.cross(wires.middle, wires.direction), wires.direction]) / self.radius[:, None]
        self._lines = np.ascontiguousarray(lines[self.live].T)

    def line(self, heading: Heading, rng: Generator) -> tuple[Floats, Floats]:
        """A point and a direction, from a flux that is even over the box about the wires."""
        faces = self._size.prod() / self._size
        while True:
            direction = heading(rng)
            seen = np.cumsum(faces * np.abs(direction))
            if (drawn := rng.random() * math.hypot(*faces)) < seen[-1]:
                place, face = rng.random(3), np.searchsorted(seen, drawn)
                place[face] = direction[face] < 0
                return self._low + place * self._size, direction

    def crossed(self, point: Floats, direction: Floats) -> Crossings:
        (x, y, z), (a, b, c) = point.tolist(), direction.tolist()
        skew = np.abs(np.array([a, b, c, y * c - z * b, z * a - x * c, x * b - y * a]) @ self._lines)
        row = self.live[near := np.flatnonzero(skew < 1)]
        along, gap = self.wires.direction[row], self.wires.middle[row] - point
        cosine, gap_along = along @ direction, np.sum(gap * along, axis=1)
        sine = np.sqrt(np.maximum(1 - cosine**2, 1e-18))
        path = (gap @ direction - gap_along * cosine) / sine**2
        hit = (skew[near] < sine) & (np.abs(path * cosine - gap_along) < self.wires.half_length[row])
        return Crossings(row[hit], (skew[near] * self.radius[row] / sine)[hit], path[hit], sine[hit])


class Source(NamedTuple):
    cells: Cells
    heading: Heading
    fewest: int  # cells that a muon must cross to make an event


def _from_the_sky(rng: Generator) -> Floats:
    """The intensity falls as the square of the cosine from the zenith, which is +y."""
    cos, azimuth = rng.random() ** (1 / 3), 2 * math.pi * rng.random()
    sin = math.sqrt(1 - cos * cos)
    return np.array([sin * math.cos(azimuth), -cos, sin * math.sin(azimuth)])


def _beam(axis: Floats) -> Heading:
    """About a level axis, and always a little downward, as the reconstruction takes a straight track to go."""
    across = frames_along(axis[None])[0, :2]

    def heading(rng: Generator) -> Floats:
        direction = axis + rng.normal(0, _BEAM_SPREAD, 2) @ across
        direction[1] = -abs(direction[1])
        return np.asarray(direction / np.linalg.norm(direction))

    return heading


@lru_cache(maxsize=4)
def source_for(geometry: Geometry) -> Source:
    """The sky; or a beam, for a telescope: upright layers, so far apart that few muons from above link two modules."""
    wires = geometry.wires
    cells = Cells(wires, geometry.straw.wall_thickness)
    source, muons = _piloted(cells, _from_the_sky)
    if geometry.target is None and (normal := _normal_of_layers(wires)) is not None and abs(normal[1]) < math.sqrt(0.5):
        linked = sum(len(set(wires.module[rows])) > 1 for rows in muons)
        if 3 * linked <= len(muons):
            return _piloted(cells, _beam(normal))[0]
    return source


def _piloted(cells: Cells, heading: Heading) -> tuple[Source, list[Ints]]:
    """With the cells of some of its muons. It asks for no more cells than one muon in four that touches any crosses."""
    rng, touching = np.random.default_rng(0), []
    for _ in range(_MOST_ATTEMPTS):
        if len(rows := cells.crossed(*cells.line(heading, rng)).row):
            touching.append(rows)
        if len(touching) == _PILOT_MUONS:
            break
    fewest = min(int(np.quantile([len(rows) for rows in touching] or [1], 0.75)), _ENOUGH_CELLS)
    return Source(cells, heading, fewest), [rows for rows in touching if len(rows) >= fewest]


def _normal_of_layers(wires: Wires) -> Floats | None:
    """None unless the chambers are flat and face one way. Its largest component is positive."""
    centres = np.stack([np.bincount(wires.chamber, part) for part in wires.middle.T], axis=1)
    points = (wires.ends - (centres / np.bincount(wires.chamber)[:, None])[wires.chamber, None]).reshape(-1, 3)
    spreads, axes = np.linalg.eigh(points.T @ points)
    normal = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
    return np.asarray(normal) if spreads[0] < 0.1 * spreads[1] - 1e-6 * spreads[2] else None


def cosmic_event(index: int, simulation: Simulation, geometry: Geometry) -> Event:
    """In `geometry` as it is built. The hits' `address` is here a row of its wires."""
    source, wires = source_for(geometry), geometry.wires
    # Two streams, so that one seed gives the same muons at any rate of noise.
    rng, noise_rng = (np.random.default_rng([simulation.seed, stream, index]) for stream in (0, 1))
    starts = rng.uniform(*_TIMES) + rng.uniform(-_TIME_SPREAD, _TIME_SPREAD, simulation.muons)
    muons = [_muon(source, number, start, rng) for number, start in enumerate(starts)]
    parts = [*((muon.hits, rng) for muon in muons), (_noise(source.cells, simulation.background, noise_rng), noise_rng)]
    hits = joined_hits([part for part, _ in parts])
    value, amplitude, offset, fires = np.hstack([_read(part, simulation, geometry, r) for part, r in parts])

    drift = geometry.drift if simulation.has_times(geometry) else None
    kept = np.flatnonzero(fires)
    kept = kept[np.lexsort((value[kept], hits["address"][kept]))]
    kept = kept[outside_dead_time(hits["address"][kept], value[kept], drift.dead_time if drift else math.inf)]
    hits = hits.take(kept)
    row, points = hits["address"], np.stack([hits[axis] for axis in "xyz"], axis=1)
    along = np.sum((points - wires.middle[row]) * wires.direction[row], axis=1) + offset[kept]
    measures_more = _measures_along(simulation, geometry)
    return Event(
        number=index + 1,
        run=simulation.run,
        module=wires.module[row],
        view=wires.view[row],
        straw=wires.straw[row],
        radius=np.zeros(0) if drift else stored(value[kept]),
        time=stored(value[kept] - wires.time_offset[row]) if drift else None,
        amplitude=stored(amplitude[kept]) if measures_more else None,
        along=stored(along) if measures_more else None,
        truth=truth_of(hits, muons, starts),
    )


def _measures_along(simulation: Simulation, geometry: Geometry) -> bool:
    """A bare table of wires does not say that its detector gives positions along them, or amplitudes."""
    if geometry.drift:
        return bool(geometry.drift.along_sigmas.min() < geometry.wires.half_length.max())
    return geometry.target is not None or simulation.along_sigma != Simulation.along_sigma


def _muon(source: Source, number: int, start: float, rng: Generator) -> Signal:
    """It enters at its first cell, at the time `start`."""
    cells = source.cells
    for _ in range(_MOST_ATTEMPTS):
        point, direction = cells.line(source.heading, rng)
        row, distance, path, sine = cells.crossed(point, direction)
        if len(row) >= source.fewest:
            break
    else:
        raise InputError(f"None of {_MOST_ATTEMPTS:,} cosmic muons crossed {source.fewest} of this detector's cells")
    hits = np.zeros(len(row), HIT)
    hits["address"], hits["distance"], hits["t"] = row, distance, start + (path - path.min()) / LIGHT_SPEED
    hits["x"], hits["y"], hits["z"] = (point + path[:, None] * direction).T
    hits["p"], hits["origin"], hits["owner"] = _MOMENTUM, Origin.SIGNAL.value, number
    chord = np.minimum(2 * np.sqrt(cells.radius[row] ** 2 - distance**2) / sine, 2 * cells.wires.half_length[row])
    hits["deposit"] = _DEPOSIT * chord * rng.lognormal(0, _DEPOSIT_SPREAD, len(row))
    entry = np.concatenate([point + path.min() * direction, _MOMENTUM * direction])
    pdg = -13 if rng.random() < _POSITIVE_SHARE else 13
    return Signal(_MOMENTUM, entry, np.full(5, np.nan), joined_hits([hits, _delta_rays(hits, cells, rng)]), pdg)


def _delta_rays(hits: Records, cells: Cells, rng: Generator) -> Records:
    """Each fires the cell that it starts in, or one close by, at any radius."""
    rays, wires = hits[rng.random(len(hits)) < _DELTA_SHARE], cells.wires
    for ray in rays:
        row = min(max(ray["address"] + rng.integers(-2, 3), 0), len(wires) - 1)
        gap = np.array([ray["x"], ray["y"], ray["z"]]) - wires.middle[row]
        along = gap @ wires.direction[row]
        is_near = gap @ gap - along**2 < (_DELTA_REACH * wires.radius[row]) ** 2 and abs(along) < wires.half_length[row]
        if is_near and not wires.is_silent[row]:
            ray["address"] = row
        ray["distance"], ray["origin"] = rng.uniform(0, cells.radius[ray["address"]]), Origin.DELTA_RAY.value
    return rays


def _noise(cells: Cells, scale: float, rng: Generator) -> Records:
    chosen = rng.integers(len(cells.live), size=rng.poisson(scale * _NOISE * len(cells.live)))
    row = np.concatenate([cells.live[chosen], cells.hot[rng.random(len(cells.hot)) < _HOT_NOISE]])
    hits, (radius, along, time) = np.zeros(len(row), HIT), rng.random((3, len(row)))
    hits["address"], hits["distance"] = row, radius * cells.radius[row]
    hits["t"], hits["deposit"] = LIVE[0] + time * (LIVE[1] - LIVE[0]), rng.exponential(_NOISE_DEPOSIT, len(row))
    reach = (2 * along - 1) * cells.wires.half_length[row]
    hits["x"], hits["y"], hits["z"] = (cells.wires.middle[row] + reach[:, None] * cells.wires.direction[row]).T
    return hits


def _read(hits: Records, simulation: Simulation, geometry: Geometry, rng: Generator) -> Floats:
    """Rows of time or radius, amplitude, error along the wire, and 1 where the cell fires."""
    drift, row = geometry.drift, hits["address"]
    if drift and simulation.has_times(geometry):
        return measured(hits, simulation, geometry.wires.radius[row] - geometry.straw.wall_thickness, drift, rng)
    error, gain, offset = rng.standard_normal((3, len(hits)))
    amplitude = np.minimum(amplitudes(hits["deposit"], gain), drift.saturation if drift else math.inf)
    offset *= drift.along_sigma(amplitude) if drift else simulation.along_sigma
    radius = np.abs(hits["distance"] + geometry.wires.sigma[row] * error)
    return np.array([radius, amplitude, offset, rng.random(len(hits)) < simulation.straw_efficiency])
