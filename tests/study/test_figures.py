import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import recon
from recon import InputError, Stage, Status
from recon.study import figures
from recon.study.figures.cut_flow import reasons
from recon.study.sensitivity import decay_background, sensitivity
from recon.study.summary import UNKNOWN, blank_rows, occupancy, summarise, summarise_all

COUNTS = {"preselection": {"generated": 40, "calorimeter": 20, "pitch": 16, "hits": 10}}


@pytest.fixture(scope="module")
def traces(sample_events):
    return [recon.reconstruct(event, record=False) for event in sample_events[:40]]


@pytest.fixture
def rows():
    """Six accepted, of which four are above the threshold; two without a helix; two that fail the quality cuts."""
    rows = blank_rows(10)
    rows["event"] = range(10)
    rows["status"] = [0] * 6 + [Status.NO_TRACKER_HELIX, Status.TOO_FEW_HITS, Status.CHI2, Status.CHI2]
    rows["accepted"] = rows["status"] == 0
    rows["p"] = [104.3, 104.1, 104.0, 120, 103.0, 80, np.nan, np.nan, 104.4, 104.4]
    rows["true_p"] = [104.3, 104.2, 103.2, 104, 103.0, 99, 104, 90, 104.4, 104.4]
    return rows


def test_a_row_counts_what_the_trace_holds(traces):
    for trace, row in zip(traces, summarise_all(traces), strict=True):
        origin = trace.event.truth.origin
        assert (row["event"], row["status"], row["nhit"]) == (trace.event.number, trace.status, len(origin))
        assert row["background_out"][1] == sum(origin[trace.hits_out[Stage.COMPTON]] >= 3)
        if trace.track is not None:
            assert row["p"] == pytest.approx(trace.track.p)
            assert row["real_lost"] == sum(origin[~trace.on_track] == 1)
            assert row["background_left"] == sum(origin[trace.on_track] >= 3)


def test_without_truth_or_a_track_a_row_says_unknown(traces):
    event = traces[0].event
    few = recon.Event(module=event.module[:3], view=event.view[:3], straw=event.straw[:3], radius=event.radius[:3])
    row = summarise(recon.reconstruct(few, record=False)).rows[0]
    assert row["real"] == row["real_lost"] == row["hits_out"][-1] == UNKNOWN
    assert np.isnan([row["p"], row["true_p"]]).all()


def test_occupancy_passes_over_addresses_that_do_not_exist(sample_events, meco):
    event = sample_events[0]
    astray = dataclasses.replace(
        event, straw=np.where(np.arange(len(event)) < 2, [-1, 60] + [0] * (len(event) - 2), event.straw)
    )
    counts = occupancy([event, astray], meco)
    assert counts.sum() == 2 * len(event) - 2
    assert counts[event.module[5], event.view[5], event.straw[5]] == 2


def test_the_core_fit_finds_the_maximum_of_the_likelihood():
    values = np.random.default_rng(1).normal(0.05, 0.2, 2000)
    inside = values[(values > -0.3) & (values < 0.4)]

    def cost(parameters):
        mean, sigma = parameters
        return -stats.truncnorm.logpdf(inside, (-0.3 - mean) / sigma, (0.4 - mean) / sigma, mean, sigma).sum()

    core = figures.fit_core([*values, math.nan])
    assert (core.mean, core.sigma) == pytest.approx(optimize.minimize(cost, [0, 0.2], method="Nelder-Mead").x, abs=2e-4)
    assert core.curve(np.arange(-0.2995, 0.4, 0.001), 0.001).sum() == pytest.approx(len(inside), rel=1e-3)


def test_the_core_fits_errors_are_its_spread():
    rng = np.random.default_rng(2)
    fits = np.array([figures.fit_core(rng.normal(0.02, 0.15, 1000))[:4] for _ in range(200)])
    assert fits[:, [0, 2]].std(axis=0) == pytest.approx(fits[:, [1, 3]].mean(axis=0), rel=0.15)


@pytest.mark.parametrize("values", [[], [0.1] * 5, [0.1] * 50, [-0.29, 0.39] * 50])
def test_there_is_no_core_without_a_peak(values):
    assert figures.fit_core(values) is None


@given(st.lists(st.floats(-0.5, 0.5), min_size=20, max_size=40))
def test_a_core_is_finite_and_inside_its_range(values):
    core = figures.fit_core(values)
    assert core is None or (np.isfinite(core).all() and -0.3 <= core.mean <= 0.4)


def test_a_histogram_and_its_selection_agree(traces):
    rows = np.concatenate([summarise_all(traces), blank_rows(3)])
    for plot in figures.declared_plots().values():
        counts, edges = plot.fill(rows).values(), plot.axis.edges
        peak = int(counts[1:-1].argmax()) + 1
        assert plot.select(rows, edges[peak], edges[peak + 1]).sum() == counts[peak], plot.name
        assert counts[peak] > 0 or plot.name.startswith(("t0", "angle")), plot.name
        assert not plot.select(rows, edges[0], edges[-1])[-3:].any()


def test_a_drag_to_the_end_of_an_axis_takes_in_the_overflow(rows):
    plot = figures.declared_plots(recon.Settings(p_min=94, p_max=114))["p"]
    assert np.flatnonzero(plot.select(rows, 104.2, 114)).tolist() == [0, 3]
    assert figures.occupied_range(plot.fill(rows)) == pytest.approx((102.95, 104.4), abs=0.051)


