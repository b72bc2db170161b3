"""All that a scene draws besides its hits, as things that can be pointed at, each with its words."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.model.focus import Thing
from app.model.wording import counted
from app.views.scene import Markers, Path, Scene
from app.views.scene_layers import DEAD, REFLECTION, cluster_label, is_dead
from recon import Geometry
from recon.base.arrays import Floats, Ints
from recon.detector.wires import status_names
from recon.diagnosis.placing import bounds
from recon.records.event import Cluster

_INKED = 150.0  # mm
_STEP = 12.0  # mm between the points of a track
# Pixels added to the distance from the pointer, so that what is small wins over what is everywhere.
_POINT, _TRACK, _WIRE, PART = -1.0, 5.0, 9.0, 13.9


class Target(NamedTuple):
    layer: str
    thing: Thing
    handicap: float
    name_one: Callable[[int], str] | None = None  # if each segment is a thing of its own
    owner: object = None
    girth: float = 0.0  # mm from its segments, within which a pointer is on it
    close_up: bool = False

    def one(self, index: int) -> Thing:
        if self.name_one is None:
            return self.thing
        _, ends, times, projection, in_maps = vars(self.thing).values()
        times, projection = (None if each is None else each[index : index + 1] for each in (times, projection))
        return Thing(self.name_one(index), ends[index : index + 1], times, projection, in_maps)


def hits_thing(scene: Scene, hits: Ints) -> Thing:
    """Of a wire on a track, only the part that does not fade away."""
    wires, place = scene.hits, scene.place[hits]
    is_faded = np.isfinite(place[:, :1, None]) & ~wires.is_measured[hits, None, None]
    ends = np.where(is_faded, wires.piece(hits, wires.along_at(place, hits), _INKED), wires.stretch[hits])
    return Thing("", ends, _twice(wires.time[hits]), wires.projection[hits])


@lru_cache(maxsize=2)
def targets_of(scene: Scene) -> list[Target]:
    """The tracks first. What lies outside the time window has no x and y, so that only the time view shows it."""
    targets = [_track(path, scene) for path in scene.paths]
    targets += [_track(path, scene, is_now=False) for path in scene.elsewhen]
    targets += [_marks(points) for points in scene.points if points.mark.shape != "star" and len(points.position)]
    if scene.reflection is not None and len(scene.reflection):
        words = f"{REFLECTION}: it follows the field, and nothing measures it"
        targets.append(Target(REFLECTION, Thing(words, _joined(scene.reflection), in_maps=False), _TRACK))
    own = scene.framed_paths[-1].cluster if scene.framed_paths else None
    targets += [_cluster(each, each[:3] == own, is_now=each in scene.clusters) for each in scene.whole_clusters]
    return targets + [each for each in _detector(scene.geometry) if each.layer not in scene.hidden]


def _twice(values: Floats) -> Floats:
    return np.stack([values, values], 1)


def _joined(values: Floats) -> Floats:
    return np.stack([values[:-1], values[1:]], 1)


def _place(point: Floats) -> str:
    return "x {:z.0f}  y {:z.0f}  z {:z.0f} mm".format(*point).replace("-", "−")


def _track(path: Path, scene: Scene, *, is_now: bool = True) -> Target:
    along = np.linspace(*path.span, int(np.clip((path.span[1] - path.span[0]) / _STEP, 2, 2000)))
    ends, times = _joined(path.curve.point(along)), path.timing and _joined(path.timing.at(along))
    if path.leeway is not None:  # anywhere in the strip
        shifts = np.linspace(path.leeway[0], path.leeway[1], 24)[:, None]
        ends, times = path.curve.point(np.array(path.span)) + shifts, None
    ends[..., :2] *= 1 if is_now else np.nan
    words = ": ".join(filter(None, (path.label, path.words)))
    return Target(
        path.label, Thing(words, ends, times, in_maps=is_now), _TRACK - 0.5 * (path is scene.lead), owner=path.owner
    )


def _marks(points: Markers) -> Target:
    def name(index: int) -> str:
        return points.label if points.is_free else f"{points.label} at {_place(points.position[index])}"

    thing = Thing(points.label, _twice(points.position), None, points.projection, points.in_maps)
    return Target(points.label, thing, _POINT + 2, name, close_up=points.close_up)


def _cluster(cluster: Cluster, is_own: bool, *, is_now: bool) -> Target:
    figures = [f"{cluster.energy:.1f} MeV"] * math.isfinite(cluster.energy)
    figures += [f"t = {cluster.time:.1f} ns"] * math.isfinite(cluster.time)
    point = np.array(cluster[:3])
    words = f"{cluster_label(is_own)}: {', '.join([*figures, _place(point)])}"
    point[:2] *= 1 if is_now else np.nan
    thing = Thing(words, _twice(point[None]), np.full((1, 2), cluster.time), in_maps=False)
    return Target(cluster_label(is_own), thing, _POINT)


@lru_cache(maxsize=4)
def _detector(geometry: Geometry) -> list[Target]:
    wires, dead = geometry.wires, is_dead(geometry)

    def straws(layer: str, rows: Ints, *, close_up: bool) -> Target:
        def name(index: int) -> str:
            row = rows[index]
            status = f" ({status_names(wires.status[row])})" * bool(wires.status[row])
            return f"{DEAD if dead[row] else 'straw'}: {geometry.address(*(a[row] for a in wires.address))}{status}"

        thing = Thing(layer, wires.ends[rows], None, geometry.wire_group[rows])
        return Target(layer, thing, _WIRE + 2 * close_up, name, girth=geometry.straw.radius, close_up=close_up)

    targets = [straws(DEAD, np.flatnonzero(dead), close_up=False)] * bool(dead.any())
    targets.append(straws("stations", np.flatnonzero(~dead & ~wires.is_absent), close_up=True))
    for index, (layer, words, middle, z_range, girth) in enumerate(_parts(geometry)):
        ends = np.array([[[*middle, z] for z in z_range]])
        targets.append(Target(layer, Thing(words, ends, in_maps=False), PART - 0.01 * index, girth=girth))
    return targets


def _parts(geometry: Geometry) -> Iterator[tuple[str, str, Floats, tuple[float, float], float]]:
    """Each as a cylinder along z, the largest first."""
    (low, high), axis, built = bounds(geometry), np.zeros(2), ~geometry.wires.is_absent
    counts = counted(len(np.unique(geometry.wires.module[built])), "module"), counted(int(built.sum()), "wire")
    yield (
        "stations",
        f"tracker: {', '.join(counts)}",
        (low + high)[:2] / 2,
        (low[2], high[2]),
        max((high - low)[:2]) / 2,
    )
    if (calorimeter := geometry.calorimeter) is not None:
        made = (
            counted(len(calorimeter.disks), "disk") if calorimeter.disks else counted(len(calorimeter.azimuths), "vane")
        )
        yield "calorimeter", f"calorimeter: {made}", axis, calorimeter.z_range, calorimeter.radius_range[1]
    for tube in geometry.absorbers if geometry.has_field else ():
        yield "target", f"absorber: {tube.thickness:g} mm thick", axis, tube.z_range, max(tube.radius)
    if (target := geometry.target) is not None and target.z and geometry.has_field:
        words = f"stopping target: {counted(len(target.z), 'foil')} of {target.thickness:g} mm"
        yield "target", words, axis, (min(target.z), max(target.z)), max(target.outer_radius)
