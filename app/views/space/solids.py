"""The solid detector as lit four-sided facets, in the order of drawing. OpenGL and the plain painter draw the same.

Of each station's frame, the part that faces the eye is cut away, so nothing solid stands before the tracker's hits.
Frames, staves, crystals and the vanes' thickness are schematic: a geometry does not hold them.
"""

import math
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from app.theme import Theme
from app.views.space.camera import FRAME_WIDTH, Projection
from recon import Geometry
from recon.base.arrays import Floats, Mask
from recon.detector.geometry import Calorimeter

VANE_THICKNESS = 70.0
_CRYSTAL = 68.0
_FACET_ANGLE = math.radians(7.5)
_FOIL_RIM = 9.0  # or a foil would vanish when seen from the side
_STAVES = 12
_LIGHT = np.array([-0.35, 0.72, -0.6])  # right, up and away: from over the viewer's left shoulder
_GLOSS = np.array([-0.45, 0.45, -0.77])
_BEAM = np.array([0.0, 0.0, 1.0])


class Facets(NamedTuple):
    corners: Floats  # (n, 4, 3), as the camera sees them
    colours: Floats  # (n, 4, 4): red, green, blue and opacity at each corner


class _Part(NamedTuple):
    corners: Floats  # (n, 4, 3)
    normals: Floats  # the same shape
    z: Floats  # by facet: that of the body that it belongs to. Planes across the beam keep the bodies apart.
    colour: str
    opacity: Floats | float = 1.0  # what is translucent is seen from both sides
    shade: float = 1.0
    relief: float = 0.0  # how much darker its faces across the beam are, which parts each ring from the next
    coat: int = 0  # within a body, a higher coat goes on later


def solids(geometry: Geometry, theme: Theme, project: Projection, layers: Collection[str]) -> Facets:
    parts: list[_Part] = []
    if "stations" in layers and geometry.is_ring:
        parts += _stations(geometry, theme, project.eye)
    if "calorimeter" in layers and geometry.calorimeter is not None:
        parts += _calorimeter(geometry.calorimeter, theme)
    if "target" in layers and geometry.has_field and not project.is_end_on:
        parts += _upstream(geometry, theme)
    rows = [_lit(part, theme, project) for part in parts]
    if not rows:
        return Facets(np.zeros((0, 4, 3)), np.zeros((0, 4, 4)))
    corners, colours, z, coat = (np.concatenate(column) for column in zip(*rows, strict=True))
    order = np.lexsort((-corners[..., 2].sum(-1), coat, -np.abs(z - project.eye[2])))
    return Facets(corners[order], colours[order])


def _rgb(colour: str) -> Floats:
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


def _lit(part: _Part, theme: Theme, project: Projection) -> tuple[Floats, Floats, Floats, Floats]:
    is_glass = np.max(part.opacity, initial=0) < 1
    facing = ((project.eye - part.corners[:, 0]) * (part.normals[:, 0] + part.normals[:, 1])).sum(-1) > 0
    opacity = np.broadcast_to(part.opacity, facing.shape)
    kept = opacity > 0.004 if is_glass else facing
    corners, light = project.seen(part.corners[kept]), part.normals[kept] @ (_LIGHT @ project.axes)
    if is_glass:
        light = 0.8 + 0.2 * np.abs(light)
    else:
        normals = part.normals[kept]
        gloss = (normals @ (_GLOSS @ project.axes)).clip(min=0) ** 6
        light = ((0.5 + 0.5 * light) ** 2 * (1 - part.relief * np.abs(normals[..., 2])) + 0.45 * gloss) * part.shade
    ground, colour = _rgb(theme.canvas), _rgb(part.colour)
    # On a dark ground the shadows are deep; on a light one they are a fuller tone of the same hue.
    shadow = 0.14 * colour if ground.mean() < 0.5 else 0.72 * colour**3
    haze = (0.12 + 0.8 * corners[..., 2:] / project.distance).clip(0, 0.7)
    colours = np.empty((len(corners), 4, 4))
    colours[..., :3] = (shadow + light[..., None] * (colour - shadow)) * (1 - haze) + ground * haze
    colours[..., 3] = opacity[kept, None]
    return corners, colours.clip(0, 1), np.broadcast_to(part.z, facing.shape)[kept], np.full(len(corners), part.coat)


def _turned(profile: Floats, start: float, end: float, step: float = _FACET_ANGLE) -> tuple[Floats, Floats]:
    """Corners and normals of a line of (radius, z) turned about the beam. Seen with z up, outside is on its right."""
    angle = np.linspace(start, end, max(1, math.ceil((end - start) / step)) + 1)
    outward = np.stack([np.cos(angle), np.sin(angle), 0 * angle], -1)
    outward = np.stack([outward[:-1], outward[1:], outward[1:], outward[:-1]], 1)
    radius, z = np.stack([profile[:-1], profile[:-1], profile[1:], profile[1:]], 1).transpose(2, 0, 1)[
        :, :, None, :, None
    ]
    along = np.diff(profile, axis=0)
    d_radius, d_z = (along / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)).T[..., None, None, None]
    return (radius * outward + z * _BEAM).reshape(-1, 4, 3), (d_z * outward - d_radius * _BEAM).reshape(-1, 4, 3)


