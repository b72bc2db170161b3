"""Compton rejection."""

from collections.abc import Callable, Iterator

import numpy as np

from recon.base.arrays import Ints, Mask, Records
from recon.kernels.finding.compton import (
    CLUSTER,
    MARK,
    STEREO,
    UNMARKED,
    mark_lanes,
    mark_repeated_straws,
    mark_wide_clusters,
)
from recon.kernels.work_space import zeroed
from recon.records.reasons import Reason
from recon.records.status import Status
from recon.steps.context import Context, neighbours_in
from recon.steps.step import Attempt, Outcome, because


def lane_marks(context: Context, usable: Mask, whole: bool) -> Records:
    marks, neighbours = zeroed(MARK, len(usable)), neighbours_in(context.geometry)
    mark_lanes(context.hits, usable, neighbours, whole, context.settings_table, marks)
    return marks


def reject_compton(attempt: Attempt) -> Outcome:
    context, usable, rule = attempt.context, attempt.kept, attempt.context.settings.compton_rule
    if rule == "lanes":
        marks = lane_marks(context, usable, context.recording)
        mark_wide_clusters(context.rows, usable, context.settings.cluster_width_max, marks)
    else:
        marks = zeroed(MARK, len(usable))
    if rule == "straws":
        mark_repeated_straws(context.hits, usable, neighbours_in(context.geometry), context.settings_table, marks)
    unmarked, trusted_before = marks["rule"] == UNMARKED, attempt.trusted
    attempt.trusted = kept = usable & unmarked & trusted_before | context.forced

    def reasons() -> Iterator[Reason]:
        yield because(unmarked & ~trusted_before, "it lies in a lane with hits just outside this time slice")
        if rule == "off":
            yield because(usable, "Compton rejection is off", setting="compton_rule")
        else:
            yield from (_straw_reasons if rule == "straws" else _lane_reasons)(context, usable, marks)

    check = context.at_least("hits left", np.count_nonzero(kept), "matches_min")
    return Outcome(kept=kept, reasons=reasons, cuts=((check, Status.TOO_FEW_AFTER_COMPTON),))


def _companions(rows: Records, usable: Mask, first: Ints, last: Ints, beside: Callable[[Ints, Ints], Mask]) -> Ints:
    """Pairs of a row and a row beside it, in its projection and within its modules `first` to `last`."""
    pairs = [np.zeros((0, 2), np.int64)]
    for projection in np.unique(rows["projection"][usable]):
        others = np.flatnonzero(usable & (rows["projection"] == projection))
        own, module = others[:, None], rows["module"][others]
        pairs.append(others[np.argwhere((module >= first[own]) & (module <= last[own]) & beside(own, others))])
    return np.concatenate(pairs)


def _straw_reasons(context: Context, usable: Mask, marks: Records) -> Iterator[Reason]:
    rows, start, straw = context.rows, marks["start"], context.rows["straw"]
    last = start + context.settings.compton_modules
    numbers = {
        "value": marks["count"],
        "limit": context.settings.compton_hits_max,
        "setting": "compton_hits_max",
        "straw": straw,
        "view": context.detector.chambers["view"][rows["chamber"]],
    }
    wording = "straw {straw} of view {view} does not repeat in two successive groupings (limit {limit} hits)"
    yield because(marks["count"] <= 1, wording, **numbers)
    yield because(
        usable,
        "{value} hits in straw {straw} of view {view} within modules {a}-{b}, and in {c}-{d} (limit {limit})",
        related=_companions(rows, usable, start, last, lambda own, other: straw[own] == straw[other]),
        a=start,
        b=last - 1,
        c=start + 1,
        d=last,
        **numbers,
    )


def _lane_reasons(context: Context, usable: Mask, marks: Records) -> Iterator[Reason]:
    rows, settings, rule, count, start = context.rows, context.settings, marks["rule"], marks["count"], marks["start"]
    u, along, view = rows["u"], rows["along"], context.detector.chambers["view"][rows["chamber"]]
    is_wide, is_stereo = rule == CLUSTER, rule == STEREO
    wide = np.flatnonzero(is_wide)
    yield because(
        is_wide,
        "one of {count} neighbouring straws, {value:.0f} mm from first wire to last (limit {limit:g} mm)",
        count=count,
        value=u[(start + count - 1) * is_wide] - u[start * is_wide],
        limit=settings.cluster_width_max,
        setting="cluster_width_max",
        related=np.array([(row, start[row] + n) for row in wide for n in range(count[row])], np.int64).reshape(-1, 2),
    )

    def beside(own: Ints, other: Ints) -> Mask:
        near = np.abs(u[own] - u[other]) <= settings.lane_width
        near &= ~(np.abs(rows["time"][own] - rows["time"][other]) > settings.lane_time)
        return near & ~(np.abs(along[own] - along[other]) > min(settings.along_road, settings.lane_along))

    first = np.where(is_stereo, rows["module"] - count + 1, start)
    last = np.where(is_stereo, rows["module"], start) + count - 1
    lanes = _companions(rows, usable, first, last, beside)
    crossing = [
        np.column_stack(np.broadcast_arrays(row, lanes[lanes[:, 0] == start[row], 1]))
        for row in np.flatnonzero(is_stereo)
    ]
    related, is_placed = np.concatenate([lanes, *crossing]), np.isfinite(along)
    is_placed &= settings.placed_lane_modules_max < settings.lane_modules_max
    for rule_holds, setting in ((~is_placed, "lane_modules_max"), (is_placed, "placed_lane_modules_max")):
        lane = f"hits within {settings.lane_width:g} mm of it in view {{view}}"
        also = ["place along the wire"] * (rule_holds is is_placed) + ["time"] * context.is_timed
        lane += f" and at its {' and '.join(also)}" if also else ""
        numbers = {"value": count, "limit": getattr(settings, setting), "setting": setting, "view": view}
        numbers["related"] = related
        wording = lane + " span {value} modules (the limit), as does a lane of view {other} across them"
        yield because(rule_holds & is_stereo, wording, other=view[start * is_stereo], **numbers)
        wording = lane + " span {value} modules, {first}-{last} (limit {limit})"
        yield because(rule_holds & (count > 1), wording, first=first, last=last, **numbers)
        yield because(rule_holds, f"no {lane} in the modules on either side (limit {{limit}} in a row)", **numbers)
