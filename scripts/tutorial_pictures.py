"""Takes the screenshots of docs/tutorial.md by following its steps: python -m scripts.tutorial_pictures"""

from app.window.main_window import MainWindow
from recon import Settings, Stage
from scripts.screenshots import open_window, pause, take, wait_until

EVENT, CULPRIT = 3, 120
FLIGHT_MS = 1200


def wait_for_the_price(window: MainWindow) -> None:
    page = window.panel("inspector").event_story.page
    wait_until(lambda: "gained" in page.toPlainText() and "so far" not in page.toPlainText())


def follow_the_steps(window: MainWindow) -> None:
    session = window.session
    next(action for action in window.actions() if action.shortcut() == "Shift+F").trigger()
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


if __name__ == "__main__":
    with open_window(event=EVENT, settings=Settings.preset("paper")) as opened:
        follow_the_steps(opened)
