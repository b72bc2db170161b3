"""Opens event files and saved views: by dialog, by drop or by name."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PyQt6.QtCore import QEvent, QObject
from PyQt6.QtGui import QDropEvent
from PyQt6.QtWidgets import QDialog, QMenu

import recon
from app.model.saved_view import SUFFIX, SavedView, is_saved_view
from app.model.session import Paths, path_list
from app.model.source import EventSource, is_bundled, name_of, on_disk
from app.model.view_file import load_view
from app.model.wording import counted
from app.widgets.parts import ask_paths, button
from app.window.detector_dialog import DetectorDialog, offer
from app.window.event_page import EventPage
from app.window.shell import Shell
from recon import Geometry, InputError, Settings, load_geometry
from recon.base.event_name import EventName
from recon.detector.geometry_file import built_in_geometries
from recon.io.locations import joined
from recon.tables.errors import ColumnError
from resources import sample_cosmics, sample_events, sample_pulses

_SAMPLES = {sample_events(): "MECO events", sample_pulses(): "Mu2e pulses", sample_cosmics(): "Cosmic rays"}
_MAP_COLUMNS = "Columns and units…"
_KINDS = f"Events and saved views (*.root *.csv *.tsv *.txt *.dat *.gz *.parquet *.npz *{SUFFIX});;All files (*)"
_TRACKS = "Results, Mu2e ntuples and tables (*.root *.csv *.tsv *.txt *.gz *.parquet *.npz);;All files (*)"


class _Asked(NamedTuple):
    paths: list[str | Path]
    number: int | EventName | None = None
    geometry: Geometry | None = None
    refuse: Callable[[InputError], None] | None = None
    tracks: Sequence[str] | None = None
    results: str | Path | None = None


def _lists_wires(path: str | Path) -> bool:
    """By the columns of the wires' ends."""
    if Path(path).suffix.lower() != ".csv":
        return False
    with suppress(OSError), open(path, "rb") as file:
        return bool(re.search(rb"(?i)\bx1.*\bx2", file.read(4096)))
    return False


