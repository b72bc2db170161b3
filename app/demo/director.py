"""Starts and stops the demos for a window. Their modules are imported on first use, to keep start-up quick."""

from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6 import sip
from PyQt6.QtCore import QObject, Qt
from PyQt6.QtWidgets import QFileDialog, QProgressBar

from app.window.shell import Shell
from app.window.style import flat_button
from recon import InputError, Trace

if TYPE_CHECKING:
    from app.demo.recording import Recording
    from app.demo.theatre import Theatre


class Director(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._session = shell, shell.session
        self.theatre: Theatre | None = None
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
        trace = self._session.trace
        if self.recording is not None:
            self._shell.notify("A GIF is being made already.")
        elif self._may_start() and trace is None:
            self._shell.notify("The event is not reconstructed yet.")
        elif trace is not None:
            dialog = QFileDialog(self._shell, "Export the demo", f"event-{trace.event.number}.gif", "GIF (*.gif)")
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setDefaultSuffix("gif")
            dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            dialog.fileSelected.connect(lambda name: self.export(trace, Path(name)))
            dialog.open()

    def export(self, trace: Trace, path: Path) -> None:
        from app.demo.recording import Film, Recording

        events = getattr(self._session.file, "path", None)
        recording = Recording(trace, self._session.theme, path, Film(), (Path(events),) if events else ())
        self._show_progress(recording)
        recording.finished.connect(lambda error: self._report(path, error))
        self.recording = recording
        recording.start()

    def stop(self) -> None:
        if self.recording is not None:
            self.recording.cancel()
        self._close_theatre()

    def _show_progress(self, recording: "Recording") -> None:
        """In the status line, where it takes neither the keyboard nor the view."""
        bar, cancel = QProgressBar(), flat_button("Cancel", "Stop making the GIF")
        bar.setRange(0, len(recording.frames) + 1)  # the last step is the writing of the file
        bar.setFormat("GIF %p%")
        bar.setFixedWidth(140)
        recording.progressed.connect(bar.setValue)
        cancel.clicked.connect(recording.cancel)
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
        elif not isinstance(error, CancelledError):
            self._session.crashed.emit(error)

    def _may_start(self) -> bool:
        if self._session.fit_hidden:
            self._shell.notify("A demo shows the fit, which blind mode is hiding.")
        elif self._session.current_event is None:
            self._shell.notify("Open a file of events first.")
        return self._session.current_event is not None and not self._session.fit_hidden

    def _open(self, theatre: "Theatre") -> None:
        self._close_theatre()
        self.theatre = theatre
        if (screen := self._shell.screen()) is not None:
            theatre.move(screen.geometry().topLeft())
        theatre.showFullScreen()
        theatre.activateWindow()
        theatre.feed.ask_current()

    def _close_theatre(self) -> None:
        if self.theatre is not None and not sip.isdeleted(self.theatre):
            self.theatre.close()
        self.theatre = None
