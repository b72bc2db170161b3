"""Sets aside the hits that cannot or may not be used."""

from collections.abc import Iterator

import numpy as np

from recon.kernels.tables import dead_straws
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.steps.step import Attempt, Outcome, because


def admit_hits(attempt: Attempt) -> Outcome:
    context = attempt.context
    rows, settings, straw = context.rows, context.settings, context.geometry.straw
    chamber, radius, is_timed = rows["chamber"], rows["radius"], context.is_timed
    address, radius_max = chamber * context.geometry.shape[2] + rows["straw"], straw.radius + 10 * straw.drift_sigma
    dead = dead_straws(context.geometry).take(address)
    heavy = taken = np.zeros(len(rows), bool)
    if settings.use_amplitude and context.amplitude is not None:
        heavy = context.amplitude > settings.amplitude_max
    if attempt.taken is not None:
        taken = attempt.taken[context.index]
    is_sound = np.isfinite(rows["time"]) if is_timed else radius <= radius_max
    kept = attempt.kept & is_sound & ~(context.masked | dead | heavy | taken)
    # A straw's electronics see the first charge to arrive, which is the smallest radius.
    sound = kept.nonzero()[0]
    sound_address = address[sound]
    twins = sound[1:][sound_address[1:] == sound_address[:-1]]
    kept[twins] = False
    kept |= context.forced & ~taken
    attempt.admitted, attempt.trusted = kept, attempt.trusted & kept

    def reasons() -> Iterator[Reason]:
        yield because(context.masked, "masked by hand")
        yield because(taken, "it lies on a track found before this one")
        yield because(np.isnan(context.measured), f"it has no {'time' if is_timed else 'drift radius'}")
        wording = "drift radius {value:.4g} mm, far outside the straw (limit {limit:.4g} mm)"
        yield because(radius > radius_max, wording, value=radius, limit=radius_max)
        yield because(dead, "its straw is listed as dead")
        wording = "amplitude {value:.1f} keV (limit {limit:g} keV)"
        yield because(heavy, wording, value=context.amplitude, limit=settings.amplitude_max, setting="amplitude_max")
        first = np.zeros(len(rows), np.int64)
        first[twins] = sound[np.searchsorted(address[sound], address[twins])]
        wording = "hit {other} is in the same straw, " + ("no later" if is_timed else "with no larger a radius")
        yield because(twins, wording, other=context.index[first], related=np.column_stack([twins, first[twins]]))
        wording = (
            "a sound hit, at {measured:.1f} ns" if is_timed else "a sound hit, with drift radius {measured:.2f} mm"
        )
        yield because(kept, wording, measured=context.measured)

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
