"""With the matter taken out, paths and hits are checked against slow, obvious calculations."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from recon import load_geometry
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry_file import parse_geometry
from recon.sim import Simulation, simulate
from recon.sim.detector import detector_of
from recon.sim.particle import PARTICLE
from recon.sim.upstream import _push

PROTOTYPE = Path(__file__).parents[1] / "data" / "geometry_1.toml"


def without_matter(name):
    source = load_geometry(name).source.split("[materials]")[0] + "[materials]\n"
    for material in ("kapton", "butane", "tungsten", "aluminium", "polyethylene", "mylar", "argon", "argon_co2"):
        source += f"{material} = {{ density = 1e-7, radiation_length = 1e10, z_over_a = 0.5, excitation = 80 }}\n"
    return parse_geometry(source.replace("position_sigma = 15.0", "position_sigma = 0.01"))


def true_helix(event, geometry, charge, z):
    """x + i y at each z."""
    (x, y, start), (px, py, pz) = event.truth.entry_position, event.truth.entry_momentum
    rate = -charge * MOMENTUM_PER_MM_TESLA * geometry.field / pz
    return x + 1j * y + (px + 1j * py) / pz * (np.exp(1j * rate * (z - start)) - 1) / (1j * rate)


@pytest.mark.parametrize(("name", "signal"), [("meco", "electron"), ("mu2e", "positron"), (PROTOTYPE, "electron")])
def test_a_track_fires_just_the_straws_that_it_crosses(name, signal):
    geometry, charge = without_matter(name), 1 if signal == "positron" else -1
    straw, planes = geometry.straw, np.unique(geometry.wire_z)
    gas = straw.radius - straw.wall_thickness
    gun = Simulation(signal=signal, pitch=(0.9, 1.0), background=0, along_sigma=0, preselect=False)
    errors = []
    for event in simulate(gun, 0, 3, geometry).events:
        distance, along = np.full(geometry.shape, np.inf), np.zeros(geometry.shape)
        for plane in planes:
            z = plane + np.linspace(-straw.radius, straw.radius, 401)
            wires = np.nonzero(geometry.wire_z == plane)
            seen = true_helix(event, geometry, charge, z) * np.exp(-1j * geometry.angle[wires[:2]])[:, None]
            gaps = np.hypot(seen.real - geometry.wire_u[wires][:, None], z - plane)
            distance[wires] = gaps.min(axis=1)
            along[wires] = seen.imag[np.arange(len(seen)), gaps.argmin(axis=1)]
        fired = np.zeros(geometry.shape, bool)
        real = event.truth.is_signal
        address = event.module[real], event.view[real], event.straw[real]
        fired[address] = True
        spare_length = geometry.half_length - np.abs(along)
        assert fired[(distance < gas - 0.05) & (spare_length > 10) & ~geometry.dead].all()
        assert not fired[(distance > gas + 0.05) | (spare_length < -10) | geometry.dead].any()
        assert event.along[real] == pytest.approx(along[address], abs=0.5)
        points = event.truth.hit_position[real]
        assert points[:, 0] + 1j * points[:, 1] == pytest.approx(
            true_helix(event, geometry, charge, points[:, 2]), abs=0.1
        )
        errors += list(event.radius[real] - distance[address])
    assert len(errors) > 20
    assert np.std(errors) == pytest.approx(straw.drift_sigma, rel=0.3)


@pytest.mark.parametrize("charge", [-1, 1])
def test_the_calorimeter_hit_is_on_the_first_vane_that_the_helix_meets(charge):
    geometry = without_matter("meco")
    gun = Simulation(signal="positron" if charge > 0 else "electron", pitch=(0.5, 1.0), background=0, preselect=False)
    z, outcomes = np.linspace(3500, 5000, 15_001), set()
    for event in simulate(gun, 0, 40, geometry).events:
        path = true_helix(event, geometry, charge, z)
        quadrant = np.floor(np.angle(path) / (math.pi / 2))
        strikes = z[1:][(np.diff(quadrant) != 0) & (np.abs(path[1:]) > 390) & (np.abs(path[1:]) < 690)]
        outcomes.add(bool(len(strikes)))
        if len(strikes):
            assert event.calorimeter.z == pytest.approx(strikes[0], abs=0.5)
        else:
            assert event.calorimeter is None
    assert outcomes == {True, False}


def test_the_graded_field_turns_back_a_particle_as_the_equation_of_motion_does(meco):
    gradient = -0.45 / 800

    def motion(_, state):
        x, y, z = state[:3]
        field = [-gradient * x / 2, -gradient * y / 2, 1.75 + gradient * (z + 3700)]
        return [*state[3:], *(-MOMENTUM_PER_MM_TESLA / 105 * np.cross(state[3:], field))]

    start = [40, -20, -3000, math.sqrt(1 - 0.3**2), 0, -0.3]
    expected = solve_ivp(motion, (0, 3600), start, rtol=1e-9).y[:, -1]
    particle = np.array([(*start, 105, 0.511, -1, 0)], PARTICLE).view(np.recarray)[0]
    for _ in range(360):
        _push(particle, detector_of(meco).field_map, 10.0)
    assert expected[5] > 0
    assert particle.tolist()[:3] == pytest.approx(expected[:3], abs=1.5)
    assert particle.tolist()[3:6] == pytest.approx(expected[3:], abs=0.005)
