"""The middle of the window: the stages, the hit maps beside xy and 3D, and the legend."""

from functools import partial
from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QButtonGroup, QHBoxLayout, QSplitter, QVBoxLayout, QWidget

from app.model.session import Session
from app.views.legend import Legend
from app.views.maps import MapsView
from app.views.space import SpaceView
from app.views.stepper import StageStepper
from app.views.view import View
from app.views.xy import XYView
from app.widgets.buttons import button
from app.window.preferences import Preferences

CHOICES = {"all": "All", "maps": "Maps", "xy": "xy", "3d": "3D"}
_SHARES = {"maps": 0.67, "xy": 0.56}  # of the row and of the side column


class EventPage(QWidget):
    shown_changed = pyqtSignal()

    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.session, self._preferences = session, preferences
        self.shown = "all"
        self.stepper, self.legend = StageStepper(session), Legend(session)
        self.maps, self.xy, self.space = MapsView(session), XYView(session), SpaceView(session)
        self.views: dict[str, View] = {"maps": self.maps, "xy": self.xy, "3d": self.space}
        self._side, self._row = QSplitter(Qt.Orientation.Vertical), QSplitter(Qt.Orientation.Horizontal)
        for splitter, widgets in ((self._side, (self.xy, self.space)), (self._row, (self.maps, self._side))):
            splitter.setChildrenCollapsible(False)
            for widget in widgets:
                splitter.addWidget(widget)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self._stage_row())
        column.addWidget(self._row, 1)
        column.addWidget(self.legend)
        self._share_room({name: preferences.get(f"share_{name}", share) for name, share in _SHARES.items()})
        for view in self.views.values():
            view.moved.connect(self._refresh)
        session.fly_requested.connect(self._uncover_maps)
        self._refresh()

    def _stage_row(self) -> QWidget:
        row = QWidget()
        row.setObjectName("stage_row")
        box = QHBoxLayout(row)
        box.setContentsMargins(0, 0, 6, 0)
        box.setSpacing(1)
        self.back_button = button(
            "Back", "Back to where you were (Backspace). H shows the whole tracker.", self.go_back
        )
        tip = "All hit maps in one, with a colour for each (V)"
        self.joined_button = button("Joined", tip, lambda: self.set_joined(not self.maps.joined), checkable=True)
        box.addWidget(self.stepper, 1)
        box.addWidget(self.back_button)
        box.addWidget(self.joined_button)
        box.addSpacing(10)
        self.buttons = {}
        group = QButtonGroup(self)
        for number, (name, text) in enumerate(CHOICES.items(), 1):
            tip = "All views" if name == "all" else f"{text} alone"
            self.buttons[name] = button(text, f"{tip} (Alt+{number})", partial(self.show_only, name), checkable=True)
            group.addButton(self.buttons[name])
            box.addWidget(self.buttons[name])
        return row

    def show_only(self, name: str) -> None:
        """One of CHOICES."""
        self.shown = name
        for each, view in self.views.items():
            view.setVisible(name in ("all", each))
        self._side.setVisible(name != "maps")
        self._refresh()
        self.shown_changed.emit()

    def set_joined(self, joined: bool) -> None:
        self._uncover_maps()
        self.maps.set_joined(joined)

    def go_back(self) -> None:
        """In the view under the pointer if that has moved, else in the first that has."""
        moved = [view for view in (self.pointed_at(), *self.views.values()) if view.isVisible() and not view.is_home]
        if moved and moved[0] is not self.maps:
            moved[0].go_home()
        elif moved:
            self.maps.go_back()

    def pointed_at(self) -> View:
        """The view that a zoom key is meant for."""
        visible = [view for view in self.views.values() if not view.isHidden()]
        return next((view for view in visible if view.underMouse()), visible[0])

    def states(self) -> dict[str, dict[str, Any]]:
        return {name: view.state() for name, view in self.views.items()}

    def reset(self) -> None:
        self.show_only("all")
        self._share_room(_SHARES)

    def save(self) -> None:
        for name, splitter in (("maps", self._row), ("xy", self._side)):
            first, second = splitter.sizes()
            if first and second and self.shown == "all":
                self._preferences.set(f"share_{name}", first / (first + second))

    def _share_room(self, shares: dict[str, float]) -> None:
        for name, splitter in (("maps", self._row), ("xy", self._side)):
            share = shares[name] if 0 < shares[name] < 1 else _SHARES[name]
            splitter.setSizes([round(10_000 * share), round(10_000 * (1 - share))])

    def _uncover_maps(self) -> None:
        if self.maps.isHidden():
            self.show_only("all")

    def _refresh(self) -> None:
        maps_shown = self.shown in ("all", "maps")
        self.buttons[self.shown].setChecked(True)
        self.joined_button.setChecked(self.maps.joined)
        self.back_button.setEnabled(any(not view.is_home and not view.isHidden() for view in self.views.values()))
        self.legend.describe(
            close_up=maps_shown and self.maps.is_close,
            by_view=maps_shown and self.maps.joined,
            maps_only=self.shown == "maps",
        )
