"""One scanner's labels on one open file, beside those of others."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.model.filter import Words
from app.model.labels.store import NOT_SEEN, LabelStore, Mark, Part, Seen


class Change(NamedTuple):
    position: int
    part: Part
    before: str
    after: str
    seen_before: Seen = NOT_SEEN
    seen_after: Seen = NOT_SEEN


class Pair(NamedTuple):
    mine: Mark
    theirs: Mark


class LabelBook:
    """A copy in memory of what the store holds. A change reaches the copy only after it has reached the disk."""

    def __init__(self, store: LabelStore, file: str, numbers: np.ndarray, scanner: str) -> None:
        self.file, self.numbers, self.scanner = file, numbers, scanner
        self._store, self.database = store, store.path
        self.edits = 0  # of the copy; marks that were read before the last are stale
        self._history: list[Change] = []
        self._mine: dict[int, Mark] = {}
        self._others: list[Mark] = []
        self.refresh()

    def text(self, position: int, part: Part) -> str:
        mark = self._mine.get(position)
        return getattr(mark, part) if mark else ""

    def set(self, position: int, part: Part, text: str, *, continues: bool = False, seen: Seen = NOT_SEEN) -> None:
        """With `continues`, this extends the last change, and one undo takes back both."""
        seen_before = self._mine[position].seen if position in self._mine else NOT_SEEN
        before = self._write(position, part, text, seen)
        if continues and self._history and self._history[-1][:2] == (position, part):
            before = self._history.pop().before
        if before is not None and before != text:
            self._history.append(Change(position, part, before, text, seen_before, seen))

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    @property
    def last_change(self) -> Change | None:
        return self._history[-1] if self._history else None

    def undo(self) -> tuple[Change, bool]:
        """The last change made here, and whether it was undone: not if another window has since replaced it."""
        change = self._history[-1]
        undone = (
            self._write(change.position, change.part, change.before, change.seen_before, only_if=change.after)
            is not None
        )
        return self._history.pop(), undone

    def refresh(self) -> bool:
        """Take in what other windows have written. True if the marks changed."""
        return self.take(self._store.marks(self.file))

    def take(self, marks: Sequence[Mark]) -> bool:
        """As `refresh`, from all that the store holds for this file."""
        before = self._mine, self._others
        self._mine = {mark.position: mark for mark in marks if mark.scanner == self.scanner}
        self._others = [mark for mark in marks if mark.scanner != self.scanner]
        self.edits += 1
        return before != (self._mine, self._others)

    def marks(self) -> list[Mark]:
        """Every scanner's, in the file's order."""
        return sorted([*self._mine.values(), *self._others])

    def tally(self) -> Counter[str]:
        return Counter(mark.label for mark in self._mine.values() if mark.label)

    def words(self, part: Part) -> Words:
        """Labels or notes as a column. Its names are in alphabetical order, the empty one first."""
        texts = [getattr(mark, part) for mark in self._mine.values()]
        names = sorted({"", *texts}, key=str.casefold)
        code = {name: index for index, name in enumerate(names)}
        codes = np.zeros(len(self.numbers), np.int32)
        codes[list(self._mine)] = [code[text] for text in texts]
        return Words(codes, names)

    def shared(self) -> list[Pair]:
        """Each of this scanner's labels with each label that another gave the same event, equal or not."""
        pairs = ((self._mine.get(theirs.position), theirs) for theirs in self._others if theirs.label)
        return [Pair(mine, theirs) for mine, theirs in pairs if mine and mine.label]

    def disagreements(self) -> list[Pair]:
        return [pair for pair in self.shared() if pair.mine.label.casefold() != pair.theirs.label.casefold()]

    def merge(self, marks: Sequence[Mark]) -> None:
        """Add imported marks, never changing one of this scanner's.

        Marks under this scanner's own name are a backup if they contradict nothing. Otherwise they may be a
        namesake's, and are kept apart. Of another scanner's two marks on one event, the later stands.
        """
        self.refresh()
        own = [mark for mark in marks if mark.scanner == self.scanner]
        theirs = [mark for mark in marks if mark.scanner != self.scanner]
        if any(self._contradicts(mark) for mark in own):
            theirs += [mark._replace(scanner=f"{self.scanner} (imported)") for mark in own]
            own = []
        latest = {(mark.position, mark.scanner): mark for mark in sorted([*self._others, *theirs], key=_time)}
        self._store.add(self.file, [*latest.values(), *(mark for mark in own if mark.position not in self._mine)])
        self.refresh()

    def _contradicts(self, mark: Mark) -> bool:
        mine = self._mine.get(mark.position, mark)
        return (mine.label, mine.note) != (mark.label, mark.note)

    def _write(self, position: int, part: Part, text: str, seen: Seen, only_if: str | None = None) -> str | None:
        event = int(self.numbers[position])
        written = self._store.write(self.file, position, self.scanner, event, part, text, only_if=only_if, seen=seen)
        if written is None:
            return None
        before, mark = written
        self.edits += 1
        self._mine[position] = mark
        if not (mark.label or mark.note):
            del self._mine[position]
        return before


def _time(mark: Mark) -> str:
    return mark.time
