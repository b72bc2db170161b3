"""The Kalman filter and its smoother on a chain (the paper's appendix A). Equations are those of docs/fitting.md.

The filter is that of R. Frühwirth, Nucl. Instrum. Meth. A 262 (1987) 444, with F = 1. The smoother is the modified
Bryson-Frazier form. It gives the states of the paper's Rauch-Tung-Striebel form and inverts no matrix.
"""

import math

from recon.base.arrays import Floats, Record, Records
from recon.base.jit import helper, inline
from recon.kernels.fitting.chain import track_state
from recon.kernels.simd import Matrix, Vector, load, matrix, outer, record, store, vector

# One pass at one link.
# Given: the signed distance m that is measured, its variance V (infinite if there is none), and its rise `by_t0`.
# From the filter: the predicted distance, HC and HCH of the predicted covariance C, the residual r, and `weight` = 1/S.
# From the smoother: the track's distance with its variance; and λ and Λ, the gradient and minus the curvature of
# −χ²/2, over this and all later links, by the predicted state.
ESTIMATE = record(
    "m V by_t0 predicted HCH r weight distance distance_variance", "is_late is_unexplained", "HC lam", "Lam"
)


@inline
def measurement_row(link: Record, by_t0: float) -> Vector:
    """H. A later t₀ shortens the drift, so the radius that was read is too long by as much."""
    return load(link.H) + vector(0, 0, 0, 0, 0, by_t0)


@inline
def update(x: Vector, C: Matrix, HC: Vector, r: float, weight: float) -> tuple[Vector, Matrix]:
    # Equation 6: K = C Hᵀ / S, x ← x + K r, C ← C − K H C
    K = weight * HC
    return x + r * K, C - outer(K, HC)


@inline
def _filter(chain: Records, fit: Records) -> tuple[float, float, Vector, Matrix]:
    x, C = load(chain[0].start), matrix()
    chi2, log_product, product = 0.0, 0.0, 1.0
    for n in range(len(chain)):
        link, here = chain[n], fit[n]
        # Equation 5: C ← C + Q, r = m − H x, S = H C Hᵀ + V
        C, H = C + load(link.Q), measurement_row(link, here.by_t0)
        HC = H @ C
        predicted, HCH = link.distance + H @ x, HC @ H
        r, S = here.m - predicted, HCH + here.V
        store(here.HC, HC)
        here.predicted, here.HCH, here.r, here.weight = predicted, HCH, r, 1 / S
        if math.isfinite(here.V):
            x, C = update(x, C, HC, r, 1 / S)
            # Equation 7: −2 ln L = Σ r² / S + ln Π 2π S
            chi2, product = chi2 + r * r / S, product * 2 * math.pi * S
            if n % 16 == 0 or product > 1e100:
                log_product, product = log_product + math.log(product), 1.0
    return chi2, chi2 + log_product + math.log(product), x, C


@inline
def _smooth(chain: Records, fit: Records) -> None:
    lam, Lam = vector(), matrix()
    for n in range(len(chain) - 1, -1, -1):
        here = fit[n]
        HC, weight, is_measured = load(here.HC), here.weight, math.isfinite(here.V)
        HCLam, HClam = HC @ Lam, HC @ lam
        HCLamCH = HCLam @ HC
        # Equation 9: x + C λ and C − C Λ C, as the wire sees them. C is the filtered one, whose HC is `left` times
        # the predicted: the predicted C of the first links is too wide to subtract from.
        left = here.V * weight if is_measured else 1.0
        here.distance = here.predicted + here.HCH * weight * here.r + left * HClam
        here.distance_variance = left * (here.HCH - left * HCLamCH)
        if is_measured:
            # Equation 8: λ ← Hᵀ r / S + (1 − K H)ᵀ λ, Λ ← Hᵀ H / S + (1 − K H)ᵀ Λ (1 − K H)
            H = measurement_row(chain[n], here.by_t0)
            lam = lam + weight * (here.r - HClam) * H
            half = 0.5 * weight * (1 + weight * HCLamCH) * H - weight * HCLam
            Lam = Lam + (outer(H, half) + outer(half, H))
        store(here.lam, lam)
        store(here.Lam, Lam)


@helper
def filter_and_smooth(chain: Records, fit: Records) -> tuple[float, float, Vector, Matrix]:
    """Returns χ², −2 ln of the likelihood of the measurements, and x and C at the last link."""
    totals = _filter(chain, fit)
    _smooth(chain, fit)
    return totals


@helper
def fill_states(chain: Records, fit: Records, states: Floats) -> None:
    """The smoothed track's five components at each link."""
    x = load(chain[0].start)
    for n in range(len(chain)):
        # Equation 10: x ← x + Q λ
        x = x + load(fit[n].lam) @ load(chain[n].Q)
        state = track_state(chain[n], x)
        for i in range(5):
            states[n, i] = state[i]


@inline
def without_own_hit(here: Record) -> tuple[float, float]:
    """Equation 11: the distance from the wire and its variance, as all the other hits give them."""
    share = here.distance_variance / here.V
    left = max(1 - share, 1e-9)
    return (here.distance - share * here.m) / left, here.distance_variance / left
