"""The helpers run here as plain Python; the kernels built from them are tested in the other files."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from recon import Settings
from recon.kernels.field import field_table
from recon.kernels.fitting.material import kick_directions, straw_paths
from recon.kernels.fitting.model import fit_model
from recon.kernels.fitting.path import trajectory_through
from recon.kernels.fitting.propagation import along_helix, momentum, momentum_gradient, through_field, wire_distance
from recon.kernels.linalg import solve
from recon.kernels.simd import vector

states = st.tuples(
    st.floats(-600, 600), st.floats(-600, 600), st.floats(0.3, 1.5), st.floats(-1.5, 1.5), st.floats(0.011, 0.025)
)
bends = st.sampled_from([0.299792458, -0.299792458])
STEPS = np.array([1e-3, 1e-3, 1e-6, 1e-6, 1e-9])


def finite_differences(function, state):
    shifts = np.diag(STEPS)
    columns = [np.subtract(function(state + shift), function(state - shift)) / (2 * shift.sum()) for shift in shifts]
    return np.array(columns).T


@given(states, st.floats(-1500, 1500), bends)
def test_transport_follows_the_lorentz_force(state, dz, bend):
    def force(z, y):
        return y[2], y[3], -bend * state[4] * y[3], bend * state[4] * y[2]

    expected = solve_ivp(force, (0, dz), state[:4], rtol=1e-10, atol=1e-10).y[:, -1]
    assert along_helix(state, dz, bend)[0][:4] == pytest.approx(expected, abs=1e-5)


@given(states, st.floats(-1500, 1500), bends)
def test_the_jacobian_matches_finite_differences(state, dz, bend):
    expected = finite_differences(lambda s: along_helix(s, dz, bend)[0][:5], state)
    assert along_helix(state, dz, bend)[1][:5, :5] * STEPS == pytest.approx(expected * STEPS, rel=1e-5, abs=1e-11)


def solved(field, state, z, ends, force):
    """States at `ends`, from Lorentz's force on the momentum."""

    def rates(z, y):
        return *(y[2:4] / y[4]), *(-force * np.cross(y[2:] / y[4], field.at([y[0], y[1], z])))

    start = [*state[:2], state[2] / state[4], state[3] / state[4], 1 / state[4]]
    x, y, px, py, pz = solve_ivp(rates, (z, ends[-1]), start, t_eval=ends, rtol=1e-8, atol=1e-8).y
    return np.array([x, y, px / pz, py / pz, 1 / pz]).T


START = np.array([-420.0, 60.0, -0.3, -1.1, 1 / 68])


@pytest.mark.parametrize(("z", "dz", "force"), [(-1500, 900, 0.2998), (1500, -3000, 0.2998), (-2800, 500, -0.2998)])
def test_transport_in_a_graded_field_follows_an_ode_solver(mu2e, z, dz, force):
    field = replace(mu2e.field_map, transverse=(0.002, -0.003))
    table = field_table(field)
    state, jacobian = through_field(vector(*START), z, dz, table, force, True)
    assert np.all(np.abs(state[:5] - solved(field, START, z, [z + dz], force)[0]) < (0.04, 0.04, 2e-4, 2e-4, 2e-7))
    assert np.hypot(*(state - along_helix(START, dz, force * mu2e.field)[0])[:2]) > 3
    assert momentum(state) == pytest.approx(momentum(START), rel=2e-5)
    expected = finite_differences(lambda s: through_field(vector(*s), z, dz, table, force, False)[0][:5], START)
    # In units of a fit's errors. The zeros of the uniform field's Jacobian are larger than the tolerance.
    scale = np.array([0.3, 0.3, 2e-3, 2e-3, 2e-5]) / np.array([0.3, 0.3, 2e-3, 2e-3, 2e-5])[:, None]
    assert jacobian[:5, :5] * scale == pytest.approx(expected * scale, rel=1e-3, abs=1e-3 if z > -2000 else 3e-3)
    assert np.abs((expected * scale)[4, :4]).max() > 5e-3


