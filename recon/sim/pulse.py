"""A whole proton pulse, for a detector whose straws measure time: when things happen, and what is read out."""

import math
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.detector.drift import Drift
from recon.detector.geometry import Calorimeter, Geometry
from recon.records.event import Cluster, Event, Origin
from recon.sim.background import overlay
from recon.sim.detector import Workspace, detector_of, new_workspace
from recon.sim.options import Simulation
from recon.sim.particle import PROTON_MASS
from recon.sim.readout import addresses, along_wire, amplitudes, cluster_of, joined_hits, read_out, stored, truth_of
from recon.sim.signal import Signal

# In ns after the protons struck. Nearly everything follows a stopped muon, and so dies away with its lifetime.
LIVE, SIGNAL_TIMES, LIFETIME = (450.0, 1705.0), (650.0, 1600.0), 864.0
# Pile-up starts this long before the straws are read, so that some are dead and some particles under way by then.
_LEAD_IN = 100.0
# Particles made for each that the table of the pile-up counts: the rest are too early, or lost in the readout.
_SURPLUS = 1.36
_INTENSITY_SPREAD = 0.3  # from pulse to pulse, as that of its logarithm
_THRESHOLD = 0.1  # keV
_PAIR_GAP = 40.0
_PILOT_PULSES = 3
# One slice of a pulse: its length in ns, and the share of the saturation above which a hit is left out as a proton's.
_SLICE, _PROTON_CUT = 80.0, 0.8
# Clusters of pile-up: how many, the least energy and the mean above it, and how they thin out with radius and disk.
_CLUSTERS, _LEAST_ENERGY, _ENERGY_SLOPE, _RADIAL_SLOPE, _NEXT_DISK = 10.0, 10.0, 9.0, 80.0, 0.4


def _decay_times(start: float, end: float, count: int, rng: Generator) -> Floats:
    return start - LIFETIME * np.log1p(rng.random(count) * math.expm1((start - end) / LIFETIME))


def _intensity(simulation: Simulation, rng: Generator) -> float:
    return simulation.background * rng.lognormal(-(_INTENSITY_SPREAD**2) / 2, _INTENSITY_SPREAD)


def time_slice(
    index: int,
    simulation: Simulation,
    geometry: Geometry,
    signals: list[Signal],
    signal_rng: Generator,
    work: Workspace,
    rng: Generator,
) -> Event:
    """The part of a pulse about its signal, with radii, less the pile-up whose amplitude gives it away as a proton."""
    drift, time, intensity = geometry.drift, _decay_times(*SIGNAL_TIMES, 1, rng)[0], _intensity(simulation, rng)
    assert drift is not None
    gas_radius = detector_of(geometry).sizes.gas_radius
    pile_up = overlay(geometry, _SURPLUS * intensity * _share(time, time + _SLICE), work, rng)
    amplitude, _, fires = _ionisation(pile_up, gas_radius, drift, rng)
    pile_up = pile_up[fires & (amplitude < _PROTON_CUT * drift.saturation)]
    # Earlier pile-up is not followed, but it leaves some straws dead.
    earlier = intensity * _share(time - drift.dead_time, time) * _occupancy(geometry) if intensity else None
    seen = []
    for signal in signals:
        fires = _ionisation(signal.hits, gas_radius, drift, signal_rng)[2]
        if earlier is not None:
            fires &= rng.poisson(earlier[signal.hits["address"] % len(earlier)]) == 0
        seen.append(signal._replace(hits=signal.hits[fires]))
    return read_out(index + 1, simulation, geometry, seen, signal_rng, pile_up, rng)


def _share(start: float, end: float) -> float:
    """Of a pulse's pile-up, what falls between two times."""
    earliest = LIVE[0] - _LEAD_IN
    left = np.exp(-np.clip([start, end, earliest, LIVE[1]], earliest, LIVE[1]) / LIFETIME)
    return float((left[0] - left[1]) / (left[2] - left[3]))


@lru_cache(maxsize=4)
def _occupancy(geometry: Geometry) -> Floats:
    """The hits on one straw in a nominal pulse, by its number in the chamber."""
    modules, views, straws = geometry.shape
    hits = overlay(geometry, _SURPLUS * _PILOT_PULSES, new_workspace(detector_of(geometry)), np.random.default_rng(0))
    return np.bincount(hits["address"] % straws, minlength=straws) / (_PILOT_PULSES * modules * views)


