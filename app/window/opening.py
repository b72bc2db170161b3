"""Opens event files and saved views: by dialog, by drop or by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QEvent, QObject
from PyQt6.QtGui import QAction, QActionGroup, QDropEvent
from PyQt6.QtWidgets import QFileDialog, QMenu

from app.export.saved_view import SUFFIX, SavedView, is_saved_view
from app.export.view_file import load_view
from app.window.event_page import EventPage
from app.window.shell import Shell
from recon import Geometry, InputError, Settings, load_geometry
from recon.detector.geometry_file import built_in_geometries
from recon.io.columns import ColumnError
from resources import sample_events

_KINDS = f"Events and saved views (*.root *.csv *.tsv *.txt *.dat *.gz *{SUFFIX});;All files (*)"


class Opener(QObject):
    def __init__(self, shell: Shell, page: EventPage) -> None:
        super().__init__(shell)
        self._shell, self._session, self._page = shell, shell.session, page
        self.geometry: Geometry | None = None  # in place of the one that each file records
        self._refuse: Callable[[InputError], None] | None = None
        self._number: int | None = None
        self._awaited: tuple[SavedView, int] | None = None
        action = shell.add_action("File", "Open…", self._ask_file, "Ctrl+O")
        shell.toolbar.addAction(action)
        shell.toolbar.addSeparator()
        shell.add_action("File", "Open the bundled events", lambda: self.open(sample_events()))
        self._add_geometry_menu()
        self._columns = shell.add_action("File", "Columns and units…", self._edit_columns)
        shell.setAcceptDrops(True)
        shell.installEventFilter(self)
        self._session.open_failed.connect(self._on_failure)
        self._session.file_changed.connect(self._on_file)
        self._session.busy_changed.connect(self._finish_saved_view)

    def open(
        self,
        path: str | Path,
        *,
        number: int | None = None,
        settings: Settings | None = None,
        refuse: Callable[[InputError], None] | None = None,
        **options: Any,
    ) -> None:
        """`settings` win over a saved view's. `refuse` hears of a failure in place of the user."""
        self._refuse, self._number = refuse, number
        if not is_saved_view(path):
            self._session.open(path, number=number, geometry=self.geometry, **options)
            return

        def read() -> tuple[SavedView, Any, int]:
            view = load_view(path).changed(event=number, settings=settings)
            file = view.open_events(geometry=self.geometry if refuse else None, **options)
            return view, file, view.locate(file)

        self._session.load(path, read, lambda loaded: self._show_saved_view(*loaded))

    def choose_geometry(self, geometry: Geometry | None) -> None:
        self.geometry = geometry
        built_in = next((name for name in built_in_geometries() if geometry is load_geometry(name)), "file")
        self._geometries["" if geometry is None else built_in].setChecked(True)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not isinstance(event, QDropEvent) or (data := event.mimeData()) is None:
            return False
        paths = [url.toLocalFile() for url in data.urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop:
                self.open(paths[0])
        return bool(paths)

    def _ask_file(self) -> None:
        folder = self._shell.preferences.get("folder", "")
        if path := QFileDialog.getOpenFileName(self._shell, "Open events or a saved view", folder, _KINDS)[0]:
            self._shell.preferences.set("folder", str(Path(path).parent))
            self.open(path)

    def _on_file(self) -> None:
        file, self._refuse, self._awaited = self._session.file, None, None
        name = "Events from Python" if file.path is None else Path(file.path).name
        self._shell.setWindowTitle(f"{name} ({file.geometry.name}) – Strawscope".replace("[*]", "[*][*]"))
        self._columns.setEnabled(self._location() is not None)
        if file.notes:
            self._shell.notify(" ".join(file.notes), seconds=20)

    def _on_failure(self, path: Path, error: InputError) -> None:
        refuse, self._refuse = self._refuse, None
        if isinstance(error, ColumnError) and not is_saved_view(path):
            if self._ask_columns(path, str(error)):
                self.open(path, number=self._number, refuse=refuse)
            elif refuse is not None:
                refuse(error)
        elif refuse is not None:
            refuse(error)
        else:
            self._shell.show_error(str(error))

    def _ask_columns(self, path: str | Path, problem: str = "") -> bool:
        from app.window.column_dialog import ask_columns

        return ask_columns(path, self._shell, problem=problem, geometry=self.geometry)

    def _edit_columns(self) -> None:
        if (location := self._location()) and self._ask_columns(location):
            self._reopen()

    def _location(self) -> str | None:
        file = self._session.file
        return file.location if file is not None and file.path is not None and file.path.is_file() else None

    def _reopen(self, **options: Any) -> None:
        if location := self._location():
            self.open(location, **options)

    def _add_geometry_menu(self) -> None:
        menu, group = QMenu("Geometry", self._shell), QActionGroup(self)
        choices = {"": "As each file records", **{name: name for name in built_in_geometries()}, "file": "From a file…"}
        self._geometries = {name: QAction(text, group) for name, text in choices.items()}
        for name, action in self._geometries.items():
            action.setCheckable(True)
            action.triggered.connect(partial(self._ask_geometry, name))
        self._geometries[""].setChecked(True)
        menu.addActions(self._geometries.values())
        self._shell.menu("File").addMenu(menu)

    def _ask_geometry(self, name: str) -> None:
        if name == "file" and not (
            name := QFileDialog.getOpenFileName(self._shell, "Geometry", "", "TOML (*.toml)")[0]
        ):
            self.choose_geometry(self.geometry)
            return
        try:
            self.choose_geometry(load_geometry(name) if name else None)
        except InputError as error:
            self.choose_geometry(self.geometry)
            self._shell.show_error(str(error))
        else:
            self._reopen(**(self._session.file.mapping._asdict() if self._location() else {}))

    def _show_saved_view(self, view: SavedView, file: Any, position: int) -> None:
        session = self._session
        session.set_file(file, position)
        session.set_settings(view.settings)
        session.set_overrides(view.overrides, position)
        session.set_stage(view.stage)
        session.set_truth_shown(view.truth)
        self._shell.show_panel("event")
        self._page.show_only(view.view if view.view in self._page.views else "all")
        for name, each in self._page.views.items():
            each.restore(view.states.get(name, {}))
        self._awaited = view, position

    def _finish_saved_view(self) -> None:
        if self._awaited is not None and not self._session.busy:
            (view, position), self._awaited = self._awaited, None
            if position == self._session.position:
                view.restore_focus(self._session)
