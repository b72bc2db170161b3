"""The main window's frame. It holds no feature: each joins through `install(shell)` and the methods here."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from PyQt6.QtCore import QSize, Qt, pyqtSignal, pyqtSlot
from PyQt6.QtGui import QAction, QCloseEvent, QKeySequence
from PyQt6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QLineEdit,
    QMainWindow,
    QMenu,
    QMessageBox,
    QStatusBar,
    QToolBar,
    QToolButton,
    QWidget,
)

from app.model.background.run import BackgroundRun
from app.model.event_list.listing import EventList
from app.model.labels.labelling import Labelling
from app.model.session import Session
from app.widgets.banner import Banner
from app.widgets.parts import ask_path, button
from app.window.layouts import LAYOUTS, Area, PanelSlot, Workspace
from app.window.preferences import Preferences
from app.window.style import apply_theme
from recon import InputError
from recon.base.user_folders import data_folder


class Command(NamedTuple):
    group: str
    action: QAction


class KeyHelp(NamedTuple):
    group: str
    keys: str
    text: str


class Entry(NamedTuple):
    """A line of the command palette."""

    name: str
    group: str
    run: Callable[[], object] | None  # None while it does not apply
    note: str = ""  # its keys, or its value
    help: str = ""
    is_reading: bool = False  # it comes after those that act


def keys_of(action: QAction) -> str:
    return " or ".join(key.toString(QKeySequence.SequenceFormat.NativeText) for key in action.shortcuts())


class Shell(QMainWindow):
    layout_changed = pyqtSignal(str)

    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.session, self.preferences = session, preferences
        self.commands: list[Command] = []
        self.key_help: list[KeyHelp] = []
        self.entry_sources: list[Callable[[], Iterable[Entry]]] = []  # of what the palette finds beside the commands
        self.workspace = Workspace(preferences)
        self.toolbar = QToolBar("Toolbar", self)
        self.status_bar = QStatusBar(self)
        self._close_hooks: list[Callable[[], object]] = []
        self.toolbar.setMovable(False)
        self.toolbar.setIconSize(QSize(15, 15))
        self.status_bar.setSizeGripEnabled(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.status_bar)
        self.setCentralWidget(self.workspace)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # it gets the clicks on all that takes no focus itself
        if isinstance(qt := QApplication.instance(), QApplication):
            qt.focusChanged.connect(self._return_focus)
        session.theme_changed.connect(self._apply_theme)
        self._apply_theme()

    @cached_property
    def events(self) -> EventList:
        """The event list with its background run and labels. They start when a feature first asks for them."""
        runner = BackgroundRun(self.session, self)
        labelling = Labelling(self.session, data_folder() / "labels.sqlite", self)
        events = EventList(self.session, runner, labelling, self)
        for hook in (labelling.close, runner.close, events.close):  # run in reverse
            self.on_close(hook)
        runner.state_changed.connect(lambda: self.notify(runner.problem) if runner.problem else None)
        labelling.open_file()
        return events

    # Panels and layouts

    def add_panel(
        self, name: str, title: str, build: Callable[[], QWidget], *, area: Area, layouts: Collection[str]
    ) -> None:
        """Add a tab to an area in some of LAYOUTS. `build` is called when the tab is first seen."""
        self.workspace.add(name, PanelSlot(title, build, area, layouts))

    def offer_panel(self, name: str, is_offered: bool) -> None:
        """Hide or show the tab of a panel that only some files have a use for."""
        self.workspace.offer(name, is_offered)

    def panel(self, name: str) -> QWidget:
        """What the panel's `build` returned."""
        return self.workspace.panels[name].content()

    def show_panel(self, name: str) -> None:
        """Bring a panel to the front, changing to a layout that has it if need be."""
        layouts = self.workspace.panels[name].layouts
        if self.layout_name not in layouts:
            self.set_layout(next(iter(layouts)))
        self.workspace.raise_panel(name)

    @property
    def layout_name(self) -> str:
        return self.workspace.layout_name

    def set_layout(self, name: str) -> None:
        if name not in LAYOUTS:
            raise ValueError(f"no layout {name!r}")
        if name != self.layout_name:
            self.workspace.set_layout(name)
            self.layout_changed.emit(name)

    # Actions

    def add_action(
        self,
        group: str,
        text: str,
        run: Callable[..., object],
        keys: str | Sequence[str] = (),
        *,
        checked: bool | None = None,
        is_listed: bool = True,
    ) -> QAction:
        """Add a command. With `checked` it is a switch, and `run` is given its new state; else `run` is given nothing.

        Its keys work throughout the window, except that a text field keeps those it can use. The palette and the
        help sheet list it under its group, and `menus.py` may give it a place in a menu.
        """
        action = QAction(text, self)
        sequences = [QKeySequence(key) for key in ([keys] if isinstance(keys, str) else keys)]
        taken = [key for other in self.actions() for key in other.shortcuts()]
        if clashes := [key.toString() for key in sequences if key in taken]:
            raise ValueError(f"{text!r} asks for keys that are taken: {clashes}")
        action.setShortcuts(sequences)
        if checked is None:
            action.triggered.connect(lambda: run())
        else:
            action.setCheckable(True)
            action.setChecked(checked)
            action.triggered.connect(lambda state: run(state))
        self.addAction(action)
        if is_listed:
            self.commands.append(Command(group, action))
        if sequences:
            action.setToolTip(f"{text.rstrip('…')} ({keys_of(action)})")
        return action

    def add_choices(self, group: str, menu: QMenu) -> None:
        """Add commands that go together. The palette finds each after the menu's title."""
        self.commands.append(Command(group, menu.menuAction()))

    def add_help(self, group: str, keys: str, text: str) -> None:
        """A line of the help sheet, for gestures and for keys that are no listed command."""
        self.key_help.append(KeyHelp(group, keys, text))

    # Messages and closing

    def notify(self, text: str, seconds: int = 6) -> None:
        """A passing remark in the status line."""
        self.status_bar.showMessage(text, 1000 * seconds)

    def add_badge(self, tip: str, run: Callable[[], object]) -> QToolButton:
        """A reminder in the status line, which does not make the line taller when it appears."""
        badge = button("", tip, run)
        badge.setObjectName("badge")
        badge.setFixedHeight(badge.fontMetrics().height() + 2)
        self.status_bar.addPermanentWidget(badge)
        return badge

    def add_banner(self, colour: str, action: str, run: Callable[[], object]) -> Banner:
        """For what must not pass unseen. It is hidden until it is given a text."""
        banner = Banner(self.session, colour, action, run)
        self.workspace.banners.addWidget(banner)
        return banner

    def ask_path(self, title: str, kinds: str, folder_key: str, *, save_as: str = "") -> Path | None:
        """The file dialog, in the folder that the preferences keep under this key."""
        start = Path(self.preferences.get(folder_key, ""), save_as)
        if path := ask_path(QApplication.activeModalWidget() or self, title, start, kinds, save=bool(save_as)):
            self.preferences.set(folder_key, str(path.parent))
        return path

    def attempt(self, action: Callable[[], object]) -> bool:
        """Do it, or tell the user what was wrong with the input."""
        try:
            action()
        except InputError as error:
            self.show_error(str(error))
            return False
        return True

    def show_error(self, text: str) -> QMessageBox:
        """Tell of bad input, as plain text and without blocking."""
        box = QMessageBox(QMessageBox.Icon.Warning, "Strawscope", "", QMessageBox.StandardButton.Ok, self)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(text)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
        return box

    def on_close(self, hook: Callable[[], object]) -> None:
        """Call `hook` once as the window closes: save, and stop threads. It must return within a second or so."""
        self._close_hooks.append(hook)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        hooks, self._close_hooks = self._close_hooks, []
        if self.isVisible():
            self.workspace.save()
        for hook in reversed(hooks):
            try:
                hook()
            except Exception as error:  # the other hooks may have work to save
                self.session.crashed.emit(error)
        self.session.close()

    @pyqtSlot(QWidget, QWidget)
    def _return_focus(self, before: QWidget | None, now: QWidget | None) -> None:
        """Any click takes the keyboard out of a text field, and one on a quiet button leaves it where else it is."""
        is_field = isinstance(before, QLineEdit | QAbstractSpinBox)
        if now is self and before is not None and not is_field and before.window() is self and before.isVisible():
            before.setFocus()

    def _apply_theme(self) -> None:
        apply_theme(self, self.session.theme)
