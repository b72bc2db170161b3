"""The faults that a run shows in its detector, in words, the worst first."""

import warnings
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import bdtr, pdtr, pdtrc

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry
from recon.study.calibration.health import Health, figure
from recon.study.calibration.solve import Problem, Solution

# The chance that a run calls any sound wire bad.
_FALSE_ALARM = 0.002
# A wire is noisy at so many times the usual rate, and dead if it fires for less than this share of tracks.
_NOISY, _DEAD = 5.0, 0.2
_NEIGHBOURS, _FEWEST_PEERS = 4, 8
# A chamber is inefficient below this share of the typical one's efficiency.
_INEFFICIENT = 0.75
_WIDE_RESIDUALS = 1.5
# The fit behind the list takes about a second for so many.
_MOST_HITS = 120_000


class Kind(StrEnum):
    """Each as it ends "and 3 more …"."""

    DEAD_WIRE = "wires are dead"
    NOISY_WIRE = "wires are noisy"
    DEAD_CHAMBER = "chambers are dead"
    INEFFICIENT = "chambers are inefficient"
    LATE = "chambers are early or late"
    SHIFTED = "chambers are shifted"
    DRIFT = "drift"
    RESOLUTION = "resolution"


class Fault(NamedTuple):
    kind: Kind
    words: str  # "plane 7, panel 2 is 11.3 ± 0.2 ns late"
    wires: Ints  # the rows of `geometry.wires` that have it
    weight: float  # roughly, how many wires' worth of hits it spoils


class BadWires(NamedTuple):
    """By row of `geometry.wires`. Those that the geometry knows of are left out."""

    dead: Mask
    noisy: Mask
    in_dead_chamber: Mask
    usual: Floats  # the hits that the neighbours lead one to expect


def bad_wires(health: Health, geometry: Geometry) -> BadWires:
    """From each wire's hits beside its neighbours', and from how often it fired when a track crossed it."""
    wires = geometry.for_run(*health.run).wires
    hits, is_live, chance = health.occupancy[wires.address], ~wires.is_masked, _FALSE_ALARM / len(wires)
    sure = health.crossings[health.crossings["is_sure"]]
    crossed, fired = (
        np.bincount(own["wire"], minlength=len(wires)) for own in (sure, sure[np.isfinite(sure["measured"])])
    )
    lower, upper, peers = _usual_hits(np.where(is_live, hits, np.nan), geometry)
    # A narrow beam also makes one wire busy, but with hits on tracks.
    usual = np.maximum(np.fmin(upper, 2 * peers), 1.0)
    noisy = (hits - fired > _NOISY * usual) & (pdtrc(hits - 1, 2 * usual) < chance) & (hits > 3 * fired)

    efficiency = fired.sum() / max(crossed[hits > 0].sum(), 1)

    def is_dead(hits: Any, expected: Any, fired: Any, crossed: Any) -> Mask:
        by_rate = (hits < 0.5 * _DEAD * expected) & (pdtr(hits, 0.8 * expected) < chance)
        # A wire that fires as often as its neighbours is alive, though it may be misplaced or out of time.
        by_tracks = (fired < _DEAD * crossed) & (bdtr(fired, crossed.astype(int), 0.9 * efficiency) < chance)
        return np.asarray(by_rate | by_tracks & ~(hits > 0.5 * expected))

    total, expected, *by_tracks = (
        np.bincount(wires.chamber, own * (is_live & ~noisy)) for own in (hits, np.nan_to_num(peers), fired, crossed)
    )
    is_quiet = total < _DEAD * np.median(total[total > 0]) if total.any() else False
    is_dead_chamber = is_dead(total, np.where(expected > 0, 0.5 * expected, np.nan), *by_tracks) & is_quiet
    in_dead_chamber = is_dead_chamber[wires.chamber] & is_live & ~noisy
    dead = is_dead(hits, np.minimum(lower, np.where(np.isnan(peers), np.inf, peers)), fired, crossed)
    return BadWires(dead & is_live & ~in_dead_chamber, noisy & is_live & ~wires.is_noisy, in_dead_chamber, upper)


