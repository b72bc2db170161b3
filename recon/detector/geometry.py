"""A detector as data: its table of wires, look-ups over that table, and the field and material around it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.conditions import DELAY, Run, Tables, as_built, coverage_notes, valid_in
from recon.detector.drift import Drift
from recon.detector.field import Field
from recon.detector.wires import Wires, WireStatus, frames_along


class Material(NamedTuple):
    density: float  # g/cm³
    radiation_length: float  # mm
    z_over_a: float
    excitation: float  # mean excitation energy, eV


class Straw(NamedTuple):
    radius: float
    wall_thickness: float
    wire_radius: float
    drift_sigma: float
    wall: Material
    gas: Material
    wire: Material


class Calorimeter(NamedTuple):
    """Flat radial vanes, or disks across the beam. `z_range` spans them all."""

    azimuths: tuple[float, ...]  # of the vanes
    radius_range: tuple[float, float]
    z_range: tuple[float, float]
    position_sigma: float
    energy_sigma: float
    disks: tuple[float, ...] = ()  # z of each front face
    depth: float = 0.0  # of a disk
    time_sigma: float = 0.5
    response: float = 1.0  # the mean share of a particle's energy that its cluster has
    relative_energy_sigma: float = 0.0  # adds to `energy_sigma` in quadrature


class Target(NamedTuple):
    """Thin disks across the beam."""

    z: tuple[float, ...]
    outer_radius: tuple[float, ...]
    inner_radius: float
    thickness: float
    material: Material


class Absorber(NamedTuple):
    """A thin tube about the beam; a cone if its two radii differ."""

    z_range: tuple[float, float]
    radius: tuple[float, float]  # inner radius at each end
    thickness: float
    material: Material


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """Straws or drift tubes, in a field along z or in none. `wires` has them all; the arrays by address are an index.

    A chamber at angle α measures u = x cos α + y sin α, and its wires run along w = −x sin α + y cos α. In a field,
    they are centred on w = 0 and evenly spaced in u, to within their alignment, and straw n lies in layer n mod
    `layer_count`. With no field, only `wires` and `frames` hold for every detector.
    """

    name: str
    source: str  # the text of the geometry file, which event and results files record
    field: float  # nominal: the mean in the tracker, in which the searches draw their helices; 0 for none
    field_map: Field
    angle: Floats  # (module, view), in [0, 2π)
    wire_u: Floats  # (module, view, straw): of a wire's middle; NaN where there is no such wire
    wire_z: Floats
    half_length: Floats
    dead: Mask  # masked, for whatever cause
    layer_count: int
    straw: Straw  # if the wires differ: the largest radius, and the median resolution
    calorimeter: Calorimeter | None
    target: Target | None
    absorbers: tuple[Absorber, ...]
    drift: Drift | None  # None if its straws give radii only
    entrance_z: float  # where a track enters the tracker, for t₀
    panels_per_plane: int  # 0 unless its people speak of planes and panels
    settings: Mapping[str, Any]  # those that suit it, by name
    listed: Wires | None = None  # its wires, unless the arrays above say all about them
    groups: tuple[Floats, Ints] | None = None  # directions and each wire's, unless `angle` says all about them
    nominal: "Geometry | None" = None  # if its wires were moved or calibrated; read `design`
    conditions: Tables = ()  # for all runs
    applied: Tables = ()  # those of them that its wires follow
    unconditioned: "Geometry | None" = None  # as it was before they were applied
    notes: tuple[str, ...] = ()  # what had to be assumed or left out

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def wires(self) -> Wires:
        wires = self.listed or self._laid_out()
        is_disabled = self.dead[wires.address] & ~wires.is_masked
        return replace(wires, status=wires.status | is_disabled * WireStatus.Disabled) if is_disabled.any() else wires

    def _laid_out(self) -> Wires:
        module, view, straw = np.indices(self.shape).reshape(3, -1)
        angle, u = self.angle[module, view][:, None], self.wire_u.reshape(-1, 1)
        w = self.half_length.reshape(-1, 1) * np.array([-1.0, 1.0])
        x, y = u * np.cos(angle) - w * np.sin(angle), u * np.sin(angle) + w * np.cos(angle)
        return Wires(
            module=module,
            view=view,
            straw=straw,
            ends=np.stack([x, y, np.broadcast_to(self.wire_z.reshape(-1, 1), x.shape)], axis=-1),
            radius=np.full(len(u), self.straw.radius),
            sigma=np.full(len(u), self.straw.drift_sigma),
            time_offset=np.zeros(len(u)),
            status=np.zeros(len(u), np.int64),
        )

    @cached_property
    def _index(self) -> Ints:
        index = np.full(self.shape, -1)
        index[self.wires.address] = np.arange(len(self.wires))
        return index

    def wire_index(self, module: ArrayLike, view: ArrayLike, straw: ArrayLike) -> Ints:
        """Rows of `wires`; −1 for an address that has none."""
        address = np.array(np.broadcast_arrays(module, view, straw), np.int64)
        is_inside = np.all([(part >= 0) & (part < size) for part, size in zip(address, self.shape, strict=True)], 0)
        return np.where(is_inside, self._index[tuple(address * is_inside)], -1)

    def wire_ends(self, module: Ints, view: Ints, straw: Ints) -> Floats:
        """(wires, 2, 3): x, y and z of both ends of each wire."""
        return self.wires.ends[self._index[module, view, straw]]

    def with_wires(self, wires: Wires) -> "Geometry":
        """The same detector with its wires moved a little, or with other offsets or statuses."""
        arrays = by_address(wires, self.shape, self.frames[self.wire_group, 0])
        return replace(self, listed=wires, nominal=self.design, **arrays)

    @property
    def design(self) -> "Geometry":
        """Before any alignment, calibration or conditions."""
        return self.nominal or self

    @property
    def summary(self) -> str:
        """Its name, and what has been done to it that its name does not say."""
        files = " and ".join(dict.fromkeys(table.file for table in self.conditions))
        is_calibrated = "[[chambers]]" in self.source or "\nchambers = [" in self.source
        return (
            self.name
            + ", no field" * (not self.has_field)
            + ", calibrated" * is_calibrated
            + f", with {files}" * bool(files)
        )

    def notes_for(self, runs: Callable[[], Iterable[Run]], *, is_timed: bool, has_delays: bool) -> list[str]:
        """What to tell of a file that is read in it. Refuses one whose runs its conditions do not cover.

        `runs` is called only if need be. `has_delays` says that the file's times are calibrated already.
        """
        by_run = any(table.validity != "ALL" for table in self.conditions)
        notes = [f"Geometry {self.name}: {note}" for note in self.notes]
        notes += coverage_notes(self.conditions, runs() if by_run else [(0, 0)])
        if delays := ", ".join(dict.fromkeys(table.name for table in self.conditions if table.kind.purpose == DELAY)):
            if not is_timed:
                notes.append(f"Its hits have radii, so the delays of {delays} change nothing.")
            elif has_delays:
                notes.append(
                    f"Warning: the times in an EventNtuple or shdiag file already have their delays, and {delays} adds "
                    "them again. That is a mistake, unless the table was found from these very times."
                )
        return notes

    @property
    def is_mu2e(self) -> bool:
        """Whether it has the planes, panels and straws that Mu2e's conditions tables speak of."""
        return self.shape == (18, 12, 96) and len(self.wires) == self.wire_u.size

    @property
    def is_ring(self) -> bool:
        """Whether its chambers stand about the z axis, as those of layouts and of any detector in a field do."""
        return self.groups is None or self.has_field

    def for_run(self, run: int, subrun: int = 0) -> "Geometry":
        """The detector as it was built and as it worked in that run."""
        if not self.conditions or (tables := valid_in(self.conditions, run, subrun)) == self.applied:
            return self
        return _with_tables(self.unconditioned or self, tables)

    @cached_property
    def frames(self) -> Floats:
        """(directions, 3, 3): for each distinct direction of wires, unit vectors across them, in depth and along them.

        Each is one hit map. For chambers across the beam these are u, z and w, in the order of `projection_angles`.
        """
        angles = self.projection_angles
        along = self.groups[0] if self.groups else np.stack([-np.sin(angles), np.cos(angles), 0 * angles], axis=1)
        return frames_along(along)

    @cached_property
    def wire_group(self) -> Ints:
        """By row of `wires`: its place in `frames`."""
        return self.groups[1] if self.groups else self.projection[self.wires.module, self.wires.view]

    @cached_property
    def has_field(self) -> bool:
        return self.field != 0

    @property
    def upstream_field(self) -> tuple[tuple[float, float], ...]:
        """(z, B on the axis) before a uniform tracker: linear between, constant beyond."""
        return self.field_map.upstream

    @property
    def outer_radius(self) -> float:
        """Of the farthest end of a wire."""
        return self.field_map.radius

    def address(self, module: int, view: int, straw: int | None = None) -> str:
        """A chamber or a straw as the detector's people name it."""
        chamber = f"module {module}, view {view}"
        if self.panels_per_plane:
            plane, panel = divmod(module * self.shape[1] + view, self.panels_per_plane)
            chamber = f"plane {plane}, panel {panel}"
        return chamber if straw is None else f"{chamber}, straw {straw}"

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of modules, and the most views in a module and straws in a view."""
        modules, views, straws = self.wire_u.shape
        return modules, views, straws

    @cached_property
    def projection_angles(self) -> Floats:
        """The distinct chamber angles, ascending. Chambers at one angle see the same sine curve: one hit map."""
        return np.unique(self.angle)

    @cached_property
    def projection(self) -> Ints:
        """(module, view): index into `projection_angles`. In MECO it is the view."""
        return np.searchsorted(self.projection_angles, self.angle)

    @cached_property
    def z_range(self) -> tuple[float, float]:
        return float(self.wires.ends[..., 2].min()), float(self.wires.ends[..., 2].max())

    @cached_property
    def u_range(self) -> tuple[float, float]:
        """From the inner wall of the innermost straw to the outer wall of the outermost."""
        return float(np.nanmin(self.wire_u)) - self.straw.radius, float(np.nanmax(self.wire_u)) + self.straw.radius


@lru_cache(maxsize=8)
def _with_tables(geometry: Geometry, tables: Tables) -> Geometry:
    built = geometry.with_wires(as_built(geometry.wires, geometry.design.wires, tables))
    return replace(built, applied=tables, unconditioned=geometry)


def by_address(wires: Wires, shape: tuple[int, int, int], across: Floats) -> dict[str, Any]:
    """The arrays of a Geometry that index these wires. u is measured along each wire's `across`."""
    values = {"wire_u": np.sum(wires.middle * across, axis=1), "wire_z": wires.middle[:, 2]}
    arrays: dict[str, Any] = {"dead": np.zeros(shape, bool)}
    arrays["dead"][wires.address] = wires.is_masked
    for name, by_wire in (values | {"half_length": wires.half_length}).items():
        arrays[name] = np.full(shape, np.nan)
        arrays[name][wires.address] = by_wire
    return arrays
