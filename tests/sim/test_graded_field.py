"""Without matter, a particle in Mu2e's field must be where and when the equation of motion puts it."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from app.cli import main
from recon import load_geometry, open_events
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry_file import parse_geometry
from recon.sim import Simulation, simulate

LIGHT = 299.792458
VANES = "azimuths = [0, 90, 180, 270]\nz = [2000.0, 3000.0]\n"


def ideal(calorimeter=None):
    """No matter, and a readout with hardly any error."""
    source = load_geometry("mu2e-v7").source
    source = re.sub(r"density = [\d.]+, radiation_length = [\d.]+", "density = 1e-7, radiation_length = 1e10", source)
    source = re.sub(r"(?m)^(time_sigma|position_sigma|ionisation_length) = .*", r"\1 = 0.01", source)
    return parse_geometry(re.sub(r"disks = .*\ndepth = .*\n", calorimeter, source) if calorimeter else source)


def path_of(particle, field_at):
    """x, y, the direction and the time, against z."""

    def motion(z, state):
        direction = state[2:5]
        force = particle.charge * MOMENTUM_PER_MM_TESLA * np.cross(direction, field_at(np.array([*state[:2], z])))
        return np.array([*direction[:2], *(force / particle.p), 1 / LIGHT]) / direction[2]

    start = [*particle.position[:2], *(particle.momentum / particle.p), particle.time]
    return solve_ivp(motion, (particle.position[2], 3000), start, rtol=1e-7, atol=1e-7, dense_output=True).sol


@pytest.fixture(autouse=True)
def _no_threshold(monkeypatch):
    """Empty straws hold no charge."""
    monkeypatch.setattr("recon.sim.pulse._THRESHOLD", -1)


@pytest.mark.parametrize(("signal", "calorimeter"), [("electron", None), ("positron", None), ("electron", VANES)])
def test_hits_and_clusters_lie_on_the_true_path_in_space_and_time(signal, calorimeter):
    geometry = ideal(calorimeter)
    gas = geometry.straw.radius - geometry.straw.wall_thickness
    for event in simulate(Simulation(signal=signal, background=0), 0, 3, geometry).events:
        (particle,), (cluster,), real = event.truth.particles, event.clusters, event.truth.is_signal
        assert (particle.position[2], particle.charge) == (pytest.approx(-1631.12), 1 if signal == "positron" else -1)
        path, points = path_of(particle, geometry.field_map.at), event.truth.hit_position[real]
        assert pytest.approx(points[:, :2], abs=0.1) == path(points[:, 2])[:2].T

        x, y, dx, dy, dz, time = path(geometry.wire_z.ravel()).reshape(6, *geometry.shape)
        cos, sin = np.cos(geometry.angle)[..., None], np.sin(geometry.angle)[..., None]
        distance = np.abs(x * cos + y * sin - geometry.wire_u) * dz / np.hypot(dx * cos + dy * sin, dz)
        address = event.module[real], event.view[real], event.straw[real]
        assert event.time[real] == pytest.approx((time + geometry.drift.time_of(distance))[address], abs=2)
        assert np.median(event.time[real] - (time + geometry.drift.time_of(distance))[address]) == pytest.approx(
            0, abs=0.3
        )
        crossed = (distance < gas - 0.1) & (np.abs(y * cos - x * sin) < geometry.half_length - 10)
        crossed[address] = False
        assert not crossed.any()

        z = np.arange(*geometry.calorimeter.z_range, 0.1)
        x, y, *_, time = path(z)
        inside = (np.hypot(x, y) > 374) & (np.hypot(x, y) < 660)
        if calorimeter:
            first = np.argmax(inside & (np.diff(np.sign(x * y), append=0) != 0))
        else:
            first = np.argmax(inside & ((z < 1920) | (z > 2420)))
        face = z[first] if calorimeter else 1720 if z[first] < 2000 else 2420
        assert cluster[:3] == pytest.approx((x[first], y[first], face), abs=0.5 if calorimeter else 5)
        assert cluster.time == pytest.approx(time[first], abs=0.06)


def test_a_grid_is_followed_off_the_axis(tmp_path):
    """The grid's field is stronger on one side of the beam, which no table on the axis can say."""

    def lopsided(points):
        x, _, z = np.moveaxis(points, -1, 0)
        return np.stack([2e-5 * z, 0 * z, 1.05 + 2e-5 * x], -1)

    points = np.stack(np.meshgrid(*[np.arange(-800, 801, 400)] * 2, np.arange(-2000, 3201, 400), indexing="ij"), -1)
    rows = np.concatenate([points + np.array([0, 0, 10171]), lopsided(points)], -1).reshape(-1, 6)
    header = (
        "grid X0=-800 Y0=-800 Z0=8171 nX=5 nY=5 nZ=14 dX=400 dY=400 dZ=400\n# Origin shift for Mu2e: 3904 0 0\ndata"
    )
    np.savetxt(tmp_path / "map.txt", rows, header=header, comments="")
    (tmp_path / "ideal.toml").write_text(ideal().source)
    gun = ["--signal", "electron", "--pitch", "50", "55", "--background", "0", "-n", "3", "--jobs", "1"]
    files = ["--geometry", tmp_path / "ideal.toml", "--field", tmp_path / "map.txt", "-o", tmp_path / "e.root"]
    assert main(["simulate", *gun, *map(str, files)]) == 0
    with open_events(tmp_path / "e.root") as file:
        for event in file:
            (particle,), points = event.truth.particles, event.truth.hit_position[event.truth.is_signal]
            assert pytest.approx(points[:, :2], abs=0.2) == path_of(particle, lopsided)(points[:, 2])[:2].T
            on_axis = path_of(particle, lambda point: lopsided(point * [0, 0, 1]) * [0, 0, 1])
            assert np.abs(points[:, :2] - on_axis(points[:, 2])[:2].T).max() > 3
