"""Follows the true track through the steps as a candidate, to find where it first dies and by which cut."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_scan import TURN_RATES, scan_helix
from recon.kernels.tables import field_gradient
from recon.records.event import Truth
from recon.records.helix import Helix, graded
from recon.records.reasons import Check
from recon.records.status import LINE_STAGES, ROAD, SLICES, Stage, Status, StepName
from recon.records.trace import Trace
from recon.settings import Settings
from recon.steps.context import Context
from recon.steps.helix_search import window_checks
from recon.steps.pipeline import STEPS, reconstruct
from recon.steps.search.stereo import GivenHelices, helix_through
from recon.steps.slices import threshold_of
from recon.steps.step import Attempt, Outcome

NO_SIGNAL, NO_SEED, WRONG_HELIX, HITS_DROPPED = "no signal", "no seed", "wrong helix", "real hits dropped"
LINE_MISSED = "line missed"
_HELP = {
    LINE_MISSED: "Its own hits alone give a line that passes every cut, but among the others it was not found.",
    NO_SIGNAL: "The event has no true track to find.",
    NO_SEED: "The true helix passes the search's cuts, but no seed led to it.",
    WRONG_HELIX: "The true helix passes the search's cuts, but the search preferred another.",
    HITS_DROPPED: "A step dropped so many real hits that no track could be found.",
}
_SEARCHES = (Stage.CALORIMETER, Stage.TRACKER)
WINDOWS = ("p_min", "p_max", "pitch_min", "pitch_max")
_BOUNDED = (Status.CALORIMETER_SEARCH_BOUND, Status.TRACKER_SEARCH_BOUND)
# A fit is of the true track if this share of its hits is real, and of all of it if it has this share of the real ones.
_MOSTLY, _NEARLY_ALL = 0.6, 0.8


class Dropped(NamedTuple):
    """Real hits that one step dropped."""

    hits: int
    step: StepName
    setting: str  # the one behind most of them

    def __str__(self) -> str:
        return f"It would pass with the real hits that were dropped, {self.hits} of them at {self.step.label}."


class Passage(NamedTuple):
    """The true track at one step."""

    step: StepName
    checks: tuple[Check, ...]
    is_fatal: bool = True  # failing here ends it
    is_search: bool = False
    culprit: Dropped | None = None  # the true helix would pass here with those hits

    @property
    def failure(self) -> Check | None:
        return next((check for check in self.checks if not check.passed and self.is_fatal), None)


class Fate(NamedTuple):
    """What became of the true track."""

    cause: str  # the setting that killed it, or a few words; empty if it was accepted
    finding: int = 0  # the place in `trace.findings` of the try that had most of its hits
    step: StepName | None = None
    check: Check | None = None
    helix: Helix | None = None  # through the straw centres of the real hits
    passages: tuple[Passage, ...] = ()  # only if the reconstruction did not itself carry it to its end
    remark: str = ""

    def __str__(self) -> str:
        if self.step is None:
            return _HELP[NO_SIGNAL] if self.cause else "The true track is accepted."
        why = f"{self.check}." if self.check else cause_help(self.cause) or f"{self.cause}."
        return f"The true track dies at {self.step.label}: {why[0].lower()}{why[1:]} {self.remark}".rstrip()


def cause_help(cause: str) -> str:
    """A sentence on what `cause_of` returned."""
    return _HELP.get(cause) or next((item.help for item in Settings.declarations() if item.name == cause), "")


def cause_of(trace: Trace) -> str:
    """Why an event was lost, to group by; empty if it was not. Without truth, the setting of the cut that ended it."""
    if trace.accepted:
        return ""
    fate = follow_truth(trace, to_the_end=False)
    return fate.cause if fate and fate.cause else _named(trace)


def follow_truth(trace: Trace, truth: Truth | None = None, *, to_the_end: bool = True) -> Fate | None:
    """None if the event does not say which hits are real. `truth` chooses among several particles.

    With `to_the_end`, a true helix that dies in a search is still handed to the later steps, to see what they say.
    """
    if truth is None and trace.event.truth is not None:
        truth = trace.event.truth.of_particle(0)
    if truth is None or not trace.hits_out or not truth.origin.any():
        return None
    real = truth.is_signal
    if not real.any():
        return Fate(NO_SIGNAL)
    place = max(range(len(trace.findings)), key=lambda n: _closeness(trace.findings[n], real))
    own = trace.findings[place]
    held = real[_last_hits(own)]
    is_followed = (own.helix or own.track) is not None and held.sum() > _MOSTLY * len(held)
    if is_followed and own.accepted:
        return Fate("", place)
    ending = Fate(_named(own), place, own.last_step, own.failed_check)
    if own.status is Status.ERROR_IN_ADDED_STEP:
        return ending
    if is_followed and own.track is not None and held.sum() >= _NEARLY_ALL * real.sum():
        return ending
    if not trace.geometry.has_field:
        return _fate_of_line(own, real)._replace(finding=place)
    with np.errstate(all="ignore"):
        replay = _Replay(own, real, _turn_rates(truth, own))
        passages = tuple(replay.passages(to_the_end and not is_followed))
    fate = _first_death(own, passages, is_followed) or ending
    return fate._replace(finding=place, helix=replay.helix, passages=passages)


def _fate_of_line(own: Trace, real: Mask) -> Fate:
    """From the built-in steps, run again on the real hits alone."""
    only_real = replace(own.overrides, masked=own.overrides.masked | set(np.flatnonzero(~real).tolist()))
    alone = reconstruct(own.event.as_measured(), own.geometry, own.settings.plain, overrides=only_real)
    passages = tuple(Passage(name, record.checks) for name, record in alone.stages.items())
    if not alone.accepted:
        fate = Fate(_named(alone), 0, alone.last_step, alone.failed_check, passages=passages)
        blamed = [each.setting for each in alone.stages[Stage.RAW].reasons if each.setting and real[each.hits].any()]
        return fate._replace(cause=blamed[0]) if blamed and alone.last_step == Stage.RAW else fate
    before = real
    for name, kept in own.hits_out.items():
        if name not in LINE_STAGES and (before & ~kept).any():
            return Fate(HITS_DROPPED, 0, name, passages=passages)
        before = real & kept
    if own.status is Status.ENDED_BY_ADDED_STEP:
        return Fate(_named(own), 0, own.last_step, own.failed_check, passages=passages)
    return Fate("road_seeds_max" if own.status is Status.ROAD_SEARCH_BOUND else LINE_MISSED, 0, ROAD, passages=passages)


def follow_track(trace: Trace, hits: Ints) -> tuple[Passage, ...]:
    """Any track's way through the steps up to the last search, under the trace's settings."""
    own = np.isin(np.arange(len(trace.event)), hits)
    with np.errstate(all="ignore"):
        return tuple(_Replay(trace, own, TURN_RATES).passages(to_the_end=False))


def _turn_rates(truth: Truth, trace: Trace) -> Floats:
    """Those that the true helix can have. Wires alone can give a track that kinks the wrong sense of turning."""
    ratio = np.abs(TURN_RATES * truth.entry_momentum[2]) / (MOMENTUM_PER_MM_TESLA * trace.geometry.field)
    is_near = (ratio > 0.85) & (ratio < 1.6)  # it turns faster as it loses energy
    rates, (x, y, z) = TURN_RATES[is_near] if is_near.any() else TURN_RATES, truth.hit_position[truth.is_signal].T
    turn_z, spread = graded(z, field_gradient(trace.geometry))
    points = [np.broadcast_arrays(turn_z, angle, value / spread, 1.0) for angle, value in ((0, x), (np.pi / 2, y))]
    helix = scan_helix(np.hstack(points), rates)
    return rates if helix is None else helix[4] * np.linspace(0.98, 1.02, 5)


def _named(trace: Trace) -> str:
    return (trace.failed_check.setting if trace.failed_check else "") or trace.status.name.lower().replace("_", " ")


def _last_hits(trace: Trace) -> Ints:
    if trace.track is not None:
        return trace.track.hits
    return np.flatnonzero(trace.hits_out.get(Stage.RESTORE, trace.hits_out[trace.last_step]))


def _closeness(finding: Trace, real: Mask) -> tuple[int, int]:
    on_track = 0 if finding.track is None else int(real[finding.track.hits].sum())
    return on_track, 0 if finding.time_slice is None else int(real[finding.time_slice.hits].sum())


def _first_death(own: Trace, passages: tuple[Passage, ...], is_followed: bool) -> Fate | None:
    """None if the cut that ended the event is also the cause."""
    for passage in passages:
        if (check := passage.failure) is not None:
            # Where part of the true track was found, its road has done no harm; a window can still have cut it short.
            if not is_followed or not passage.is_search or check.setting in WINDOWS:
                cause = (passage.culprit or check).setting or HITS_DROPPED
                return Fate(cause, 0, passage.step, check, remark=str(passage.culprit or ""))
            return None
        if passage.step == own.last_step and not passage.is_search:
            return None
        if (
            not is_followed
            and passage.is_search
            and (passage.step == own.last_step or passage.step != Stage.CALORIMETER)
        ):
            name = "combinations_max" if own.status in _BOUNDED else NO_SEED
            return Fate(name if passage.step == own.last_step or own.helix is None else WRONG_HELIX, 0, passage.step)
    return None


class _Replay:
    """The steps again, with the true helix as each search's only candidate."""

    def __init__(self, trace: Trace, is_real: Mask, rates: Floats) -> None:
        self._trace, self._is_real, self._rates = trace, is_real, rates
        context = Context(trace.event.as_measured(), trace.geometry, trace.settings, trace.overrides, False)
        self._attempt = Attempt(context)
        self.helix: Helix | None = None
        self._parameters: Parameters | None = None
        self._dropped: list[Dropped] = []

    @property
    def _real(self) -> Mask:
        return self._is_real[self._attempt.context.index]

    def passages(self, to_the_end: bool) -> Iterator[Passage]:
        steps = {step.name: step for step in STEPS}
        finders = [step.name for step in self._trace.settings.steps if step.is_finder]
        for name in self._trace.steps:
            attempt, outcome, before = self._attempt, None, self._attempt.kept
            if name in _SEARCHES or name in finders:
                yield self._judged(name)
                if self._parameters is None or (name != Stage.CALORIMETER and not to_the_end):
                    return
                continue
            if name in steps:
                outcome = self._in_its_slice(steps[name].run(attempt))
            elif name in self._trace.hits_out and attempt.helix is None:  # a user's step is not run again
                attempt.kept = attempt.kept & self._trace.hits_out[name][attempt.context.index]
                attempt.admitted, attempt.trusted = attempt.admitted & attempt.kept, attempt.trusted & attempt.kept
            elif attempt.helix is None:
                return
            checks = [check for check, _ in outcome.cuts if not attempt.context.is_off(check)] if outcome else []
            if attempt.helix is None:
                checks.insert(0, self._real_hits_left(name, before if self._attempt is attempt else None, outcome))
            yield Passage(name, tuple(checks))
            if outcome is not None and outcome.failure:
                return

    def _in_its_slice(self, outcome: Outcome) -> Outcome:
        if not outcome.parts:
            self._attempt.kept = outcome.kept
            return outcome
        real = self._real
        own, self._attempt = max(outcome.parts, key=lambda part: np.count_nonzero(part[0].kept & real))
        return Outcome(kept=self._attempt.kept, reasons=tuple, bounds=own.bounds)

    def _real_hits_left(self, step: StepName, before: Mask | None, outcome: Outcome | None) -> Check:
        """If they are too few, it names the setting that dropped most of the others."""
        real, context, blame = self._real, self._attempt.context, Counter[str]()
        if before is not None and (dropped := real & before & ~self._attempt.kept).any():
            count = int(dropped.sum())
            for reason in outcome.reasons() if outcome else ():
                blame[reason.setting] += int(dropped[reason.hits].sum())
                dropped[reason.hits] = False
            self._dropped.append(Dropped(count, step, max(blame, key=blame.__getitem__, default="")))
        check = context.at_least("real hits left", np.count_nonzero(real & self._attempt.kept), "matches_min")
        if self._is_real.sum() < check.limit:
            return check
        if step == SLICES and real.sum() < (least := int(_NEARLY_ALL * self._is_real.sum())):
            setting = "slices_max" if outcome and outcome.bounds else threshold_of(context.event, context.settings)
            return Check("real hits in any time slice", int(real.sum()), "≥", least, "", setting)
        if check.passed:
            return check
        return check._replace(setting=max(self._dropped).setting if self._dropped else "")

    def _culprit(self, helix: Parameters, from_calorimeter: bool) -> Dropped | None:
        attempt, real = self._attempt, self._real
        search = GivenHelices(attempt.context, [helix], attempt.kept | real, attempt.admitted | real, from_calorimeter)
        return max(self._dropped) if self._dropped and len(search.valid) else None

    def _judged(self, step: StepName) -> Passage:
        attempt, context, from_calorimeter = self._attempt, self._attempt.context, step == Stage.CALORIMETER
        settings = context.settings
        self._parameters = helix = self._parameters or helix_through(context, self._real, self._rates)
        if helix is None:
            return Passage(step, (Check("real hits that fix a helix", 0, "≥", 1, "", "matches_min"),))
        self.helix = context.helix(helix)
        if from_calorimeter and not context.has_calorimeter:
            return Passage(step, (), is_fatal=False, is_search=True)
        search = GivenHelices(context, [helix], attempt.kept, attempt.admitted, from_calorimeter)
        road = [check for each in search.candidates for check in search.checks(each).values()]
        windows = window_checks(settings, self.helix)
        is_road_alone = all(check.passed for check in windows) and not len(search.valid)
        culprit = self._culprit(helix, from_calorimeter) if is_road_alone else None
        if not from_calorimeter:
            attempt.helix, attempt.density = helix, search.density
            attempt.kept = attempt.kept & (context.offsets(helix, settings.tracker_road) < settings.tracker_road)
        shown = tuple(check for check in (*windows, *road) if not (check.passed and context.is_off(check)))
        return Passage(step, shown, settings.calorimeter_required or not from_calorimeter, True, culprit)
