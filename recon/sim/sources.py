"""Where particles start, and with what energy."""

import math

from numpy.random import Generator

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.base.units import ELECTRON_MASS
from recon.sim.detector import TARGET, Detector
from recon.sim.matter import cross
from recon.sim.particle import deflect, point, set_kinetic_energy, turn_about_beam, turn_rate
from recon.sim.upstream import field_on_axis, slant

_MICHEL_END = 52.8
_EDGE_DEPTH = 25.0  # mm


@helper
def _point_in_target(detector: Detector, rng: Generator) -> tuple[float, float, float]:
    disk = detector.disks[int(rng.random() * len(detector.disks))]
    radius = math.sqrt(disk.inner**2 + rng.random() * (disk.outer**2 - disk.inner**2))
    azimuth = 2 * math.pi * rng.random()
    return radius * math.cos(azimuth), radius * math.sin(azimuth), disk.z


@helper
def leave_target(particle: Record, detector: Detector, rng: Generator) -> None:
    """Start at a random depth in a disk, in any direction, and cross the rest of that disk."""
    particle.x, particle.y, z = _point_in_target(detector, rng)
    point(particle, 2 * rng.random() - 1, rng)
    thickness = detector.disks[0].thickness
    cross(particle, detector.media[TARGET], rng.random() * thickness * slant(particle.dz), rng)
    particle.z = z + math.copysign(thickness / 2, particle.dz)


@helper
def start_at_entrance(particle: Record, pitch: float, detector: Detector, rng: Generator) -> None:
    """Start on a helix that passes the axis as closely as one from the target would."""
    field = detector.sizes.field
    x, y, z = _point_in_target(detector, rng)
    spread = math.sqrt(field_on_axis(detector.field_map, z)[0] / field)
    point(particle, math.cos(pitch), rng)
    rate, azimuth = turn_rate(particle, field), 2 * math.pi * rng.random()
    particle.x = spread * x + (particle.dy - math.sin(pitch) * math.sin(azimuth)) / rate
    particle.y = spread * y - (particle.dx - math.sin(pitch) * math.cos(azimuth)) / rate
    particle.z = detector.sizes.entrance


@helper
def start_in_wall(particle: Record, from_target: bool, detector: Detector, rng: Generator) -> None:
    """Stand in the wall of a random straw, facing away from the target or in any direction."""
    sizes, sheet = detector.sizes, detector.sheets[int(rng.random() * len(detector.sheets))]
    straw, around = int(rng.random() * sheet.count), 2 * math.pi * rng.random()
    radius = (sizes.radius + sizes.gas_radius) / 2
    u = sheet.first_u + straw * sheet.spacing + radius * math.cos(around)
    w = (2 * rng.random() - 1) * detector.half_length[sheet.first + straw * sheet.stride]
    particle.x, particle.y = u * sheet.cos - w * sheet.sin, u * sheet.sin + w * sheet.cos
    particle.z = sheet.z + radius * math.sin(around)
    if from_target:
        x, y, z = _point_in_target(detector, rng)
        x, y, z = particle.x - x, particle.y - y, particle.z - z
        distance = math.sqrt(x * x + y * y + z * z)
        particle.dx, particle.dy, particle.dz = x / distance, y / distance, z / distance
    else:
        point(particle, 2 * rng.random() - 1, rng)


@helper
def start_at_inner_edge(electron: Record, detector: Detector, rng: Generator) -> None:
    """A decay electron from the top of Michel's spectrum, on an orbit that has been scattered out into the straws."""
    while True:
        share = 0.75 + 0.25 * rng.random()
        if rng.random() < share * share * (3 - 2 * share):
            break
    electron.p, electron.mass, electron.charge = _MICHEL_END * share, ELECTRON_MASS, -1.0
    sheet, cos = detector.sheets[int(rng.random() * len(detector.sheets))], 0.05 + 0.55 * rng.random()
    # It starts at the outermost point of its orbit.
    electron.x, electron.y, electron.z = sheet.first_u + _EDGE_DEPTH * rng.standard_exponential(), 0.0, sheet.z
    electron.dx, electron.dy, electron.dz = 0.0, math.sqrt(1 - cos * cos), cos
    turn_about_beam(electron, 2 * math.pi * rng.random())


@helper
def compton_recoil(electron: Record, photon_energy: float, rng: Generator) -> bool:
    """Try one scattering of a photon that travels in the electron's direction. True if it takes place.

    The chance is Klein and Nishina's cross section over its largest value, so soft photons scatter more often.
    """
    k, cos = photon_energy / ELECTRON_MASS, 2 * rng.random() - 1
    ratio = 1 / (1 + k * (1 - cos))
    if rng.random() > (ratio**3 + ratio - ratio**2 * (1 - cos * cos)) / 2:
        return False
    set_kinetic_energy(electron, photon_energy * (1 - ratio))
    deflect(electron, math.atan(math.sqrt((1 + cos) / (1 - cos)) / (1 + k)), rng)
    return True


@helper
def _proton_density(energy: float) -> float:
    peak = min(energy, 8.0)
    tails = (min(energy, 20.0) - peak) / 5.1 + max(energy - 20.0, 0.0) / 10.0
    return (1 - 1.4 / peak) ** 1.3279 * math.exp(-0.32218 * peak - tails)


@helper
def capture_proton_energy(rng: Generator) -> float:
    """Kinetic energy, from the spectrum of muon capture in aluminium."""
    while True:
        # The spectrum lies below 0.26 exp(−(T − 1.4) / 10).
        depth = rng.standard_exponential()
        energy = 1.4 + 10.0 * depth
        if 0.26 * math.exp(-depth) * rng.random() < _proton_density(energy):
            return energy