def _usual_hits(hits: Floats, geometry: Geometry) -> tuple[Floats, Floats, Floats]:
    """By wire: the lower and the higher of its neighbours' medians on either side, and its like's in other chambers.

    The last is NaN unless they form a ring, since only then are they lit alike.
    """
    wires = geometry.wires
    table = np.full((wires.chamber[-1] + 1, geometry.shape[2] + 2 * _NEIGHBOURS), np.nan)
    table[wires.chamber, wires.straw + _NEIGHBOURS] = hits
    firing = table[np.nansum(table, axis=1) > 0]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of medians of nothing
        medians = np.nanmedian(sliding_window_view(table, _NEIGHBOURS, axis=1), axis=-1)
        peers = (
            np.nanmedian(firing, axis=0)[wires.straw + _NEIGHBOURS]
            if geometry.is_ring and len(firing) >= _FEWEST_PEERS
            else hits * np.nan
        )
    left, right = medians[wires.chamber, wires.straw], medians[wires.chamber, wires.straw + _NEIGHBOURS + 1]
    return (np.fmin if geometry.is_ring else np.minimum)(left, right), np.fmax(left, right), peers


def chamber_name(geometry: Geometry, chamber: int | np.integer) -> str:
    first = np.searchsorted(geometry.wires.chamber, chamber)
    return geometry.address(int(geometry.wires.module[first]), int(geometry.wires.view[first]))


def wire_name(geometry: Geometry, row: int) -> str:
    return geometry.address(*(int(part[row]) for part in geometry.wires.address))


def with_error(value: float, error: float) -> str:
    """To the error's first digit."""
    digits = int(np.clip(-np.floor(np.log10(max(error, 1e-9) / 0.95)), 0, 3))
    return f"{value:,.{digits}f} ± {max(error, 10.0**-digits):.{digits}f}"


def find_faults(health: Health, geometry: Geometry) -> list[Fault]:
    """It takes about a second for a large run, so call it off the window's thread."""
    geometry = geometry.for_run(*health.run)
    faults = [*_of_wires(health, geometry), *_of_efficiency(health, geometry)]
    problem, everything = Problem(health, geometry, _MOST_HITS), np.arange(len(geometry.wires))
    if health.is_timed and geometry.drift is None:
        words = "the detector has no drift relation, so tracks go by the wires' centres"
        faults.append(Fault(Kind.DRIFT, words, everything, len(everything)))
        if problem.has_enough.any():
            faults += _of_chambers(problem.mean_times(), geometry)
    elif problem.has_enough.any():
        solution = problem.fit()
        faults += [*_of_chambers(solution, geometry), *_of_all_cells(solution, everything)]
    return sorted(faults, key=lambda fault: -fault.weight)


def _of_wires(health: Health, geometry: Geometry) -> Iterator[Fault]:
    bad, wires = bad_wires(health, geometry), geometry.wires
    hits = health.occupancy[wires.address]
    for chamber in np.unique(wires.chamber[bad.in_dead_chamber]):
        own = np.flatnonzero(bad.in_dead_chamber & (wires.chamber == chamber))
        words = f"{chamber_name(geometry, chamber)} is dead: it has {hits[own].sum():,} hits"
        yield Fault(Kind.DEAD_CHAMBER, words, own, 0.3 * len(own))
    for wire in np.flatnonzero(bad.dead | bad.noisy).tolist():
        name = wire_name(geometry, wire)
        counts = f"it has {hits[wire]:,} hits" + f", and its neighbours {bad.usual[wire]:,.0f}" * bool(
            bad.usual[wire] >= 0
        )
        if bad.noisy[wire]:
            yield Fault(
                Kind.NOISY_WIRE,
                f"{name} is noisy: {counts}",
                np.array([wire]),
                0.5 + min(hits[wire] / health.events, 1),
            )
        else:
            yield Fault(Kind.DEAD_WIRE, f"{name} is dead: {counts}", np.array([wire]), 0.3)


