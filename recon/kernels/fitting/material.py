"""Scattering and energy loss in one straw."""

import math

from recon.base.arrays import Record
from recon.base.jit import helper, inline
from recon.kernels.fitting.propagation import momentum
from recon.kernels.simd import Vector, vector

# A distance from the wire is known to about this, mm, which blunts the peak of the path through the wall.
_GRAZING = 0.15
# Above this βγ, β is 1 to 2 parts in 10,000.
_AS_LIGHT = 50.0
# The loss goes as a logarithm over β². That is about this on its plateau, and falls as 2 ln βγ below this βγ.
_LOGARITHM, _PLATEAU = 21.0, 4.5


@inline
def inverse_beta(p: float, model: Record) -> float:
    return 1.0 if p > _AS_LIGHT * model.mass else math.sqrt(1 + (model.mass / p) ** 2)


@inline
def loss_factor(p: float, model: Record) -> float:
    """The momentum lost, over that of a particle on the plateau. Besides the 1/β² of the energy, dp = dE / β."""
    if p > _AS_LIGHT * model.mass:
        return 1.0
    return inverse_beta(p, model) ** 3 * (1 + 2 / _LOGARITHM * math.log(min(abs(p) / (_PLATEAU * model.mass), 1.0)))


@inline
def highland_variance(thickness: float, p: float, model: Record) -> float:
    """Of one projected angle, after `thickness` radiation lengths. The logarithm is held at that of a straw."""
    angle = model.scattering_scale * 13.6 / p * inverse_beta(p, model) * (1 + 0.038 * math.log(max(thickness, 1e-4)))
    return angle * angle * thickness


@inline
def straw_paths(depth: float, model: Record) -> tuple[float, float]:
    """Paths through wall and gas, across the wire, at `depth` from it; or their means over the straw."""
    radius, wall = model.straw_radius, model.wall_thickness
    if not model.own_path_length:
        return math.pi * wall, 0.5 * math.pi * radius
    half_chord = math.sqrt(radius * max(radius - depth * depth / radius, _GRAZING))
    return 2 * wall * radius / half_chord, 2 * half_chord


@inline
def _graze_path(depth: float, model: Record) -> float:
    """The mean path through the wall of a silent straw: the track may have cut the wall and missed the gas."""
    area = 4 / 3 * model.wall_thickness * math.sqrt(2 * model.straw_radius * model.wall_thickness)
    outside = min(max((depth - model.straw_radius) / _GRAZING, -2.0), 5.0)
    density = math.exp(-0.5 * outside * outside) / (math.sqrt(2 * math.pi) * _GRAZING)
    return area * density / (0.5 * math.erfc(-outside / math.sqrt(2.0)))


@helper
def straw_effects(state: Vector, node: Record, model: Record) -> tuple[float, float]:
    """Variance of each of the two scattering angles, and the momentum lost."""
    if node.crossed:
        wall, gas = straw_paths(node.depth, model)
    elif node.silent and model.own_path_length:
        wall, gas = _graze_path(node.depth, model), 0.0
    else:
        return 0.0, 0.0
    across = state[2] * node.cos + state[3] * node.sin
    stretch = math.sqrt((1 + state[2] * state[2] + state[3] * state[3]) / (1 + across * across))
    thickness = stretch * (wall * model.wall_radiation + gas * model.gas_radiation)
    mass = stretch * (wall * model.wall_mass + gas * model.gas_mass)
    p = momentum(state)
    return highland_variance(thickness, p, model), model.stopping_power * mass * loss_factor(p, model)


@inline
def kick_directions(state: Vector) -> tuple[Vector, Vector, Vector]:
    """How the state changes for each radian in pitch, each radian across it, and each MeV/c lost.

    The outer products of the first two add up to the paper's noise matrix Q.
    """
    tx, ty, q = state[2], state[3], state[4]
    slope = math.sqrt(tx * tx + ty * ty)
    norm_squared = 1 + slope * slope
    norm, ex, ey = math.sqrt(norm_squared), tx / slope, ty / slope
    return (
        vector(0.0, 0.0, norm_squared * ex, norm_squared * ey, q * slope),
        vector(0.0, 0.0, -norm * ey, norm * ex, 0.0),
        vector(0.0, 0.0, 0.0, 0.0, q * q / norm),
    )
