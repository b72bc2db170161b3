import itertools

import numpy as np
import pytest
from scipy import stats

from recon import Settings
from recon.kernels.fitting.ambiguity import UNUSED, add_best_choices, blank_branches
from recon.kernels.fitting.annealing import SETTLED, anneal, blank_history
from recon.kernels.fitting.chain import START_COVARIANCE
from recon.kernels.fitting.kalman import blank_fit, without_own_hit
from recon.kernels.fitting.propagation import momentum


def global_least_squares(chain, measured, used):
    """All states at once, from their joint Gaussian: means, covariances, χ² and −2 ln likelihood."""
    n = len(measured)
    mean, joint = np.zeros((n, 5)), np.zeros((n, 5, n, 5))
    joint[0, :, 0] = START_COVARIANCE
    for k in range(1, n):
        jacobian = chain.jacobian[k]
        mean[k] = jacobian @ mean[k - 1] + chain.offset[k]
        for j in range(k):
            joint[k, :, j] = jacobian @ joint[k - 1, :, j]
            joint[j, :, k] = joint[k, :, j].T
        joint[k, :, k] = jacobian @ joint[k - 1, :, k - 1] @ jacobian.T + chain.noise[k]
    joint = joint.reshape(5 * n, 5 * n)
    design = (np.eye(n)[:, :, None] * chain.gradient[:, None, :]).reshape(n, 5 * n)[used]
    residual = (measured - chain.distance)[used] - design @ mean.ravel()
    covariance = design @ joint @ design.T + 0.04 * np.eye(len(residual))
    gain = np.linalg.solve(covariance, design @ joint).T
    chi2 = residual @ np.linalg.solve(covariance, residual)
    left = np.einsum("kikj->kij", (joint - gain @ design @ joint).reshape(n, 5, n, 5))
    return mean + (gain @ residual).reshape(n, 5), left, chi2, chi2 + np.linalg.slogdet(2 * np.pi * covariance)[1]


@pytest.mark.parametrize("holes", [(), (0, 7, 8, 23)], ids=["whole", "holes"])
@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_equals_a_global_fit(toy, seed, holes):
    track = toy(seed)
    choices = track.sides.copy()
    choices[list(holes)] = UNUSED
    chain, fit, chi2, cost = track.fit(choices)
    mean, covariance, expected_chi2, expected_cost = global_least_squares(chain, track.measured, choices != UNUSED)
    sigma = np.sqrt(np.einsum("kii->ki", covariance))
    assert (chi2, cost) == pytest.approx((expected_chi2, expected_cost), abs=1e-4)
    assert np.abs((fit.smoothed.mean - mean) / sigma).max() < 1e-3
    assert np.abs((fit.smoothed.covariance - covariance) / sigma[:, :, None] / sigma[:, None, :]).max() < 2e-3


def test_both_directions_give_the_same_track(toy):
    track = toy(4)
    (_, forward, forward_chi2, _), (_, backward, backward_chi2, _) = track.fit(), track.fit(backward=True)
    sigma = np.sqrt(np.einsum("kii->ki", forward.smoothed.covariance))
    assert np.abs((forward.smoothed.mean - backward.smoothed.mean[::-1]) / sigma).max() < 0.2
    assert forward_chi2 == pytest.approx(backward_chi2, rel=0.1)


def test_pulls_and_chi2_follow_their_distributions(toy):
    pulls, chi2s = [], []
    for seed in range(200):
        track = toy(seed)
        _, fit, chi2, _ = track.fit()
        pulls.append((fit.smoothed.mean[0] - track.true[0]) / np.sqrt(np.diag(fit.smoothed.covariance[0])))
        chi2s.append(chi2)
    assert np.std(pulls, axis=0) == pytest.approx(np.ones(5), abs=0.15)
    assert np.mean(pulls, axis=0) == pytest.approx(np.zeros(5), abs=0.2)
    assert stats.kstest(chi2s, stats.chi2(24 - 5).cdf).pvalue > 0.01


def test_the_prediction_without_a_hit_is_that_of_a_fit_without_it(toy):
    track = toy(5)
    choices = track.sides.copy()
    choices[11] = UNUSED
    without = track.fit(choices)[1]
    assert without_own_hit(track.fit()[1], 11) == pytest.approx((without.distance[11], without.distance_variance[11]))


def best_branch(track, width, backward=False):
    choices = np.empty((4, len(track.nodes)), np.int64)
    branches = blank_branches(len(track.nodes), width)
    _, best, bounded = add_best_choices(
        track.chain(backward), backward, track.constants, track.cuts, branches, choices, 0
    )
    return choices[best], bounded


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_combinatorial_filter_finds_the_best_of_all_sides(toy, seed, backward):
    track = toy(seed, hits=10, settings=Settings.preset("paper"))
    every = np.array(list(itertools.product((-1, 1), repeat=10)))
    chi2 = [track.fit(choices, backward)[2] for choices in every]
    choices, bounded = best_branch(track, 2048, backward)
    assert choices.tolist() == every[np.argmin(chi2)].tolist()
    assert not bounded
    assert best_branch(track, 2, backward)[1]


def test_an_outlier_is_left_out_unless_it_is_forced(toy):
    track = toy(6, hits=60)
    track.nodes["radius"][30] += 4
    assert np.flatnonzero(best_branch(track, 256)[0] == UNUSED).tolist() == [30]
    track.nodes["forced"][30], track.nodes["side"][30] = 1, -1
    assert best_branch(track, 256)[0][30] == -1


def test_annealing_cools_on_schedule_and_rejects_an_outlier(toy):
    track = toy(8, hits=60, settings=Settings.preset("paper").replace(settle_temperature=2))
    track.nodes["radius"][30] += 5
    history = blank_history(40, 60)
    count, stop = anneal(track.chain(), 1.4, 0.04, track.cuts, blank_fit(60), history)
    weights, clear = history.weights[count - 1], (track.nodes["radius"] > 0.8) & (np.arange(60) != 30)
    assert stop == SETTLED
    assert history.iterations["temperature"][:count] == pytest.approx(50 / 1.4 ** np.arange(count) + 1)
    assert weights.sum(axis=1) == pytest.approx(1.0 * (np.arange(60) != 30))
    assert np.mean(np.sign(weights[:, 0] - weights[:, 1])[clear] == track.sides[clear]) > 0.9
    assert history.iterations["p"][count - 1] == pytest.approx(momentum(track.reference[0] + track.true[0]), abs=0.4)
