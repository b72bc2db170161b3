"""Where events and hits are lost: the paper's Table 2, the count of each status, and the hits out of each stage."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.records.status import Stage, Status, StepName
from recon.records.table import QUANTITIES, UNKNOWN, by_step, ending_steps, step_named, steps_of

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
    events: float  # left after it; the preselection's are scaled to the rows reconstructed so far
    efficiency: float  # of this cut alone
    error: float
    cumulative: float  # from the first line
    paper: float  # the efficiency in Table 2, or NaN
    kept: Mask
    lost: Mask


class Loss(NamedTuple):
    step: StepName
    status: Status
    events: int
    rows: Mask


class StageHits(NamedTuple):
    """Mean hits out of a stage in accepted events. All but `hits` are NaN without truth."""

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


def cut_flow(rows: Records, metadata: Mapping[str, Any] | None = None, threshold: float = THRESHOLD) -> list[Cut]:
    """Table 2. It starts from the generated particles if `metadata` counts them, else from the events read.

    A step that is not one of the paper's has a line of its own.
    `rows` has a row for every event of the file, reconstructed yet or not.
    """
    done, nothing = rows["status"] != UNKNOWN, np.zeros(len(rows), bool)
    total = int(done.sum())
    if counts := preselection_counts(metadata, len(rows)):
        scale = total / counts[-1]
        flow = [Cut("Generated", counts[0] * scale, math.nan, math.nan, 1.0, math.nan, done, nothing)]
        for (_, label, paper), before, after in zip(_PRESELECTION, counts, counts[1:], strict=False):
            flow.append(Cut(label, after * scale, *proportion(after, before), after / counts[0], paper, done, nothing))
    else:
        flow = [Cut("Events read", total, math.nan, math.nan, 1.0, math.nan, done, nothing)]

    steps, ended = steps_of(rows), ending_steps(rows)
    early = steps[: steps.index(_SEARCHES[-1])] if _SEARCHES[-1] in steps else steps

    def passing(*names: StepName) -> Mask:
        return ~np.isin(ended.codes, [ended.names.index(name) for name in names])

    added = {step: (f"Step “{step.label}”", math.nan, passing(step)) for step in steps if not isinstance(step, Stage)}
    for label, paper, passed in (
        *(line for step, line in added.items() if step in early),
        ("Helix found, with calorimeter match", 0.95, passing(*_SEARCHES)),
        *(line for step, line in added.items() if step not in early),
        ("Fit quality", 0.79, rows["accepted"]),
        (f"Momentum above {threshold:g} MeV/c", 0.74, rows["p"] > threshold),
    ):
        kept = flow[-1].kept & passed
        before_mask, count = flow[-1].kept, int(kept.sum())
        cumulative = count / flow[0].events if total else math.nan
        efficiency = proportion(count, int(before_mask.sum()))
        flow.append(Cut(label, count, *efficiency, cumulative, paper, kept, before_mask & ~kept))
    return flow


def losses(rows: Records) -> list[Loss]:
    """The events that each step ended with each status, in the order of the steps."""
    ended, found = ending_steps(rows), []
    for code in np.unique(ended.codes[ended.codes > 0]):
        for status in np.unique(rows["status"][ended.codes == code]):
            mask = (ended.codes == code) & (rows["status"] == status)
            found.append(Loss(step_named(ended.names[code]), Status(status), int(mask.sum()), mask))
    return found


def causes(rows: Records) -> dict[str, int]:
    """By truth, how many events each cut lost, the most costly first."""
    codes, names = QUANTITIES["cause"].values(rows)
    counts = np.bincount(codes, minlength=len(names))
    return dict(sorted(zip(names[1:], counts[1:].tolist(), strict=True), key=lambda cause: -cause[1]))


def suppression(rows: Records) -> list[StageHits]:
    """The hits out of each step, over accepted events, so that every line counts the same events."""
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
