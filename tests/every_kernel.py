"""Calls the kernels in each way that the program does, which compiles any that are not cached.

Prints each kernel's name with the number of its signatures. `engine` or `simulator` runs that half alone.
"""

import sys

import numpy as np

import recon
import resources
from recon import Overrides, Settings, load_geometry, reconstruct
from recon.base.jit import KERNELS
from recon.sim import Simulation, simulate
from recon.study.summary import results_of
from tests.events import with_hits


def engine():
    v7 = load_geometry("mu2e-v7")
    with recon.open_events(resources.sample_events()) as events, recon.open_events(resources.sample_pulses()) as pulses:
        event, pulse = events[22], pulses[0]
    timed = reconstruct(pulse, v7).track
    with_radii = with_hits(pulse, timed.hits, time=None, radius=timed.radii)
    real = frozenset(np.flatnonzero(event.truth.is_signal).tolist())
    chosen = Overrides(forced=real, masked=frozenset(range(len(event))) - real)
    no_field = load_geometry("mu2e-v7", field="off")
    with recon.open_events(resources.sample_cosmics()) as cosmics:
        cosmic = cosmics[0]
    for record in (True, False):
        results_of(
            [
                reconstruct(event, record=record),
                reconstruct(event, overrides=chosen, record=record),
                reconstruct(event, None, Settings(convincing_score=1000, evidence_min=1000), record=record),
                reconstruct(event, None, Settings(score_min=100), record=record),
                reconstruct(event, None, Settings.preset("paper"), record=record),
                reconstruct(pulse, v7, record=record),
                reconstruct(with_radii, v7, record=record),
                reconstruct(cosmic, no_field, record=record),
            ]
        )


def simulator():
    for name, options in (("meco", {}), ("mu2e-v7", {}), ("mu2e-v7", {"radii": True}), ("meco", {"signal": "dio"})):
        simulate(Simulation(background=0.1, **options), 0, 1, load_geometry(name))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("engine", "simulator"):
        {"engine": engine, "simulator": simulator}[part]()
    for kernel, cache in KERNELS:
        print(f"{cache.module}.{kernel.__name__}", len(kernel.signatures))
