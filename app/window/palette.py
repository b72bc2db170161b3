"""The palette, which finds everything by name, and the few commands that also have a place in the menus."""

import difflib
import re
from collections.abc import Iterator, Sequence
from functools import partial

from PyQt6.QtCore import QEvent, QObject, QPoint, Qt
from PyQt6.QtGui import QAction, QColor, QKeyEvent
from PyQt6.QtWidgets import QApplication, QFrame, QHeaderView, QLineEdit, QMenu, QTreeWidget, QTreeWidgetItem

from app.widgets.parts import column_of, plain_label
from app.window.shell import Entry, Shell, keys_of

# By menu, groups of commands under the names that their features give them.
MENUS = {
    "&File": (
        ("Open…", "Open recent", "Open bundled events", "New simulated events…"),
        ("Detector, field and conditions…", "Columns and units…", "Attach another program's tracks…"),
        ("Export a picture…", "Save the view…"),
        ("Quit",),
    ),
    "&Go": (
        ("Next event", "Previous event", "Go to event…"),
        ("Next stage", "Previous stage"),
        ("Fly to the selected hit", "Whole tracker"),
    ),
    "&View": (
        ("Truth", "Join or part the maps"),
        ("Scan layout", "Debug layout", "Run layout", "Demo layout", "Reset the layouts"),
        ("Dark theme", "Full screen"),
    ),
    "&Debug": (
        ("What if panel", "Apply the cure", "Mask the selected hit", "Pin this result, or unpin it", "Undo a change"),
        ("Load settings…", "Save settings…"),
        ("Write a new step…", "Load steps…"),
    ),
    "&Scan": (
        ("Filter events", "Save the listed events…"),
        ("Labels and scanner…", "Blind: hide the truth", "Export labels…", "Import labels…"),
    ),
    "&Run": (("Stop or resume reconstructing the file", "Use a results file…", "Calibrate the detector…"),),
    "&Help": (
        ("Find a command, setting or view…", "Keys and gestures"),
        ("Manual", "Tutorials"),
        ("About Strawscope",),
    ),
}
_WIDTH, _HEIGHT, _MOST = 680, 440, 200
_MOVES = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


def fill_menus(shell: Shell) -> None:
    """Those of features that are not installed are left out."""
    actions = {command.action.text(): command.action for command in shell.commands}
    for title, groups in MENUS.items():
        menu = QMenu(title, shell)
        for names in groups:
            menu.addActions([actions[name] for name in names if name in actions])
            menu.addSeparator()  # Qt shows none at an end, or beside another
        if not menu.isEmpty():
            shell.menuBar().addMenu(menu)


def entries(shell: Shell) -> list[Entry]:
    """All that applies to the open file now."""
    found = [entry for group, action in shell.commands for entry in _entries_of(action, group)]
    known = {(entry.name, entry.group) for entry in found}
    for name, panel in shell.workspace.panels.items():
        title, group = f"{panel.title} panel", next(iter(panel.layouts))
        if panel.is_offered and panel.area != "top" and (title, group) not in known:
            found.append(Entry(title, group, partial(shell.show_panel, name)))
    return found + [entry for source in shell.entry_sources for entry in source()]


def _entries_of(action: QAction, group: str, prefix: str = "") -> Iterator[Entry]:
    if action.isSeparator() or not action.isVisible():
        return
    name = prefix + re.sub("&(.)", r"\1", action.text())
    if (menu := action.menu()) is None:
        run = action.trigger if action.isEnabled() else None
        yield Entry(name + "  ✓" * action.isChecked(), group, run, keys_of(action))
    else:
        menu.aboutToShow.emit()  # at which some are filled
        for choice in menu.actions():
            if not choice.shortcuts():  # else it is a command in its own right
                yield from _entries_of(choice, group, f"{name}: ")


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def matches(text: str, offered: Sequence[Entry]) -> list[Entry]:
    """Those that have every word, the best first. If none has, the words are taken to be misspelt."""
    asked = _words(text)
    if not asked or (found := _ranked(asked, offered)):
        return found if asked else list(offered)
    known = {word for entry in offered for word in _words(entry.name)}
    return _ranked([next(iter(difflib.get_close_matches(word, known, 1, 0.75)), word) for word in asked], offered)


