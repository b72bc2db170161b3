"""Takes the screenshots of docs/tutorial.md, with no display needed: python -m scripts.tutorial_pictures"""

import tempfile
from pathlib import Path

from PIL import Image
from PyQt6.QtTest import QTest

from app.model.session import Session
from app.window.application import application
from app.window.main_window import MainWindow, build_window
from app.window.preferences import Preferences
from recon import Settings, Stage
from resources import sample_events

FOLDER = Path(__file__).parent.parent / "docs" / "images"
EVENT, CULPRIT = 3, 120
CURE = {"background_density": 0.01}
FLIGHT_MS = 1200


def settle(session: Session) -> None:
    while session.busy:
        QTest.qWait(20)


def take(window: MainWindow, name: str) -> None:
    settle(window.session)
    QTest.qWait(FLIGHT_MS)
    path = FOLDER / f"tutorial-{name}.png"
    window.grab().save(str(path))
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)
    print(path.name, window.session.trace and window.session.trace.reason)


def follow_the_steps(window: MainWindow) -> None:
    session = window.session
    window.show_panel("kalman_fit")
    take(window, "lost")

    session.fly_to(CULPRIT)
    take(window, "hit")

    session.set_stage(Stage.DAF)
    window.show_panel("annealing")
    take(window, "annealing")

    session.set_stage(Stage.KALMAN)
    session.pin(session.trace)
    window.show_panel("what_if")
    editor = window.panel("what_if").editor
    editor.search.setText("density")
    session.set_settings(session.settings.replace(**CURE))
    take(window, "cured")


def main() -> None:
    application(on_screen=False)
    session = Session(Settings.preset("paper"))
    with tempfile.TemporaryDirectory() as folder:
        window = build_window(session, Preferences(Path(folder) / "preferences.json"), ["app.workbench", "app.demo"])
        window.showNormal()
        window.resize(1366, 768)
        session.open(sample_events(), number=EVENT)
        settle(session)
        follow_the_steps(window)
        window.close()


if __name__ == "__main__":
    main()
