import itertools

import numpy as np
import pytest
from scipy import stats

from recon import Settings
from recon.kernels.fitting.ambiguity import ANCESTRY, BRANCH, CHILD, FAMILY, choose_sides
from recon.kernels.fitting.annealing import ITERATION, SETTLED, WEIGHING, anneal
from recon.kernels.fitting.chain import Timing
from recon.kernels.fitting.choices import UNUSED
from recon.kernels.fitting.kalman import ESTIMATE, without_own_hit
from recon.kernels.fitting.propagation import along_helix, momentum, wire_distance
from recon.kernels.simd import load, vector
from recon.steps.fit.track_record import filter_states


def global_least_squares(chain, measured, used, by_t0=0.0):
    """All states at once, from their joint Gaussian: means, covariances, χ² and −2 ln likelihood."""
    n, steps = len(measured), np.arange(len(measured))
    joint = np.cumsum(load(chain["Q"]), axis=0)[np.minimum.outer(steps, steps)].transpose(0, 2, 1, 3).reshape(6 * n, -1)
    H, start = load(chain["H"]), np.tile(load(chain["start"][0]), n)
    H[:, 5] = by_t0
    design = (np.eye(n)[:, :, None] * H[:, None, :]).reshape(n, 6 * n)[used]
    residual = (measured - chain["distance"])[used] - design @ start
    covariance = design @ joint @ design.T + 0.04 * np.eye(len(residual))
    gain = np.linalg.solve(covariance, design @ joint).T
    chi2, Phi = residual @ np.linalg.solve(covariance, residual), load(chain["Phi"])
    left = np.einsum("kikj->kij", (joint - gain @ design @ joint).reshape(n, 6, n, 6))
    mean = load(chain["origin"]) + np.einsum("kij,kj->ki", Phi, (start + gain @ residual).reshape(n, 6))
    return mean, Phi @ left @ Phi.transpose(0, 2, 1), chi2, chi2 + np.linalg.slogdet(2 * np.pi * covariance)[1]


@pytest.mark.parametrize("holes", [(), (0, 7, 8, 23)], ids=["whole", "holes"])
@pytest.mark.parametrize("speed", [0.0, 0.055], ids=["radii", "times"])
@pytest.mark.parametrize("seed", range(2))
def test_the_smoother_equals_a_global_fit(toy, seed, speed, holes):
    track = toy(seed)
    track.nodes["speed"], track.timing = speed, Timing(700.0, 701.5, 9.0)
    choices = track.sides.copy()
    choices[list(holes)] = UNUSED
    run, cost = track.fit(choices)
    mean, covariance, *totals = global_least_squares(run.chain, track.measured, choices != UNUSED, speed * track.sides)
    assert (run.chi2, cost) == pytest.approx(totals, abs=1e-4)
    assert (run.t0_shift, run.t0_variance) == pytest.approx((mean[0, 5], covariance[0, 5, 5]), abs=1e-4)
    mean, covariance, smoothed = mean[:, :5], covariance[:, :5, :5], filter_states(run)[2]
    sigma = np.sqrt(np.einsum("kii->ki", covariance))
    assert np.abs((np.array([run.states, smoothed.mean]) - mean) / sigma).max() < 1e-3
    assert np.abs((smoothed.covariance - covariance) / sigma[:, :, None] / sigma[:, None, :]).max() < 2e-3


def test_the_filter_equals_a_textbook_filter_that_carries_its_state_from_wire_to_wire(toy):
    track = toy(3, settings=Settings(stopping_power=0))
    run, nodes = track.fit()[0], track.nodes.view(np.recarray)
    predicted, filtered, _ = filter_states(run)
    x, C = vector(*track.reference[0]), np.diag([30, 30, 0.03, 0.03, 3e-6, 0])
    for n, node in enumerate(nodes):
        if n:
            before = vector(*track.reference[n - 1])
            _, _, tx, ty, q, _ = before
            norm, Q = 1 + tx**2 + ty**2, np.zeros((6, 6))
            Q[2:5, 2:5] = [
                [tx**2 + 1, tx * ty, tx * q],
                [tx * ty, ty**2 + 1, ty * q],
                [tx * q, ty * q, q**2 - q**2 / norm],
            ]
            state, F = along_helix(before, node.z - nodes[n - 1].z, 0.299792458)
            x, C = state + F @ (x - before), F @ (C + run.chain["scattering"][n] * norm * Q) @ F.T
        assert predicted.mean[n] == pytest.approx(x[:5], rel=1e-7)
        distance, H = wire_distance(vector(*track.reference[n]), node.u, node)
        K = C @ H / (H @ C @ H + 0.04)
        x, C = x + K * (track.measured[n] - distance - H @ (x - vector(*track.reference[n]))), C - np.outer(K, H @ C)
        assert filtered.mean[n] == pytest.approx(x[:5], rel=1e-7)
        assert filtered.sigma[n] == pytest.approx(np.sqrt(np.diag(C))[:5], rel=1e-5)


@pytest.mark.parametrize("detector", ["meco", "mu2e"])
def test_both_directions_give_the_same_track(toy, detector, request):
    track = toy(4, geometry=request.getfixturevalue(detector))
    forward, backward = track.fit()[0], track.fit(backward=True)[0]
    assert np.abs((forward.states - backward.states[::-1]) / filter_states(forward)[2].sigma).max() < 0.2
    assert forward.chi2 == pytest.approx(backward.chi2, rel=0.1)


