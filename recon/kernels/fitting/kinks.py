"""Weighs one kink in each straw in turn: a hard scatter, or a large loss to a photon or a delta ray.

A kink is extra noise. The smoother's λ and Λ give the likelihood of any such noise, and its effect on the
momentum, without a further fit: equations 17 and 18 of docs/fitting.md.
"""

import math

from recon.base.arrays import Record, Records
from recon.base.jit import helper, inline
from recon.base.units import ELECTRON_MASS
from recon.kernels.fitting.kalman import measurement_row
from recon.kernels.fitting.material import highland_variance, inverse_beta
from recon.kernels.simd import Vector, load, record

# A choice of sides with at most one kink. `cost` is −2 ln of likelihood times prior, and `share` the
# probability that follows. `node` is that of the kink in order of z, or −1. It `is_hard` unless it is of the first kind
# below, which most tracks have somewhere.
EXPLANATION = record("cost share p variance angle_variance loss loss_variance", "is_hard assignment node")
# The chance of a single scatter above θ falls as 1/θ². Gaussians of these variances, in units of a straw's
# own, with these chances a straw, stand in for that tail.
_SCATTERS = ((16.0, 0.045), (160.0, 0.0045))
# Likewise for losses in MeV/c, each spread by 60%: to delta rays, which fall as 1/E, and to photons.
_LOSSES = ((0.25, 0.006), (0.8, 0.0025), (2.5, 0.0012))
_LOSS_SPREAD = 0.6
KINDS_OF_KINK = len(_SCATTERS) + 1 + len(_LOSSES)

# The gain in 2 ln likelihood at the best size of kink; the factor by which the kink widens the measurements'
# density, squared; and the shift and the added variance of the entering momentum.
Effect = tuple[float, float, float, float]


@inline
def scatter_effect(
    size: float, Lam: tuple[float, float, float], lam: tuple[float, float], lever: tuple[float, float]
) -> Effect:
    """For two angles, each of variance `size`. Λ, λ and the lever are taken along their kicks."""
    aa, ab, bb = Lam[0] * size + 1, Lam[1] * size, Lam[2] * size + 1
    determinant = aa * bb - ab * ab
    inverse = size / determinant
    kink_a, kink_b = (bb * lam[0] - ab * lam[1]) * inverse, (aa * lam[1] - ab * lam[0]) * inverse
    return (
        kink_a * lam[0] + kink_b * lam[1],
        determinant,
        kink_a * lever[0] + kink_b * lever[1],
        (bb * lever[0] * lever[0] - 2 * ab * lever[0] * lever[1] + aa * lever[1] * lever[1]) * inverse,
    )


@inline
def loss_effect(loss: float, size: float, Lam: float, lam: float, lever: float) -> Effect:
    """For a loss of this mean and of variance `size`."""
    widening, drawn = Lam * size + 1, lam + loss / size
    left = size / widening
    return drawn * drawn * left - loss * loss / size, widening, drawn * left * lever, left * lever * lever


@inline
def _wire_chance(distance: float, variance: float, model: Record) -> float:
    """That the track crossed the wire itself."""
    if distance * distance > 12 * variance:
        return 0.0
    density = math.exp(-0.5 * distance * distance / variance) / math.sqrt(2 * math.pi * variance)
    return 2 * model.wire_radius * density


@inline
def _is_worth_keeping(new: Record, plain: Record, effect: Effect, chance: float, margin: float) -> bool:
    """Fills in `new` if it costs less than `margin` more than `plain`."""
    gain, widening, shift, variance = effect
    # Most are turned away here, without a logarithm: eˣ < 1 / (1 − x/64)⁶⁴ for x < 64.
    room = 1 - min(margin + gain, 63.0) / 64
    for _ in range(6):
        room *= room
    if not widening * room < chance * chance and margin + gain < 63:
        return False
    extra = math.log(widening / (chance * chance)) - gain
    new.cost, new.p, new.variance = plain.cost + extra, plain.p + shift, plain.variance + variance
    new.assignment = plain.assignment
    return extra < margin


@helper
def add_kinks(
    chain: Records, fit: Records, lever: Vector, model: Record, found: Records, count: int, limit: float
) -> int:
    """Append the kinked forms of found[count − 1] that cost less than `limit`. The chain ends at the entrance.

    `lever` is the entering momentum's gradient by the filter's last state.
    """
    plain, last = found[count - 1], len(chain) - 1
    in_wire = highland_variance(0.5 * math.pi * model.wire_radius * model.wire_radiation, plain.p, model)
    margin, is_downstream = limit - plain.cost, model.heading > 0
    # A muon does not radiate, and can give a delta ray only so much.
    largest_loss = 2 * ELECTRON_MASS * (plain.p / model.mass) ** 2 * inverse_beta(plain.p, model)
    loss_rate = model.hard_loss_rate * inverse_beta(plain.p, model) ** 2
    for n in range(last, 0, -1):
        link, here = chain[n], fit[n]
        # What an error of the state here, once the remaining hits have corrected it, leaves in that momentum.
        lever = lever - here.weight * (load(here.HC) @ lever) * measurement_row(link, here.by_t0)
        # A link's noise is that of the straw at lower z.
        straw, place = (n, last - n) if is_downstream else (n - 1, n - 1)
        if not chain[straw].node.crossed:
            continue
        lam, Lam = load(here.lam), load(here.Lam)
        a, b, lost = load(link.pitch_kick), load(link.across_kick), load(link.loss_kick)
        bLam = b @ Lam
        Lams, lams, levers = (a @ Lam @ a, bLam @ a, bLam @ b), (a @ lam, b @ lam), (a @ lever, b @ lever)
        for kind in range(len(_SCATTERS) + 1):
            if kind < len(_SCATTERS):
                size, chance = _SCATTERS[kind][0] * link.scattering, _SCATTERS[kind][1]
            else:
                size, chance = in_wire, _wire_chance(fit[straw].distance, fit[straw].distance_variance, model)
            new, chance = found[count], chance * model.hard_scatter_rate
            if chance > 0 and _is_worth_keeping(new, plain, scatter_effect(size, Lams, lams, levers), chance, margin):
                new.node, new.angle_variance, new.loss, new.loss_variance = place, size, 0.0, 0.0
                new.is_hard, count = kind > 0, count + 1
        # Going against the flight, a loss is a gain.
        loss_Lam, loss_lam, loss_lever = lost @ Lam @ lost, -(lost @ lam), -(lost @ lever)
        for loss, chance in _LOSSES:
            new, size = found[count], (_LOSS_SPREAD * loss) ** 2
            effect = loss_effect(loss, size, loss_Lam, loss_lam, loss_lever)
            if loss < largest_loss and _is_worth_keeping(new, plain, effect, chance * loss_rate, margin):
                new.node, new.angle_variance, new.loss, new.loss_variance = place, 0.0, loss, size
                new.is_hard, count = True, count + 1
    return count
