"""The signal particles of an event, and the paper's preselection of them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Records
from recon.base.errors import InputError
from recon.base.jit import kernel
from recon.records.event import Origin
from recon.records.hypothesis import Hypothesis
from recon.sim import decay_spectrum
from recon.sim.calorimeter import to_calorimeter
from recon.sim.detector import Detector, Workspace
from recon.sim.flight import fly_to
from recon.sim.options import CONVERSION_MOMENTUM, GUNS, IMITATORS, Preselection, Simulation
from recon.sim.particle import kinetic_energy
from recon.sim.sources import leave_target, start_at_entrance
from recon.sim.tracker import through_tracker
from recon.sim.upstream import to_tracker

_LEAST_ENERGY, _LEAST_PITCH, _FEWEST_HITS = 80.0, math.radians(45), 15
# A muon has only its kinetic energy to give. This is what it has at 80 MeV/c.
_LEAST_MUON_ENERGY = 27.0
_MOST_ATTEMPTS = 20_000
_SECOND_MOMENTUM = (90.0, CONVERSION_MOMENTUM)
_UPSTREAM_PITCH = (math.radians(47), math.radians(63))
# Where `_transport` starts a particle. It takes one that is RETURNING on from where it left it.
_IN_TARGET, _AT_ENTRANCE, _AT_EXIT, _RETURNING = range(4)


class Signal(NamedTuple):
    """True values of one passage through the tracker. NaN marks a place that the particle did not reach."""

    initial_momentum: float
    entry: Floats  # x, y, z, px, py, pz
    calorimeter: Floats  # x, y, z, energy, time
    hits: Records  # Times count from the entry.
    pdg: int
    delay: float = 0.0  # of a reflected particle's second entry, after its first

    @property
    def charge(self) -> int:
        return -1 if self.pdg > 0 else 1


def generate(
    simulation: Simulation, detector: Detector, work: Workspace, rng: Generator
) -> tuple[list[Signal], Preselection]:
    """One event's particles, with the count of those tried for its first. None if the only try allowed fails."""
    signals, counts = _preselected(simulation, detector, work, rng)
    if signals and simulation.signal == "pair":
        gun = replace(simulation, signal=GUNS[rng.integers(2)], momentum=_SECOND_MOMENTUM, count_generated=False)
        signals += _preselected(gun, detector, work, rng)[0]
    for number, signal in enumerate(signals):
        signal.hits["owner"] = number
        signal.hits["origin"] = np.where(signal.hits["secondary"], Origin.DELTA_RAY.value, Origin.SIGNAL.value)
    return signals, counts


def _preselected(
    simulation: Simulation, detector: Detector, work: Workspace, rng: Generator
) -> tuple[list[Signal], Preselection]:
    least_energy = _LEAST_MUON_ENERGY if simulation.signal == "muon" else _LEAST_ENERGY
    cuts = (
        f"brought more than {least_energy:g} MeV to the calorimeter",
        f"reached the calorimeter with a pitch above {math.degrees(_LEAST_PITCH):g}°",
        f"{'crossed the tracker' if simulation.signal == 'upstream' else 'reached the calorimeter'} "
        f"with {_FEWEST_HITS} or more hits",
    )
    left = [0] * (len(cuts) + 1)
    for _ in range(1 if simulation.count_generated else _MOST_ATTEMPTS):
        legs = _legs(simulation, detector, work, rng)
        passed = _cuts_passed(legs, None if simulation.signal == "upstream" else least_energy)
        for cut in range(passed + 1):
            left[cut] += 1
        if passed == len(cuts) or not simulation.preselect:
            return legs, Preselection(*left)
    if simulation.count_generated:
        return [], Preselection(*left)
    raise InputError(
        f"None of {_MOST_ATTEMPTS:,} particles {cuts[left.index(0) - 1]}. "
        "Choose another momentum, pitch or geometry, or switch the preselection off."
    )


def _legs(simulation: Simulation, detector: Detector, work: Workspace, rng: Generator) -> list[Signal]:
    """One particle's passages. Only a reflected one has a second, and only if the field does turn it."""
    is_upstream, p = simulation.signal in ("upstream", "reflected"), _draw_momentum(simulation, rng)
    pdg = int(rng.choice([11, -11])) if is_upstream else {"positron": -11, "muon": 13}.get(simulation.signal, 11)
    pitches = simulation.pitch or (_UPSTREAM_PITCH if is_upstream else None)
    pitch = rng.uniform(*pitches) if pitches else math.nan
    kind, particle = Hypothesis(pdg), work.particles[0]
    particle["p"], particle["mass"], particle["charge"] = p, kind.mass, kind.charge

    def leg(start: int) -> Signal:
        entry, calorimeter = np.full(6, np.nan), np.full(5, np.nan)
        hits, delay = _transport(start, pitch, detector, work, entry, calorimeter, rng)
        return Signal(p, entry, calorimeter, work.hits[:hits].copy(), pdg, delay)

    legs = [leg(_AT_EXIT if is_upstream else _AT_ENTRANCE if pitches else _IN_TARGET)]
    if simulation.signal == "reflected" and (second := leg(_RETURNING)).delay:
        legs.append(second)
    return legs


def _draw_momentum(simulation: Simulation, rng: Generator) -> float:
    if simulation.signal == "dio":
        return decay_spectrum.draw_momentum(simulation.dio_above, rng)
    momenta = simulation.momentum or IMITATORS.get(simulation.signal)
    return rng.uniform(*momenta) if momenta else CONVERSION_MOMENTUM


def _cuts_passed(legs: list[Signal], least_energy: float | None) -> int:
    """With no least energy, the particle is not meant to reach the calorimeter, and only its hits count."""
    entry = legs[-1].entry
    if least_energy is not None:
        if not legs[-1].calorimeter[3] > least_energy:
            return 0
        if math.atan2(math.hypot(entry[3], entry[4]), entry[5]) <= _LEAST_PITCH:
            return 1
    return 2 if any(np.count_nonzero(leg.hits["secondary"] == 0) < _FEWEST_HITS for leg in legs) else 3


@kernel
def _transport(
    start: int, pitch: float, detector: Detector, work: Workspace, entry: Floats, calorimeter: Floats, rng: Generator
) -> tuple[int, float]:
    """Carry `work.particles[0]` once through the tracker, and fill as much of `entry` and `calorimeter` as it reaches.

    Gives the number of hits and, for a returning particle that arrives, the time since its first entry.
    """
    particle, sizes = work.particles[0], detector.sizes
    if start in (_AT_ENTRANCE, _AT_EXIT):
        start_at_entrance(particle, pitch, detector, rng)
        if start == _AT_EXIT:
            particle.z, particle.dz = sizes.exit, -particle.dz
    else:
        if start == _IN_TARGET:
            leave_target(particle, detector, rng)
        elif particle.p == 0 or particle.dz >= 0 or not fly_to(particle, detector, sizes.entrance):
            return 0, 0.0
        if not to_tracker(particle, detector, 0.0, rng):
            return 0, 0.0
    entry[0], entry[1], entry[2] = particle.x, particle.y, particle.z
    entry[3], entry[4], entry[5] = particle.p * particle.dx, particle.p * particle.dy, particle.p * particle.dz
    delay, particle.t = particle.t if start == _RETURNING else 0.0, 0.0
    hits = through_tracker(detector, work, rng)
    if to_calorimeter(particle, detector):
        calorimeter[0], calorimeter[1], calorimeter[2] = particle.x, particle.y, particle.z
        calorimeter[3], calorimeter[4] = kinetic_energy(particle), particle.t
    return hits, delay
