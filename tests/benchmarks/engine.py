"""How fast the engine is, with FilterPy timed in the same run as a yardstick for the machine.

    python -m tests.benchmarks.engine [FILE] [--skip PART ...]

Without FILE it takes the bundled events. Times are on the clock, so keep the machine quiet.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from filterpy.kalman import KalmanFilter

import recon
import resources
from recon.kernels.fitting.straws import Offer
from recon.sim import Simulation, simulate
from recon.steps.context import Context
from recon.steps.fit.fitter import Fitter
from recon.study.figures import performance
from recon.study.summary import summarise_all
from scripts.simulated_runs import print_table

PRESETS = {name: recon.Settings.preset(name) for name in ("tuned", "paper")}
PAPER_EVENTS = 300


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timed_run(events, settings):
    """Milliseconds by event, and the traces."""
    recon.reconstruct(events[0], None, settings)
    times, traces = [], []
    for event in events:
        start = time.perf_counter()
        traces.append(recon.reconstruct(event, None, settings, record=False))
        times.append(1e3 * (time.perf_counter() - start))
    return np.array(times), traces


def chain(path):
    events, lines = list(islice(recon.open_events(path), 5000)), []
    for name, settings in PRESETS.items():
        times, traces = timed_run(events[: PAPER_EVENTS if name == "paper" else None], settings)
        by_stage = (1e3 * np.mean([trace.seconds.get(stage, 0) for trace in traces]) for stage in recon.Stage)
        figures = (times.mean(), np.median(times), np.percentile(times, 99), *by_stage)
        lines.append([f"`{name}`", *(f"{value:.2f}" if value < 10 else f"{value:.0f}" for value in figures)])
    print_table(["ms an event", "Mean", "Median", "99%", *(stage.label for stage in recon.Stage)], lines)


def kalman(path):
    """A whole fit of 30 hits: linearising, filtering and smoothing."""
    traces = (recon.reconstruct(event) for event in recon.open_events(path))
    trace = next(trace for trace in traces if trace.accepted and len(trace.track.hits) == 30)
    context = Context(
        trace.event, trace.geometry, trace.settings.replace(use_straw_edges=False), recon.Overrides(), False
    )
    on_track = trace.on_track[context.index]
    fitter, path = Fitter(context), trace.track.trajectory
    nodes = fitter.nodes_on_path(path.z, path.states, Offer(on_track, on_track, ~on_track))
    links, size = fitter.chain(nodes), len(nodes)
    sides = np.sign(links["reference_distance"]).astype(np.int64)

    def ours():
        fitter.run_pass(fitter.chain(nodes), sides)

    def filterpy():
        other = KalmanFilter(dim_x=5, dim_z=1)
        other.F, other.H = links["Phi"][1, :5, :5], links["H"][:1, :5]
        other.rts_smoother(*other.batch_filter(nodes["radius"][:30])[:2])

    ours()
    pairs = [(seconds(lambda: [ours() for _ in range(50)]) / 50, seconds(filterpy)) for _ in range(200)]
    own, other = (1e6 * statistics.median(times) for times in zip(*pairs, strict=True))
    print(f"Kalman fit of {size} hits: {own:.1f} µs. FilterPy: {other:.0f} µs. Ratio: {other / own:.0f}.")


def background(path):
    lines = []
    for scale in (0, 1, 2, 5, 10):
        events = simulate(Simulation(seed=1, background=scale), 0, 500).events
        times, traces = timed_run(events, PRESETS["tuned"])
        efficiency = performance(summarise_all(traces))["efficiency_in_window"]
        hits = np.mean([len(event) for event in events])
        lines.append([scale, f"{hits:.0f}", f"{times.mean():.1f}", f"{np.percentile(times, 99):.0f}", efficiency])
    print_table(["Background", "HitTable", "Mean, ms", "99%, ms", "Efficiency in the window"], lines)


def saturated(path):
    module, view, straw = np.indices(recon.load_geometry().shape).reshape(3, -1)
    event = recon.Event(module=module, view=view, straw=straw, radius=np.ones(len(module)))
    for name, settings in PRESETS.items():
        for hits_max in (settings.hits_max, len(event)):
            (time_taken,), (trace,) = timed_run([event], settings.replace(hits_max=hits_max))
            print(f"Every straw fired, {name}, hits_max {hits_max}: {trace.status.label} after {time_taken:.0f} ms.")


def command(path, *options, **environment):
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-m", "app", "reconstruct", path, "-o", Path(folder, "out.root"), *options]
        return seconds(
            partial(subprocess.run, arguments, check=True, capture_output=True, env=os.environ | environment)
        )


def compiling(path):
    for name in PRESETS:
        with tempfile.TemporaryDirectory() as cache:
            first = command(path, "--limit", "5", "--preset", name, STRAWSCOPE_CACHE=cache)
        print(f"First run of {name}, compiling: {first:.0f} s.")


def main():
    parts = {part.__name__: part for part in (chain, kalman, background, saturated, compiling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", default=resources.sample_events())
    parser.add_argument("--skip", nargs="+", choices=parts, default=[])
    arguments = parser.parse_args()
    for name, part in parts.items():
        if name not in arguments.skip:
            part(arguments.file)
            print()


if __name__ == "__main__":
    main()
