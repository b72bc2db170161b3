"""Prints how often a cure is offered for a lost event, and how often it gives the right track.

python -m scripts.cure_table [FILE] [--lost N] [--start N] [--preset NAME] [--each]

Without a file, it simulates conversion electrons in MECO.
"""

import argparse
import itertools
import time
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

import recon
from recon import Event, Geometry, Settings, Trace
from recon.diagnosis.cure import find_cure
from recon.sim import Simulation, simulate
from recon.study.summary import truths_of

_CHUNK = 200


def is_right(event: Event, cured: Trace) -> bool:
    """Mostly real hits, and a momentum within 1 MeV/c of the true one on entry."""
    assert cured.track is not None
    truth = truths_of(event, [cured.track.hits], 1)[0]
    return truth is not None and truth.is_signal[cured.track.hits].mean() > 0.5 and abs(cured.track.p - truth.p) < 1


def simulated(start: int, geometry: Geometry) -> Iterator[Event]:
    for first in itertools.count(start, _CHUNK):
        yield from simulate(Simulation(seed=15), first, first + _CHUNK, geometry).events


def line(events: Iterable[Event], geometry: Geometry, preset: str, most: int, each: bool) -> str:
    settings, seconds, right, sizes = Settings.for_geometry(geometry, preset), [], 0, Counter[int]()
    traces = (recon.reconstruct(event, geometry, settings, record=False) for event in events)
    for trace in itertools.islice((trace for trace in traces if not trace.accepted), most):
        start = time.process_time()
        cure = find_cure(trace)
        seconds.append(time.process_time() - start)
        is_good = cure.finding is not None and is_right(trace.event, cure.finding)
        right += is_good
        sizes.update([len(cure.changes)] if cure.changes else [])
        if each:
            verdict = "right" if is_good else "WRONG" if cure.changes else "none"
            print(trace.event.number, trace.status.label, verdict, f"{seconds[-1]:.2f} s", cure.changes or cure.remark)
    if not seconds:
        return f"| `{preset}` | 0 | | | | |"
    cured = sizes.total()
    shares = f"{cured} ({cured / len(seconds):.0%}) | {right} ({right / max(cured, 1):.0%})"
    times = f"{np.median(seconds):.2f}, {max(seconds):.1f}"
    return f"| `{preset}` | {len(seconds)} | {shares} | {sizes[1]}, {sizes[2]}, {sizes[3]} | {times} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", help="events with truth")
    parser.add_argument("--lost", type=int, default=100, help="how many lost events to take")
    parser.add_argument("--start", type=int, default=0, help="the position of the first event")
    parser.add_argument("--preset", choices=("tuned", "paper"))
    parser.add_argument("--each", action="store_true", help="print a line for each lost event")
    options = parser.parse_args()
    file = recon.open_events(options.file) if options.file else None
    geometry = recon.load_geometry() if file is None else file.geometry
    print("| Preset | Lost | Cured | Of those, right | With 1, 2, 3 settings | Median and longest time (s) |")
    print("|---|---|---|---|---|---|")
    for preset in [options.preset] if options.preset else ["tuned", "paper"]:
        if file is None:
            events = simulated(options.start, geometry)
        else:
            events = (file[position] for position in range(options.start, len(file)))
        print(line(events, geometry, preset, options.lost, options.each), flush=True)


if __name__ == "__main__":
    main()
