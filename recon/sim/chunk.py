"""Simulates a range of events. Each has its own random streams, so chunks may run anywhere and in any order."""

from typing import NamedTuple

import numpy as np

from recon.errors import InputError
from recon.event import Event
from recon.geometry import Geometry
from recon.geometry_file import load_geometry
from recon.sim.options import Preselection, Simulation


class Chunk(NamedTuple):
    events: list[Event]
    counts: Preselection


def simulate(simulation: Simulation, start: int, stop: int, geometry: Geometry | None = None) -> Chunk:
    """The events with indices from `start` up to `stop`. An event's number is its index plus 1."""
    # These import numba, which the options and the command line's help do without.
    from recon.sim.background import overlay
    from recon.sim.detector import detector_of, new_workspace
    from recon.sim.readout import read_out
    from recon.sim.signal import generate

    if not 0 <= start <= stop:
        raise InputError(f"Cannot simulate events from index {start} up to {stop}")
    geometry = geometry or load_geometry()
    detector = detector_of(geometry)
    workspace = new_workspace(detector)
    events, counts = [], Preselection()
    for index in range(start, stop):
        # Two streams, so that one seed gives the same signal at any background rate.
        signal_rng = np.random.default_rng([simulation.seed, 0, index])
        signal, tried = generate(simulation, detector, workspace, signal_rng)
        counts += tried
        if signal is not None:
            background_rng = np.random.default_rng([simulation.seed, 1, index])
            background = overlay(geometry, simulation.background, workspace, background_rng)
            events.append(read_out(index + 1, simulation, geometry, signal, signal_rng, background, background_rng))
    return Chunk(events, counts)
