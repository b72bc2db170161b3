"""Chooses on which side a line passes each wire of a road, or that the hit is background.

The filter branches at each hit and follows the likeliest branches. The best are then fitted in full, and charged for
the live wires that they cross and that did not fire.
"""

import math

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.fitting.choices import CENTRE, DOWN, UNUSED, UP
from recon.kernels.fitting.propagation import diagonal
from recon.kernels.lines.fit import (
    admit,
    look,
    measure,
    measurement,
    move,
    observe,
    observe_place,
    refit,
    run_filter,
    t0_prior,
)
from recon.kernels.lines.roads import count_used, is_new, keep_if_good, on_road
from recon.kernels.lines.silence import count_silent
from recon.kernels.simd import copy_record, load, record, store, vector

BRANCH = record("cost", "parent side", "x", "C")

# The branches start from the road with its variances so many times as large, since they use the same wires again.
_LOOSENING = 6.0
# A branch or a line is given up when it costs so much more than the best.
_MARGIN = 24.0
_FITTED = 8
_ROUNDS = 3
# A road is tried if it has more hits than the best line so far; one of the first few, if it has as many.
_ALWAYS_TRIED = 3


@inline
def _offer(costs: Floats, codes: Ints, count: int, cost: float, code: int) -> int:
    """Into the list of the cheapest, which is in order. Returns its new length."""
    if not math.isfinite(cost) or (count and cost > costs[0] + _MARGIN) or (count == len(costs) and cost >= costs[-1]):
        return count
    place = min(count, len(costs) - 1)
    while place > 0 and costs[place - 1] > cost:
        costs[place], codes[place], place = costs[place - 1], codes[place - 1], place - 1
    costs[place], codes[place] = cost, code
    return min(count + 1, len(costs))


@helper
def _branch_at(hit: Record, before: Records, after: Records, is_twin: bool, costs: Floats, codes: Ints) -> int:
    """Fill `after` with the best ways on from `before`. A twin's wire is that of the hit before it."""
    count = 0
    for k in range(len(before)):
        branch = before[k]
        if not hit.forced:
            count = _offer(costs, codes, count, branch.cost, 4 * k + UNUSED - DOWN)
        if is_twin and branch.side != UNUSED and not hit.forced:
            continue
        x, C, _, place_cost = observe_place(load(branch.x), load(branch.C), hit)
        for side in range(DOWN, UP + 1):
            if (side == CENTRE) == (hit.is_central != 0) and side * hit.side >= 0:
                m, V, H, price = measurement(hit, side)
                r, S = m - hit.distance - H @ x, (H @ C) @ H + V
                cost = branch.cost + price + place_cost + r * r / S + math.log(2 * math.pi * S)
                count = _offer(costs, codes, count, cost, 4 * k + side - DOWN)
    while count and costs[count - 1] > costs[0] + _MARGIN:
        count -= 1
    for k in range(count):
        branch, parent, side = after[k], codes[k] // 4, codes[k] % 4 + DOWN
        x, C = load(before[parent].x), load(before[parent].C)
        if side != UNUSED:
            m, V, H, _ = measurement(hit, side)
            x, C, _, _ = observe_place(x, C, hit)
            x, C, _, _ = observe(x, C, H, m - hit.distance, V)
        branch.cost, branch.parent, branch.side = costs[k], parent, side
        store(branch.x, x)
        store(branch.C, C)
    return count


@helper
def _begin(hits: Records, sides: Ints, line: Record, model: Record, sense: int, order: Ints, first: Record) -> int:
    """Fill the first branch, and `order` with the hits near the line, along it or against it. Returns their number."""
    line.by_centres = True
    _, C = run_filter(hits, sides, line, model)
    line.by_centres = False
    count = 0
    for n in range(len(hits)):
        hit = hits[n]
        if not hit.is_usable:
            continue
        look(hit, line)
        if (on_road(hit, vector(), C)[0] or hit.forced) and count < len(order):
            measure(hit, line, model)
            place = count
            while place > 0 and sense * hits[order[place - 1]].path > sense * hit.path:
                order[place], place = order[place - 1], place - 1
            order[place], count = n, count + 1
    first.cost, first.side = 0.0, UNUSED
    store(first.x, vector(0, 0, 0, 0, t0_prior(line)))
    store(first.C, _LOOSENING * C + diagonal(0.0, 0.0, 0.0, 0.0, (1 - _LOOSENING) * line.prior_variance, 0.0))
    return count


@inline
def _cheapest(lines: Records) -> int:
    best = 0
    for k in range(len(lines) - 1):
        best = k if lines[k].cost < lines[best].cost else best
    return best


@kernel
def choose_sides(
    hits: Records,
    usable: Mask,
    occupancy: float,
    roads: Records,
    road_sides: Ints,
    models: Records,
    boxes: Records,
    tubes: Records,
    branches: Records,
    costs: Floats,
    work: Ints,
    lines: Records,
    sides: Ints,
) -> int:
    """Fills all but the last of `lines`, whose costs start as infinity, and their rows of `sides`.

    `branches` is (most hits + 1, width), `costs` has that width, and `work` has three long rows. Returns the number of
    full fits.
    """
    model, trial, own, fits = models[0], lines[-1], sides[-1], 0
    order, codes, crossed = work[0, : len(branches) - 1], work[1], work[2]
    last = math.inf
    admit(hits, usable, occupancy)
    for r in range(len(roads)):
        reference, members = roads[r], road_sides[r]
        if count_used(members) < count_used(sides[_cheapest(lines)]) + (r >= _ALWAYS_TRIED):
            continue
        for turn in range(_ROUNDS):
            count, width = _begin(hits, members, reference, model, 1 - 2 * (turn % 2), order, branches[0, 0]), 1
            for i in range(count):
                hit, is_twin = hits[order[i]], i > 0 and hits[order[i]].wire == hits[order[i - 1]].wire
                width = _branch_at(hit, branches[i, :width], branches[i + 1], is_twin, costs, codes)
            for k in range(min(width, _FITTED)):
                own[:], at = UNUSED, k
                for i in range(count, 0, -1):
                    own[order[i - 1]], at = branches[i, at].side, branches[i, at].parent
                if not is_new(lines, sides):
                    continue
                copy_record(trial, reference)
                move(trial, load(branches[count, k].x))
                refit(hits, own, trial, model)
                fits += 1
                if trial.cost < lines[_cheapest(lines)].cost + _MARGIN:
                    trial.cost += model.silent_cost * count_silent(hits, trial, boxes, tubes, crossed)
                    keep_if_good(lines, sides)
            # The next round starts from the best line, where the linear model is better, and from its other end.
            best = _cheapest(lines)
            if not lines[best].cost < last - 1:
                break
            copy_record(reference, lines[best])
            last = reference.cost
            for n in range(len(hits)):
                members[n] = sides[best, n]
    return fits
