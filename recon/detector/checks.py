"""Refuses a geometry that could not be built, or in which no helix could be measured."""

import math

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.errors import InputError
from recon.detector.geometry import Geometry

# Straws may touch.
_TOLERANCE = 1e-6
_LEAST_STEREO = math.radians(5)
_FEWEST_PLANES = 6
# Each distinct angle is a hit map in the window.
_MOST_ANGLES = 72
# The searches look for helices.
_MOST_FIELD_CHANGE = 0.25
# What the searches put up with in a table of wires: a tilt, a wire's middle off w = 0, and a chamber's depth, in mm.
_MOST_TILT, _MOST_OFF_CENTRE, _MOST_DEPTH = math.radians(1), 20.0, 50.0


def check_buildable(geometry: Geometry) -> None:
    if geometry.wires.is_masked.all():
        raise InputError("every straw is dead")
    if geometry.listed is None:
        _straws_fit(geometry)
    if geometry.has_field:
        try:
            _suits_the_search(geometry)
            _measures_a_helix(geometry)
        except InputError as error:
            raise InputError(f"{error}. With no field, its straight tracks can still be found") from None
    if geometry.listed is None:
        _chambers_apart(geometry)
    if geometry.has_field:
        for check in (_parts_in_order, _field_joins, _map_fits):
            check(geometry)


def _suits_the_search(geometry: Geometry) -> None:
    """The helix search and fit know flat chambers across the beam, each a row of like straws beside the axis."""
    if geometry.listed is None:
        return
    wires, radius = geometry.wires, geometry.straw.radius
    across, _, along = np.moveaxis(geometry.frames[geometry.wire_group], 1, 0)
    u, z, first = (
        np.sum(wires.middle * across, axis=1),
        wires.middle[:, 2],
        np.searchsorted(wires.chamber, wires.chamber),
    )
    last = np.searchsorted(wires.chamber, wires.chamber, "right") - 1

    def need(holds: Mask, what: str) -> None:
        if not holds.all():
            wire = geometry.address(*(int(part[holds.argmin()]) for part in wires.address))
            raise InputError(f"in a field, the helix search needs {what}, and {wire} is not so")

    need(np.abs(wires.direction[:, 2]) < math.sin(_MOST_TILT), "wires that lie across the field, which is along z")
    _has_stereo(geometry)
    is_parallel = np.abs(np.sum(wires.direction * along, axis=1)) > math.cos(2 * _MOST_TILT)
    need(is_parallel & (geometry.wire_group == geometry.wire_group[first]), "parallel wires in each chamber")
    need(wires.radius > 0.98 * radius, "straws of one radius")
    need(u > radius, "chambers that lie to one side of the z axis")
    need(
        np.abs(np.sum(wires.middle * along, axis=1)) < _MOST_OFF_CENTRE,
        "each wire's middle to be its point nearest the z axis",
    )
    need(np.abs(z - z[first]) < _MOST_DEPTH, f"chambers less than {_MOST_DEPTH:g} mm deep in z")
    spacing = np.where(
        last > first, (u[last] - u[first]) / np.maximum(wires.straw[last] - wires.straw[first], 1), radius
    )
    is_in_line = np.abs(u - u[first] - spacing * (wires.straw - wires.straw[first])) < 0.5 * spacing
    need(is_in_line, "straws that are evenly spaced, and numbered outwards from the z axis")


def _straws_fit(geometry: Geometry) -> None:
    straw, u, z = geometry.straw, geometry.wire_u[0, 0], geometry.wire_z[0, 0]
    if straw.wall_thickness + straw.wire_radius >= straw.radius:
        raise InputError(f"the wall and the wire leave no gas in a straw of radius {straw.radius:g} mm")
    if straw.drift_sigma > straw.radius:
        raise InputError(f"straws.drift_sigma ({straw.drift_sigma:g} mm) exceeds the radius; lengths are in mm")
    if u[0] < straw.radius:
        raise InputError(f"the first straw, at u = {u[0]:g} mm, lies across the beam axis")
    for step in range(1, min(geometry.layer_count, len(u) - 1) + 1):
        gaps = np.hypot(u[step:] - u[:-step], z[step:] - z[:-step])
        if gaps.min() < 2 * straw.radius - _TOLERANCE:
            first = int(gaps.round(6).argmin())
            raise InputError(
                f"straws {first} and {first + step} overlap: their wires are {gaps.min():.4g} mm apart, "
                f"and a straw is {2 * straw.radius:g} mm wide"
            )


def _measures_a_helix(geometry: Geometry) -> None:
    if len(geometry.projection_angles) > _MOST_ANGLES:
        raise InputError(f"it has {len(geometry.projection_angles)} chamber angles, and the limit is {_MOST_ANGLES}")
    _has_stereo(geometry)
    wires = geometry.wires
    if (planes := len(np.unique(wires.middle[~wires.is_masked, 2].round(3)))) < _FEWEST_PLANES:
        raise InputError(f"its live wires lie in {planes} planes, and a helix fit needs at least {_FEWEST_PLANES}")


