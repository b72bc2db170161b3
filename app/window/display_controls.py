"""The commands that change what is shown: preset, truth, views, camera, time, zoom, playback, layouts and theme."""

from collections.abc import Iterator
from functools import partial
from typing import cast

from PyQt6.QtCore import QObject, Qt
from PyQt6.QtGui import QActionGroup
from PyQt6.QtWidgets import QCheckBox, QComboBox, QMenu, QSizePolicy, QToolButton, QWidget

from app.model.presets import nearest_preset, preset_label
from app.theme import DARK, LIGHT
from app.views.space import PRESETS as CAMERAS
from app.views.timeline import has_times
from app.widgets.icons import icon
from app.widgets.parts import button, row_of
from app.window.event_page import CHOICES, EventPage
from app.window.layouts import LAYOUTS
from app.window.momentum_panel import MomentumPanel
from app.window.shell import Entry, Shell
from recon.settings import PRESETS

_ZOOM_PER_KEY = 1.6
_LAYOUT_KEYS = ("F2", "F3", "F4", "F6")
_GESTURES = (
    ("Click", "Select a hit, track or cluster; again for the next hit there"),
    ("Double-click a hit", "Fly to its drift circle, in that view"),
    ("Double-click a map", "Enlarge it, or return to all"),
    ("Wheel", "Zoom about the pointer"),
    ("Drag", "Pan; in 3D, turn"),
    ("Right-drag", "Pan in 3D and in the time view"),
)


def _corner(view: QWidget, control: QToolButton) -> None:
    row = row_of(control, margins=(3, 1, 0, 0))
    row.setSizeConstraint(row.SizeConstraint.SetFixedSize)
    QWidget(view).setLayout(row)


class SpaceControls(QObject):
    def __init__(self, shell: Shell, page: EventPage) -> None:
        super().__init__(shell)
        self._page, self._view, self._preset = page, page.space, 0
        self.cameras = QMenu("3D camera", shell)
        for index, preset in enumerate(CAMERAS.values()):
            self.cameras.addAction(preset.label, partial(self._show_preset, index))
        self.cameras.addSeparator()
        add = partial(shell.add_action, "View")
        self._perspective = add("Perspective in 3D", lambda on: self._view.set_flat(not on), "Shift+D", checked=True)
        self.cameras.addActions([add("Next 3D camera", self._next_preset, "D"), self._perspective])
        self._button = button("Camera", "Where to look from (D), in perspective or flat (Shift+D)", self._open)
        shell.add_choices("View", self.cameras)
        add("Fold the layers", page.toggle_layers, "Shift+L")
        shell.entry_sources.append(self._layer_entries)
        _corner(self._view, self._button)
        self._view.moved.connect(self._refresh)
        self._refresh()

    def _layer_entries(self) -> Iterator[Entry]:
        for layer in self._page.layers.scene.layers:
            name = f"{'Hide' if layer.is_shown else 'Show'} the layer {layer.title or layer.name}"
            yield Entry(name, "View", partial(self._page.layers.toggle, layer.name))

    def _next_preset(self) -> None:
        self._show_preset(1 if self._view.is_home else (self._preset + 1) % len(CAMERAS))

    def _show_preset(self, index: int) -> None:
        self._preset = index
        self._page.uncover("3d")
        self._view.show_preset(list(CAMERAS)[index])

    def _open(self) -> None:
        self.cameras.popup(self._button.mapToGlobal(self._button.rect().bottomLeft()))

    def _refresh(self) -> None:
        self._perspective.setChecked(not self._view.state()["flat"])


class TimeControls(QObject):
    """They are there only while the event has times."""

    def __init__(self, shell: Shell, page: EventPage) -> None:
        super().__init__(shell)
        self._session, self._view = shell.session, page.time
        self._actions = [
            shell.add_action("View", "Show or hide the time view", page.toggle_time, "Alt+5"),
            shell.add_action("Go", "Play the pulse like a film", self._view.toggle_film, "Shift+Space"),
            shell.add_action("Go", "Next time slice", self._view.step_slice, "Shift+T"),
        ]
        shell.add_help("Mouse", "Drag in the time view", "Narrow every view to those times")
        self.play_button = button(
            "", "Play the pulse like a film (Shift+Space). H shows all of it again.", self._view.toggle_film
        )
        _corner(self._view, self.play_button)
        for signal in (self._session.event_changed, self._session.theme_changed, self._view.film_changed):
            signal.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        is_timed = has_times(self._session.current_event)
        for action in self._actions:
            action.setVisible(is_timed)
        if is_timed:
            self.play_button.setIcon(icon("pause" if self._view.is_playing else "play", self._session.theme.text))


