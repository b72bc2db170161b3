"""From the target to the tracker: the graded field, the target's disks and the absorbers."""

import math

from numpy.random import Generator

from recon.base.arrays import Floats, Record
from recon.base.jit import helper
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.sim.detector import FIRST_TUBE, TARGET, Detector
from recon.sim.flight import curve, fly_to
from recon.sim.matter import cross
from recon.sim.particle import orbit, speed, turn_rate

_STEP_ANGLE = 0.15
_LONGEST_STEP = 50.0
_MOST_STEPS = 4000
# A particle that grazes a thin layer soon scatters out of it, so its path there is held to this many thicknesses.
_GRAZING = 50.0


@helper
def field_on_axis(field_map: Floats, z: float) -> tuple[float, float]:
    """B on the axis and its gradient."""
    if z <= field_map[0, 0]:
        return field_map[0, 1], 0.0
    i = 1
    while i < len(field_map) - 1 and z > field_map[i, 0]:
        i += 1
    gradient = (field_map[i, 1] - field_map[i - 1, 1]) / (field_map[i, 0] - field_map[i - 1, 0])
    return field_map[i - 1, 1] + gradient * (z - field_map[i - 1, 0]), gradient


@helper
def to_tracker(particle: Record, detector: Detector, least_reach: float, rng: Generator) -> bool:
    """Carry a particle, which may first have to turn, to the tracker's entrance; False if it is lost.

    To save time it gives up on one that leaves the target bound to stay within `least_reach` of the axis.
    """
    sizes, disks, tubes, field_map = detector.sizes, detector.disks, detector.tubes, detector.field_map
    media, no_return = detector.media, min(field_map[0, 0], disks[0].z - 1)
    disk = 0  # the first one ahead of the particle in z
    while disk < len(disks) and disks[disk].z <= particle.z:
        disk += 1
    for _ in range(_MOST_STEPS):
        x, y, z = particle.x, particle.y, particle.z
        if particle.p == 0 or x * x + y * y > sizes.bore**2 or (z < no_return and particle.dz < 0):
            return False
        field = field_on_axis(field_map, z)[0]
        if least_reach > 0 and disk == len(disks) and particle.dz > 0:
            if _final_reach(particle, field, sizes.field) < least_reach:
                return False
            least_reach = 0.0
        step = min(_STEP_ANGLE / abs(turn_rate(particle, field)), _LONGEST_STEP)
        if particle.dz > 0 and z + step * particle.dz >= sizes.entrance:
            return fly_to(particle, detector, sizes.entrance)
        if sizes.is_graded:
            curve(particle, detector.field, step)
        else:
            _push(particle, field_map, step)

        forward = particle.z > z
        while (disk < len(disks) and disks[disk].z <= particle.z) or (disk > 0 and disks[disk - 1].z > particle.z):
            passed = disks[disk if forward else disk - 1]
            disk += 1 if forward else -1
            share = (passed.z - z) / (particle.z - z)
            radius = math.sqrt((x + share * (particle.x - x)) ** 2 + (y + share * (particle.y - y)) ** 2)
            if passed.inner <= radius <= passed.outer:
                cross(particle, media[TARGET], passed.thickness * slant(particle.dz), rng)
        for i in range(len(tubes)):
            path = _path_in_tube(tubes[i], x, y, z, particle, step)
            if path > 0:
                cross(particle, media[FIRST_TUBE + i], path, rng)
    return False


@helper
def slant(cos: float) -> float:
    """The path through a thin layer, in thicknesses, at this cosine to its normal."""
    return 1 / max(abs(cos), 1 / _GRAZING)


@helper
def _final_reach(particle: Record, field: float, final_field: float) -> float:
    """A generous bound on the distance from the axis in the tracker. The flux through an orbit is conserved."""
    x, y, radius = orbit(particle, field)
    return 1.05 * (math.sqrt(x * x + y * y) + radius) * math.sqrt(field / final_field)


@helper
def _push(particle: Record, field_map: Floats, step: float) -> None:
    """One step of Boris's scheme, which keeps the momentum's size. B_r = −(r/2) dB/dz leaves no divergence."""
    half, dx, dy, dz = step / 2, particle.dx, particle.dy, particle.dz
    x, y, z = particle.x + half * dx, particle.y + half * dy, particle.z + half * dz
    field, gradient = field_on_axis(field_map, z)
    scale = particle.charge * MOMENTUM_PER_MM_TESLA * half / particle.p
    tx, ty, tz = -scale * gradient * x / 2, -scale * gradient * y / 2, scale * field
    ax, ay, az = dx + dy * tz - dz * ty, dy + dz * tx - dx * tz, dz + dx * ty - dy * tx
    norm = 2 / (1 + tx * tx + ty * ty + tz * tz)
    dx, dy, dz = dx + norm * (ay * tz - az * ty), dy + norm * (az * tx - ax * tz), dz + norm * (ax * ty - ay * tx)
    particle.x, particle.y, particle.z = x + half * dx, y + half * dy, z + half * dz
    particle.dx, particle.dy, particle.dz = dx, dy, dz
    particle.t += step / speed(particle)


@helper
def _path_in_tube(tube: Record, x: float, y: float, z: float, particle: Record, step: float) -> float:
    """The part of the step from (x, y, z) that lies in the tube's wall."""
    if not tube.low <= particle.z <= tube.high:
        return 0.0
    before = math.sqrt(x * x + y * y) - tube.radius - tube.slope * (z - tube.low)
    after = math.sqrt(particle.x**2 + particle.y**2) - tube.radius - tube.slope * (particle.z - tube.low)
    near, far = min(before, after), max(before, after)
    inside = min(far, tube.thickness) - max(near, 0.0)
    return step * inside / (far - near) if inside > 0 else 0.0
