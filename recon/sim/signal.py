"""The signal particle of an event, and the paper's preselection of it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Records
from recon.base.errors import InputError
from recon.base.jit import kernel
from recon.base.units import ELECTRON_MASS
from recon.records.event import Origin
from recon.sim import decay_spectrum
from recon.sim.calorimeter import to_calorimeter
from recon.sim.detector import Detector, Workspace
from recon.sim.options import CONVERSION_MOMENTUM, GUNS, Preselection, Simulation
from recon.sim.particle import kinetic_energy
from recon.sim.sources import leave_target, start_at_entrance
from recon.sim.tracker import through_tracker
from recon.sim.upstream import to_tracker

_LEAST_ENERGY, _LEAST_PITCH, _FEWEST_HITS = 80.0, math.radians(45), 15
_CUTS = (
    f"brought more than {_LEAST_ENERGY:g} MeV to the calorimeter",
    f"reached the calorimeter with a pitch above {math.degrees(_LEAST_PITCH):g}°",
    f"reached the calorimeter with {_FEWEST_HITS} or more hits",
)
_MOST_ATTEMPTS = 20_000
_SECOND_MOMENTUM = (90.0, CONVERSION_MOMENTUM)


class Signal(NamedTuple):
    """True values. NaN marks a place that the particle did not reach."""

    initial_momentum: float
    entry: Floats  # x, y, z, px, py, pz
    calorimeter: Floats  # x, y, z, energy, time
    hits: Records  # Times count from the entry.
    charge: int


def generate(
    simulation: Simulation, detector: Detector, work: Workspace, rng: Generator
) -> tuple[list[Signal], Preselection]:
    """One event's particles, with the count of those tried for its first. None if the only try allowed fails."""
    first, counts = _particle(simulation, detector, work, rng)
    signals = [first] if first else []
    if first and simulation.signal == "pair":
        gun = replace(simulation, signal=GUNS[rng.integers(2)], momentum=_SECOND_MOMENTUM, count_generated=False)
        signals += filter(None, _particle(gun, detector, work, rng)[:1])
    for number, signal in enumerate(signals):
        signal.hits["owner"] = number
        signal.hits["origin"] = np.where(signal.hits["secondary"], Origin.DELTA_RAY.value, Origin.SIGNAL.value)
    return signals, counts


def _particle(
    simulation: Simulation, detector: Detector, work: Workspace, rng: Generator
) -> tuple[Signal | None, Preselection]:
    charge = 1.0 if simulation.signal == "positron" else -1.0
    left, entry, calorimeter = [0] * (len(_CUTS) + 1), np.empty(6), np.empty(5)
    for _ in range(1 if simulation.count_generated else _MOST_ATTEMPTS):
        p = _draw_momentum(simulation, rng)
        pitch = rng.uniform(*simulation.pitch) if simulation.pitch else math.nan
        hits = work.hits[: _transport(p, charge, pitch, detector, work, entry, calorimeter, rng)]
        passed = _cuts_passed(entry, calorimeter, hits)
        for cut in range(passed + 1):
            left[cut] += 1
        if passed == len(_CUTS) or not simulation.preselect:
            return Signal(p, entry, calorimeter, hits.copy(), int(charge)), Preselection(*left)
    if simulation.count_generated:
        return None, Preselection(*left)
    raise InputError(
        f"None of {_MOST_ATTEMPTS:,} particles {_CUTS[left.index(0) - 1]}. "
        "Choose another momentum, pitch or geometry, or switch the preselection off."
    )


def _draw_momentum(simulation: Simulation, rng: Generator) -> float:
    if simulation.signal == "dio":
        return decay_spectrum.draw_momentum(simulation.dio_above, rng)
    return rng.uniform(*simulation.momentum) if simulation.momentum else CONVERSION_MOMENTUM


def _cuts_passed(entry: Floats, calorimeter: Floats, hits: Records) -> int:
    if not calorimeter[3] > _LEAST_ENERGY:
        return 0
    if math.atan2(math.hypot(entry[3], entry[4]), entry[5]) <= _LEAST_PITCH:
        return 1
    return 2 if np.count_nonzero(hits["secondary"] == 0) < _FEWEST_HITS else 3


@kernel
def _transport(
    p: float,
    charge: float,
    pitch: float,
    detector: Detector,
    work: Workspace,
    entry: Floats,
    calorimeter: Floats,
    rng: Generator,
) -> int:
    """Fill `entry` and `calorimeter`, and give the number of hits. With a NaN pitch it starts in the target."""
    particle = work.particles[0]
    particle.p, particle.mass, particle.charge = p, ELECTRON_MASS, charge
    entry.fill(math.nan)
    calorimeter.fill(math.nan)
    if math.isnan(pitch):
        leave_target(particle, detector, rng)
        if not to_tracker(particle, detector, 0.0, rng):
            return 0
    else:
        start_at_entrance(particle, pitch, detector, rng)
    entry[0], entry[1], entry[2] = particle.x, particle.y, particle.z
    entry[3], entry[4], entry[5] = particle.p * particle.dx, particle.p * particle.dy, particle.p * particle.dz
    particle.t = 0.0
    hits = through_tracker(detector, work, rng)
    if to_calorimeter(particle, detector):
        calorimeter[0], calorimeter[1], calorimeter[2] = particle.x, particle.y, particle.z
        calorimeter[3], calorimeter[4] = kinetic_energy(particle), particle.t
    return hits
