"""Marks the hits of Compton electrons, which spiral along z at one place in xy, and those of slow protons."""

import math
from typing import NamedTuple

from recon.base.arrays import Ints, Mask, Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.tables import HitTable, layout
from recon.settings import Settings

# Why a hit was marked, and the count behind it. `start` is a module for REPEATED and LANE, a row for the others.
MARK = layout("", "rule count start")
UNMARKED, REPEATED, LANE, STEREO, CLUSTER = range(5)


class Neighbours(NamedTuple):
    """The chambers of each module that measure the same u. −1 ends a list."""

    first: Ints  # (module, projection)
    following: Ints  # by chamber


@inline
def _mark(mark: Record, rule: int, count: int, start: int) -> None:
    mark.rule, mark.count, mark.start = rule, count, start


@kernel
def mark_repeated_straws(
    hits: HitTable, usable: Mask, neighbours: Neighbours, settings_table: Records, marks: Records
) -> None:
    """The paper's rule: too many hits with one straw number in each of two groupings one module apart."""
    settings = settings_table[0]
    rows, size, last_module = hits.rows, settings.compton_modules, neighbours.first.shape[0] - 1
    for i in range(len(rows)):
        if not usable[i]:
            continue
        # Bit n stands for module `origin + n`.
        origin, fired = rows[i].module - size, 0
        for module in range(max(origin, 0), min(rows[i].module + size, last_module) + 1):
            c = neighbours.first[module, rows[i].projection]
            while c >= 0:
                for j in range(hits.first[c], hits.first[c + 1]):
                    if usable[j] and rows[j].straw == rows[i].straw:
                        fired |= 1 << (module - origin)
                c = neighbours.following[c]
        for start in range(max(0, -origin), min(size, last_module - size - origin) + 1):
            count = min(_bits(fired >> start, size), _bits(fired >> (start + 1), size))
            if count > marks[i].count:
                _mark(marks[i], REPEATED if count > settings.compton_hits_max else UNMARKED, count, origin + start)


@inline
def _bits(word: int, width: int) -> int:
    count = 0
    for bit in range(width):
        count += (word >> bit) & 1
    return count


@inline
def are_together(first: Record, second: Record, settings: Settings) -> bool:
    """In time. Without times they always are."""
    return not abs(first.time - second.time) > settings.lane_time


@inline
def _is_lane_in(hits: HitTable, usable: Mask, c: int, hit: Record, width: float, settings: Settings) -> bool:
    for j in range(hits.first[c], hits.first[c + 1]):
        other = hits.rows[j]
        if other.u - hit.u > width:
            break
        reach = min(settings.along_road, settings.lane_along)
        is_beside = hit.u - other.u <= width and not abs(other.along - hit.along) > reach
        if is_beside and usable[j] and are_together(hit, other, settings):
            return True
    return False


@inline
def lane_limit(hit: Record, settings: Settings) -> int:
    """A track comes back to one u in the next module, but then far along the wire."""
    placed = settings.lane_modules_max if math.isnan(hit.along) else settings.placed_lane_modules_max
    return min(placed, settings.lane_modules_max)


@kernel
def mark_lanes(
    hits: HitTable, usable: Mask, neighbours: Neighbours, whole: bool, settings_table: Records, marks: Records
) -> None:
    """Mark hits that stay at one u through successive modules, which a stiff track cannot do.

    A track does so for two modules at the top of its sine curve, but then moves fast in the neighbouring
    views. So a lane one module too short counts only if a lane in another view crosses it (`stereo_lanes`).
    Unless its `whole` length is wanted, a lane is followed only until it is too long.
    """
    settings = settings_table[0]
    rows, modules = hits.rows, neighbours.first.shape[0]
    for i in range(len(rows)):
        if not usable[i]:
            continue
        hit, limit = rows[i], lane_limit(rows[i], settings)
        start, length = hit.module, 1
        for direction in range(-1, 2, 2):
            module = hit.module + direction
            while 0 <= module < modules and (whole or length <= limit):
                c = neighbours.first[module, hit.projection]
                while c >= 0 and not _is_lane_in(hits, usable, c, hit, settings.lane_width, settings):
                    c = neighbours.following[c]
                if c < 0:
                    break
                start, length, module = min(start, module), length + 1, module + direction
        _mark(marks[i], LANE if length > limit else UNMARKED, length, start)
    if settings.stereo_lanes:
        _mark_crossing_lanes(rows, settings, marks)


@inline
def _mark_crossing_lanes(rows: Records, settings: Settings, marks: Records) -> None:
    for i in range(len(rows)):
        if marks[i].rule == UNMARKED and marks[i].count == settings.lane_modules_max:
            # A module's rows need not be consecutive, but they lie between those of the modules two away.
            j = i
            while j > 0 and abs(rows[j - 1].module - rows[i].module) < 2:
                j -= 1
            while j < len(rows) and abs(rows[j].module - rows[i].module) < 2:
                is_short_lane = marks[j].count == settings.lane_modules_max and marks[j].rule != LANE
                is_near = rows[j].module == rows[i].module and are_together(rows[i], rows[j], settings)
                if is_short_lane and is_near and wires_cross(rows[i], rows[j], 0.0):
                    _mark(marks[i], STEREO, marks[i].count, j)
                    break
                j += 1


@inline
def crossing_along(first: Record, second: Record) -> tuple[float, float]:
    """Where two wires cross in xy: the position along each."""
    cos = first.cos * second.cos + first.sin * second.sin
    sin = first.cos * second.sin - first.sin * second.cos
    return (second.u - first.u * cos) / sin, (second.u * cos - first.u) / sin


@inline
def wires_cross(first: Record, second: Record, margin: float) -> bool:
    if first.projection == second.projection:
        return False
    along_first, along_second = crossing_along(first, second)
    return abs(along_first) < first.half_length + margin and abs(along_second) < second.half_length + margin


@inline
def cluster_end(rows: Records, usable: Mask, start: int) -> int:
    """One past the last row of the run of neighbouring straws that begins at `start`."""
    end = start + 1
    while (
        end < len(rows)
        and usable[end]
        and rows[end].chamber == rows[start].chamber
        and rows[end].straw - rows[end - 1].straw <= 1
    ):
        end += 1
    return end


@kernel
def mark_wide_clusters(rows: Records, usable: Mask, width_max: float, marks: Records) -> None:
    """Mark runs of neighbouring straws wider than a stiff track makes."""
    start = 0
    while start < len(rows):
        end = cluster_end(rows, usable, start) if usable[start] else start + 1
        if rows[end - 1].u - rows[start].u > width_max:
            for i in range(start, end):
                if marks[i].rule == UNMARKED:
                    _mark(marks[i], CLUSTER, end - start, start)
        start = end
