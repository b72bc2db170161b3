"""Gives users' steps their places in the pipeline, and turns their answers into outcomes."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.kernels.finding.helices import Parameters
from recon.records.helix import Helix
from recon.records.reasons import Check, Reason
from recon.records.status import AddedStage, Stage, Status
from recon.records.trace import Search
from recon.settings import Settings
from recon.settings.user_step import UserStep, parameter_of
from recon.steps.helix_search import parameters, turn_rates
from recon.steps.search.report import search_outcome, search_record
from recon.steps.search.steps import hand_on
from recon.steps.search.stereo import GivenHelices, helix_through
from recon.steps.step import Attempt, Cut, Outcome, Step, because
from recon.steps.user.calling import Answer, call
from recon.steps.user.hits import Hits, UserCut
from recon.steps.user.loading import StepError

_MOST_CANDIDATES = 200
_ENDED = Status.ENDED_BY_ADDED_STEP


def with_user_steps(steps: Sequence[Step], settings: Settings) -> list[Step]:
    """For one event. A step that replaces several stands at the last of them."""
    joined = []
    for step in steps:
        if not any(step.name in own.replaces for own in settings.steps):
            joined.append(step)
        own_steps = [own for own in settings.steps if own.replaces[-1:] == (step.name,)]
        own_steps += [own for own in settings.steps if own.after == step.name]
        joined += [Step(AddedStage(own.name, own.purpose), _Run(own, settings)) for own in own_steps]
    names = [step.name for step in joined]
    place = names.index(Stage.RAW) + 1
    joined[place:place] = [_out_of_place(own) for own in settings.steps if own.name not in names]
    return joined


def _out_of_place(step: UserStep) -> Step:
    """A step for helices in a detector with no field, or one for lines in a field, says why it does nothing."""
    words = f"It did not run, since this detector has no stage {step.after or step.replaces[-1]}."

    def run(attempt: Attempt) -> Outcome:
        kept = attempt.kept
        return Outcome(kept=kept, reasons=lambda: [because(kept, "the step did not run")], notes=(words,))

    return Step(AddedStage(step.name, step.purpose), run)


def _helix_so_far(attempt: Attempt) -> Helix | None:
    if attempt.helix is not None:
        return attempt.context.helix(attempt.helix)
    if attempt.search is not None and len(attempt.search.valid):
        return attempt.context.helix(parameters(attempt.search.valid[0]))
    return None


def _hits(attempt: Attempt) -> Hits:
    """Copies, so that nothing a step does can reach the event."""
    context, event, time_slice = attempt.context, attempt.context.event, attempt.time_slice

    def measured(values: Floats | None) -> Floats:
        return np.full(len(event), math.nan) if values is None else values.copy()

    return Hits(
        module=event.module.copy(),
        view=event.view.copy(),
        straw=event.straw.copy(),
        radius=measured(event.radius),
        time=measured(event.time),
        along=measured(event.along),
        amplitude=measured(event.amplitude),
        kept=context.by_hit(attempt.kept),
        admitted=context.by_hit(attempt.admitted),
        clusters=tuple(context.clusters),
        helix=_helix_so_far(attempt),
        time_slice=None if time_slice is None else (time_slice.start, time_slice.end),
        geometry=context.geometry,
        settings=context.settings,
        gradient=context.gradient,
        line=attempt.lines.best().line if attempt.lines else None,
    )


def _text(words: str) -> str:
    """A user's words, to stand in a format string."""
    return words.replace("{", "{{").replace("}", "}}")


