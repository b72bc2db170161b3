"""The table of a run. Filter, list, histograms and results files all follow QUANTITIES.

It has a row for each fitted track, and one for each event that has none. An event's rows are consecutive, the best
first, and each repeats what is true of the whole event.
"""

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.records.hypothesis import Decision
from recon.records.status import LINE_STAGES, SLICES, AddedStage, Stage, Status, StepName

# Marks a count that is not known, and the status of an event that is not yet reconstructed.
UNKNOWN = -1
# Later steps have no counts of hits, but an event can still end at one.
COUNTED_STEPS = 12
# By charge: the efficiency "in the window" counts particles that enter the tracker above this momentum, MeV/c.
WINDOW = {-1: 100.0, 1: 87.0}
_OF_A_HELIX = (
    *("pitch", "pull", "charge", "pdg", "direction", "decision", "partner"),
    *("four_hit_combinations", "five_hit_combinations"),
)
DIRECTIONS = ("downstream", "upstream")

Steps = tuple[StepName, ...]
_STEP_LISTS: dict[int, Steps] = {}


class Words(NamedTuple):
    """A column of text that takes few values: row i holds `names[codes[i]]`. Code 0 is a blank."""

    codes: np.ndarray
    names: Sequence[str]


class Quantity(NamedTuple):
    name: str
    kind: type  # float, int, bool or str, as the user meets it; list for what goes by step, and is not shown itself
    stored: Any  # its type in a row; None if it follows from others
    help: str
    unit: str = ""  # of `values`
    symbol: str = ""  # for an axis
    needs_fit: bool = True
    needs_truth: bool = False
    derive: Callable[[Records], Any] | None = None
    of: str = "track"  # what has it, and so what a histogram of it counts: a track, an event or a particle
    usual: tuple[int, ...] | None = None  # if given, it is shown only for a run in which it has some other value

    @property
    def needs_field(self) -> bool:
        return self.unit == _MEV or self.name in _OF_A_HELIX

    def values(self, rows: Records) -> Any:
        """An array, with NaN for what is not known; Words for text."""
        if self.derive is not None:
            return self.derive(rows)
        return np.where(rows[self.name] == UNKNOWN, np.nan, rows[self.name]) if self.kind is int else rows[self.name]


class TrackTable(NamedTuple):
    """The rows of consecutive events, with the hits by which their tracks can be paired with others."""

    rows: Records
    hits: Ints  # of each row's track, end to end; −1 where results in CSV do not name them


def is_first(rows: Records) -> Mask:
    """One row of each event: that of its best track."""
    return rows["rank"] == 0


def event_rows(rows: Records) -> Records:
    """One row an event. A long run is not copied if that is all it has."""
    return rows[is_first(rows)] if rows["rank"].any() else rows


def entries(rows: Records) -> Ints:
    """By row, the position of its event."""
    return np.cumsum(is_first(rows)) - 1


def is_done(rows: Records) -> Mask:
    return rows["status"] != UNKNOWN


def is_fitted(rows: Records) -> Mask:
    """The row is a track's. That need not have a momentum."""
    return rows["tracks"] > 0


def notable(rows: Records, known: frozenset[str] = frozenset()) -> frozenset[str]:
    """`known`, and the quantities in which these rows go beyond what is usual."""

    def is_notable(quantity: Quantity, usual: tuple[int, ...]) -> bool:
        values = quantity.values(rows)
        values = values.codes if isinstance(values, Words) else values
        return not np.isin(values[np.isfinite(values)], usual).all()

    return known | {q.name for q in _DECLARED if q.usual is not None and q.name not in known and is_notable(q, q.usual)}


def applies(name: str, notable: frozenset[str], has_field: bool) -> bool:
    """Whether a run has a use for this quantity, and so for its column and its histogram."""
    quantity = QUANTITIES[name]
    return (has_field or not quantity.needs_field) and (quantity.usual is None or name in notable)


def steps_code(steps: Iterable[str]) -> int:
    """What a row holds in place of its steps' names. The same names give the same code in every process."""
    steps = tuple(steps)
    code = zlib.crc32("\n".join(steps).encode()) >> 1
    if code not in _STEP_LISTS:
        _STEP_LISTS[code] = tuple(map(step_named, steps))
    return code


