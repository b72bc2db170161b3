"""Where panels go, and which of them each layout shows."""

from collections.abc import Callable, Collection
from typing import Literal

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QSplitter, QTabWidget, QVBoxLayout, QWidget

from app.window.preferences import Preferences

LAYOUTS = ("Scan", "Debug", "Demo", "Run")
Area = Literal["left", "right", "bottom", "top", "centre"]

# The share of the window that each side area takes until the user drags it, and its limits in pixels.
_SHARES = {"left": (0.23, 312, 440), "right": (0.24, 330, 460), "bottom": (0.28, 190, 380)}
ROOMY = 1700  # pixels of width. Below it Debug starts without its left side.


class PanelSlot(QWidget):
    """Holds a feature's widget, which is built when it is first seen."""

    def __init__(self, title: str, build: Callable[[], QWidget], area: Area, layouts: Collection[str]) -> None:
        super().__init__()
        self.title, self.area, self.layouts = title, area, layouts
        self.is_offered = True
        self._build = build
        self._content: QWidget | None = None
        self._box = QVBoxLayout(self)
        self._box.setContentsMargins(0, 0, 0, 0)

    def content(self) -> QWidget:
        if self._content is None:
            self._content = self._build()
            self._box.addWidget(self._content)
            self._content.show()
        return self._content

    def showEvent(self, event: QShowEvent | None) -> None:
        self.content()


