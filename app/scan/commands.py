"""What the scanning keys do. Each command tells the user how it went."""

import math
import textwrap
import time
from functools import partial

import numpy as np
from PyQt6.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QWidget

from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Subset
from app.model.labels.book import Change, LabelBook
from app.model.labels.store import BLIND, Seen
from app.model.wording import counted
from app.window.shell import Shell
from recon import InputError, Status

_PAUSE_SECONDS = 0.6  # a longer one ends a word
_DIGIT_SECONDS = 0.25  # after a digit, so that steady labelling cannot pass for one long word
_WORD_LETTERS = 3  # different ones; fewer are commands that follow each other quickly
_COMMAND = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
_SHIFTS = (Qt.Key.Key_Shift, Qt.Key.Key_CapsLock, Qt.Key.Key_Backspace)
# Elsewhere the event is not on screen, or the audience has the keyboard.
_LABELLING_LAYOUTS = ("Scan", "Debug")
_TYPING = "That looks like typing, and no text field has the keyboard, so nothing was stored"


class TypingGuard(QObject):
    """Qt offers each key to the widget in focus and its parents before the shortcuts. A text field stops it there."""

    word_began = pyqtSignal()  # the first key after a pause
    word_noticed = pyqtSignal()

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._letters: set[str] = set()
        self._ends_at = 0.0
        window.installEventFilter(self)

    @property
    def letters(self) -> set[str]:
        """Those typed since the last pause, with the key that is being handled."""
        return self._letters if time.monotonic() < self._ends_at else set()

    @property
    def is_typing(self) -> bool:
        return len(self.letters) >= _WORD_LETTERS

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() is QEvent.Type.ShortcutOverride and event.key() not in _SHIFTS:
            self._note(event)
        elif event is not None and event.type() is QEvent.Type.WindowDeactivate:
            self._ends_at = 0.0
        return False

    def _note(self, event: QKeyEvent) -> None:
        text, was_typing = event.text().lower(), self.is_typing
        if event.modifiers() & _COMMAND or not (text and text.isprintable()):
            self._ends_at = 0.0
            return
        # A label ends a run of commands; a digit within a word is part of it.
        if not self.letters or (text.isdigit() and not was_typing):
            self._letters = set()
            self.word_began.emit()
        self._ends_at = time.monotonic() + (_DIGIT_SECONDS if text.isdigit() else _PAUSE_SECONDS)
        self._letters |= {text} if text.isalpha() else set()
        if self.is_typing and not was_typing:
            self.word_noticed.emit()


