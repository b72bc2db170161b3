import dataclasses

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import recon
from recon.diagnosis.audit import true_trajectory
from recon.diagnosis.curves import other_curve, way_from_target
from recon.records.helix import Helix, Line, Trajectory
from recon.records.other_track import OtherTrack
from recon.sim import Simulation, simulate

Z = np.linspace(300, 2600, 200)


@pytest.fixture(scope="module")
def traces(sample_events, meco):
    return [trace for trace in (recon.reconstruct(sample_events[n], meco) for n in range(12)) if trace.accepted]


def miss(curve, track, z=Z):
    return np.linalg.norm(curve.position(z) - track.trajectory.position(z), axis=1)


def test_hits_alone_give_a_helix_near_the_fitted_track(traces):
    misses = [miss(other_curve(OtherTrack(hits=t.track.hits), t.event, t.geometry), t.track) for t in traces]
    assert len(misses) > 6 and np.median(misses) < 10 and np.median(misses, axis=1).max() < 40


@pytest.mark.parametrize("charge", [-1, 0])
def test_three_states_give_the_track_between_them_whether_or_not_the_charge_is_known(traces, charge):
    for trace in traces[:4]:
        track, z = trace.track, np.array([0.0, 1500, 3000])
        directions = np.column_stack([track.trajectory.slope(z), np.ones(3)])
        momenta = track.p * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        other = OtherTrack(hits=track.hits, points=track.trajectory.position(z), momenta=momenta, charge=charge)
        curve = other_curve(other, trace.event, trace.geometry)
        assert miss(curve, track, z).max() < 1e-6 and np.median(miss(curve, track)) < 8
        assert curve.slope(z) == pytest.approx(directions[:, :2], abs=1e-3)


def test_points_without_momenta_are_joined_by_arcs(traces):
    trace = traces[0]
    z = trace.track.trajectory.z
    curve = other_curve(
        OtherTrack(hits=[], points=trace.track.trajectory.position(z[::-1])), trace.event, trace.geometry
    )
    assert miss(curve, trace.track, z).max() < 1e-6
    assert np.median(miss(curve, trace.track, np.linspace(z[0], z[-1], 200))) < 3


def test_in_a_graded_field_the_true_track_stays_by_the_fitted_one_between_the_turns():
    geometry, misses = recon.load_geometry("mu2e-v7"), []
    for event in simulate(Simulation(background=0, radii=True, seed=2), 0, 8, geometry).events:
        if (trace := recon.reconstruct(event, geometry)).accepted:
            z = np.linspace(*trace.track.trajectory.z[[1, -1]], 200)
            misses.append(miss(true_trajectory(event, geometry), trace.track, z).max())
    assert len(misses) >= 5 and np.median(misses) < 4 and max(misses) < 12, misses


def test_too_little_gives_no_curve(traces):
    assert other_curve(OtherTrack(hits=traces[0].track.hits[:4]), traces[0].event, traces[0].geometry) is None


def test_the_way_from_the_target_follows_the_lorentz_force(traces, meco):
    misses = []
    for trace in traces[:5]:
        curve, points = trace.track.trajectory, way_from_target(trace.track.trajectory, -40, meco)
        direction = np.append(curve.slope(-40.0), 1)

        def backwards(_, state, p=trace.track.p):
            return -np.append(state[3:], -0.299792458 / p * np.cross(state[3:], meco.field_map.at(state[:3])))

        if len(points):
            start = np.append(points[-1], direction / np.linalg.norm(direction))
            way = np.append(0, np.cumsum(np.linalg.norm(np.diff(points[::-1], axis=0), axis=1)))
            exact = solve_ivp(backwards, (0, way[-1]), start, t_eval=way, rtol=1e-5, atol=1e-5)
            misses.append(np.linalg.norm(exact.y[:3].T - points[::-1], axis=1).max())
            assert meco.target.z[0] - 30 < points[0, 2] <= meco.target.z[-1]
    assert len(misses) >= 3 and max(misses) < 20, misses


def test_a_helix_that_never_nears_the_target_is_not_led_back_to_it(traces, meco):
    assert not len(way_from_target(dataclasses.replace(traces[0].helix, x0=0, y0=0, radius=450), -40, meco))


@pytest.fixture(params=["line", "helix", "trajectory"])
def curve(request, traces):
    line = Line(np.array([30.0, 200.0, 900.0]), np.array([0.36, -0.8, 0.48]))
    helix = Helix(100.0, -50.0, 280.0, 0.4, 1 / 210, 1.0, -1e-5)
    return {"line": line, "helix": helix, "trajectory": traces[0].track.trajectory}[request.param]


def test_a_curve_moves_a_mm_for_each_mm_of_its_path(curve):
    path = curve.path_at(Z)
    assert curve.point(path) == pytest.approx(curve.position(Z))
    step = (curve.point(path + 1e-3) - curve.point(path - 1e-3)) / 2e-3
    assert np.median(np.abs(step - curve.direction(path))) < 1e-3
    # A fitted electron is slower than light by half the square of its mass over its momentum.
    slowness = np.hypot(1, 0.511 / 104) if isinstance(curve, Trajectory) else 1
    assert curve.time(path + 299.792458) - curve.time(path) == pytest.approx(slowness)


def test_the_approach_to_a_wire_is_the_shortest_way(curve):
    axis, start = np.array([0.6, 0.8, 0.05]), float(curve.path_at(1000.0))
    middle = curve.point(start) + [2.0, -1.0, 1.5] + 40 * axis
    ends = np.array([[middle - 300 * axis, middle + 300 * axis]])
    best = minimize(lambda at: np.sum((curve.point(at[0]) - middle - at[1] * axis) ** 2), [start, 0.0])
    near, reverse = curve.approach(ends), curve.approach(ends[:, ::-1])
    assert abs(near.distance[0]) == pytest.approx(np.sqrt(best.fun), abs=1e-4)
    assert (near.path[0], near.along[0]) == pytest.approx(best.x * [1, np.linalg.norm(axis)], abs=0.01)
    assert near.on_wire + near.distance * near.normal == pytest.approx(near.on_curve, abs=1e-4)
    assert reverse.distance == pytest.approx(-near.distance)


def test_a_helix_passes_a_wire_at_a_positive_distance_on_the_side_of_larger_u(traces, meco):
    event, track = traces[0].event, traces[0].track
    near = track.trajectory.approach(
        meco.wire_ends(*(part[track.hits] for part in (event.module, event.view, event.straw)))
    )
    assert np.median(np.abs(near.distance - track.sides * event.radius[track.hits])) < 0.25
