"""Free flight in the detector's field: one helix where it is uniform, and short pieces of helix where it is not."""

import math

from recon.base.arrays import Record
from recon.base.jit import helper, inline
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.kernels.field import FieldTable, field_at
from recon.sim.detector import Detector
from recon.sim.particle import advance, speed

# Over Mu2e's tracker, pieces of this length stray less than 30 µm from the true path.
PIECE = 30.0
# A particle that curls up within a piece only follows a field line, and may take ten at once.
_CURLED_PIECES = 10
_MOST_PIECES = 2000
_ARRIVED = 1e-4


@helper
def curve(particle: Record, table: FieldTable, path: float) -> None:
    """One piece of helix about the field at its middle."""
    dx, dy, dz = particle.dx, particle.dy, particle.dz
    half = 0.0 if _is_curled(particle) else path / 2
    bx, by, bz = field_at(table, particle.x + half * dx, particle.y + half * dy, particle.z + path / 2 * dz)
    size = max(math.sqrt(bx * bx + by * by + bz * bz), 1e-9)
    bx, by, bz = bx / size, by / size, bz / size
    rate, along = -particle.charge * MOMENTUM_PER_MM_TESLA * size / particle.p, dx * bx + dy * by + dz * bz
    # The direction's part across the field, and that part a quarter of a turn later.
    ax, ay, az = dx - along * bx, dy - along * by, dz - along * bz
    qx, qy, qz = by * dz - bz * dy, bz * dx - bx * dz, bx * dy - by * dx
    cos, sin = math.cos(rate * path), math.sin(rate * path)
    particle.x += along * bx * path + (sin * ax + (1 - cos) * qx) / rate
    particle.y += along * by * path + (sin * ay + (1 - cos) * qy) / rate
    particle.z += along * bz * path + (sin * az + (1 - cos) * qz) / rate
    particle.dx = along * bx + cos * ax + sin * qx
    particle.dy = along * by + cos * ay + sin * qy
    particle.dz = along * bz + cos * az + sin * qz
    particle.t += path / speed(particle)


@inline
def _is_curled(particle: Record) -> bool:
    return particle.p < MOMENTUM_PER_MM_TESLA * PIECE


@inline
def step_on(particle: Record, detector: Detector, path: float) -> None:
    """Along a path that is no longer than PIECE."""
    if detector.sizes.is_graded:
        curve(particle, detector.field, path)
    else:
        advance(particle, detector.sizes.field, path)


@helper
def fly_to(particle: Record, detector: Detector, z: float) -> bool:
    """On to a plane ahead. False if the field turns the particle back first."""
    if not detector.sizes.is_graded:
        advance(particle, detector.sizes.field, (z - particle.z) / particle.dz)
        return True
    longest, heading = PIECE * (_CURLED_PIECES if _is_curled(particle) else 1), particle.dz
    for _ in range(_MOST_PIECES):
        if particle.dz * heading <= 0:
            break
        if abs(z - particle.z) < _ARRIVED:
            particle.z = z
            return True
        curve(particle, detector.field, min(max((z - particle.z) / particle.dz, -longest), longest))
    return False