def step_named(name: str) -> StepName:
    if isinstance(name, Stage | AddedStage):
        return name
    return {str(step): step for step in (*Stage, SLICES, *LINE_STAGES)}.get(name) or AddedStage(name)


def step_lists(rows: Records) -> dict[int, Steps]:
    """By code. Another process can name the rows' steps once it has given each list to `steps_code`."""
    return {code: _STEP_LISTS[code] for code in np.unique(rows["steps"]).tolist() if code in _STEP_LISTS}


def steps_of(rows: Records) -> Steps:
    """Every step that these events were to go through, in order."""
    lists = sorted(step_lists(rows).values(), key=len, reverse=True)
    return tuple(dict.fromkeys(step for steps in lists for step in steps))


def by_step(rows: Records, name: str, step: StepName) -> Floats:
    """One step's part of `hits_out`, `real_out` or `background_out`; NaN where it did not run."""
    counts = np.full(len(rows), math.nan)
    for code, steps in step_lists(rows).items():
        if step in steps[:COUNTED_STEPS]:
            own = rows[name][:, steps.index(step)]
            counts = np.where((rows["steps"] == code) & (own != UNKNOWN), own, counts)
    return counts


def ending_steps(rows: Records) -> Words:
    """The step that lost each track, or each event without one. The names after the blank are StepNames, in order."""
    names = list(dict.fromkeys(["", *steps_of(rows), SLICES, *Stage, *(status.stage for status in Status)]))
    by_status = np.zeros(max(Status) + 2, np.int16)
    for status in Status:
        by_status[status + 1] = names.index(status.stage)
    codes = by_status[rows["status"] + 1]
    for code, steps in step_lists(rows).items():
        own = (rows["steps"] == code) & (rows["last_step"] != UNKNOWN)
        codes[own] = np.array([names.index(step) for step in steps])[rows["last_step"][own]]
    return Words(np.where(rows["status"] == Status.ACCEPTED, 0, codes), names)


def _statuses(rows: Records) -> Words:
    names = {status + 1: status.name.lower() for status in Status}
    return Words(rows["status"] + 1, [names.get(code, "") for code in range(max(Status) + 2)])


def _causes(rows: Records) -> Words:
    lost, codes = np.flatnonzero(rows["cause"] != b""), np.zeros(len(rows["cause"]), np.int32)
    names, index = np.unique(rows["cause"][lost], return_inverse=True)
    codes[lost] = index + 1
    return Words(codes, ["", *(name.decode(errors="replace") for name in names.tolist())])


def _is_lost(rows: Records) -> Any:
    return is_done(rows) & ~rows["accepted"] & (rows["accepted_tracks"] <= 0)


def _number(rows: Records) -> Floats:
    return np.where(is_fitted(rows), rows["rank"] + 1, np.nan)


def _positive(values: np.ndarray) -> Floats:
    return np.where(values > 0, values, np.nan)


def _dp(rows: Records) -> Floats:
    return rows["p"] - rows["true_p"]


def _pull(rows: Records) -> Floats:
    return _dp(rows) / _positive(rows["p_err"])


def _charge(rows: Records) -> Floats:
    return np.where(rows["charge"] == 0, np.nan, rows["charge"])


def _if_fitted(name: str) -> Callable[[Records], Floats]:
    return lambda rows: np.where(is_fitted(rows), rows[name], np.nan)


def _directions(rows: Records) -> Words:
    return Words(np.where(rows["pdg"] == 0, 0, 1 + (rows["dir_z"] < 0)), ["", *DIRECTIONS])


def _decisions(rows: Records) -> Words:
    return Words(rows["decision"] + 1, ["", *map(str, Decision)])


def _in_mrad(name: str) -> Callable[[Records], Floats]:
    return lambda rows: 1e3 * rows[name]


def _is_projected(rows: Records) -> Mask:
    return np.isfinite(rows["unmeasured_x"])


