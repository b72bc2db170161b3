"""The acts of one event's demo, and the forms of its result that leave out what would confuse the story."""

from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from app.demo import captions
from app.model.session import Session
from app.views.timeline import has_times
from recon import Stage, Trace, Track
from recon.records.status import SLICES, StepName

_SEARCHES = (Stage.COMPTON, Stage.CALORIMETER, Stage.TRACKER, Stage.RESTORE)


def featured(session: Session) -> Trace | None:
    """The chosen finding, followed by the event's other accepted ones, without other programs' tracks."""
    chosen = session.trace
    if chosen is None:
        return None
    event = replace(chosen.event, other_tracks=()) if chosen.event.other_tracks else chosen.event
    others = [each for each in session.findings if each is not chosen and each.accepted]
    fitted = [each.track for each in (chosen, *others) if each.track is not None]

    def relinked(track: Track | None) -> Track | None:
        """A partner is a place among the tracks. One that is left out lies beyond them."""
        if track is None or track.partner < 0 or session.whole_trace is None:
            return track
        partner = session.whole_trace.tracks[track.partner]
        return replace(track, partner=next((n for n, each in enumerate(fitted) if each is partner), len(fitted)))

    findings = tuple(
        replace(each, event=event, track=relinked(each.track), finding_list=()) for each in (chosen, *others)
    )
    return replace(findings[0], finding_list=findings) if others else findings[0]


def alone(trace: Trace) -> Trace:
    return replace(trace, finding_list=())


def unsolved(trace: Trace, *, sliced: bool) -> Trace:
    """Every hit is in play, as before the first step."""
    return replace(trace, finding_list=(), stages={}, track=None, slices=trace.slices if sliced else ())


class Motion(StrEnum):
    ARRIVE = "arrive"  # the particle flies from the target
    SIDE_ON = "side on"  # the camera turns until it looks along one view's wires
    ROUND = "round"  # and on through the other views
    FILM = "film"  # the pulse, in time
    SLICE = "slice"
    STILL = "still"
    SWEEP = "sweep"  # a stage passes over the hits
    ANNEAL = "anneal"
    FILTER = "filter"
    SMOOTH = "smooth"
    FLIGHT = "flight"
    TURN = "turn"
    TOGETHER = "together"  # all the event's tracks
    ENDING = "ending"  # what was shown, in a few figures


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
    passed = [stage for stage in trace.stages if trace.accepted or stage != trace.last_step]
    ending = Act("What you saw", captions.ending(trace), trace.last_step, Motion.ENDING, 3.0, 5.0)
    if not trace.geometry.has_field:
        return [*_straight_acts(trace, passed), ending]
    acts = [Act("The search", captions.why(trace), Stage.RAW, Motion.ARRIVE, 6.0, 2.5)] * captions.is_from_target(trace)
    acts += _pulse_acts(trace)
    acts += [
        Act("A spiral, side on", captions.one_view(trace), Stage.RAW, Motion.SIDE_ON, 4.0, 3.5),
        Act("Every direction", captions.all_views(trace), Stage.RAW, Motion.ROUND, 4.5, 2.5),
        _first_look(trace),
    ]
    acts += [
        Act(*captions.search(trace, stage), stage, Motion.SWEEP, 2.0, 3.5) for stage in _SEARCHES if stage in passed
    ]
    if Stage.DAF in passed and trace.stages[Stage.DAF].annealing:
        acts.append(Act("Choosing sides", captions.sides(trace), Stage.DAF, Motion.ANNEAL, 6.0, 2.5))
    if trace.accepted:
        acts += [
            Act("Following it", captions.following(trace), Stage.KALMAN, Motion.FILTER, 5.0, 1.5),
            Act("Energy lost", captions.energy_loss(trace), Stage.KALMAN, Motion.SMOOTH, 3.5, 4.5),
            Act("One straw", captions.straw(trace, showpiece(trace)), Stage.KALMAN, Motion.FLIGHT, 4.5, 3.0),
            Act("The track", captions.found(trace), Stage.KALMAN, Motion.TURN, 8.0, 1.0),
        ]
    else:
        acts.append(Act("No track", captions.lost(trace), trace.last_step))
    if trace.accepted and len(trace.findings) > 1:
        acts.append(Act("Not alone", captions.together(trace), Stage.KALMAN, Motion.TOGETHER, 5.0, 3.0))
    return [*acts, ending]


def _straight_acts(trace: Trace, passed: list[StepName]) -> list[Act]:
    last = trace.steps[-1]
    acts = [Act(stage.label, captions.straight(trace, stage), stage) for stage in passed if stage != last]
    if not trace.accepted or trace.track is None:
        return [*acts, Act("No track", captions.lost(trace), trace.last_step)]
    if trace.track.sides.any():
        acts.append(Act("One wire", captions.straw(trace, showpiece(trace)), last, Motion.FLIGHT, 4.5, 3.0))
    return [*acts, Act("The track", captions.found(trace), last, Motion.TURN, 8.0, 1.0)]


def showpiece(trace: Trace) -> int:
    """The hit to fly to: the track's best-fitting one among those with a circle of middling size."""
    assert trace.track is not None and trace.track.forward is not None
    fit, size = trace.track.forward, captions.drift_radii(trace) / trace.geometry.straw.radius
    return int(fit.hits[np.argmin(np.abs(fit.residual) + np.abs(size - 0.6))])


def _pulse_acts(trace: Trace) -> list[Act]:
    if SLICES not in trace.stages or not has_times(trace.event):
        return []
    acts = [Act("One pulse", captions.pulse(trace), SLICES, Motion.FILM, 10.0, 1.5)]
    if trace.time_slice is not None:
        acts.append(Act("A slice of time", captions.time_slice(trace), SLICES, Motion.SLICE, 3.0, 4.0))
    return acts


def _first_look(trace: Trace) -> Act:
    raw = trace.stages.get(Stage.RAW)
    if trace.time_slice is not None and raw is not None and raw.hits_out.sum() < captions.in_slice(trace).sum():
        stage = Stage.RAW if raw.dropped.any() else SLICES  # whichever crosses out some
        return Act("The slice", captions.protons(trace), stage, Motion.SWEEP, 2.0, 4.5)
    return Act("The event" if trace.time_slice is None else "The slice", captions.hits(trace), Stage.RAW)
