"""A short, straight step among straws: the matter it crosses and the hits it leaves."""

import math
from typing import NamedTuple

from numpy.random import Generator

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.base.units import ELECTRON_MASS
from recon.sim.detector import GAS, WALL, WIRE, Detector, Workspace
from recon.sim.matter import cross
from recon.sim.particle import deflect, set_kinetic_energy

PARTICLES, HITS = 0, 1  # in Workspace.used
NO_STRAW = -1


class Step(NamedTuple):
    """The start, the displacement and the path length."""

    x: float
    y: float
    z: float
    dx: float
    dy: float
    dz: float
    length: float


@helper
def straws_near(step: Step, sheet: Record, radius: float) -> tuple[int, int, int]:
    """The straws of a sheet that a step may touch, as the arguments of a range in the order that it meets them."""
    if min(step.z, step.z + step.dz) > sheet.z + radius or max(step.z, step.z + step.dz) < sheet.z - radius:
        return 0, 0, 1
    u, du = step.x * sheet.cos + step.y * sheet.sin - sheet.first_u, step.dx * sheet.cos + step.dy * sheet.sin
    first = max(math.ceil((min(u, u + du) - radius) / sheet.spacing), 0)
    last = min(math.floor((max(u, u + du) + radius) / sheet.spacing), sheet.count - 1)
    return (first, last + 1, 1) if du >= 0 else (last, first - 1, -1)


@helper
def approach(step: Step, sheet: Record, straw: int) -> tuple[float, float, float]:
    """For the step's line: where it is nearest the wire, in steps; that distance squared; and its speed squared."""
    u, z = step.x * sheet.cos + step.y * sheet.sin - sheet.first_u - straw * sheet.spacing, step.z - sheet.z
    du = step.dx * sheet.cos + step.dy * sheet.sin
    speed2 = max(du * du + step.dz**2, 1e-18)
    nearest = -(u * du + z * step.dz) / speed2
    return nearest, (u + nearest * du) ** 2 + (z + nearest * step.dz) ** 2, speed2


@helper
def share_inside(line: tuple[float, float, float], radius: float) -> float:
    """The share of the step that lies within `radius` of the wire."""
    nearest, distance2, speed2 = line
    if distance2 >= radius**2:
        return 0.0
    half = math.sqrt((radius**2 - distance2) / speed2)
    return max(min(nearest + half, 1.0) - max(nearest - half, 0.0), 0.0)


@helper
def note_hit(hit: Record, passage: Record, distance: float, p: float, secondary: int) -> None:
    """A straw keeps the primary's nearest point, or failing that a delta ray's."""
    if secondary < hit.secondary or (secondary == hit.secondary and distance < hit.distance):
        hit.distance, hit.p, hit.secondary = distance, p, secondary
        hit.x, hit.y, hit.z, hit.t = passage.x, passage.y, passage.z, passage.t


@helper
def settle(particle: Record, detector: Detector, work: Workspace, rng: Generator) -> None:
    """Let the matter of the present passage act on the particle."""
    passage = work.passage[0]
    for matter, length in ((WALL, passage.wall), (GAS, passage.gas), (WIRE, passage.wire)):
        if length <= 0 or particle.p == 0:
            continue
        p = particle.p
        deposit, delta_ray = cross(particle, detector.media[matter], length, rng)
        if matter == GAS and work.slot[passage.address] >= 0:
            work.hits[work.slot[passage.address]].deposit += deposit
        if delta_ray > 0 and work.used[PARTICLES] < len(work.particles):
            _knock_out(work.particles[work.used[PARTICLES]], delta_ray, particle, p, passage, rng)
            work.used[PARTICLES] += 1
    passage.wall = passage.gas = passage.wire = 0.0


@helper
def _knock_out(electron: Record, energy: float, parent: Record, p: float, place: Record, rng: Generator) -> None:
    electron.x, electron.y, electron.z, electron.t = place.x, place.y, place.z, place.t
    electron.dx, electron.dy, electron.dz = parent.dx, parent.dy, parent.dz
    electron.mass, electron.charge = ELECTRON_MASS, -1.0
    set_kinetic_energy(electron, energy)
    cos = energy * (math.sqrt(p * p + parent.mass**2) + ELECTRON_MASS) / (electron.p * p)
    deflect(electron, math.acos(min(cos, 1.0)), rng)
