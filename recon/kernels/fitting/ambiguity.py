"""The combinatorial Kalman filter: it chooses a side for each hit or, if allowed, leaves the hit out.

The paper tries every choice for the first hits, then follows the better side of each hit and puts the other on
a stack if it is good too. Growing all branches together reaches the same tracks, and lets a bound drop the worst.
"""

import math

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.fitting.chain import track_state
from recon.kernels.fitting.choices import CENTRE, DOWN, UNUSED, UP, measurement
from recon.kernels.fitting.drift import LATE, is_late
from recon.kernels.fitting.edges import edge_factor
from recon.kernels.fitting.kalman import update
from recon.kernels.fitting.propagation import T0, momentum
from recon.kernels.simd import Matrix, load, matrix, record, store

# The filter of one living branch. `cost` is −2 ln likelihood.
BRANCH = record("cost chi2", "family", vectors="x")
# A covariance depends on which hits were used and, without times, not on their sides. So most branches share one.
# `normalisation` is that of the last S met. The last two are the families that its branches go on to, or −1.
FAMILY = record("HCH S normalisation", "with_hit without_hit", vectors="HC", matrices="C")
# One way for a branch to go on, with what its update needs.
CHILD = record("cost chi2 r weight by_t0", "parent choice")
# What a branch remembers of each link, so that its choices can be read back.
ANCESTRY = record(integers="parent choice")
# Work space: 2 `width` branches and families, 3 `width` children, and the ancestry by (link, width).
Tree = tuple[Records, Records, Records, Records]
# Branches this much worse than the best do not recover.
_HOPELESS = 24.0
# Of the reference's distance from a wire, mm².
_REFERENCE_VARIANCE = 0.25
# At the end, these are not worth weighing.
_NEGLIGIBLE = 14.0
_RIVAL = 0.2  # MeV/c


@inline
def _unused_cost(link: Record, model: Record) -> float:
    """Judged by the reference: a filter that has just crossed a gap cannot yet tell which straws it enters."""
    if link.node.forced or not model.may_skip_hits:
        return math.inf
    return edge_factor(link.node, False, link.reference_distance, _REFERENCE_VARIANCE, model)[0]


@inline
def _predict(link: Record, Q: Matrix, family: Record) -> None:
    C, H = load(family.C) + Q, load(link.H)
    HC = H @ C
    store(family.C, C)
    store(family.HC, HC)
    family.HCH, family.S, family.with_hit, family.without_hit = HC @ H, 0.0, -1, -1


@inline
def _branch_out(
    link: Record,
    family: Record,
    branch: Record,
    place: int,
    exhaustive: bool,
    model: Record,
    children: Records,
    count: int,
) -> int:
    """Append the children of one branch that use the link's hit. Returns the new count."""
    node, x, HC, C, HCH = link.node, load(branch.x), load(family.HC), load(family.C), family.HCH
    distance, cost = link.distance + load(link.H) @ x, branch.cost + node.cost
    if node.side != 0:
        choice, options = node.side, 1
    elif node.is_central:
        choice, options, cost = CENTRE, 1, cost - 2 * math.log(2.0)
    else:
        choice, options = UP if distance >= 0 else DOWN, 2
    for option in range(options):
        by_t0 = choice * node.speed
        predicted, variance = distance + by_t0 * x[T0], HCH + by_t0 * (2 * HC[T0] + by_t0 * C[T0][T0])
        late = model.is_timed != 0 and choice != CENTRE and is_late(node, choice * predicted, variance)
        m, V, _ = measurement(node, choice, late)
        r, S = m - predicted, variance + V
        chi2 = r * r / S
        if branch.chi2 + chi2 < model.start_chi2_max if exhaustive else option == 0 or chi2 < model.branch_chi2_max:
            if family.S != S:  # only with times do the sides differ in this
                family.S = S
                family.normalisation = math.log(2 * math.pi * S / (node.shares[LATE] ** 2 if late else 1.0))
            child = children[count]
            child.cost = cost + chi2 + family.normalisation
            child.chi2, child.r, child.weight, child.by_t0 = branch.chi2 + chi2, r, 1 / S, by_t0
            child.parent, child.choice = place, choice
            count += 1
        choice = -choice
    return count


@inline
def _cost_limit(children: Records, count: int, width: int, model: Record) -> tuple[float, bool]:
    """The highest cost at which no more than about `width` children survive, and whether the width set it."""
    low, high = math.inf, -math.inf
    for c in range(count):
        low, high = min(low, children[c].cost), max(high, children[c].cost)
    if model.prunes_hopeless:
        high = min(high, low + _HOPELESS)
    limit = high
    for trial in range(16):
        survivors = 0
        for c in range(count):
            survivors += children[c].cost <= limit
        if survivors <= width and (limit == high or survivors >= 0.9 * width):
            return limit, trial > 0
        low, high = (limit, high) if survivors <= width else (low, limit)
        limit = 0.5 * (low + high)
    return low, True


@inline
def _update(child: Record, parent: Record, model: Record, families: Records, free: int, branch: Record) -> int:
    """Make the child a branch. It founds a family at `free` unless it can join one. Returns the next free place."""
    family, is_used = families[parent.family], child.choice != UNUSED
    C = load(family.C)
    x, C = update(load(parent.x), C, load(family.HC) + child.by_t0 * C[T0], child.r, child.weight)
    store(branch.x, x)
    branch.cost, branch.chi2, branch.family = child.cost, child.chi2, family.with_hit if is_used else family.without_hit
    if branch.family >= 0:
        return free
    store(families[free].C, C)
    branch.family = free
    if not is_used:
        family.without_hit = free
    elif child.by_t0 == 0 and not model.is_timed:
        family.with_hit = free
    return free + 1


