"""Toy tracks for the fit: straws along a known helix, with kicks and radii drawn from the model's own noise."""

import numpy as np
import pytest

from recon import Hypothesis, Settings, load_geometry
from recon.kernels.field import field_table
from recon.kernels.fitting.chain import LINK, NO_KINK, NODE, UNTIMED, linearise
from recon.kernels.fitting.choices import fit_choices
from recon.kernels.fitting.kalman import ESTIMATE
from recon.kernels.fitting.model import fit_model
from recon.records.helix import Helix
from recon.steps.fit.fitter import Pass


class Toy:
    def __init__(self, geometry, seed, hits=24, settings=None, hypothesis=None):
        self.rng = rng = np.random.default_rng(seed)
        self.model = fit_model(geometry, settings or Settings(), hypothesis=hypothesis or Hypothesis())
        self.field = field_table(geometry.field_map)
        self.timing = UNTIMED
        helix = Helix(*rng.uniform(-200, 200, 2), 275.0, rng.uniform(0, 6), 1 / 212.0, 1.0)
        z, angle = np.sort(rng.uniform(*geometry.z_range, hits)), rng.uniform(0, 2 * np.pi, hits)
        self.nodes = nodes = np.zeros(hits, NODE)
        nodes["z"], nodes["cos"], nodes["sin"], nodes["variance"] = z, np.cos(angle), np.sin(angle), 0.04
        nodes["row"], nodes["crossed"], nodes["depth"], nodes["occupancy"] = np.arange(hits), 1, 1.0, 0.02
        self.reference = nodes["reference"][:, :5]
        self.reference[:] = helix.states(z)
        for n in range(1, hits):
            # A chain of two carries the last true state to this straw, whatever the reference here.
            link = self.chain(nodes=nodes[n - 1 : n + 1])[1]
            values, vectors = np.linalg.eigh(link["Q"][:5, :5])
            noise = vectors @ (np.sqrt(np.maximum(values, 0)) * rng.normal(size=5))
            self.reference[n] = link["origin"][:5] + link["Phi"][:5, :5] @ noise
        across = self.reference[:, 0] * nodes["cos"] + self.reference[:, 1] * nodes["sin"]
        nodes["u"] = across + rng.uniform(-2, 2, hits)
        self.measured, self.true = self.chain()["reference_distance"] + rng.normal(0, 0.2, hits), self.reference.copy()
        self.reference -= rng.normal(size=(hits, 5)) * (0.2, 0.2, 5e-4, 5e-4, 5e-6)
        nodes["radius"], self.sides = np.abs(self.measured), np.sign(self.measured).astype(np.int64)

    def chain(self, backward=False, kink=NO_KINK, nodes=None):
        nodes = self.nodes if nodes is None else nodes
        chain = np.empty(len(nodes), LINK)
        linearise(nodes, backward, tuple(kink), tuple(self.timing), self.field, self.model, chain)
        return chain

    def fit(self, choices=None, backward=False, kink=NO_KINK):
        """The pass, and −2 ln likelihood."""
        chain, choices = self.chain(backward, kink), self.sides if choices is None else choices
        fit, states = np.empty(len(chain), ESTIMATE), np.empty((len(chain), 5))
        chi2, cost, *t0 = fit_choices(chain, backward, choices, self.model, fit, states)
        return Pass(chain, choices, fit, states, chi2, *t0), cost


@pytest.fixture(scope="session")
def mu2e():
    return load_geometry("mu2e-v7")


@pytest.fixture
def toy(meco):
    return lambda *arguments, geometry=meco, **options: Toy(geometry, *arguments, **options)
