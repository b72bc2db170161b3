"""What seeds are made of: clusters of neighbouring straws, and pairs of clusters near in z on wires that cross."""

import math

import numpy as np

from recon.base.arrays import Floats, Mask, Record, Records
from recon.base.jit import inline
from recon.kernels.finding.candidates import CALORIMETER_HIT
from recon.kernels.finding.compton import are_together, cluster_end, crossing_along, wires_cross
from recon.kernels.finding.helices import Point
from recon.kernels.tables import layout
from recon.settings import Settings

# A cluster, or one coordinate of the calorimeter hit. `row` is its first. `along_scale` is 0 if `along` is not known.
POINT = np.dtype(
    [(name, "f4") for name in ("u", "z", "cos", "sin", "weight", "along", "along_scale")]
    + [(name, "i4") for name in ("row", "following")],
    align=True,
)
PAIR = layout("", "first second")
# A track's slope is below about 2, and a 30° stereo angle doubles its travel on the wires.
_TRAVEL_PER_Z = 2.0


@inline
def find_clusters(rows: Records, usable: Mask, worth: Floats, settings: Settings, points: Records) -> int:
    """Returns how many there are."""
    count, start = 0, 0
    while start < len(rows):
        if not usable[start]:
            start += 1
            continue
        end = cluster_end(rows, usable, start)
        u = z = along = 0.0
        for i in range(start, end):
            u, z, along = u + rows[i].u / rows[i].spread, z + rows[i].turn_z, along + rows[i].along
        point, size = points[count], end - start
        point.row, point.u, point.z, point.weight = start, u / size, z / size, worth[start]
        point.cos, point.sin, point.along, point.along_scale = rows[start].cos, rows[start].sin, 0.0, 0.0
        if not math.isnan(along):
            point.along, point.along_scale = along / size, 1 / settings.along_road**2
        count, start = count + 1, end
    return count


@inline
def is_pair(first: Record, second: Record, settings: Settings) -> bool:
    travel = _TRAVEL_PER_Z * abs(second.z - first.z)
    if not (are_together(first, second, settings) and wires_cross(first, second, 0.5 * travel)):
        return False
    along_first, along_second = crossing_along(first, second)
    reach = settings.along_road + travel
    return not (abs(along_first - first.along) > reach or abs(along_second - second.along) > reach)


@inline
def find_pairs(rows: Records, points: Records, clusters: int, settings: Settings, pairs: Records) -> int:
    """Returns how many there are; only `pairs_max` are stored."""
    count = 0
    for i in range(clusters):
        for j in range(i + 1, clusters):
            first, second = rows[points[i].row], rows[points[j].row]
            if second.z - first.z > settings.pair_gap:
                break
            # Two dropped hits cross wherever a Compton electron went.
            if max(points[i].weight, points[j].weight) == 1 and is_pair(first, second, settings):
                if count < settings.pairs_max:
                    pair = pairs[count]
                    pair.first, pair.second = i, j
                count += 1
    return count


@inline
def add_calorimeter(calorimeter: Point, points: Records, clusters: int, pair: Record) -> None:
    """As a pair of two points after the clusters, which measure x and y."""
    x, y, z = calorimeter
    first, second = points[clusters], points[clusters + 1]
    first.u, first.z, first.cos, first.sin, first.row = x, z, 1.0, 0.0, CALORIMETER_HIT
    second.u, second.z, second.cos, second.sin, second.row = y, z, 0.0, 1.0, CALORIMETER_HIT
    pair.first, pair.second = clusters, clusters + 1


@inline
def link_scored(points: Records, clusters: int, least: float) -> int:
    """Chain the clusters that weigh at least so much, by `following`. Returns the first; `clusters` ends the chain."""
    following = clusters
    for i in range(clusters - 1, -1, -1):
        point = points[i]
        point.following, following = following, i if point.weight >= least else following
    return following
