"""Take the screenshots of docs/scanning.md and docs/runs.md:  python -m scripts.scan_pictures"""

import math
import tempfile
from pathlib import Path

from app.model.event_list.listing import EventList
from app.window.main_window import MainWindow
from recon import load_geometry
from recon.sim import Simulation
from recon.study.runs import simulate_file
from scripts.screenshots import open_window, take, wait_until


def finished_list(window: MainWindow) -> EventList:
    events = window.events
    wait_until(lambda: not (events.runner.running or events.busy))
    return events


def scanning() -> None:
    """The labels are given by a rule, from truth."""
    with open_window() as window:
        events = finished_list(window)
        events.labelling.set_up("script", events.labelling.labels)
        events.set_filter("nhit > 300")
        *seen, current = events.ordering.positions[:18].tolist()
        for position in seen:
            row = events.runner.results.rows[position]
            is_good = abs(row["p"] - row["true_p"]) < 0.3
            events.labelling.set(
                position, "label", "missed" if not row["accepted"] else "good" if is_good else "bad fit"
            )
        window.session.go_to(current)
        wait_until(lambda: not window.session.busy)
        take(window, "scanning")


def runs() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.root")
        simulate_file(path, Simulation(seed=1), 5000, load_geometry(), jobs=1)
        with open_window(path) as window:
            window.set_layout("Run")
            finished_list(window)
            model = window.features["app.run"]
            wait_until(lambda: not model.busy)
            model.pick(model.digest.pages["momentum"][2].pick(0.3, math.inf))
            wait_until(lambda: not (window.session.busy or model.busy))
            take(window, "runs")


if __name__ == "__main__":
    scanning()
    runs()