@pytest.mark.parametrize("charge", [-1, 1])
def test_a_trajectory_follows_the_field_to_the_target_and_the_disks_and_bends_at_its_knots(mu2e, charge):
    field, force, start = mu2e.field_map, -charge * 0.299792458, START * (1, 1, -0.6 * charge, -0.6 * charge, 1)
    end = solved(field, start, -1000, [1000], force)[0] + (0, 0, 0.01, 0, 0)
    made = trajectory_through(mu2e, np.array([-1000.0, 1000.0]), np.array([start, end]), charge)
    path = pickle.loads(pickle.dumps(made))
    for state, z, last in ((start, -1000, -4700), (end, 1000, -999), (end, 1000, 2620)):
        ends = np.linspace(z, last, 40)
        expected = solved(field, state, z, ends, force)
        assert path.position(ends)[:, :2] == pytest.approx(expected[:, :2], abs=0.1)
        assert path.slope(ends) == pytest.approx(expected[:, 2:4], abs=2e-3)
    assert np.isfinite(path.position([-1e5, 1e5])).all()
    assert len(pickle.dumps(path)) < 30_000


def test_a_trajectory_that_the_field_mirrors_or_that_has_run_away_ends(mu2e):
    steep = trajectory_through(mu2e, np.zeros(1), START[None] * (1, 1, 3, 3, 2), -1)
    assert -4000 < steep.pieces[0, 0] < -1500
    assert np.isfinite(steep.position(np.linspace(-5000, 3000))).all()
    with np.errstate(all="ignore"):
        assert np.isnan(trajectory_through(mu2e, np.zeros(1), START[None] * np.nan, -1).position(5.0)[0])


@given(states)
def test_the_momentum_gradient_matches_finite_differences(state):
    assert momentum_gradient(state)[:5] == pytest.approx(finite_differences(momentum, state), rel=1e-5, abs=1e-6)


@given(states, st.floats(0, 6.28), st.floats(-3, 3))
def test_wire_distance_is_that_between_two_lines(state, angle, offset):
    chamber = SimpleNamespace(cos=np.cos(angle), sin=np.sin(angle))
    u = state[0] * chamber.cos + state[1] * chamber.sin - offset
    normal = np.cross([-chamber.sin, chamber.cos, 0], [state[2], state[3], 1])
    expected = np.dot([state[0] - u * chamber.cos, state[1] - u * chamber.sin, 0], normal) / np.linalg.norm(normal)
    distance, gradient = wire_distance(state, u, chamber)
    assert distance == pytest.approx(expected, abs=1e-9)
    assert gradient[:5] == pytest.approx(finite_differences(lambda s: wire_distance(s, u, chamber)[0], state), abs=1e-6)


@given(states)
def test_the_kicks_make_the_papers_noise_matrix(state):
    _, _, tx, ty, q = state
    norm = 1 + tx**2 + ty**2
    published = norm * np.array(
        [[tx**2 + 1, tx * ty, tx * q], [tx * ty, ty**2 + 1, ty * q], [tx * q, ty * q, (norm - 1) * q**2 / norm]]
    )
    pitch, across, lost = map(np.array, kick_directions(state))
    assert (np.outer(pitch, pitch) + np.outer(across, across))[2:5, 2:5] == pytest.approx(published, abs=1e-12)
    assert np.array([pitch, across, lost]) @ momentum_gradient(state) == pytest.approx([0, 0, -1], abs=1e-9)


@pytest.mark.parametrize("depth", [0.0, 1.0, 2.0, 2.3])
def test_paths_are_chords_of_the_straw(meco, depth):
    model, straw = fit_model(meco, Settings()).view(np.recarray)[0], meco.straw
    outer, inner = (2 * np.sqrt(r**2 - depth**2) for r in (straw.radius, straw.radius - straw.wall_thickness))
    assert straw_paths(depth, model) == pytest.approx((outer - inner, inner), rel=0.05)


@given(st.integers(0, 1000))
def test_small_matrices_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    b, v = rng.normal(size=(5, 8)), rng.normal(size=5)
    positive = b @ b.T
    assert solve(positive, v) == pytest.approx(np.linalg.solve(positive, v))
    assert np.isnan(solve(b[:, :4] @ b[:, :4].T, v)).all()