def _ranked(asked: list[str], offered: Sequence[Entry]) -> list[Entry]:
    ranks = []
    for entry in offered:
        own, about = _words(entry.name), _words(f"{entry.group} {entry.help}")
        in_name = [any(each.startswith(word) for each in own) for word in asked]
        elsewhere = [word in "".join(own) or any(each.startswith(word) for each in about) for word in asked]
        if all(map(max, in_name, elsewhere)):
            begins_so = " ".join(own).startswith(" ".join(asked))
            rank = (entry.is_reading, own != asked, not begins_so, in_name.count(False), entry.run is None, len(own))
            ranks.append(((not all(in_name), *rank), entry))
    return [entry for _, entry in sorted(ranks, key=lambda pair: pair[0])]


class Palette(QFrame):
    """A popup, so that no key that is typed into it reaches the window."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell, Qt.WindowType.Popup)
        self._shell = shell
        self._offered: list[Entry] = []
        self._recent: list[str] = []
        self.listed: list[Entry] = []
        self.setObjectName("palette")
        self.search, self.list, self.help = QLineEdit(), QTreeWidget(), plain_label(wrap=True)
        self.search.setPlaceholderText("Type the name of a command, a setting, a view or a topic")
        self.search.textChanged.connect(self._fill)
        self.search.installEventFilter(self)
        self.list.setColumnCount(3)
        self.list.setHeaderHidden(True)
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setFrameShape(QFrame.Shape.NoFrame)
        header = self.list.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.list.itemClicked.connect(self._run)
        self.list.currentItemChanged.connect(self._explain)
        self.setLayout(column_of(self.search, self.list, self.help, stretch=self.list, margins=(8, 8, 8, 8)))

    def open(self) -> None:
        """What was run last comes first."""
        shell, recent = self._shell, self._recent
        self._offered = sorted(entries(shell), key=lambda e: -recent.index(e.name) if e.name in recent else 1)
        self.search.clear()
        self._fill()
        self.resize(min(_WIDTH, shell.width()), min(_HEIGHT, shell.height()))
        self.move(shell.workspace.mapToGlobal(QPoint((shell.width() - self.width()) // 2, 0)))
        self.show()
        self.search.setFocus()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not isinstance(event, QKeyEvent) or event.type() != QEvent.Type.KeyPress:
            return False
        if event.key() in _MOVES:
            QApplication.sendEvent(self.list, event)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._run()
        else:
            return False
        return True

    def _fill(self) -> None:
        found, muted = matches(self.search.text(), self._offered), QColor(self._shell.session.theme.muted)
        self.list.clear()
        self.listed = found[:_MOST] if self.search.text() else [entry for entry in found if not entry.is_reading]
        for entry in self.listed:
            item = QTreeWidgetItem(self.list, [entry.name, entry.note, entry.group])
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            for column in (2,) if entry.run else (0, 1, 2):
                item.setForeground(column, muted)
        self.list.setCurrentItem(self.list.topLevelItem(0))
        self._explain()

    def _chosen(self) -> Entry | None:
        row = self.list.currentIndex().row()
        return self.listed[row] if 0 <= row < len(self.listed) else None

    def _explain(self) -> None:
        entry = self._chosen()
        text = "Nothing has that name." if entry is None else entry.help if entry.run else "It does not apply just now."
        self.help.setText(text)
        self.help.setVisible(bool(text))

    def _run(self) -> None:
        if (entry := self._chosen()) is not None and entry.run is not None:
            self._recent = [name for name in self._recent if name != entry.name] + [entry.name]
            self.hide()
            entry.run()
