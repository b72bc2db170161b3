"""Rough and fast looks along a helix, a batch of chambers at a time. They are good to about 0.1 mm."""

import math
from functools import lru_cache

import numpy as np

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, inline
from recon.detector.geometry import Geometry
from recon.kernels.batches import WIDTH, Batch, at_most, batch_record, first_place, load_batch
from recon.kernels.finding.candidates import SearchSpace
from recon.kernels.finding.helices import Parameters
from recon.kernels.tables import detector_tables
from recon.settings import Settings

# Between what a crossing gains by chance and what a true track's does.
_TOLL = 0.33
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


@helper
def rough_score(helix: Parameters, search: SearchSpace, batches: Records, width: float, settings: Settings) -> float:
    """What the hits within `width` are worth to a seed, less a toll for each chamber that it crosses.

    Without the toll, the seeds that cross most chambers would win by chance.
    """
    hits, score = search.hits, 0.0
    for b in range(len(batches)):
        u, w = _across_and_along(helix, batches[b])
        crossed = at_most(load_batch(batches[b].u_min), u) & at_most(u, load_batch(batches[b].u_max))
        crossed &= at_most(abs(w), load_batch(batches[b].half_length))
        while crossed:
            place, crossed = first_place(crossed), crossed & (crossed - 1)
            c, gain = b * WIDTH + place, 0.0
            for i in range(hits.first[c], hits.first[c + 1]):
                offset = (hits.rows[i].u - u[place]) * (1 / width)
                is_elsewhere = abs(hits.rows[i].along - w[place]) > settings.along_road
                gain = max(gain, 0.0 if is_elsewhere else search.road.worth[i] * (1 - offset * offset))
            score += gain - _TOLL
    return score
