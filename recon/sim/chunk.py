"""Simulates a range of events. Each has its own random streams, so chunks may run anywhere and in any order."""

from typing import NamedTuple

import numpy as np

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.records.event import Event
from recon.sim.options import Preselection, Simulation

# Each step is done for this many events in a row, which keeps its code in the processor's cache.
_BATCH = 50


class Chunk(NamedTuple):
    events: list[Event]
    counts: Preselection


def prepare(simulation: Simulation, geometry: Geometry, *, signal: bool = True, threads: int = 1) -> None:
    """Load the kernels and make the background's pilot run, which `simulate` otherwise does at its first event."""
    # These import numba, which the options and the command line's help do without.
    from recon.sim.background import overlay, sources_of
    from recon.sim.detector import detector_of, new_workspace
    from recon.sim.signal import generate

    simulation.check(geometry)
    detector, rng = detector_of(geometry), np.random.default_rng(0)
    if signal:
        generate(Simulation(preselect=False), detector, new_workspace(detector), rng)
    if simulation.background:
        sources_of(geometry, threads)
        overlay(geometry, 1.0, new_workspace(detector), rng)


def simulate(simulation: Simulation, start: int, stop: int, geometry: Geometry | None = None) -> Chunk:
    """The events with indices from `start` up to `stop`. An event's number is its index plus 1."""
    from recon.sim.background import overlay
    from recon.sim.cosmic import cosmic_event
    from recon.sim.detector import detector_of, new_workspace, without_absent
    from recon.sim.pulse import time_slice, whole_pulse
    from recon.sim.readout import displace, read_out
    from recon.sim.signal import Signal, generate

    if not 0 <= start <= stop:
        raise InputError(f"Cannot simulate events from index {start} up to {stop}")
    geometry = geometry or load_geometry()
    simulation.check(geometry)
    if simulation.signal == "cosmic":
        built = simulation.as_built(geometry, start)
        return Chunk([cosmic_event(index, simulation, built) for index in range(start, stop)], Preselection())
    detector, is_whole = detector_of(geometry), simulation.makes_pulses(geometry)
    work = new_workspace(detector)
    events: list[Event] = []
    counts = Preselection()
    for first in range(start, stop, _BATCH):
        indices = range(first, min(first + _BATCH, stop))
        # Two streams an event, so that one seed gives the same signal at any background rate.
        signal_rngs = {index: np.random.default_rng([simulation.seed, 0, index]) for index in indices}
        if is_whole and simulation.signal == "none":
            signals: dict[int, list[Signal]] = {index: [] for index in indices}
        else:
            signals = {}
            for index, rng in signal_rngs.items():
                built = simulation.as_built(geometry, index)
                made, tried = generate(simulation, without_absent(detector, built), work, rng)
                counts += tried
                if made:
                    signals[index] = made
                for signal in made if built is not geometry.design else ():
                    displace(signal.hits, built)
        rngs = {index: np.random.default_rng([simulation.seed, 1, index]) for index in signals}
        if geometry.drift:
            make = whole_pulse if is_whole else time_slice
            events += [make(i, simulation, geometry, signals[i], signal_rngs[i], work, rngs[i]) for i in signals]
            continue
        backgrounds = {index: overlay(geometry, simulation.background, work, rng) for index, rng in rngs.items()}
        events += [
            read_out(i + 1, simulation, geometry, signals[i], signal_rngs[i], backgrounds[i], rngs[i]) for i in signals
        ]
    return Chunk(events, counts)
