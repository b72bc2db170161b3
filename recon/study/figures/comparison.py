"""Two reconstructions of a run side by side, whoever made them. Their accepted tracks are paired by shared hits."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.errors import InputError
from recon.records.status import LINE
from recon.records.table import UNKNOWN, TrackTable, entries, event_rows, is_done, steps_of

if TYPE_CHECKING:
    from recon.io.reader import EventFile

OURS = "ours"
# A track has moved if its momentum changes by more than this, MeV/c: about twice the resolution.
# Lines are compared in the same way by their angles, in degrees, which then stand in the place of momenta.
MOVED = 0.25
# `entry` is the position of its event, `rank` its place there, and `start` and `size` say where its hits are.
# Hits can be matched only if both programs numbered the same `nhit` of them.
TRACK = np.dtype([*((name, "i8") for name in ("entry", "rank", "start", "size", "nhit", "pdg")), ("p", "f8")])
# Two tracks, or one that has no partner. `rank` is that of the first side's, or −1.
PAIR = np.dtype([("entry", "i8"), ("rank", "i2"), ("kind", "i1"), ("by_hits", "?"), ("first", "f8"), ("second", "f8")])
KINDS = {
    "agree": "{values} within {tolerance}",
    "only_first": "Found only by {first}",
    "only_second": "Found only by {second}",
    "disagree": "{values} over {tolerance} apart",
    "other_particle": "Not compared: fitted as different particles",
    "no_momentum": "Not compared: no {value}",
}
DIFFERENCES = ("only_first", "only_second", "disagree", "other_particle")
_CODES = {kind: code for code, kind in enumerate(KINDS)}
_EVENTS_AT_ONCE = 20_000


class Measure(NamedTuple):
    """What two tracks are compared by."""

    symbol: str
    name: str
    plural: str
    unit: str


MOMENTUM, ANGLE = Measure("p", "momentum", "Momenta", "MeV/c"), Measure("angle", "angle", "Angles", "°")


class Tracks(NamedTuple):
    """The accepted tracks of one program, in the order of their events."""

    name: str
    covered: Mask  # by event: the program looked at it
    rows: Records  # a TRACK each
    hits: Ints
    are_lines: bool = False

    @staticmethod
    def of_table(table: TrackTable, name: str = OURS) -> "Tracks":
        rows, sizes = table.rows, np.maximum(table.rows["track_hits"], 0)
        columns = {"entry": entries(rows), "start": np.cumsum(sizes) - sizes, "size": sizes}
        tracks = track_rows(rows["accepted"], **columns, **{name: rows[name] for name in ("rank", "nhit", "pdg", "p")})
        tracks["size"][np.append(table.hits, 0)[tracks["start"]] == UNKNOWN] = 0
        if are_lines := bool(np.isfinite(rows["angle"]).any()) or steps_of(rows)[-1:] == (LINE,):
            tracks["p"] = np.degrees(rows["angle"][rows["accepted"]])
        return Tracks(name, is_done(event_rows(rows)), tracks, table.hits, are_lines)

    @staticmethod
    def in_file(file: "EventFile", advance: Callable[[int], object] = int) -> list["Tracks"]:
        """Those of each of its `track_sources`. It takes a pass through the events, which alone number the hits."""
        found: dict[str, tuple[list[tuple[float, ...]], list[Ints]]] = {name: ([], []) for name in file.track_sources}
        for entry, event in enumerate(chain.from_iterable(file.blocks() if found else ())):
            for track in filter(lambda track: track.accepted, event.other_tracks):
                found[track.source][0].append((entry, 0, 0, len(track.hits), len(event), track.pdg, track.p))
                found[track.source][1].append(track.hits.astype(np.int32))
            advance(0)
        sides = []
        for name, (listed, hits) in found.items():
            rows = np.array(listed, TRACK)
            rows["start"] = np.cumsum(rows["size"]) - rows["size"]
            sides.append(Tracks(name, file.covered_by(name), rows, np.concatenate([np.zeros(0, np.int32), *hits])))
        return sides

    def between(self, start: int, stop: int) -> "Tracks":
        """As a run of just those events."""
        rows = self.rows[slice(*self.rows["entry"].searchsorted([start, stop]))].copy()
        rows["entry"] -= start
        return self._replace(covered=self.covered[start:stop], rows=rows)

    @property
    def by_event(self) -> Floats:
        """How many there are; NaN where the program did not look."""
        return np.where(self.covered, np.bincount(self.rows["entry"], minlength=len(self.covered)), np.nan)


def track_rows(chosen: Mask, **columns: np.ndarray) -> Records:
    rows = np.zeros(np.count_nonzero(chosen), TRACK)
    for name, values in columns.items():
        rows[name] = values[chosen]
    return rows


class Comparison(NamedTuple):
    """Over the events at which both programs looked."""

    first: Tracks
    second: Tracks
    compared: Mask  # by event
    pairs: Records  # a PAIR each, in the order of their events
    further_fits: int  # left out: those of the same hits as another track, under another hypothesis
    tolerance: float

    @property
    def measure(self) -> Measure:
        return ANGLE if self.first.are_lines or self.second.are_lines else MOMENTUM

    def words(self, kind: str) -> str:
        _, value, values, unit = self.measure
        names = {"first": self.first.name, "second": self.second.name, "value": value, "values": values}
        return KINDS[kind].format(**names, tolerance=f"{self.tolerance:g}{' ' * (unit != '°')}{unit}")

    def count(self, *kinds: str) -> int:
        return int(np.count_nonzero(of_kind(self.pairs, *kinds)))

    @property
    def differs(self) -> Mask:
        """By event."""
        return np.bincount(self.pairs["entry"][of_kind(self.pairs, *DIFFERENCES)], minlength=len(self.compared)) > 0

    @property
    def not_looked_at(self) -> int:
        """Tracks in events at which only one of the two looked."""
        return sum(int(np.count_nonzero(~self.compared[side.rows["entry"]])) for side in (self.first, self.second))

    def gap_summary(self) -> tuple[float, float] | None:
        """Of the first momentum less the second: the median, and half the range from 16% to 84%."""
        if not len(pairs := self.pairs[of_kind(self.pairs, "agree", "disagree")]):
            return None
        low, median, high = np.quantile(pairs["first"] - pairs["second"], [0.1587, 0.5, 0.8413])
        return float(median), float(high - low) / 2

    def worst(self, count: int) -> Records:
        """Pairs that differ: each kind in turn, and the widest gaps first."""
        pairs = self.pairs[of_kind(self.pairs, *DIFFERENCES)]
        pairs = pairs[np.lexsort([-np.abs(pairs["first"] - pairs["second"]), pairs["kind"]])]
        turns = np.arange(len(pairs)) - pairs["kind"].searchsorted(pairs["kind"])
        return pairs[np.sort(np.argsort(turns, kind="stable")[:count])]


def of_kind(pairs: Records, *kinds: str) -> Mask:
    return np.isin(pairs["kind"], [_CODES[kind] for kind in kinds])


def kind_of(pair: Records) -> str:
    return list(KINDS)[pair["kind"]]


def outcomes(pair: Records) -> list[str]:
    """For each side of one pair: its momentum, or a sign."""
    sides = ((pair["first"], "only_second"), (pair["second"], "only_first"))
    return ["✗" if kind_of(pair) == lacking else f"{p:.2f}" if np.isfinite(p) else "✓" for p, lacking in sides]


def compare(first: Tracks, second: Tracks, tolerance: float = MOVED) -> Comparison:
    if (total := len(first.covered)) != len(second.covered):
        raise InputError(f"The runs have {total:,} and {len(second.covered):,} events, so they are not of one file")
    compared, parts, further = first.covered & second.covered, [np.zeros(0, PAIR)], 0
    both = [side._replace(rows=side.rows[compared[side.rows["entry"]]]) for side in (first, second)]
    for side in both if first.are_lines != second.are_lines else ():
        side.rows["p"] = side.rows["p"] if side.are_lines else np.nan
    for start in range(0, total, _EVENTS_AT_ONCE):
        pairs, left_out = _pairs([side.between(start, start + _EVENTS_AT_ONCE) for side in both], tolerance)
        pairs["entry"] += start
        parts.append(pairs)
        further += left_out
    return Comparison(first, second, compared, np.concatenate(parts), further, tolerance)


def matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Every pair of places at which the two hold the same value."""
    order = np.argsort(right, kind="stable")
    low, high = (right[order].searchsorted(left, side) for side in ("left", "right"))
    owners, places = _spread(low, high - low)
    return owners, order[places]


