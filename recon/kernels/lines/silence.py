"""The live wires that a line crosses. Each that did not fire counts against it."""

import math

from recon.base.arrays import Ints, Record, Records
from recon.base.jit import helper, inline, kernel
from recon.kernels.lines.fit import PARALLEL, cross, nearest
from recon.kernels.simd import load, record, vector

# The tubes first:last, and the box that holds them.
BOX = record("", "first last", "low high")
# Only a track this far inside a cell surely fires it.
_SURELY_INSIDE = 0.85


@inline
def _crosses(box: Record, line: Record) -> bool:
    enters, leaves = -math.inf, math.inf
    for i in range(3):
        low, high = (box.low[i] - line.point[i]) / line.heading[i], (box.high[i] - line.point[i]) / line.heading[i]
        enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
    return not enters > leaves


@helper
def _fill_crossed(line: Record, boxes: Records, tubes: Records, crossed: Ints) -> int:
    point, heading, count = load(line.point), load(line.heading), 0
    for box in boxes:
        for n in range(box.first, box.last if _crosses(box, line) else 0):
            tube = tubes[n]
            middle, axis = vector(tube.x, tube.y, tube.z), vector(tube.dx, tube.dy, tube.dz)
            if abs((point - middle) @ cross(axis, heading)) > tube.reach:  # the distance times a sine: a quick test
                continue
            _, distance, place, _, _ = nearest(point, heading, middle, axis)
            if abs(distance) < _SURELY_INSIDE * tube.reach and abs(place) < tube.half_length and tube.is_live:
                is_known = not line.is_projection or (axis @ load(line.wire)) ** 2 > 1 - PARALLEL**2
                if is_known and count < len(crossed):
                    crossed[count], count = n, count + 1
    return count


@kernel
def crossed_wires(lines: Records, boxes: Records, tubes: Records, crossed: Ints) -> int:
    """Fills `crossed` with the live wires that the line should fire, and returns their number."""
    return _fill_crossed(lines[0], boxes, tubes, crossed)


@helper
def count_silent(hits: Records, line: Record, boxes: Records, tubes: Records, crossed: Ints) -> int:
    silent = 0
    for wire in crossed[: _fill_crossed(line, boxes, tubes, crossed)]:
        has_fired = False
        for hit in hits:
            has_fired = has_fired or hit.wire == wire
        silent += not has_fired
    return silent
