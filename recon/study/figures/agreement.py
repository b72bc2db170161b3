"""Two reconstructions of a run, whoever made them: where they agree, and where they do not."""

from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.records.table import UNKNOWN
from recon.study.figures.comparison import MOVED

OURS = "ours"
_ELECTRON = 11


class Reconstruction(NamedTuple):
    """The accepted tracks of one program."""

    name: str
    covered: Mask  # by event: the program looked at it
    tracks: Ints  # by event
    entry: Ints  # by track whose momentum is known, rising: the position of its event
    p: Floats

    @staticmethod
    def of_rows(rows: Records, name: str = OURS) -> "Reconstruction":
        """A row has the momentum of its best track alone."""
        entry, count = np.flatnonzero(rows["accepted"]), np.maximum(rows["accepted_tracks"], 0)
        return Reconstruction(name, rows["status"] != UNKNOWN, count, entry, rows["p"][entry])

    @staticmethod
    def of_tracks(name: str, tracks: Records, covered: Mask) -> "Reconstruction":
        """From rows of a `track_table`. A program that fits electrons is taken at those, and not its other guesses."""
        is_electron = np.abs(tracks["pdg"]) == _ELECTRON
        tracks = tracks[tracks["accepted"] & (is_electron | (tracks["pdg"] == 0) | ~is_electron.any())]
        tracks = tracks[np.argsort(tracks["entry"], kind="stable")]
        known, count = tracks[np.isfinite(tracks["p"])], np.bincount(tracks["entry"], minlength=len(covered))
        return Reconstruction(name, covered, count, known["entry"].copy(), known["p"].copy())

    def at(self, position: int) -> "Reconstruction":
        """As a run of that one event."""
        event, own = slice(position, position + 1), slice(*self.entry.searchsorted([position, position + 1]))
        return Reconstruction(self.name, self.covered[event], self.tracks[event], self.entry[own] * 0, self.p[own])


class Agreement(NamedTuple):
    """By event. Only those at which both programs looked are in any mask."""

    first: Reconstruction
    second: Reconstruction
    compared: Mask
    both: Mask
    only_first: Mask
    only_second: Mask
    disagree: Mask  # in momentum, by more than `tolerance`
    counts_differ: Mask  # both have tracks, but not as many
    p_first: Floats
    p_second: Floats
    tolerance: float

    @property
    def gap(self) -> Floats:
        return self.p_first - self.p_second

    @property
    def differences(self) -> dict[str, str]:
        """The masks of what differs, each with its words."""
        return {
            "only_first": f"Found only by {self.first.name}",
            "only_second": f"Found only by {self.second.name}",
            "disagree": f"Momenta over {self.tolerance:g} MeV/c apart",
            "counts_differ": "Different numbers of tracks",
        }

    @property
    def differs(self) -> Mask:
        return self.only_first | self.only_second | self.disagree | self.counts_differ

    def outcomes(self, position: int) -> tuple[str, ...]:
        """For each side: its momentum or a word, and how many tracks it has if there are several."""
        words = []
        for side, p in ((self.first, self.p_first[position]), (self.second, self.p_second[position])):
            count = int(side.tracks[position])
            found = (f"{p:.2f}" if p > 0 else "found") + f" ({count} tracks)" * (count > 1)
            words.append(found if count else "lost")
        return tuple(words)

    def gap_summary(self) -> tuple[float, float] | None:
        """The median, and half the range from 16% to 84%."""
        if not len(gaps := self.gap[np.isfinite(self.gap)]):
            return None
        low, median, high = np.quantile(gaps, [0.1587, 0.5, 0.8413])
        return float(median), float(high - low) / 2

    def worst(self, count: int) -> Ints:
        """Positions of events that differ: each kind in turn, and the widest gaps first."""
        widest = np.flatnonzero(self.disagree)
        kinds = [np.flatnonzero(self.only_first), np.flatnonzero(self.only_second)]
        kinds.append(widest[np.argsort(-np.abs(self.gap[widest]), kind="stable")])
        kinds.append(np.flatnonzero(self.counts_differ & ~self.disagree))
        turns = np.concatenate([np.arange(len(kind[:count])) for kind in kinds])
        chosen = np.sort(np.argsort(turns, kind="stable")[:count])
        return np.concatenate([kind[:count] for kind in kinds])[chosen]


def agreement(first: Reconstruction, second: Reconstruction, tolerance: float = MOVED) -> Agreement:
    """Each track of the side with fewer is paired with the other's nearest in momentum, and the worst pair counts."""
    compared = first.covered & second.covered
    has_first, has_second = compared & (first.tracks > 0), compared & (second.tracks > 0)
    listed = [np.bincount(side.entry, minlength=len(compared)) for side in (first, second)]
    forward, backward = _worst_pairs(first, second), _worst_pairs(second, first)[::-1]
    is_wider = np.abs(forward[0] - forward[1]) >= np.abs(backward[0] - backward[1])
    p_first, p_second = np.where(np.where(listed[0] == listed[1], is_wider, listed[0] < listed[1]), forward, backward)
    for side, p, count in ((first, p_first, listed[1]), (second, p_second, listed[0])):
        alone = count[side.entry] == 0
        p[side.entry[alone][::-1]] = side.p[alone][::-1]  # so that an event's first track stands
    both = has_first & has_second
    return Agreement(
        first,
        second,
        compared,
        both,
        has_first & ~has_second,
        has_second & ~has_first,
        both & (np.abs(p_first - p_second) > tolerance),
        both & (first.tracks != second.tracks),
        p_first,
        p_second,
        tolerance,
    )


def _worst_pairs(side: Reconstruction, other: Reconstruction) -> Floats:
    """(2, events): the momentum of the side's track that is furthest from any of the other's, and that nearest one."""
    starts, stops = (other.entry.searchsorted(side.entry, end) for end in ("left", "right"))
    nearest = np.full(len(side.p), np.inf)
    for turn in range(int((stops - starts).max(initial=0))):
        left = np.flatnonzero(starts + turn < stops)
        offered = other.p[starts[left] + turn]
        is_nearer = np.abs(offered - side.p[left]) < np.abs(nearest[left] - side.p[left])
        nearest[left[is_nearer]] = offered[is_nearer]
    paired = np.flatnonzero(np.isfinite(nearest))
    paired = paired[np.argsort(np.abs(nearest - side.p)[paired], kind="stable")]
    pairs = np.full((2, len(side.covered)), np.nan)
    pairs[:, side.entry[paired]] = side.p[paired], nearest[paired]  # the last to be written is the widest
    return pairs