def _ring(inner: float, outer: float, front: float, back: float) -> Floats:
    return np.array([(inner, front), (outer, front), (outer, back), (inner, back), (inner, front)])


def _repeated(corners: Floats, normals: Floats, z: Floats, colour: str, **look: float) -> _Part:
    """A body at each z."""
    moved = (corners + z[:, None, None, None] * _BEAM).reshape(-1, 4, 3)
    return _Part(moved, np.tile(normals, (len(z), 1, 1)), np.repeat(z, len(corners)), colour, **look)  # type: ignore[arg-type]


def _box(
    azimuth: float, radii: tuple[float, float], half_width: float, z_range: tuple[float, float]
) -> tuple[Floats, Floats]:
    axes = np.array([[math.cos(azimuth), math.sin(azimuth), 0], [-math.sin(azimuth), math.cos(azimuth), 0], _BEAM])
    limits, square = np.array([radii, (-half_width, half_width), z_range]), ((0, 0), (1, 0), (1, 1), (0, 1))
    ends = np.array([[np.roll([end, *pair], axis) for pair in square] for axis in range(3) for end in (0, 1)])
    normals = np.repeat(axes, 2, axis=0) * np.tile([-1, 1], 3)[:, None]
    return limits[np.arange(3), ends] @ axes, np.repeat(normals[:, None], 4, axis=1)


def _stations(geometry: Geometry, theme: Theme, eye: Floats) -> Iterator[_Part]:
    inner, outer = 1.01 * geometry.outer_radius, (1 + FRAME_WIDTH) * geometry.outer_radius
    z, half, edges, angles, edge_z = _chambers(geometry)
    towards, off_axis = math.atan2(eye[1], eye[0]), math.hypot(eye[0], eye[1])
    gap = 1.12 * math.acos(min(inner / max(off_axis, 1e-9), 1))
    start, end, profile = towards + gap, towards + math.tau - gap, _ring(inner, outer, -half, half)
    yield _repeated(*_turned(profile, start, end), z, theme.steel, shade=1.05, relief=0.5)
    for angle, sign in ((start, -1), (end, 1)) if gap else ():
        outward = np.array([math.cos(angle), math.sin(angle), 0])
        face = profile[None, :4, :1] * outward + profile[None, :4, 1:] * _BEAM
        yield _repeated(face, np.tile(sign * np.cross(_BEAM, outward), (1, 4, 1)), z, theme.cut, shade=1.6, coat=1)

    def clear_of_cut(angle: Floats, margin: float) -> Floats:
        away = np.abs((angle - towards + math.pi) % math.tau - math.pi)
        return ((away - gap * (1 + margin) + max(0.3 - gap, 0)) / 0.3).clip(0, 1)

    corners, normals, stave_angles = _staves(geometry)
    kept = clear_of_cut(stave_angles, 0) > 0.3
    yield _Part(corners[kept], normals[kept], np.array(np.inf), theme.steel, shade=0.55)
    # Seen along the beam, the straws of all the stations lie one behind the other.
    ink, sheet = 0.4 + 0.6 * min(gap, 1), np.array([(geometry.u_range[0], 0), (inner, 0)])
    yield _repeated(*_turned(sheet, start, end, 2 * _FACET_ANGLE), z, theme.panel, opacity=0.035 * ink, coat=2)
    normals = np.broadcast_to(_BEAM, edges.shape)
    yield _Part(edges, normals, edge_z, theme.panel, 0.36 * ink * clear_of_cut(angles, 0.3), coat=3)


