"""Puts the window together: the shell, the views, their controls and the features."""

import importlib
from collections.abc import Iterable
from typing import Any

# Imported before any thread starts: pyqtgraph and numba share modules, and fail if both are imported at once.
import pyqtgraph  # noqa: F401
from PyQt6.QtCore import QByteArray, QSize, Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QMessageBox

import recon
from app.model.session import Session
from app.theme import DARK, THEMES
from app.widgets.parts import button
from app.window.crash_dialog import CrashReporter
from app.window.display_controls import DisplayControls
from app.window.event_page import EventPage
from app.window.layouts import LAYOUTS
from app.window.manual import HelpSheet, add_manual
from app.window.momentum_panel import MomentumPanel
from app.window.navigation import Navigation
from app.window.opening import Opener
from app.window.palette import Palette, fill_menus
from app.window.preferences import Preferences
from app.window.shell import Shell
from app.window.status_line import StatusLine

FEATURES: tuple[str, ...] = (
    # One a line, in the order of their tabs.
    "app.debug",
    "app.steps",
    "app.demo",
    "app.scan",
    "app.run",
    "app.simulate",
    "app.export",
)
_LARGEST_FIRST_SIZE = (1760, 1040)
_ABOUT = f"""<h3>Strawscope {recon.__version__}</h3>
<p>Event display and track reconstruction for straw trackers.</p>
<p>The method is that of R. M. Djilkibaev and R. V. Konoplich, arXiv hep-ex/0312022.</p>
<p>The window uses PyQt6, which is licensed under the GPL.</p>"""


class MainWindow(Shell):
    def __init__(self, session: Session, preferences: Preferences) -> None:
        session.set_theme(THEMES.get(preferences.get("theme", ""), DARK))
        super().__init__(session, preferences)
        self.setWindowTitle("Strawscope")
        self.features: dict[str, Any] = {}  # what each `install` returned, for scripts and tests
        self.crash_reporter = CrashReporter(self)
        self.page = EventPage(session, preferences)
        self.add_panel("event", "Event", lambda: self.page, area="centre", layouts=("Scan", "Debug", "Demo"))
        self.add_panel("momentum", "Fit", lambda: MomentumPanel(self.page), area="bottom", layouts=("Scan", "Debug"))
        self.layout_changed.connect(self._suit_the_fit)
        self.page.shown_changed.connect(self._suit_the_fit)
        self.status_line = StatusLine(session, self.status_bar)
        self.opener = Opener(self, self.page)
        self.navigation = Navigation(self)
        self.controls = DisplayControls(self, self.page)
        self.on_close(self._remember)

    def finish(self) -> None:
        """What comes after the features' own commands."""
        self.add_action("File", "Quit", self.close, "Ctrl+Q")
        find = self.add_action("Help", "Find a command, setting or view…", self._find, ("Ctrl+K", "Ctrl+Shift+P"))
        self.add_action("Help", "Keys and gestures", lambda: HelpSheet(self).show(), ("F1", "?"))
        add_manual(self)
        self.add_action("Help", "About Strawscope", lambda: QMessageBox.about(self, "About Strawscope", _ABOUT))
        self.add_help("Go", "Esc", "Drop the selection")
        fill_menus(self)
        self._find_button = button("Find a command, setting or view   Ctrl+K", "", find.trigger)
        self._find_button.setObjectName("find")
        self._find_button.setParent(self.menuBar())
        self.menuBar().setCornerWidget(self._find_button)
        self._recall()

    def _find(self) -> None:
        (self.findChild(Palette) or Palette(self)).open()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        """Esc is no shortcut, so that a field or a feature that wants it gets it first."""
        if event is not None and event.key() == Qt.Key.Key_Escape:
            self.navigation.abandon_typing()
            self.session.select(None)
            self.session.choose_candidate(None)
            self.session.set_playback(None)
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowFullScreen)
        else:
            super().keyPressEvent(event)

    def _suit_the_fit(self) -> None:
        """Its doubts belong in Debug. Elsewhere its plots make way for a view that is alone."""
        is_debugging = self.layout_name == "Debug"
        self.page.momentum.show_doubts(is_debugging)
        self.offer_panel("momentum", is_debugging or self.page.shown == "all")

    def _recall(self) -> None:
        placement = QByteArray.fromBase64(self.preferences.get("placement", "").encode(errors="replace"))
        if not self.restoreGeometry(placement) and (screen := self.screen()):
            room = screen.availableGeometry()
            self.resize(room.size().boundedTo(QSize(*_LARGEST_FIRST_SIZE)))
            if room.width() <= _LARGEST_FIRST_SIZE[0]:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        layout = self.preferences.get("layout", "")
        self.set_layout(layout if layout in LAYOUTS else LAYOUTS[0])
        self.page.maps.setFocus()
        if self.preferences.problem:
            self.notify(self.preferences.problem, seconds=20)

    def _remember(self) -> None:
        if self.isVisible():
            self.page.save()
            self.preferences.set("layout", self.layout_name)
            if not self.isFullScreen():
                self.preferences.set("placement", self.saveGeometry().toBase64().data().decode())


def build_window(session: Session, preferences: Preferences, features: Iterable[str] = FEATURES) -> MainWindow:
    window = MainWindow(session, preferences)
    for feature in features:
        window.features[feature] = importlib.import_module(feature).install(window)
    window.finish()
    return window
