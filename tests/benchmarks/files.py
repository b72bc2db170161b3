"""Opening a large file, memory over a run, text tables, and two cores against one.

python -m tests.benchmarks.files [open] [text] [hits] [cores] [--events N] [--folder KEEP]

The files repeat the bundled events. A million of them take 2 GB and a few minutes to write.
"""

import argparse
import itertools
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import uproot

import recon
import resources
from recon.io.writer import write_blocks

FIRST_EVENT = "import sys, recon; recon.open_events(sys.argv[1])[0]"
READ_THROUGH = """
import psutil, sys, recon
print(max(psutil.Process().memory_info().rss for block in recon.open_events(sys.argv[1]).blocks()) // 10**6)
"""


def repeated(folder, count, suffix):
    path, sample = folder / f"{count}.{suffix}", recon.open_events(resources.sample_events())
    if not path.exists():
        blocks = (
            replace(block, columns=block.columns | {"event": np.arange(start, start + 100) + 1})
            for start, block in zip(range(0, count, 100), itertools.cycle(list(sample.blocks(100))))
        )
        write_blocks(path, blocks, sample.geometry)
    return path


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def processor_time():
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def timed(label, action, repeats=3):
    samples = []
    for _ in range(repeats):
        wall, processor = time.perf_counter(), processor_time()
        action()
        samples.append((time.perf_counter() - wall, processor_time() - processor))
    wall, processor = map(statistics.median, zip(*samples, strict=True))
    print(f"{label:<58}{wall:8.3f} s  (processor {processor:.3f} s)", flush=True)
    return wall


def opening(folder, count):
    small, large = repeated(folder, 5000, "root"), repeated(folder, count, "root")
    timed("baseline: start Python and import uproot", lambda: python("-c", "import uproot"))
    for path in (small, large):
        timed(f"start Python and read the first event of {path.name}", lambda p=path: python("-c", FIRST_EVENT, p))
    file, random = recon.open_events(large), np.random.default_rng(1)
    timed("an event at random", lambda: file[random.integers(count)], repeats=51)
    timed("all event numbers", lambda: recon.open_events(large).numbers)
    for path in (small, large):
        print(f"peak memory reading through {path.name}: {python('-c', READ_THROUGH, path).strip()} MB")


def text(folder, count):
    path = repeated(folder, 1000, "csv")
    timed(f"open {path.name}, {path.stat().st_size / 1e6:.0f} MB with truth", lambda: recon.open_events(path))
    timed("open it and read every event", lambda: sum(map(len, recon.open_events(path).blocks())), 1)


def single_hits(folder, count):
    """Trees of one entry a hit: in one basket, which must read in linear time, and in Mu2e's layout."""

    def written(columns, baskets):
        with uproot.recreate(folder / "hits.root", compression=uproot.ZSTD(1)) as file:
            file.mktree("hits", {name: values.dtype for name, values in columns.items()})
            for parts in zip(*(np.array_split(values, baskets) for values in columns.values()), strict=True):
                file["hits"].extend(dict(zip(columns, parts, strict=True)))
        return folder / "hits.root"

    for events in (2_500, 25_000):
        index = np.arange(300 * events, dtype=np.int32)
        path = written({"event": index // 300} | dict.fromkeys(("module", "view", "straw", "radius"), index % 3), 1)
        timed(f"read {events:,} events from one basket", lambda p=path: sum(map(len, recon.open_events(p).blocks())), 1)
    index = np.arange(3500 * 2000, dtype=np.int32)
    columns = {"runid": 0 * index, "subrunid": 0 * index, "eventid": index // 3500}
    path = written(columns | dict.fromkeys(("plane", "panel", "straw", "ctime"), index % 6), 200)
    timed("open a shdiag tree of 2,000 events and read the last", lambda: recon.open_events(path)[-1], 1)


def cores(folder, count):
    commands = {"reconstruct": [repeated(folder, 10_000, "root")], "simulate": ["-n", 10_000]}
    for name, arguments in commands.items():
        command = ["-m", "app", name, *arguments, "-o", folder / "out.root"]
        python(*command, "--limit" if name == "reconstruct" else "-n", 10)  # compiles
        one, two = (
            timed(f"{name} 10,000 events, --jobs {jobs}", lambda c=command, j=jobs: python(*c, "--jobs", j), repeats=1)
            for jobs in (1, 2)
        )
        print(f"two cores against one, start-up included: {one / two:.2f}")


if __name__ == "__main__":
    parts = {"open": opening, "text": text, "hits": single_hits, "cores": cores}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--folder", type=Path, help="keep the files here for next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            parts[part](options.folder or Path(scratch), options.events)
