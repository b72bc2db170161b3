"""What a wire sees of a line, and the Kalman filter over those measurements.

The state is the departure from a reference line, as LINE_COMPONENTS names it. A line has no process noise, so its
last filtered state is also the smoothed one.
"""

import math

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.base.units import LIGHT_SPEED
from recon.kernels.fitting.choices import CENTRE, UNUSED
from recon.kernels.fitting.drift import DRIFT_TABLE, read_time
from recon.kernels.fitting.kalman import update, without_own_hit
from recon.kernels.fitting.propagation import diagonal
from recon.kernels.simd import Matrix, Vector, load, record, store, vector

# A wire. `variance` is that of a radius; with times, a factor on that of the drift table.
TUBE = record("x y z dx dy dz half_length reach variance", "is_live is_noisy")
# A hit. Given: its wire's `middle`, `axis` and `half_length`; the `reach` of its cell; when it `arrived`, or its
# `radius`; `along`; their variances; and the chance that background fires it.
# From `look`: the reference's `path`, signed `distance` and `place` along the wire, with their derivatives.
# From `measure`: the rest, as in NODE. From the filter: as in ESTIMATE, and the state `x`, `C` after this hit.
SIGHT = record(
    "half_length reach arrived along along_variance own_variance occupancy path distance place "
    "time radius variance speed cost along_cost m V distance_variance chi2",
    "wire side forced is_noisy is_usable is_open is_spurned is_central company roads visits",
    "middle axis H H_along shares radii variances x",
    "C",
)
# A line through `point` at `t0`. `across` and `along` are at right angles to it, the first also to the wires `wire`.
# Before its drift circles are fitted, it is thought to pass `anchor` at the time `prior`. `cost` is −2 ln of its
# likelihood over that of background alone. A projection has no freedom along `wire`. A road is fitted `by_centres`.
LINE = record("t0 prior prior_variance cost chi2", "is_projection by_centres", "point heading across along wire anchor")
# `size` is the detector's. `window` is the longest time between two hits of a track, apart from its flight.
LINE_MODEL = record("size longest_flight window added_variance near_wire silent_cost", "is_timed", drift=DRIFT_TABLE)

T0 = 4
# Wires are parallel if the sine of their angle is less.
PARALLEL = 0.02
# Of the cosine between a track and a wire, before any hit is seen. It settles a slope that the wires do not measure.
_COSINE_VARIANCE = 0.25
_ITERATIONS = 6
_NOISY_OCCUPANCY = 0.3


@kernel
def fill_sights(rows: Records, tubes: Records, places: Floats, has_radii: bool, hits: Records) -> None:
    """From the rows of the hit table. `places` is (2, hits): the position along the wire, and its variance."""
    for n in range(len(rows)):
        row, hit, tube = rows[n], hits[n], tubes[rows[n].wire]
        store(hit.middle, vector(tube.x, tube.y, tube.z))
        store(hit.axis, vector(tube.dx, tube.dy, tube.dz))
        hit.half_length, hit.reach, hit.own_variance = tube.half_length, tube.reach, tube.variance
        hit.wire, hit.side, hit.forced, hit.is_noisy = row.wire, row.side, row.forced, tube.is_noisy
        hit.arrived, hit.radius = row.time, row.radius if has_radii else 0.0
        hit.along, hit.along_variance = places[0, n], places[1, n]


