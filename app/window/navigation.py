"""Moving through the events: previous, next, play and go to."""

from functools import partial

from PyQt6.QtCore import QObject, QRegularExpression, Qt
from PyQt6.QtGui import QRegularExpressionValidator
from PyQt6.QtWidgets import QLabel, QLineEdit

from app.model.source import name_of
from app.model.task import timer
from app.widgets.icons import icon
from app.window.shell import Shell
from recon import InputError
from recon.base.event_name import EventName

_PLAY_MS = 1200


class Navigation(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._session = shell, shell.session
        self._timer = timer(self, _PLAY_MS, self._play_on, repeat=True)
        self.number = QLineEdit()
        self.number.setValidator(QRegularExpressionValidator(QRegularExpression(r"([0-9]{1,18}:){0,2}-?[0-9]{1,18}")))
        self.number.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.number.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.number.setToolTip("Type an event's number, or RUN:SUBRUN:EVENT, and press Enter (G)")
        self.number.returnPressed.connect(self._go_to_number)
        self.place = QLabel()
        self._add_actions()
        for signal in (self._session.event_changed, self._session.file_changed, self._session.names_changed):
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
        steps, now = self._session.steps, self._session.stage
        self._session.set_stage(steps[(steps.index(now) + step) % len(steps) if now in steps else -1])

    def _set_playing(self, playing: bool) -> None:
        self.play.setChecked(playing)
        self._timer.start() if playing else self._timer.stop()
        self._show_icons()

    def _play_on(self) -> None:
        if not self._session.busy and not self._session.step(+1):
            self._set_playing(False)

    def _ask_number(self) -> None:
        self.number.setFocus()
        self.number.selectAll()

    def _go_to_number(self) -> None:
        file, number = self._session.file, self.number.text()
        self.abandon_typing()
        if file is None or self._session.opening is not None:
            return

        def find() -> int | InputError:
            try:
                return file.find(number)
            except InputError as error:
                return error

        def go(found: int | InputError) -> None:
            if isinstance(found, InputError):
                self._shell.notify(str(found))
                return
            self._session.go_to(found)
            if (names := self._session.names) is not None:
                namesakes = int(EventName.parse(number).matches(names.runs, names.subruns, names.numbers).sum())
                if namesakes > 1:
                    self._shell.notify(f"{namesakes:,} events are called {number}. This is the first, {names[found]}.")

        self._session.load(name_of(file), find, go)

    def _show_place(self) -> None:
        event, position, names = self._session.current_event, self._session.position, self._session.names
        if not self.number.hasFocus():
            name = "" if event is None else str(EventName.of(event) if event.subrun else event.number)
            self.number.setText(name if names is None or position is None else names[position])
            self.number.setFixedWidth(
                self.number.fontMetrics().horizontalAdvance("0" * max(10, len(self.number.text()) + 2))
            )
        count = len(self._session.file or ())
        self.place.setText("" if position is None else f" {position + 1:,} of {count:,} ")
        self.place.setMinimumWidth(self.place.fontMetrics().horizontalAdvance(f" {count:,} of {count:,}  "))

    def _show_icons(self) -> None:
        theme = self._session.theme
        self.previous.setIcon(icon("previous", theme.text))
        self.next.setIcon(icon("next", theme.text))
        self.play.setIcon(icon("pause" if self.play.isChecked() else "play", theme.text))
        self.place.setStyleSheet(f"color: {theme.muted}")
