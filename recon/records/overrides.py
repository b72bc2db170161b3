"""A user's rulings on the hits and tracks of one event."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from recon.records.hypothesis import Hypothesis, hypotheses_for


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Sets of hit indices. A masked hit is never used, whatever else is asked of it."""

    masked: frozenset[int] = frozenset()
    forced: frozenset[int] = frozenset()  # on the track, whatever the cuts say
    up: frozenset[int] = frozenset()  # if on the track, it passes the wire at larger u
    down: frozenset[int] = frozenset()
    # A track that has a third of its hits among these is fitted under that hypothesis, whatever is likeliest.
    fitted_as: tuple[tuple[Hypothesis, frozenset[int]], ...] = ()

    def __bool__(self) -> bool:
        return bool(self.masked or self.forced or self.up or self.down or self.fitted_as)

    def hypothesis_for(self, hits: Iterable[int], turning: int) -> Hypothesis | None:
        """The last one that was named for a track with these hits, of those that turn as it does."""
        own = set(hits)
        fitting = (named for named, its in self.fitted_as[::-1] if 3 * len(own & its) >= len(own))
        return next((named for named in fitting if named in hypotheses_for(turning)), None)

    def with_hypothesis(self, named: Hypothesis, hits: Iterable[int]) -> "Overrides":
        """For the track with these hits, in place of any that was named for it."""
        own = frozenset(hits)
        others = tuple(each for each in self.fitted_as if 3 * len(own & each[1]) < len(own))
        return replace(self, fitted_as=(*others, (named, own)))
