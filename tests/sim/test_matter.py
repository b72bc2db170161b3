"""The samplers against the textbook formulas that they do not use."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from recon.base.units import ELECTRON_MASS
from recon.sim import decay_spectrum
from recon.sim.matter import MEDIUM, cross, medium
from recon.sim.particle import PARTICLE, PROTON_MASS
from recon.sim.sources import capture_proton_energy, compton_recoil

ALUMINIUM = np.array([medium(2.699, 88.97, 0.4818, 166.0)], MEDIUM)


def beam(count, p, mass=ELECTRON_MASS):
    particles = np.zeros(count, PARTICLE).view(np.recarray)
    particles.dz, particles.p, particles.mass = 1, p, mass
    return particles


def after_foil(particles, thickness, layers=1):
    rng, foil = np.random.default_rng(1), ALUMINIUM.view(np.recarray)[0]
    for particle in particles:
        for _ in range(layers):
            cross(particle, foil, thickness / layers, rng)
    return particles


@pytest.fixture(scope="module")
def through_1_mm():
    return after_foil(beam(3000, 105.0), 1.0)


def core_width(particles):
    return np.quantile(np.abs([particles.dx, particles.dy]), 0.6827)


def test_scattering_has_highlands_width_and_rutherfords_tail(through_1_mm):
    thickness = 1 / 88.97
    highland = 13.6 / 105 * math.sqrt(thickness) * (1 + 0.038 * math.log(thickness))
    assert core_width(through_1_mm) == pytest.approx(highland, rel=0.08)
    # Single scattering, with χc² = 0.157 Z (Z + 1) / A × t / p². A Gaussian would put 4e-6 there.
    beyond = 5 * highland
    rutherford = 0.157 * 13 * 14 / 26.98 * 0.2699 / 105**2 / beyond**2
    assert np.mean(np.hypot(through_1_mm.dx, through_1_mm.dy) > beyond) == pytest.approx(1.2 * rutherford, rel=0.4)


def test_thin_layers_add_up_to_a_thick_one(through_1_mm):
    sliced = after_foil(beam(600, 105.0), 1.0, layers=8)
    assert core_width(sliced) == pytest.approx(core_width(through_1_mm), rel=0.08)
    assert np.median(105 - sliced.p) == pytest.approx(np.median(105 - through_1_mm.p), rel=0.04)


def test_the_most_probable_loss_is_landaus(through_1_mm):
    xi, plasma = 0.1535 * 0.4818 * 0.2699, 32.86e-6
    landau = xi * (math.log(2 * ELECTRON_MASS * xi / plasma**2) + 0.2)
    loss, grid = 105 - through_1_mm.p, np.linspace(0.2, 0.6, 200)
    assert grid[stats.gaussian_kde(loss[loss < 0.6])(grid).argmax()] == pytest.approx(landau, rel=0.05)


def test_radiation_takes_all_but_1_over_e_in_a_radiation_length():
    particles = after_foil(beam(2000, 1e5), 0.5 * 88.97, layers=2)
    assert particles.p.mean() / 1e5 == pytest.approx(math.exp(-0.5), rel=0.05)


def test_a_proton_has_bethes_range():
    def stopping(energy):  # MeV/mm, not relativistic
        beta2 = 2 * energy / PROTON_MASS
        return 0.3071 * 0.4818 * 0.2699 / beta2 * math.log(2 * ELECTRON_MASS * beta2 / 166e-6)

    reach = integrate.quad(lambda energy: 1 / stopping(energy), 0.5, 10)[0]
    p = math.sqrt(2 * PROTON_MASS * 10)
    assert (after_foil(beam(30, p, PROTON_MASS), 0.85 * reach).p > 0).all()
    assert (after_foil(beam(30, p, PROTON_MASS), 1.15 * reach).p == 0).all()


def test_a_compton_electron_conserves_momentum_with_a_massless_photon():
    rng, electrons = np.random.default_rng(2), beam(200, 0.0)
    electrons = electrons[[compton_recoil(electron, 2.0, rng) for electron in electrons]]
    photon_p = np.sqrt(4 + electrons.p**2 - 4 * electrons.p * electrons.dz)
    assert len(electrons) > 10
    assert photon_p == pytest.approx(2 + ELECTRON_MASS - np.hypot(electrons.p, ELECTRON_MASS))


def follows(samples, density, low, high):
    grid = np.linspace(low, high, 4000)
    cumulative = integrate.cumulative_trapezoid(density(grid), grid, initial=0)
    return stats.kstest(samples, lambda x: np.interp(x, grid, cumulative / cumulative[-1])).pvalue > 0.01


def test_capture_protons_follow_their_spectrum():
    def density(t):
        def peak(t):
            return (1 - 1.4 / t) ** 1.3279 * np.exp(-0.32218 * t)

        middle = peak(8.0) * np.exp(-(t - 8) / 5.1)
        return np.select([t < 8, t < 20], [peak(t), middle], peak(8.0) * np.exp(-12 / 5.1 - (t - 20) / 10))

    rng = np.random.default_rng(3)
    assert follows([capture_proton_energy(rng) for _ in range(20_000)], density, 1.4, 150)


@pytest.mark.parametrize("lowest", [85.0, 103.0])
def test_decays_follow_their_spectrum(lowest):
    rng = np.random.default_rng(4)
    energies = np.hypot([decay_spectrum.draw_momentum(lowest, rng) for _ in range(10_000)], ELECTRON_MASS)
    assert follows(energies, decay_spectrum.density, lowest, decay_spectrum.ENDPOINT)


def test_the_decay_spectrum_has_its_published_endpoint_and_rate():
    assert pytest.approx(104.973, abs=0.002) == decay_spectrum.ENDPOINT
    assert decay_spectrum.share_above(100) == pytest.approx(3.62e-13, rel=0.005, abs=0)
