"""The middle of the window: the stages, the times if there are any, the maps beside xy and 3D, and the legend."""

from functools import partial
from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QButtonGroup, QHBoxLayout, QVBoxLayout, QWidget

from app.model.session import Session
from app.views.legend import Legend
from app.views.maps import MapsView
from app.views.momentum import MomentumView
from app.views.space import SpaceView
from app.views.stepper import StageStepper
from app.views.timeline import TimeView, has_times
from app.views.view import View
from app.views.xy import XYView
from app.widgets.buttons import button
from app.window.layouts import splitter_of
from app.window.preferences import Preferences

CHOICES = {"all": "All", "maps": "Maps", "xy": "xy", "3d": "3D"}
_SHARES = {"maps": 0.64, "xy": 0.52, "time": 0.27}  # of the row, of the side column and of the page


class EventPage(QWidget):
    shown_changed = pyqtSignal()

    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.session, self._preferences = session, preferences
        self.shown = "all"
        self.stepper, self.legend = StageStepper(session), Legend(session)
        self.maps, self.xy, self.space = MapsView(session), XYView(session), SpaceView(session)
        self.views: dict[str, View] = {"maps": self.maps, "xy": self.xy, "3d": self.space}
        self.time, self._wants_time = TimeView(session), True
        self.momentum = MomentumView(session)  # its own panel shows it
        self._side = splitter_of(Qt.Orientation.Vertical, self.xy, self.space)
        row = splitter_of(Qt.Orientation.Horizontal, self.maps, self._side)
        self._splitters = {"maps": row, "xy": self._side, "time": splitter_of(Qt.Orientation.Vertical, self.time, row)}
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self._stage_row())
        column.addWidget(self._splitters["time"], 1)
        column.addWidget(self.legend)
        self._share_room({name: preferences.get(f"share_{name}", share) for name, share in _SHARES.items()})
        for signal in (
            *(view.moved for view in self._every_view.values()),
            session.time_window_changed,
            session.event_changed,
        ):
            signal.connect(self._refresh)
        session.fly_requested.connect(self._answer_flight)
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
        self.time_button = button("Time", "Show or hide the time view (Alt+5)", self.toggle_time, checkable=True)
        box.addWidget(self.time_button)
        return row

    @property
    def _every_view(self) -> dict[str, View]:
        return {**self.views, "time": self.time, "kalman": self.momentum}

    def toggle_time(self) -> None:
        self._wants_time = not self._wants_time
        self._refresh()

    def show_only(self, name: str) -> None:
        """One of CHOICES."""
        self.shown = name
        for each, view in self.views.items():
            view.setVisible(name in ("all", each))
        self._side.setVisible(name != "maps")
        self._refresh()
        self.shown_changed.emit()

    def set_joined(self, joined: bool) -> None:
        self.uncover("maps")
        self.maps.set_joined(joined)

    def uncover(self, name: str) -> None:
        if self.shown not in ("all", name):
            self.show_only("all")

    def go_back(self) -> None:
        """In the view under the pointer if that has moved, else in the first that has."""
        views = (self.pointed_at(), *self.views.values(), self.time)
        for view in [view for view in views if (view.isVisible() or view is self.time) and not view.is_home][:1]:
            view.go_back()

    def pointed_at(self) -> View:
        """The view that a zoom key is meant for."""
        return self.time if self.time.underMouse() else self._meant()[0]

    def fly_to(self, hit: int) -> None:
        """In the view under the pointer, or else in the one last clicked."""
        self.session.select(hit)
        self._meant()[0].fly_to(hit)

    def ride(self, step: int) -> bool:
        """Takes the close-ups on to the next (+1) or previous (−1) hit of the track. False if there are none."""
        close, selected = [view for view in self._meant() if view.is_close], self.session.selected
        route = self.maps.scene.route(selected).tolist() if close else []
        if not route or selected is None:
            return False
        z = self.maps.scene.hits.z
        place = route.index(selected) + step if selected in route else sum(z[route] < z[selected]) - (step < 0)
        if 0 <= place < len(route):
            self.session.select(route[place])
            for view in close:
                view.ride_to(route[place])
        return True

    def states(self) -> dict[str, dict[str, Any]]:
        return {name: view.state() for name, view in self._every_view.items()}

    def restore(self, states: dict[str, dict[str, Any]]) -> None:
        for name, view in self._every_view.items():
            view.restore(states.get(name, {}))

    def reset(self) -> None:
        self._wants_time = True
        self.show_only("all")
        self._share_room(_SHARES)

    def save(self) -> None:
        for name, splitter in self._splitters.items():
            first, second = splitter.sizes()
            if first and second and self.shown == "all":
                self._preferences.set(f"share_{name}", first / (first + second))

    def _meant(self) -> list[View]:
        """The pictures of the detector that are shown, the likeliest first."""
        shown = [view for name, view in self.views.items() if self.shown in ("all", name)]
        return sorted(shown, key=lambda view: (not view.underMouse(), not view.hasFocus()))

    def _answer_flight(self, hit: int) -> None:
        """A table or a plot has asked."""
        self.views["maps" if self.shown == "all" else self.shown].fly_to(hit)

    def _share_room(self, shares: dict[str, float]) -> None:
        for name, splitter in self._splitters.items():
            share = shares[name] if 0 < shares[name] < 1 else _SHARES[name]
            splitter.setSizes([round(10_000 * share), round(10_000 * (1 - share))])

    def _refresh(self) -> None:
        shown, is_timed = self._meant(), has_times(self.session.current_event)
        self.time.setVisible(is_timed and self._wants_time)
        self.time_button.setVisible(is_timed)
        self.time_button.setChecked(self._wants_time)
        self.buttons[self.shown].setChecked(True)
        self.joined_button.setChecked(self.maps.joined)
        self.back_button.setEnabled(any(not view.is_home for view in (*shown, self.time)))
        self.legend.describe(
            close_up=any(view.is_close for view in shown),
            far=not all(view.is_close for view in shown),
            by_view=self.maps in shown and self.maps.joined,
            maps_only=self.shown == "maps" and self.time.isHidden(),
        )
