"""Takes the screenshots of the README and the manual, all of simulated events: python -m scripts.pictures [PART...]"""

import getpass
import math
import re
import sys
import tempfile
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtTest import QTest

from app.export.commands import PictureRequest
from app.widgets.parts import LinkedText
from app.window.main_window import MainWindow
from recon import Settings, Stage, load_geometry
from recon.sim import Simulation
from recon.study.runs import simulate_file
from resources import sample_conditions, sample_pulses
from scripts.screenshots import FOLDER, open_window, pause, shrink, take, wait_until

EVENT, PULSE, REFLECTED, COSMIC = 124, 7, 20, 30
LOST, CULPRIT = 3, 120
TALL, WIDE = (1440, 940), (1440, 700)
FLIGHT_MS = 1200
STAND = """\
format = 3
name = "test stand"
wires = "wires.csv"
drift = { radii = [0, 15], times = [0, 300], time_sigma = 4 }
"""


def finish_run(window: MainWindow) -> None:
    wait_until(lambda: window.events.runner.results.complete and not window.events.busy)


def wait_for_the_price(window: MainWindow) -> None:
    def is_final(text: str) -> bool:
        return "gained" in text and "so far" not in text

    wait_until(lambda: any(is_final(page.toPlainText()) for page in window.findChildren(LinkedText)))


def press(window: MainWindow, *keys: str) -> None:
    for key in keys:
        next(action for action in window.actions() if action.shortcut() == key).trigger()


def export(window: MainWindow, view: str, name: str, size: tuple[int, int]) -> None:
    path = FOLDER / f"{name}.png"
    window.features["app.export"].save(PictureRequest(view, QSize(*size), "light", caption=True), path)
    shrink(path)
    print(path.name)


def neighbours(window: MainWindow) -> np.ndarray:
    """Two hits between whose straws the track passes, as in the paper's close-up."""
    track, radii = window.session.trace.track, window.session.current_event.radius
    pairs = [track.hits[first : first + 2] for first in np.flatnonzero(np.diff(track.forward.z) == 0)]
    return min(pairs, key=lambda pair: np.abs(radii[pair] - 1.6).sum())


def meco(_: Path) -> None:
    with open_window(event=EVENT, size=TALL, preferences={"share_maps": 0.38, "share_xy": 0.4}) as window:
        press(window, "F7")
        pair, maps = neighbours(window), window.page.maps
        hits = maps.scene.hits
        maps.restore({"enlarged": int(hits.projection[pair[0]]), "zoom": [*hits.zu[pair].mean(0).tolist(), 17]})
        window.page.xy.restore({"zoom": [0, 0, 1600]})
        take(window, "window")


def pulses(_: Path) -> None:
    with open_window(sample_pulses(), event=PULSE, size=WIDE, preferences={"share_maps": 0.4}) as window:
        press(window, "F7", "F8", "Alt+4", "Alt+5")
        take(window, "pulse")
    with open_window(sample_pulses(), event=REFLECTED, size=WIDE, preferences={"share_maps": 0.4}) as window:
        press(window, "F7", "F8", "Alt+4", "Alt+5", "Shift+H", "Shift+L")
        take(window, "what-was-it")


def chamber(folder: Path) -> None:
    """An invented stand: four chambers of three layers of tubes, crossed by turns."""
    rows = ["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma"]
    for module, layer, tube in product(range(4), range(3), range(14)):
        across, y = 30 * (tube - 6.75) + 15 * (layer % 2), -100 * module - 26 * layer
        ends = (-230, y, across, 230, y, across) if module % 2 else (across, y, -230, across, y, 230)
        rows.append(",".join(map(str, (module, layer, tube, *ends, 15, 0.2))))
    (folder / "wires.csv").write_text("\n".join(rows), encoding="utf-8")
    (folder / "stand.toml").write_text(STAND, encoding="utf-8")
    path = folder / "simulated.root"
    simulate_file(path, Simulation(seed=1, signal="cosmic"), 50, load_geometry(folder / "stand.toml"), jobs=1)
    with open_window(path, event=COSMIC, size=TALL) as window:
        press(window, "F7")
        take(window, "chamber")