def whole_pulse(
    index: int,
    simulation: Simulation,
    geometry: Geometry,
    signals: list[Signal],
    signal_rng: Generator,
    work: Workspace,
    rng: Generator,
) -> Event:
    """One event, with its hits in order of address and then of time. The signals have a random stream of their own."""
    drift, intensity = geometry.drift, _intensity(simulation, rng)
    assert drift and geometry.calorimeter
    delays = np.array([signal.delay for signal in signals])
    starts = _decay_times(SIGNAL_TIMES[0], SIGNAL_TIMES[1] - delays.max(initial=0), 1, signal_rng)[0] + delays
    if simulation.signal == "pair":
        starts[1:] += signal_rng.uniform(-_PAIR_GAP, _PAIR_GAP, len(starts[1:]))
    clusters = []
    for signal, start in zip(signals, starts, strict=True):
        signal.hits["t"] += start
        if cluster := cluster_of(signal.calorimeter, geometry, signal_rng):
            time = signal_rng.normal(start + signal.calorimeter[4], geometry.calorimeter.time_sigma)
            clusters.append(cluster._replace(time=float(np.float32(time))))
    clusters += _pile_up_clusters(geometry.calorimeter, intensity, rng)
    pile_up = overlay(geometry, _SURPLUS * intensity, work, rng)
    particles, owner = np.unique(pile_up["owner"], return_inverse=True)
    pile_up["t"] += _decay_times(LIVE[0] - _LEAD_IN, LIVE[1], len(particles), rng)[owner]

    parts = [*((signal.hits, signal_rng) for signal in signals), (pile_up, rng)]
    hits = joined_hits([part for part, _ in parts])
    gas_radius, wires = detector_of(geometry).sizes.gas_radius, simulation.as_built(geometry, index).wires
    time, amplitude, offset, fires = np.hstack([measured(part, simulation, gas_radius, drift, r) for part, r in parts])
    row = geometry.wire_index(*addresses(hits, geometry))
    time -= wires.time_offset[row]
    kept = np.flatnonzero((fires > 0) & (row >= 0) & ~wires.is_silent[row])
    kept = kept[np.lexsort((time[kept], hits["address"][kept]))]
    kept = kept[outside_dead_time(hits["address"][kept], time[kept], drift.dead_time)]
    kept = kept[(time[kept] > LIVE[0]) & (time[kept] < LIVE[1])]
    hits = hits.take(kept)
    module, view, straw = addresses(hits, geometry)
    return Event(
        number=index + 1,
        run=simulation.run,
        subrun=simulation.subrun(geometry, index),
        module=module,
        view=view,
        straw=straw,
        time=stored(time[kept]),
        amplitude=stored(amplitude[kept]),
        along=stored(along_wire(hits, geometry.angle[module, view]) + offset[kept]),
        cluster_list=tuple(sorted(clusters, key=lambda cluster: cluster.time)),
        truth=truth_of(hits, signals, starts),
    )


def _ionisation(hits: Records, gas_radius: Floats | float, drift: Drift, rng: Generator) -> tuple[Floats, Floats, Mask]:
    """Each hit's amplitude, the radius of the ionisation that fires the straw, and whether any does."""
    amplitude = np.minimum(amplitudes(hits["deposit"], rng.standard_normal(len(hits))), drift.saturation)
    # A slow proton ionises more densely, by 1/β², and so leaves no gap to speak of.
    beta2 = np.where(hits["origin"] == Origin.PROTON.value, hits["p"] ** 2 / (hits["p"] ** 2 + PROTON_MASS**2), 1.0)
    radius = np.hypot(hits["distance"], drift.ionisation_length * beta2 * rng.standard_exponential(len(hits)))
    return amplitude, radius, (radius < gas_radius) & (amplitude > _THRESHOLD)


def measured(hits: Records, simulation: Simulation, gas_radius: Floats | float, drift: Drift, rng: Generator) -> Floats:
    """Rows of time, amplitude, error along the wire, and 1 where the straw fires."""
    amplitude, radius, fires = _ionisation(hits, gas_radius, drift, rng)
    jitter, offset = rng.standard_normal((2, len(hits)))
    time = hits["t"] + drift.time_of(radius) + drift.time_sigma * jitter
    fires &= rng.random(len(hits)) < simulation.straw_efficiency
    return np.array([time, amplitude, drift.along_sigma(amplitude) * offset, fires])


def outside_dead_time(address: Ints, time: Floats, dead_time: float) -> Mask:
    """For hits in order of address and time. One that is lost does not prolong its straw's dead time."""
    live = np.ones(len(time), bool)
    while True:
        left = np.flatnonzero(live)
        too_soon = (np.diff(address[left], prepend=-1) == 0) & (np.diff(time[left], prepend=0) < dead_time)
        if not too_soon.any():
            return live
        # Only the first of a row is sure to follow a hit that was recorded.
        live[left[1:][too_soon[1:] & ~too_soon[:-1]]] = False


def _pile_up_clusters(calorimeter: Calorimeter, intensity: float, rng: Generator) -> list[Cluster]:
    """These are drawn directly: most come from photons and neutrons, which are not followed."""
    count = rng.poisson(_CLUSTERS * intensity)
    inner, outer = calorimeter.radius_range
    radius = inner + rng.exponential(_RADIAL_SLOPE, count) % (outer - inner)
    if calorimeter.disks:
        shares = _NEXT_DISK ** np.arange(len(calorimeter.disks))
        azimuth, z = rng.uniform(0, 2 * np.pi, count), rng.choice(calorimeter.disks, count, p=shares / shares.sum())
    else:
        azimuth, z = rng.choice(calorimeter.azimuths, count), rng.uniform(*calorimeter.z_range, count)
    energy, time = _LEAST_ENERGY + rng.exponential(_ENERGY_SLOPE, count), _decay_times(*LIVE, count, rng)
    rows = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z, energy, time])
    return [Cluster(*row) for row in stored(rows).tolist()]
