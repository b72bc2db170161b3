"""Finds straight roads through the centres of the wires that fired.

A road starts from two hits. The filter then takes in the hit that it predicts best, and so on until none is left.
"""

import math

from recon.base.arrays import Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.base.units import LIGHT_SPEED
from recon.kernels.fitting.choices import CENTRE, UNUSED
from recon.kernels.lines.fit import (
    PARALLEL,
    admit,
    aim,
    centre_variance,
    cross,
    look,
    nearest,
    observe,
    observe_place,
    refit,
)
from recon.kernels.lines.silence import count_silent
from recon.kernels.simd import Matrix, Vector, copy_record, load, store, vector

# A hit is on a road if its cell is within so many of the road's errors.
GATE = 3.0
_PLACE_GATE = 4.5
# Parallel wires within so many radii keep each other company. Noise has none.
_NEIGHBOURS = 5.0
_COMPANY_GAIN = 1.5
_ROUNDS = 12
# A vaguely predicted hit is given back if the fit with it has this much more χ².
_VAGUE_CHI2 = 20.0
# A hit that lies on so many roads starts no more.
_VISITS = 6
# A hit without company starts a road with so many like it, those before it in the order of the chambers.
_LONE_PARTNERS = 4


@inline
def _are_parallel(a: Record, b: Record) -> bool:
    return (load(a.axis) @ load(b.axis)) ** 2 > 1 - PARALLEL**2


@inline
def _are_in_time(a: Record, b: Record, flight: float, model: Record) -> bool:
    """Hits with no times always are."""
    return not abs(a.arrived - b.arrived) > model.window + flight / LIGHT_SPEED


@helper
def _put_in_order(hits: Records, model: Record, hits_min: int, order: Ints) -> int:
    """Those that can start a road, with the most company first. Returns their number."""
    count = 0
    for i in range(len(hits)):
        hit = hits[i]
        hit.company, hit.roads, hit.visits = 0, 0, 0
        if not hit.is_usable:
            continue
        in_time = 1
        for other in hits:
            if other.is_usable and other.wire != hit.wire and _are_in_time(hit, other, model.longest_flight, model):
                in_time += 1
                apart = cross(load(hit.axis), load(other.middle) - load(hit.middle))
                hit.company += apart @ apart < (_NEIGHBOURS * hit.reach) ** 2 and _are_parallel(hit, other)
        if in_time < min(hits_min, 4):
            continue
        place = count
        while place > 0 and min(hits[order[place - 1]].company, 2) < min(hit.company, 2):
            order[place], place = order[place - 1], place - 1
        order[place], count = i, count + 1
    return count


@inline
def _point_on(hit: Record, place: float) -> Vector:
    place = place if math.isnan(hit.along) else hit.along
    return load(hit.middle) + min(max(place, -hit.half_length), hit.half_length) * load(hit.axis)


@helper
def _start_through(a: Record, b: Record, line: Record) -> None:
    """Where the places along the wires are not known, the shortest way between them."""
    axis = load(a.axis)
    if _are_parallel(a, b):
        start = _point_on(a, 0.0)
        heading = _point_on(b, 0.0) - start
        heading = heading - (heading @ axis) * axis
    else:
        on_a, _, on_b, _, _ = nearest(load(a.middle), axis, load(b.middle), load(b.axis))
        start = _point_on(a, on_a)
        heading = _point_on(b, on_b) - start
    store(line.wire, axis)
    aim(line, start, heading)


@helper
def on_road(hit: Record, x: Vector, C: Matrix) -> tuple[bool, float, float]:
    """Whether the line can cross the hit's cell; and its distance from the wire, with the variance of that."""
    H, H_along = load(hit.H), load(hit.H_along)
    distance, variance = hit.distance + H @ x, (H @ C) @ H
    place, place_variance = hit.place + H_along @ x, (H_along @ C) @ H_along
    is_near = abs(distance) < hit.reach + GATE * math.sqrt(variance)
    is_on_wire = abs(place) < hit.half_length + hit.reach + GATE * math.sqrt(place_variance)
    is_elsewhere = (place - hit.along) ** 2 > _PLACE_GATE**2 * (place_variance + hit.along_variance)
    return is_near and is_on_wire and not is_elsewhere, distance, variance


@helper
def _likeliest(hits: Records, x: Vector, C: Matrix, model: Record) -> tuple[int, bool]:
    """The open hit that the road predicts best, or −1; and whether that prediction is vague. Closes those off it."""
    best, best_gain, is_vague = -1, -math.inf, False
    for n in range(len(hits)):
        hit = hits[n]
        if not hit.is_open:
            continue
        hit.is_open, distance, variance = on_road(hit, x, C)
        if hit.is_open:
            S = variance + centre_variance(hit, model)
            gain = _COMPANY_GAIN * min(hit.company, 1) - 0.5 * (distance**2 / S + math.log(S * hit.occupancy**2))
            if not math.isnan(hit.along):
                H = load(hit.H_along)
                gain -= 0.5 * (hit.along - hit.place - H @ x) ** 2 / ((H @ C) @ H + hit.along_variance)
            if gain > best_gain:
                best, best_gain, is_vague = n, gain, variance > 4 * hit.reach**2
    return best, is_vague


@inline
def _close_rivals(hits: Records, member: Record, model: Record) -> None:
    for hit in hits:
        if hit.is_open and (
            hit.wire == member.wire or not _are_in_time(hit, member, abs(hit.path - member.path), model)
        ):
            hit.is_open = False


