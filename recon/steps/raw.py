"""Sets aside the hits that cannot or may not be used."""

from collections.abc import Iterator

import numpy as np

from recon.base.arrays import Ints
from recon.detector.wires import status_in_words
from recon.kernels.finding.admission import keep_sound_hits
from recon.kernels.tables import dead_straws
from recon.records.event import Event
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.steps.context import Context
from recon.steps.step import Attempt, Outcome, because

_NONE = np.zeros(0, bool)


def admit_hits(attempt: Attempt) -> Outcome:
    context = attempt.context
    rows, settings, straw = context.rows, context.settings, context.geometry.straw
    is_timed, radius_max, dead = context.is_timed, straw.radius + 10 * straw.drift_sigma, dead_straws(context.geometry)
    kept, twins = attempt.kept & ~context.masked, np.empty(len(rows), np.int64)
    heavy = taken = _NONE
    if settings.use_amplitude and context.amplitude is not None:
        heavy = context.amplitude > settings.amplitude_max
        kept &= ~heavy
    if attempt.taken is not None:
        taken = attempt.taken[context.index]
        kept &= ~taken
    count = keep_sound_hits(rows, dead, is_timed, float(radius_max), kept, twins)
    drift = context.geometry.drift
    if is_timed and drift is not None and not context.geometry.has_field and np.count_nonzero(twins >= 0):
        # With no slices, the hits of one straw can be far enough apart in time to be different particles'.
        is_apart = (twins >= 0) & (np.diff(rows["time"], prepend=0) > drift.times[-1])
        kept, twins[is_apart], count = kept | is_apart, -1, count + int(is_apart.sum())
    if context.has_forced:
        kept |= context.forced if attempt.taken is None else context.forced & ~taken
        count = int(np.count_nonzero(kept))
    attempt.admitted, attempt.trusted = kept, attempt.trusted & kept

    def reasons() -> Iterator[Reason]:
        radius, later = rows["radius"], np.flatnonzero(twins >= 0)
        yield because(context.masked, "masked by hand")
        yield because(taken, "it lies on a track found before this one")
        yield because(np.isnan(context.measured), f"it has no {'time' if is_timed else 'drift radius'}")
        wording = "drift radius {value:.4g} mm, far outside the straw (limit {limit:.4g} mm)"
        yield because(radius > radius_max, wording, value=radius, limit=radius_max)
        wires = context.geometry.wires
        for status in np.unique(wires.status[rows["wire"]][wires.is_masked[rows["wire"]]]):
            yield because(wires.status[rows["wire"]] == status, status_in_words(status))
        wording = "amplitude {value:.1f} keV (limit {limit:g} keV)"
        yield because(heavy, wording, value=context.amplitude, limit=settings.amplitude_max, setting="amplitude_max")
        wording = "hit {other} is in the same straw, " + ("no later" if is_timed else "with no larger a radius")
        yield because(later, wording, other=context.index[twins], related=np.column_stack([later, twins[later]]))
        wording = (
            "a sound hit, at {measured:.1f} ns" if is_timed else "a sound hit, with drift radius {measured:.2f} mm"
        )
        offset = wires.time_offset[rows["wire"]]
        if is_timed and offset.any():
            delayed = wording + " ({raw:.1f} as read, and {offset:+.1f} for its channel)"
            yield because(kept, delayed, measured=context.measured, raw=context.measured - offset, offset=offset)
        yield because(kept, wording, measured=context.measured)

    notes = list(settings.notes) if context.recording else []
    if settings.use_amplitude and context.amplitude is None:
        notes.append("The event has no amplitudes to cut on.")
    if settings.use_along and context.event.along is None:
        notes.append("The event has no positions along the wires.")
    fewest = "track_hits_min" if context.geometry.has_field else "line_hits_min"
    cuts = (
        (context.at_least("usable hits", count, fewest), Status.TOO_FEW_HITS),
        (context.at_most("hits", len(rows), "hits_max"), Status.TOO_MANY_HITS),
    )
    return Outcome(kept=kept, reasons=reasons, cuts=cuts, notes=tuple(notes))


def _twins(event: Event) -> tuple[Ints, Ints]:
    """The hits that are like an earlier one in all that was measured, and those earlier ones."""
    measured = (event.module, event.view, event.straw, event.radius, event.time, event.amplitude, event.along)
    table = np.nan_to_num(np.array([values for values in measured if values is not None]), nan=1e300)
    order = np.lexsort(table)
    is_new = np.append(True, (table[:, order[1:]] != table[:, order[:-1]]).any(axis=0))[: len(order)]
    return order[~is_new], order[is_new][np.cumsum(is_new) - 1][~is_new]


def without_twins(context: Context) -> Context:
    """Otherwise they would count in the density of hits, and could be taken back onto a track."""
    wire, measured = context.rows["wire"], context.measured
    is_alike = measured[1:] == measured[:-1]
    if not (np.count_nonzero(is_alike) and np.count_nonzero(is_alike & (wire[1:] == wire[:-1]))):
        return context
    rows = np.flatnonzero(~np.isin(context.index, _twins(context.event)[0]) | context.forced)
    return context.narrowed(rows, context.hits.deaf, context.clusters)


def twin_reasons(context: Context) -> tuple[Reason, ...]:
    """For the record of the first step."""
    if len(context.index) == len(context.event):
        return ()
    twins, first = _twins(context.event)
    twins, first = twins[is_unseen := ~np.isin(twins, context.index)], first[is_unseen]
    related = np.column_stack([twins, first])
    return (
        (
            Reason(
                twins,
                "hit {other} is in the same straw, and alike in all that was measured",
                {"other": first},
                related=related,
            ),
        )
        if len(twins)
        else ()
    )
