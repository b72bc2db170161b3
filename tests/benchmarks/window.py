"""How fast the window answers, starts and draws, and how much memory it takes. Needs a display.

    xvfb-run -s "-screen 0 1920x1080x24" python -m tests.benchmarks.window [FILE] [--first-start] [--browse COUNT]

Each action is timed from the input event to the end of the repaint, with every feature installed. The ratio is that of
the GUI thread's processor time to its time for twelve bare panels, measured just before and after, so that a busy
machine affects both alike.
"""

import argparse
import itertools
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.last_release import ROOT, inside, last_release

REPEATS = 42


def pump(milliseconds):
    """Unlike QTest.qWait, this lets go of the GIL."""
    from PyQt6.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def drain(session=None):
    from PyQt6.QtCore import QEventLoop
    from PyQt6.QtWidgets import QApplication

    while session is not None and session.busy:
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    for _ in range(3):  # a change, the timers that it starts, and the repaint
        QApplication.processEvents()


def timed(action, session=None, repeats=REPEATS):
    """Medians in ms: on the clock, and of the GUI thread's own processor time."""
    clock, processor = [], []
    for repeat in range(repeats):
        pump(40)
        start = time.perf_counter(), time.thread_time()
        action(repeat)
        drain(session)
        clock.append(time.perf_counter() - start[0])
        processor.append(time.thread_time() - start[1])
    return 1000 * statistics.median(clock), 1000 * statistics.median(processor)


