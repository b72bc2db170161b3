"""Demos for a lecture hall: a show that plays by itself, a game, and the show as a film."""

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QWidget

from app.demo.director import Director
from app.window.shell import Shell


def install(shell: Shell) -> Director:
    director = Director(shell)
    actions = [
        shell.add_action("Demo", "Play the demo", director.play, "F5"),
        shell.add_action("Demo", "Find the track", director.challenge, "Shift+F5"),
        shell.add_action("Demo", "Export as MP4 or GIF…", director.ask_to_export, "Ctrl+F5"),
    ]
    button = QAction("Demo", shell)
    button.setToolTip(actions[0].toolTip())
    button.triggered.connect(actions[0].trigger)
    shell.toolbar.addAction(button)

    def build_banner() -> QWidget:
        from app.demo.banner import Banner

        return Banner(shell.session, actions)

    shell.add_panel("demo", "Demo", build_banner, area="top", layouts=("Demo",))
    shell.on_close(director.stop)
    return director
