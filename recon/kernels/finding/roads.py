"""Follows a helix through the chambers and counts the crossings that have a hit inside its road."""

import math
from typing import NamedTuple

from recon.base.arrays import Floats, Ints, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.finding.helices import Parameters, offset_from, offset_of, position_at, position_by
from recon.kernels.tables import Detector, HitTable
from recon.kernels.wires import nearest_straw
from recon.settings import Settings

MISSED, NOT_CROSSED = -1, -2


class Road(NamedTuple):
    half_width: float
    efficiency: float  # the paper's ε: the chance that a crossing has a hit in the road
    worth: Floats  # by row: what a perfect match adds to the score; 0 for a hit that may not match
    matches: Ints  # by chamber, filled by `follow_road`: a row, MISSED or NOT_CROSSED
    radius_vectors: Floats  # (2, chamber), filled by `fill_radius_vectors`: x and y of the helix from its axis


@helper
def fill_radius_vectors(helix: Parameters, chambers: Records, road: Road) -> None:
    """Helices that differ only in their axis share these, which saves the paper's search most of its sines."""
    about_axis = (0.0, 0.0, helix[2], helix[3], helix[4])
    for c in range(len(chambers)):
        road.radius_vectors[0, c], road.radius_vectors[1, c] = position_at(about_axis, chambers[c].turn_z)


@inline
def position_in_chamber(helix: Parameters, c: int, chambers: Records, road: Road) -> tuple[float, float]:
    spread = chambers[c].spread
    return spread * (helix[0] + road.radius_vectors[0, c]), spread * (helix[1] + road.radius_vectors[1, c])


@inline
def position_by_hit(helix: Parameters, hit: Record, chambers: Records, road: Road) -> tuple[float, float]:
    if hit.z == chambers[hit.chamber].z:
        return position_in_chamber(helix, hit.chamber, chambers, road)
    return position_by(helix, hit)


@helper
def follow_road(
    helix: Parameters, detector: Detector, hits: HitTable, road: Road, settings: Settings
) -> tuple[int, int, float]:
    """The paper's M and N, and a score: matches add to it by their closeness, and misses take from it.

    The road's radius vectors must be those of this helix.
    """
    chambers, wires = detector.chambers, detector.wires
    matched, crossed, score = 0, 0, 0.0
    for c in range(len(chambers)):
        chamber = chambers[c]
        road.matches[c] = NOT_CROSSED
        x, y = position_in_chamber(helix, c, chambers, road)
        u = x * chamber.cos + y * chamber.sin
        if not chamber.u_min < u < chamber.u_max:
            continue
        straw = nearest_straw(chamber, wires, c, u)
        if abs(y * chamber.cos - x * chamber.sin) > wires[c, straw].half_length:
            continue
        best, gain = MISSED, 0.0
        for i in range(hits.first[c], hits.first[c + 1]):
            if road.worth[i] > 0:
                position = position_by_hit(helix, hits.rows[i], chambers, road)
                offset = offset_from(hits.rows[i], position, road.half_width, settings) / road.half_width
                if road.worth[i] * (1 - offset * offset) > gain:
                    best, gain = i, road.worth[i] * (1 - offset * offset)
        if best == MISSED and hits.deaf[c, straw]:
            continue
        road.matches[c] = best
        crossed += 1
        if best != MISSED:
            matched += 1
            score += gain
        else:
            # The track itself may well have passed inside a chamber that the helix just enters.
            score -= settings.miss_penalty * min(1.0, (u - chamber.u_min) / road.half_width)
    return matched, crossed, score


@helper
def road_probability(matched: int, crossed: int, efficiency: float) -> float:
    """The binomial probability of M matches in N crossings."""
    probability = math.pow(efficiency, float(matched))
    for miss in range(1, crossed - matched + 1):
        probability *= (1 - efficiency) * (matched + miss) / miss
    return probability


@kernel
def fill_matches(helix: Parameters, detector: Detector, hits: HitTable, road: Road, settings_table: Records) -> None:
    settings = settings_table[0]
    fill_radius_vectors(helix, detector.chambers, road)
    follow_road(helix, detector, hits, road, settings)


@kernel
def fill_offsets(helix: Parameters, rows: Records, margin: float, settings_table: Records, offsets: Floats) -> None:
    settings = settings_table[0]
    for i in range(len(rows)):
        offsets[i] = abs(offset_of(rows[i], helix, margin, settings))
