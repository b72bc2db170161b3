"""Compton rejection."""

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.kernels.finding.compton import (
    CLUSTER,
    LANE,
    MARK,
    STEREO,
    UNMARKED,
    mark_lanes,
    mark_repeated_straws,
    mark_wide_clusters,
)
from recon.records.status import Stage, Status
from recon.steps.context import Context, Outcome, Reason


def _rings_by_projection(projection: Ints) -> Ints:
    """For each row the next one of its projection; the last leads back to the first."""
    order = np.argsort(projection, kind="stable")
    ordered, following = projection[order], np.empty(len(order), np.int64)
    following[order[:-1]] = order[1:]
    last = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
    following[order[last]] = order[np.searchsorted(ordered, ordered[last])]
    return following


def reject_compton(context: Context, admitted: Mask) -> Outcome:
    rule, marks = context.settings.compton_rule, np.zeros(len(context.rows), MARK)
    following = _rings_by_projection(context.rows["projection"])
    if rule == "straws":
        mark_repeated_straws(
            context.rows, admitted, following, context.geometry.shape[0] - 1, context.settings_record, marks
        )
    elif rule == "lanes":
        mark_lanes(context.rows, admitted, following, context.settings_record, marks)
        mark_wide_clusters(context.rows, admitted, context.settings.cluster_width_max, marks)
    kept = admitted & (marks["rule"] == UNMARKED) | context.forced

    def reason(row: int) -> Reason:
        if rule == "off":
            return Reason("Compton rejection is off", setting="compton_rule")
        return (_straw_reason if rule == "straws" else _lane_reason)(context, admitted, marks, row)

    check = context.at_least("hits left", np.count_nonzero(kept), "matches_min")
    return Outcome(stage=Stage.COMPTON, kept=kept, reason=reason, cuts=((check, Status.TOO_FEW_AFTER_COMPTON),))


def _in_modules(context: Context, row: int, first: int, last: int) -> Mask:
    rows = context.rows
    return (rows["projection"] == rows["projection"][row]) & (rows["module"] >= first) & (rows["module"] <= last)


def _view_of(context: Context, row: int) -> int:
    return int(context.detector.chambers["view"][context.rows["chamber"][row]])


def _straw_reason(context: Context, admitted: Mask, marks: Records, row: int) -> Reason:
    _, count, start = marks[row].item()
    straw, limit, last = (
        context.rows["straw"][row],
        context.settings.compton_hits_max,
        start + context.settings.compton_modules,
    )
    place = f"straw {straw} of view {_view_of(context, row)}"
    if count <= 1:
        return Reason(
            f"{place} does not repeat in two successive groupings (limit {limit} hits)",
            count,
            limit,
            "compton_hits_max",
        )
    related = np.flatnonzero(admitted & _in_modules(context, row, start, last) & (context.rows["straw"] == straw))
    text = f"{count} hits in {place} within modules {start}-{last - 1}, and in {start + 1}-{last} (limit {limit})"
    return Reason(text, count, limit, "compton_hits_max", related)


def _lane_rows(context: Context, admitted: Mask, row: int, first: int, last: int) -> Ints:
    near = np.abs(context.rows["u"] - context.rows["u"][row]) <= context.settings.lane_width
    near &= ~(np.abs(context.rows["along"] - context.rows["along"][row]) > context.settings.along_road)
    return np.flatnonzero(admitted & near & _in_modules(context, row, first, last))


def _lane_reason(context: Context, admitted: Mask, marks: Records, row: int) -> Reason:
    rule, count, start = marks[row].item()
    settings = context.settings
    if rule == CLUSTER:
        width, limit = context.rows["u"][start + count - 1] - context.rows["u"][start], settings.cluster_width_max
        text = f"one of {count} neighbouring straws, {width:.0f} mm from first wire to last (limit {limit:g} mm)"
        return Reason(text, width, limit, "cluster_width_max", range(start, start + count))
    limit, lane = (
        settings.lane_modules_max,
        f"hits within {settings.lane_width:g} mm of it in view {_view_of(context, row)}",
    )
    if rule == STEREO:
        module = context.rows["module"][row]
        span = (module - count + 1, module + count - 1)
        related = [*_lane_rows(context, admitted, row, *span), *_lane_rows(context, admitted, start, *span)]
        text = f"{lane} span {count} modules (the limit), as does a lane of view {_view_of(context, start)} across them"
        return Reason(text, count, limit, "lane_modules_max", related)
    related = list(_lane_rows(context, admitted, row, start, start + count - 1))
    if rule == LANE or count > 1:
        text = f"{lane} span {count} modules, {start}-{start + count - 1} (limit {limit})"
    else:
        text = f"no {lane} in the modules on either side (limit {limit} modules in a row)"
    return Reason(text, count, limit, "lane_modules_max", related)
