"""The way back: the recent files, and in each the event, filter, order and pasted list at which it was left."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QMenu

from app.model.event_list.fields import LIST_FIELDS
from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Query, Sort, Subset
from app.model.filter import FilterError, parse_filter
from app.model.labels.store import StoreError
from app.model.source import on_disk
from app.model.task import timer
from app.window.main_window import MainWindow
from recon.io.locations import joined

_SAVE_MS = 700
_KEY, _MOST = "recent_files", 10


class Bookmarks(QObject):
    """A bookmark goes by the file's identity, which takes a moment to find; so its path is noted as a short cut."""

    def __init__(self, events: EventList) -> None:
        super().__init__(events)
        self._events, self._session, self._labelling = events, events.session, events.labelling
        self._unsaved: dict[str, Any] = {}
        self._saved_subset: Subset | None = None
        self._guess: str | None = None
        self._restored = False
        self._timer = timer(self, _SAVE_MS, self.save)
        self._session.file_changed.connect(self._on_file)
        self._session.event_changed.connect(self._note)
        self._labelling.opened.connect(self._on_identified)
        events.query_changed.connect(self._note)

    def save(self) -> None:
        self._timer.stop()
        unsaved, self._unsaved = self._unsaved, {}
        with suppress(StoreError):  # a bookmark is not worth an interruption
            for key, value in unsaved.items() if self._labelling.store else ():
                self._labelling.store.remember(key, value)  # type: ignore[union-attr]

    def _recall(self, key: str | None) -> Any:
        with suppress(StoreError):
            return self._labelling.store.recall(key) if self._labelling.store and key else None

    def _path_key(self) -> tuple[str | None, list[int]]:
        """With what must still be true of the file at that path."""
        if (file := on_disk(self._session.file)) is None:
            return None, []
        with suppress(OSError):
            path = file.path.resolve()
            status = path.stat()
            return f"path {path.as_uri()} {file.tree}", [status.st_size, status.st_mtime_ns, len(file)]
        return None, []

    def _on_file(self) -> None:
        self.save()
        self._restored, self._guess = False, None
        key, stamp = self._path_key()
        match self._recall(key):
            case {"file": str(file), "stamp": known} if known == stamp:
                self._guess = file
                self._go_back(file)

    def _go_back(self, file: str) -> None:
        match self._recall(f"place {file}"):
            case {"position": int(position)}:
                self._session.go_to(position)

    def _on_identified(self) -> None:
        if (book := self._labelling.book) is None:
            return
        if book.file != self._guess and self._session.wanted_position == 0 and not self._session.start_was_named:
            self._go_back(book.file)
        self._events.set_query(self._stored_query(book.file, len(book.numbers)), enter=False)
        self._restored, self._saved_subset = True, self._events.query.subset
        if (found := self._path_key())[0]:
            self._unsaved[found[0]] = {"file": book.file, "stamp": found[1]}
        self._note()

    def _stored_query(self, file: str, count: int) -> Query:
        query, place = self._events.query, self._recall(f"place {file}")
        if query.is_active:  # the user was quicker
            return query
        match place:
            case {"filter": str(text)}:
                with suppress(FilterError):
                    query = query._replace(filter=parse_filter(text, self._events.fields()))
        match place:
            case {"sort": [str(name), bool(descending)]} if name in LIST_FIELDS:
                query = query._replace(sort=Sort(name, descending))
        match self._recall(f"list {file}"):
            case [str(description), [*positions]] if all(type(each) is int and 0 <= each < count for each in positions):
                query = query._replace(subset=Subset(description, positions=np.array(positions, np.int64)))
        return query

    def _note(self) -> None:
        book, query = self._labelling.book, self._events.query
        if book is None or not self._restored or self._session.position is None:
            return
        position = self._session.wanted_position
        self._unsaved[f"place {book.file}"] = {"position": position, "filter": query.filter.text, "sort": query.sort}
        if (subset := query.subset) is not self._saved_subset:
            self._saved_subset, self._unsaved[f"list {book.file}"] = subset, None
            if subset is not None and subset.positions is not None:
                self._unsaved[f"list {book.file}"] = [subset.description, subset.positions.tolist()]
        if not self._timer.isActive():
            self._timer.start()


class RecentMenu(QMenu):
    def __init__(self, shell: MainWindow) -> None:
        super().__init__("Open recent", shell)
        self._shell = shell
        shell.session.file_changed.connect(self._note)
        self.aboutToShow.connect(self._fill)

    def _locations(self) -> list[str]:
        return [each for each in self._shell.preferences.get(_KEY, list[str]()) if isinstance(each, str)]

    def _note(self) -> None:
        if (file := on_disk(self._shell.session.file)) is not None:
            location = (
                os.path.abspath(file.location)
                if len(file.paths) == 1
                else joined([path.absolute() for path in file.paths])
            )
            self._shell.preferences.set(_KEY, list(dict.fromkeys([location, *self._locations()]))[:_MOST])

    def _fill(self) -> None:
        self.clear()
        for index, location in enumerate(self._locations(), 1):
            path = Path(location)
            text = f"{path.name}   ({path.parent})".replace("&", "&&").replace("\t", " ")
            self.addAction(f"&{index % 10}  {text}", partial(self._shell.opener.open, location))
        self.addSeparator()
        if forget := self.addAction("Forget these", partial(self._shell.preferences.set, _KEY, [])):
            forget.setEnabled(bool(self._locations()))
