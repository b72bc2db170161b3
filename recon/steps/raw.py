"""The first stage: sets aside the hits that cannot or may not be used."""

import numpy as np

from recon.records.status import Stage, Status
from recon.steps.context import Context, Outcome, Reason


def admit_hits(context: Context) -> Outcome:
    rows, settings, straw = context.rows, context.settings, context.geometry.straw
    radius, address = rows["radius"], rows["chamber"] * context.geometry.shape[2] + rows["straw"]
    radius_max = straw.radius + 10 * straw.drift_sigma
    dead = context.detector.wires["dead"][rows["chamber"], rows["straw"]] != 0
    heavy = np.zeros(len(rows), bool)
    if settings.use_amplitude and context.amplitude is not None:
        heavy = context.amplitude > settings.amplitude_max
    kept = (radius <= radius_max) & ~(context.masked | dead | heavy)
    # A straw's electronics see the first charge to arrive, which is the smallest radius.
    sound = np.flatnonzero(kept)
    kept[sound[1:][np.diff(address[sound]) == 0]] = False
    kept |= context.forced

    def reason(row: int) -> Reason:
        if context.masked[row]:
            return Reason("masked by hand")
        if np.isnan(radius[row]):
            return Reason("it has no drift radius")
        if radius[row] > radius_max:
            text = f"drift radius {radius[row]:.4g} mm, far outside the straw (limit {radius_max:.4g} mm)"
            return Reason(text, radius[row], radius_max)
        if dead[row]:
            return Reason("its straw is listed as dead")
        if heavy[row] and context.amplitude is not None:
            text = f"amplitude {context.amplitude[row]:.1f} keV (limit {settings.amplitude_max:g} keV)"
            return Reason(text, context.amplitude[row], settings.amplitude_max, "amplitude_max")
        if not kept[row]:
            twin = int(np.argmax(kept & (address == address[row])))
            return Reason(f"hit {context.index[twin]} is in the same straw, with no larger a radius", rows=(twin,))
        return Reason(f"a sound hit, with drift radius {radius[row]:.2f} mm")

    notes = []
    if settings.use_amplitude and context.amplitude is None:
        notes.append("The event has no amplitudes to cut on.")
    if settings.use_along and np.isnan(rows["along"]).all():
        notes.append("The event has no positions along the wires.")
    cuts = (
        (context.at_least("usable hits", np.count_nonzero(kept), "track_hits_min"), Status.TOO_FEW_HITS),
        (context.at_most("hits", len(rows), "hits_max"), Status.TOO_MANY_HITS),
    )
    return Outcome(stage=Stage.RAW, kept=kept, reason=reason, cuts=cuts, notes=tuple(notes))
