"""A user's rulings on single hits of one event."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Sets of hit indices. A masked hit is never used, whatever else is asked of it."""

    masked: frozenset[int] = frozenset()
    forced: frozenset[int] = frozenset()  # on the track, whatever the cuts say
    up: frozenset[int] = frozenset()  # if on the track, it passes the wire at larger u
    down: frozenset[int] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.masked or self.forced or self.up or self.down)
