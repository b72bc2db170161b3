from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from recon import Hypothesis, Settings, reconstruct
from recon.kernels.fitting.chain import Kink, Timing
from recon.kernels.fitting.edges import edge_factor, fold_in
from recon.kernels.fitting.kalman import ESTIMATE
from recon.kernels.fitting.kinks import EXPLANATION, KINDS_OF_KINK
from recon.kernels.fitting.material import straw_effects
from recon.kernels.fitting.mixture import GAUSSIAN, MOST_GAUSSIANS, summarise
from recon.kernels.fitting.model import fit_model
from recon.kernels.fitting.posterior import explain_choices
from recon.kernels.fitting.propagation import momentum
from recon.steps.fit.track_record import filter_states


@pytest.mark.parametrize("speed", [0.0, 0.055], ids=["radii", "times"])
@pytest.mark.parametrize("backward", [True, False], ids=["downstream", "upstream"])
def test_each_kink_equals_a_whole_fit_with_that_kink(toy, speed, backward):
    hypothesis = Hypothesis(11 if backward else -11, backward)
    track = toy(1, settings=Settings(use_straw_edges=False), hypothesis=hypothesis)
    track.nodes["speed"], track.timing = speed, Timing(0.0, 0.0, 9.0)
    found, fit = np.empty(2 + 24 * KINDS_OF_KINK, EXPLANATION), np.empty(24, ESTIMATE)
    count, *_ = explain_choices(track.chain(backward), track.sides[None], track.model, fit, found, np.empty((1, 2)))
    plain_cost, priors = track.fit(backward=backward)[1], {}
    model = track.model.view(np.recarray)[0]
    assert found["share"][:count].sum() == pytest.approx(1)
    for item in found[:count]:
        kink = Kink(int(item["node"]), *(float(item[name]) for name in Kink._fields[1:]))
        run, cost = track.fit(backward=backward, kink=kink)
        # An upstream particle has crossed its first straw when it has the last state.
        first_loss = 0 if backward else straw_effects(run.states[-1], track.nodes.view(np.recarray)[-1], model)[1]
        assert item["p"] == pytest.approx(momentum(run.states[-1]) + first_loss, abs=0.01 + 0.02 * kink.loss)
        assert np.sqrt(item["variance"]) == pytest.approx(filter_states(run)[1].p_err[-1], rel=0.05)
        priors.setdefault(kink.loss, []).append(item["cost"] - found["cost"][0] - (cost - plain_cost))
    # What is left of a loss's cost is its prior, which is the same in every straw.
    assert len(priors) > 2
    assert all(np.ptp(values) < 0.2 for loss, values in priors.items() if loss)
    assert np.isclose(priors[0.0], -2 * np.log(0.045), atol=1e-3).sum() > 15


@pytest.mark.parametrize("size", [3, 1000])
def test_the_summary_matches_a_sample_of_the_mixture(size):
    found, rng = np.zeros(size, EXPLANATION), np.random.default_rng(0)
    found["share"], found["p"] = rng.dirichlet(np.ones(size)), 104.2 - rng.exponential(0.4, size)
    found["variance"] = 0.01 + rng.exponential(0.02, size)
    drawn = rng.choice(size, 400_000, p=found["share"])
    sample = rng.normal(found["p"][drawn], np.sqrt(found["variance"][drawn]))
    low, median, high = np.quantile(sample, stats.norm.cdf([-1, 0, 1]))
    spread = np.sqrt(np.mean((sample[np.abs(sample - median) < 0.35] - median) ** 2))
    expected = (median, (high - low) / 2, spread, np.mean(sample < median - 0.7))
    assert summarise(found, 2, 0.7, 0.0, np.zeros(MOST_GAUSSIANS, GAUSSIAN)) == pytest.approx(expected, abs=0.005)
    grid = np.arange(102, 105, 0.002)[:, None]
    peak = grid[np.argmax(stats.norm.pdf(grid, found["p"], np.sqrt(found["variance"] + 0.3**2)) @ found["share"]), 0]
    assert summarise(found, 2, 0.7, 0.3, np.zeros(MOST_GAUSSIANS, GAUSSIAN))[0] == pytest.approx(peak, abs=0.01)


def test_the_error_does_not_leap_when_a_far_peak_above_passes_16_percent():
    def error(share):
        found = np.zeros(2, EXPLANATION)
        found["share"], found["p"], found["variance"] = (1 - share, share), (103.4, 105.0), 0.04
        return summarise(found, 0, 0.7, 0.15, np.zeros(MOST_GAUSSIANS, GAUSSIAN))[1]

    assert error(0.001) == pytest.approx(0.2, abs=0.005)
    assert error(0.14) < error(0.17) < 1.5 * error(0.14) and error(0.3) > 0.8


def test_a_short_track_with_such_a_peak_is_accepted(sample_events):
    trace = reconstruct(sample_events[1])
    found = trace.track.explanations
    assert 0.1 < found.probability[found.p > 104.2].sum() < 0.21
    assert trace.accepted and trace.track.p == pytest.approx(103.42, abs=0.02)


@pytest.mark.parametrize(("is_used", "distance"), [(True, 2.4), (True, -2.55), (False, 2.6), (False, -2.7)])
def test_an_edge_moves_the_track_as_the_exact_integral_does(meco, is_used, distance):
    settings, node, variance = Settings(), SimpleNamespace(row=0 if is_used else -1, silent=not is_used), 0.02
    x = np.linspace(-4, 4, 80_001)
    inside = stats.norm.cdf((meco.straw.radius - meco.straw.wall_thickness - np.abs(x)) / 0.03)
    chance = 0.003 + 0.997 * inside if is_used else 1 - settings.straw_efficiency * inside
    weights = chance * stats.norm.pdf(x, distance, np.sqrt(variance)) * (x[1] - x[0])
    model = fit_model(meco, settings).view(np.recarray)[0]
    cost, slope, curvature = edge_factor(node, is_used, distance, variance, model)
    assert cost == pytest.approx(-2 * np.log(weights.sum()), abs=1e-4)

    here = SimpleNamespace(distance=distance, distance_variance=variance, V=np.inf)
    correction, total = fold_in(here, slope, curvature * variance), variance + here.V
    assert distance + variance / total * (here.m - distance) == pytest.approx(np.average(x, weights=weights))
    assert correction == pytest.approx(2 * stats.norm.logpdf(here.m, distance, np.sqrt(total)))


def test_a_file_of_radii_from_straws_with_a_dead_time_expects_silent_straws(meco, mu2e):
    quiet, busy, timed = (fit_model(mu2e, Settings(), *given) for given in ((False, 0), (False, 0.01), (True, 0.01)))
    assert quiet["straw_efficiency"] == timed["straw_efficiency"] == Settings().straw_efficiency
    assert busy["straw_efficiency"] / quiet["straw_efficiency"] == pytest.approx(1 - 0.01 * 400 / 45.8)
    assert fit_model(meco, Settings(), False, 0.01)["recovering"] == 0
