"""Compton rejection."""

import numpy as np

from recon._arrays import Ints, Mask, Records
from recon.finding.compton import (
    CLUSTER,
    LANE,
    MARK,
    STEREO,
    UNMARKED,
    mark_lanes,
    mark_repeated_straws,
    mark_wide_clusters,
)
from recon.stages.job import Job, Outcome, Reason
from recon.status import Stage, Status


def _rings_by_projection(projection: Ints) -> Ints:
    """For each row the next one of its projection; the last leads back to the first."""
    order = np.argsort(projection, kind="stable")
    ordered, following = projection[order], np.empty(len(order), np.int64)
    following[order[:-1]] = order[1:]
    last = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
    following[order[last]] = order[np.searchsorted(ordered, ordered[last])]
    return following


def reject_compton(job: Job, admitted: Mask) -> Outcome:
    rule, marks = job.settings.compton_rule, np.zeros(len(job.rows), MARK)
    following = _rings_by_projection(job.rows["projection"])
    if rule == "straws":
        mark_repeated_straws(job.rows, admitted, following, job.geometry.shape[0] - 1, job.cuts, marks)
    elif rule == "lanes":
        mark_lanes(job.rows, admitted, following, job.cuts, marks)
        mark_wide_clusters(job.rows, admitted, job.settings.cluster_width_max, marks)
    kept = admitted & (marks["rule"] == UNMARKED) | job.forced

    def reason(row: int) -> Reason:
        if rule == "off":
            return Reason("Compton rejection is off", setting="compton_rule")
        return (_straw_reason if rule == "straws" else _lane_reason)(job, admitted, marks, row)

    check = job.at_least("hits left", np.count_nonzero(kept), "matches_min")
    return Outcome(stage=Stage.COMPTON, kept=kept, reason=reason, cuts=((check, Status.TOO_FEW_AFTER_COMPTON),))


def _in_modules(job: Job, row: int, first: int, last: int) -> Mask:
    rows = job.rows
    return (rows["projection"] == rows["projection"][row]) & (rows["module"] >= first) & (rows["module"] <= last)


def _view_of(job: Job, row: int) -> int:
    return int(job.detector.chambers["view"][job.rows["chamber"][row]])


def _straw_reason(job: Job, admitted: Mask, marks: Records, row: int) -> Reason:
    _, count, start = marks[row].item()
    straw, limit, last = job.rows["straw"][row], job.settings.compton_hits_max, start + job.settings.compton_modules
    place = f"straw {straw} of view {_view_of(job, row)}"
    if count <= 1:
        return Reason(
            f"{place} does not repeat in two successive groupings (limit {limit} hits)",
            count,
            limit,
            "compton_hits_max",
        )
    related = np.flatnonzero(admitted & _in_modules(job, row, start, last) & (job.rows["straw"] == straw))
    text = f"{count} hits in {place} within modules {start}-{last - 1}, and in {start + 1}-{last} (limit {limit})"
    return Reason(text, count, limit, "compton_hits_max", related)


def _lane_rows(job: Job, admitted: Mask, row: int, first: int, last: int) -> Ints:
    near = np.abs(job.rows["u"] - job.rows["u"][row]) <= job.settings.lane_width
    near &= ~(np.abs(job.rows["along"] - job.rows["along"][row]) > job.settings.along_road)
    return np.flatnonzero(admitted & near & _in_modules(job, row, first, last))


def _lane_reason(job: Job, admitted: Mask, marks: Records, row: int) -> Reason:
    rule, count, start = marks[row].item()
    settings = job.settings
    if rule == CLUSTER:
        width, limit = job.rows["u"][start + count - 1] - job.rows["u"][start], settings.cluster_width_max
        text = f"one of {count} neighbouring straws, {width:.0f} mm from first wire to last (limit {limit:g} mm)"
        return Reason(text, width, limit, "cluster_width_max", range(start, start + count))
    limit, lane = (
        settings.lane_modules_max,
        f"hits within {settings.lane_width:g} mm of it in view {_view_of(job, row)}",
    )
    if rule == STEREO:
        module = job.rows["module"][row]
        span = (module - count + 1, module + count - 1)
        related = [*_lane_rows(job, admitted, row, *span), *_lane_rows(job, admitted, start, *span)]
        text = f"{lane} span {count} modules (the limit), as does a lane of view {_view_of(job, start)} across them"
        return Reason(text, count, limit, "lane_modules_max", related)
    related = list(_lane_rows(job, admitted, row, start, start + count - 1))
    if rule == LANE or count > 1:
        text = f"{lane} span {count} modules, {start}-{start + count - 1} (limit {limit})"
    else:
        text = f"no {lane} in the modules on either side (limit {limit} modules in a row)"
    return Reason(text, count, limit, "lane_modules_max", related)