def _spread(starts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """Ranges laid end to end: the range that each element is in, and the element."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(sizes) + sizes)[owners]


def _sharing(first: Tracks, second: Tracks) -> tuple[Ints, Ints, Ints]:
    """Tracks that share at least half the hits of the shorter, and how many."""
    owners, keys = [], []
    for side in (first, second):
        own, places = _spread(side.rows["start"], side.rows["size"])
        owners.append(own)
        keys.append(side.rows["entry"][own] << 32 | side.hits[places].astype(np.int64))
    left, right = matches(*keys)
    both, shared = np.unique(owners[0][left] << 32 | owners[1][right], return_counts=True)
    a, b = both >> 32, both & 0xFFFFFFFF
    is_close = 2 * shared >= np.minimum(first.rows["size"][a], second.rows["size"][b])
    return a[is_close], b[is_close], shared[is_close]


def _can_match_hits(a: Records, b: Records) -> Mask:
    is_same_event = (a["nhit"] == b["nhit"]) | (np.minimum(a["nhit"], b["nhit"]) == UNKNOWN)
    return (a["size"] > 0) & (b["size"] > 0) & is_same_event


def _are_other_particles(a: Records, b: Records) -> Mask:
    """On the same hits the charge settles the direction, so the particle is the whole hypothesis."""
    return (a["pdg"] != b["pdg"]) & (a["pdg"] != 0) & (b["pdg"] != 0)


def _partners(first: Tracks, second: Tracks) -> tuple[Ints, Ints]:
    """The same hypothesis comes first, then the most hits. Where hits cannot be matched, the nearest momentum."""
    a, b, shared = _sharing(first, second)
    is_sound = _can_match_hits(first.rows[a], second.rows[b])
    any_a, any_b = matches(first.rows["entry"], second.rows["entry"])
    is_blind = ~_can_match_hits(first.rows[any_a], second.rows[any_b])
    a, b = np.r_[a[is_sound], any_a[is_blind]], np.r_[b[is_sound], any_b[is_blind]]
    shared, gaps = np.r_[shared[is_sound], np.zeros(is_blind.sum())], np.abs(first.rows["p"][a] - second.rows["p"][b])
    order = np.lexsort([gaps, -shared, _are_other_particles(first.rows[a], second.rows[b])])
    offers, taken = np.stack([a[order], b[order]]), [np.zeros((2, 0), np.int64)]
    while offers.size:  # each turn takes the offers that are the best left for both of their tracks
        for_first, for_second = (np.unique(side, return_index=True)[1] for side in offers)
        taken.append(offers[:, np.intersect1d(for_first, for_second)])
        offers = offers[:, ~np.isin(offers[0], taken[-1][0]) & ~np.isin(offers[1], taken[-1][1])]
    a, b = np.concatenate(taken, axis=1)
    return a, b


def _left_over(side: Tracks, paired: Ints) -> Ints:
    """The tracks without a partner. Several hypotheses for the same hits count as one track."""
    is_left = ~np.isin(np.arange(len(side.rows)), paired)
    if is_left.any() and len(np.unique(side.rows["pdg"])) > 1:
        a, b, _ = _sharing(side, side)
        is_left[a[_are_other_particles(side.rows[a], side.rows[b]) & (~is_left[b] | (b < a))]] = False
    return np.flatnonzero(is_left)


def _pairs(sides: Sequence[Tracks], tolerance: float) -> tuple[Records, int]:
    """And the number of further fits that are left out."""
    partners = _partners(*sides)
    a, b = (side.rows[places] for side, places in zip(sides, partners, strict=True))
    only_a, only_b = (side.rows[_left_over(side, places)] for side, places in zip(sides, partners, strict=True))
    gaps = np.abs(a["p"] - b["p"])
    tests = {"other_particle": _are_other_particles(a, b), "no_momentum": np.isnan(gaps), "disagree": gaps > tolerance}
    kinds = np.select(list(tests.values()), [_CODES[kind] for kind in tests], _CODES["agree"])
    parts = (
        (a["entry"], a["rank"], kinds, _can_match_hits(a, b), a["p"], b["p"]),
        (only_a["entry"], only_a["rank"], _CODES["only_first"], True, only_a["p"], np.nan),
        (only_b["entry"], -1, _CODES["only_second"], True, np.nan, only_b["p"]),
    )
    pairs = np.concatenate([np.rec.fromarrays(np.broadcast_arrays(*part), dtype=PAIR) for part in parts]).astype(PAIR)
    left_out = sum(len(side.rows) for side in sides) - len(pairs) - len(a)
    return pairs[np.argsort(pairs["entry"], kind="stable")], left_out
