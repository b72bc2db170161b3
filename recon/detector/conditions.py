"""Mu2e's conditions tables: which of them hold in a run, and what they do to the wires."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.base.errors import InputError
from recon.detector.wires import Wires

SHAPE = PLANES, PANELS, STRAWS = 36, 6, 96
LAST = 2**32 - 1  # run or subrun

Run = tuple[int, int]  # with its subrun


class Kind(NamedTuple):
    purpose: str
    depth: int  # of plane, panel and straw, so many name an element
    numbers: int  # in a row, after its index and address

    @property
    def rows(self) -> int:
        return int(np.prod(SHAPE[: self.depth])) if self.depth >= 0 else STRAWS


ALIGNMENT, DELAY, STATUS = "alignment", "delays", "status"
KINDS = {
    "TrkAlignTracker": Kind(ALIGNMENT, 0, 6),
    "TrkAlignPlane": Kind(ALIGNMENT, 1, 6),
    "TrkAlignPanel": Kind(ALIGNMENT, 2, 6),
    "TrkAlignStraw": Kind(ALIGNMENT, 3, 8),
    "TrkDelayPanel": Kind(DELAY, 2, 1),
    "TrkDelayRStraw": Kind(DELAY, -1, 2),  # by straw, alike in every panel
    "TrkPreampStraw": Kind(DELAY, 3, 5),
    "TrkPlaneStatus": Kind(STATUS, 1, 1),
    "TrkPanelStatus": Kind(STATUS, 2, 1),
    "TrkStrawStatusLong": Kind(STATUS, 3, 1),
    "TrkStrawStatusShort": Kind(STATUS, 3, 1),
}


@dataclass(frozen=True, eq=False)
class ConditionsTable:
    name: str
    values: Floats  # a row for every element, also in a table of statuses
    file: str = ""
    runs: tuple[tuple[Run, Run], ...] = (((0, 0), (LAST, LAST)),)  # both ends included

    @property
    def kind(self) -> Kind:
        return KINDS[self.name]

    @property
    def validity(self) -> str:
        """As after TABLE and its name."""

        def end(run: Run, whole: int) -> str:
            return "MAX" if run == (LAST, LAST) else f"{run[0]}" if run[1] == whole else f"{run[0]}:{run[1]}"

        spans = ((end(first, 0), end(last, LAST)) for first, last in self.runs)
        return " ".join("ALL" if span == ("0", "MAX") else "-".join(dict.fromkeys(span)) for span in spans)

    def __str__(self) -> str:
        return in_words([self])


Tables = tuple[ConditionsTable, ...]


def valid_in(tables: Tables, run: int, subrun: int) -> Tables:
    """One of each name. Where several hold, the last one given."""
    valid = (table for table in tables if any(first <= (run, subrun) <= last for first, last in table.runs))
    return tuple({table.name: table for table in valid}.values())


def _named(run: int, subrun: int, tables: Iterable[ConditionsTable]) -> str:
    by_subrun = any(first[1] or last[1] < LAST for table in tables for first, last in table.runs)
    return f"run {run}" + f", subrun {subrun}" * by_subrun + " (which events without a run have)" * (run == 0)


def _covered(tables: Iterable[ConditionsTable]) -> str:
    spans = list(dict.fromkeys(table.validity for table in tables))
    return ", ".join(spans[:6]) + " and more" * (len(spans) > 6)


def uncovered(tables: Tables, run: int, subrun: int) -> str | None:
    """The fault of an event of a run in which none of the tables holds."""
    if not tables or valid_in(tables, run, subrun):
        return None
    names = ", ".join(dict.fromkeys(table.name for table in tables))
    return f"no conditions table covers {_named(run, subrun, tables)}; those given ({names}) are for {_covered(tables)}"


def in_words(tables: Iterable[ConditionsTable]) -> str:
    by_file: dict[str, list[str]] = {}
    for table in tables:
        by_file.setdefault(table.file, []).append(f"{table.name} {table.validity}".removesuffix(" ALL"))
    return "; ".join(f"{', '.join(names)} of {file}" for file, names in by_file.items())


def coverage_notes(tables: Tables, runs: Iterable[Run]) -> list[str]:
    """For a file with events of these runs: what is applied and what is lacking. Refuses one that no table covers."""
    faults, lacking, applied = list[str](), dict[str, Run](), dict[ConditionsTable, None]()
    for run in runs if tables else ():
        valid = valid_in(tables, *run)
        applied |= dict.fromkeys(valid)
        if not valid:
            faults.append(str(uncovered(tables, *run)))
        for name in {table.name for table in tables} - {table.name for table in valid} if valid else ():
            lacking.setdefault(name, run)
    if faults and not applied:
        raise InputError(faults[0])
    notes = [f"Conditions applied: {in_words(applied)}."] * bool(applied)
    notes += [f"Warning: {fault}. Its events are not reconstructed." for fault in list(dict.fromkeys(faults))[:5]]
    for name, run in sorted(lacking.items()):
        own = [table for table in tables if table.name == name]
        notes.append(
            f"Warning: no {name} covers {_named(*run, own)}, so none is applied there; it is for {_covered(own)}."
        )
    return notes


def values_of(tables: Tables, name: str) -> Floats:
    """(plane, panel, straw, number), with 1 in place of what the table does not tell apart. Zeros if there is none."""
    kind = KINDS[name]
    shape = (1, 1, STRAWS) if kind.depth < 0 else (*SHAPE[: kind.depth], 1, 1, 1)[:3]
    values = next((table.values for table in tables if table.name == name), np.zeros(kind.rows * kind.numbers))
    return values.reshape(*shape, kind.numbers)


def panel_frames(design: Wires) -> tuple[Floats, Floats]:
    """By plane and panel: the origin, midway between straws 47 and 48; and the axes U, V and W as rows."""
    middle = design.middle.reshape(*SHAPE, 3)
    origin = middle[:, :, 47:49].mean(axis=2)
    v = origin * (1, 1, 0) / np.hypot(origin[..., :1], origin[..., 1:2])
    w = np.sign(middle[:, :, 0, 2:] - middle[:, :, 1, 2:]) * (0, 0, 1)
    return origin, np.stack([np.cross(v, w), v, w], axis=2)


def as_built(wires: Wires, design: Wires, tables: Tables) -> Wires:
    purposes = {table.kind.purpose for table in tables}
    by_straw = values_of(tables, "TrkDelayRStraw") + values_of(tables, "TrkPreampStraw")[..., :2]
    delay = values_of(tables, "TrkDelayPanel")[..., 0] + by_straw.mean(
        axis=-1
    )  # a hit's time is the mean of both ends'
    status = wires.status.reshape(SHAPE).copy()
    for name in (name for name, kind in KINDS.items() if kind.purpose == STATUS):
        status |= values_of(tables, name)[..., 0].astype(np.int64)
    ends = _aligned(wires.ends, design, tables) if ALIGNMENT in purposes else wires.ends
    return replace(wires, ends=ends, time_offset=wires.time_offset + delay.ravel(), status=status.ravel())


def _aligned(ends: Floats, design: Wires, tables: Tables) -> Floats:
    """A wire's end goes through its own shift, then its panel's move, its plane's and the tracker's."""
    origin, axes = (part[:, :, None] for part in panel_frames(design))
    origin = origin[..., None, :]
    local = (ends.reshape(*SHAPE, 2, 3) - origin) @ axes.swapaxes(-1, -2)
    shifts = values_of(tables, "TrkAlignStraw")[..., None, :]
    local[..., 1:] += np.where(local[..., :1] > 0, shifts[..., :2], shifts[..., 2:4])  # U points to the Cal end
    points = _moved(local, values_of(tables, "TrkAlignPanel")) @ axes + origin
    centre = origin.mean(axis=1, keepdims=True) * (0, 0, 1)
    flip = np.where(axes[:, :1, :, 2:, 2:] < 0, (-1, 1, -1), 1)
    points = _moved((points - centre) * flip, values_of(tables, "TrkAlignPlane")) * flip + centre
    return _moved(points, values_of(tables, "TrkAlignTracker")).reshape(-1, 2, 3)


def _moved(points: Floats, moves: Floats) -> Floats:
    """Turned about the first axis, the second and the third, and then shifted."""
    points = points.copy()
    for axis in range(3):
        i, j, angle = (axis + 1) % 3, (axis + 2) % 3, moves[..., 3 + axis, None]
        turned = (points[..., i] + 1j * points[..., j]) * np.exp(1j * angle)
        points[..., i], points[..., j] = turned.real, turned.imag
    return np.asarray(points + moves[..., None, :3])