class Commands:
    def __init__(self, shell: Shell, events: EventList) -> None:
        self.shell, self.events = shell, events
        self.session, self.labelling = events.session, events.labelling
        self.typing = TypingGuard(shell)
        self._early: list[int | None] = []  # keys pressed before the file's labels were open
        self._unseen: list[int] = []  # positions that were labelled before they were drawn
        self._undone: list[tuple[LabelBook, Change]] = []  # since the last pause in typing
        self.unseen_badge = shell.add_badge("Click to list them", self._list_unseen)
        self._ignored = 0
        self.ignored_badge = shell.add_badge("They followed letters, and so gave no label", lambda: self._ignore(0))
        for badge in (self.unseen_badge, self.ignored_badge):
            badge.hide()
        self.note_banner = shell.add_banner("accent", "Take it back", self.undo)
        self.labelling.changed.connect(self.note_banner.hide)  # undo would then take back something else
        self.typing.word_began.connect(self._undone.clear)
        self.typing.word_noticed.connect(self._redo)
        self.labelling.opened.connect(self._give_early)
        self.session.file_changed.connect(self._on_file)

    def seen(self, position: int) -> Seen:
        """The result on screen, or else the background run's."""
        session, results = self.session, self.events.runner.results
        blind, trace = BLIND[session.blind + session.fit_hidden], session.trace
        if trace is not None and position == session.position:
            p, status = math.nan if trace.track is None else trace.track.p, int(trace.status)
        elif results is not None and (table := results.event(position)) is not None:
            p, status = table.rows[min(self.events.rank(position), len(table.rows) - 1)][["p", "status"]].item()
        else:
            return Seen(blind=blind)
        return Seen(round(float(p), 4) if math.isfinite(p) else None, Status(status).name.lower(), blind)

    def press_label(self, index: int | None) -> None:
        if self.typing.is_typing:
            self.shell.notify(_TYPING)
            self._ignore(self._ignored + 1)
        else:
            self.give_label(index)

    def _ignore(self, count: int) -> None:
        """A badge, since the next key's remark would cover one in the status line."""
        self._ignored = count
        self.ignored_badge.setText(f"{counted(count, 'digit')} taken for typing")
        self.ignored_badge.setVisible(count > 0)

    def give_label(self, index: int | None) -> None:
        """Give the label at this index of the set, and move on. None removes the label, and stays.

        It goes to the event that was last asked for, so that keys which outrun the screen stay in step with the list.
        """
        position, labels = self.session.wanted_position, self.labelling.labels
        if position is None:
            self.shell.notify("No label was given: no event is open")
        elif self.shell.layout_name not in _LABELLING_LAYOUTS:
            self.shell.notify("No label was given: number keys label in the Scan and Debug layouts")
        elif index is not None and index >= len(labels):
            self.shell.notify(f"Key {index + 1} has no label. Add one with Scan › Labels and scanner.")
        elif self.labelling.opening:
            self._early.append(index)
            self.shell.notify(f"{counted(len(self._early), 'label')} will be given once the file has been read")
        else:
            self._label(position, "" if index is None else labels[index])

    def _label(self, position: int, label: str) -> None:
        following = self.session.neighbour(+1)  # the label may move this event in the list, or out of it
        if not self.shell.attempt(lambda: self.labelling.set(position, "label", label, self.seen(position))):
            return
        remark = ""
        if label and position != self.session.position:
            self._unseen.append(position)
            self.unseen_badge.setText(f"{counted(len(set(self._unseen)), 'event')} labelled unseen")
            self.unseen_badge.show()
            remark = ", before it was drawn"
        so_far = " so far" * self.events.is_filling
        remark += f". That is the end of the list{so_far}." if label and following is None else ""
        self.shell.notify(f"Event {self.labelling.names[position]}: {label or 'label removed'}{remark}")
        if label and following is not None:
            self.session.go_to(following)

    def _give_early(self) -> None:
        early, self._early = self._early, []
        for index in early:
            self.give_label(index)

    def _on_file(self) -> None:
        if self._early:
            self.shell.show_error(f"{counted(len(self._early), 'label')} could not be given before the file was left")
        self._early, self._unseen = [], []
        self.unseen_badge.hide()

    def _list_unseen(self) -> None:
        positions, self._unseen = np.array(list(dict.fromkeys(self._unseen)), np.int64), []
        self.unseen_badge.hide()
        self.events.pick(Subset("Labelled before they were drawn", positions=positions))

    def may_write_note(self) -> bool:
        """Not for the E within a word. N and U bring up an event, and a note may follow them at once."""
        if is_stray := bool(self.typing.letters - set("enu")) or self.typing.is_typing:
            self.shell.notify(_TYPING)
        return not is_stray

    def write_note(self, book: LabelBook, position: int, text: str, *, continues: bool) -> bool:
        """To this book, since another file may have been opened since the typing began."""
        seen = self.seen(position) if book is self.labelling.book else Seen()
        try:
            book.set(position, "note", text, continues=continues, seen=seen)
        except InputError as error:
            self.shell.show_error(f"{error}\n\nThis note was not saved: {text}")
            return False
        self.labelling.changed.emit()
        return True

    def announce_note(self, book: LabelBook, position: int, *, may_be_stray: bool) -> None:
        """Typed in one go with its E, it may be the rest of a word that was meant for another place."""
        text, name = book.text(position, "note"), self.labelling.names[position]
        said = f"The note of event {name} is saved: “{textwrap.shorten(text, 120, placeholder='…')}”."
        self.shell.notify(f"{said if text else 'The note is removed.'} U takes it back.")
        if may_be_stray and text:
            self.note_banner.say(f"E opened a note, and what you typed went into it. {said}")

    def press_undo(self) -> None:
        book = self.labelling.book
        if self.typing.is_typing:
            self.shell.notify(_TYPING)
            return
        change = None if book is None else book.last_change
        self.undo()
        if book is not None and change is not None and book.text(change.position, change.part) == change.before:
            self._undone.append((book, change))

    def undo(self) -> None:
        self.shell.attempt(lambda: self.shell.notify(self.labelling.undo()))

    def _redo(self) -> None:
        """The U was the start of a word."""
        while self._undone:
            book, change = self._undone.pop()
            self.shell.attempt(partial(book.set, change.position, change.part, change.after, seen=change.seen_after))
            self.labelling.changed.emit()
            self.shell.notify(_TYPING)

    def next_unlabelled(self) -> None:
        if (position := self.events.next_unlabelled()) is not None:
            self.session.go_to(position)
        elif self.shell.attempt(self.labelling.open_book):
            self.shell.notify("Every listed event has a label")