def baseline():
    """Twelve bare pyqtgraph panels, each given 28 new points: ms of the GUI thread."""
    import numpy as np
    import pyqtgraph as pg

    canvas, random = pg.GraphicsLayoutWidget(size=(1100, 650)), np.random.default_rng(1)
    scatters = [pg.ScatterPlotItem() for _ in range(12)]
    for index, scatter in enumerate(scatters):
        plot = canvas.addPlot(row=index // 4, col=index % 4)
        plot.setRange(xRange=(0, 1), yRange=(0, 1))
        plot.addItem(scatter)
    canvas.show()
    result = timed(lambda _: [scatter.setData(pos=random.random((28, 2))) for scatter in scatters], repeats=15)
    canvas.close()
    return result[1]


def open_window(path, size):
    from PyQt6.QtCore import Qt

    from app.model.session import Session
    from app.window.main_window import build_window
    from app.window.preferences import Preferences

    window = build_window(Session(), Preferences(None))
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.resize(*size)
    window.show()
    window.activateWindow()
    window.session.open(path)
    drain(window.session)
    window.events.runner.stop()  # the event list's own process would take the other core
    while window.page.space.opengl.state == "probing":
        pump(100)
    return window


def actions(window):
    """Name, target in ms, and what the user does."""
    from PyQt6.QtCore import QPoint, QPointF, Qt
    from PyQt6.QtGui import QMouseEvent, QWheelEvent
    from PyQt6.QtTest import QTest
    from PyQt6.QtWidgets import QApplication

    page, session, none = window.page, window.session, Qt.KeyboardModifier.NoModifier

    def hover(repeat):
        hit = repeat % len(session.current_event)
        frame = page.maps.panes()[page.maps.scene.hits.projection[hit]][1]
        at, button = QPointF(*frame.pixels(page.maps.scene.hits.zu[hit])), Qt.MouseButton.NoButton
        QApplication.sendEvent(page.maps, QMouseEvent(QMouseEvent.Type.MouseMove, at, at, button, button, none))

    def zoom(repeat):
        at, notch = page.maps.panes()[0][1].rect.center(), QPoint(0, 120 if repeat < REPEATS / 2 else -120)
        wheel = QWheelEvent(at, at, QPoint(), notch, Qt.MouseButton.NoButton, none, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(page.maps, wheel)

    def turn(_):
        page.space.drag(QPointF(8, 0), other_button=False)

    for layout in ("Scan", "Debug"):
        window.set_layout(layout)
        yield f"{layout}: next event", "4 ×", lambda _: QTest.keyClick(window, Qt.Key.Key_Right)
        yield f"{layout}: next stage", "30 ms", lambda _: QTest.keyClick(window, Qt.Key.Key_Period)
        yield f"{layout}: hover", "30 ms", hover
    window.set_layout("Scan")
    yield "far event, not prefetched", "", lambda repeat: session.go_to((97 * repeat + 50) % len(session.file))
    yield "zoom", "30 ms", zoom
    yield "filter playback step", "", lambda _: QTest.keyClick(window, Qt.Key.Key_L)
    session.set_playback(None)
    page.show_only("3d")
    yield f"turn 3D alone, OpenGL {page.space.opengl.state}", "40 ms", turn
    state, page.space.opengl.state = page.space.opengl.state, "off"
    yield "turn 3D alone, OpenGL off", "", turn
    page.space.opengl.state = state
    session.go_to(0)
    drain(session)
    hit = int(page.space.scene.route(None)[5])

    def fly(repeat):
        page.space._moving.start()  # as a real flight does, whose frames are drafts
        page.space.set_flight(hit, repeat / REPEATS)

    yield "a frame of the flight in 3D", "40 ms", fly
    yield "turn about a straw", "", turn
    session.fly_home()
    page.show_only("all")


def pulse_actions(window, path):
    session = window.session
    session.open(path)
    drain(session)
    window.events.runner.stop()

    def back_and_forth(repeat):
        """Both neighbours are reconstructed ahead, so this is the time to draw."""
        session.step(-1 if repeat % 2 else 1)

    yield "whole Mu2e event: next event", "100 ms", back_and_forth
    yield "whole Mu2e event: a frame of film", "", lambda repeat: window.page.time.set_film(repeat / REPEATS)


def resident_megabytes():
    """Now, where the system tells; else the peak."""
    status = Path("/proc/self/statm")
    if status.exists():
        return int(status.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def browse(path, count):
    window = open_window(path, (1366, 768))
    positions = itertools.cycle(range(len(window.session.file)))
    for seen in range(1, count + 1):
        window.session.go_to(next(positions))
        drain(window.session)
        pump(0)  # deferred deletions need a real event loop
        if seen % max(count // 10, 1) == 0:
            print(f"{seen:>7,} events browsed  {resident_megabytes():6.0f} MB", flush=True)
    window.close()


def watch_start(started):
    """In a process of its own: run the real command, and note when the maps are first drawn."""
    from PyQt6.QtCore import QTimer

    from app.cli import main
    from app.views.maps import MapsView

    times, beats, draw = {}, [], MapsView.draw

    def noting(view, sketch):
        draw(view, sketch)
        if view.session.current_event is not None and "hits" not in times:
            times["hits"] = time.time() - started
            timer = QTimer(view)
            timer.timeout.connect(lambda: beats.append(time.time()))
            timer.start(20)
        if view.session.trace is not None and "track" not in times:
            times["track"], times["processor"] = time.time() - started, time.process_time()
            times["stall"] = max((after - before for before, after in itertools.pairwise(beats)), default=0)
            print(json.dumps(times), flush=True)
            QTimer.singleShot(0, view.window().close)

    MapsView.draw = noting
    del sys.argv[1:]
    main()


def start(label, repeats, is_cached):
    """Beside the last release, by turns. The starts that find all cached follow one that is not counted."""
    with last_release() as first, tempfile.TemporaryDirectory() as folder:
        runs = {ROOT: [], first: []}
        for repeat in range(repeats + is_cached):
            for tree, times in runs.items():
                home = Path(folder, f"{tree.name}-{repeat}")
                cache = os.environ["STRAWSCOPE_CACHE"] if is_cached else str(home / "cache")
                place = inside(tree, STRAWSCOPE_HOME=str(home), STRAWSCOPE_CACHE=cache)
                command = [sys.executable, "-m", __spec__.name, "--watch-start", str(time.time())]
                times.append(json.loads(subprocess.check_output(command, **place)))
    ours, theirs = (
        {key: statistics.median(run[key] for run in times[is_cached:]) for key in times[0]} for times in runs.values()
    )
    figures = (f"{key} {ours[key]:.2f} s ({ours[key] / theirs[key]:.2f})" for key in ("hits", "track", "processor"))
    print(f"{label}, with ratios to the last release: {', '.join(figures)}; longest stall {ours['stall']:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", help="default: the bundled events")
    parser.add_argument("--pulses", metavar="FILE", help="whole Mu2e events (default: the bundled ones)")
    parser.add_argument("--no-start", action="store_true", help="do not time the start")
    parser.add_argument("--start", action="store_true", help="only time the start")
    parser.add_argument("--size", type=int, nargs=2, default=(1920, 1080))
    parser.add_argument("--first-start", action="store_true", help="only time a start that must compile")
    parser.add_argument("--browse", type=int, metavar="COUNT", help="only follow memory over so many events")
    parser.add_argument("--watch-start", type=float, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.watch_start:
        return watch_start(options.watch_start)
    import platformdirs

    from app.window.application import application
    from resources import sample_events, sample_pulses

    with tempfile.TemporaryDirectory() as home:
        os.environ.setdefault("STRAWSCOPE_CACHE", platformdirs.user_cache_dir("strawscope", appauthor=False))
        os.environ["STRAWSCOPE_HOME"] = home
        print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
        if options.first_start:
            return start("first start", 1, is_cached=False)
        if options.start:
            return start("start", 7, is_cached=True)
        application(on_screen=True)
        if options.browse:
            return browse(options.file or sample_events(), options.browse)
        window = open_window(options.file or sample_events(), options.size)
        pulses = pulse_actions(window, options.pulses or sample_pulses())
        print(f"{'median, ms':<36}{'clock':>7}{'GUI thread':>12}{'baseline':>10}{'ratio':>7}{'target':>8}")
        before = baseline()
        for name, target, action in itertools.chain(actions(window), pulses):
            window.activateWindow()
            (clock, processor), after = timed(action, window.session), baseline()
            bare, before = (before + after) / 2, after
            print(f"{name:<36}{clock:7.1f}{processor:12.1f}{bare:10.1f}{processor / bare:7.2f}{target:>8}", flush=True)
        print(f"memory: {resident_megabytes():.0f} MB")
        window.close()
        if not options.no_start:
            start("start", 7, is_cached=True)


if __name__ == "__main__":
    main()
