"""What a demo says about one event, act by act, to people who are not physicists."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from recon import Stage, Trace
from recon.base.units import ELECTRON_MASS
from recon.records.status import StepName

_SEARCHES = (Stage.COMPTON, Stage.CALORIMETER, Stage.TRACKER, Stage.RESTORE)


class Motion(StrEnum):
    STILL = "still"
    SWEEP = "sweep"  # a stage passes over the hits
    ANNEAL = "anneal"
    FILTER = "filter"
    FLIGHT = "flight"
    TURN = "turn"


class Act(NamedTuple):
    title: str
    caption: str
    stage: StepName
    motion: Motion = Motion.STILL
    moving: float = 0.0  # seconds
    resting: float = 5.0  # seconds after that, to finish reading

    @property
    def seconds(self) -> float:
        return self.moving + self.resting

    def progress(self, seconds: float) -> float:
        """How much of the motion is done at this time, from 0 to 1."""
        return min(max(seconds / self.moving, 0.0), 1.0) if self.moving else 1.0


def write_script(trace: Trace) -> list[Act]:
    """An event that is lost gets the acts that it lived through, and one on how it ended."""
    particle = "electron" if trace.settings.charge < 0 else "positron"
    opening = (
        f"Each dot is a thin gas-filled straw that fired: is one {particle} hiding in these {len(trace.event):,} hits?"
    )
    acts = [Act("The event", opening, Stage.RAW)]
    passed = [stage for stage in trace.stages if trace.accepted or stage != trace.last_step]
    acts += [Act(*_sweep_words(trace, stage), stage, Motion.SWEEP, 2.0, 4.0) for stage in _SEARCHES if stage in passed]
    if Stage.DAF in passed:
        run = trace.stages[Stage.DAF].annealing[0]
        caption = (
            f"A straw tells how near the {particle} passed but not on which side, so all {len(run.hits)} "
            f"make up their minds together, in {_count(len(run.chi2), 'round')}."
        )
        acts.append(Act("Choosing sides", caption, Stage.DAF, Motion.ANNEAL, 6.0, 2.5))
    if not trace.accepted:
        caption = f"No track here can be trusted, so the event is set aside at the {trace.last_step.label} stage."
        return [*acts, Act("No track", caption, trace.last_step)]
    return acts + _track_acts(trace, particle)


def showpiece(trace: Trace) -> int:
    """The hit to fly to: the track's best-fitting one among those with a circle of middling size."""
    assert trace.track is not None and trace.track.forward is not None
    fit = trace.track.forward
    size = trace.event.radius[fit.hits] / trace.geometry.straw.radius
    return int(fit.hits[np.argmin(np.abs(fit.residual) + np.abs(size - 0.6))])


def _sweep_words(trace: Trace, stage: StepName) -> tuple[str, str]:
    record = trace.stages[stage]
    before, after = int(record.hits_in.sum()), int(record.hits_out.sum())
    dropped, restored = int(record.dropped.sum()), int(record.restored.sum())
    left = f"{after} of {_count(before, 'hit')}"
    if stage is Stage.COMPTON:
        return "Slow particles", f"Slow particles leave streaks and clumps, so sweeping those away leaves {left}."
    if stage is Stage.CALORIMETER:
        if record.curve is None:
            return "A clue", f"The detector at the far end gives no clue this time, so all {after} hits stay in play."
        return (
            "A clue",
            f"A detector at the far end was struck too (the star), and only {left} lie near a spiral to it.",
        )
    if stage is Stage.TRACKER:
        tried = max((count for _, count in record.search.counts), default=0) if record.search else 0
        return (
            "The spiral",
            f"The search weighs {tried:,} ways to join the hits, and its best spirals pass through {after}.",
        )
    change = f"brings back {_count(restored, 'hit')}" if restored else "finds nothing to bring back"
    change += f" and drops {dropped}" if dropped else ""
    return "A second look", f"A second look along the spiral {change}, which leaves {after}."


def _track_acts(trace: Trace, particle: str) -> list[Act]:
    track = trace.track
    assert track is not None
    radius = abs(trace.event.radius[showpiece(trace)])
    speed = math.floor(1e5 * track.p / math.hypot(track.p, ELECTRON_MASS)) / 1e3
    following = (
        f"A filter follows the {particle} through {len(track.hits)} straws, "
        f"and each one sharpens its momentum, down to ± {100 * track.p_err / track.p:.2f}%."
    )
    close = (
        f"This straw, {2 * trace.geometry.straw.radius:.0f} mm wide, measured the {particle} {radius:.1f} mm "
        "from its wire, and the track just grazes that circle."
    )
    found = (
        f"Found among {len(trace.event):,} hits: one {particle} of {track.p:.1f} MeV/c, "
        f"spiralling through the magnet at {speed:g}% of the speed of light."
    )
    return [
        Act("Following it", following, Stage.KALMAN, Motion.FILTER, 6.0, 2.0),
        Act("One straw", close, Stage.KALMAN, Motion.FLIGHT, 4.0, 4.0),
        Act("The track", found, Stage.KALMAN, Motion.TURN, 9.0, 1.0),
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
