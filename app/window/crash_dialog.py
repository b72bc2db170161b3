"""An unexpected exception shows a dialog with details to copy, and the window lives."""

import platform
import sys
import threading
import traceback
from types import TracebackType

from PyQt6.QtCore import PYQT_VERSION_STR, QObject, Qt, pyqtSignal
from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QApplication, QDialog, QDialogButtonBox, QLabel, QPlainTextEdit, QVBoxLayout

import recon
from app.window.shell import Shell


class CrashDialog(QDialog):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.setWindowTitle("Strawscope met an unexpected error")
        self.details = QPlainTextEdit()
        self.details.setReadOnly(True)
        self.details.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        self.copy_button = buttons.addButton("Copy the details", QDialogButtonBox.ButtonRole.ActionRole)
        if self.copy_button is not None:
            self.copy_button.clicked.connect(self._copy)
        box = QVBoxLayout(self)
        box.addWidget(
            QLabel("This is a fault in Strawscope. You can go on working. Please report it with these details.")
        )
        box.addWidget(self.details)
        box.addWidget(buttons)
        self.resize(760, 400)

    def _copy(self) -> None:
        if clipboard := QApplication.clipboard():
            clipboard.setText(self.details.toPlainText())


class CrashReporter(QObject):
    """Shows each fault once: one that comes with every repaint must not bury the window in dialogs."""

    _caught = pyqtSignal(str, bool)

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self._seen: set[tuple[object, ...]] = set()
        self.dialog: CrashDialog | None = None
        self._caught.connect(self._show, Qt.ConnectionType.QueuedConnection)
        shell.session.crashed.connect(self._report)

    def catch_everything(self) -> None:
        """Until the window closes. Without a hook of its own, PyQt aborts the process."""
        before = sys.excepthook, threading.excepthook

        def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
            self._report(error)

        def restore() -> None:
            if sys.excepthook is hook:
                sys.excepthook, threading.excepthook = before

        sys.excepthook, threading.excepthook = hook, lambda thread: self._report(thread.exc_value or Exception())
        self._shell.on_close(restore)

    def _report(self, error: BaseException) -> None:
        """From any thread, or from the middle of painting. It prints at once, in case no event loop is running."""
        places = (type(error), *((frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)))
        if places in self._seen:
            self._caught.emit(f"The same fault again: {type(error).__name__}: {error}", False)
            return
        self._seen.add(places)
        event = self._shell.session.current_event
        system = f"Python {platform.python_version()}, PyQt {PYQT_VERSION_STR}, {platform.platform()}"
        where = "" if event is None else f"Event {event.number}, stage {self._shell.session.stage}\n"
        text = f"Strawscope {recon.__version__}, {system}\n{where}\n{''.join(traceback.format_exception(error))}"
        print(text, file=sys.stderr)
        self._caught.emit(text, True)

    def _show(self, text: str, is_new: bool) -> None:
        if not is_new:
            self._shell.notify(text)
            return
        self.dialog = self.dialog or CrashDialog(self._shell)
        self.dialog.details.appendPlainText(text)
        self.dialog.show()