@inline
def _grow(
    chain: Records, model: Record, branches: Records, families: Records, children: Records, ancestry: Records
) -> tuple[int, int, bool]:
    """Returns where the branches that reached the end begin, their number, and whether the bound dropped any.

    Each generation of branches, and of families, takes the half of its array that the last one left free.
    """
    width, first, alive, free, hits_seen, is_bounded = ancestry.shape[1], 0, 1, 1, 0, False
    store(branches[0].x, load(chain[0].start))
    store(families[0].C, matrix())
    branches[0].cost = branches[0].chi2 = branches[0].family = 0
    Q = matrix()  # gathered since the last hit
    for n in range(len(chain)):
        link = chain[n]
        Q = Q + load(link.Q)
        if link.node.row < 0:
            continue
        for f in range(first, free):
            _predict(link, Q, families[f])
        count, unused_cost, hits_seen = 0, _unused_cost(link, model), hits_seen + 1
        exhaustive = hits_seen <= model.start_hits
        for b in range(alive):
            branch = branches[first + b]
            if unused_cost < math.inf:
                child, count = children[count], count + 1
                child.cost, child.chi2, child.parent, child.choice = branch.cost + unused_cost, branch.chi2, b, UNUSED
                child.r = child.weight = child.by_t0 = 0.0
            count = _branch_out(link, families[branch.family], branch, b, exhaustive, model, children, count)
        limit, is_cut = _cost_limit(children, count, width, model)
        parents, first, free, alive, is_bounded = first, width - first, width - first, 0, is_bounded or is_cut
        for c in range(count):
            child = children[c]
            if child.cost <= limit and alive < width:
                free = _update(child, branches[parents + child.parent], model, families, free, branches[first + alive])
                ancestry[n, alive].parent, ancestry[n, alive].choice = child.parent, child.choice
                alive += 1
        Q = matrix()
    return first, alive, is_bounded


@inline
def _place_of(choices: Ints, count: int) -> int:
    """The first row that equals row `count`."""
    for b in range(count):
        n = 0
        while n < choices.shape[1] and choices[b, n] == choices[count, n]:
            n += 1
        if n == choices.shape[1]:
            return b
    return count


@inline
def _add_nearest_choices(chain: Records, model: Record, choices: Ints, count: int) -> int:
    """Append the choices that the reference itself suggests, so that no search can end worse than it began."""
    for n in range(len(chain)):
        node, distance = chain[n].node, chain[n].reference_distance
        is_far = (abs(distance) - node.radius) ** 2 > 3.5**2 * max(node.variance, model.drift_sigma**2)
        if node.row < 0 or (is_far and model.skips_far_hits and not node.forced):
            choices[count, n] = UNUSED
        elif node.side != 0 or node.is_central:
            choices[count, n] = node.side
        else:
            choices[count, n] = UP if distance >= 0 else DOWN
    return count + (_place_of(choices, count) == count)


@helper
def _add_best_choices(
    chain: Records, backward: bool, model: Record, tree: Tree, choices: Ints, count: int, room: int
) -> tuple[int, int, bool]:
    """Append the best branches to choices[:count], in order of z and without repeats, up to `room` rows.

    Half the room is kept for rivals with another momentum, which close variants of the best would crowd out.
    Returns the new count, the row of the best (−1 if none survives), and whether the bound dropped any.
    """
    branches, families, children, ancestry = tree
    first, alive, is_bounded = _grow(chain, model, branches, families, children, ancestry)
    last, best_row, lowest = len(chain) - 1, -1, math.inf
    plain_end, best_p = (count + room + 1) // 2, math.nan
    for _ in range(alive):
        place = 0
        for b in range(alive):
            place = b if branches[first + b].cost < branches[first + place].cost else place
        branch = branches[first + place]
        lowest = min(lowest, branch.cost)
        if count == room or branch.cost > lowest + _NEGLIGIBLE:
            break
        branch.cost = math.inf
        p = momentum(track_state(chain[last], load(branch.x)))
        best_p = p if best_row < 0 else best_p
        if count >= plain_end and abs(p - best_p) < _RIVAL:
            continue
        for n in range(last, -1, -1):
            choice = UNUSED
            if chain[n].node.row >= 0:
                choice, place = ancestry[n, place].choice, ancestry[n, place].parent
            choices[count, last - n if backward else n] = choice
        row = _place_of(choices, count)
        best_row, count = row if best_row < 0 else best_row, count + (row == count)
    return count, best_row, is_bounded


@kernel
def choose_sides(
    forward: Records, backward: Records, models: Records, tree: Tree, adds_nearest: bool, choices: Ints
) -> tuple[int, int, bool]:
    """Search both ways. `choices` has as many rows for each, and one more for the nearest.

    Returns the number of rows, which is 0 unless both searches survive; that of the backward search's best; and
    whether the bound dropped any branch.
    """
    model, each_way = models[0], len(choices) // 2
    count, _, is_bounded = _add_best_choices(forward, False, model, tree, choices, 0, each_way)
    both, behind, is_bounded_behind = _add_best_choices(backward, True, model, tree, choices, count, 2 * each_way)
    if count == 0 or behind < 0:
        return 0, 0, False
    count = _add_nearest_choices(forward, model, choices, both) if adds_nearest else count
    return count, behind, is_bounded or is_bounded_behind
