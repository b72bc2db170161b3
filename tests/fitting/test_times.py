"""The fit to drift times, and in Mu2e's field."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from recon import Hypothesis, Overrides, Settings, Stage, load_geometry, reconstruct
from recon.base.jit import KERNELS
from recon.detector.geometry_file import parse_geometry
from recon.diagnosis.audit import true_trajectory
from recon.kernels.fitting.chain import NODE
from recon.kernels.fitting.drift import is_late, read_time, t0_from_times, time_factor
from recon.kernels.fitting.model import fit_model
from recon.kernels.fitting.path import trajectory_through
from recon.records.event import Cluster
from recon.sim import Simulation, simulate
from recon.steps.context import Context
from recon.steps.fit.annealing import anneal_hits
from recon.steps.fit.fitter import Fitter
from recon.steps.fit.kalman import fit_kalman
from recon.steps.fit.timing import with_cluster
from recon.steps.step import Attempt, Clock
from recon.study.compiling import made_up_track


def drawn_times(drift, distance, rng):
    """NaN where the first ionisation would lie outside the gas."""
    radius = np.hypot(distance, rng.exponential(drift.ionisation_length, len(distance)))
    return np.where(radius < 2.5085, drift.time_of(radius) + rng.normal(0, drift.time_sigma, len(distance)), np.nan)


def node_at(mu2e, drift_time):
    node = np.zeros(1, NODE).view(np.recarray)[0]
    node.time = 900 + drift_time
    read_time(node, 900.0, fit_model(mu2e, Settings(), True).view(np.recarray)[0])
    return node


@pytest.mark.parametrize("drift_time", [0.0, 9.0, 22.0, 36.0, 47.0])
def test_a_time_is_read_as_the_distances_of_the_tracks_that_give_it(mu2e, drift_time):
    rng, node = np.random.default_rng(0), node_at(mu2e, drift_time)
    distance = rng.uniform(0, 2.5085, 1_000_000)
    times = drawn_times(mu2e.drift, distance, rng)
    giving = distance[np.abs(times - drift_time) < 0.5]
    assert (node.radius, np.sqrt(node.variance)) == pytest.approx((giving.mean(), giving.std()), abs=0.012)
    assert np.exp(-node.cost / 2) == pytest.approx(len(giving) / len(distance) * 46, rel=0.05)
    assert node.speed == pytest.approx(
        node_at(mu2e, drift_time + 0.5).radius - node_at(mu2e, drift_time - 0.5).radius, abs=2e-3
    )
    for prior in (node.radius, max(node.radius - 0.6, 0.0)):
        both = np.concatenate([giving, -giving])
        weights = stats.norm.pdf(both, prior, 0.25)
        cost, slope, _ = time_factor(node, 0, prior, 0.25**2)
        assert cost == pytest.approx(-2 * np.log(2 * weights.mean()), abs=0.25)
        assert prior + slope * 0.25**2 == pytest.approx(np.average(both, weights=weights), abs=0.04)


def test_only_a_track_well_inside_the_radius_makes_a_hit_late(mu2e):
    node = node_at(mu2e, 34.0)
    assert [is_late(node, node.radius + shift, 0.01) for shift in (-1.2, -0.3, 1.2)] == [True, False, False]


def test_the_range_of_the_times_gives_t0_with_its_error(mu2e):
    rng, pulls, errors = np.random.default_rng(1), [], []
    for _ in range(200):
        times = drawn_times(mu2e.drift, rng.uniform(0, 2.5, 45), rng)
        nodes = np.zeros(np.isfinite(times).sum() + 1, NODE)
        nodes["time"] = 800 + np.append(times[np.isfinite(times)], rng.uniform(-60, 100))
        t0, variance, _ = t0_from_times(nodes, float(np.median(nodes["time"])), fit_model(mu2e, Settings(), True))
        pulls.append((t0 - 800) / np.sqrt(variance))
        errors.append(np.sqrt(variance))
    assert abs(np.mean(pulls)) < 0.2
    assert 0.7 < np.std(pulls) < 1.1  # It allows for more strays than there are.
    assert np.median(errors) < 2


@pytest.fixture(scope="module")
def pulses(mu2e):
    return simulate(Simulation(seed=5, background=0.0), 0, 150, mu2e).events


@pytest.fixture(scope="module")
def accepted(mu2e, pulses):
    traces = [reconstruct(event, mu2e, Settings.for_geometry(mu2e), record=False) for event in pulses]
    return [trace for trace in traces if trace.accepted]


def pulls_of(traces):
    tracks, true = [trace.track for trace in traces], [trace.event.truth.particles[0] for trace in traces]
    return np.array(
        [[(t.p - x.p) / t.p_err, (t.t0 - x.time) / t.t0_err, t.t0_err] for t, x in zip(tracks, true, strict=True)]
    ).T


def test_momentum_and_t0_are_right_within_their_errors(accepted):
    p_pull, t0_pull, t0_err = pulls_of(accepted)
    assert len(accepted) > 125
    assert np.percentile(p_pull, [50, 84]) == pytest.approx([0, 1], abs=0.35)
    assert np.percentile(t0_pull, [16, 50, 84]) == pytest.approx([-1, 0, 1], abs=0.45)
    assert np.median(t0_err) < 0.5
    assert np.mean([trace.track.cluster is not None for trace in accepted]) > 0.9


def test_without_the_cluster_t0_comes_from_the_straws_and_widens_the_error(mu2e, accepted):
    settings = Settings.for_geometry(mu2e).replace(use_calorimeter=False)
    pairs = [(trace, reconstruct(trace.event, mu2e, settings, record=False)) for trace in accepted[:80]]
    pairs = [(trace, alone) for trace, alone in pairs if alone.accepted]
    _, t0_pull, t0_err = pulls_of([alone for _, alone in pairs])
    assert np.percentile(t0_pull, [16, 50, 84]) == pytest.approx([-1, 0, 1], abs=0.55)
    assert 0.55 < np.median(t0_err) < 1.2
    assert all(alone.track.cluster is None for _, alone in pairs)
    assert np.median([alone.track.p_err / trace.track.p_err for trace, alone in pairs]) > 1


def test_the_radii_are_the_true_distances(mu2e, accepted):
    misses = []
    for trace in accepted[:30]:
        event, hits = trace.event, trace.track.hits
        (x, y, z), address = event.truth.hit_position[hits].T, (event.module[hits], event.view[hits], event.straw[hits])
        angle = mu2e.angle[address[:2]]
        true = np.hypot(x * np.cos(angle) + y * np.sin(angle) - mu2e.wire_u[address], z - mu2e.wire_z[address])
        misses += list(trace.track.radii - true)
    assert (np.nanmean(misses), np.nanstd(misses)) == pytest.approx((0, 0.25), abs=0.05)


def test_the_record_says_how_each_radius_came_about(mu2e, accepted):
    plain = accepted[0]
    trace = reconstruct(plain.event, mu2e, plain.settings)
    track, run = trace.track, trace.stages[Stage.DAF].annealing[0]
    assert (track.p, track.t0) == (plain.track.p, plain.track.t0)
    assert trace.stages[Stage.KALMAN].radii[track.hits] == pytest.approx(track.radii)
    assert trace.stages[Stage.DAF].radii[run.hits] == pytest.approx(run.radii[-1], abs=1e-6)
    assert run.t0[-1] == pytest.approx(track.t0, abs=3)
    assert np.abs(run.radii[0] - run.radii[-1]).max() > 1e-3
    hit = int(track.hits[3])
    reason = trace.story(hit)[-1].reason
    assert f"time of {trace.event.time[hit]:.1f} ns, less t₀ = {track.t0:.1f}" in reason
    assert f"radius of {track.radii[3]:.2f} mm" in reason
    address = (trace.event.module[track.hits], trace.event.view[track.hits], trace.event.straw[track.hits])
    z, angle = mu2e.wire_z[address], mu2e.angle[address[:2]]
    distance = (track.trajectory.project(z, angle)[0] - mu2e.wire_u[address]) * np.cos(
        track.trajectory.inclination(z, angle)
    )
    assert track.sides * track.radii - distance == pytest.approx(track.forward.residual, abs=0.01)


@pytest.mark.parametrize(("name", "shift"), [("time", -32.0), ("along", 500.0)])
def test_a_hit_out_of_time_or_place_is_left_out(mu2e, accepted, name, shift):
    plain = accepted[0]
    hit = int(plain.track.hits[np.abs(plain.track.radii - 1).argmin()])
    values = getattr(plain.event, name).copy()
    values[hit] += shift
    trace = reconstruct(replace(plain.event, **{name: values}), mu2e, plain.settings)
    assert trace.accepted
    assert hit not in trace.track.hits


def test_a_cluster_counts_only_on_the_track_in_place_and_time_even_by_the_rim(mu2e, pulses):
    state = np.array([[0.0, -300.0, 0.8, -0.9, 1 / 66]])
    path = trajectory_through(mu2e, np.array([1720.0]), state, -1, clock=(mu2e.entrance_z, 0.0, 299.79))
    z = np.linspace(mu2e.entrance_z, 1850, 5000)
    flight = np.linalg.norm(np.diff(path.position(z), axis=0), axis=1).sum() / 299.79
    x, y, _ = path.position(1850.0)
    context = Context(pulses[0], mu2e, Settings(), Overrides(), False)

    def clock_with(*cluster):
        context.all_clusters = [Cluster(*cluster)]
        fitter = Fitter(context, Hypothesis())
        return with_cluster(fitter, Clock(Hypothesis(), 800.5, 1.0, 801.0, 4.0), path)

    assert clock_with(x, y, 1720.0, 90.0, 800 + flight).from_cluster == pytest.approx(800, abs=0.05)
    assert clock_with(x, y, 1720.0, 90.0, 800 + flight).timing[1:] == pytest.approx((800 + 1 / 17, 4 / 17), abs=0.05)
    assert clock_with(x, y, 1720.0, 90.0, 808 + flight).cluster is None
    assert clock_with(-x, -y, 1720.0, 90.0, 800 + flight).cluster is None
    assert clock_with(x, y, 1720.0, 90.0, np.nan).cluster is None


def test_the_true_track_in_the_field_is_unbroken_and_meets_the_fit(mu2e, accepted):
    for trace in [trace for trace in accepted if abs(trace.track.p - trace.event.truth.p) < 0.3][:5]:
        true = true_trajectory(trace.event, mu2e)
        # One helix cannot follow a piece that scatters between its ends, so a few of them miss their start.
        gaps = np.abs(true.position(true.z[:-1] + 1e-6)[:, :2] - true.states[:-1, :2])
        assert np.percentile(gaps, 90) < 0.1 and gaps.max() < 2
        z = np.linspace(*trace.track.trajectory.z[[0, -1]], 200)
        assert np.median(np.linalg.norm(true.position(z) - trace.track.trajectory.position(z), axis=1)) < 2.5


def test_a_fit_in_the_idealised_uniform_field_is_far_too_low(mu2e):
    events, shifts = simulate(Simulation(seed=6, background=0.0, radii=True), 0, 30, mu2e).events, {}
    for geometry in (mu2e, load_geometry("mu2e")):
        traces = [reconstruct(e, geometry, Settings(use_calorimeter=False), record=False) for e in events]
        shifts[geometry.name] = np.median([trace.track.p - trace.event.truth.p for trace in traces if trace.track])
    assert abs(shifts["mu2e-v7"]) < 0.1
    assert shifts["mu2e"] < -1


def test_a_tracker_of_150_modules_keeps_every_hit_and_says_when_branches_run_out():
    geometry = parse_geometry('format = 1\nbase = "meco"\nmodules.count = 150\ncalorimeter.z = [26000, 27500]')
    event, helix = made_up_track(geometry, -1)
    settings = Settings(stopping_power=0, branches_max=2)
    attempt = Attempt(Context(event, geometry, settings, Overrides(), False))
    attempt.helix = (helix.x0, helix.y0, helix.radius, 0.0, helix.turn_rate)
    attempt.kept = anneal_hits(attempt).kept
    outcome = fit_kalman(attempt)
    assert len(attempt.track.hits) == len(event) > 200
    assert attempt.track.p == pytest.approx(helix.p, abs=0.05)
    assert [bound.name for bound in outcome.bounds] == ["branches_max"]


def test_each_kernel_of_the_fit_has_one_signature(mu2e, accepted, sample_events):
    for record in (True, False):
        reconstruct(accepted[0].event, mu2e, accepted[0].settings, record=record)
        for preset in ("tuned", "paper"):
            reconstruct(sample_events[0], None, Settings.preset(preset), record=record)
    counts = {k.__name__: len(k.signatures) for k, cache in KERNELS if cache.module.startswith("recon.kernels.fitting")}
    assert len(counts) > 10
    assert counts == dict.fromkeys(counts, 1)


@given(st.data(), st.sampled_from(["tuned", "paper"]), st.sampled_from([0.0, 8.0, 60.0]))
def test_no_setting_of_the_fit_and_no_smear_of_times_gives_an_exception_or_a_nan(mu2e, accepted, data, preset, smear):
    groups = ("DAF", "Kalman", "Material")
    ours = [item for item in Settings.declarations() if item.group in groups and item.name != "branches_max"]
    fit_only = {item.name: getattr(Settings.preset(preset), item.name) for item in ours}
    for item in data.draw(st.lists(st.sampled_from(ours), max_size=4)):
        fit_only[item.name] = data.draw(st.sampled_from(item.choices or item.limits or (False, True)))
    plain = data.draw(st.sampled_from(accepted[:20]))
    event = replace(plain.event, time=np.random.default_rng(0).normal(plain.event.time, smear))
    overrides = Overrides(forced=frozenset(plain.track.hits[:2].tolist()))
    trace = reconstruct(event, mu2e, plain.settings.replace(**fit_only), overrides=overrides)
    assert all(verdict.reason for hit in range(0, len(event), 3) for verdict in trace.story(hit))
    track = trace.track
    assert not trace.accepted or np.isfinite([track.p, track.p_err, track.t0, track.t0_err, *track.radii]).all()
