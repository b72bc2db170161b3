"""The Kalman filter and its smoother on a linearised chain (the paper's appendix A).

The smoother is in the modified Bryson-Frazier form, which gives the states of the paper's Rauch-Tung-Striebel
form and inverts no matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.base.jit import helper, inline, kernel
from recon.kernels.fitting.chain import START_COVARIANCE, Chain
from recon.kernels.fitting.propagation import carry, carry_back, carry_covariance, carry_stiffness
from recon.kernels.linalg import (
    ZERO_MATRIX,
    ZERO_VECTOR,
    Matrix,
    Vector,
    add_outer,
    add_scaled,
    dot,
    matrix_at,
    narrowed,
    put_matrix,
    put_vector,
    times,
    vector_at,
)


class Estimates(NamedTuple):
    mean: Floats  # (n, 5)
    covariance: Floats  # (n, 5, 5)


class Fit(NamedTuple):
    """The input and output of one pass, by step."""

    measured: Floats  # signed distance from the wire
    variance: Floats  # of that; infinite where nothing is measured
    predicted: Estimates
    filtered: Estimates
    smoothed: Estimates  # its covariances are skipped if there is no room for them
    # Gradient and curvature of −χ²/2, over this and all later steps, by a shift of the predicted state.
    adjoint: Estimates
    chi2: Floats  # increments
    distance: Floats  # of the smoothed track from the wire
    distance_variance: Floats


def blank_fit(n: int, smoothed_covariance: bool = False) -> Fit:
    means, covariances, scalars = np.empty((4, n, 5)), np.empty((4, n, 5, 5)), np.empty((5, n))
    return Fit(
        scalars[0],
        scalars[1],
        Estimates(means[0], covariances[0]),
        Estimates(means[1], covariances[1]),
        Estimates(means[2], covariances[2, : n if smoothed_covariance else 0]),
        Estimates(means[3], covariances[3]),
        scalars[2],
        scalars[3],
        scalars[4],
    )


@inline
def predict(chain: Chain, n: int, mean: Vector, covariance: Matrix) -> tuple[Vector, Matrix]:
    jacobian = matrix_at(chain.jacobian, n)
    return (
        add_scaled(vector_at(chain.offset, n), 1.0, carry(jacobian, mean)),
        carry_covariance(jacobian, covariance, matrix_at(chain.noise, n)),
    )


@inline
def expect(chain: Chain, n: int, mean: Vector, covariance: Matrix) -> tuple[float, float, Vector]:
    """The distance from wire n, its variance, and its covariance with the state."""
    gradient = vector_at(chain.gradient, n)
    shared = times(covariance, gradient)
    return chain.distance[n] + dot(gradient, mean), dot(gradient, shared), shared


@inline
def update(mean: Vector, covariance: Matrix, shared: Vector, residual: float, weight: float) -> tuple[Vector, Matrix]:
    """`weight` is one over the residual's variance."""
    return add_scaled(mean, residual * weight, shared), add_outer(covariance, -weight, shared, shared)


@helper
def run_filter(chain: Chain, fit: Fit) -> tuple[float, float]:
    """Returns χ², and −2 ln of the likelihood of the measurements."""
    mean, covariance = ZERO_VECTOR, START_COVARIANCE
    chi2 = normalisation = 0.0
    for n in range(len(chain.nodes)):
        mean, covariance = predict(chain, n, mean, covariance)
        put_vector(fit.predicted.mean, n, mean)
        put_matrix(fit.predicted.covariance, n, covariance)
        fit.chi2[n] = 0.0
        if fit.variance[n] < math.inf:
            distance, variance, shared = expect(chain, n, mean, covariance)
            residual, weight = fit.measured[n] - distance, 1 / (variance + fit.variance[n])
            mean, covariance = update(mean, covariance, shared, residual, weight)
            fit.chi2[n] = residual * residual * weight
            chi2 += fit.chi2[n]
            normalisation += math.log(2 * math.pi / weight)
        put_vector(fit.filtered.mean, n, mean)
        put_matrix(fit.filtered.covariance, n, covariance)
    return chi2, chi2 + normalisation


@helper
def run_smoother(chain: Chain, fit: Fit) -> None:
    pull, stiffness = ZERO_VECTOR, ZERO_MATRIX
    for n in range(len(chain.nodes) - 1, -1, -1):
        # From the filtered side: the predicted covariance of the first steps is too wide to subtract from.
        covariance = matrix_at(fit.filtered.covariance, n)
        mean = add_scaled(vector_at(fit.filtered.mean, n), 1.0, times(covariance, pull))
        put_vector(fit.smoothed.mean, n, mean)
        if len(fit.smoothed.covariance):
            put_matrix(fit.smoothed.covariance, n, narrowed(covariance, stiffness))
        fit.distance[n], variance, shared = expect(chain, n, mean, covariance)
        fit.distance_variance[n] = variance - dot(shared, times(stiffness, shared))
        if fit.variance[n] < math.inf:
            gradient = vector_at(chain.gradient, n)
            predicted = vector_at(fit.predicted.mean, n)
            distance, variance, shared = expect(chain, n, predicted, matrix_at(fit.predicted.covariance, n))
            weight, resisted = 1 / (variance + fit.variance[n]), times(stiffness, shared)
            pull = add_scaled(pull, weight * (fit.measured[n] - distance - dot(shared, pull)), gradient)
            stiffness = add_outer(add_outer(stiffness, -weight, gradient, resisted), -weight, resisted, gradient)
            stiffness = add_outer(stiffness, weight * (1 + weight * dot(shared, resisted)), gradient, gradient)
        put_vector(fit.adjoint.mean, n, pull)
        put_matrix(fit.adjoint.covariance, n, stiffness)
        jacobian = matrix_at(chain.jacobian, n)
        pull, stiffness = carry_back(jacobian, pull), carry_stiffness(jacobian, stiffness)


@kernel
def filter_and_smooth(chain: Chain, fit: Fit) -> tuple[float, float]:
    """Returns χ², and −2 ln of the likelihood of the measurements."""
    totals = run_filter(chain, fit)
    run_smoother(chain, fit)
    return totals


@inline
def without_own_hit(fit: Fit, n: int) -> tuple[float, float]:
    """The distance from wire n and its variance, as all the other hits give them."""
    share = fit.distance_variance[n] / fit.variance[n]
    if share == 0:
        return fit.distance[n], fit.distance_variance[n]
    left = max(1 - share, 1e-9)
    return (fit.distance[n] - share * fit.measured[n]) / left, fit.distance_variance[n] / left
