from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from recon import Settings
from recon.kernels.fitting.chain import Kink
from recon.kernels.fitting.edges import edge_factor, fold_in_edge
from recon.kernels.fitting.kalman import blank_fit
from recon.kernels.fitting.kinks import EXPLANATION, KINDS
from recon.kernels.fitting.posterior import explain_choices, summarise
from recon.kernels.fitting.propagation import momentum
from recon.kernels.tables import detector_tables


def test_each_kink_equals_a_whole_fit_with_that_kink(toy):
    track = toy(1, settings=Settings(use_straw_edges=False))
    found = np.empty(2 + 24 * KINDS, EXPLANATION)
    count, _ = explain_choices(track.chain(True), track.sides[None], track.constants, track.cuts, blank_fit(24), found)
    plain_cost, priors = track.fit(backward=True)[3], {}
    assert found["share"][:count].sum() == pytest.approx(1)
    for item in found[1:count]:
        kink = Kink(int(item["node"]), *(float(item[name]) for name in Kink._fields[1:]))
        _, fit, _, cost = track.fit(backward=True, kink=kink)
        assert item["p"] == pytest.approx(
            momentum(track.reference[0] + fit.filtered.mean[-1]), abs=0.01 + 0.02 * kink.loss
        )
        priors.setdefault(kink.loss, []).append(item["cost"] - found["cost"][0] - (cost - plain_cost))
    # What is left of a loss's cost is its prior, which is the same in every straw.
    assert len(priors) > 2
    assert all(np.ptp(values) < 0.2 for loss, values in priors.items() if loss)
    assert np.isclose(priors[0.0], -2 * np.log(0.045), atol=1e-3).sum() > 15


def test_the_summary_matches_a_sample_of_the_mixture():
    found = np.zeros(3, EXPLANATION)
    found["share"], found["p"], found["variance"] = (0.6, 0.3, 0.1), (104.0, 104.2, 103.2), (0.01, 0.02, 0.04)
    rng = np.random.default_rng(0)
    drawn = rng.choice(found, 400_000, p=found["share"])
    sample = rng.normal(drawn["p"], np.sqrt(drawn["variance"]))
    low, median, high = np.quantile(sample, stats.norm.cdf([-1, 0, 1]))
    spread = np.sqrt(np.mean((sample[np.abs(sample - median) < 0.35] - median) ** 2))
    expected = (median, (high - low) / 2, spread, np.mean(sample < median - 0.7))
    assert summarise(found, found[2], 0.7) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(("is_used", "distance"), [(True, 2.4), (True, -2.55), (False, 2.6), (False, -2.7)])
def test_an_edge_moves_the_track_as_the_exact_integral_does(meco, is_used, distance):
    constants, settings = np.rec.array(detector_tables(meco).constants), Settings()
    node, variance = SimpleNamespace(row=0 if is_used else -1, silent=not is_used), 0.02
    x = np.linspace(-4, 4, 80_001)
    inside = stats.norm.cdf((meco.straw.radius - meco.straw.wall_thickness - np.abs(x)) / 0.03)
    chance = 0.003 + 0.997 * inside if is_used else 1 - settings.straw_efficiency * inside
    weights = chance * stats.norm.pdf(x, distance, np.sqrt(variance)) * (x[1] - x[0])
    cost, force, stiffness = edge_factor(node, is_used, distance, variance, constants, settings)
    assert cost == pytest.approx(-2 * np.log(weights.sum()), abs=1e-4)

    fit = blank_fit(1)
    fit.distance[0], fit.distance_variance[0], fit.variance[0] = distance, variance, np.inf
    correction = fold_in_edge(fit, 0, force, stiffness)
    total = variance + fit.variance[0]
    assert distance + variance / total * (fit.measured[0] - distance) == pytest.approx(np.average(x, weights=weights))
    assert correction == pytest.approx(2 * stats.norm.logpdf(fit.measured[0], distance, np.sqrt(total)))
