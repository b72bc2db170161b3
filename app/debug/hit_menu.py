"""The menu of a right click on a hit, in any view or table."""

from functools import partial

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMenu

from app.debug.experiment import Experiment
from app.debug.history import Ruling
from app.window.shell import Shell

_RULINGS: dict[Ruling, str] = {
    "masked": "Mask\tM",
    "forced": "Force on the track\tF",
    "up": "Force the up side\tS",
    "down": "Force the down side",
}


def show_hit_menu(shell: Shell, experiment: Experiment, hit: int, hits: list[int], point: QPoint) -> None:
    """The rulings act on all `hits`, of which `hit` is the one under the pointer."""
    session, menu = shell.session, QMenu(shell)
    session.select(hit)
    menu.setObjectName("hit menu")
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    title = QAction(f"Hit {hit}" + f" and {len(hits) - 1} more" * (len(hits) > 1), menu)
    title.setEnabled(False)
    menu.addAction(title)
    menu.addAction("Tell its story\tI", partial(shell.show_panel, "inspector"))
    menu.addAction("Zoom to its drift circle\tZ", partial(session.fly_to, hit))
    menu.addSeparator()
    for ruling, text in _RULINGS.items():
        action = QAction(text, menu)
        action.setCheckable(True)
        action.setChecked(set(hits) <= getattr(session.overrides, ruling))
        action.triggered.connect(lambda _, ruling=ruling: experiment.rule(ruling, hits))
        menu.addAction(action)
    session.event_changed.connect(menu.close)  # its hits would be another event's
    menu.popup(point)
