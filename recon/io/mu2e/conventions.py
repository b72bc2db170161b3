"""How Mu2e numbers its straws, signs its distances and places its calorimeter."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import tomli_w

from recon.base.arrays import Floats, Ints
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry, parse_geometry
from recon.io.block import Block, Column
from recon.io.columns import Bindings
from recon.io.fields import ADDRESS
from recon.io.geometry_match import wire_distances
from recon.io.source import Source

KEV_PER_MEV = 1e3
OFFLINE_DISKS = (1745.0, 2445.0)
_VERSIONS = ("mu2e-v7", "mu2e-v6")
_ENOUGH_POINTS = 30
_SIGNAL_SPEED, _POSSIBLE_SPEEDS = 200.0, (100.0, 320.0)  # along the wire, mm/ns
_STRAW_NAME = re.compile(r"\s*([0-9]{1,2})_([0-7])_([0-9]{1,2})\s*")


def address(plane: Column, panel: Column, straw: Column) -> Column:
    """(3, hits): module, view and straw. A station is a module, and its twelve panels are its views."""
    view = np.where((panel >= 0) & (panel < 6), 6 * (plane % 2) + panel, -1)
    return np.stack([plane // 2, view, straw])


def packed_id(cell: str) -> str:
    """A straw's name such as 2_5_40 as the number in which Mu2e packs it; any other cell as it is."""
    found = _STRAW_NAME.fullmatch(cell)
    return str(int(found[1]) << 10 | int(found[2]) << 7 | int(found[3])) if found else cell


def facing(module: Column, view: Column) -> Column:
    """±1: which way a panel is turned. Mu2e's direction along its wires is ours times minus this."""
    return 1 - 2 * ((module + view // 6 + view) % 2)


def in_our_terms(block: Block, bindings: Bindings) -> Block:
    """For a table that names its straws, or signs its positions along them, in Mu2e's way."""
    columns = dict(block.columns)
    if bindings["hit_straw"].unit == "sid":
        packed = columns["hit_straw"].astype(np.float64)
        columns.update(zip(ADDRESS, address(packed // 1024, packed % 1024 // 128, packed % 128), strict=True))
    elif "hit_plane" in columns:
        module, columns["hit_view"], _ = address(columns.pop("hit_plane"), columns["hit_view"], columns["hit_straw"])
        if bindings["hit_module"].column == bindings["hit_plane"].column:
            columns["hit_module"] = module
    if "hit_along" in columns and bindings["hit_along"].unit == "wdist":
        sign = -facing(*(columns[name].astype(np.float32) for name in ADDRESS[:2]))
        columns["hit_along"] = sign * columns["hit_along"]
    return replace(block, columns=columns)


def time_at_wire(end_times: Floats, distance: Floats, straw: Ints) -> Floats:
    """From the times at both ends, whose difference and the distance from the middle give the signal's speed."""
    half_length = np.sqrt(np.maximum(700.0**2 - (380 + 3.125 * straw) ** 2, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = 2 * distance / (end_times[:, 1] - end_times[:, 0])
    speed = np.where((speed > _POSSIBLE_SPEEDS[0]) & (speed < _POSSIBLE_SPEEDS[1]), speed, _SIGNAL_SPEED)
    return end_times.mean(axis=1) - half_length / speed


def with_offline_disks(geometry: Geometry) -> Geometry:
    """The built-in `mu2e-v7` has its disks where the bundled pulses need them. Those that a user placed stay."""
    built_in = load_geometry(_VERSIONS[0]).calorimeter
    if (
        not (geometry.name == _VERSIONS[0] and geometry.calorimeter and built_in)
        or geometry.calorimeter.disks != built_in.disks
    ):
        return geometry
    values = tomllib.loads(geometry.source)
    values["calorimeter"]["disks"] = list(OFFLINE_DISKS)
    return parse_geometry(tomli_w.dumps(values))


def choose_tracker(
    source: Source, samples: Iterable[tuple[Ints, Floats]], named: Geometry | None, *, has_field: bool = True
) -> Geometry:
    """Mu2e's files do not say for which they were made: it is that nearest whose wires these points lie.

    Each sample is of addresses and their points. Gives the geometry in which the file is to be read.
    """
    versions = [load_geometry(name, field=None if has_field else "off") for name in _VERSIONS]
    distances = [np.zeros(0) for _ in versions]
    for addresses, points in samples:
        found = (wire_distances(version, addresses, points) for version in versions)
        distances = [np.append(*pair) for pair in zip(distances, found, strict=True)]
        if len(distances[0]) >= _ENOUGH_POINTS:
            break
    version, why = versions[0], f"though no position shows it. The other is {_VERSIONS[1]}."
    if len(distances[0]):
        source.shown_geometry = version = versions[int(np.argmin([np.median(own) for own in distances]))]
        why = "whose wires fit the positions in the file."
    if named is None:
        source.notes.add(f"Took geometry {version.name}, {why}")
    return with_offline_disks(named or version)
