"""What seeds are made of: clusters of neighbouring straws, and pairs of clusters near in z on wires that cross."""

import math

import numpy as np

from recon.base.arrays import Floats, Mask, Record, Records
from recon.base.jit import inline, kernel
from recon.kernels.finding.candidates import CALORIMETER_HIT
from recon.kernels.finding.compton import are_together, cluster_end, crossing_along, wires_cross
from recon.kernels.finding.helices import Point
from recon.kernels.heap import push
from recon.settings import Settings

# A cluster, or one coordinate of the calorimeter hit. `row` is its first. `along_scale` is 0 if `along` is not known.
POINT = np.dtype(
    [(name, "f4") for name in ("u", "z", "cos", "sin", "weight", "promise", "along", "along_scale")]
    + [(name, "i4") for name in ("row", "following")],
    align=True,
)
# A track's slope is below about 2, and a 30° stereo angle doubles its travel on the wires.
_TRAVEL_PER_Z = 2.0
# A cluster's promise is the density of background there to the power −3/2. It is so many times that if it has two
# straws, as a track often does and background seldom; and if the calorimeter step kept it.
_DOUBLE, _FAVOUR = 2.5, 2.0
# Two hits deep in lanes cross wherever a slow electron went. They have less promise than this.
_HOPELESS = 1e-3


@inline
def _find_clusters(
    rows: Records, usable: Mask, worth: Floats, density: Floats, favoured: Mask, settings: Settings, points: Records
) -> int:
    """Returns how many there are."""
    count, start = 0, 0
    while start < len(rows):
        if not usable[start]:
            start += 1
            continue
        end = cluster_end(rows, usable, start)
        u = z = along = weight = most = 0.0
        for i in range(start, end):
            u, z, along = u + rows[i].u / rows[i].spread, z + rows[i].turn_z, along + rows[i].along
            promise = (_FAVOUR if len(favoured) and favoured[i] else 1.0) / (density[i] * math.sqrt(density[i]))
            weight, most = max(weight, worth[i]), max(most, promise)
        point, size = points[count], end - start
        point.row, point.u, point.z, point.weight = start, u / size, z / size, weight
        point.promise = most * (_DOUBLE if size > 1 else 1.0)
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


@kernel
def find_pairs(
    rows: Records,
    usable: Mask,
    worth: Floats,
    density: Floats,
    favoured: Mask,
    settings_table: Records,
    points: Records,
    pairs: Records,
) -> tuple[int, int, float]:
    """Fill `points` with the clusters, and the heap `pairs` with first × (clusters + 2) + second, by promise.

    Returns the numbers of clusters and of pairs, which may be more than `pairs` holds, and the pairs' whole promise.
    """
    settings, count, whole = settings_table[0], 0, 0.0
    clusters = _find_clusters(rows, usable, worth, density, favoured, settings, points)
    for i in range(clusters):
        for j in range(i + 1, clusters):
            first, second = rows[points[i].row], rows[points[j].row]
            if second.z - first.z > settings.pair_gap:
                break
            both = float(points[i].promise * points[j].promise)
            if both > _HOPELESS and is_pair(first, second, settings):
                if count < len(pairs):
                    push(pairs, count, both, i * (clusters + 2) + j)
                count, whole = count + 1, whole + both
    return clusters, count, whole


@inline
def add_calorimeter(calorimeter: Point, points: Records, clusters: int) -> None:
    """As two points after the clusters, which measure x and y."""
    x, y, z = calorimeter
    first, second = points[clusters], points[clusters + 1]
    first.u, first.z, first.cos, first.sin, first.row = x, z, 1.0, 0.0, CALORIMETER_HIT
    second.u, second.z, second.cos, second.sin, second.row = y, z, 0.0, 1.0, CALORIMETER_HIT


@inline
def link_scored(points: Records, clusters: int, least: float) -> int:
    """Chain the clusters that weigh at least so much, by `following`. Returns the first; `clusters` ends the chain."""
    following = clusters
    for i in range(clusters - 1, -1, -1):
        point = points[i]
        point.following, following = following, i if point.weight >= least else following
    return following
