"""Takes the screenshots of docs/tutorial.md and docs/debugging.md: python -m scripts.tutorial_pictures"""

from app.window.main_window import MainWindow
from recon import Settings, Stage
from scripts.screenshots import open_window, pause, take, wait_until

EVENT, CULPRIT = 3, 120
SLOW_EVENT = 147
FLIGHT_MS = 1200


def wait_for_the_price(window: MainWindow) -> None:
    page = window.panel("inspector").event_story.page
    wait_until(lambda: "gained" in page.toPlainText() and "so far" not in page.toPlainText())


def sweep(window: MainWindow, name: str) -> None:
    window.show_panel("sweep")
    window.panel("sweep").sweep(name)
    wait_until(lambda: not window.panel("sweep").run.running)


def follow_the_steps(window: MainWindow) -> None:
    session = window.session
    window.show_panel("kalman_fit")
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

    window.workspace.toggle("left")
    sweep(window, "background_density")
    take(window.panel("sweep"), "tutorial-sweep")


def show_a_cure(window: MainWindow) -> None:
    window.show_panel("inspector")
    wait_for_the_price(window)
    sweep(window, "p_min")
    take(window, "debug-cure")


if __name__ == "__main__":
    with open_window(event=EVENT, settings=Settings.preset("paper")) as opened:
        follow_the_steps(opened)
    with open_window(event=SLOW_EVENT, settings=Settings(p_min=94.0)) as opened:
        show_a_cure(opened)