def test_the_cut_flow_starts_from_the_generated_particles(rows):
    flow = figures.cut_flow(rows, COUNTS)
    assert [cut.left for cut in flow] == [40, 20, 16, 10, 8, 6, 4]
    assert [cut.efficiency for cut in flow[1:]] == pytest.approx([0.5, 0.8, 0.625, 0.8, 0.75, 4 / 6])
    assert flow[-1].cumulative == 0.1
    assert [np.flatnonzero(cut.lost).tolist() for cut in flow[-3:]] == [[6, 7], [8, 9], [4, 5]]
    assert [(loss.status, loss.rows.sum()) for loss in figures.losses(rows)][-1] == (Status.CHI2, 2)


def test_each_loss_has_one_reason_and_only_an_event_has_a_cause(rows):
    rows = rows[[6, 6, 6, 8, 0]].copy()
    rows["rank"], rows["cause"] = [0, 1, 0, 0, 0], [b"p_min", b"p_min", b"p_min", b"", b""]
    search, fit = (Status(status).label for status in rows["status"][[0, 3]])
    for by_truth, wanted in (
        (True, [("p_min", [0, 2]), (fit, [3]), (search, [1])]),
        (False, [(search, [0, 1, 2]), (fit, [3])]),
    ):
        assert [(name, mask.nonzero()[0].tolist()) for name, mask in reasons(rows, by_truth).items()] == wanted


@pytest.mark.parametrize("metadata", [None, {"preselection": "yes"}, {"preselection": {"generated": 1}}, COUNTS])
def test_counts_that_do_not_fit_the_file_are_passed_over(rows, metadata):
    assert [cut.left for cut in figures.cut_flow(rows[:9], metadata)] == [9, 7, 6, 4]


def test_the_figures_have_their_definitions(rows):
    rows["real"], rows["background"] = 30, 300
    rows["real_lost"][:6], rows["background_left"][:6] = [0, 0, 3, 0, 0, 6], [1, 0, 0, 2, 0, 0]
    values = {name: figure.value for name, figure in figures.performance(np.append(rows, blank_rows(5))).items()}
    expected = {"efficiency": 0.6, "efficiency_in_window": 5 / 8, "signal_yield": 0.4, "high_tail": 2 / 6}
    expected |= {"real_hits_lost": 0.05, "background_hits_left": 0.5, "suppression": 600}
    assert {name: values[name] for name in expected} == pytest.approx(expected)
    assert str(figures.Figure("", 0.11842, 0.00153, "MeV/c")) == "0.1184 ± 0.0015 MeV/c"


def test_the_resolution_and_the_pull_are_those_of_the_core_and_not_of_the_low_tail():
    rng, rows = np.random.default_rng(3), blank_rows(20_000)
    rows["status"], rows["accepted"], rows["true_p"], rows["p_err"] = 0, True, 104, 0.08
    rows["p"] = 104 + rng.normal(0.03, 0.1, len(rows))
    rows["p"][:2000] = 102
    measured = figures.performance(rows)
    # The tail pushes the median and the 84th percentile down to these of the Gaussian.
    width = np.diff(stats.norm.ppf((np.array([0.5, 0.8413]) - 0.1) / 0.9))[0] * 0.1 / 0.08
    for name, expected in {"core_sigma": 0.1, "core_bias": 0.03, "pull_width": width}.items():
        assert abs(measured[name].value - expected) < 3 * measured[name].error < 0.1 * expected, name


def test_suppression_ends_at_the_background_left_on_tracks(traces):
    rows = summarise_all(traces)
    table = figures.suppression(rows)
    assert table[0].suppression == 1
    assert table[-1].suppression == pytest.approx(figures.performance(rows)["suppression"].value)


def test_the_papers_acceptance_gives_its_sensitivity():
    rows = blank_rows(22)
    rows["status"], rows["accepted"], rows["p"], rows["initial_p"] = 0, True, 104, 104.97
    counts = {"preselection": {"generated": 100, "calorimeter": 50, "pitch": 40, "hits": 22}}
    reach = sensitivity(rows, counts)
    assert (reach.conversions.value, reach.assumed) == (pytest.approx(6.5, abs=0.05), "")
    assert "paper's 0.40" in sensitivity(rows, {}).assumed
    rows["initial_p"] = 98
    assert sensitivity(rows, counts) is None


def test_the_decay_background_is_scaled_to_the_run_with_poissons_limits(rows):
    metadata = COUNTS | {"simulation": {"signal": "dio", "dio_above": 100.0}}
    background = decay_background(rows, metadata)
    weight = background.in_run / 40
    assert background.in_run == pytest.approx(7.1e4, rel=0.01)
    assert background.expected == pytest.approx(4 * weight)
    assert stats.poisson.cdf(4, background.high / weight) == pytest.approx(0.1587)
    assert stats.poisson.sf(3, background.low / weight) == pytest.approx(0.1587)
    assert str(decay_background(rows, metadata, threshold=200)).startswith("below ")
    with pytest.raises(InputError, match="no known rate"):
        decay_background(rows, COUNTS)
