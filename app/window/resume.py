"""Notes where the user is, so that after a kill or a crash the next plain start can offer to go back there."""

from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import QObject

from app.model.saved_view import SUFFIX, SavedView
from app.model.source import is_bundled, name_of
from app.model.task import timer
from app.model.view_file import save_view
from app.model.wording import counted
from app.window.main_window import MainWindow
from recon import InputError
from recon.base.user_folders import data_folder

_KEY = "left_open"
_NOTE_MS = 500


class Resume(QObject):
    """The place is a saved view, which holds geometry, columns, attached tracks and settings too."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self.is_interrupted = False  # the window is being closed from outside, so its place stays noted
        self._window, self._session = window, window.session
        self._is_ours = False  # what is noted is this window's, or has been offered in it
        self.banner = window.add_banner("accent", "Resume", self._resume)
        self.banner.dismissed.connect(self._forget)
        self._timer = timer(self, _NOTE_MS, self._note)
        for signal in (self._session.event_changed, self._session.settings_changed, window.events.labelling.changed):
            signal.connect(self._note_soon)
        window.on_close(self._on_close)

    @property
    def _path(self) -> Path:
        return data_folder() / f"left_open{SUFFIX}"

    def offer(self) -> None:
        if (words := self._window.preferences.get(_KEY, "")) and self._path.is_file():
            self._is_ours = True
            self.banner.say(words)

    def _resume(self) -> None:
        self.banner.say("")
        self._window.opener.open(self._path)

    def _note_soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _note(self) -> None:
        session, labelling = self._session, self._window.events.labelling
        if session.position is None or session.names is None or is_bundled(session.file):
            return
        with suppress(InputError, OSError):  # as for events that are in no file
            view = SavedView.of(session, "window", {})
            self._path.parent.mkdir(parents=True, exist_ok=True)
            save_view(self._path, view)
            count = sum(labelling.tally().values())
            kept = f" Its {counted(count, 'label')} {'is' if count == 1 else 'are'} safe." * bool(count)
            words = f"{name_of(session.file)} was left open at event {session.names[session.position]}.{kept}"
            self._window.preferences.set(_KEY, f"{words} These are the bundled events.")
            self._is_ours = True
            self.banner.say("")

    def _forget(self) -> None:
        self._window.preferences.set(_KEY, "")
        with suppress(OSError):
            self._path.unlink()

    def _on_close(self) -> None:
        self._timer.stop()
        if self.is_interrupted:
            self._note()
        elif self._is_ours:
            self._forget()