@helper
def _grow(hits: Records, seed: Record, sides: Ints, line: Record, model: Record) -> int:
    """From the hits that `sides` uses. Returns how many it has in the end."""
    for hit in hits:
        hit.is_spurned = False
    on_trial, chi2, point, heading = -1, 0.0, vector(), vector()
    for _ in range(_ROUNDS):
        x, C, added, opened = vector(), refit(hits, sides, line, model), 0, 0
        if on_trial >= 0 and not line.chi2 < chi2 + _VAGUE_CHI2:
            sides[on_trial], hits[on_trial].is_spurned = UNUSED, True
            aim(line, point, heading)
            C = refit(hits, sides, line, model)
        on_trial, chi2, point, heading = -1, line.chi2, load(line.point), load(line.heading)
        for n in range(len(hits)):
            hit = hits[n]
            is_free = hit.is_usable and sides[n] == UNUSED and not hit.is_spurned
            hit.is_open = is_free and _are_in_time(hit, seed, model.longest_flight, model)
            if hit.is_open or sides[n] != UNUSED:
                look(hit, line)
            opened += hit.is_open
        for n in range(len(hits) if opened else 0):
            if sides[n] != UNUSED:
                _close_rivals(hits, hits[n], model)
        while True:
            n, is_vague = _likeliest(hits, x, C, model)
            # A vague hit can swing the line beyond the reach of the linear model, so it has a round to itself.
            if n < 0 or (is_vague and added):
                break
            hit, sides[n], added = hits[n], CENTRE, added + 1
            if is_vague:
                on_trial = n
                break
            x, C, _, _ = observe_place(x, C, hit)
            x, C, _, _ = observe(x, C, load(hit.H), -hit.distance, centre_variance(hit, model))
            _close_rivals(hits, hit, model)
        if not added:
            break
    count, has_lost = 0, False
    for n in range(len(hits)):
        if sides[n] != UNUSED:
            is_on = on_road(hits[n], vector(), C)[0]
            sides[n], count, has_lost = CENTRE if is_on else UNUSED, count + is_on, has_lost or not is_on
    if has_lost:
        refit(hits, sides, line, model)
    return count


@inline
def count_used(sides: Ints) -> int:
    count = 0
    for side in sides:
        count += side != UNUSED
    return count


@helper
def is_new(lines: Records, sides: Ints) -> bool:
    """Whether the last row of `sides` differs from that of every line found."""
    for k in range(len(lines) - 1):
        is_same = math.isfinite(lines[k].cost)
        for n in range(sides.shape[1]):
            is_same = is_same and sides[k, n] == sides[-1, n]
        if is_same:
            return False
    return True


@helper
def keep_if_good(lines: Records, sides: Ints) -> None:
    """The last of `lines` is on trial. It takes the place of the costliest other, if it is cheaper."""
    trial, worst = len(lines) - 1, 0
    for k in range(trial):
        worst = k if lines[k].cost > lines[worst].cost else worst
    if lines[trial].cost < lines[worst].cost:
        copy_record(lines[worst], lines[trial])
        for n in range(sides.shape[1]):
            sides[worst, n] = sides[trial, n]


@helper
def _is_noise(hits: Records, sides: Ints, road: Record, boxes: Records, tubes: Records, crossed: Ints) -> bool:
    """Any few lone hits make a road, but one that crosses far more silent wires than it has hits."""
    used, lone = count_used(sides), 0
    for n in range(len(hits)):
        lone += sides[n] != UNUSED and not hits[n].company
    return 2 * lone >= used > 0 and count_silent(hits, road, boxes, tubes, crossed) > 2 * used + 4


@kernel
def find_roads(
    hits: Records,
    usable: Mask,
    occupancy: float,
    models: Records,
    boxes: Records,
    tubes: Records,
    seeds_max: int,
    hits_min: int,
    work: Ints,
    roads: Records,
    sides: Ints,
) -> tuple[int, int]:
    """Fills all but the last of `roads`, whose costs start as infinity, and their rows of `sides`.

    `work` has two long rows.
    Returns the number of seeds, which passes `seeds_max` if some were left, and the most hits on a road too short.
    """
    model, line, own = models[0], roads[-1], sides[-1]
    order, crossed, line.by_centres = work[0], work[1], True
    admit(hits, usable, occupancy)
    count, seeds, most, found = _put_in_order(hits, model, hits_min, order), 0, 0, 0
    for i in range(1, count):
        for j in range(i):
            a, b = hits[order[j]], hits[order[i]]
            if a.roads & b.roads or max(a.visits, b.visits) >= _VISITS or a.wire == b.wire:
                continue
            if not b.company and (a.visits > 1 if a.company else i - j > _LONE_PARTNERS):
                continue
            gap = load(a.middle) - load(b.middle)
            if not _are_in_time(a, b, math.sqrt(gap @ gap) + a.half_length + b.half_length, model):
                continue
            seeds += 1
            if seeds > seeds_max:
                break
            for n in range(len(hits)):
                own[n] = CENTRE if n == order[i] or n == order[j] else UNUSED
            _start_through(a, b, line)
            size = _grow(hits, a, own, line, model)
            most = max(most, size if size < hits_min else 0)
            if size >= hits_min and math.isfinite(line.cost):
                if is_new(roads, sides):
                    keep_if_good(roads, sides)
                # Two hits that share a road would only find it again.
                for n in range(len(hits)):
                    if own[n] != UNUSED:
                        hits[n].roads, hits[n].visits = hits[n].roads | (found < 63) << found % 63, hits[n].visits + 1
                found += 1
        if seeds > seeds_max:
            break
    for k in range(len(roads) - 1):
        if model.silent_cost > 0 and _is_noise(hits, sides[k], roads[k], boxes, tubes, crossed):
            roads[k].cost = math.inf
    return seeds, most
