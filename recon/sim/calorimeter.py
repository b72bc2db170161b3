"""Where a particle that has left the tracker strikes a vane."""

import math

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.sim.detector import Vanes
from recon.sim.particle import advance, orbit, turn_rate


@helper
def to_calorimeter(particle: Record, vanes: Vanes, field: float) -> bool:
    """Move the particle to the first vane on its helix; False if it meets none."""
    if particle.p == 0 or particle.dz <= 0:
        return False
    advance(particle, field, (vanes.front - particle.z) / particle.dz)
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
    if shortest * particle.dz > vanes.back - vanes.front:
        return False
    advance(particle, field, shortest)
    return True