class _Run:
    """One user's step, through all the slices and searches of one event."""

    def __init__(self, step: UserStep, settings: Settings) -> None:
        self.step = step
        self.values = {parameter_of(item): getattr(settings, item.name) for item in step.declarations}
        self._dropped: Mask | None = None  # by hit, for good
        self._last: tuple[Mask, Mask, Answer] | None = None

    def __call__(self, attempt: Attempt) -> Outcome:
        try:
            answer = self._answer(attempt)
        except StepError as error:
            kept = attempt.kept
            return Outcome(
                kept=kept,
                reasons=lambda: [because(kept, "the step failed")],
                cuts=((Check("errors", 1, "≤", 0), Status.ERROR_IN_ADDED_STEP),),
                error=error.fault,
            )
        cuts = tuple(self._event_cuts(answer))
        if self.step.is_finder:
            outcome = finder_outcome(attempt, answer.found, cuts)
        else:
            outcome = self._filter(attempt, answer, cuts)
        outcome.seconds_away = answer.seconds_away
        return outcome

    def _answer(self, attempt: Attempt) -> Answer:
        """The search for a second track starts from the same hits as the first did, so it need not ask again."""
        if self._last is not None and self._last[0] is attempt.kept and self._last[1] is attempt.admitted:
            return self._last[2]._replace(seconds_away=0.0)
        answer = call(self.step, _hits(attempt), self.values)
        if attempt.helix is None and attempt.lines is None:  # rivals share their hits, and differ in the helix
            self._last = attempt.kept, attempt.admitted, answer
        return answer

    def _setting(self, cut: UserCut, limit: float) -> str:
        """The parameter that holds this limit, if that is plain."""
        holders = [name for name, value in self.values.items() if value == limit and not isinstance(value, bool)]
        name = cut.setting if cut.setting in holders else holders[0] if len(holders) == 1 else cut.setting
        return f"{self.step.name}.{name}" if name else ""

    def _limits(self, cut: UserCut) -> Iterator[tuple[str, float, str]]:
        for relation, limit in (("≥", cut.at_least), ("≤", cut.at_most)):
            if limit is not None:
                yield relation, limit, self._setting(cut, limit)

    def _event_cuts(self, answer: Answer) -> Iterator[Cut]:
        for cut in answer.cuts:
            for relation, limit, setting in self._limits(cut) if isinstance(cut.value, float) else ():
                check = Check(cut.quantity, float(cut.value), relation, limit, cut.unit, setting)
                yield check, Status.ENDED_BY_ADDED_STEP

    def _hit_cuts(self, attempt: Attempt, answer: Answer) -> Iterator[tuple[Mask, Reason]]:
        """The rows that fail each limit, and its reason for every row."""
        for cut in answer.cuts:
            if isinstance(cut.value, np.ndarray):
                value, unit = cut.value[attempt.context.index], f" {_text(cut.unit)}".rstrip()
                for relation, limit, setting in self._limits(cut):
                    wording = f"{_text(cut.quantity)} = {{value:.5g}}{unit} (must be {relation} {{limit:.5g}}{unit})"
                    numbers = {"value": value, "limit": limit}
                    yield (
                        value < limit if relation == "≥" else value > limit,
                        Reason(np.zeros(0, np.int64), wording, numbers, setting),
                    )

    def _filter(self, attempt: Attempt, answer: Answer, cuts: tuple[Cut, ...]) -> Outcome:
        context, usable, hit_cuts = attempt.context, attempt.kept, list(self._hit_cuts(attempt, answer))
        left_out = np.zeros(len(usable), bool)
        for mask in answer.masks:
            left_out |= ~mask[context.index]
        dropped = np.logical_or.reduce([left_out, *(fails for fails, _ in hit_cuts)]) & usable
        # What is judged against one helix or line says nothing about another track.
        if _helix_so_far(attempt) is None and attempt.lines is None:
            if self._dropped is None:
                self._dropped = np.zeros(len(context.event), bool)
            self._dropped[context.index] = dropped = dropped | self._dropped[context.index]
        stays = ~dropped | context.forced
        kept, attempt.admitted, attempt.trusted = usable & stays, attempt.admitted & stays, attempt.trusted & stays
        attempt.near_helix = attempt.near_helix & stays

        def reasons() -> Iterator[Reason]:
            for fails, told in hit_cuts:
                yield because(fails, told.wording, setting=told.setting, **told.numbers)
            yield because(left_out, f"{self.step.name} left it out")
            yield because(dropped, f"{self.step.name} dropped it in an earlier search or time slice")
            for _, told in hit_cuts:
                yield because(~np.isnan(told.numbers["value"]), told.wording, setting=told.setting, **told.numbers)
            unmeasured = " (it has no value to cut on)" if hit_cuts else ""
            yield because(kept, f"{self.step.name} kept it{unmeasured}")

        fewest = "matches_min" if context.geometry.has_field else "line_hits_min"
        enough = context.at_least("hits left", np.count_nonzero(kept), fewest), Status.ENDED_BY_ADDED_STEP
        return Outcome(kept=kept, reasons=reasons, cuts=(*cuts, enough))


def _parameters(helix: Helix) -> Parameters:
    arm = cmath.rect(helix.radius, helix.phase)
    return helix.x0, helix.y0, arm.real, arm.imag, helix.turn_rate


def finder_outcome(attempt: Attempt, found: Sequence[Helix | Mask], cuts: tuple[Cut, ...]) -> Outcome:
    """Sets of hits are masks by hit. `cuts` are the finder's own."""
    context, notes = attempt.context, []
    rates, _ = turn_rates(context.geometry, context.settings)
    helices: dict[Parameters, tuple[int, ...]] = {}  # each with the hits that it was fitted to
    too_small = 0
    for each in found[:_MOST_CANDIDATES]:
        if isinstance(each, Helix):
            helices[_parameters(each)] = ()
        elif fitted := helix_through(context, rows := each[context.index] & attempt.admitted, rates):
            helices[fitted] = context.hits_of(rows.nonzero()[0])
        else:
            too_small += 1
    if len(found) > _MOST_CANDIDATES:
        notes.append(f"Of its {len(found):,} candidates the first {_MOST_CANDIDATES} were tried.")
    if too_small:
        notes.append(f"Too few usable hits to fix a helix: {too_small} of its {len(found)} sets.")
    cuts += ((Check("candidates", len(helices), "≥", 1), _ENDED),)
    if not helices:
        everywhere, wording = attempt.admitted, "the finder gave no helix"
        return Outcome(
            kept=context.forced, reasons=lambda: [because(everywhere, wording)], cuts=cuts, notes=tuple(notes)
        )
    attempt.search = search = GivenHelices(context, list(helices), attempt.trusted, attempt.admitted, False)
    attempt.combinations = len(helices), len(search.valid)

    def record() -> Search:
        whole, seeds = search_record(search), {context.helix(helix): hits for helix, hits in helices.items()}
        candidates = (replace(each, seed_hits=seeds.get(each.helix, ())) for each in whole.candidates)
        return replace(whole, candidates=tuple(candidates))

    outcome = search_outcome(search, _ENDED, _ENDED)
    outcome.cuts, outcome.notes, outcome.search = cuts + outcome.cuts, (*notes, *outcome.notes), record
    return hand_on(attempt, search, outcome)
