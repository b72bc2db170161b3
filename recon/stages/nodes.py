"""Lays the fit's nodes along a helix or a trajectory."""

import numpy as np

from recon._arrays import Floats, Mask
from recon.finding.helices import Parameters
from recon.fitting.chain import NO_KINK, NODE, Chain, Kink, make_chain
from recon.fitting.straws import Nodes, Offer, fill_nodes
from recon.helix import Trajectory
from recon.stages.job import Job

# Room for the straws beyond the offered hits; far more than a track crosses.
_EXTRA_NODES = 200


def _lay(job: Job, path: tuple[Floats, Floats], is_fitted: bool, offer: Offer) -> Nodes:
    room = int(np.count_nonzero(offer.offered)) + _EXTRA_NODES
    rows, reference = np.empty(room, NODE), np.empty((room, 5))
    count = fill_nodes(path, is_fitted, job.detector, job.hits, offer, job.cuts, Nodes(rows, reference))
    return Nodes(rows[:count], reference[:count])


def nodes_on_helix(job: Job, helix: Parameters, offered: Mask) -> Nodes:
    """One for each offered hit."""
    x0, y0, a, b, k = helix
    state = [x0 + a, y0 + b, -k * b, k * a, abs(k) / job.detector.constants["bend"]]
    return _lay(job, (np.zeros(1), np.array([state])), False, Offer(offered, offered, offered))


def nodes_on_trajectory(job: Job, trajectory: Trajectory, offer: Offer) -> Nodes:
    """One for each hit offered or picked up, and for every other straw that is crossed or grazed."""
    return _lay(job, (trajectory.z, trajectory.states), True, offer)


def chain_of(job: Job, nodes: Nodes, backward: bool = False, kink: Kink = NO_KINK) -> Chain:
    return make_chain(nodes.rows, nodes.reference, job.detector.constants, job.cuts, backward, kink)
