"""The middle of the window: the stages, the time view over the maps, xy over 3D, the layers, and a line of help."""

from functools import partial
from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QButtonGroup, QWidget

from app.model.session import Session, TimeWindow
from app.views.layers import LayerList
from app.views.maps import MapsView
from app.views.momentum import FitView, MomentumView, StraightView
from app.views.space import SpaceView
from app.views.stepper import HintLine, StageStepper
from app.views.timeline import TimeView, has_times, turn_to_slice
from app.views.view import View
from app.views.xy import XYView
from app.widgets.parts import button, column_of, holder, row_of
from app.window.layouts import splitter_of
from app.window.preferences import Preferences

CHOICES = {"all": "All", "maps": "Maps", "xy": "xy", "3d": "3D"}
_SHARES = {"maps": 0.63, "xy": 0.52, "time": 0.25}  # of the row, of the right column and of the left
_ROOM_FOR_LAYERS = 900  # pixels of width, below which the layers are folded until the user says otherwise


class EventPage(QWidget):
    shown_changed = pyqtSignal()

    def __init__(self, session: Session, preferences: Preferences) -> None:
        super().__init__()
        self.session, self._preferences = session, preferences
        self.shown = "all"
        self.stepper, self.layers, self.hint = StageStepper(session), LayerList(session), HintLine(session)
        self.maps, self.xy, self.space = MapsView(session), XYView(session), SpaceView(session)
        self.views: dict[str, View] = {"maps": self.maps, "xy": self.xy, "3d": self.space}
        self.time = TimeView(session)
        self.momentum, self.straight = MomentumView(session), StraightView(session)  # their own panel shows them
        self._wants_time: dict[tuple[str, bool], bool] = {}  # by what is shown and whether there is a field
        self._opened_on: TimeWindow | None = None
        self.view_buttons = self._make_buttons()  # the toolbar shows them, which leaves the stages their row
        self._left = splitter_of(Qt.Orientation.Vertical, self.time, self.maps)
        self._right = splitter_of(Qt.Orientation.Vertical, self.xy, self.space)
        row = splitter_of(Qt.Orientation.Horizontal, self._left, self._right)
        self._splitters = {"maps": row, "xy": self._right, "time": self._left}
        middle = row_of(row, self.layers, stretch=row)
        self.setLayout(column := column_of(self.stepper, middle, self.hint, stretch=middle))
        for box in (middle, column):
            box.setSpacing(0)
        self._share_room({name: preferences.get(f"share_{name}", share) for name, share in _SHARES.items()})
        for view in (*self._every_view.values(), self.straight):
            view.moved.connect(self._refresh)
            view.entered.connect(partial(self.hint.follow, view))
        session.event_changed.connect(self._forget_slice)
        session.trace_changed.connect(self._open_on_slice)
        for signal in (session.time_window_changed, session.trace_changed, session.stage_changed):
            signal.connect(self._refresh)
        session.fly_requested.connect(self._answer_flight)
        self.layers.fold_asked.connect(self.toggle_layers)
        self.hint.follow(self.maps)
        self._refresh()

    def _make_buttons(self) -> QWidget:
        box = row_of()
        box.setSpacing(1)
        self.back_button = button(
            "Back", "Back to where you were (Backspace). H shows the whole tracker.", self.go_back
        )
        tip = "All hit maps in one, with a colour for each (V)"
        self.joined_button = button("Joined", tip, lambda: self.set_joined(not self.maps.joined), checkable=True)
        self.buttons = {}
        group = QButtonGroup(self)
        for number, (name, text) in enumerate(CHOICES.items(), 1):
            tip = "All views" if name == "all" else f"{text} alone"
            self.buttons[name] = button(text, f"{tip} (Alt+{number})", partial(self.show_only, name), checkable=True)
            group.addButton(self.buttons[name])
            box.addWidget(self.buttons[name])
        self.time_button = button("Time", "Show or hide the time view (Alt+5)", self.toggle_time, checkable=True)
        box.addWidget(self.time_button)
        box.addSpacing(10)
        box.addWidget(self.joined_button)
        box.addWidget(self.back_button)
        return holder(box)

    @property
    def _every_view(self) -> dict[str, View]:
        return {**self.views, "time": self.time, "kalman": self.momentum}

    @property
    def fit(self) -> FitView:
        """The plots that suit the detector."""
        return self.momentum if self.session.geometry.has_field else self.straight

    def toggle_time(self) -> None:
        self._wants_time[self.shown, self.session.geometry.has_field] = self.time.isHidden()
        self._refresh()

    def toggle_layers(self) -> None:
        self.layers.fold(not self.layers.is_folded)
        self._preferences.set("layers", "folded" if self.layers.is_folded else "open")

    def resizeEvent(self, event: object) -> None:
        choice = self._preferences.get("layers", "")
        self.layers.fold(choice == "folded" if choice else self.width() < _ROOM_FOR_LAYERS)

    def show_only(self, name: str) -> None:
        """One of CHOICES."""
        self.shown = name
        for each, view in self.views.items():
            view.setVisible(name in ("all", each))
        self._right.setVisible(name != "maps")
        self.hint.follow(self.views.get(name, self.maps))
        self._refresh()
        self.shown_changed.emit()

    def _forget_slice(self) -> None:
        self._opened_on = None

    def _open_on_slice(self) -> None:
        """Unless the user has chosen other times since."""
        if self.session.trace is not None and self.session.time_window == self._opened_on:
            turn_to_slice(self.session)
            self._opened_on = self.session.time_window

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
        return {name: view.state() for name, view in self._every_view.items()} | {"layers": self.layers.state()}

    def restore(self, states: dict[str, dict[str, Any]]) -> None:
        for name, view in self._every_view.items():
            view.restore(states.get(name, {}))
        self.session.hide_layers(states.get("layers", {}).get("hidden", ()))
        self.layers.fold(states.get("layers", {}).get("folded", self.layers.is_folded))

    def reset(self) -> None:
        self._wants_time.clear()
        self._preferences.set("layers", "")
        self.resizeEvent(None)
        self.session.hide_layers(())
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
        shown, is_timed, has_field = (
            self._meant(),
            has_times(self.session.current_event),
            self.session.geometry.has_field,
        )
        # Only a pulse needs it, and a view that is alone has all the room.
        wants_time = self._wants_time.get((self.shown, has_field), has_field and self.shown in ("all", "maps"))
        self.time.setVisible(is_timed and wants_time)
        self._left.setVisible(self.maps in shown or not self.time.isHidden())
        self.time_button.setVisible(is_timed)
        self.time_button.setChecked(wants_time)
        self.buttons[self.shown].setChecked(True)
        self.joined_button.setVisible(has_field)
        self.joined_button.setChecked(self.maps.joined)
        is_as_opened = self.time.is_home or (not self.time.state() and self.session.time_window == self._opened_on)
        self.back_button.setEnabled(any(not view.is_home for view in shown) or not is_as_opened)
        self.layers.watch(shown)
        self.hint.update()
