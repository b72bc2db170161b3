"""The helpers run here as plain Python; the kernels built from them are tested in the other files."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from recon import Settings
from recon.kernels.fitting.material import kick_directions, straw_paths
from recon.kernels.fitting.propagation import momentum, momentum_gradient, transport, wire_distance
from recon.kernels.linalg import narrowed, solve
from recon.kernels.tables import detector_tables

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
    assert transport(state, dz, bend)[0][:4] == pytest.approx(expected, abs=1e-5)


@given(states, st.floats(-1500, 1500), bends)
def test_the_jacobian_matches_finite_differences(state, dz, bend):
    expected = finite_differences(lambda s: transport(tuple(s), dz, bend)[0], state)
    assert np.array(transport(state, dz, bend)[1]) * STEPS == pytest.approx(expected * STEPS, rel=1e-5, abs=1e-11)


@given(states)
def test_the_momentum_gradient_matches_finite_differences(state):
    assert momentum_gradient(state) == pytest.approx(finite_differences(momentum, state), rel=1e-5, abs=1e-6)


@given(states, st.floats(0, 6.28), st.floats(-3, 3))
def test_wire_distance_is_that_between_two_lines(state, angle, offset):
    chamber = SimpleNamespace(cos=np.cos(angle), sin=np.sin(angle))
    u = state[0] * chamber.cos + state[1] * chamber.sin - offset
    normal = np.cross([-chamber.sin, chamber.cos, 0], [state[2], state[3], 1])
    expected = np.dot([state[0] - u * chamber.cos, state[1] - u * chamber.sin, 0], normal) / np.linalg.norm(normal)
    distance, gradient = wire_distance(state, u, chamber)
    assert distance == pytest.approx(expected, abs=1e-9)
    assert gradient == pytest.approx(finite_differences(lambda s: wire_distance(s, u, chamber)[0], state), abs=1e-6)


@given(states)
def test_the_kicks_make_the_papers_noise_matrix(state):
    _, _, tx, ty, q = state
    norm = 1 + tx**2 + ty**2
    published = norm * np.array(
        [[tx**2 + 1, tx * ty, tx * q], [tx * ty, ty**2 + 1, ty * q], [tx * q, ty * q, (norm - 1) * q**2 / norm]]
    )
    pitch, across, lost = map(np.array, kick_directions(state))
    assert (np.outer(pitch, pitch) + np.outer(across, across))[2:, 2:] == pytest.approx(published, abs=1e-12)
    assert np.array([pitch, across, lost]) @ momentum_gradient(state) == pytest.approx([0, 0, -1], abs=1e-9)


@pytest.mark.parametrize("depth", [0.0, 1.0, 2.0, 2.3])
def test_paths_are_chords_of_the_straw(meco, depth):
    constants, straw = np.rec.array(detector_tables(meco).constants), meco.straw
    outer, inner = (2 * np.sqrt(r**2 - depth**2) for r in (straw.radius, straw.radius - straw.wall_thickness))
    assert straw_paths(depth, constants, Settings()) == pytest.approx((outer - inner, inner), rel=0.05)


@given(st.integers(0, 1000))
def test_small_matrices_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    a, b, v = rng.normal(size=(5, 5)), rng.normal(size=(5, 8)), rng.normal(size=5)
    positive = b @ b.T
    assert solve(positive, v) == pytest.approx(np.linalg.solve(positive, v))
    assert np.array(narrowed(positive, a + a.T)) == pytest.approx(positive - positive @ (a + a.T) @ positive)
    assert np.isnan(solve(b[:, :4] @ b[:, :4].T, v)).all()