def _of_efficiency(health: Health, geometry: Geometry) -> Iterator[Fault]:
    value, error, count = figure(health, geometry, "efficiency", by_chamber=True)
    is_known = count >= 50
    usual = np.median(value[is_known]) if is_known.any() else 0.0
    for chamber in np.flatnonzero(is_known & (value + 4 * error < _INEFFICIENT * usual) & (value > _DEAD * usual)):
        own = np.flatnonzero(geometry.wires.chamber == chamber)
        share = (
            f"{with_error(value[chamber], error[chamber])}% of the tracks that cross it, and others for {usual:.0f}%"
        )
        yield Fault(
            Kind.INEFFICIENT,
            f"{chamber_name(geometry, chamber)} fires for {share}",
            own,
            0.3 * len(own) * (1 - value[chamber] / usual),
        )


def _of_chambers(solution: Solution, geometry: Geometry) -> Iterator[Fault]:
    def fault(kind: Kind, chamber: np.integer, words: str, size: float) -> Fault:
        own = np.flatnonzero(geometry.wires.chamber == chamber)
        return Fault(kind, f"{chamber_name(geometry, chamber)} {words}", own, len(own) * _spoilt(size))

    (late, error), in_mm = solution.late, geometry.straw.drift_sigma
    for chamber in np.flatnonzero(solution.late.differs(solution.hit_error)):
        words = f"is {with_error(abs(late[chamber]), error[chamber])} ns {'late' if late[chamber] > 0 else 'early'}"
        yield fault(Kind.LATE, chamber, words, late[chamber] / solution.hit_error)
    (shift, error), differs = solution.shift, solution.shift.differs(in_mm)
    for chamber in np.flatnonzero(differs.any(axis=1)):
        frame = geometry.frames[geometry.wire_group[np.searchsorted(geometry.wires.chamber, chamber)]]
        parts = [
            f"{with_error(abs(value), error[chamber, axis])} mm "
            + _towards(frame[axis], value, is_radial=geometry.is_ring and axis == 0)
            for axis, value in enumerate(shift[chamber])
            if differs[chamber, axis]
        ]
        # A track sees only the part of a shift that lies along its own normal.
        size = 0.7 * float(np.linalg.norm(shift[chamber] * differs[chamber])) / in_mm
        yield fault(Kind.SHIFTED, chamber, f"is shifted {' and '.join(parts)}", size)


def _towards(direction: Floats, shift: float, is_radial: bool) -> str:
    axis, direction = int(np.abs(direction).argmax()), np.sign(shift) * direction
    if is_radial:
        return "outwards" if shift > 0 else "inwards"
    if abs(direction[axis]) > 0.99:
        return f"towards {'+' if direction[axis] > 0 else '−'}{'xyz'[axis]}"
    return f"towards ({', '.join(f'{part + 0.0:.2f}' for part in direction.round(2))})"


def _of_all_cells(solution: Solution, everything: Ints) -> Iterator[Fault]:
    if share := solution.drift_change:
        how = "longer" if share > 0 else "shorter"
        words = f"drift times are about {abs(share):.0%} {how} than the relation in use says"
        yield Fault(Kind.DRIFT, words, everything, len(everything) * _spoilt(8 * share))
    if solution.spread > _WIDE_RESIDUALS and len(solution.t0) >= 100:
        words = f"residuals are {solution.spread:.1f} times as wide as the resolution in use, even when corrected"
        yield Fault(Kind.RESOLUTION, words, everything, len(everything) * _spoilt(solution.spread - 1))


def _spoilt(size: float) -> float:
    """The share of hits that an error of so many σ spoils, roughly."""
    return float(size**2 / (size**2 + 4))


def likeliest_cause(faults: list[Fault]) -> str:
    """The worst fault of the kind that weighs most; empty if there is none."""
    weights = Counter[Kind]()
    for fault in faults:
        weights[fault.kind] += fault.weight  # type: ignore[assignment]
    if not faults:
        return ""
    worst, *others = (fault for fault in faults if fault.kind == weights.most_common(1)[0][0])
    return worst.words + (
        f", and {others[0].words}" if len(others) == 1 else f", and {len(others):,} more {worst.kind}" * bool(others)
    )