_ANGLE = "a line's angle from the vertical; in a projection signed, and from z if the wires are upright"
_UNMEASURED = "the direction along which a line's place and slope are not measured"
_LINE: dict[str, Any] = {"usual": ()}
_BY_STEP = ("i2", (COUNTED_STEPS,))
_MEV = "MeV/c"
_EVENT: dict[str, Any] = {"of": "event"}
_READ: dict[str, Any] = {"needs_fit": False, **_EVENT}
_AUDIT: dict[str, Any] = {"needs_truth": True}
_TRUE: dict[str, Any] = {"needs_fit": False, "of": "particle", **_AUDIT}

# A row's truth is that of its track's particle: see `summary.truths_of`.
_DECLARED = (
    Quantity("event", int, "i8", "event number", **_READ),
    Quantity("run", int, "i8", "run number", **_READ),
    Quantity("accepted", bool, "?", "the track passed the quality cuts"),
    Quantity("status", str, "i4", "how the track ended, or the event without one", derive=_statuses),
    Quantity("p", float, "f8", "momentum entering the tracker", _MEV, "p"),
    Quantity("p_err", float, "f8", "error of the momentum", _MEV, "error of p"),
    Quantity("p_forward", float, "f8", "momentum from the forward filter", _MEV, "p"),
    Quantity("p_backward", float, "f8", "momentum from the backward filter", _MEV, "p"),
    Quantity("pitch", float, "f8", "angle to the beam", "°", derive=lambda rows: np.degrees(rows["pitch"])),
    Quantity("chi2", float, "f8", "χ² of the fit", "", "χ²"),
    Quantity("ndf", int, "i4", "degrees of freedom", derive=_if_fitted("ndf")),
    Quantity("subrun", int, "i8", "subrun number", **_READ),
    Quantity("charge", int, "i2", "charge of the track", derive=_charge, usual=(-1,)),
    Quantity(
        "t0", float, "f8", "when the track enters the tracker, or a line passes its first hit", "ns", "t₀", usual=()
    ),
    Quantity("t0_err", float, "f4", "error of t₀", "ns", "error of t₀", usual=()),
    Quantity("pdg", int, "i2", "fitted as 11 e⁻, −11 e⁺, 13 μ⁻ or −13 μ⁺", derive=_if_fitted("pdg"), usual=(0, 11)),
    Quantity("direction", str, None, "downstream or upstream", derive=_directions, usual=(0, 1)),
    Quantity("decision", str, "i1", "whether those two were assumed, decided or undecided", derive=_decisions),
    *(Quantity(axis, float, "f4", f"{axis} where the track is at t₀", "mm", axis) for axis in "xyz"),
    *(Quantity(f"dir_{axis}", float, "f4", f"{axis} of its unit direction of flight there") for axis in "xyz"),
    Quantity("partner", int, "i2", "the other leg of a reflected particle, or −1", derive=_if_fitted("partner")),
    Quantity("angle", float, "f8", _ANGLE, "°", "angle", derive=lambda rows: np.degrees(rows["angle"]), **_LINE),
    Quantity(
        "angle_err", float, "f4", "error of a line's direction", "mrad", "error", derive=_in_mrad("angle_err"), **_LINE
    ),
    Quantity("other_sides", float, "f4", "chance that a line's other choice of sides is right, or 0", **_LINE),
    *(Quantity(f"unmeasured_{axis}", float, "f4", f"{axis} of {_UNMEASURED}", **_LINE) for axis in "xyz"),
    Quantity("projected", bool, None, "only the line's projection is measured", derive=_is_projected, usual=(0,)),
    Quantity("evidence", float, "f4", "log-likelihood of the track against background alone"),
    Quantity("nhit", int, "i4", "hits in the event", "", "hits", **_READ),
    Quantity("track_hits", int, "i4", "hits on the track", "", "hits"),
    Quantity("tracks", int, "i2", "tracks in the event, accepted or not", "", "tracks", usual=(0, 1), **_EVENT),
    Quantity("accepted_tracks", int, "i2", "accepted tracks in the event", "", "tracks", usual=(0, 1), **_EVENT),
    Quantity("rank", list, "i2", "the row's place among its event's"),
    Quantity("track", int, None, "the track's number in its event; 1 is the best", derive=_number, usual=(1,)),
    Quantity("straw_centre_p", float, "f4", "momentum of the helix through straw centres", _MEV, "p"),
    Quantity("single_helix_p", float, "f4", "momentum of one helix through the drift points", _MEV, "p"),
    Quantity("four_hit_combinations", int, "i4", "seeds of the tracker search", "", "combinations", **_EVENT),
    Quantity("five_hit_combinations", int, "i4", "valid helices of the tracker search", "", "combinations", **_EVENT),
    Quantity("fitted", bool, None, "a track was fitted, accepted or not", derive=is_fitted),
    Quantity("lost", bool, None, "no track of the event passed the quality cuts", derive=_is_lost, **_EVENT),
    Quantity("stage", str, None, "the step that lost it", derive=ending_steps),
    Quantity("chi2_ndf", float, None, "χ²/ndf", "", "χ² / ndf", derive=lambda r: r["chi2"] / _positive(r["ndf"])),
    Quantity("steps", list, "i4", "the `steps_code` of the steps that were to run"),
    Quantity("last_step", list, "i2", "the place among them of the last that ran"),
    Quantity("hits_out", list, _BY_STEP, "hits out of each step"),
    Quantity("true_p", float, "f4", "true momentum entering the tracker", _MEV, "p", **_TRUE),
    Quantity("initial_p", float, "f4", "true momentum when the particle was made", _MEV, "p", **_TRUE),
    Quantity("real", int, "i4", "hits that the particle made", "", "hits", **_TRUE),
    Quantity("background", int, "i4", "background hits in the event", "", "hits", **_READ, **_AUDIT),
    Quantity("real_lost", int, "i2", "real hits that are not on the track", "", "hits", **_AUDIT),
    Quantity("background_left", int, "i2", "background hits on the track", "", "hits", **_AUDIT),
    Quantity("particles", int, "i2", "true particles that are worth finding", "", "particles", **_READ, **_AUDIT),
    Quantity("found", int, "i2", "those of them that have an accepted track", "", "particles", **_EVENT, **_AUDIT),
    Quantity("fakes", int, "i2", "accepted tracks that are no particle's", "", "tracks", **_EVENT, **_AUDIT),
    Quantity("in_window", list, "i2", "particles that enter the tracker above WINDOW", **_READ, **_AUDIT),
    Quantity("found_in_window", list, "i2", "those of them that have an accepted track", **_EVENT, **_AUDIT),
    Quantity("cause", str, "S32", "the cut at which the true track first dies", derive=_causes, **_EVENT, **_AUDIT),
    Quantity("real_out", list, _BY_STEP, "real hits out of each step", **_AUDIT),
    Quantity("background_out", list, _BY_STEP, "background hits out of each step", **_AUDIT),
    Quantity("dp", float, None, "p − true p", _MEV, "p − true p", derive=_dp, **_AUDIT),
    Quantity(
        "angle_off",
        float,
        "f4",
        "angle to the true line",
        "mrad",
        "angle",
        derive=_in_mrad("angle_off"),
        **_LINE,
        **_AUDIT,
    ),
    Quantity("pull", float, None, "(p − true p) / error", "", "(p − true p) / error", derive=_pull, **_AUDIT),
)
QUANTITIES = {quantity.name: quantity for quantity in _DECLARED}
ROW = np.dtype([(quantity.name, quantity.stored) for quantity in _DECLARED if quantity.stored])
# Of a track. The last two are NaN without times: ns, and the drift radius less the track's distance from the wire, mm.
HIT = np.dtype([("hit_index", "i4"), ("hit_side", "i1"), ("hit_drift_time", "f4"), ("hit_residual", "f4")])
# What a row holds where nothing is known. A charge of −1 is known, and the released files give ndf 0 without a fit.
BLANK = {name: {"f": math.nan, "i": UNKNOWN, "b": False, "S": b""}[ROW[name].base.kind] for name in ROW.names or ()}
BLANK |= {"charge": 0, "pdg": 0, "ndf": 0, "rank": 0}

steps_code(Stage)
steps_code((SLICES, *Stage))
steps_code(LINE_STAGES)


def blank_hits(count: int) -> Records:
    return np.repeat(np.array([(0, 0, math.nan, math.nan)], HIT), count)


def blank_rows(count: int) -> Records:
    """Rows for events that wait to be reconstructed. Every figure passes over them."""
    return np.repeat(np.array([tuple(BLANK.values())], ROW), count)
