"""The SQLite database of labels, notes, and where each file was left.

It lives with the user's data and not beside the events, which may be read-only or move. Every change is a
transaction of its own, on disk before the call returns.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

from recon import InputError

VERSION = 2
_WAIT_SECONDS = 2.0  # for another window's write, which takes milliseconds
# What brings a database of each version, from the empty one on, to the next.
_MIGRATIONS = (
    (
        """CREATE TABLE marks (
        file TEXT NOT NULL, position INTEGER NOT NULL, scanner TEXT NOT NULL, event INTEGER NOT NULL,
        label TEXT NOT NULL DEFAULT '', note TEXT NOT NULL DEFAULT '', time TEXT NOT NULL,
        PRIMARY KEY (file, position, scanner)
    ) WITHOUT ROWID""",
        "CREATE TABLE memory (key TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID",
    ),
    (
        "ALTER TABLE marks ADD COLUMN p REAL",
        "ALTER TABLE marks ADD COLUMN status TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE marks ADD COLUMN blind TEXT NOT NULL DEFAULT ''",
    ),
)
_MARK = "position, scanner, event, label, note, time, p, status, blind"

Part = Literal["label", "note"]


class StoreError(InputError):
    """The database cannot be read or written."""


class Seen(NamedTuple):
    """How an event stood when it was labelled. Blank where that is not known."""

    p: float | None = None
    status: str = ""
    blind: str = ""  # one of BLIND


NOT_SEEN = Seen()
BLIND = ("no", "yes", "yes (fit too)")


class Mark(NamedTuple):
    """What one scanner said about one event."""

    position: int  # in the file, from 0; event numbers can repeat
    scanner: str
    event: int
    label: str
    note: str
    time: str  # of the last change: ISO 8601, UTC
    p: float | None = None
    status: str = ""
    blind: str = ""

    @property
    def seen(self) -> Seen:
        return Seen(self.p, self.status, self.blind)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class LabelStore:
    """One connection, for one thread at a time. Any number may be open on one database. Failures raise StoreError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reporting("open"):
            path.parent.mkdir(parents=True, exist_ok=True)
            # The default rollback journal, unlike WAL, works in a home folder on a network.
            self._database = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            self._prepare()
        except StoreError:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def marks(self, file: str) -> list[Mark]:
        query = f"SELECT {_MARK} FROM marks WHERE file = ? ORDER BY 1, 2"
        with self._reporting("read"):
            return [Mark(*row) for row in self._database.execute(query, (file,))]

    def write(
        self,
        file: str,
        position: int,
        scanner: str,
        event: int,
        part: Part,
        text: str,
        *,
        only_if: str | None = None,
        seen: Seen = NOT_SEEN,
    ) -> tuple[str, Mark] | None:
        """Set a label or a note and leave the other, which a second window may just have written.

        Returns the former text and the mark as it now is; or None, with nothing changed, if the former text
        is not `only_if`. `seen` goes with the label, so a note changes it only where there is none.
        """
        key, where = (file, position, scanner), "WHERE file = ? AND position = ? AND scanner = ?"
        with self._transaction():
            row = self._database.execute(f"SELECT label, note, p, status, blind FROM marks {where}", key).fetchone()
            label, note = row[:2] if row else ("", "")
            seen = Seen(*row[2:]) if label and part == "note" else seen
            former = label if part == "label" else note
            if only_if is not None and former != only_if:
                return None
            label, note = (text, note) if part == "label" else (label, text)
            mark = Mark(position, scanner, event, label, note, now(), *seen)
            if label or note:
                self._put(file, [mark])
            else:
                self._database.execute(f"DELETE FROM marks {where}", key)
        return former, mark

    def add(self, file: str, marks: Iterable[Mark]) -> None:
        """All of them or none."""
        with self._transaction():
            self._put(file, marks)

    def recall(self, key: str) -> Any:
        """What was remembered under this key, or None."""
        with self._reporting("read"):
            row = self._database.execute("SELECT json FROM memory WHERE key = ?", (key,)).fetchone()
        try:
            return json.loads(row[0]) if row else None
        except ValueError:
            return None

    def remember(self, key: str, value: Any) -> None:
        with self._transaction():
            self._database.execute("INSERT OR REPLACE INTO memory VALUES (?, ?)", (key, json.dumps(value)))

    def revision(self) -> int:
        """Changes when another connection has written."""
        with self._reporting("read"):
            return self._database.execute("PRAGMA data_version").fetchone()[0]

    def _put(self, file: str, marks: Iterable[Mark]) -> None:
        rows = ((file, *mark) for mark in marks)
        self._database.executemany("INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def _prepare(self) -> None:
        with self._reporting("open"):
            if self._version() < VERSION:
                with self._transaction():
                    for old in range(self._version(), VERSION):  # another window may have come first
                        for statement in (*_MIGRATIONS[old], f"PRAGMA user_version = {old + 1}"):
                            self._database.execute(statement)
            if (version := self._version()) > VERSION:
                raise StoreError(
                    f"The labels in {self.path} have format version {version}, and this Strawscope reads up to "
                    f"{VERSION}. Update Strawscope to use them."
                )

    def _version(self) -> int:
        return self._database.execute("PRAGMA user_version").fetchone()[0]

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._reporting("write"), self._database:
            self._database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _reporting(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeEncodeError) as error:
            raise StoreError(f"Cannot {verb} the labels in {self.path}: {error}") from error