@lru_cache(maxsize=4)
def _chambers(geometry: Geometry) -> tuple[Floats, float, Floats, Floats, Floats]:
    """The stations' z and half thickness; and each chamber's innermost straws, angle and station's z."""
    wires = geometry.wires
    built = np.flatnonzero(~wires.is_absent | wires.is_absent.all())
    module, middle = np.unique(wires.module[built], return_inverse=True)[1], wires.middle[built, 2]
    z = np.bincount(module, middle) / np.bincount(module)
    half = max(0.22 * float(np.ptp(middle[module == 0])), 2 * geometry.straw.radius)
    first = np.unique(wires.chamber[built], return_index=True)[1]
    second = np.minimum(first + geometry.shape[2] // 40, len(built) - 1)
    edges = np.concatenate([wires.ends[built[first]], wires.ends[built[second], ::-1]], 1)
    edges[..., 2] = middle[first, None]
    return z, half, edges, geometry.angle[wires.module, wires.view][built[first]], z[module[first]]


@lru_cache(maxsize=4)
def _staves(geometry: Geometry) -> tuple[Floats, Floats, Floats]:
    radius, z = geometry.outer_radius, _chambers(geometry)[0]
    angles, radii = (np.arange(_STAVES) + 0.5) * math.tau / _STAVES, (1.05 * radius, (1 + FRAME_WIDTH) * radius)
    boxes = [_box(angle, radii, 0.025 * radius, (z.min(), z.max())) for angle in angles]
    corners, normals = (np.concatenate(column) for column in zip(*boxes, strict=True))
    return corners, normals, np.repeat(angles, 6)


def _strips(ends: Floats, sideways: Floats) -> Floats:
    """Narrow facets along (n, 2, 3) lines."""
    return np.concatenate([ends - 2 * sideways, (ends + 2 * sideways)[:, ::-1]], 1)


@lru_cache(maxsize=4)
def _calorimeter(calorimeter: Calorimeter, theme: Theme) -> list[_Part]:
    parts = []
    (inner, outer), (front, back) = calorimeter.radius_range, calorimeter.z_range
    for azimuth in calorimeter.azimuths:
        # Each vane is built of slabs, which shows its crystals and lets the vanes be sorted by depth slab by slab.
        z = np.linspace(front, back, max(1, round((back - front) / (2 * _CRYSTAL))) + 1)
        radii = np.linspace(inner, outer, 3)
        for ring in range(2):
            body = _box(azimuth, (radii[ring] + 3, radii[ring + 1] - 3), VANE_THICKNESS / 2, (4, z[1] - z[0] - 4))
            parts.append(_repeated(*body, z[:-1], theme.crystal))
    if parts:
        corners, normals, z = (np.concatenate([part[column] for part in parts]) for column in range(3))
        parts = [_Part(corners, normals, z, theme.crystal)]
    if calorimeter.disks:
        z = np.array(calorimeter.disks)
        parts.append(_repeated(*_turned(_ring(inner, outer, 0, calorimeter.depth), 0, math.tau), z, theme.crystal))
        y = _CRYSTAL * (np.arange(-int(outer / _CRYSTAL), int(outer / _CRYSTAL)) + 0.5)
        reach = np.sqrt((np.array([inner, outer]) ** 2 - y[:, None] ** 2).clip(min=0))
        rows = np.stack(np.broadcast_arrays(np.vstack([reach, -reach]), np.tile(y, 2)[:, None], 0.0), -1)
        grid = np.vstack([_strips(rows, np.array([0, 1, 0])), _strips(rows[..., [1, 0, 2]], np.array([1, 0, 0]))])
        for face, sign in ((0.0, -1), (calorimeter.depth, 1)):
            normals = np.broadcast_to(sign * _BEAM, grid.shape)
            parts.append(_repeated(grid + face * _BEAM, normals, z, theme.crystal, shade=0.5, coat=1))
    return parts


@lru_cache(maxsize=4)
def _upstream(geometry: Geometry, theme: Theme) -> list[_Part]:
    target, parts = geometry.target, []
    for tube in geometry.absorbers:
        profile, middle = np.column_stack([tube.radius, tube.z_range]), np.array(sum(tube.z_range) / 2)
        parts.append(_Part(*_turned(profile, 0, math.tau), middle, theme.panel, 0.075))
        for radius, z in profile:
            parts.append(
                _Part(*_turned(np.array([(radius, z), (radius + 9, z)]), 0, math.tau), middle, theme.panel, 0.6)
            )
    if target is not None and target.z:
        step = max(1, len(target.z) // 17)  # more would merge into a rod
        foils = [
            _turned(
                np.array([(target.inner_radius, z), (radius, z), (radius, z + _FOIL_RIM)]),
                0,
                math.tau,
                3 * _FACET_ANGLE,
            )
            for radius, z in list(zip(target.outer_radius, target.z, strict=True))[::step]
        ]
        corners, normals = (np.concatenate(column) for column in zip(*foils, strict=True))
        parts.append(_Part(corners, normals, corners[:, 0, 2], theme.foil, 0.55))
    return parts


def behind_calorimeter(points: Floats, calorimeter: Calorimeter, eye: Floats) -> Mask:
    """Whether a vane or a disk's face stands between each point and the eye."""
    hidden = np.zeros(len(points), bool)
    (inner, outer), (front, back), sight = calorimeter.radius_range, calorimeter.z_range, eye - points
    with np.errstate(divide="ignore", invalid="ignore"):
        for face in calorimeter.disks:
            share = (face - points[:, 2]) / sight[:, 2]
            radius = np.hypot(*(points + share[:, None] * sight).T[:2])
            hidden |= (share > 0) & (share < 1) & (radius > inner) & (radius < outer)
        for azimuth in calorimeter.azimuths:
            outward, normal = np.array(
                [[math.cos(azimuth), math.sin(azimuth), 0], [-math.sin(azimuth), math.cos(azimuth), 0]]
            )
            share = -(points @ normal) / (sight @ normal)
            meeting = points + share[:, None] * sight
            radius, z = meeting @ outward, meeting[:, 2]
            hidden |= (share > 0) & (share < 1) & (radius > inner) & (radius < outer) & (z > front) & (z < back)
    return hidden
