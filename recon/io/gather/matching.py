"""Finds the events that the rows of another table belong to."""

from collections.abc import Mapping

import numpy as np

from recon.base.arrays import Ints
from recon.io.fields import IDENTITY

ABSENT, AMBIGUOUS = -1, -2
Keys = Mapping[str, Ints]


def positions_of(given: Keys, events: Keys) -> Ints:
    """By row, the position of its event, or ABSENT or AMBIGUOUS.

    `events` has the whole identity, and `given` at least `event`. An `entry` in `given` chooses among equal names.
    """
    names = [name for name in IDENTITY if name in given]
    positions = _matched(given, events, names)
    has_no_runs = any(not any(keys[name].any() for name in names[:-1]) for keys in (given, events))
    return _matched(given, events, ["event"]) if has_no_runs and (positions == ABSENT).all() else positions


def _matched(given: Keys, events: Keys, names: list[str]) -> Ints:
    count = len(events["event"])
    keys = [np.concatenate([events[name], given[name]]) for name in names]
    order, code = np.lexsort(keys), np.zeros(len(keys[0]), np.int64)
    code[order[1:]] = np.cumsum(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    own, wanted = code[:count], code[count:]
    by_code = np.full(len(code), ABSENT)
    by_code[own] = np.arange(count)
    by_code[np.bincount(own, minlength=len(code)) > 1] = AMBIGUOUS
    positions = by_code[wanted]
    if "entry" in given:
        entry = np.clip(given["entry"], 0, count - 1)
        positions = np.where((entry == given["entry"]) & (own[entry] == wanted), entry, positions)
    return positions