def _has_stereo(geometry: Geometry) -> None:
    wires = geometry.wires
    angles = np.unique(geometry.angle[wires.module, wires.view][~wires.is_masked])
    if np.abs(np.sin(angles[:, None] - angles)).max() < math.sin(_LEAST_STEREO):
        raise InputError(
            f"all live wires are parallel to within {math.degrees(_LEAST_STEREO):g}°, so there is no stereo to measure "
            "a helix with" + "; angles are in degrees" * (geometry.listed is None)
        )


def _chambers_apart(geometry: Geometry) -> None:
    """Layers that are less than a straw's width apart in z must not meet in xy."""
    z = geometry.wire_z[..., : geometry.layer_count]
    order = np.argsort(z, axis=None, kind="stable")
    module, view, _ = np.unravel_index(order, z.shape)
    z, angle, outline = z.ravel()[order], geometry.angle[module, view], _outline(geometry)
    for step in range(1, len(z)):
        near = np.flatnonzero(z[step:] - z[:-step] < 2 * geometry.straw.radius - _TOLERANCE)
        if not len(near):
            return
        near = near[(module[near] != module[near + step]) | (view[near] != view[near + step])]
        turns, examples = np.unique((angle[near + step] - angle[near]).round(9), return_index=True)
        for turn, first in zip(turns, near[examples], strict=True):
            if _meet(outline, outline * np.exp(1j * turn)):
                one, other = (f"view {view[i]} of module {module[i]}" for i in (first, first + step))
                raise InputError(f"{one} and {other} pass through each other at z = {z[first]:g} mm")


def _outline(geometry: Geometry) -> Floats:
    """The convex polygon of a chamber's wire ends, as u + i w."""
    picked = np.unique(np.linspace(0, geometry.shape[2] - 1, 24).round().astype(int))
    ends = geometry.wire_u[0, 0, picked] + 1j * geometry.half_length[0, 0, picked]
    return np.concatenate([ends, ends[::-1].conj()])


def _meet(one: Floats, other: Floats) -> bool:
    """Two convex polygons are apart if some edge's normal separates them."""
    edges = np.concatenate([np.roll(corners, 1) - corners for corners in (one, other)])
    a, b = ((corners[:, None] * (edges / np.abs(edges)).conj()).imag for corners in (one, other))
    return not np.any((a.max(axis=0) <= b.min(axis=0) + _TOLERANCE) | (b.max(axis=0) <= a.min(axis=0) + _TOLERANCE))


def _parts_in_order(geometry: Geometry) -> None:
    target, radius = geometry.target, geometry.straw.radius
    front, back = geometry.z_range[0] - radius, geometry.z_range[1] + radius
    if target and target.inner_radius >= min(target.outer_radius):
        raise InputError("target.inner_radius must be less than target.outer_radius")
    if target and len(target.z) > 1 and target.z[1] - target.z[0] < target.thickness:
        raise InputError(f"the target's disks overlap: they are {target.z[1] - target.z[0]:.4g} mm apart")
    upstream = {"the target": target.z[-1] + target.thickness / 2} if target else {}
    upstream |= {f"absorbers[{i}]": tube.z_range[1] for i, tube in enumerate(geometry.absorbers)}
    for name, end in upstream.items():
        if end > front:
            raise InputError(f"{name} reaches z = {end:g} mm, but must end before the tracker begins at {front:g} mm")
    if geometry.entrance_z > geometry.z_range[0]:
        raise InputError(f"modules.entrance_z must lie before the first wire (z = {geometry.z_range[0]:g} mm)")
    if geometry.calorimeter and (start := geometry.calorimeter.z_range[0]) < back:
        raise InputError(f"the calorimeter begins at z = {start:g} mm, before the tracker ends at {back:g} mm")


def _field_joins(geometry: Geometry) -> None:
    points = geometry.upstream_field
    if points and (points[-1][0] > geometry.z_range[0] or not math.isclose(points[-1][1], geometry.field)):
        raise InputError(
            f"upstream_field must end at the tracker's field ({geometry.field:g} T) before the first wire "
            f"(z = {geometry.z_range[0]:g} mm), not at {points[-1][1]:g} T and z = {points[-1][0]:g} mm"
        )


def _map_fits(geometry: Geometry) -> None:
    field, (front, back) = geometry.field_map, geometry.z_range
    if field.is_uniform:
        return
    if field.axis and (field.axis[0][0] > front or field.axis[-1][0] < back):
        raise InputError(
            f"its field on the axis runs from z = {field.axis[0][0]:g} to {field.axis[-1][0]:g} mm, "
            f"and does not cover the tracker ({front:g} to {back:g} mm)"
        )
    on_axis = field.on_axis(np.linspace(front, back, 200))
    if not np.all(np.abs(on_axis / geometry.field - 1) <= _MOST_FIELD_CHANGE):
        raise InputError(
            f"its field in the tracker is {on_axis.min():.4g} to {on_axis.max():.4g} T, and must stay within "
            f"{_MOST_FIELD_CHANGE:.0%} of the nominal field ({geometry.field:g} T)"
        )