class DisplayControls(QObject):
    def __init__(self, shell: Shell, page: EventPage) -> None:
        super().__init__(shell)
        self._shell, self._session, self._page = shell, shell.session, page
        for keys, text in _GESTURES:
            shell.add_help("Mouse", keys, text)
        self._add_preset_and_truth()
        self._add_views()
        self._add_playback()
        self.space, self.time = SpaceControls(shell, page), TimeControls(shell, page)
        self._add_layouts()
        session = self._session
        changes = (session.visibility_changed, session.event_changed, session.theme_changed)
        for signal in (*changes, shell.layout_changed):
            signal.connect(self._refresh)
        for signal in (session.settings_changed, session.file_changed):
            signal.connect(self._name_preset)
        self._name_preset()
        self._refresh()

    def _add_preset_and_truth(self) -> None:
        shell, session = self._shell, self._session
        self.preset = QComboBox()
        self.preset.setToolTip("The settings of the reconstruction (Ctrl+P changes preset)")
        self.preset.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.preset.textActivated.connect(self._choose_preset)
        self.truth = QCheckBox("Truth")
        self.truth.setToolTip("Tell real hits from background, and draw the true track (T)")
        self.truth.clicked.connect(session.set_truth_shown)
        shell.toolbar.addSeparator()
        for widget in (self.preset, self.truth):
            widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            shell.toolbar.addWidget(widget)
        self._view_buttons = shell.toolbar.addSeparator(), shell.toolbar.addWidget(self._page.view_buttons)
        self._truth_action = shell.add_action("View", "Truth", session.set_truth_shown, "T", checked=True)
        shell.add_action("View", "Other preset: tuned or paper", self._swap_preset, "Ctrl+P")

    def _add_views(self) -> None:
        shell, session, page = self._shell, self._session, self._page
        shell.add_action("View", "Join or part the maps", lambda: page.set_joined(not page.maps.joined), "V")
        shell.add_action("View", "Enlarge the next map", self._enlarge_next, "Shift+V")
        for number, (name, text) in enumerate(CHOICES.items(), 1):
            text = "All views" if name == "all" else f"{text} alone"
            shell.add_action("View", text, partial(page.show_only, name), f"Alt+{number}")
        shell.add_action("Go", "Fly to the selected hit", self._fly, "Z")
        shell.add_action("Go", "Back to the last zoom", page.go_back, "Backspace")
        shell.add_action("Go", "Whole tracker", session.fly_home, "H")
        shell.add_action("Go", "Zoom in", lambda: page.pointed_at().magnify(_ZOOM_PER_KEY), ("+", "="))
        shell.add_action("Go", "Zoom out", lambda: page.pointed_at().magnify(1 / _ZOOM_PER_KEY), "-")

    def _add_playback(self) -> None:
        def panel() -> MomentumPanel:
            return cast(MomentumPanel, self._shell.panel("momentum"))

        def step(by: int) -> None:
            if self._session.playback.step is not None or not self._page.ride(by):
                panel().step(by)

        self._shell.add_action(
            "View", "Both filters in one plot, or apart", lambda: panel().toggle_together(), "Shift+M"
        )
        self._shell.add_action("Go", "Play the Kalman filter", lambda: panel().toggle_play(), "K")
        self._shell.add_action("Go", "A hit back, in a close-up or the filter", partial(step, -1), "J")
        self._shell.add_action("Go", "A hit on, in a close-up or the filter", partial(step, +1), "L")
        self._shell.add_action("Go", "Kalman filter: other direction", lambda: panel().turn_round(), "Shift+K")

    def _add_layouts(self) -> None:
        shell, group, spacer = self._shell, QActionGroup(self), QWidget()
        spacer.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        shell.toolbar.addWidget(spacer)
        self._layouts = {}
        for name, key in zip(LAYOUTS, _LAYOUT_KEYS, strict=True):
            action = shell.add_action("View", f"{name} layout", partial(self._choose_layout, name), key, checked=False)
            action.setIconText(name)
            group.addAction(action)
            if name != "Demo":  # the button of that name plays the demo
                shell.toolbar.addAction(action)
            self._layouts[name] = action
        for area, key in (("left", "F7"), ("bottom", "F8"), ("right", "F9")):
            shell.add_action("View", f"Fold the {area} panels", partial(shell.workspace.toggle, area), key)
        shell.add_action("View", "Reset the layouts", self._reset_layouts, "Ctrl+L")
        self._dark = shell.add_action("View", "Dark theme", self._set_dark, "Ctrl+D", checked=True)
        shell.add_action("View", "Full screen", self._toggle_full_screen, "F11")

    def _choose_preset(self, name: str) -> None:
        if name in PRESETS:
            self._session.choose_preset(name)

    def _swap_preset(self) -> None:
        now, _ = nearest_preset(self._session.settings, self._session.geometry)
        self._choose_preset(PRESETS[(PRESETS.index(now) + 1) % len(PRESETS)])

    def _enlarge_next(self) -> None:
        now, count = self._page.maps.enlarged, len(self._session.geometry.frames)
        self._page.maps.enlarge(0 if now is None else now + 1 if now + 1 < count else None)

    def _fly(self) -> None:
        hit = self._session.hovered if self._session.selected is None else self._session.selected
        if hit is None and self._page.maps.scene.prediction is not None:
            hit = self._page.maps.scene.prediction.hit
        self._shell.notify("Click a hit first.") if hit is None else self._page.fly_to(hit)

    def _choose_layout(self, name: str, _: bool) -> None:
        self._shell.set_layout(name)

    def _reset_layouts(self) -> None:
        self._shell.workspace.reset()
        self._page.reset()

    def _set_dark(self, dark: bool) -> None:
        self._session.set_theme(DARK if dark else LIGHT)
        self._shell.preferences.set("theme", self._session.theme.name)

    def _toggle_full_screen(self) -> None:
        self._shell.setWindowState(self._shell.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _name_preset(self) -> None:
        session = self._session
        label = preset_label(session.settings, session.geometry)
        names = list(dict.fromkeys([*PRESETS, label]))
        if names != [self.preset.itemText(index) for index in range(self.preset.count())]:
            self.preset.clear()
            self.preset.addItems(names)
        self.preset.setCurrentText(label)

    def _refresh(self) -> None:
        session = self._session
        available = not session.blind and session.current_event is not None and session.current_event.truth is not None
        for switch in (self.truth, self._truth_action):
            switch.setEnabled(available)
            switch.setChecked(available and session.truth_shown)
        self._dark.setChecked(session.theme.name == DARK.name)
        for place in filter(None, self._view_buttons):
            place.setVisible(self._shell.layout_name != "Run")
        for name, action in self._layouts.items():
            action.setChecked(name == self._shell.layout_name)
