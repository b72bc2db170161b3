import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from recon import Settings, Stage, load_geometry, reconstruct
from recon.detector.geometry_file import parse_geometry
from recon.kernels.finding import seeds
from recon.kernels.finding.helix_fit import fit_helix
from recon.kernels.finding.one_view import sine_through
from recon.kernels.finding.pairs import POINT
from recon.kernels.finding.roads import road_probability
from recon.kernels.wires import cos_sin


@given(st.floats(-200, 200))
def test_the_series_match_the_library(angle):
    assert cos_sin(angle) == pytest.approx((np.cos(angle), np.sin(angle)), abs=2e-7)


@given(st.integers(0, 40), st.integers(0, 15), st.floats(0.5, 0.999))
def test_road_probability_is_binomial(matched, missed, efficiency):
    expected = stats.binom.pmf(matched, matched + missed, efficiency)
    assert road_probability(matched, matched + missed, efficiency) == pytest.approx(expected)


def test_four_points_give_the_root_of_the_papers_equation():
    z, (centre, a, b, k) = np.array([170.0, 510.0, 1530.0, 2890.0]), (230.0, 120.0, -245.0, 1 / 205.0)
    u = centre + a * np.cos(k * z) + b * np.sin(k * z)

    def published(k):
        s, du = np.sin(k * (z[:, None] - z) / 2), u - u[3]
        return (
            du[1] * s[3, 2] * s[3, 0] * s[2, 0]
            + du[0] * s[3, 2] * s[3, 1] * s[1, 2]
            + du[2] * s[3, 0] * s[3, 1] * s[0, 1]
        )

    def determinant(k):
        cos, sin = np.cos(k * z), np.sin(k * z)
        return np.linalg.det([u[1:] - u[0], cos[1:] - cos[0], sin[1:] - sin[0]])

    low, high = k - 1e-5, k + 2e-5
    curve = sine_through(tuple(u), tuple(z), (low, determinant(low), high, determinant(high)))
    assert curve[3] == pytest.approx(optimize.brentq(published, low, high, xtol=1e-15), rel=1e-5)
    assert curve[:3] == pytest.approx((centre, a, b), abs=0.05)


@given(st.integers(0, 1000))
def test_two_stereo_pairs_give_the_helix_through_them(seed):
    rng, rates = np.random.default_rng(seed), np.array([0.004, 0.005])
    z, angle = np.array([100.0, 125.0, 900.0, 925.0]), rng.uniform(0, 6, 2).repeat(2) + np.array([0, 0.52, 0, 0.52])
    u, tables, four = rng.uniform(380, 680, 4), seeds.seed_tables(np.zeros(4, POINT), rates), (0, 1, 2, 3)
    for name, values in {"u": u, "z": z, "cos": np.cos(angle), "sin": np.sin(angle)}.items():
        tables.points[name][:4] = values
    seeds.fill_rates(tables, rates)
    for point in four:
        seeds.fill_levers(tables, point)
    solutions = np.array(seeds.solution(tables.levers, 0, four, seeds.elimination(tables.points, four))).T
    assert np.isnan(solutions[len(rates) :]).all()
    for k, solution in zip(rates, solutions, strict=False):
        design = np.column_stack([np.cos(angle), np.sin(angle), np.cos(k * z - angle), -np.sin(k * z - angle)])
        assert design @ solution == pytest.approx(u, abs=1e-4 * float(np.abs(solution).max()))


def test_the_helix_fit_is_least_squares_and_ignores_far_hits(job_of, sample_events):
    event = sample_events[22]
    context, helix = job_of(event), reconstruct(event).helix
    real = event.truth.is_signal[context.index]
    rows = context.rows[real]

    def offsets(values):
        x0, y0, a, b, k = values
        point = x0 + 1j * y0 + (a + 1j * b) * np.exp(1j * k * rows["z"])
        return rows["u"] - point.real * rows["cos"] - point.imag * rows["sin"]

    start = (
        helix.x0 + 4,
        helix.y0,
        helix.radius * np.cos(helix.phase),
        helix.radius * np.sin(helix.phase),
        helix.turn_rate,
    )
    expected = offsets(optimize.least_squares(offsets, start, x_scale=(1, 1, 1, 1, 1e-6)).x)
    assert offsets(fit_helix(start, context.rows, real * 1.0, (900.0, 500.0), context.settings_table)) == pytest.approx(
        expected, abs=0.01
    )
    assert offsets(
        fit_helix(start, context.rows, np.ones(len(real)), (24.0, 12.0), context.settings_table)
    ) == pytest.approx(expected, abs=1.5)
    assert np.isnan(fit_helix(start, context.rows, 0.0 * real, (24.0, 12.0), context.settings_table)).all()


def plain_road(candidate, event, geometry, usable):
    """M and N, from every chamber and every hit."""
    u, w = candidate.helix.project(geometry.wire_z.mean(axis=2), geometry.angle)
    nearest = np.abs(geometry.wire_u - u[..., None]).argmin(axis=2)[..., None]
    crossed = (u > geometry.u_range[0]) & (u < geometry.u_range[1])
    crossed &= np.abs(w) <= np.take_along_axis(geometry.half_length, nearest, 2)[..., 0]
    address, matched = (event.module, event.view, event.straw), np.zeros_like(crossed)
    near = usable & (np.abs(geometry.wire_u[address] - u[address[:2]]) < candidate.road)
    matched[event.module[near], event.view[near]] = True
    return (matched & crossed).sum(), crossed.sum()


@pytest.mark.parametrize("stage", [Stage.CALORIMETER, Stage.TRACKER])
def test_roads_match_a_plain_count(sample_events, meco, stage):
    record = reconstruct(sample_events[22], meco, Settings.preset("paper")).stages[stage]
    assert len(record.search.candidates) > 20
    for candidate in record.search.candidates:
        assert (candidate.matched, candidate.crossed) == plain_road(candidate, sample_events[22], meco, record.hits_in)
        assert (candidate.matched, candidate.crossed) == (
            (candidate.crossings.hit >= 0).sum(),
            len(candidate.crossings.u),
        )


def test_dead_straws_are_no_misses(sample_events):
    event = sample_events[22]
    hit = reconstruct(event).track.hits[8]
    dead = parse_geometry(f'format = 1\nbase = "meco"\ndead = [[{event.module[hit]}, {event.view[hit]}]]')
    whole, holed = (reconstruct(event, geometry) for geometry in (load_geometry(), dead))
    before, after = (trace.stages[Stage.TRACKER].search.candidates[0] for trace in (whole, holed))
    assert (after.matched, after.crossed) == (before.matched - 1, before.crossed - 1)
    assert holed.accepted
    assert len(holed.track.silent_straws) == 0
    assert "dead" in holed.story(hit)[0].reason
