"""Sets aside the hits that cannot or may not be used."""

from collections.abc import Iterator

import numpy as np

from recon.records.reasons import Reason
from recon.records.status import Status
from recon.steps.step import Attempt, Outcome, because


def admit_hits(attempt: Attempt) -> Outcome:
    context = attempt.context
    rows, settings, straw = context.rows, context.settings, context.geometry.straw
    radius, address = rows["radius"], rows["chamber"] * context.geometry.shape[2] + rows["straw"]
    radius_max = straw.radius + 10 * straw.drift_sigma
    dead = context.detector.wires["dead"][rows["chamber"], rows["straw"]] != 0
    heavy = np.zeros(len(rows), bool)
    if settings.use_amplitude and context.amplitude is not None:
        heavy = context.amplitude > settings.amplitude_max
    kept = attempt.kept & (radius <= radius_max) & ~(context.masked | dead | heavy)
    # A straw's electronics see the first charge to arrive, which is the smallest radius.
    sound = np.flatnonzero(kept)
    twins = sound[1:][np.diff(address[sound]) == 0]
    kept[twins] = False
    kept |= context.forced
    attempt.admitted = attempt.trusted = kept

    def reasons() -> Iterator[Reason]:
        yield because(context.masked, "masked by hand")
        yield because(np.isnan(radius), "it has no drift radius")
        wording = "drift radius {value:.4g} mm, far outside the straw (limit {limit:.4g} mm)"
        yield because(radius > radius_max, wording, value=radius, limit=radius_max)
        yield because(dead, "its straw is listed as dead")
        wording = "amplitude {value:.1f} keV (limit {limit:g} keV)"
        yield because(heavy, wording, value=context.amplitude, limit=settings.amplitude_max, setting="amplitude_max")
        first = np.zeros(len(rows), np.int64)
        first[twins] = sound[np.searchsorted(address[sound], address[twins])]
        wording = "hit {other} is in the same straw, with no larger a radius"
        yield because(twins, wording, other=context.index[first], related=np.column_stack([twins, first[twins]]))
        yield because(kept, "a sound hit, with drift radius {radius:.2f} mm", radius=radius)

    notes = []
    if settings.use_amplitude and context.amplitude is None:
        notes.append("The event has no amplitudes to cut on.")
    if settings.use_along and context.event.along is None:
        notes.append("The event has no positions along the wires.")
    cuts = (
        (context.at_least("usable hits", np.count_nonzero(kept), "track_hits_min"), Status.TOO_FEW_HITS),
        (context.at_most("hits", len(rows), "hits_max"), Status.TOO_MANY_HITS),
    )
    return Outcome(kept=kept, reasons=reasons, cuts=cuts, notes=tuple(notes))
