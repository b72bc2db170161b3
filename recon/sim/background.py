"""Background particles, carried through the tracker in each event: the paper's Table 1, or Mu2e's pile-up.

A table fixes how many particles of each class reach the tracker and how many straws each fires. The sources here
are simpler than the real ones, so particles are kept with a chance that depends on the straws that they fire.
A pilot run sets that chance, once for each geometry, so that the sizes are the table's.

Only about one in a hundred of the particles from the target gets as far as the straws. So the pilot run also keeps
those that do, as they enter the tracker, and an event takes some of them and turns them about the beam at random.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Ints, Record, Records
from recon.base.jit import helper, kernel
from recon.base.units import ELECTRON_MASS
from recon.detector.geometry import Geometry
from recon.sim.detector import HIT, HIT_BYTES, MOST_HITS, Detector, Workspace, detector_of, new_workspace
from recon.sim.particle import PARTICLE, PROTON_MASS, orbit, set_kinetic_energy, turn_about_beam
from recon.sim.sources import capture_proton_energy, compton_recoil, leave_target, start_at_inner_edge, start_in_wall
from recon.sim.tracker import through_tracker
from recon.sim.upstream import to_tracker

# The codes of Origin, which is outside the sources that key the cache of kernels.
PROTON, NEUTRON, PHOTON, DECAY_LOW, DECAY_HIGH = range(3, 8)
# Particles in an event, and straws for each particle.
TABLE_1 = {
    PROTON: (3.9, 14.0),
    NEUTRON: (4.0, 5.2),
    PHOTON: (5.9, 31.0),
    DECAY_LOW: (1.0, 15.7),
    DECAY_HIGH: (0.2, 4.3),
}
# The table adds up to 275 hits, and the paper's text has 300.
NOMINAL_HITS = 300.0
_RATE_SCALE = NOMINAL_HITS / sum(particles * straws for particles, straws in TABLE_1.values())

# The kinds of source that only pulses have: Compton electrons, and decay electrons at the tracker's inner edge.
SOFT, EDGE = 8, 9
# From one event of Mu2e's own simulation: origin, hits, and particles that fire 1, 2-3, 4-10, 11-40 and more straws.
PILE_UP = {
    PROTON: (PROTON, 604, (12, 10, 12, 20, 1)),
    SOFT: (PHOTON, 2532, (284, 48, 59, 21, 22)),
    EDGE: (DECAY_LOW, 375, (5, 2, 10, 6, 3)),
}
_SIZE_GROUPS = np.digitize(np.arange(MOST_HITS + 1), (2, 4, 11, 41))

_FROM_TARGET = (PROTON, DECAY_HIGH)
_MOST_ARRIVALS, _TARGET_ATTEMPTS = 1000, 60_000
_PILOT_PARTICLES, _FEWEST_IN_PILOT = 4000, 40
_LEAST_KEPT = 0.1


class Source(NamedTuple):
    kind: int
    origin: int
    arrivals: Records  # particles from the target, at the tracker's entrance; empty for the other kinds
    rate: float  # particles kept in an event at the nominal background
    chances: Floats  # of being kept, by the number of straws fired


_sources: WeakKeyDictionary[Geometry, tuple[Source, ...]] = WeakKeyDictionary()


def overlay(geometry: Geometry, scale: float, work: Workspace, rng: Generator) -> Records:
    """The background hits of one event. Several may share a straw. Times count from each owner's start."""
    hits, filled = np.empty(2 * MOST_HITS, HIT), 0
    for source in sources_of(geometry) if scale > 0 else ():
        wanted = int(rng.poisson(scale * source.rate))
        while wanted:
            if len(hits) - filled < MOST_HITS:
                hits = np.concatenate([hits, np.empty_like(hits)])
            wanted, filled = _fill(source, wanted, hits, filled, detector_of(geometry), work, rng)
    return hits[:filled].view(HIT_BYTES).copy().view(HIT)


def sources_of(geometry: Geometry, threads: int = 1) -> tuple[Source, ...]:
    """A class that all but never reaches this tracker is left out."""
    if (geometry := geometry.design) not in _sources:
        with ThreadPoolExecutor(threads) as pool:
            made = (pool.map if threads > 1 else map)(
                partial(_source, geometry), PILE_UP if geometry.drift else TABLE_1
            )
            _sources[geometry] = tuple(filter(None, made))
    return _sources[geometry]


def _source(geometry: Geometry, kind: int) -> Source | None:
    detector, rng, arrivals = detector_of(geometry), np.random.default_rng(kind), np.zeros(0, PARTICLE)
    if kind in _FROM_TARGET:
        arrivals = np.zeros(_MOST_ARRIVALS, PARTICLE)
        arrivals = arrivals[: _collect(kind, arrivals, geometry.u_range[0], detector, rng)]
        if not len(arrivals):
            return None
    sizes = np.zeros(_PILOT_PARTICLES, np.int64)
    _pilot(kind, arrivals, sizes, detector, new_workspace(detector), rng)
    if len(sizes := sizes[sizes > 0]) < _FEWEST_IN_PILOT:
        return None
    if geometry.drift:
        origin, hits, groups = PILE_UP[kind]
        chances = _by_group(sizes, groups)
        return Source(kind, origin, arrivals, float(hits / np.average(sizes, weights=chances[sizes])), chances)
    particles, straws = TABLE_1[kind]
    slope, pivot, mean = tilt(sizes, straws)
    chances = np.exp(np.minimum(slope * (np.arange(MOST_HITS + 1) - pivot), 0.0))
    # Where no modest tilt reaches the table's mean, the rate makes up the hits.
    return Source(kind, kind, arrivals, _RATE_SCALE * particles * straws / mean, chances)


