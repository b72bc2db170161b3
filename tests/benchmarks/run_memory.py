"""Memory of the window and its background processes over a run, and the time of opening the run again. Linux only.

xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.run_memory FILE...
"""

import os
import sys
import time
from pathlib import Path

from app.window.application import application
from scripts.screenshots import open_window, wait_until


def megabytes(pid):
    """Resident, and resident with shared pages divided among those that share them."""
    sizes = dict(line.split()[:2] for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines())
    return [int(sizes[name]) * 1024 / 1e6 for name in ("Rss:", "Pss:")]


def main(paths):
    application(on_screen=True)
    with open_window(paths, size=(1920, 1080)) as window:
        window.show()
        wait_until(lambda: not window.session.busy)
        window.set_layout("Run")
        runner, count = window.events.runner, len(window.session.file)
        for share in (0.1, 0.2, 0.4, 0.6, 0.8, 1.0):
            wait_until(lambda share=share: runner.progress[0] >= share * count)
            own = megabytes(os.getpid())
            children = [megabytes(lane.process.pid) for lane in runner._lanes if lane.process.pid]
            total = [sum(sizes) for sizes in zip(own, *children, strict=True)]
            print(
                f"{runner.progress[0]:>9,} events: window {own[0]:.0f} MB, with {len(children)} background "
                f"{total[0]:.0f} MB resident, {total[1]:.0f} MB with shared pages divided",
                flush=True,
            )
        wait_until(lambda: not runner.running)
        stored, start = runner.results.kept.path.stat().st_size, time.monotonic()
        window.session.open(paths)
        wait_until(lambda: not window.session.busy and runner.results.complete)
        print(f"Opened again in {time.monotonic() - start:.1f} s, from {stored / count:.0f} bytes an event on disk")
        print(f"A row in memory has {runner.results.rows.itemsize} bytes")


if __name__ == "__main__":
    main(sys.argv[1:])