def guide(_: Path) -> None:
    with open_window(event=EVENT, size=(1600, 900)) as window:
        session, page = window.session, window.page
        session.set_stage(Stage.COMPTON)
        export(window, "maps", "guide-compton", (1040, 600))
        session.set_stage(Stage.KALMAN)
        export(window, "kalman", "guide-momentum", (1040, 330))
        hit = int(neighbours(window)[0])
        session.select(hit)
        for view in page.views.values():
            view.set_flight(hit, 1)
        page.space.set_camera(azimuth=325, elevation=14)
        export(window, "window", "guide-straws", (1440, 810))


def scanning(_: Path) -> None:
    """The labels are given by a rule, from truth."""
    with open_window() as window:
        finish_run(window)
        events = window.events
        events.labelling.set_up("script", events.labelling.labels)
        events.set_filter("nhit > 300")
        wait_until(lambda: not events.busy)
        *seen, current = events.ordering.positions[:10].tolist()
        for position in seen:
            row = events.runner.results.rows[position]
            is_good = abs(row["p"] - row["true_p"]) < 0.3
            label = "missed" if not row["accepted"] else "good" if is_good else "bad fit"
            events.labelling.set(position, "label", label)
        window.session.go_to(current)
        wait_until(lambda: not window.session.busy)
        take(window, "scanning")


def runs(folder: Path) -> None:
    path = folder / "simulated.root"
    simulate_file(path, Simulation(seed=1), 3000, load_geometry(), jobs=1)
    with open_window(path) as window:
        window.set_layout("Run")
        finish_run(window)
        model = window.features["app.run"]
        wait_until(lambda: not model.busy)
        model.pick(model.digest.pages["momentum"][2].pick(0.3, math.inf))
        wait_until(lambda: not (window.session.busy or model.busy))
        take(window, "runs")


def health(folder: Path) -> None:
    path, faulty = folder / "simulated.root", load_geometry("mu2e-v7", conditions=sample_conditions())
    simulate_file(path, Simulation(signal="cosmic"), 1000, faulty, jobs=1)
    with open_window(path) as window:
        window.show_panel("run_detector")
        finish_run(window)
        model = window.features["app.run"]
        wait_until(lambda: not model.busy)
        table = window.panel("run_faults").tables[0]
        cell = table.visualItemRect(table.item(0, 0)).center()
        QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
        wait_until(lambda: not (window.session.busy or model.busy))
        take(window, "health")


def steps(folder: Path) -> None:
    """With the step that docs/steps.md prints."""
    _, _, tight, _ = re.findall(r"```python\n(.*?)```", (FOLDER.parent / "steps.md").read_text("utf-8"), re.DOTALL)
    path = folder / "my_step.py"
    path.write_text(tight, encoding="utf-8")
    with open_window(event=9, size=(1440, 1000)) as window:
        session, files = window.session, window.features["app.steps"]
        files.load(path)
        wait_until(lambda: not files.loading and not session.busy)
        session.set_stage("inner_straws")
        window.show_panel("inspector")
        press(window, "F8")
        lost = (session.record.dropped & session.truth.is_signal).nonzero()[0].tolist()
        session.select(lost[0])
        session.set_highlight(tuple(lost))
        wait_for_the_price(window)
        take(window, "steps-lost")


def tutorial(_: Path) -> None:
    with open_window(event=LOST, settings=Settings.preset("paper")) as window:
        session = window.session
        press(window, "Shift+F")
        wait_for_the_price(window)
        take(window, "tutorial-lost")

        session.fly_to(CULPRIT)
        pause(FLIGHT_MS)
        take(window, "tutorial-hit")

        session.set_stage(Stage.DAF)
        window.show_panel("annealing")
        take(window, "tutorial-annealing")

        session.set_stage(Stage.KALMAN)
        session.pin(session.trace)
        window.show_panel("what_if")
        editor = window.panel("what_if").editor
        session.set_settings(session.settings.replace(background_density=0.01))
        wait_until(lambda: not session.busy)
        editor.reveal("background_density")
        editor.search.setText("density")
        take(window, "tutorial-cured")


PARTS = {part.__name__: part for part in (meco, pulses, chamber, guide, scanning, runs, health, steps, tutorial)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch, mock.patch.object(getpass, "getuser", lambda: "you"):
            PARTS[name](Path(scratch))
