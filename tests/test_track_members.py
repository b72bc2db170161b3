"""Every member of a Track, against truth or a plain calculation. A new member fails here until it has a check."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import norm

from recon import Event, Geometry, Track, load_geometry, reconstruct
from recon.records.event import Truth
from recon.records.track import States
from recon.sim import Simulation, simulate
from tests.events import with_hits

MEMBERS = [field.name for field in dataclasses.fields(Track)]
MEMBERS += [name for name, member in vars(Track).items() if isinstance(member, property)]
# Those of straight tracks are checked in test_lines.py.
MEMBERS = [name for name in MEMBERS if name not in ("line", "angle_err", "other_sides", "other_sides_chance")]


class Fit(NamedTuple):
    track: Track
    event: Event
    truth: Truth
    geometry: Geometry

    def wires(self, hits):
        """Their u, z and angle."""
        address = self.event.module[hits], self.event.view[hits], self.event.straw[hits]
        return self.geometry.wire_u[address], self.geometry.wire_z[address], self.geometry.angle[address[:2]]

    @property
    def real(self):
        """By hit on the track."""
        return self.truth.is_signal[self.track.hits]

    @property
    def points(self):
        return self.truth.hit_position[self.track.hits[self.real]]

    @property
    def true_distances(self):
        """Of the real hits on the track from their wires, positive on the side of larger u."""
        (u, z, angle), (x, y, true_z) = self.wires(self.track.hits[self.real]), self.points.T
        across = x * np.cos(angle) + y * np.sin(angle) - u
        return np.sign(across) * np.hypot(across, true_z - z)


def fits_of(events, geometry):
    traces = [reconstruct(event, geometry) for event in events]
    return [Fit(trace.track, trace.event, trace.event.truth, geometry) for trace in traces if trace.accepted]


@pytest.fixture(scope="module", params=["radii", "times"])
def fits(request, sample_events, meco):
    """Geant4's electrons in MECO; and both charges in Mu2e's field, with times."""
    if request.param == "radii":
        return fits_of(sample_events[:100], meco)
    v7, runs = load_geometry("mu2e-v7"), (Simulation(background=0, signal=name) for name in ("conversion", "positron"))
    return fits_of([event for run in runs for event in simulate(run, 0, 50, v7).events], v7)


def spread(values):
    """σ, from the quartiles."""
    return np.subtract(*np.percentile(values, [75, 25])) / 1.349


def assert_near(residuals, bias, sigma):
    assert abs(np.median(residuals)) < bias and spread(residuals) < sigma


def assert_pulls(pulls):
    assert abs(np.median(pulls)) < 0.5 and 0.7 < spread(pulls) < 1.4


def is_timed(fits):
    return fits[0].event.is_timed


def check_momentum(fits, name):
    assert_near([getattr(fit.track, name) - fit.truth.p for fit in fits], 0.06, 0.2)


def check_p(fits):
    check_momentum(fits, "p")


def check_p_err(fits):
    assert_pulls([(fit.track.p - fit.truth.p) / fit.track.p_err for fit in fits])


def check_p_forward(fits):
    check_momentum(fits, "p_forward")
    assert all(fit.track.p_forward == fit.track.forward.p for fit in fits)


def check_p_backward(fits):
    check_momentum(fits, "p_backward")
    assert all(fit.track.p_backward == fit.track.backward.p for fit in fits)


def check_pitch(fits):
    assert_near([fit.track.pitch - np.arccos(fit.truth.entry_momentum[2] / fit.truth.p) for fit in fits], 0.006, 0.006)


def check_chi2(fits):
    assert 0.65 < sum(fit.track.chi2 for fit in fits) / sum(len(fit.track.hits) - 5 for fit in fits) < 1.25
    for track, *_ in fits:
        assert track.chi2 == pytest.approx(track.forward.chi2_increment.sum(), abs=1e-3)


def check_ndf(fits):
    assert all(fit.track.ndf == len(fit.track.hits) - 5 for fit in fits)


def check_charge(fits):
    assert all(fit.track.charge == (fit.truth.particles[0].charge or -1) for fit in fits)


def check_pdg(fits):
    assert np.mean([fit.track.pdg == -11 * (fit.truth.particles[0].charge or -1) for fit in fits]) > 0.95


def check_particle(fits):
    assert all(fit.track.particle == abs(fit.track.pdg) for fit in fits)


def check_downstream(fits):
    assert np.mean([fit.track.downstream for fit in fits]) > 0.95


def check_hypothesis(fits):
    assert all(fit.track.hypothesis == (fit.track.pdg, fit.track.downstream) for fit in fits)
    assert all(fit.track.hypothesis.charge == fit.track.charge for fit in fits)


def check_label(fits):
    for track, *_ in fits:
        remark = "" if track.decision == "decided" else f" ({track.decision})"
        particle = {11: "e⁻", -11: "e⁺", 13: "μ⁻", -13: "μ⁺"}[track.pdg]
        assert track.label == f"{particle} {'down' if track.downstream else 'up'}stream{remark}"


def check_decision(fits):
    assert np.mean([fit.track.decision == ("decided" if is_timed(fits) else "assumed") for fit in fits]) > 0.9


def check_likelihoods(fits):
    for track, *_ in fits:
        totals = [each.total for each in track.likelihoods]
        assert len(totals) == 4 * is_timed(fits) and totals == sorted(totals, reverse=True)
        assert track.decision != "decided" or track.likelihoods[0].hypothesis == track.hypothesis


def check_residuals(fits):
    distance, unbiased, error, drift_time, variance = np.hstack([fit.track.residuals[:5] for fit in fits])
    real, sides = np.concatenate([(fit.real, fit.track.sides) for fit in fits], axis=1)
    assert_near(distance[real != 0] - np.concatenate([fit.true_distances for fit in fits]), 0.02, 0.17)
    assert_pulls((unbiased / error)[sides != 0])
    assert (error**2 > variance).all()
    assert np.median(variance) == pytest.approx(0.065 if is_timed(fits) else 0.04, abs=0.015)
    if is_timed(fits):
        assert_near(drift_time - fits[0].geometry.drift.mean_time(np.abs(distance)), 0.7, 3.4)
    else:
        assert np.isnan(drift_time).all()


def check_position(fits):
    for fit in fits:
        entrance = fit.geometry.entrance_z * fit.track.hypothesis.heading
        assert fit.track.position == pytest.approx(fit.track.trajectory.position(entrance), abs=0.02)


def check_direction(fits):
    for track, *_ in fits:
        before, after = track.trajectory.position(
            track.position[2] + track.hypothesis.heading * np.array([-0.01, 0.01])
        )
        assert track.direction == pytest.approx((after - before) / np.linalg.norm(after - before), abs=1e-3)


def check_partner(fits):
    assert all(fit.track.partner == -1 for fit in fits)


def check_hits(fits):
    real = sum(fit.real.sum() for fit in fits)
    assert real > 0.97 * sum(len(fit.track.hits) for fit in fits)
    assert real > 0.95 * sum(fit.truth.is_signal.sum() for fit in fits)
    for fit in fits:
        assert len(set(fit.track.hits)) == len(fit.track.hits) and (np.diff(fit.wires(fit.track.hits)[1]) >= 0).all()


def check_sides(fits):
    sides, true = np.concatenate([(fit.track.sides[fit.real], fit.true_distances) for fit in fits], axis=1)
    assert np.mean((sides == np.sign(true))[np.abs(true) > 0.7]) > 0.96
    assert np.median(np.abs(true[sides == 0])) < 0.3


def check_trajectory(fits):
    misses = np.concatenate([fit.track.trajectory.position(fit.points[:, 2]) - fit.points for fit in fits])
    for axis in (0, 1):
        assert_near(misses[:, axis], 0.05, 0.5)
    entering = [fit.track.trajectory.position(fit.truth.entry_position[2]) - fit.truth.entry_position for fit in fits]
    assert np.median(np.linalg.norm(entering, axis=1)) < 4


def check_t0(fits):
    if is_timed(fits):
        assert_near([fit.track.t0 - fit.truth.particles[0].time for fit in fits], 0.25, 0.7)
    else:
        assert all(np.isnan(fit.track.t0) for fit in fits)


def check_t0_err(fits):
    if is_timed(fits):
        assert_pulls([(fit.track.t0 - fit.truth.particles[0].time) / fit.track.t0_err for fit in fits])
    else:
        assert all(np.isnan(fit.track.t0_err) for fit in fits)


def check_radii(fits):
    if is_timed(fits):
        assert_near(
            np.concatenate([fit.track.radii[fit.real] - np.abs(fit.true_distances) for fit in fits]), 0.12, 0.25
        )
    else:
        assert all(fit.track.radii is None for fit in fits)


def check_cluster(fits):
    assert (
        np.mean([fit.track.cluster is not None and fit.track.cluster[:4] == fit.event.calorimeter for fit in fits])
        > 0.9
    )


def check_filter(fits, name, last):
    """`last` is the place of the last hit that this filter meets."""
    pulls = {key: [] for key in ("predicted", "filtered", "smoothed")}
    for fit in fits:
        run, real = getattr(fit.track, name), fit.real
        assert (run.hits == fit.track.hits).all() and (run.z == fit.wires(run.hits)[1]).all()
        assert run.chi2 == pytest.approx(run.chi2_increment.sum(), abs=1e-3)
        assert run.filtered.p[last] == pytest.approx(run.smoothed.p[last], abs=0.01)
        assert (run.smoothed.sigma <= 1.001 * run.filtered.sigma).all()
        assert (run.filtered.sigma <= 1.001 * run.predicted.sigma).all()
        # Only where the filter has met enough hits to know the momentum.
        is_known = (run.predicted.p_err < 1)[real]
        for key, found in pulls.items():
            states = getattr(run, key)
            mean, sigma = states.mean[real], states.sigma[real]
            position = mean[:, :2] + mean[:, 2:4] * (fit.points[:, 2] - run.z[real])[:, None]
            dp = states.p[real] - fit.truth.hit_momentum[run.hits[real]]
            found.append(
                np.column_stack([(position - fit.points[:, :2]) / sigma[:, :2], dp / states.p_err[real]])[is_known]
            )
    for found in pulls.values():
        for component in np.concatenate(found).T:
            assert_pulls(component)
    runs = [getattr(fit.track, name) for fit in fits]
    assert_pulls(np.concatenate([run.pull for run in runs]))
    misses = []
    for fit, run in zip(fits, runs, strict=True):
        (u, _, angle), (x, y, slope_x, slope_y, _) = fit.wires(run.hits), run.smoothed.mean.T
        slope = slope_x * np.cos(angle) + slope_y * np.sin(angle)
        distance = (x * np.cos(angle) + y * np.sin(angle) - u) / np.hypot(1, slope)
        radii = fit.event.radius[run.hits] if fit.track.radii is None else fit.track.radii
        misses.append(run.residual - (run.sides * radii - distance))
    assert np.abs(np.concatenate(misses)).max() < 0.03


def check_forward(fits):
    check_filter(fits, "forward", -1)


def check_backward(fits):
    check_filter(fits, "backward", 0)


def check_considered(fits):
    for fit in fits:
        u, z, angle = fit.wires(fit.track.considered)
        assert set(fit.track.hits) <= set(fit.track.considered) and (np.diff(z) >= 0).all()
        assert np.abs(fit.track.trajectory.project(z, angle)[0] - u).max() < 30


def check_assignments(fits):
    for track, *_ in fits:
        best, *others = track.assignments
        assert track.considered[best.used].tolist() == track.hits.tolist()
        assert (best.sides[best.used].tolist(), best.chi2) == (track.sides.tolist(), pytest.approx(track.chi2))
        assert sum(each.probability for each in track.assignments) == pytest.approx(1)
        assert (np.diff([each.probability for each in others]) <= 0).all()
    assert (
        np.mean([fit.track.assignments[0].probability >= fit.track.assignments[1].probability for fit in fits]) > 0.75
    )


def check_kinks(fits):
    """Most tracks have none, and one is found where a track is bent on purpose."""
    assert np.mean([bool(fit.track.kinks) for fit in fits]) < 0.24
    if is_timed(fits):
        return
    fit = max((fit for fit in fits if not fit.track.kinks), key=lambda fit: len(fit.track.hits))
    trajectory, geometry = fit.track.trajectory, fit.geometry
    middle = len(trajectory.z) // 2
    z, (x, y, slope_x, slope_y, inverse_pz) = trajectory.z[middle], trajectory.states[middle]
    after = dataclasses.replace(
        trajectory, z=np.array([z]), states=np.array([[x, y, slope_x + 0.04, slope_y, inverse_pz]])
    )
    angle = geometry.angle[:, :, None]
    parts = []
    for path, is_there in ((trajectory, geometry.wire_z <= z), (after, geometry.wire_z > z)):
        u, w = path.project(geometry.wire_z, angle)
        distance = np.abs(u - geometry.wire_u) * np.cos(path.inclination(geometry.wire_z, angle))
        hit = np.nonzero(is_there & (distance < geometry.straw.radius) & (np.abs(w) < geometry.half_length))
        parts.append((*hit, distance[hit]))
    module, view, straw, radius = map(np.concatenate, zip(*parts, strict=True))
    track = reconstruct(Event(module=module, view=view, straw=straw, radius=radius), geometry).track
    assert track.kinks == pytest.approx((z,), abs=200)


def check_silent_straws(fits):
    for fit in fits[:5]:
        event, hits = fit.event, fit.track.hits
        addresses = np.column_stack([event.module, event.view, event.straw]).tolist()
        assert not [straw for straw in fit.track.silent_straws.tolist() if straw in addresses]
        inner = hits[fit.real][3:-3]
        lost = inner[np.abs(fit.true_distances[3:-3]).argmin()]
        track = reconstruct(with_hits(event, np.arange(len(event)) != lost), fit.geometry).track
        assert addresses[lost] in track.silent_straws.tolist()


def check_explanations(fits):
    pulls = []
    for fit in fits:
        p, p_err, probability, has_kink = fit.track.explanations
        assert probability.sum() == pytest.approx(1) and has_kink.any() and not has_kink.all()
        assert p.min() - 0.01 < fit.track.p < p.max() + 0.01
        # The likeliest alone has too small an error. Together, they must give the truth a flat rank.
        pulls.append(norm.ppf(np.clip(probability @ norm.cdf(p, fit.truth.p, p_err), 1e-9, 1 - 1e-9)))
    assert_pulls(pulls)


@pytest.mark.parametrize("member", MEMBERS)
def test_each_member(member, fits):
    assert len(fits) > 75
    globals()[f"check_{member}"](fits)


def test_the_errors_of_states_are_the_spread_of_states_drawn_from_them(sample_events):
    states = reconstruct(sample_events[22]).track.forward.smoothed
    drawn = np.random.default_rng(1).multivariate_normal(states.mean[0], states.covariance[0], 4000)
    assert states.sigma[0] == pytest.approx(drawn.std(axis=0), rel=0.05)
    assert states.p_err[0] == pytest.approx(States(drawn, None).p.std(), rel=0.05)
