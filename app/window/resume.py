"""What the next start offers back: the user's place after a kill or a crash, and settings that were changed."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject

from app.model.presets import nearest_preset
from app.model.saved_view import SUFFIX, SavedView
from app.model.source import is_bundled, name_of
from app.model.task import timer
from app.model.view_file import save_view
from app.model.wording import counted
from app.window.main_window import MainWindow
from recon import InputError, Settings
from recon.base.user_folders import data_folder

_KEY, _SETTINGS_KEY = "left_open", "changed_settings"
_MOST_NAMED = 4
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


class LastSettings(QObject):
    """Only the changes are kept, so that they can go on top of another detector's own defaults."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self._given = self._session.settings.plain  # by the command line, which can give them again
        self._is_ours = False  # what is stored was changed in this window
        stored = window.preferences.get(_SETTINGS_KEY, dict[str, Any]())
        self._preset, changes = str(stored.get("preset")), stored.get("changes")
        self._changes: dict[str, Any] = changes if isinstance(changes, dict) else {}
        self.banner = window.add_banner("accent", "Use them again", lambda: window.attempt(self._restore))
        self.banner.dismissed.connect(self._forget)
        if self._changes and not self._is_in_use():
            names = ", ".join(list(self._changes)[:_MOST_NAMED]) + " and more" * (len(self._changes) > _MOST_NAMED)
            count = counted(len(self._changes), "setting")
            self.banner.say(f"Last time you changed {count} of the {self._preset} preset: {names}.")
        self._session.settings_changed.connect(self._note)

    def _is_in_use(self) -> bool:
        return all(getattr(self._session.settings, name, None) == value for name, value in self._changes.items())

    def _restore(self) -> None:
        session = self._session
        restored = Settings.for_geometry(session.geometry, self._preset).replace(**self._changes)
        session.set_settings(restored.with_steps_of(session.settings))
        self.banner.say("")

    def _note(self) -> None:
        settings = self._session.settings.plain
        preset, changes = nearest_preset(settings, self._session.geometry)
        if changes and settings != self._given:
            self._window.preferences.set(_SETTINGS_KEY, {"preset": preset, "changes": changes})
            self._is_ours = True
        elif self._is_ours:
            self._forget()
        if self._is_in_use():
            self.banner.say("")

    def _forget(self) -> None:
        """Closing the offer must not take with it what has been changed since."""
        self._window.preferences.set(_SETTINGS_KEY, {})
        self._is_ours = False
        self._note()
