"""The scanner at work: the set of labels, and the book of the open file."""

import getpass
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.filter import Column, Words
from app.model.labels.book import LabelBook
from app.model.labels.identity import run_id
from app.model.labels.store import NOT_SEEN, LabelStore, Mark, Part, Seen, StoreError
from app.model.session import Session
from app.model.source import EventNames, EventSource, on_disk
from app.model.task import Task, timer
from recon import InputError

DEFAULT_LABELS = ("good", "bad fit", "missed", "fake", "no track", "unsure")
MOST_LABELS = 9
_POLL_MS = 1000


class Labelling(QObject):
    """Methods that change something raise InputError if it could not be saved."""

    opened = pyqtSignal()  # `numbers` is known, and `book` too unless labels cannot be kept
    changed = pyqtSignal()

    def __init__(self, session: Session, database: Path, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.numbers: np.ndarray | None = None
        self.names = EventNames.by_position(0)  # known together with `numbers`
        self.book: LabelBook | None = None
        self.store: LabelStore | None = None
        self.scanner, self.labels = _login(), list(DEFAULT_LABELS)
        self._session = session
        self._store_problem = self._file_problem = ""
        self._task = Task("identify", self)
        self._looking, self._watcher = Task("labels", self), _Watcher(database)
        self._seen: tuple[LabelBook, int] | None = None  # and the store's revision when it last took in the marks
        self._poll = timer(self, _POLL_MS, self._look_for_changes, repeat=True)
        try:
            self.store = LabelStore(database)
            self.scanner, self.labels = recalled_setup(self.store)
            self._poll.start()
        except StoreError as error:
            self._store_problem = str(error)
        session.file_changed.connect(self.open_file)

    @property
    def opening(self) -> bool:
        return self._task.busy

    @property
    def problem(self) -> str:
        """Why labels cannot be kept."""
        return self._store_problem or self._file_problem

    def open_file(self) -> None:
        if (file := self._session.file) is None:
            return
        self.numbers, self.book, self._file_problem = None, None, ""
        self._task.start(lambda: _identify(file), lambda found: self._on_identified(*found), self._session.crashed.emit)
        self.changed.emit()

    def text(self, position: int, part: Part) -> str:
        return self.book.text(position, part) if self.book else ""

    def tally(self) -> dict[str, int]:
        """The labels of the set in their order, then any others that events still carry."""
        return dict.fromkeys(self.labels, 0) | dict(sorted(self.book.tally().items()) if self.book else ())

    def column(self, name: str) -> Column:
        """A quantity that does not come from the reconstruction."""
        assert self.numbers is not None
        return given_column(self.names, self.book, name)

    def open_book(self) -> LabelBook:
        """Raises InputError with the reason if there is none."""
        if self.book is None:
            raise InputError(self.problem or "Labels need an open event file")
        return self.book

    def set(self, position: int, part: Part, text: str, seen: Seen = NOT_SEEN) -> None:
        with self._changing() as book:
            book.set(position, part, text, seen=seen)

    def undo(self) -> str:
        """Take back the last label or note, return to its event, and say what happened."""
        with self._changing() as book:
            if not book.can_undo:
                return "There is no label or note to undo"
            change, undone = book.undo()
        self._session.go_to(change.position)
        subject = f"the {change.part} of event {self.names[change.position]}"
        if not undone:
            return f"Not undone: another window has since changed {subject}"
        return f"Undone: {subject} is “{change.before}” again" if change.before else f"Undone: {subject} is removed"

    def merge(self, marks: Sequence[Mark]) -> None:
        with self._changing() as book:
            book.merge(marks)

    def set_up(self, scanner: str, labels: Sequence[str]) -> None:
        """Labels already given stay as they are, under the name of the scanner who gave them."""
        scanner, labels = scanner.strip(), [label.strip() for label in labels if label.strip()]
        if not scanner:
            raise InputError("The scanner needs a name")
        if not 0 < len(labels) <= MOST_LABELS:
            raise InputError(f"There must be 1 to {MOST_LABELS} labels, one for each number key")
        if len({label.casefold() for label in labels}) < len(labels):
            raise InputError("Two labels have the same name")
        if self.store is None:
            raise InputError(self.problem)
        self.store.remember("setup", {"scanner": scanner, "labels": labels})
        if self.book is not None and scanner != self.scanner:
            self.book = LabelBook(self.store, self.book.file, self.book.numbers, scanner)
        self.scanner, self.labels = scanner, labels
        self.changed.emit()

    def close(self) -> None:
        self._poll.stop()
        self._task.cancel(0.2)
        if self._looking.cancel(0.2):
            self._watcher.close()
        if self.store is not None:
            self.store.close()
        self.store = self.book = None

    @contextmanager
    def _changing(self) -> Iterator[LabelBook]:
        yield self.open_book()
        self.changed.emit()

    def _on_identified(self, names: EventNames, file: str | None, problem: str) -> None:
        self.numbers, self.names, self._file_problem = names.numbers, names, problem
        self._session.set_names(names)
        if self.store is not None and file is not None:
            try:
                self.book = LabelBook(self.store, file, names.numbers, self.scanner)
            except StoreError as error:
                self._file_problem = str(error)
        self.opened.emit()
        self.changed.emit()

    def _look_for_changes(self) -> None:
        """Off the GUI thread, since a network disk, or another window's write, can keep a reader waiting."""
        if (book := self.book) is None or self._looking.busy:
            return
        edits, known = book.edits, self._seen[1] if self._seen and self._seen[0] is book else None

        def take(found: tuple[int, list[Mark]] | None) -> None:
            if found and book is self.book and book.edits == edits:
                self._seen = book, found[0]
                if book.take(found[1]):
                    self.changed.emit()

        self._looking.start(lambda: self._watcher.news(book.file, known), take, self._session.crashed.emit)


class _Watcher:
    """A connection of its own to the store, which it opens when it is first asked."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._store: LabelStore | None = None

    def news(self, file: str, known: int | None) -> tuple[int, list[Mark]] | None:
        """The store's revision and the file's marks, unless that is the `known` one."""
        with suppress(StoreError):  # the next write will tell the user, if it lasts
            self._store = self._store or LabelStore(self._database)
            if (revision := self._store.revision()) != known:
                return revision, self._store.marks(file)
        return None

    def close(self) -> None:
        if self._store is not None:
            self._store.close()


def recalled_setup(store: LabelStore) -> tuple[str, list[str]]:
    """The scanner and the labels."""
    match store.recall("setup"):
        case {"scanner": str(scanner), "labels": [*labels]} if all(isinstance(label, str) for label in labels):
            return scanner, labels[:MOST_LABELS]
    return _login(), list(DEFAULT_LABELS)


def given_column(names: EventNames, book: LabelBook | None, name: str) -> Column:
    if name in ("event", "run", "subrun"):
        return {"event": names.numbers, "run": names.runs, "subrun": names.subruns}[name]
    if name == "disputed":
        disputed = np.zeros(len(names.numbers), bool)
        disputed[[pair.mine.position for pair in book.disagreements()] if book else []] = True
        return disputed
    part: Part = "note" if name == "note" else "label"
    words = book.words(part) if book else Words(np.zeros(len(names.numbers), np.int8), [""])
    return words.codes != 0 if name == "labelled" else words


def _identify(file: EventSource) -> tuple[EventNames, str | None, str]:
    """The events' names, the file's identity, and why it has none. Each may take a pass through the file."""
    names = EventNames.by_position(len(file))
    try:
        names = EventNames.of(file)
        if (stored := on_disk(file)) is None:
            return names, None, "These events are not in a file, so labels cannot be kept for them"
        return names, run_id(stored.paths, names.numbers, stored.tree), ""
    except (InputError, OSError) as error:
        return names, None, f"Labels cannot be kept for this file: {error}"


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "scanner"
