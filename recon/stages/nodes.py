"""Lays the fit's nodes along a trajectory."""

from typing import NamedTuple

import numpy as np

from recon._arrays import Floats, Ints, Mask, Records
from recon.finding.helices import Parameters
from recon.fitting.chain import NODE, Chain, make_chain
from recon.fitting.straws import fill_hit_nodes, fill_misses, find_unoffered_straws
from recon.helix import Trajectory
from recon.stages.job import Job

_UNOFFERED_MAX = 128


class Nodes(NamedTuple):
    """Straws in the order in which the track meets them, and the trajectory's state at each."""

    rows: Records
    reference: Floats

    def chain(self, job: Job, backward: bool = False) -> Chain:
        return make_chain(self.rows, self.reference, job.detector.constants, job.cuts, backward)


def helix_as_trajectory(job: Job, helix: Parameters) -> Trajectory:
    x0, y0, a, b, k = helix
    state = [x0 + a, y0 + b, -k * b, k * a, abs(k) / job.detector.constants["bend"]]
    return job.trajectory(np.zeros(1), np.array([state]))


def wire_distances(job: Job, trajectory: Trajectory) -> Floats:
    """By row; infinite where the trajectory misses the wire's length."""
    distances = np.empty(len(job.rows))
    fill_misses(trajectory.z, trajectory.states, job.rows, job.detector.constants, job.cuts, distances)
    return distances


def unoffered_straws(job: Job, trajectory: Trajectory, offered: Mask) -> Nodes:
    """The straws that the trajectory crosses and that hold none of the offered hits."""
    nodes, reference = np.zeros(_UNOFFERED_MAX, NODE), np.empty((_UNOFFERED_MAX, 5))
    count = find_unoffered_straws(
        trajectory.z, trajectory.states, job.detector, job.hits, offered, job.cuts, nodes, reference
    )
    return Nodes(nodes[:count], reference[:count])


def lay_nodes(job: Job, trajectory: Trajectory, offered: Mask, with_material: bool = False) -> Nodes:
    """A node for each offered hit and, if asked, for every other straw crossed."""
    rows: Ints = np.flatnonzero(offered)
    others = unoffered_straws(job, trajectory, offered) if with_material else None
    count = len(rows) + (len(others.rows) if others else 0)
    nodes, reference = np.zeros(count, NODE), np.empty((count, 5))
    fill_hit_nodes(
        trajectory.z, trajectory.states, job.rows.take(rows), job.detector.constants, job.cuts, nodes, reference
    )
    nodes["row"][: len(rows)] = rows
    if others:
        nodes[len(rows) :], reference[len(rows) :] = others
    heading = np.sign(reference[:, 2] * nodes["cos"] + reference[:, 3] * nodes["sin"])
    order = np.lexsort((heading * nodes["u"], nodes["z"]))
    return Nodes(nodes.take(order), reference[order])
