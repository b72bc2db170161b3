"""The event list as a model: the query, the ordering that it gives, and the session's next and previous."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from app.model.background.run import BackgroundRun
from app.model.event_list.fields import LIST_FIELDS, Needs, filter_fields, needs_of
from app.model.event_list.ordering import Ordering, Query, Sort, Subset, arrange, selected_rows
from app.model.filter import Column, Field, parse_filter
from app.model.labels.labelling import Labelling
from app.model.rivals import Rivals
from app.model.session import Session
from app.model.task import Task, timer
from app.model.wording import counted
from recon.study.figures.run import Run

_INLINE_EVENTS = 20_000  # so few are sorted in a millisecond or two; more go to a thread
_REFRESH_SECONDS = 0.3
_NO_EVENTS = Ordering(np.zeros(0, bool))


class EventList(QObject):
    about_to_reorder = pyqtSignal()
    reordered = pyqtSignal()
    values_changed = pyqtSignal()  # labels, settings or blind mode changed what the rows say
    query_changed = pyqtSignal()

    def __init__(
        self, session: Session, runner: BackgroundRun, labelling: Labelling, parent: QObject | None = None
    ) -> None:
        super().__init__(parent)
        self.session, self.runner, self.labelling = session, runner, labelling
        self.rivals = Rivals(session, self)
        self.query = Query()
        self.ordering = _NO_EVENTS
        self._enter = False  # when the next ordering comes, go to its first event unless it holds the current one
        self._stale = False
        self._file = session.file
        self._task = Task("order", self)
        self._refresh = timer(self, 0, self._catch_up)
        session.visibility_changed.connect(self._on_visibility)
        labelling.opened.connect(self._arrange)
        labelling.changed.connect(partial(self._on_change, Needs.LABELS))
        runner.results_replaced.connect(partial(self._on_change, Needs.RUN))
        runner.progressed.connect(self._on_progress)
        self.rivals.changed.connect(partial(self._on_change, Needs.OTHERS))

    @property
    def busy(self) -> bool:
        """The ordering lags behind the query or the data."""
        return self._task.busy or self._stale or self.labelling.opening or self.rivals.busy

    @property
    def is_filling(self) -> bool:
        """Events that the run has not reached may belong in the list."""
        done, total = self.runner.progress
        return Needs.RUN in self.query._replace(sort=None).needs and done < total

    @property
    def hidden(self) -> Needs:
        """What blind mode hides."""
        truth = Needs.TRUTH if self.session.blind else Needs.NOTHING
        return truth | Needs.FIT if self.session.fit_hidden else truth

    @property
    def has_truth(self) -> bool:
        return self.session.file is None or self.session.file.has_truth

    def fields(self) -> list[Field]:
        steps = (*self.session.steps, *(self.runner.results.steps if self.runner.results else ()))
        pair = self.rivals.pair.names if self.rivals.pair else ("ours", "theirs") if self.rivals.exist else None
        labels = tuple(self.labelling.tally())
        return filter_fields(self.hidden, self.has_truth, labels, steps, pair, self.session.geometry.has_field)

    def set_filter(self, text: str) -> None:
        """Raises FilterError, and then changes nothing."""
        self.set_query(self.query._replace(filter=parse_filter(text, self.fields())))

    def set_sort(self, sort: Sort | None) -> None:
        self.set_query(self.query._replace(sort=sort), enter=False)

    def pick(self, subset: Subset) -> None:
        """A part of a figure combines with the typed filter. A list of events takes the place of the whole query."""
        self.set_query(self.query._replace(subset=subset) if subset.positions is None else Query(subset=subset))

    def drop_subset(self) -> None:
        self.set_query(self.query._replace(subset=None), enter=False)

    def set_query(self, query: Query, *, enter: bool = True) -> None:
        """Any part of it that would tell what blind mode hides is left out."""
        if needs_of(query.filter.fields) & self.hidden:
            query = query._replace(filter=Query().filter)
        if query.subset and query.subset.needs & self.hidden:
            query = query._replace(subset=None)
        if query.sort and LIST_FIELDS[query.sort.name].needs & self.hidden:
            query = query._replace(sort=None)
        self.query, self._enter = query, enter
        self._arrange()
        self.query_changed.emit()

    def neighbour(self, position: int, step: int) -> int | None:
        return self.ordering.neighbour(position, step)

    def rank(self, position: int) -> int:
        return self.ordering.rank(position)

    def run_maker(self, *, with_earlier: bool = False, **more: Any) -> Callable[[], Run]:
        """For another thread to call. `with_earlier`, the results of other settings stand in for those that wait."""
        results, reference, file = self.runner.results, self.runner.reference, self.session.file
        assert results is not None and file is not None
        stand_in, more = self.runner.earlier if with_earlier else None, more | {"rivalry": self.rivals.pair}
        return lambda: results.run(stand_in, metadata=file.metadata, reference=reference and reference.run(), **more)

    def selector(self) -> Callable[[Run], np.ndarray | None]:
        """For another thread to call: it gives the selected rows, or None if the list holds every event."""
        if not self.query.selects or self.labelling.numbers is None:
            return lambda _: None
        return partial(selected_rows, self.query, self._given(), len(self.labelling.numbers))

    def next_unlabelled(self) -> int | None:
        """The first listed after the current event, going round to the top."""
        position, book = self.session.wanted_position, self.labelling.book
        if position is None or book is None or self.ordering is _NO_EVENTS:
            return None
        rows = np.flatnonzero(book.words("label").codes[self.ordering.positions] == 0)
        first = self.ordering.rows_before(position) + (self.ordering.row(position) is not None)
        return int(self.ordering.positions[rows[np.searchsorted(rows, first) % len(rows)]]) if len(rows) else None

    def close(self) -> None:
        self._refresh.stop()
        self.rivals.close()
        self._task.cancel(0.5)

    def _on_file(self) -> None:
        self._file = self.session.file
        self._task.cancel()
        self.query, self._enter, self._stale = Query(), False, False
        self._show(_NO_EVENTS)
        self.query_changed.emit()

    def _on_visibility(self) -> None:
        if self.query._replace(sort=None).needs & self.hidden:
            self.set_query(self._frozen(), enter=False)
        elif self.query.needs & self.hidden:
            self.set_query(self.query, enter=False)
        self.values_changed.emit()

    def _frozen(self) -> Query:
        """The listed events as a fixed set, whose words and order do not tell how they were chosen."""
        if (work := self._work()) is not None and (self._task.busy or self._stale):
            self._show(work())
        positions = np.sort(self.ordering.positions)
        words = f"{counted(len(positions), 'event')} chosen before blind mode"
        words += ", of those reconstructed by then" * self.is_filling
        return self.query._replace(subset=Subset(words, positions=positions))

    def _on_change(self, source: Needs) -> None:
        # The runner hears of a new file first, and the old rows must be gone before anything repaints them.
        if self._file is not self.session.file:
            self._on_file()
        elif source in self.query.needs:
            self._arrange()
        self.values_changed.emit()

    def _on_progress(self) -> None:
        if Needs.RUN in self.query.needs:
            self._stale = True
            if not self._refresh.isActive():
                self._catch_up()

    def _catch_up(self) -> None:
        if self._stale and not self._task.busy:
            self._arrange()

    def _given(self) -> dict[str, Column]:
        names = (name for name in self.query.names if Needs.RUN not in LIST_FIELDS[name].needs)
        return {name: self.labelling.column(name) for name in names}

    def _work(self) -> Callable[[], Ordering] | None:
        if self.labelling.numbers is None or self.runner.results is None:
            return None
        work = partial(arrange, self.query, self._given(), len(self.labelling.numbers))
        run = self.run_maker(with_earlier=True) if Needs.RUN in self.query.needs else lambda: None
        return lambda: work(run())

    def _arrange(self) -> None:
        self._stale = False
        if (work := self._work()) is None:
            return
        done = partial(self._on_arranged, time.monotonic())
        if len(self.session.file or ()) <= _INLINE_EVENTS:
            done(work())
        else:
            self._task.start(work, done, self.session.crashed.emit)

    def _on_arranged(self, started: float, ordering: Ordering) -> None:
        # While the run fills a long list, sorting it again takes a fifth of the time at most.
        self._refresh.start(round(1000 * max(_REFRESH_SECONDS, 4 * (time.monotonic() - started))))
        self._show(ordering)
        self.session.set_order(self)
        enter, self._enter, position = self._enter, False, self.session.wanted_position
        if enter and len(ordering) and position is not None:
            self.session.go_to_track(int(ordering.positions[0]) if ordering.row(position) is None else position)

    def _show(self, ordering: Ordering) -> None:
        if np.array_equal(ordering.positions, self.ordering.positions):
            self.ordering = ordering
            self.values_changed.emit()  # other tracks may stand for the same events
        else:
            self.about_to_reorder.emit()
            self.ordering = ordering
            self.reordered.emit()