class Workspace(QWidget):
    """A centre and four sides, each a set of tabs. A side with no panel in the current layout takes no room."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.panels: dict[str, PanelSlot] = {}
        self.layout_name = ""
        self._preferences = preferences
        self._states = preferences.get("layouts", dict[str, dict]())
        self._folded: set[str] = set()
        self._dragged: dict[str, float] = {}
        self._tabs = {area: _Tabs() for area in ("left", "right", "bottom", "top", "centre")}
        self._upper = splitter_of(Qt.Orientation.Horizontal, self._tabs["centre"])
        self._column = splitter_of(Qt.Orientation.Vertical, self._upper, self._tabs["bottom"])
        self._row = splitter_of(Qt.Orientation.Horizontal, self._tabs["left"], self._column, self._tabs["right"])
        self._column.setStretchFactor(0, 1)
        self._row.setStretchFactor(1, 1)
        self._upper.setStretchFactor(0, 1)
        for splitter in (self._row, self._column, self._upper):
            splitter.splitterMoved.connect(self._note_drag)
        self.banners = QVBoxLayout()
        box = QVBoxLayout(self)
        box.setContentsMargins(0, 0, 0, 0)
        box.setSpacing(0)
        box.addLayout(self.banners)
        box.addWidget(self._tabs["top"])
        box.addWidget(self._row, 1)

    def add(self, name: str, panel: PanelSlot) -> None:
        self.panels[name] = panel
        tabs = self._tabs[panel.area]
        tabs.setTabVisible(tabs.addTab(panel, panel.title), False)
        if self.layout_name:
            self._note_state()
            self._arrange()

    def offer(self, name: str, is_offered: bool) -> None:
        panel = self.panels[name]
        if is_offered != panel.is_offered:
            panel.is_offered = is_offered
            if self.layout_name in panel.layouts:
                self._note_state()
                self._arrange()

    def set_layout(self, name: str) -> None:
        self._note_state()
        self.layout_name = name
        self._arrange()

    def raise_panel(self, name: str) -> None:
        panel = self.panels[name]
        self._tabs[panel.area].setCurrentWidget(panel)
        if panel.area in self._folded:
            self.toggle(panel.area)

    def toggle(self, area: str) -> None:
        """Fold a side away, or bring it back."""
        self._folded ^= {area}
        self._note_state()
        self._arrange()

    def reset(self) -> None:
        self._states = {}
        self._arrange()

    def save(self) -> None:
        self._note_state()
        self._preferences.set("layouts", self._states)

    def resizeEvent(self, event: object) -> None:
        self._share_room()

    def _note_drag(self) -> None:
        for area in _SHARES:
            if self._tabs[area].isVisible():
                size = self._tabs[area].size()
                self._dragged[area] = size.height() / self.height() if area == "bottom" else size.width() / self.width()

    def _note_state(self) -> None:
        if self.layout_name:
            front = [name for name, panel in self.panels.items() if self._tabs[panel.area].currentWidget() is panel]
            self._states[self.layout_name] = {"front": front, "folded": sorted(self._folded), "shares": self._dragged}

    def _stored(self, key: str, kind: type) -> list | dict:
        state = self._states.get(self.layout_name)
        value = state.get(key) if isinstance(state, dict) else None
        return value if isinstance(value, list | dict) and isinstance(value, kind) else kind()

    def _arrange(self) -> None:
        self._folded = {area for area in _SHARES if area in self._stored("folded", list)}
        if self.layout_name == "Debug" and self.layout_name not in self._states and self.window().width() < ROOMY:
            self._folded = {"left"}
        shares = dict(self._stored("shares", dict))
        self._dragged = {area: share for area, share in shares.items() if isinstance(share, float) and 0 < share < 1}
        for area, tabs in self._tabs.items():
            shown = {n: p for n, p in self.panels.items() if p.area == area and self.layout_name in p.layouts}
            shown = {name: panel for name, panel in shown.items() if panel.is_offered}
            tabs.hide()  # so that no panel is built merely by coming to the front on the way
            for index in range(tabs.count()):
                tabs.setTabVisible(index, tabs.widget(index) in shown.values())
            tabs.setIconSize(tabs.iconSize())  # Qt lays the bar out again only if the last tab's visibility changed
            if shown:
                front = next((name for name in shown if name in self._stored("front", list)), next(iter(shown)))
                tabs.setCurrentWidget(shown[front])
            tabs.tabBar().setVisible(len(shown) > 1)
            tabs.updateGeometry()
            tabs.setVisible(bool(shown) and area not in self._folded)
        self._share_room()

    def _share_room(self) -> None:
        def room(area: str, whole: int) -> int:
            share, least, most = _SHARES[area]
            if self._tabs[area].isHidden():
                return 0
            if (area, self.layout_name) == (
                "left",
                "Debug",
            ):  # settings need less than a list, and the right is open too
                most = least + 20
            return round(whole * self._dragged[area] if area in self._dragged else min(max(whole * share, least), most))

        left, right, bottom = room("left", self.width()), room("right", self.width()), room("bottom", self.height())
        # On a small screen Debug's tables need the room under the left side.
        is_shared = self.layout_name == "Debug" and self.window().width() < ROOMY
        if self._tabs["left"].parent() is not (holder := self._upper if is_shared else self._row):
            holder.insertWidget(0, self._tabs["left"])
            self._tabs["left"].setVisible(left > 0)
        middle = self.width() - left - right
        self._row.setSizes([left + middle, right] if is_shared else [left, middle, right])
        self._upper.setSizes([left, middle] if is_shared else [middle])
        self._column.setSizes([self.height() - bottom, bottom])


class _Tabs(QTabWidget):
    """Without its bar it asks for just the room of the panel in front, whatever other layouts keep in it."""

    def __init__(self) -> None:
        super().__init__()
        self.setDocumentMode(True)
        self.tabBar().setDrawBase(False)
        self.tabBar().setExpanding(False)
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def _is_plain(self) -> bool:
        return self.tabBar().isHidden() and self.currentWidget() is not None

    def sizeHint(self) -> QSize:
        return self.currentWidget().sizeHint() if self._is_plain() else super().sizeHint()

    def minimumSizeHint(self) -> QSize:
        return self.currentWidget().minimumSizeHint() if self._is_plain() else super().minimumSizeHint()

    def hasHeightForWidth(self) -> bool:
        return False


def splitter_of(orientation: Qt.Orientation, *widgets: QWidget) -> QSplitter:
    splitter = QSplitter(orientation)
    splitter.setChildrenCollapsible(False)
    for widget in widgets:
        splitter.addWidget(widget)
    return splitter