@pytest.mark.parametrize("detector", ["meco", "mu2e"])
def test_pulls_and_chi2_follow_their_distributions(toy, detector, request):
    pulls, chi2s = [], []
    for seed in range(200):
        track = toy(seed, geometry=request.getfixturevalue(detector))
        run = track.fit()[0]
        pulls.append((run.states[0] - track.true[0]) / filter_states(run)[2].sigma[0])
        chi2s.append(run.chi2)
    assert np.std(pulls, axis=0) == pytest.approx(np.ones(5), abs=0.15)
    assert np.mean(pulls, axis=0) == pytest.approx(np.zeros(5), abs=0.2)
    assert stats.kstest(chi2s, stats.chi2(24 - 5).cdf).pvalue > 0.01


def test_the_prediction_without_a_hit_is_that_of_a_fit_without_it(toy):
    track = toy(5)
    choices = track.sides.copy()
    choices[11] = UNUSED
    whole, without = (track.fit(sides)[0].fit.view(np.recarray)[11] for sides in (track.sides, choices))
    assert without_own_hit(whole) == pytest.approx((without.distance, without.distance_variance))


def best_branch(track, width, backward=False):
    choices = np.empty((9, len(track.nodes)), np.int64)
    ancestry = np.empty((len(track.nodes), width), ANCESTRY)
    room = np.empty(2 * width, BRANCH), np.empty(2 * width, FAMILY), np.empty(3 * width, CHILD), ancestry
    _, behind, is_bounded = choose_sides(track.chain(False), track.chain(True), track.model, room, False, choices)
    return choices[behind if backward else 0], is_bounded


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize(("seed", "speed"), [(0, 0.0), (1, 0.0), (2, 0.055), (3, 0.055)])
def test_the_combinatorial_filter_finds_the_best_of_all_sides(toy, seed, speed, backward):
    track = toy(seed, hits=10, settings=Settings.preset("paper"))
    track.nodes["speed"], track.timing = speed, Timing(0.0, 3.0, 25.0)
    every = np.array(list(itertools.product((-1, 1), repeat=10)))
    costs = [track.fit(choices, backward)[1] for choices in every]
    choices, is_bounded = best_branch(track, 2048, backward)
    assert choices.tolist() == every[np.argmin(costs)].tolist()
    assert not is_bounded
    assert best_branch(track, 2, backward)[1]


@pytest.mark.parametrize("seed", range(4))
def test_branches_that_share_a_covariance_get_the_chi2_of_their_own_fits(toy, seed):
    """Hits that are likely background are often left out, which makes many families."""
    track, width = toy(seed, hits=12, settings=Settings(near_wire=0)), 64
    choices, branches = np.empty((3, 12), np.int64), np.empty(2 * width, BRANCH)
    ancestry, chain = np.empty((12, width), ANCESTRY), track.chain()
    track.nodes["occupancy"] = chain["node"]["occupancy"] = 1.0
    room = branches, np.empty(2 * width, FAMILY), np.empty(3 * width, CHILD), ancestry
    choose_sides(chain, chain, track.model, room, False, choices)
    left_out = set()
    for last in range(40):
        sides, place = np.empty(12, np.int64), last
        for n in range(11, -1, -1):
            sides[n], place = ancestry[n, place]["choice"], ancestry[n, place]["parent"]
        left_out.add(tuple(sides == UNUSED))
        assert branches["chi2"][last] == pytest.approx(track.fit(sides)[0].chi2, rel=1e-6)
    assert 3 < len(left_out) < 40


def test_an_outlier_is_left_out_unless_it_is_forced(toy):
    track = toy(6, hits=60)
    track.nodes["radius"][30] += 4
    assert np.flatnonzero(best_branch(track, 256)[0] == UNUSED).tolist() == [30]
    track.nodes["forced"][30], track.nodes["side"][30] = 1, -1
    assert best_branch(track, 256)[0][30] == -1


def test_annealing_cools_on_schedule_and_rejects_an_outlier(toy):
    track = toy(8, hits=60, settings=Settings.preset("paper").replace(settle_temperature=2))
    track.nodes["radius"][30] += 5
    iterations, weighings = np.empty(40, ITERATION), np.empty((40, 60), WEIGHING)
    count, stop = anneal(
        track.chain(),
        1.4,
        track.timing,
        track.model,
        np.empty(60, ESTIMATE),
        iterations,
        weighings,
        np.empty((40, 60, 5)),
    )
    last, clear = weighings[count - 1], (track.nodes["radius"] > 0.8) & (np.arange(60) != 30)
    assert stop == SETTLED
    assert iterations["temperature"][:count] == pytest.approx(50 / 1.4 ** np.arange(count) + 1)
    assert last["up"] + last["down"] == pytest.approx(1.0 * (np.arange(60) != 30))
    assert np.mean(np.sign(last["up"] - last["down"])[clear] == track.sides[clear]) > 0.9
    assert iterations["p"][count - 1] == pytest.approx(momentum(track.true[0]), abs=0.4)
