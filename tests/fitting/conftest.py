"""Toy tracks for the fit: straws along a known helix, with kicks and radii drawn from the model's own noise."""

import numpy as np
import pytest

from recon import Settings
from recon.kernels.fitting.chain import NO_KINK, NODE, make_chain
from recon.kernels.fitting.kalman import blank_fit
from recon.kernels.fitting.posterior import fit_choices
from recon.kernels.tables import detector_tables, settings_record
from recon.records.helix import Helix


class Toy:
    def __init__(self, geometry, seed, hits=24, settings=None):
        self.rng = rng = np.random.default_rng(seed)
        self.constants, self.cuts = detector_tables(geometry).constants, settings_record(settings or Settings())
        self.helix = helix = Helix(*rng.uniform(-200, 200, 2), 275.0, rng.uniform(0, 6), 1 / 212.0, 1.0)
        z, angle = np.sort(rng.uniform(0, 3000, hits)), rng.uniform(0, 2 * np.pi, hits)
        self.nodes = nodes = np.zeros(hits, NODE)
        nodes["z"], nodes["cos"], nodes["sin"] = z, np.cos(angle), np.sin(angle)
        nodes["row"], nodes["crossed"], nodes["depth"], nodes["occupancy"] = np.arange(hits), 1, 1.0, 0.02
        inverse_pz = np.full(hits, helix.turn_rate / self.constants["bend"])
        self.reference = np.column_stack([helix.position(z)[:, :2], helix.slope(z), inverse_pz])
        for n in range(1, hits):
            # The chain's offset carries the last true state to this straw, whatever the reference here.
            self.reference[n] += self.chain().offset[n]
            values, vectors = np.linalg.eigh(self.chain().noise[n])
            self.reference[n] += vectors @ (np.sqrt(np.maximum(values, 0)) * rng.normal(size=5))
        across = self.reference[:, 0] * nodes["cos"] + self.reference[:, 1] * nodes["sin"]
        nodes["u"] = across + rng.uniform(-2, 2, hits)
        self.measured = self.chain().distance + rng.normal(0, 0.2, hits)
        self.true = rng.normal(size=(hits, 5)) * (0.2, 0.2, 5e-4, 5e-4, 5e-6)
        self.reference -= self.true
        nodes["radius"], self.sides = np.abs(self.measured), np.sign(self.measured).astype(np.int64)

    def chain(self, backward=False, kink=NO_KINK):
        return make_chain(self.nodes, self.reference, self.constants, self.cuts, backward, kink)

    def fit(self, choices=None, backward=False, kink=NO_KINK):
        """The chain, the filled fit, χ² and −2 ln likelihood."""
        chain, fit = self.chain(backward, kink), blank_fit(len(self.nodes), smoothed_covariance=True)
        choices = self.sides if choices is None else choices
        return chain, fit, *fit_choices(chain, backward, choices[None], 0, self.constants, fit)


@pytest.fixture
def toy(meco):
    return lambda *arguments, **options: Toy(meco, *arguments, **options)