def _by_group(sizes: Ints, wanted: tuple[int, ...]) -> Floats:
    """The chances that give each group of sizes its share, as far as keeping a tenth of the particles allows."""
    seen = np.bincount(_SIZE_GROUPS[sizes], minlength=len(wanted))
    odds = np.array(wanted) / sum(wanted) * len(sizes) / np.maximum(seen, 1)
    return np.minimum(odds * max(1 / odds.max(), _LEAST_KEPT), 1.0)[_SIZE_GROUPS]


def tilt(sizes: Ints, wanted: float) -> tuple[float, float, float]:
    """The gentlest slope, with its pivot, that brings the mean of `sizes` to `wanted`; and the mean that it gives."""
    rising = sizes.mean() < wanted
    pivot = float(np.quantile(sizes, 0.9) if rising else 1.0)

    def chances(slope: float) -> Floats:
        return np.exp(np.minimum(slope * (sizes - pivot), 0.0))

    gentle, steep = 0.0, 1.0 if rising else -1.0
    for _ in range(24):
        slope = (gentle + steep) / 2
        kept = chances(slope)
        short = kept.mean() > _LEAST_KEPT and (np.average(sizes, weights=kept) < wanted) == rising
        gentle, steep = (slope, steep) if short else (gentle, slope)
    return gentle, pivot, float(np.average(sizes, weights=chances(gentle)))


@kernel
def _collect(kind: int, arrivals: Records, first_straw: float, detector: Detector, rng: Generator) -> int:
    """Fill `arrivals` with particles from the target whose helices reach the straws. Gives how many."""
    found = 0
    for _ in range(_TARGET_ATTEMPTS):
        particle = arrivals[found]
        if kind == PROTON:
            particle.mass, particle.charge = PROTON_MASS, 1.0
            set_kinetic_energy(particle, capture_proton_energy(rng))
        else:
            particle.p, particle.mass, particle.charge = 55.0 + 5.0 * rng.standard_exponential(), ELECTRON_MASS, -1.0
        leave_target(particle, detector, rng)
        if to_tracker(particle, detector, detector.sizes.inner, rng):
            x, y, radius = orbit(particle, detector.sizes.field)
            found += math.sqrt(x * x + y * y) + radius > first_straw
        if found == len(arrivals):
            break
    return found


@kernel
def _pilot(kind: int, arrivals: Records, sizes: Ints, detector: Detector, work: Workspace, rng: Generator) -> None:
    for i in range(len(sizes)):
        sizes[i] = _one_particle(kind, arrivals, detector, work, rng)


@kernel
def _fill(
    source: Source, wanted: int, hits: Records, filled: int, detector: Detector, work: Workspace, rng: Generator
) -> tuple[int, int]:
    """Add particles while there is room. Gives how many are still wanted, and the hits filled."""
    while wanted > 0 and len(hits) - filled >= MOST_HITS:
        size = _one_particle(source.kind, source.arrivals, detector, work, rng)
        if size > 0 and rng.random() < source.chances[size]:
            for i in range(size):
                hits[filled + i] = work.hits[i]
                hits[filled + i].origin, hits[filled + i].owner = source.origin, filled
            wanted, filled = wanted - 1, filled + size
    return wanted, filled


@helper
def _one_particle(kind: int, arrivals: Records, detector: Detector, work: Workspace, rng: Generator) -> int:
    """Make and carry one particle. Gives the straws that it fired."""
    particle = work.particles[0]
    if len(arrivals):
        work.particles[0] = arrivals[int(rng.random() * len(arrivals))]
        turn_about_beam(particle, 2 * math.pi * rng.random())
    elif kind == EDGE:
        start_at_inner_edge(particle, detector, rng)
    else:
        particle.mass, particle.charge = ELECTRON_MASS, -1.0
        start_in_wall(particle, kind != NEUTRON and kind != SOFT, detector, rng)
        # In a pulse, the flux of photons falls as the square of the distance from the beam.
        nearest = max(detector.sheets[0].first_u, detector.sizes.outer / 4)
        while kind == SOFT and rng.random() * (particle.x**2 + particle.y**2) > nearest**2:
            start_in_wall(particle, False, detector, rng)
        _scatter_a_photon(particle, kind, rng)
    particle.t = 0.0
    return through_tracker(detector, work, rng)


@helper
def _scatter_a_photon(electron: Record, kind: int, rng: Generator) -> None:
    """Soft decay electrons reach the straws through their bremsstrahlung, and neutrons through their capture."""
    while True:
        if kind == DECAY_LOW:
            energy = 0.2 * math.exp(rng.random() * math.log(50.0 / 0.2))
        elif kind == SOFT:
            energy = 0.1 * math.exp(rng.random() * math.log(10.0 / 0.1))
        else:
            energy = 0.1 + rng.random() * ((2.2 if kind == NEUTRON else 7.0) - 0.1)
        if compton_recoil(electron, energy, rng):
            return
