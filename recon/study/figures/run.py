"""A run at one moment, with what it is compared with. Every picture, table and list of a run is made from one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.detector.geometry import Geometry
from recon.records.table import Quantity, TrackTable, applies, event_rows, is_done, notable
from recon.settings import Settings
from recon.study.calibration.health import Health
from recon.study.figures.comparison import OURS, Comparison, Tracks, compare, matches
from recon.study.figures.performance import lacks_signal


class Rivalry(NamedTuple):
    """Two programs' tracks. None stands for our own, which are still being made."""

    first: Tracks | None
    second: Tracks

    @staticmethod
    def among(known: Sequence[Tracks]) -> "Rivalry":
        """Whoever brings two versions wants those compared."""
        return Rivalry(known[-2] if len(known) > 1 else None, known[-1])

    @property
    def names(self) -> tuple[str, str]:
        return OURS if self.first is None else self.first.name, self.second.name

    def over(self, table: TrackTable) -> Comparison:
        return compare(self.first or Tracks.of_table(table), self.second)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    table: TrackTable  # of every event of the file; the rows of those that wait are blank
    geometry: Geometry
    settings: Settings
    health: Health
    name: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    reference: "Run | None" = None  # the same events under other settings
    rivalry: Rivalry | None = None
    shows_truth: bool = True
    shows_fit: bool = True

    @cached_property
    def rows(self) -> Records:
        """Those that are done."""
        done = is_done(self.table.rows)
        return self.table.rows if done.all() else self.table.rows[done]

    @cached_property
    def event_count(self) -> int:
        return len(event_rows(self.rows))

    @cached_property
    def notable(self) -> frozenset[str]:
        return notable(self.rows)

    @cached_property
    def lacks_signal(self) -> bool:
        return self.shows_truth and lacks_signal(self.rows)

    @property
    def is_like_paper(self) -> bool:
        """The paper's figures are for a signal in its own detector, and stand beside nothing else."""
        return self.geometry.name == "meco" and self.geometry.has_field and not self.lacks_signal

    def shows(self, quantity: Quantity) -> bool:
        is_allowed = (self.shows_truth or not quantity.needs_truth) and (self.shows_fit or not quantity.needs_fit)
        return is_allowed and applies(quantity.name, self.notable, self.geometry.has_field)

    @cached_property
    def change(self) -> Comparison:
        """These tracks first, and those of the reference second."""
        other = self.reference or self
        return compare(Tracks.of_table(self.table, self.name), Tracks.of_table(other.table, other.name))

    @cached_property
    def contest(self) -> Comparison:
        """That of the rivalry; of nothing while there is none."""
        ours = Tracks.of_table(self.table)
        nobody = ours._replace(covered=np.zeros_like(ours.covered), rows=ours.rows[:0])
        return (self.rivalry or Rivalry(None, nobody)).over(self.table)

    def rows_of(self, found: Comparison, entry: Ints) -> tuple[Ints, Ints]:
        """Places in the table, whose rows have these `entry`, each with a place in `found.pairs`.

        A pair goes with the row of its track. One that has no track of ours goes with each row of its event.
        """
        rows, pairs = matches(entry, found.pairs["entry"])
        is_ours = self.rivalry is None or self.rivalry.first is not found.first
        ranks = found.pairs["rank"][pairs]
        belong = (ranks == self.table.rows["rank"][rows]) | (ranks < 0) | (not is_ours)
        return rows[belong], pairs[belong]


class Pick(NamedTuple):
    """A part of a figure, by which events can be listed."""

    words: str
    test: Callable[[Run], Mask]  # by row of the run's table
    reads: tuple[str, ...] = ("accepted",)  # fields of the filter that would tell as much
    key: object = None  # lets a figure know its own pick
