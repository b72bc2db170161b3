"""Turns true hits into what a detector of drift radii measures. Whole pulses share its parts."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Ints, Records
from recon.detector.geometry import Geometry
from recon.detector.wires import Wires
from recon.records.event import CalorimeterHit, Cluster, Event, Origin, Particle, Truth
from recon.sim.detector import HIT, HIT_BYTES
from recon.sim.options import IMITATORS, Simulation
from recon.sim.signal import Signal

# The spread of the gas gain, as that of the amplitude's logarithm.
_GAIN_SPREAD = 0.2
_KEV = 1000.0


def read_out(
    number: int,
    simulation: Simulation,
    geometry: Geometry,
    signals: list[Signal],
    signal_rng: Generator,
    background: Records,
    background_rng: Generator,
) -> Event:
    """One event, with its hits in order of address. Each part is smeared from its own random stream."""
    is_pair = simulation.signal == "pair" and len(signals) > 1
    is_listed = is_pair or simulation.signal in IMITATORS
    clusters = tuple(filter(None, [cluster_of(signal.calorimeter, geometry, signal_rng) for signal in signals]))
    if simulation.signal == "none":  # It only lends its calorimeter hit.
        signals = []
    # Background is out of time with the signal, so its drift times say nothing about its path.
    background["distance"] = background_rng.uniform(0, geometry.straw.radius, len(background))
    parts = [*((signal.hits, signal_rng) for signal in signals), (background, background_rng)]
    hits = joined_hits([part for part, _ in parts])
    noise = np.concatenate([rng.standard_normal((len(part), 3)) for part, rng in parts])
    fires = np.concatenate([rng.random(len(part)) for part, rng in parts]) < simulation.straw_efficiency
    radius = np.abs(hits["distance"] + geometry.straw.drift_sigma * noise[:, 0])

    # The first electrons to reach a wire set its time and position; the charge of all its hits adds up.
    order = np.lexsort((radius, hits["address"]))
    starts = np.flatnonzero(np.diff(hits["address"][order], prepend=-1))
    deposit = np.add.reduceat(hits["deposit"][order], starts) if len(hits) else np.zeros(0)
    first = order[starts]
    row = geometry.wire_index(*addresses(hits, geometry))[first]
    live = fires[first] & (row >= 0) & ~simulation.as_built(geometry, number - 1).wires.is_silent[row]
    kept = first[live]
    hits, noise = hits.take(kept), noise[kept]

    module, view, straw = addresses(hits, geometry)
    amplitude, along_sigma = amplitudes(deposit[live], noise[:, 2]), np.asarray(simulation.along_sigma)
    if geometry.drift:
        amplitude = np.minimum(amplitude, geometry.drift.saturation)
        along_sigma = geometry.drift.along_sigma(amplitude)
    return Event(
        number=number,
        run=simulation.run,
        module=module,
        view=view,
        straw=straw,
        radius=stored(radius[kept]),
        calorimeter=CalorimeterHit(*clusters[0][:4]) if clusters and not is_pair else None,
        cluster_list=clusters if is_pair else (),
        amplitude=stored(amplitude),
        along=stored(along_wire(hits, geometry.angle[module, view]) + along_sigma * noise[:, 1]),
        truth=truth_of(hits, signals, np.full(len(signals), np.nan) if is_listed else None),
    )


def displace(hits: Records, built: Geometry) -> None:
    """Correct the distances for the wires' shifts, to first order. A straw that moved into the path is not added."""
    row, point = built.wire_index(*addresses(hits, built)), np.stack([hits[axis] for axis in "xyz"], axis=1)

    def from_wire(wires: Wires) -> Floats:
        gap, along = point - wires.middle[row], wires.direction[row]
        return np.asarray(gap - np.sum(gap * along, axis=1, keepdims=True) * along)

    outward = from_wire(built.design.wires)
    hits["distance"] = np.abs(np.sum(from_wire(built.wires) * outward, axis=1)) / np.linalg.norm(outward, axis=1)


def joined_hits(parts: Sequence[Records]) -> Records:
    return np.concatenate([part.view(HIT_BYTES) for part in parts]).view(HIT)


def addresses(hits: Records, geometry: Geometry) -> list[Ints]:
    """Module, view and straw."""
    return [np.ascontiguousarray(part) for part in np.unravel_index(hits["address"], geometry.shape)]


def along_wire(hits: Records, angle: Floats) -> Floats:
    return hits["y"] * np.cos(angle) - hits["x"] * np.sin(angle)


def amplitudes(deposit: Floats, normal: Floats) -> Floats:
    return _KEV * deposit * np.exp(_GAIN_SPREAD * normal)


def truth_of(hits: Records, signals: list[Signal], times: Floats | None) -> Truth:
    """With `times`, at which the signals enter the tracker, it lists its particles."""
    real = hits["origin"] == Origin.SIGNAL.value
    particles = tuple(
        Particle(
            stored(it.entry[:3]), stored(it.entry[3:]), float(np.float32(it.initial_momentum)), it.charge, time, it.pdg
        )
        for it, time in zip(signals, [math.nan] * len(signals) if times is None else stored(times), strict=True)
    )
    first = particles[0] if particles else Particle(np.full(3, np.nan), np.full(3, np.nan))
    return Truth(
        origin=hits["origin"].copy(),
        hit_position=stored(np.where(real[:, None], np.stack([hits["x"], hits["y"], hits["z"]], axis=-1), np.nan)),
        hit_momentum=stored(np.where(real, hits["p"], np.nan)),
        entry_position=first.position,
        entry_momentum=first.momentum,
        initial_momentum=first.initial_momentum,
        particle_list=() if times is None else particles,
        hit_particle=None if times is None else np.where(real, hits["owner"], -1),
    )


def cluster_of(true: Floats, geometry: Geometry, rng: Generator) -> Cluster | None:
    """Without its time. A vane fixes the azimuth and a disk fixes z; the other two coordinates are smeared."""
    x, y, z, energy = true[:4]
    if math.isnan(energy):
        return None
    calorimeter = geometry.calorimeter
    assert calorimeter
    a, b = rng.normal(0, calorimeter.position_sigma, 2)
    scale, energy = 1 + a / math.hypot(x, y), calorimeter.response * energy
    place = (x + a, y + b, z) if calorimeter.disks else (x * scale, y * scale, z + b)
    sigma = math.hypot(calorimeter.energy_sigma, calorimeter.relative_energy_sigma * energy)
    return Cluster(*stored(np.array([*place, energy + rng.normal(0, sigma)])).tolist())


def stored(values: Floats) -> Floats:
    """Rounded to single precision, which halves a file and leaves an event the same after a trip through one."""
    return values.astype(np.float32).astype(float)
