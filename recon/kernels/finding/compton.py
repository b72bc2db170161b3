"""Marks the hits of Compton electrons, which spiral along z at one place in xy, and those of slow protons."""

from recon.base.arrays import Ints, Mask, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.tables import layout
from recon.settings import Settings

# Why a hit was marked, and the count behind it. `start` is a module for REPEATED and LANE, a row for the others.
MARK = layout("", "rule count start")
UNMARKED, REPEATED, LANE, STEREO, CLUSTER = range(5)


@inline
def _mark(mark: Record, rule: int, count: int, start: int) -> None:
    mark.rule, mark.count, mark.start = rule, count, start


@kernel
def mark_repeated_straws(
    rows: Records, usable: Mask, following: Ints, last_module: int, settings: Settings, marks: Records
) -> None:
    """The paper's rule: too many hits with one straw number in each of two groupings one module apart.

    `following` links each row to the next one of its projection.
    """
    size = settings.compton_modules
    for i in range(len(rows)):
        if not usable[i]:
            continue
        # Bit n stands for module `origin + n`.
        origin, fired, j = rows[i].module - size, 0, i
        while True:
            if usable[j] and rows[j].straw == rows[i].straw and abs(rows[j].module - rows[i].module) <= size:
                fired |= 1 << (rows[j].module - origin)
            j = following[j]
            if j == i:
                break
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


@helper
def _lane(rows: Records, usable: Mask, following: Ints, i: int, settings: Settings) -> tuple[int, int]:
    """First module and length of the unbroken run of modules with a hit beside hit i."""
    reach, fired, j = 20, 0, i
    while True:
        apart = rows[j].module - rows[i].module
        is_beside = (
            abs(rows[j].u - rows[i].u) <= settings.lane_width
            and not abs(rows[j].along - rows[i].along) > settings.along_road
        )
        if usable[j] and is_beside and abs(apart) < reach:
            fired |= 1 << (apart + reach)
        j = following[j]
        if j == i:
            break
    low, high = reach, reach
    while (fired >> (low - 1)) & 1:
        low -= 1
    while (fired >> (high + 1)) & 1:
        high += 1
    return rows[i].module + low - reach, high - low + 1


@kernel
def mark_lanes(rows: Records, usable: Mask, following: Ints, settings: Settings, marks: Records) -> None:
    """Mark hits that stay at one u through successive modules, which a stiff track cannot do.

    A track does so for two modules at the top of its sine curve, but then moves fast in the neighbouring
    views. So a lane one module too short counts only if a lane in another view crosses it.
    """
    for i in range(len(rows)):
        if usable[i]:
            start, length = _lane(rows, usable, following, i, settings)
            _mark(marks[i], LANE if length > settings.lane_modules_max else UNMARKED, length, start)
    for i in range(len(rows) if settings.stereo_lanes else 0):
        if marks[i].rule == UNMARKED and marks[i].count == settings.lane_modules_max:
            for j in range(len(rows)):
                is_short_lane = marks[j].count == settings.lane_modules_max and marks[j].rule != LANE
                if rows[j].module == rows[i].module and is_short_lane and wires_cross(rows[i], rows[j], 0.0):
                    _mark(marks[i], STEREO, marks[i].count, j)
                    break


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
