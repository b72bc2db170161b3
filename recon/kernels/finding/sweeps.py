"""Rough and fast looks along a helix, a batch of chambers at a time. They are good to about 0.1 mm."""

import math
from functools import lru_cache

import numpy as np

from recon.base.arrays import Floats, Ints, Record, Records
from recon.base.jit import inline, kernel
from recon.detector.geometry import Geometry
from recon.kernels.batches import WIDTH, Batch, at_most, batch_record, first_place, load_batch
from recon.kernels.finding.candidates import SearchSpace, parameters_of
from recon.kernels.finding.helices import Parameters
from recon.kernels.tables import detector_tables

GAIN_BINS = 63  # and one more, for a helix right on a chamber's outer edge
# About half way between what a crossing gains by chance in a crowded event and what a true track's does.
_TOLL = 0.5
_CHAMBER_BATCH = batch_record("turn_z spread cos sin u_min u_max half_length")


@lru_cache(maxsize=16)
def chamber_batches(geometry: Geometry, count: int) -> Records:
    """The first `count` chambers, with their longest wires. Places left over hold NaN, which no helix comes near."""
    (chambers, wires, _), batches = detector_tables(geometry), np.empty(-(-count // WIDTH), _CHAMBER_BATCH)
    for name in _CHAMBER_BATCH.names or ():
        values = wires[name].max(axis=1) if name == "half_length" else chambers[name]
        batches[name] = np.pad(values[:count], (0, -count % WIDTH), constant_values=np.nan).reshape(-1, WIDTH)
    return batches


@inline
def rough_cos_sin(angle: Batch) -> tuple[Batch, Batch]:
    """To 1e-4, by series in the half angle."""
    half = 0.5 * angle - math.pi * np.floor(angle * (0.5 / math.pi) + 0.5)
    t = half * half
    sin = half * (1 + t * (-1 / 6 + t * (1 / 120 + t * (-1 / 5040 + t * (1 / 362880)))))
    cos = 1 + t * (-1 / 2 + t * (1 / 24 + t * (-1 / 720 + t * (1 / 40320))))
    return cos * cos - sin * sin, 2 * sin * cos


@inline
def _across_and_along(helix: Parameters, chambers: Record) -> tuple[Batch, Batch]:
    (x0, y0, a, b, k), spread = helix, load_batch(chambers.spread)
    cos, sin = rough_cos_sin(k * load_batch(chambers.turn_z))
    x, y = spread * (x0 + a * cos - b * sin), spread * (y0 + a * sin + b * cos)
    cos, sin = load_batch(chambers.cos), load_batch(chambers.sin)
    return x * cos + y * sin, y * cos - x * sin


@inline
def gather(helix: Parameters, search: SearchSpace, batches: Records, reach: float, near: Ints) -> int:
    """Fill `near` with the rows of any worth within `reach` in u. Returns their number."""
    hits, count = search.hits, 0
    for b in range(len(batches)):
        u = _across_and_along(helix, batches[b])[0]
        reached = at_most(load_batch(batches[b].u_min) - reach, u)
        while reached:
            place, reached = first_place(reached), reached & (reached - 1)
            c, there = b * WIDTH + place, u[place]
            for i in range(hits.first[c], hits.first[c + 1]):
                near[count] = i
                count += (abs(hits.rows[i].u - there) < reach) & (search.road.worth[i] > 0)
    return count


@inline
def _fill_gains(search: SearchSpace, width: float, gains: Floats) -> None:
    """By chamber and bin of u: the most that a hit is worth to a helix there, which falls to 0 at `width` from it."""
    chambers, hits = search.detector.chambers, search.hits
    for c in range(len(chambers)):
        u_min, step = chambers[c].u_min, (chambers[c].u_max - chambers[c].u_min) / GAIN_BINS
        for n in range(GAIN_BINS + 1):
            gains[c, n] = 0
        for i in range(hits.first[c], hits.first[c + 1]):
            middle, reach = (hits.rows[i].u - u_min) / step - 0.5, width / step
            for n in range(max(int(middle - reach), 0), min(int(middle + reach), GAIN_BINS) + 1):
                gains[c, n] = max(gains[c, n], search.road.worth[i] * (1 - (n - middle) ** 2 * (1 / (reach * reach))))


@inline
def _rough_score(helix: Parameters, batches: Records, gains: Floats) -> float:
    """The gains along the helix, less a toll for each chamber that it crosses."""
    score = 0.0
    for b in range(len(batches)):
        u, w = _across_and_along(helix, batches[b])
        u_min, u_max = load_batch(batches[b].u_min), load_batch(batches[b].u_max)
        crossed = at_most(u_min, u) & at_most(u, u_max) & at_most(abs(w), load_batch(batches[b].half_length))
        bins = GAIN_BINS * (u - u_min) / (u_max - u_min)
        while crossed:
            place, crossed = first_place(crossed), crossed & (crossed - 1)
            score += gains[b * WIDTH + place, int(bins[place])] - _TOLL
    return score


@kernel
def score_seeds(seeds: Records, search: SearchSpace, batches: Records, width: float, gains: Floats) -> None:
    """Among many hits, a helix passes near some in any chamber. Closeness alone then favours those that cross many."""
    _fill_gains(search, width, gains)
    for s in range(len(seeds)):
        seed = seeds[s]
        seed.score = _rough_score(parameters_of(seed), batches, gains)
