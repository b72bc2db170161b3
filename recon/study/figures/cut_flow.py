"""Where events and hits are lost: the paper's Table 2, the count of each status, and the hits out of each stage."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Mask, Records
from recon.records.status import Stage, Status
from recon.study.summary import UNKNOWN

# The momentum above which a track counts as a conversion, MeV/c.
THRESHOLD = 103.6

_PRESELECTION = (
    ("calorimeter", "Calorimeter energy above 80 MeV", 0.53),
    ("pitch", "Pitch above 45° at the tracker", 0.86),
    ("hits", "At least 15 hits in the tracker", 0.87),
)
# The paper's background hits after each stage, from its factors of 2, 20, 4 to 5, and in all 130 and 800.
_PAPER_SUPPRESSION = (1.0, 2.0, 40.0, 180.0, 130.0, 800.0, 800.0)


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
    status: Status
    events: int
    rows: Mask


class StageHits(NamedTuple):
    """Mean hits out of a stage in accepted events. All but `hits` are NaN without truth."""

    stage: Stage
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

    searches = (Stage.RAW, Stage.COMPTON, Stage.CALORIMETER, Stage.TRACKER, Stage.RESTORE)
    no_helix = np.isin(rows["status"], [status for status in Status if status.stage in searches])
    for label, paper, kept in (
        ("Helix found, with calorimeter match", 0.95, done & ~no_helix),
        ("Fit quality", 0.79, rows["accepted"].copy()),
        (f"Momentum above {threshold:g} MeV/c", 0.74, rows["accepted"] & (rows["p"] > threshold)),
    ):
        before_mask, count = flow[-1].kept, int(kept.sum())
        cumulative = count / flow[0].events if total else math.nan
        efficiency = proportion(count, int(before_mask.sum()))
        flow.append(Cut(label, count, *efficiency, cumulative, paper, kept, before_mask & ~kept))
    return flow


def losses(rows: Records) -> list[Loss]:
    """The events that each status ended, in the order of the stages."""
    masks = ((status, rows["status"] == status) for status in Status if status is not Status.ACCEPTED)
    return [Loss(status, int(mask.sum()), mask) for status, mask in masks if mask.any()]


def suppression(rows: Records) -> list[StageHits]:
    """The hits out of each stage, over accepted events, so that every line counts the same events."""
    accepted = rows[rows["accepted"]]
    table = []
    for index, stage in enumerate(Stage):
        hits, real, background = (
            known_mean(accepted[name][:, index]) for name in ("hits_out", "real_out", "background_out")
        )
        before = known_mean(accepted["background"])
        factor = before / background if background else (math.inf if before else math.nan)
        table.append(StageHits(stage, hits, real, background, factor, _PAPER_SUPPRESSION[index]))
    return table


def known_mean(counts: Records) -> float:
    known = counts[counts != UNKNOWN]
    return float(known.mean()) if len(known) else math.nan
