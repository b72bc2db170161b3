"""Puts the window together: the shell, the views and the features."""

import importlib
from collections.abc import Iterable

from PyQt6.QtWidgets import QWidget

from app.model.session import Session
from app.window.features import FEATURES
from app.window.layouts import LAYOUTS
from app.window.preferences import Preferences
from app.window.shell import Shell


def build_window(session: Session, preferences: Preferences, features: Iterable[str] = FEATURES) -> Shell:
    shell = Shell(session, preferences)
    shell.add_panel("event", "Event", QWidget, area="centre", layouts=("Scan", "Debug", "Demo"))
    for feature in features:
        importlib.import_module(feature).install(shell)
    remembered = preferences.get("layout", LAYOUTS[0])
    shell.set_layout(remembered if remembered in LAYOUTS else LAYOUTS[0])
    return shell
