"""Where a particle that has left the tracker strikes a vane or a disk."""

import math

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.kernels.field import field_at
from recon.sim.detector import Crystals, Detector
from recon.sim.flight import PIECE, fly_to, step_on
from recon.sim.particle import advance, orbit, turn_rate

# A particle that enters a disk by its rim is noticed within this path.
_RIM_STEP = 5.0
_MOST_STEPS = 2000


@helper
def to_calorimeter(particle: Record, detector: Detector) -> bool:
    """Move the particle to the first vane or disk on its path; False if it meets none."""
    if particle.p == 0 or particle.dz <= 0:
        return False
    return _to_disk(particle, detector) if len(detector.crystals.faces) else _to_vane(particle, detector)


@helper
def _to_disk(particle: Record, detector: Detector) -> bool:
    """It leaves the particle at the z of the face, which is all that a cluster tells of its depth."""
    disks = detector.crystals
    for face in disks.faces:
        if particle.z < face and not fly_to(particle, detector, face):
            return False
        for _ in range(_MOST_STEPS):
            if particle.z > face + disks.depth:
                break
            if disks.inner**2 <= particle.x**2 + particle.y**2 <= disks.outer**2:
                particle.z = face
                return True
            step_on(particle, detector, _RIM_STEP)
    return False


@helper
def _to_vane(particle: Record, detector: Detector) -> bool:
    vanes, field = detector.crystals, detector.sizes.field
    if not fly_to(particle, detector, vanes.front):
        return False
    if detector.sizes.is_graded:
        for _ in range(_MOST_STEPS):
            field = field_at(detector.field, particle.x, particle.y, particle.z)[2]
            if particle.z > vanes.back or _path_to_vane(particle, vanes, field) < 2 * PIECE:
                break
            step_on(particle, detector, PIECE)
    path = _path_to_vane(particle, vanes, field)
    if not 0 <= path * particle.dz <= vanes.back - particle.z:
        return False
    advance(particle, field, path)
    return True


@helper
def _path_to_vane(particle: Record, vanes: Crystals, field: float) -> float:
    """Along the helix, as if the vanes had no end in z."""
    x, y, radius = orbit(particle, field)
    rate, phase = turn_rate(particle, field), math.atan2(particle.y - y, particle.x - x)
    shortest = math.inf
    for azimuth in vanes.azimuths:
        along, across = x * math.cos(azimuth) + y * math.sin(azimuth), y * math.cos(azimuth) - x * math.sin(azimuth)
        if abs(across) >= radius:
            continue
        first = math.asin(-across / radius)
        for crossing in (first, math.pi - first):
            if vanes.inner <= along + radius * math.cos(crossing) <= vanes.outer:
                turn = (crossing + azimuth - phase) * math.copysign(1.0, rate) % (2 * math.pi)
                shortest = min(shortest, turn / abs(rate))
    return shortest
