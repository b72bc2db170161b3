"""Scanning: the event list, its filter, and labels."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.window.main_window import MainWindow


def install(shell: "MainWindow") -> None:
    # Imported here, since the background process loads this package and has no use for Qt.
    from app.scan.wiring import wire

    wire(shell)
