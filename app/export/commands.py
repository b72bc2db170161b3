"""The window's commands for pictures and saved views."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from PyQt6.QtCore import QSize
from PyQt6.QtWidgets import QApplication, QWidget

from app.export.pictures import Picture, as_image, save_picture
from app.export.sheet import NATURAL_SIZES, Medium
from app.export.subjects import plots_in, plots_picture, view_picture, widget_picture
from app.model.saved_view import SUFFIX, SavedView
from app.model.source import name_of, paths_of
from app.model.view_file import save_view
from app.theme import THEMES
from app.views.timeline import has_times
from app.window.event_page import EventPage
from app.window.layouts import PanelSlot
from app.window.shell import Shell
from recon import InputError

_VIEW_TITLES = {
    "window": "All views",
    "maps": "Hit maps",
    "joined": "Joined map",
    "xy": "xy",
    "3d": "3D",
    "kalman": "Plots of the fit",
    "time": "Time",
}
_COPY_MAGNIFICATION = 1.5


class PictureRequest(NamedTuple):
    """A picture as the user asks for it."""

    subject: str  # a view, "screen", or "panel " and a panel's name
    size: QSize
    theme: str
    caption: bool
    medium: Medium | None = None  # for a view


class ExportCommands:
    def __init__(self, shell: Shell, page: EventPage) -> None:
        self.shell, self._session, self._page = shell, shell.session, page

    def _panels(self) -> dict[str, PanelSlot]:
        """Those that show something other than the views."""
        of_views = ("event", "momentum") if self._page.fit.isVisible() else ("event",)
        return {name: panel for name, panel in self.shell.workspace.panels.items() if name not in of_views}

    def subjects(self) -> dict[str, str]:
        """With their titles."""
        shown = {f"panel {name}": f"{panel.title} panel" for name, panel in self._panels().items() if panel.isVisible()}
        views = {
            name: title
            for name, title in _VIEW_TITLES.items()
            if {"time": has_times(self._session.current_event), "joined": self._session.geometry.has_field}.get(
                name, True
            )
        }
        return {**views, **shown, "screen": "The whole window"}

    def widget_of(self, subject: str) -> QWidget | None:
        """The part of the screen that a subject copies; None for a view, which is laid out afresh."""
        if subject in _VIEW_TITLES:
            return None
        return self.shell if subject == "screen" else self.shell.panel(subject.removeprefix("panel "))

    def has_vectors(self, subject: str) -> bool:
        widget = self.widget_of(subject)
        return widget is None or (widget is not self.shell and bool(plots_in(widget)))

    def natural_size(self, subject: str) -> QSize:
        widget = self.widget_of(subject)
        return NATURAL_SIZES[subject] if widget is None else widget.size()

    def in_front(self) -> str:
        """The subject that the user most likely means."""
        if not self._page.isVisible():
            panels = self.shell.workspace.panels.items()
            return next((f"panel {n}" for n, panel in panels if panel.area == "centre" and panel.isVisible()), "screen")
        return "window" if self._page.shown == "all" else self._page.shown

    @contextmanager
    def picture(self, order: PictureRequest, *, vectors: bool = False) -> Iterator[Picture]:
        widget = self.widget_of(order.subject)
        if vectors and not self.has_vectors(order.subject):
            raise InputError("This picture can be saved only as PNG")
        if widget is None:
            twin, name = self._session.snapshot(THEMES[order.theme]), name_of(self._session.file)
            with view_picture(
                twin, order.subject, self._page.states(), order.size, name, caption=order.caption, medium=order.medium
            ) as made:
                yield made
        elif vectors:
            yield plots_picture(widget, order.size.width(), self._session.theme.canvas)
        else:
            yield widget_picture(widget, order.size.width())

    def copy(self, order: PictureRequest) -> None:
        with self.picture(order) as picture:
            if clipboard := QApplication.clipboard():
                clipboard.setImage(as_image(picture))
        self.shell.notify(f"Copied: {self.subjects()[order.subject]}")

    def save(self, order: PictureRequest, path: Path) -> None:
        with self.picture(order, vectors=path.suffix.lower() in (".svg", ".pdf")) as picture:
            save_picture(picture, path, paths_of(self._session.file))
        self.shell.notify(f"Saved {path}")

    def ask_path(self, title: str, name: str, kind: str, suffix: str) -> Path | None:
        event = self._session.current_event
        stem = f"event-{event.number}-{name}" if event is not None else name
        return self.shell.ask_path(title, f"{kind} (*{suffix})", "picture_folder", save_as=stem + suffix)

    def copy_pointed(self) -> None:
        places: dict[str, QWidget] = {**self._page.views, "kalman": self._page.fit, "time": self._page.time}
        places |= {f"panel {name}": panel for name, panel in self._panels().items()}
        subject = next(
            (name for name, place in places.items() if place.isVisible() and place.underMouse()), self.in_front()
        )
        self.copy(
            PictureRequest(subject, self.natural_size(subject) * _COPY_MAGNIFICATION, self._session.theme.name, True)
        )

    def ask_to_save_view(self) -> None:
        shown = "window" if self._page.shown == "all" else self._page.shown
        view = SavedView.of(self._session, shown, self._page.states())
        if path := self.ask_path("Save the view", self._session.stage, "Saved views", SUFFIX):
            if path.suffix.lower() != SUFFIX:
                raise InputError(f"Cannot write {path}: a saved view's name must end in {SUFFIX}")
            save_view(path, view)
            self.shell.notify(f"Saved {path}")
