"""What is known of t₀ as the fit goes on: from the hits' times, from their drift distances, and from a cluster."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Records
from recon.base.units import LIGHT_SPEED
from recon.detector.geometry import Calorimeter
from recon.kernels.fitting.drift import radii_after, t0_from_times
from recon.records.event import Cluster
from recon.records.helix import Trajectory
from recon.steps.fit.fitter import Fitter
from recon.steps.step import Clock

# The range of the times alone leans on the drift model's ends, so its variance is taken this many times.
_PRIOR_CAUTION = 2.0
# A cluster is the track's if it is within so many errors of it, in place and in time.
_PLACE_ERRORS, _TIME_ERRORS = 5.0, 3.5
# For that test, a fit's t₀ is never trusted to better than this, ns.
_LEAST_T0_ERROR = 0.8
_DEPTHS = np.linspace(-0.15, 1, 24)
_WAY = np.linspace(0, 1, 65)
# No flight to the calorimeter takes longer than light would along z, times this.
_SLOWEST = 4.5


def clock_from_times(fitter: Fitter, nodes: Records) -> tuple[Clock, float]:
    """For nodes that all hold hits. With it, ln of the likelihood of their times."""
    middle = float(np.sort(nodes["time"])[len(nodes) // 2])
    t0, variance, likelihood = t0_from_times(nodes, middle, fitter.model)
    return Clock(fitter.hypothesis, t0, variance, t0, _PRIOR_CAUTION * variance), likelihood


def flight_times(trajectory: Trajectory, z: Floats) -> Floats:
    """From the entrance. It is the trajectory's own time less t₀, without the table of all its path."""
    entrance, _, speed = trajectory.clock
    low, high = min(z.min(), entrance), max(z.max(), entrance)
    way = low + _WAY * (high - low)
    path_per_z = np.sqrt(1 + (trajectory.slope((way[1:] + way[:-1]) / 2) ** 2).sum(axis=1))
    path = np.append(0.0, np.cumsum(path_per_z)) * (way[1] - way[0])
    return np.asarray((np.interp(z, way, path) - np.interp(entrance, way, path)) / speed)


def _nearest(calorimeter: Calorimeter, trajectory: Trajectory, cluster: Cluster) -> tuple[float, float]:
    """The z at which the track comes nearest the cluster, and how near. A disk can be entered by its rim, while
    the cluster's z is that of its face, so its whole depth is tried."""
    face = min(calorimeter.disks or (cluster.z,), key=lambda face: abs(face + calorimeter.depth / 2 - cluster.z))
    points = trajectory.position(min(face, cluster.z) + _DEPTHS * (calorimeter.depth or 2 * calorimeter.position_sigma))
    apart = np.hypot(points[:, 0] - cluster.x, points[:, 1] - cluster.y)
    return float(points[apart.argmin(), 2]), float(apart.min())


class Arrival(NamedTuple):
    """Of a track at a cluster."""

    cluster: Cluster
    flight: float  # from the entrance
    calorimeter: Calorimeter

    def time_error(self, t0_variance: float) -> float:
        """Of the cluster's time less the track's."""
        return math.sqrt(self.calorimeter.time_sigma**2 + max(t0_variance, _LEAST_T0_ERROR**2))


def clusters_in_time(fitter: Fitter, t0: float) -> list[Cluster]:
    """Those that some downstream particle that entered then can have made, the most energetic first."""
    front = fitter.context.geometry.entrance_z
    return [
        each
        for each in fitter.context.all_clusters
        if 1 < (each.time - t0) * LIGHT_SPEED / (each.z - front or 1) < _SLOWEST
    ]


def arrivals(fitter: Fitter, trajectory: Trajectory, t0: float) -> Iterator[Arrival]:
    """At those of them that lie on the track."""
    if (calorimeter := fitter.context.geometry.calorimeter) is None:
        return
    for cluster in clusters_in_time(fitter, t0):
        reached, apart = _nearest(calorimeter, trajectory, cluster)
        if apart < _PLACE_ERRORS * calorimeter.position_sigma:
            yield Arrival(cluster, float(flight_times(trajectory, np.array([reached]))[0]), calorimeter)


def with_cluster(fitter: Fitter, clock: Clock, trajectory: Trajectory) -> Clock:
    """The clock, with the most energetic cluster that lies on this track in both place and time, if any does."""
    for arrival in arrivals(fitter, trajectory, clock.t0) if fitter.hypothesis.downstream else ():
        t0, variance = arrival.cluster.time - arrival.flight, arrival.calorimeter.time_sigma**2
        if abs(t0 - clock.t0) < _TIME_ERRORS * arrival.time_error(clock.t0_variance):
            return clock._replace(cluster=arrival.cluster, from_cluster=t0, from_cluster_variance=variance)
    return clock


class DriftTimes(NamedTuple):
    """By row: how each radius follows from its time, for one track."""

    t0: float
    flight: Floats
    drift: Floats
    radius: Floats  # NaN for a time that the track cannot have given

    def numbers(self) -> dict[str, Any]:
        """For HOW_RADIUS_CAME."""
        return {"time": self.t0 + self.flight + self.drift, **self._asdict()}


HOW_RADIUS_CAME = (
    "; its time of {time:.1f} ns, less t₀ = {t0:.1f} and {flight:.1f} of flight, "
    "leaves {drift:.1f} ns of drift, which gives a radius of {radius:.2f} mm"
)
OUT_OF_TIME = (
    "its time of {time:.1f} ns, less t₀ = {t0:.1f} and {flight:.1f} of flight, "
    "leaves {drift:.1f} ns, which is no drift time in a straw"
)


def drift_times(fitter: Fitter, trajectory: Trajectory, t0: float, nodes: Records) -> DriftTimes:
    rows, is_hit = fitter.context.rows, nodes["row"] >= 0
    flight = flight_times(trajectory, rows["z"])
    own = nodes["row"][is_hit]
    flight[own] = rows["time"][own] - nodes["time"][is_hit]
    drift = rows["time"] - flight - t0
    radius = radii_after(fitter.model["drift"][0], drift, beyond=math.nan)
    radius[own] = np.where(fitter.context.forced[own], radii_after(fitter.model["drift"][0], drift[own]), radius[own])
    return DriftTimes(t0, flight, drift, radius)
