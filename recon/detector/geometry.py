"""A detector as data: every wire by its address (module, view, straw), and the material around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.drift import Drift
from recon.detector.field import Field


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
    """A straw tracker in a field along z.

    A chamber at angle α measures u = x cos α + y sin α. Its wires run along w = −x sin α + y cos α and are
    centred on w = 0. They are evenly spaced in u, and straw n lies in layer n mod `layer_count`.
    """

    name: str
    source: str  # the text of the geometry file, which event and results files record
    field: float  # nominal: the mean in the tracker, in which the searches draw their helices
    field_map: Field
    angle: Floats  # (module, view), in [0, 2π)
    wire_u: Floats  # (module, view, straw)
    wire_z: Floats
    half_length: Floats
    dead: Mask
    layer_count: int
    straw: Straw
    calorimeter: Calorimeter
    target: Target
    absorbers: tuple[Absorber, ...]
    drift: Drift | None  # None if its straws give radii only
    entrance_z: float  # where a track enters the tracker, for t₀
    panels_per_plane: int  # 0 unless its people speak of planes and panels
    settings: Mapping[str, Any]  # those that suit it, by name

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
        """The numbers of modules, of views in a module and of straws in a view."""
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
        return float(self.wire_z.min()), float(self.wire_z.max())

    @cached_property
    def u_range(self) -> tuple[float, float]:
        """From the inner wall of the innermost straw to the outer wall of the outermost."""
        return float(self.wire_u.min()) - self.straw.radius, float(self.wire_u.max()) + self.straw.radius

    def wire_ends(self, module: Ints, view: Ints, straw: Ints) -> Floats:
        """(wires, 2, 3): x, y and z of both ends of each wire."""
        angle = self.angle[module, view][:, None]
        u, z = self.wire_u[module, view, straw][:, None], self.wire_z[module, view, straw][:, None]
        w = self.half_length[module, view, straw][:, None] * np.array([-1.0, 1.0])
        x, y = u * np.cos(angle) - w * np.sin(angle), u * np.sin(angle) + w * np.cos(angle)
        return np.stack([x, y, np.broadcast_to(z, x.shape)], axis=-1)
