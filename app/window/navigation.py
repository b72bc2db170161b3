"""Moving through the events: previous, next, play and go to."""

from functools import partial

from PyQt6.QtCore import QObject, QRegularExpression, Qt, QTimer
from PyQt6.QtGui import QRegularExpressionValidator
from PyQt6.QtWidgets import QLabel, QLineEdit

from app.window.icons import icon
from app.window.shell import Shell
from recon import InputError

_PLAY_MS = 1200


class Navigation(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._session = shell, shell.session
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._play_on)
        self.number = QLineEdit()
        self.number.setValidator(QRegularExpressionValidator(QRegularExpression(r"-?[0-9]{1,18}")))
        self.number.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.number.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.number.setFixedWidth(self.number.fontMetrics().horizontalAdvance("0" * 10))
        self.number.setToolTip("Type an event's number and press Enter (G)")
        self.number.returnPressed.connect(self._go_to_number)
        self.place = QLabel()
        self._add_actions()
        for signal in (self._session.event_changed, self._session.file_changed):
            signal.connect(self._show_place)
        self._session.theme_changed.connect(self._show_icons)
        shell.on_close(self._timer.stop)
        self._show_place()
        self._show_icons()

    def _add_actions(self) -> None:
        shell, session = self._shell, self._session
        self.previous = shell.add_action("Go", "Previous event", partial(self._step, -1), ("Left", "PgUp"))
        self.next = shell.add_action("Go", "Next event", partial(self._step, +1), ("Right", "PgDown"))
        self.play = shell.add_action("Go", "Play through the events", self._set_playing, "Space", checked=False)
        shell.add_action("Go", "Go to event…", self._ask_number, "G")
        shell.add_action("Go", "First event of the file", lambda: session.go_to(0), "Ctrl+Home")
        shell.add_action("Go", "Last event of the file", lambda: session.go_to(len(session.file or ()) - 1), "Ctrl+End")
        shell.menu("Go").addSeparator()
        shell.add_action("Go", "Previous stage", partial(self._step_stage, -1), (",", "["))
        shell.add_action("Go", "Next stage", partial(self._step_stage, +1), (".", "]"))
        for action in (self.previous, self.next, self.play):
            action.setIconVisibleInMenu(False)
            shell.toolbar.addAction(action)
        for widget in (QLabel(" Event "), self.number, self.place):
            shell.toolbar.addWidget(widget)

    def abandon_typing(self) -> None:
        self.number.clearFocus()
        self._show_place()

    def _step(self, step: int) -> None:
        if not self._session.step(step) and self._session.file is not None:
            self._shell.notify(f"This is the {'last' if step > 0 else 'first'} event.")

    def _step_stage(self, step: int) -> None:
        stages = self._session.steps
        self._session.set_stage(stages[(stages.index(self._session.stage) + step) % len(stages)])

    def _set_playing(self, playing: bool) -> None:
        self.play.setChecked(playing)
        self._timer.start(_PLAY_MS) if playing else self._timer.stop()
        self._show_icons()

    def _play_on(self) -> None:
        if not self._session.busy and not self._session.step(+1):
            self._set_playing(False)

    def _ask_number(self) -> None:
        self.number.setFocus()
        self.number.selectAll()

    def _go_to_number(self) -> None:
        file, number = self._session.file, int(self.number.text())
        self.abandon_typing()

        def find() -> int | InputError:
            try:
                return file.find(number)
            except InputError as error:
                return error

        def go(found: int | InputError) -> None:
            self._shell.notify(str(found)) if isinstance(found, InputError) else self._session.go_to(found)

        if file is not None and self._session.opening is None:
            self._session.load(file.path, find, go)

    def _show_place(self) -> None:
        event, position = self._session.current_event, self._session.position
        if not self.number.hasFocus():
            self.number.setText("" if event is None else str(event.number))
        count = len(self._session.file or ())
        self.place.setText("" if position is None else f" {position + 1:,} of {count:,} ")
        self.place.setMinimumWidth(self.place.fontMetrics().horizontalAdvance(f" {count:,} of {count:,}  "))

    def _show_icons(self) -> None:
        theme = self._session.theme
        self.previous.setIcon(icon("previous", theme.text))
        self.next.setIcon(icon("next", theme.text))
        self.play.setIcon(icon("pause" if self.play.isChecked() else "play", theme.text))
        self.place.setStyleSheet(f"color: {theme.muted}")
