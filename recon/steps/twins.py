"""Hits that only repeat another, as when a file's rows were written twice. No step sees them."""

import numpy as np

from recon.base.arrays import Ints
from recon.records.event import Event
from recon.records.reasons import Reason
from recon.steps.context import Context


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
    if not ((wire[1:] == wire[:-1]) & (measured[1:] == measured[:-1])).any():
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
