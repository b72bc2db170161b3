"""Evenly drawn decays, weighted, against the spectrum's integral."""

import numpy as np
import pytest
from scipy import stats

from recon import InputError
from recon.records.table import blank_rows
from recon.sim import decay_spectrum
from recon.study.sensitivity import DECAYS, Decays

EVEN = {"simulation": {"signal": "electron", "momentum": [85.0, 105.0], "pitch": None, "preselect": False}}


def exact(made):
    rows = blank_rows(len(made))
    rows["status"], rows["accepted"], rows["p"], rows["initial_p"] = 0, True, made, made
    return rows


@pytest.fixture
def rows():
    return exact(85 + (np.arange(4000) + 0.5) / 200)


@pytest.mark.parametrize("threshold", [85, 97, 103.6])
def test_a_perfect_detector_counts_the_spectrum(rows, threshold):
    slices = Decays(rows, EVEN).by_slice(threshold)
    total = DECAYS * decay_spectrum.share_above(threshold)
    assert sum(part.expected for part in slices) == pytest.approx(total, rel=1e-3)
    assert sum(part.generated for part in slices) == pytest.approx(4000)
    assert all(part.expected == pytest.approx(part.in_run, rel=1e-3) for part in slices if part.above >= threshold)


def test_one_slow_decay_above_the_threshold_outweighs_the_paper_s_count(rows):
    before = Decays(rows, EVEN).by_slice()[1]
    heaviest = DECAYS * (decay_spectrum.share_above(89.9975) - decay_spectrum.share_above(90.0025))
    assert (before.span, before.found, before.limit) == ("90 to 95", 0, pytest.approx(2.3026 * heaviest, rel=1e-3))
    assert str(before) == f"below {round(before.limit, -4):,.0f}"
    rows["p"][1600] = 104.6
    decays = Decays(rows, EVEN)
    own = DECAYS * (decay_spectrum.share_above(93) - decay_spectrum.share_above(93.005))
    assert (decays.by_slice()[1].found, decays.by_slice()[1].expected) == (1, pytest.approx(own, rel=1e-3))
    assert decays.as_in_paper().expected == pytest.approx(DECAYS * decay_spectrum.share_above(103.6), rel=1e-3)
    assert decays.background().expected == pytest.approx(own + decays.as_in_paper().expected, rel=1e-3)


def test_the_interval_covers_the_truth():
    rng, covered, truth = np.random.default_rng(1), 0, 0.02 * DECAYS * decay_spectrum.share_above(85)
    for _ in range(100):
        rows = exact(rng.uniform(85, 105, 1000))
        rows["p"] = np.where(rng.random(1000) < 0.02, 104, 0)
        found = Decays(rows, EVEN).background()
        covered += found.low <= truth <= found.high
    assert stats.binom.ppf(0.01, 100, 0.68) < covered < 97


@pytest.mark.parametrize(
    "change", [{"momentum": [70, 105]}, {"momentum": [99, 99]}, {"momentum": None}, {"pitch": [1, 1]}]
)
def test_a_gun_that_does_not_stand_for_decays_is_refused(rows, change):
    with pytest.raises(InputError, match="rate"):
        Decays(rows, {"simulation": EVEN["simulation"] | change})
