"""Lays the fit's nodes along a helix or a trajectory."""

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.kernels.finding.helices import Parameters
from recon.kernels.fitting.chain import NO_KINK, NODE, Chain, Kink, make_chain
from recon.kernels.fitting.straws import Nodes, Offer, fill_nodes
from recon.records.helix import Trajectory
from recon.steps.context import Context

# Room for the straws beyond the offered hits; far more than a track crosses.
_EXTRA_NODES = 200


def _lay(context: Context, path: tuple[Floats, Floats], is_fitted: bool, offer: Offer) -> Nodes:
    room = int(np.count_nonzero(offer.offered)) + _EXTRA_NODES
    rows, reference = np.empty(room, NODE), np.empty((room, 5))
    count = fill_nodes(
        path, is_fitted, context.detector, context.hits, offer, context.settings_record, Nodes(rows, reference)
    )
    return Nodes(rows[:count], reference[:count])


def nodes_on_helix(context: Context, helix: Parameters, offered: Mask) -> Nodes:
    """One for each offered hit."""
    x0, y0, a, b, k = helix
    state = [x0 + a, y0 + b, -k * b, k * a, abs(k) / context.detector.constants["bend"]]
    return _lay(context, (np.zeros(1), np.array([state])), False, Offer(offered, offered, offered))


def nodes_on_trajectory(context: Context, trajectory: Trajectory, offer: Offer) -> Nodes:
    """One for each hit offered or picked up, and for every other straw that is crossed or grazed."""
    return _lay(context, (trajectory.z, trajectory.states), True, offer)


def chain_of(context: Context, nodes: Nodes, backward: bool = False, kink: Kink = NO_KINK) -> Chain:
    return make_chain(nodes.rows, nodes.reference, context.detector.constants, context.settings_record, backward, kink)
