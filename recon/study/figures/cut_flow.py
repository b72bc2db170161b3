"""Where tracks and hits are lost: the paper's Table 2, the count of each status, and the hits out of each stage."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.records.status import SLICES, Stage, Status, StepName
from recon.records.table import (
    QUANTITIES,
    by_step,
    ending_steps,
    entries,
    is_done,
    is_first,
    step_named,
    steps_of,
)

# The momentum above which a track counts as a conversion, MeV/c.
THRESHOLD = 103.6

_PRESELECTION = (
    ("calorimeter", "Calorimeter energy above 80 MeV", 0.53),
    ("pitch", "Pitch above 45° at the tracker", 0.86),
    ("hits", "At least 15 hits in the tracker", 0.87),
)
# The paper's background hits after each stage, from its factors of 2, 20, 4 to 5, and in all 130 and 800.
_PAPER_SUPPRESSION = dict(zip(map(str, Stage), (1.0, 2.0, 40.0, 180.0, 130.0, 800.0, 800.0), strict=True))
# An event that one of these ends has no helix.
_SEARCHES = (Stage.RAW, Stage.COMPTON, Stage.CALORIMETER, Stage.TRACKER, Stage.RESTORE)


class Cut(NamedTuple):
    """One line of the cut flow. Events that failed the preselection are not in the file: `lost` is empty there."""

    label: str
    left: float  # after it; the preselection's are scaled to the events reconstructed so far
    noun: str  # what it counts: events, and from the fit on, tracks
    efficiency: float  # of this cut alone
    error: float
    cumulative: float  # from the first line
    paper: float  # the efficiency in Table 2, or NaN
    kept: Mask  # by row
    lost: Mask


class Loss(NamedTuple):
    step: StepName
    status: Status
    rows: Mask


class StageHits(NamedTuple):
    """Mean hits out of a stage for accepted tracks. All but `hits` are NaN without truth."""

    stage: StepName
    hits: float
    real: float
    background: float
    suppression: float  # background hits in the event for each one left
    paper_suppression: float


def proportion(passed: float, tried: float) -> tuple[float, float]:
    """A share and its error: half the width of Wilson's 68% interval, which is not zero at 0 or 1."""
    if tried <= 0:
        return math.nan, math.nan
    share = passed / tried
    return share, math.sqrt(tried * share * (1 - share) + 0.25) / (tried + 1)


def preselection_counts(metadata: Mapping[str, Any] | None, events: int) -> list[int] | None:
    """Particles generated and left after each cut of the preselection, if a file's metadata holds them.

    They say nothing about a file that was filtered since, and so has another number of events.
    """
    stored = (metadata or {}).get("preselection")
    if not isinstance(stored, Mapping):
        return None
    counts: list[Any] = [stored.get(key) for key in ("generated", *(key for key, _, _ in _PRESELECTION))]
    usable = all(isinstance(count, int) and 0 < count < 2**63 for count in counts)
    return counts if usable and counts[-1] == events and counts == sorted(counts, reverse=True) else None


def cut_flow(
    rows: Records, metadata: Mapping[str, Any] | None = None, threshold: float = THRESHOLD, *, has_field: bool = True
) -> list[Cut]:
    """Table 2. It starts from the generated particles if `metadata` counts them, else from the events read.

    A step that is not one of the paper's has a line of its own.
    `rows` cover every event of the file, reconstructed yet or not.
    """
    done, first, nothing = is_done(rows), is_first(rows), np.zeros(len(rows), bool)
    total = int((done & first).sum())
    if counts := preselection_counts(metadata, int(first.sum())):
        scale = total / counts[-1]
        flow = [Cut("Generated", counts[0] * scale, "event", math.nan, math.nan, 1.0, math.nan, done, nothing)]
        for (_, label, paper), before, after in zip(_PRESELECTION, counts, counts[1:], strict=False):
            shares = *proportion(after, before), after / counts[0], paper
            flow.append(Cut(label, after * scale, "event", *shares, done, nothing))
    else:
        flow = [Cut("Events read", total, "event", math.nan, math.nan, 1.0, math.nan, done, nothing)]

    def add(label: str, noun: str, passed: Mask, paper: float = math.nan, *, is_cut: bool = True) -> None:
        before, counted = flow[-1].kept, first | (noun == "track")
        kept = before & (passed if noun == "track" else passed[first][entries(rows)])
        left, tried = int((kept & counted).sum()), int((before & counted).sum())
        cumulative = left / flow[0].left if total else math.nan
        flow.append(Cut(label, left, noun, *proportion(left, tried * is_cut), cumulative, paper, kept, before & ~kept))

    steps, ended = steps_of(rows), ending_steps(rows)

    def passing(*names: StepName) -> Mask:
        return ~np.isin(ended.codes, [ended.names.index(name) for name in names])

    # Results in CSV name no steps. Straight tracks have none of the paper's searches, and their last step is the fit.
    is_curved = _SEARCHES[-1] in steps or (not steps and has_field)
    early = steps[: steps.index(_SEARCHES[-1]) if _SEARCHES[-1] in steps else -1]
    for step in early:
        if not (is_curved and isinstance(step, Stage)):
            add(f"Step “{step.label}”", "event", passing(step))
    if is_curved:
        add("Helix found" + ", with calorimeter match" * (SLICES not in steps), "event", passing(*_SEARCHES), 0.95)
    if not first.all():
        add("With their further tracks", "track", done, is_cut=False)
    for step in steps[len(early) :] if is_curved else ():
        if not isinstance(step, Stage):
            add(f"Step “{step.label}”", "track", passing(step))
    add("Fit quality", "track", rows["accepted"], 0.79)
    if is_curved and not (rows["accepted"].any() and np.isnan(rows["p"]).all()):
        add(f"Momentum above {threshold:g} MeV/c", "track", rows["p"] > threshold, 0.74)
    return flow


def losses(rows: Records) -> list[Loss]:
    """The rows that each step ended with each status, in the order of the steps."""
    ended, found = ending_steps(rows), []
    for code in np.unique(ended.codes[ended.codes > 0]):
        for status in np.unique(rows["status"][ended.codes == code]):
            mask = (ended.codes == code) & (rows["status"] == status)
            found.append(Loss(step_named(ended.names[code]), Status(status), mask))
    return found


def reasons(rows: Records, by_truth: bool) -> dict[str, Mask]:
    """The rows that were lost, each under one reason, those that cost most events first.

    That is what lost the true track where truth tells, and otherwise the status with which the row ended.
    """
    codes, names = QUANTITIES["cause"].values(rows)
    first = is_first(rows)
    codes = codes * (first & by_truth)
    found = {name: codes == code for code, name in enumerate(names) if code}
    for _, status, mask in losses(rows):
        found[status.label] = found.get(status.label, False) | (mask & (codes == 0))
    costs = {name: (mask[first].sum(), mask.sum()) for name, mask in found.items() if mask.any()}
    return {name: found[name] for name in sorted(costs, key=costs.__getitem__, reverse=True)}


def suppression(rows: Records) -> list[StageHits]:
    """The hits out of each step, over accepted tracks, so that every line counts the same ones."""
    accepted, table = rows[rows["accepted"]], []
    before = known_mean(QUANTITIES["background"].values(accepted))
    for step in steps_of(rows):
        hits, real, background = (
            known_mean(by_step(accepted, name, step)) for name in ("hits_out", "real_out", "background_out")
        )
        factor = before / background if background else (math.inf if before else math.nan)
        table.append(StageHits(step, hits, real, background, factor, _PAPER_SUPPRESSION.get(step, math.nan)))
    return table


def known_mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan
