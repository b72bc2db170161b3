"""The commands of the 3D view and of the time view, in the palette and on buttons in the views' corners."""

from collections.abc import Iterator
from functools import partial

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QHBoxLayout, QMenu, QToolButton, QWidget

from app.views.space import PRESETS
from app.views.timeline import has_times
from app.widgets.buttons import button
from app.widgets.icons import icon
from app.window.event_page import EventPage
from app.window.shell import Entry, Shell


def _corner(view: QWidget, *buttons: QToolButton) -> None:
    bar = QWidget(view)
    row = QHBoxLayout(bar)
    row.setContentsMargins(3, 1, 0, 0)
    row.setSpacing(0)
    for each in buttons:
        row.addWidget(each)
    row.setSizeConstraint(QHBoxLayout.SizeConstraint.SetFixedSize)


class SpaceControls(QObject):
    def __init__(self, shell: Shell, page: EventPage) -> None:
        super().__init__(shell)
        self._page, self._view, self._preset = page, page.space, 0
        self.cameras = QMenu("3D camera", shell)
        for index, preset in enumerate(PRESETS.values()):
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
        self._show_preset(1 if self._view.is_home else (self._preset + 1) % len(PRESETS))

    def _show_preset(self, index: int) -> None:
        self._preset = index
        self._page.uncover("3d")
        self._view.show_preset(list(PRESETS)[index])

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
