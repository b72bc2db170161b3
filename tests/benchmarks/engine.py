"""How fast the engine is, against the last release timed in the same run.

    python -m tests.benchmarks.engine [FILE] [--pulses FILE] [--only PART ...] [--events N]

Without files it takes the bundled events. The last release is checked out from git, and reconstructs the same pulses,
or else the MECO events. The two take turns on one core, a few events at a time, so that a busy machine slows
both alike.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import recon
import resources
from recon.sim import Simulation, simulate
from recon.study.figures import performance
from recon.study.summary import summarise
from scripts.simulated_runs import print_table
from tests.benchmarks.last_release import ROOT, inside, last_release

TURN = 20  # events
FEWER_PULSES = 5
# Runs in the last release's tree. For each line of input, the milliseconds that a file's next few events took.
BASELINE = """
import itertools, sys, time, recon
files = {}
for name, path, count in zip(("meco", "mu2e-v7"), sys.argv[1:3], sys.argv[3:5]):
    file = recon.open_events(path, geometry=name)
    files[name] = itertools.cycle(file[: int(count)]), file.geometry, recon.Settings.for_geometry(file.geometry)
    for event in file[:5]:
        recon.reconstruct(event, *files[name][1:], record=False)
for name, count in map(str.split, sys.stdin):
    chosen, start = list(itertools.islice(files[name][0], int(count))), time.process_time()
    for event in chosen:
        recon.reconstruct(event, *files[name][1:], record=False)
    print(1e3 * (time.process_time() - start), flush=True)
"""


class Baseline:
    def __init__(self, tree, options):
        files = Path(options.file).resolve(), Path(options.pulses).resolve()
        arguments = [
            sys.executable,
            "-c",
            BASELINE,
            *map(str, (*files, options.events, options.events // FEWER_PULSES)),
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.tree, self.process = tree, subprocess.Popen(arguments, **inside(tree), **pipes)

    def milliseconds(self, name, count):
        print(name, count, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@contextmanager
def on_one_core(other):
    """This process and the other. The cores of a virtual machine seldom run at the same pace."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    for pid in (0, other) if cores else ():
        os.sched_setaffinity(pid, {max(cores)})
    yield
    if cores:
        os.sched_setaffinity(0, cores)


def timed_run(baseline, events, geometry, settings, kept):
    """Milliseconds by event, the last release's mean, and what is `kept` of a trace. All of it slows the collector."""
    for event in events[:5]:
        recon.reconstruct(event, geometry, settings, record=False)
    times, theirs, results = [], [], []
    is_pulse = events[0].is_timed and geometry.has_field
    with on_one_core(baseline.process.pid):
        for first in range(0, len(events), TURN):
            theirs.append(baseline.milliseconds("mu2e-v7" if is_pulse else "meco", TURN) / TURN)
            for event in events[first : first + TURN]:
                start = time.process_time()
                trace = recon.reconstruct(event, geometry, settings, record=False)
                times.append(1e3 * (time.process_time() - start))
                results.append(kept(trace))
    return np.array(times), np.mean(theirs), results


def _figures(times, unit):
    return [f"{value:.3g}" for value in (times.mean() / unit, times.mean(), np.median(times), np.percentile(times, 99))]


def chain(options, baseline):
    meco, pulses, lines = recon.open_events(options.file), recon.open_events(options.pulses, geometry="mu2e-v7"), []
    runs = (
        ("MECO, `tuned`", meco, "tuned", 1),
        ("MECO, `paper`", meco, "paper", 20),
        ("Mu2e pulse", pulses, "tuned", FEWER_PULSES),
        ("Cosmic ray", recon.open_events(resources.sample_cosmics()), "tuned", 1),
    )
    for name, file, preset, fewer in runs:
        settings = recon.Settings.for_geometry(file.geometry, preset)
        events = list(file[: options.events // fewer])
        times, unit, seconds = timed_run(baseline, events, file.geometry, settings, lambda trace: trace.seconds)
        by_step = {step.label: np.mean([each.get(step, 0) for each in seconds]) for step in max(seconds, key=len)}
        shares = ", ".join(f"{label} {1e3 * value / times.mean():.0%}" for label, value in by_step.items())
        lines.append([name, *_figures(times, unit), f"{unit:.2f}", shares])
    print_table(["An event", "Ratio", "Mean, ms", "Median", "99%", "Last release, ms", "Shares"], lines)


def background(options, baseline):
    lines, usual = [], None
    for scale in (1, 0, 2, 5, 10):
        events = simulate(Simulation(seed=1, background=scale), 0, options.events // 2).events
        times, unit, rows = timed_run(baseline, events, None, recon.Settings(), summarise)
        efficiency = performance(np.concatenate([table.rows for table in rows]))["efficiency_in_window"]
        hits = np.mean([len(event) for event in events])
        usual = usual or times.mean() / unit / hits
        by_hit = f"{times.mean() / unit / hits / usual:.2f}"
        lines.append([scale, f"{hits:.0f}", *_figures(times, unit), by_hit, efficiency])
    titles = ["Background", "Hits", "Ratio", "Mean, ms", "Median", "99%", "A hit, over that at 1"]
    print_table([*titles, "Efficiency in the window"], sorted(lines))


def saturated(options, baseline):
    module, view, straw = np.indices(recon.load_geometry().shape).reshape(3, -1)
    event = recon.Event(module=module, view=view, straw=straw, radius=np.ones(len(module)))
    for name in ("tuned", "paper"):
        for hits_max in (recon.Settings().hits_max, len(event)):
            settings = recon.Settings.preset(name).replace(hits_max=hits_max)
            (taken,), unit, (status,) = timed_run(baseline, [event], None, settings, lambda trace: trace.status)
            print(
                f"Every straw fired, {name}, hits_max {hits_max}: {status.label} after {taken / unit:.1f} events' time."
            )


def compiling(options, baseline):
    """On the clock, so keep the machine quiet."""
    seconds = []
    for tree in (ROOT, baseline.tree):
        with tempfile.TemporaryDirectory() as folder:
            arguments = ["explain", str(Path(options.file).resolve()), "--event", "1"]
            start, place = time.perf_counter(), inside(tree, STRAWSCOPE_CACHE=folder)
            subprocess.run([sys.executable, "-m", "app", *arguments], **place, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
    print(f"The first track, compiling: {seconds[0]:.1f} s, {seconds[0] / seconds[1]:.2f} of the last release's.")


def main():
    parts = {part.__name__: part for part in (chain, background, saturated, compiling)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", default=resources.sample_events())
    parser.add_argument("--pulses", default=resources.sample_pulses())
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--events", type=int, default=2000)
    options = parser.parse_args()
    with last_release() as tree:
        baseline = Baseline(tree, options)
        with baseline.process:
            for name in options.only:
                parts[name](options, baseline)
                print()


if __name__ == "__main__":
    main()