class Opener(QObject):
    def __init__(self, shell: Shell, page: EventPage) -> None:
        super().__init__(shell)
        self._shell, self._session, self._page = shell, shell.session, page
        self._asked: _Asked | None = None
        self._geometry: Geometry | None = None  # the one named for the open file
        self._awaited: tuple[SavedView, int] | None = None
        action = shell.add_action("File", "Open…", self._ask_file, "Ctrl+O")
        shell.toolbar.addAction(action)
        samples = QMenu("Open bundled events", shell)
        for path, name in _SAMPLES.items():
            samples.addAction(name, partial(self.open, path))
        shell.add_choices("File", samples)
        self._offered: list[Path] = []
        self.other_sample = button("", "", lambda: self.open(self._offered[0]))
        self.third_sample = button("", "", lambda: self.open(self._offered[1]))
        self._sample_places = [shell.toolbar.addWidget(offer) for offer in (self.other_sample, self.third_sample)]
        self._offer_sample()
        shell.toolbar.addSeparator()
        shell.add_action("File", "Detector, field and conditions…", self._edit_detector)
        self._columns = shell.add_action("File", "Columns and units…", self._edit_columns)
        self._attach = shell.add_action("File", "Attach another program's tracks…", self._ask_tracks)
        self._detach = shell.add_action("File", "Remove the attached tracks", self._remove_tracks)
        self.notes = shell.add_badge("How the file was understood, and what is in doubt", self._show_notes)
        self.notes.hide()
        self._notes_told = 0
        self._session.event_changed.connect(self._tell_notes)
        shell.setAcceptDrops(True)
        shell.installEventFilter(self)
        self._session.open_failed.connect(self._on_failure)
        self._session.file_changed.connect(self._on_file)
        self._session.busy_changed.connect(self._finish_saved_view)

    def open(
        self,
        paths: Paths,
        *,
        number: int | EventName | None = None,
        settings: Settings | None = None,
        geometry: Geometry | None = None,
        refuse: Callable[[InputError], None] | None = None,
        results: str | Path | None = None,
        **options: Any,
    ) -> None:
        """`settings` win over a saved view's. `refuse` hears of a failure in place of the user.

        `geometry` takes the place of the one that these files record, and has no bearing on those opened later.
        So does a table of wires among them.
        """
        paths = path_list(paths)
        if geometry is None and len(paths) > 1 and (wires := next(filter(_lists_wires, paths), None)):
            try:
                geometry, paths = load_geometry(wires), [path for path in paths if path != wires]
            except InputError as error:
                refuse(error) if refuse else self._shell.show_error(str(error))
                return
        self._asked = _Asked(paths, number, geometry, refuse, options.get("tracks"), results)
        if not is_saved_view(path := next(iter(self._asked.paths), "")):
            self._session.open(paths, number=number, geometry=geometry, results=results, **options)
            return

        def read() -> tuple[SavedView, EventSource, int]:
            view = load_view(path).changed(event=number, settings=settings)
            file = view.open_events(geometry=geometry, **options)
            return view, file, view.locate(file)

        self._session.load(path, read, lambda loaded: self._show_saved_view(*loaded))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if not isinstance(event, QDropEvent) or (data := event.mimeData()) is None:
            return False
        paths = [url.toLocalFile() for url in data.urls() if url.isLocalFile()]
        if paths:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop:
                self.open(paths)
        return bool(paths)

    def _ask_file(self) -> None:
        folder = Path(self._shell.preferences.get("folder", ""))
        if paths := ask_paths(self._shell, "Open events or a saved view", folder, _KINDS, several=True):
            self._shell.preferences.set("folder", str(paths[0].parent))
            self.open(paths)

    def _ask_tracks(self) -> None:
        if path := self._shell.ask_path("Attach another program's tracks", _TRACKS, "tracks_folder"):
            self.attach_tracks(path)

    def attach_tracks(self, path: Path) -> None:
        file, position = on_disk(self._session.file), self._session.wanted_position
        if file is None:
            return

        def show(attached: "recon.EventFile") -> None:
            self._asked = _Asked([], geometry=self._geometry)
            self._session.set_file(attached, position)
            sources = " and ".join(attached.track_sources[len(file.track_sources) :])
            self._shell.notify(f"Attached the tracks of {sources}. The list and the Run layout compare them.", 12)

        self._asked = None
        self._session.load(path, lambda: file.with_tracks(path), show)

    def _remove_tracks(self) -> None:
        if (file := on_disk(self._session.file)) is not None:
            self.open(file.location, geometry=self._geometry, **file.mapping._asdict())

    def _on_file(self) -> None:
        file, asked, self._asked, self._awaited = self._session.file, self._asked, None, None
        assert file is not None
        self._geometry = file.geometry if asked and asked.geometry is file.geometry else None
        name = name_of(file) or "Events from Python"
        name = f"Bundled {name}" if is_bundled(file) else name
        self._shell.setWindowTitle(f"{name} ({file.geometry.summary}) – Strawscope".replace("[*]", "[*][*]"))
        for control in (self._columns, self._attach):
            control.setEnabled(on_disk(file) is not None)
        self._detach.setVisible(bool((stored := on_disk(file)) and stored.track_files))
        if self._notes_told:  # those of the last file
            self._shell.status_bar.clearMessage()
        self._notes_told = 0
        self._tell_notes()
        self._offer_sample()

    def _offer_sample(self) -> None:
        """While one bundled file is open, the others are a click away."""
        file = on_disk(self._session.file)
        self._offered = [path for path in _SAMPLES if path != (sample_events() if file is None else file.path)]
        for each, path in zip((self.other_sample, self.third_sample), self._offered, strict=False):
            each.setText(_SAMPLES[path])
            each.setToolTip("Open these bundled events, which are simulated")
        for place in filter(None, self._sample_places):
            place.setVisible(file is None or is_bundled(file))

    def _tell_notes(self) -> None:
        """Reading can add to them."""
        notes = [] if self._session.file is None else list(self._session.file.notes)
        self.notes.setText(f"{counted(len(notes), 'note')} on this file")
        self.notes.setVisible(bool(notes))
        if new := notes[self._notes_told :]:
            self._shell.notify(" ".join(new), seconds=20)
        self._notes_told = len(notes)

    def _show_notes(self) -> None:
        if self._session.file is not None:
            box = self._shell.show_error(notes := "\n\n".join(self._session.file.notes))
            if (file := on_disk(self._session.file)) is not None:
                asked = _Asked([file.location], geometry=self._geometry, tracks=file.track_files)
                offer(box, self._ways_on(notes, file.label, asked))

    def _on_failure(self, path: Path, error: InputError) -> None:
        asked, self._asked = self._asked or _Asked([path]), None
        problem = error.problem if isinstance(error, ColumnError) and not is_saved_view(path) else None
        ways = {} if is_saved_view(path) else self._ways_on(str(error), path.name, asked, error)
        if problem is not None and self._ask_columns(joined(asked.paths), asked.geometry, problem, ways):
            self.open(**asked._asdict())
        elif asked.refuse is not None:
            asked.refuse(error)
        elif problem is None:
            offer(self._shell.show_error(str(error)), ways)

    def _ways_on(
        self, advice: str, label: str, asked: _Asked, refusal: InputError | None = None
    ) -> dict[str, Callable[[], object]]:
        """What the window can do in place of each flag that a message advises."""

        def again(geometry: str = "", **more: Any) -> None:
            self.open(
                **asked._replace(geometry=load_geometry(geometry) if geometry else asked.geometry)._asdict(), **more
            )

        def map_columns() -> None:
            if self._ask_columns(joined(asked.paths), asked.geometry):
                again()

        named = re.findall(r"[\w-]+", " ".join(re.findall(r"[Uu]se --geometry ([^.]*)", advice)))
        ways: dict[str, Callable[[], object]] = {
            f"Open in {name}": partial(again, name) for name in named if name in built_in_geometries()
        }
        is_table = isinstance(refusal, ColumnError)
        # A refusal may name other units beside the likely one.
        units = (
            refusal.units if isinstance(refusal, ColumnError) else dict(re.findall(r"--unit (\w+)=(-?[a-z]+)", advice))
        )
        if units:
            words = {"from1": "from 1", "wdist": "in Mu2e's sign", "-mm": "with the other sign"}
            told = ", ".join(f"{field} {words.get(unit, f'in {unit}')}" for field, unit in units.items())
            ways[f"Read {told}"] = partial(again, units=units)
        if "--column" in advice:
            ways[_MAP_COLUMNS] = map_columns
        if is_table or re.search("geometry|conditions|--field", advice):  # columns may be right, and the detector wrong
            ways["Another detector…"] = partial(self._ask_detector, label, asked.paths, asked.geometry)
        return ways

    def _ask_columns(
        self,
        path: str | Path,
        geometry: Geometry | None,
        problem: str = "",
        ways: Mapping[str, Callable[[], object]] = {},
    ) -> bool:
        from app.window.column_dialog import ask_columns

        others = {text: way for text, way in ways.items() if text != _MAP_COLUMNS}
        return ask_columns(path, self._shell, problem=problem, geometry=geometry, ways=others)

    def _edit_detector(self) -> None:
        if (file := on_disk(self._session.file)) is None:
            self._ask_detector("", [], None)
        else:
            same = {"tracks": file.track_files, **file.mapping._asdict()}
            self._ask_detector(file.label, [file.location], file.geometry, **same)

    def _ask_detector(self, label: str, paths: list[str | Path], present: Geometry | None, **same: Any) -> None:
        """`same` says how to read these events again; others are read afresh."""
        dialog = DetectorDialog(self._shell, label, paths, present)
        if dialog.exec() == QDialog.DialogCode.Accepted:
            events = dialog.events
            self.open(events.currentData(), geometry=dialog.geometry_chosen, **({} if events.currentIndex() else same))
        dialog.deleteLater()

    def _edit_columns(self) -> None:
        if (file := on_disk(self._session.file)) is not None and self._ask_columns(file.location, self._geometry):
            self.open(file.location, geometry=self._geometry, tracks=file.track_files)

    def _show_saved_view(self, view: SavedView, file: EventSource, position: int) -> None:
        session = self._session
        session.set_file(file, position)
        session.adopt_settings(view.settings or session.settings)
        session.set_overrides(view.overrides, position)
        session.set_stage(view.stage or session.steps[-1])
        session.set_truth_shown(view.truth)
        self._shell.show_panel("event")
        self._page.show_only(view.view if view.view in self._page.views else "all")
        self._page.restore(view.states)
        self._awaited = view, position

    def _finish_saved_view(self) -> None:
        if self._awaited is not None and not self._session.busy:
            (view, position), self._awaited = self._awaited, None
            if position == self._session.position:
                view.restore_focus(self._session)
                if view.stage and view.stage not in self._session.steps:
                    self._shell.notify(f"The view was saved at the step {view.stage}, which is not in use here.")
