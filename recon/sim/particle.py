"""A charged particle in flight, and its motion in a uniform field. Kernels change it in place."""

import math

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.base.units import MOMENTUM_PER_MM_TESLA

# (dx, dy, dz) is the unit direction, and t the time in ns. A particle with p = 0 has stopped.
PARTICLE = np.dtype([(name, "f8") for name in ("x", "y", "z", "dx", "dy", "dz", "p", "mass", "charge", "t")])
PROTON_MASS = 938.272
_LIGHT = 299.792458  # mm/ns


@helper
def kinetic_energy(particle: Record) -> float:
    return particle.p**2 / (math.sqrt(particle.p**2 + particle.mass**2) + particle.mass)


@helper
def set_kinetic_energy(particle: Record, energy: float) -> None:
    particle.p = math.sqrt(energy * (energy + 2 * particle.mass)) if energy > 0 else 0.0


@helper
def speed(particle: Record) -> float:
    return _LIGHT * particle.p / math.sqrt(particle.p**2 + particle.mass**2)


@helper
def turn_rate(particle: Record, field: float) -> float:
    """The change of azimuth for each mm of path; positive for an electron."""
    return -particle.charge * MOMENTUM_PER_MM_TESLA * field / particle.p


@helper
def orbit(particle: Record, field: float) -> tuple[float, float, float]:
    """The centre and radius of the helix."""
    rate = turn_rate(particle, field)
    across = math.sqrt(particle.dx**2 + particle.dy**2)
    return particle.x - particle.dy / rate, particle.y + particle.dx / rate, across / abs(rate)


@helper
def advance(particle: Record, field: float, path: float) -> None:
    rate = turn_rate(particle, field)
    cos, sin = math.cos(rate * path), math.sin(rate * path)
    dx, dy = particle.dx * cos - particle.dy * sin, particle.dx * sin + particle.dy * cos
    particle.x += (dy - particle.dy) / rate
    particle.y -= (dx - particle.dx) / rate
    particle.z += particle.dz * path
    particle.t += path / speed(particle)
    particle.dx, particle.dy = dx, dy


@helper
def turn_about_beam(particle: Record, angle: float) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    particle.x, particle.y = particle.x * cos - particle.y * sin, particle.x * sin + particle.y * cos
    particle.dx, particle.dy = particle.dx * cos - particle.dy * sin, particle.dx * sin + particle.dy * cos


@helper
def point(particle: Record, cos: float, rng: Generator) -> None:
    """Set the direction at a given angle to the z axis and a random azimuth."""
    sin, azimuth = math.sqrt(max(1 - cos * cos, 0.0)), 2 * math.pi * rng.random()
    particle.dx, particle.dy, particle.dz = sin * math.cos(azimuth), sin * math.sin(azimuth), cos


@helper
def deflect(particle: Record, angle: float, rng: Generator) -> None:
    """Turn the direction by `angle`, toward a random side."""
    side = 2 * math.pi * rng.random()
    kick(particle, angle * math.cos(side), angle * math.sin(side))


@helper
def kick(particle: Record, polar: float, azimuthal: float) -> None:
    """Turn the direction by an angle that has these two components across it."""
    x, y, z = particle.dx, particle.dy, particle.dz
    angle = math.sqrt(polar**2 + azimuthal**2 + 1e-30)
    cos, scale = math.cos(angle), math.sin(angle) / angle
    a, b = scale * polar, scale * azimuthal
    across = math.sqrt(x * x + y * y)
    ex, ey = (x / across, y / across) if across > 1e-12 else (1.0, 0.0)
    particle.dx = cos * x + a * z * ex - b * ey
    particle.dy = cos * y + a * z * ey + b * ex
    particle.dz = cos * z - a * across
