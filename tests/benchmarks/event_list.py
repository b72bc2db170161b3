"""The event list and the Run workspace at a million rows. Needs a display.

    xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.event_list [--rows COUNT]

The file is the bundled events over and over. So that the list is full at once, all rows but the last tenth are copies
of their results, with the momenta spread; the background process works on the rest.
"""

import argparse
import itertools
import os
import platform
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import platformdirs
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtTest import QTest

import recon
from app.model.background.run_table import CHUNK_EVENTS
from app.model.event_list.ordering import Query, Sort
from app.window.application import application
from recon.records.table import TrackTable
from recon.study.summary import results_of
from resources import sample_events
from tests.benchmarks.window import drain, open_window, pump, resident_megabytes, timed


class Repeated:
    def __init__(self, file, count):
        self._file, self.numbers = file, np.arange(1, count + 1)
        self.runs = self.subruns = np.zeros(count, np.int64)

    def __getattr__(self, name):
        return getattr(self._file, name)

    def __len__(self):
        return len(self.numbers)

    def __getitem__(self, position):
        return self._file[position % len(self._file)]

    def blocks(self, size, start, stop):
        first = start % (len(self._file) - size)
        return self._file.blocks(size, first, first + stop - start)


def fill(results, file):
    count = len(results.rows) * 9 // 10 // CHUNK_EVENTS * CHUNK_EVENTS
    table = results_of(recon.reconstruct(event, record=False) for event in file).table()
    rows = np.resize(table.rows, count)
    rows["p"] += np.random.default_rng(1).normal(0, 0.02, count)
    hits = np.resize(table.hits.astype(np.int16), np.maximum(rows["track_hits"], 0).sum())
    results.fill_from_start(TrackTable(rows, hits), results.health)


def awaited(action, is_busy, repeats=5):
    """Medians in ms: until the outcome is on screen, and the longest that the window did not answer meanwhile."""
    totals, stalls = [], []
    for repeat in range(repeats):
        pump(100)
        beats, timer = [time.perf_counter()], QTimer()
        timer.timeout.connect(lambda beats=beats: beats.append(time.perf_counter()))
        timer.start(2)
        action(repeat)
        while is_busy():
            pump(2)
        drain()
        timer.stop()
        beats.append(time.perf_counter())
        totals.append(beats[-1] - beats[0])
        stalls.append(max(after - before for before, after in itertools.pairwise(beats)))
    return 1000 * statistics.median(totals), 1000 * statistics.median(stalls)


def resident_megabytes_of(pid):
    status = Path(f"/proc/{pid}/statm")
    return int(status.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6 if status.exists() else np.nan


def measure(window, rows):
    session, events, model = window.session, window.events, window.features["app.run"]
    runner, bar, file = events.runner, window.panel("events").table.verticalScrollBar(), session.file

    def report(name, clock, other):
        print(f"{name:<46}{clock:8.1f}{other:12.1f}", flush=True)

    def wait():
        while session.busy or events.busy:
            pump(10)

    def scroll(repeat):
        bar.setValue(bar.maximum() * (repeat * 7 % 40) // 40)

    def press(key):
        return timed(lambda _: QTest.keyClick(window, key), session)

    wait()
    while runner.running:
        pump(100)
    print(f"{'median, ms':<46}{'clock':>8}{'GUI thread':>12}")
    report(f"baseline, {len(file)} rows: scroll to another page", *timed(scroll))
    report(f"baseline, {len(file)} rows: next event", *press(Qt.Key.Key_Right))
    session.set_file(Repeated(file, rows))
    runner.stop()
    wait()
    fill(runner.results, file)
    report("scroll to another page", *timed(scroll))
    report("next event", *press(Qt.Key.Key_Right))
    report("label, save and move on", *press(Qt.Key.Key_1))
    runner.resume()
    pump(5000)
    report("next event, while the file is reconstructed", *press(Qt.Key.Key_Right))
    events.set_sort(Sort("p"))
    pump(2000)
    report("the same, with the list sorted as it fills", *press(Qt.Key.Key_Right))
    background = resident_megabytes_of(runner._lanes[0].process.pid)
    runner.stop()
    events.set_query(Query())
    wait()

    print(f"{'':<46}{'clock':>8}{'stall':>12}")
    text = "accepted and p > 103.6 and nhit > {}"
    report("filter", *awaited(lambda repeat: events.set_filter(text.format(400 + repeat)), lambda: events.busy))
    events.set_query(Query())
    report("sort by p", *awaited(lambda repeat: events.set_sort(Sort("p", bool(repeat % 2))), lambda: events.busy))
    events.set_query(Query())
    window.set_layout("Run")
    report("make and draw the run's figures", *awaited(lambda _: runner.compare_with(None), lambda: model.busy))
    print(f"memory of the window: {resident_megabytes():.0f} MB, of which rows {runner.results.rows.nbytes / 1e6:.0f}")
    print(f"memory of a background process: {background:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as home:
        os.environ.setdefault("STRAWSCOPE_CACHE", platformdirs.user_cache_dir("strawscope", appauthor=False))
        os.environ["STRAWSCOPE_HOME"] = home
        print(f"{rows:,} rows; {platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
        application(on_screen=True)
        window = open_window(sample_events(), (1920, 1080))
        measure(window, rows)
        window.close()


if __name__ == "__main__":
    main()
