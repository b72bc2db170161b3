"""Takes what a user's finder returns through the cuts of the tracker step, and hands it on as that step would."""

import cmath
from collections.abc import Sequence
from dataclasses import replace

from recon.base.arrays import Mask
from recon.kernels.finding.helices import Parameters
from recon.records.helix import Helix
from recon.records.reasons import Check
from recon.records.status import Status
from recon.records.trace import Search
from recon.steps.search.given import GivenHelices, helix_through
from recon.steps.search.helix_search import turn_rates
from recon.steps.search.report import search_outcome, search_record
from recon.steps.search.steps import hand_on
from recon.steps.step import Attempt, Cut, Outcome, because

_MOST_CANDIDATES = 200
_ENDED = Status.ENDED_BY_ADDED_STEP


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