@helper
def admit(hits: Records, usable: Mask, occupancy: float) -> None:
    for n in range(len(hits)):
        hits[n].is_usable, hits[n].occupancy = usable[n], max(occupancy, _NOISY_OCCUPANCY * hits[n].is_noisy)


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return vector(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@inline
def unit(a: Vector) -> Vector:
    return 1 / math.sqrt(a @ a) * a


@helper
def aim(line: Record, point: Vector, heading: Vector) -> None:
    heading = unit(heading)
    across = unit(cross(load(line.wire), heading))
    store(line.point, point)
    store(line.heading, heading)
    store(line.across, across)
    store(line.along, cross(heading, across))


@inline
def move(line: Record, x: Vector) -> None:
    across, along = load(line.across), load(line.along)
    aim(line, load(line.point) + x[0] * across + x[1] * along, load(line.heading) + x[2] * across + x[3] * along)
    line.t0 += x[T0]


@inline
def nearest(point: Vector, heading: Vector, middle: Vector, axis: Vector) -> tuple[float, float, float, Vector, float]:
    """The path, the signed distance, the place along the wire, the normal to both, and 1 / sin² of their angle."""
    gap, cosine = point - middle, heading @ axis
    stretch = 1 / max(1 - cosine * cosine, 1e-6)
    path, normal = (cosine * (gap @ axis) - gap @ heading) * stretch, math.sqrt(stretch) * cross(axis, heading)
    return path, gap @ normal, gap @ axis + path * cosine, normal, stretch


@helper
def look(hit: Record, line: Record) -> None:
    axis, across, along = load(hit.axis), load(line.across), load(line.along)
    path, distance, place, normal, stretch = nearest(load(line.point), load(line.heading), load(hit.middle), axis)
    hit.path, hit.distance, hit.place = path, distance, place
    a, b = across @ normal, along @ normal
    store(hit.H, vector(a, b, path * a, path * b))
    a, b = stretch * (across @ axis), stretch * (along @ axis)
    store(hit.H_along, vector(a, b, path * a, path * b))


@helper
def measure(hit: Record, line: Record, model: Record) -> None:
    """The drift radius and its variance. A time is read at the line's t₀; `own_variance` is then a factor."""
    if model.is_timed:
        hit.time = hit.arrived - hit.path / LIGHT_SPEED
        read_time(hit, line.t0, model)
        hit.variance = hit.variance * hit.own_variance + model.added_variance
    else:
        hit.variance = hit.own_variance + model.added_variance
    hit.is_central = hit.radius**2 < 2.5 * hit.variance and hit.side == 0


@inline
def measurement(hit: Record, side: int) -> tuple[float, float, Vector, float]:
    """m, V and H for that side of the wire, and what using the hit costs before its residual is counted."""
    cost = hit.cost + 2 * math.log(hit.occupancy / hit.reach)
    if side == CENTRE:
        return 0.0, hit.radius**2 + hit.variance, load(hit.H), cost - 2 * math.log(2)
    return side * hit.radius, hit.variance, load(hit.H) + vector(0, 0, 0, 0, side * hit.speed), cost


@inline
def centre_variance(hit: Record, model: Record) -> float:
    return hit.reach**2 / 3 + model.added_variance


@inline
def observe(x: Vector, C: Matrix, H: Vector, departure: float, V: float) -> tuple[Vector, Matrix, float, float]:
    """Filter a measurement that lies so far from the reference. Also gives its χ², and −2 ln of its likelihood."""
    HC = H @ C
    r, S = departure - H @ x, HC @ H + V
    x, C = update(x, C, HC, r, 1 / S)
    return x, C, r * r / S, r * r / S + math.log(2 * math.pi * S)


@inline
def observe_place(x: Vector, C: Matrix, hit: Record) -> tuple[Vector, Matrix, float, float]:
    """Its position along the wire, if that is measured. Background is even along a wire."""
    if math.isnan(hit.along):
        return x, C, 0.0, 0.0
    x, C, chi2, cost = observe(x, C, load(hit.H_along), hit.along - hit.place, hit.along_variance)
    return x, C, chi2, cost - 2 * math.log(2 * hit.half_length)


@inline
def t0_prior(line: Record) -> float:
    """From the line's own t₀."""
    return line.prior + (load(line.point) - load(line.anchor)) @ load(line.heading) / LIGHT_SPEED - line.t0


@helper
def _before_measuring(hits: Records, sides: Ints, line: Record, model: Record) -> tuple[Vector, Matrix]:
    """A line anywhere in the detector, that is unlikely to run along the wires or to pass beyond their ends."""
    free, count = 1.0 - line.is_projection, 0
    x = vector(0, 0, 0, 0, t0_prior(line))
    C = diagonal(model.size**2, free * model.size**2, 1.0, free, line.prior_variance, 0.0)
    wire = load(line.wire)
    x, C, _, _ = observe(x, C, vector(0, 0, 0, load(line.along) @ wire), -(load(line.heading) @ wire), _COSINE_VARIANCE)
    for n in range(len(hits)):
        if sides[n] != UNUSED:
            look(hits[n], line)
            count += 1
    for n in range(len(hits)):
        hit = hits[n]
        if sides[n] != UNUSED and math.isnan(hit.along):
            x, C, _, _ = observe(x, C, load(hit.H_along), -hit.place, count * hit.half_length**2 / 3)
    return x, C


@helper
def run_filter(hits: Records, sides: Ints, line: Record, model: Record) -> tuple[Vector, Matrix]:
    """Over the hits that are used. Sets the line's `cost` and `chi2`."""
    x, C = _before_measuring(hits, sides, line, model)
    line.cost, line.chi2 = 0.0, 0.0
    for n in range(len(hits)):
        hit = hits[n]
        if sides[n] == UNUSED:
            continue
        if line.by_centres:
            m, V, H, price = 0.0, centre_variance(hit, model), load(hit.H), 2 * math.log(hit.occupancy / hit.reach / 2)
        else:
            measure(hit, line, model)
            m, V, H, price = measurement(hit, sides[n])
        x, C, place_chi2, place_cost = observe_place(x, C, hit)
        x, C, chi2, cost = observe(x, C, H, m - hit.distance, V)
        hit.m, hit.V, hit.chi2 = m, V, place_chi2 + chi2
        line.cost, line.chi2 = line.cost + price + place_cost + cost, line.chi2 + hit.chi2
        store(hit.x, x)
        store(hit.C, C)
    return x, C


@helper
def refit(hits: Records, sides: Ints, line: Record, model: Record) -> Matrix:
    """Move the line to its fit, and linearise there again until it stays. Returns the covariance."""
    for _ in range(_ITERATIONS):
        x, C = run_filter(hits, sides, line, model)
        move(line, x)
        # What the linear model leaves out is of second order: a slope times a shift or another slope.
        left_out = (abs(x[2]) + abs(x[3])) * (abs(x[0]) + abs(x[1]) + model.size * (abs(x[2]) + abs(x[3])))
        if not (left_out > (1.0 if line.by_centres else 0.01) or abs(x[T0]) > 0.2):
            break
    return C


@kernel
def fit_line(hits: Records, sides: Ints, lines: Records, models: Records) -> None:
    """The last fit, with the line's `point` at its first hit. `sides` follows `hits`, which may be in any order.

    Every hit then holds what it sees of the line: `m` becomes its unbiased residual, and `distance_variance` the
    variance of the line without it.
    """
    line, model, first = lines[0], models[0], math.inf
    aim(line, load(line.point), load(line.heading))
    refit(hits, sides, line, model)
    for n in range(len(hits)):
        first = first if sides[n] == UNUSED else min(first, hits[n].path)
    aim(line, load(line.point) + first * load(line.heading), load(line.heading))
    line.t0 += first / LIGHT_SPEED
    refit(hits, sides, line, model)
    _, C = run_filter(hits, sides, line, model)
    for n in range(len(hits)):
        hit = hits[n]
        look(hit, line)
        measure(hit, line, model)
        side = sides[n] if abs(sides[n]) == 1 else 1 if hit.distance > 0 else -1
        H = measurement(hit, CENTRE if sides[n] == CENTRE else side)[2]
        distance, hit.distance_variance = hit.distance, (H @ C) @ H
        if sides[n] != UNUSED:
            distance, hit.distance_variance = without_own_hit(hit)
        hit.m = side * hit.radius - distance
        store(hit.H, H)
