"""Carries a particle and its delta rays through the tracker, in either direction, straw by straw."""

import math

from numpy.random import Generator

from recon.base.arrays import Record, Records
from recon.base.jit import helper
from recon.sim.detector import Detector, Sizes, Workspace
from recon.sim.flight import fly_to, step_on
from recon.sim.particle import advance, orbit, speed, turn_rate
from recon.sim.straws import HITS, NO_STRAW, PARTICLES, Step, approach, note_hit, settle, share_inside, straws_near

# A step is taken as straight. At 100 MeV/c in 1 T it strays by less than 10 µm from the helix.
_STEP_RADII, _STEP_ANGLE = 2.0, 0.6
_MOST_STEPS = 20_000
_HAIR = 1e-6
# Below this momentum a straw changes an electron so much that its matter acts step by step, MeV/c.
_SLOW = 0.35
# The same for a particle that runs along a straw, once it has crossed this many radii of gas.
_LONG_PASSAGE = 10.0


@helper
def through_tracker(detector: Detector, work: Workspace, rng: Generator) -> int:
    """Follow `work.particles[0]` and its delta rays. Gives the number of straws fired, which head `work.hits`.

    If it comes from beyond the last straws, it is left where it has none ahead, for the caller to carry on upstream.
    """
    work.used[PARTICLES], work.used[HITS] = 1, 0
    index = 0
    while index < work.used[PARTICLES]:
        _follow(work.particles[index], min(index, 1), detector, work, rng)
        index += 1
    for i in range(work.used[HITS]):
        work.slot[work.hits[i].address] = -1
    return work.used[HITS]


@helper
def _follow(particle: Record, secondary: int, detector: Detector, work: Workspace, rng: Generator) -> None:
    """Until it stops, or has no straws ahead on its way downstream."""
    sizes, slabs, steps, index = detector.sizes, detector.slabs, 0, 0
    is_from_behind = not secondary and particle.z >= sizes.exit
    while particle.p > 0:
        if steps > _MOST_STEPS or abs(particle.dz) < _HAIR or particle.x**2 + particle.y**2 > sizes.outer**2:
            particle.p = 0.0
            return
        index = _next_slab(particle, slabs, detector.sheets, sizes, index)
        if index == len(slabs) or (index < 0 and is_from_behind):
            return
        if index < 0:
            _mirror(particle, sizes, detector.disks[-1].z, rng)
            steps += _MOST_STEPS // 10
            continue
        slab = slabs[index]
        face = slab.low if particle.dz > 0 else slab.high
        if (face - particle.z) * particle.dz > 0 and not fly_to(particle, detector, face):
            steps += _MOST_STEPS // 10
            continue
        steps += _through_slab(particle, secondary, slab, detector, work, _MOST_STEPS - steps, rng)


@helper
def _next_slab(particle: Record, slabs: Records, sheets: Records, sizes: Sizes, near: int) -> int:
    """The first slab ahead with straws that the helix can reach; −1 or len(slabs) if there is none."""
    forward, index = particle.dz > 0, max(near, 0)
    while index > 0 and slabs[index - 1].high > particle.z:
        index -= 1
    while index < len(slabs) and slabs[index].high <= particle.z:
        index += 1
    if not forward and (index == len(slabs) or slabs[index].low >= particle.z):
        index -= 1
    x, y, radius = orbit(particle, sizes.field)
    radius += sizes.wander
    while 0 <= index < len(slabs):
        for i in range(slabs[index].start, slabs[index].stop):
            sheet = sheets[i]
            u = x * sheet.cos + y * sheet.sin - sheet.first_u
            if -sizes.radius < u + radius and u - radius < (sheet.count - 1) * sheet.spacing + sizes.radius:
                return index
        index += 1 if forward else -1
    return index


@helper
def _mirror(particle: Record, sizes: Sizes, target: float, rng: Generator) -> None:
    """A particle that leaves upstream comes back, anywhere on its orbit, if the rising field can turn it."""
    if (1 - particle.dz**2) * sizes.mirror <= sizes.field:
        particle.p = 0.0
        return
    advance(particle, sizes.field, 2 * math.pi * rng.random() / turn_rate(particle, sizes.field))
    # Roughly: as if it went halfway to the target and back.
    particle.t += (particle.z - target) / (speed(particle) * -particle.dz)
    particle.z, particle.dz = sizes.entrance, -particle.dz


@helper
def _through_slab(
    particle: Record, secondary: int, slab: Record, detector: Detector, work: Workspace, most: int, rng: Generator
) -> int:
    """Step until the particle is out of the slab. Gives the number of steps."""
    sizes, sheets, passage, steps = detector.sizes, detector.sheets, work.passage[0], 0
    passage.address = NO_STRAW
    while particle.p > 0 and slab.low - _HAIR < particle.z < slab.high + _HAIR and steps <= most:
        steps += 1
        x, y, z = particle.x, particle.y, particle.z
        length = min(_STEP_RADII * sizes.radius, _STEP_ANGLE / abs(turn_rate(particle, sizes.field)))
        step_on(particle, detector, length)
        step = Step(x, y, z, particle.x - x, particle.y - y, particle.z - z, length)
        for i in range(slab.start, slab.stop):
            first, end, order = straws_near(step, sheets[i], sizes.radius)
            for straw in range(first, end, order):
                _touch(particle, secondary, step, sheets[i], straw, detector, work, rng)
        if passage.wall + passage.gas > 0 and (particle.p < _SLOW or passage.gas > _LONG_PASSAGE * sizes.radius):
            settle(particle, detector, work, rng)
    if passage.wall + passage.gas > 0:
        settle(particle, detector, work, rng)
    return max(steps, 1)


@helper
def _touch(
    particle: Record,
    secondary: int,
    step: Step,
    sheet: Record,
    straw: int,
    detector: Detector,
    work: Workspace,
    rng: Generator,
) -> None:
    """Add the part of a step that lies in one straw to the passage and to that straw's hit."""
    sizes, passage, address = detector.sizes, work.passage[0], sheet.first + straw * sheet.stride
    line = approach(step, sheet, straw)
    inside = share_inside(line, sizes.radius)
    if inside == 0:
        return
    at = min(max(line[0], 0.0), 1.0)
    x, y = step.x + at * step.dx, step.y + at * step.dy
    if abs(y * sheet.cos - x * sheet.sin) > detector.half_length[address]:
        return
    if address != passage.address and passage.wall + passage.gas > 0:
        settle(particle, detector, work, rng)
    if particle.p == 0:
        return
    gas, wire = share_inside(line, sizes.gas_radius), share_inside(line, sizes.wire_radius)
    passage.address, passage.x, passage.y, passage.z = address, x, y, step.z + at * step.dz
    passage.t = particle.t
    passage.wall += (inside - gas) * step.length
    passage.gas += (gas - wire) * step.length
    passage.wire += wire * step.length
    if gas > 0 and work.slot[address] < 0 and work.used[HITS] < len(work.hits):
        work.slot[address] = work.used[HITS]
        work.used[HITS] += 1
        hit = work.hits[work.slot[address]]
        hit.address, hit.deposit, hit.secondary, hit.distance = address, 0.0, secondary, math.inf
    if gas > 0 and work.slot[address] >= 0:
        distance = math.sqrt(line[1] + (at - line[0]) ** 2 * line[2])
        note_hit(work.hits[work.slot[address]], passage, distance, particle.p, secondary)
