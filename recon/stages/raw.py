"""The first stage: sets aside the hits that cannot or may not be used."""

import numpy as np

from recon.stages.job import Job, Outcome, Reason
from recon.status import Stage, Status


def admit_hits(job: Job) -> Outcome:
    rows, settings, straw = job.rows, job.settings, job.geometry.straw
    radius, address = rows["radius"], rows["chamber"] * job.geometry.shape[2] + rows["straw"]
    radius_max = straw.radius + 10 * straw.drift_sigma
    dead = job.detector.wires["dead"][rows["chamber"], rows["straw"]] != 0
    heavy = np.zeros(len(rows), bool)
    if settings.use_amplitude and job.amplitude is not None:
        heavy = job.amplitude > settings.amplitude_max
    kept = (radius <= radius_max) & ~(job.masked | dead | heavy)
    # A straw's electronics see the first charge to arrive, which is the smallest radius.
    sound = np.flatnonzero(kept)
    kept[sound[1:][np.diff(address[sound]) == 0]] = False
    kept |= job.forced

    def reason(row: int) -> Reason:
        if job.masked[row]:
            return Reason("masked by hand")
        if np.isnan(radius[row]):
            return Reason("it has no drift radius")
        if radius[row] > radius_max:
            text = f"drift radius {radius[row]:.4g} mm, far outside the straw (limit {radius_max:.4g} mm)"
            return Reason(text, radius[row], radius_max)
        if dead[row]:
            return Reason("its straw is listed as dead")
        if heavy[row] and job.amplitude is not None:
            text = f"amplitude {job.amplitude[row]:.1f} keV (limit {settings.amplitude_max:g} keV)"
            return Reason(text, job.amplitude[row], settings.amplitude_max, "amplitude_max")
        if not kept[row]:
            twin = int(np.argmax(kept & (address == address[row])))
            return Reason(f"hit {job.index[twin]} is in the same straw, with no larger a radius", rows=(twin,))
        return Reason(f"a sound hit, with drift radius {radius[row]:.2f} mm")

    notes = []
    if settings.use_amplitude and job.amplitude is None:
        notes.append("The event has no amplitudes to cut on.")
    if settings.use_along and np.isnan(rows["along"]).all():
        notes.append("The event has no positions along the wires.")
    cuts = (
        (job.at_least("usable hits", np.count_nonzero(kept), "track_hits_min"), Status.TOO_FEW_HITS),
        (job.at_most("hits", len(rows), "hits_max"), Status.TOO_MANY_HITS),
    )
    return Outcome(stage=Stage.RAW, kept=kept, reason=reason, cuts=cuts, notes=tuple(notes))
