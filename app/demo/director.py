"""Starts and stops the demos for a window. Their modules are imported on first use, to keep start-up quick."""

from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6 import sip
from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QProgressBar

from app.demo.script import featured
from app.model.source import paths_of
from app.model.task import Cancelled
from app.widgets.parts import button
from app.window.shell import Shell
from recon import InputError, Trace

if TYPE_CHECKING:
    from app.demo.film import Recording
    from app.demo.slide import DemoWindow


class Director(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._session = shell, shell.session
        self.window: DemoWindow | None = None
        self.recording: Recording | None = None

    def play(self) -> None:
        from app.demo.player import Player

        if self._may_start():
            self._open(Player(self._session, self._shell))

    def challenge(self) -> None:
        from app.demo.challenge import Challenge

        if self._may_start():
            self._open(Challenge(self._session, self._shell))

    def ask_to_export(self) -> None:
        trace = featured(self._session)
        if self.recording is not None:
            self._shell.notify("A film is being made already.")
        elif self._may_start() and trace is None:
            self._shell.notify("The event is not reconstructed yet.")
        elif trace is not None:
            name, kinds = f"event-{trace.event.number}.mp4", "MP4 (*.mp4);;GIF (*.gif)"
            if path := self._shell.ask_path("Export the demo", kinds, "picture_folder", save_as=name):
                self._shell.attempt(lambda: self.export(trace, path))

    def export(self, trace: Trace, path: Path) -> None:
        from app.demo.film import Film, Recording

        recording = Recording(trace, self._session.theme, path, Film.of(path), paths_of(self._session.file))
        self._show_progress(recording)
        recording.finished.connect(lambda error: self._report(path, error))
        self.recording = recording
        recording.start()

    def stop(self) -> None:
        if self.recording is not None:
            self.recording.cancel()
        self._close_window()

    def _show_progress(self, recording: "Recording") -> None:
        """In the status line, where it takes neither the keyboard nor the view."""
        bar, cancel = QProgressBar(), button("Cancel", "Stop making the film", recording.cancel)
        bar.setRange(0, len(recording.frames) + 1)  # the last step is the writing of the file
        bar.setFormat("Film %p%")
        bar.setFixedWidth(140)
        recording.progressed.connect(bar.setValue)
        for widget in (bar, cancel):
            widget.setFixedHeight(bar.fontMetrics().height() + 4)
            self._shell.status_bar.addPermanentWidget(widget)
            recording.finished.connect(widget.deleteLater)
        cancel.setStyleSheet("padding: 0 6px")

    def _report(self, path: Path, error: BaseException | None) -> None:
        self.recording = None
        if error is None:
            self._shell.notify(f"Saved {path.name}.")
        elif isinstance(error, InputError):
            self._shell.show_error(str(error))
        elif not isinstance(error, Cancelled):
            self._session.crashed.emit(error)

    def _may_start(self) -> bool:
        if self._session.fit_hidden:
            self._shell.notify("A demo shows the fit, which blind mode is hiding.")
        elif self._session.current_event is None:
            self._shell.notify("Open a file of events first.")
        return self._session.current_event is not None and not self._session.fit_hidden

    def _open(self, window: "DemoWindow") -> None:
        self._close_window()
        self.window = window
        if (screen := self._shell.screen()) is not None:
            window.move(screen.geometry().topLeft())
        window.showFullScreen()
        window.activateWindow()
        window.feed.ask_current()

    def _close_window(self) -> None:
        if self.window is not None and not sip.isdeleted(self.window):
            self.window.close()
        self.window = None
