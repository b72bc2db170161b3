"""What a layer of matter does to a particle: scattering, ionisation and bremsstrahlung.

Straws are too thin for Highland's or Landau's formula. So the few hardest collisions of each kind are drawn one by
one, which gives the tails, and the many soft ones are summed in a Gaussian. Layers then add up correctly.
"""

import math

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Record
from recon.base.jit import helper
from recon.base.units import ELECTRON_MASS
from recon.sim.particle import kick, kinetic_energy, set_kinetic_energy

MEDIUM = np.dtype(
    [
        ("xi", "f8"),  # Landau's ξ for 1 mm at β = 1, MeV
        ("scattering", "f8"),  # Molière's χc² p² β² for 1 mm
        ("screening", "f8"),  # his χa² p², before the Coulomb correction
        ("coulomb", "f8"),
        ("radiation_length", "f8"),
        ("excitation", "f8"),  # MeV
        ("plasma", "f8"),
    ]
)
# A knocked-out electron above this energy is a particle of its own.
DELTA_RAY = 0.03
# Below these energies the range is a few µm.
_STOPPED_ELECTRON, _STOPPED_PROTON = 0.01, 0.3
_HARD_COLLISIONS = 1.0
_RADIATES = 1.0  # below this energy an electron's bremsstrahlung is passed over
_SOFTEST_PHOTON = 1e-4  # as a share of the electron's energy
# The largest momentum transfer to a light nucleus as a whole, MeV/c.
_NUCLEAR_LIMIT = 80.0


def medium(density: float, radiation_length: float, z_over_a: float, excitation: float) -> tuple[float, ...]:
    """A MEDIUM record. The effective atomic number is that of the element with the same radiation length."""
    grams = density / 10  # in each cm² of a layer 1 mm thick
    z = 7.0
    for _ in range(20):
        z = min(max(716.4 / (radiation_length * grams * z_over_a * math.log(287 / math.sqrt(z))) - 1, 1.0), 100.0)
    return (
        0.1535 * z_over_a * grams,
        0.157 * (z + 1) * z_over_a * grams,
        2.007e-5 * z ** (2 / 3),
        3.34 * (z / 137.036) ** 2,
        radiation_length,
        excitation * 1e-6,
        28.816e-6 * math.sqrt(density * z_over_a),
    )


@helper
def cross(particle: Record, matter: Record, length: float, rng: Generator) -> tuple[float, float]:
    """Carry a particle through `length` mm, without moving it. Gives the energy left there and a delta ray's, or 0."""
    deposit = delta_ray = 0.0
    is_electron = particle.mass < 1
    while length > 0 and particle.p > 0:
        energy, beta2 = kinetic_energy(particle), particle.p**2 / (particle.p**2 + particle.mass**2)
        if not is_electron and 6 * matter.xi * length > energy * beta2:  # It is sure to stop: no need to follow it.
            particle.p = 0.0
            return deposit + energy, delta_ray
        # A slow particle's loss grows as it goes, so it takes the layer in parts that each cost it about a fifth.
        part = min(length, 0.02 * energy * beta2 / matter.xi)
        length -= part
        _scatter(particle, matter, part, beta2, rng)
        loss, hardest = _ionise(particle, matter, part, beta2, rng)
        if hardest > max(DELTA_RAY, delta_ray):
            deposit += delta_ray - hardest
            delta_ray = hardest
        left = energy - loss if energy - loss > (_STOPPED_ELECTRON if is_electron else _STOPPED_PROTON) else 0.0
        deposit += energy - left
        if is_electron and left > _RADIATES:
            left *= _kept_after_radiation(part / matter.radiation_length, rng)
        set_kinetic_energy(particle, left)
    return max(deposit, 0.0), delta_ray


@helper
def _scatter(particle: Record, matter: Record, length: float, beta2: float, rng: Generator) -> None:
    """Screened Rutherford scattering: χc² / (θ² + χa²) collisions turn the particle by more than θ."""
    p2 = particle.p**2
    chi_c2, chi_a2 = matter.scattering * length / (p2 * beta2), matter.screening * (1 + matter.coulomb / beta2) / p2
    hard = min(chi_c2 / chi_a2, _HARD_COLLISIONS)
    ratio = chi_c2 / (hard * chi_a2)
    soft = math.sqrt(max(chi_c2 * (math.log(ratio) - 1 + 1 / ratio), 0.0) / 2)
    x, y = soft * rng.standard_normal(), soft * rng.standard_normal()
    # The points of a Poisson process are those counts, so each one inverts to an angle.
    count = rng.standard_exponential()
    while count < hard:
        angle2 = chi_c2 / count - chi_a2
        if 0 < angle2 < min(4.0, _NUCLEAR_LIMIT**2 / p2):
            a, b = rng.standard_normal(), rng.standard_normal()
            scale = math.sqrt(angle2 / (a * a + b * b))
            x, y = x + a * scale, y + b * scale
        count += rng.standard_exponential()
    kick(particle, x, y)


@helper
def _ionise(particle: Record, matter: Record, length: float, beta2: float, rng: Generator) -> tuple[float, float]:
    """The loss, and the largest single transfer. ξ (1/T − 1/T_max) collisions transfer more than T."""
    xi, beta_gamma2 = matter.xi * length / beta2, (particle.p / particle.mass) ** 2
    largest = kinetic_energy(particle) / 2 if particle.mass < 1 else 2 * ELECTRON_MASS * beta_gamma2
    cut = min(max(xi / _HARD_COLLISIONS, 2 * matter.excitation), largest)
    # Bethe's formula, restricted to transfers below the cut. The density effect caps βγ at √e I / ħω.
    screened = min(beta_gamma2, math.e * (matter.excitation / matter.plasma) ** 2)
    soft = xi * max(math.log(2 * ELECTRON_MASS * screened * cut / matter.excitation**2) - beta2, 1.0)
    loss = max(soft + math.sqrt(xi * cut + soft * matter.excitation) * rng.standard_normal(), 0.0)
    hardest, count = 0.0, xi / largest + rng.standard_exponential()
    while count < xi / cut:
        hardest = max(hardest, xi / count)
        loss += xi / count
        count += rng.standard_exponential()
    return loss, hardest


@helper
def _kept_after_radiation(thickness: float, rng: Generator) -> float:
    """The share of energy left after `thickness` radiation lengths, by Bethe and Heitler with complete screening."""
    kept, photons = 1.0, 4 / 3 * thickness * -math.log(_SOFTEST_PHOTON)
    count = rng.standard_exponential()
    while count < photons:
        y = _SOFTEST_PHOTON ** rng.random()
        if rng.random() < 1 - y + 0.75 * y * y:
            kept *= 1 - y
        count += rng.standard_exponential()
    return kept
