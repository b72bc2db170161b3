"""The fit's kernels, bound to the tables of one context and to one hypothesis."""

import math
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.units import LIGHT_SPEED
from recon.kernels.field import field_table
from recon.kernels.finding.helices import Parameters
from recon.kernels.fitting.chain import LINK, NO_KINK, NODE, UNTIMED, Kink, Timing, linearise
from recon.kernels.fitting.choices import fit_choices
from recon.kernels.fitting.kalman import ESTIMATE
from recon.kernels.fitting.model import fit_model
from recon.kernels.fitting.path import trajectory_through
from recon.kernels.fitting.propagation import momentum
from recon.kernels.fitting.straws import Offer, Readout, lay_nodes
from recon.kernels.work_space import blank, filled
from recon.records.helix import Helix, Trajectory
from recon.records.hypothesis import Hypothesis, assumed_by
from recon.steps.context import Context

_FIRST_ROOM = 128  # nodes
_NO_SIGMAS, _ORIGIN = np.zeros(0), np.zeros(1)


class Pass(NamedTuple):
    """A filter and its smoother, with one choice of sides. All but `choices` follow the chain."""

    chain: Records
    choices: Ints  # in order of z
    fit: Records
    states: Floats  # smoothed
    chi2: float
    t0_shift: float
    t0_variance: float


def assumed_for(context: Context, helix: Parameters) -> Hypothesis:
    """The settings' particle and direction, with the charge that then turns as this helix does."""
    return assumed_by(context.settings, -1 if helix[4] > 0 else 1)


class Fitter:
    def __init__(self, context: Context, hypothesis: Hypothesis) -> None:
        self.context, geometry, settings = context, context.geometry, context.settings
        self.is_timed = context.is_timed
        hides_dead_time = geometry.drift is not None and not self.is_timed
        self._fired = round(len(context.rows) / context.hits.deaf.size, 3) if hides_dead_time else 0.0
        self.hypothesis, self.model = hypothesis, self._model_for(hypothesis)
        self.field = field_table(geometry.field_map)
        along_sigma = _NO_SIGMAS
        if geometry.drift is not None and settings.use_along and context.event.along is not None:
            amplitude = np.full(len(context.rows), np.nan) if context.amplitude is None else context.amplitude
            along_sigma = geometry.drift.along_sigma(amplitude)
        detector, hits = context.detector, context.hits
        self._readout = Readout(detector.chambers, detector.wires, hits.rows, hits.first, hits.deaf, along_sigma)
        self.last_z = math.inf
        if context.last_z < math.inf:
            self.reach_to(context.last_z)

    def _model_for(self, hypothesis: Hypothesis, slack: float = 1.0) -> Records:
        return fit_model(self.context.geometry, self.context.settings, self.is_timed, self._fired, hypothesis, slack)

    def under(self, hypothesis: Hypothesis) -> "Fitter":
        twin = object.__new__(Fitter)
        vars(twin).update(vars(self), hypothesis=hypothesis, model=self._model_for(hypothesis))
        return twin

    def reach_to(self, z: float) -> None:
        """From now on, see only the chambers up to this z."""
        self.last_z, self._readout = z, self._readout._replace(chambers=self.context.detector.up_to(z).chambers)

    def nodes_on_helix(self, helix: Helix, offered: Mask) -> Records:
        """One for each offered hit."""
        if self.context.geometry.field_map.is_uniform:
            z, states = _ORIGIN, np.array([helix.state_at_origin])
        else:
            z = np.sort(self.context.rows["z"][offered])
            states = helix.states(z)
        return self._lay(z, states, 0.0, False, Offer(offered, offered, filled(len(offered), 1.0)))

    def nodes_on_path(self, z: Floats, states: Floats, offer: Offer, t0: float = 0.0) -> Records:
        """One for each hit offered or picked up, and for every other straw that is crossed or grazed."""
        return self._lay(z, states, t0, True, offer)

    def _lay(self, z: Floats, states: Floats, t0: float, is_fitted: bool, offer: Offer) -> Records:
        room = _FIRST_ROOM
        while len(z):
            nodes = blank(NODE, room)
            count = lay_nodes(z, states, t0, is_fitted, self._readout, offer, self.field, self.model, nodes)
            if count < room:
                return nodes[:count]
            room *= 4
        return np.empty(0, NODE)

    def chain(
        self, nodes: Records, backward: bool = False, kink: Kink = NO_KINK, timing: Timing = UNTIMED, slack: float = 1.0
    ) -> Records:
        chain, model = blank(LINK, len(nodes)), self.model if slack == 1 else self._model_for(self.hypothesis, slack)
        linearise(nodes, backward, tuple(kink), tuple(timing), self.field, model, chain)
        return chain

    def run_pass(self, chain: Records, choices: Ints, backward: bool = False) -> Pass:
        fit, states = blank(ESTIMATE, len(chain)), np.empty((len(chain), 5))
        chi2, _, t0_shift, t0_variance = fit_choices(chain, backward, choices, self.model, fit, states)
        return Pass(chain, choices, fit, states, chi2, t0_shift, t0_variance)

    def trajectory(self, z: Floats, states: Floats, to_target: bool = False, t0: float = 0.0) -> Trajectory:
        """Its clock reads t0 at the entrance, and runs at the speed that the particle has half-way."""
        geometry, hypothesis = self.context.geometry, self.hypothesis
        beta = hypothesis.beta(momentum(states[len(states) // 2].tolist()))
        clock = hypothesis.entrance_z(geometry), t0, hypothesis.heading * beta * LIGHT_SPEED
        return trajectory_through(geometry, z, states, hypothesis.turning, to_target, clock)
