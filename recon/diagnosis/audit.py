"""Holds a trace against simulation truth. Nothing in the reconstruction imports this."""

from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.detector.wires import Wires
from recon.kernels.fitting.path import trajectory_through
from recon.records.event import Event, Truth
from recon.records.helix import Trajectory, usual_heading
from recon.records.status import StepName
from recon.records.trace import Trace

# True points nearer than this in z, mm, fix the direction between them too poorly.
_SHORTEST_PIECE = 8.0
_AIMS = 4
_NONE: Ints = np.zeros(0, np.int64)


class StageAudit(NamedTuple):
    """Hit indices, after one stage."""

    real_lost: Ints
    background_kept: Ints
    wrong_side: Ints


def true_sides(event: Event, geometry: Geometry) -> Ints:
    """By hit: +1 if the true point is up, −1 if down, 0 if there is none."""
    if event.truth is None or event.fault_in(geometry):
        return np.zeros(len(event), np.int64)
    if not geometry.has_field:
        return _sides_of_lines(event.truth, geometry.wires, event.wires_in(geometry))
    x, y, _ = event.truth.hit_position.T
    angle = geometry.angle[event.module, event.view]
    offset = x * np.cos(angle) + y * np.sin(angle) - geometry.wire_u[event.module, event.view, event.straw]
    return np.sign(np.nan_to_num(offset)).astype(np.int64)


def _sides_of_lines(truth: Truth, wires: Wires, rows: Ints) -> Ints:
    """Each particle is taken to fly the way that its fitted line would."""
    axes, sides = wires.direction[rows], np.zeros(len(rows), np.int64)
    for index, particle in enumerate(truth.particles):
        if (own := truth.owners == index).any():
            is_flat = np.abs(axes[own] @ axes[own][0]).min() > 0.9998
            sense = particle.momentum @ usual_heading(axes[own][0]) if is_flat else -particle.momentum[1]
            offsets = (truth.hit_position - wires.middle[rows]) * np.cross(
                axes, np.copysign(1, sense) * particle.momentum
            )
            sides[own] = np.sign(np.nan_to_num(offsets[own].sum(axis=1)))
    return sides


def _chosen_sides(trace: Trace, stage: StepName) -> tuple[Ints, Ints]:
    if stage == trace.steps[-1] and trace.track is not None:
        return trace.track.hits, trace.track.sides
    if stage in trace.stages and trace.stages[stage].annealing:
        run = trace.stages[stage].annealing[0]
        sides = np.sign(np.nan_to_num(run.weights[-1, :, 0] - run.weights[-1, :, 1])).astype(np.int64)
        return run.hits, sides * trace.hits_out[stage][run.hits]
    return _NONE, _NONE


def audit(trace: Trace) -> dict[StepName, StageAudit]:
    """For each stage that ran; empty without truth."""
    truth = trace.event.truth
    if truth is None or not trace.hits_out:
        return {}
    sides, audits = true_sides(trace.event, trace.geometry), {}
    for stage, kept in trace.hits_out.items():
        hits, chosen = _chosen_sides(trace, stage)
        audits[stage] = StageAudit(
            np.flatnonzero(truth.is_signal & ~kept),
            np.flatnonzero(truth.is_background & kept),
            np.sort(hits[chosen * sides[hits] < 0]),
        )
    return audits


def _turn_rate(start: complex, end: complex, dz: float, p: float, guess: float, bend: float) -> float:
    """Of the helix with momentum p through two points, by Newton's method from `guess`; NaN if there is none."""
    k, chord = guess, abs(end - start)
    for _ in range(12):
        half = k * dz / 2
        radius = chord / (2 * np.sin(half))
        slope = -(radius**2) * dz / np.tan(half) - 2 / k**3
        step = (radius**2 + 1 / k**2 - (p / bend) ** 2) / slope
        k -= step
        if abs(step) < 1e-7 * abs(k):  # the next would be its square
            break
    return k if abs(k / guess - 1) < 0.2 else np.nan


def _pieces(starts: Floats, ends: Floats, momenta: Floats, k: float, bends: Floats) -> Floats:
    """The state on arrival at each end, on a helix from its start."""
    states = []
    for (x0, y0, z0), (x, y, z), p, bend in zip(starts, ends, momenta, bends, strict=True):
        start, end = complex(x0, y0), complex(x, y)
        rate = _turn_rate(start, end, z - z0, p, k, bend)
        k = k if np.isnan(rate) else rate
        slope = (end - start) * 1j * k / (1 - np.exp(-1j * k * (z - z0)))
        states.append((x, y, slope.real, slope.imag, abs(k) / bend))
    return np.array(states)


def _through(places: Floats, momenta: Floats, entry: Floats, charge: int, geometry: Geometry) -> Trajectory | None:
    """`places` ascend in z, and `entry` is the state at the first, or for an upstream track at the last. In a field
    that is not uniform, each piece is aimed beside its start by as much as it last missed it."""
    z, aims, field = places[:, 2], places[:-1].copy(), geometry.field_map
    local = np.full(len(aims), field.nominal) if field.is_uniform else field.on_axis((z[1:] + z[:-1]) / 2)
    bends, first = MOMENTUM_PER_MM_TESLA * local, int(entry[0, 4] < 0)
    for _ in range(1 if field.is_uniform else _AIMS):
        states = np.concatenate(
            [entry, _pieces(aims, places[1:], momenta, -charge * bends[0] * abs(entry[0, 4]), bends)]
        )
        if not np.isfinite(states).all():
            return None
        path = trajectory_through(geometry, z[first:], states[first:], charge)
        aims[:, :2] += (places[:-1] - path.position(z[:-1] + 1e-6))[:, :2]
    return path


def true_trajectory(event: Event, geometry: Geometry) -> Trajectory | None:
    """Pieces through the true points, each with the true momentum; None if truth is too incomplete."""
    truth = event.truth
    if truth is None or not np.isfinite([*truth.entry_position, *truth.entry_momentum]).all():
        return None
    if not (heading := int(np.sign(truth.entry_momentum[2]))):
        return None
    known = np.flatnonzero(np.isfinite(truth.hit_position).all(axis=1) & np.isfinite(truth.hit_momentum))
    points, momenta = [truth.entry_position], []
    for hit in known[np.argsort(heading * truth.hit_position[known, 2])]:
        if heading * (truth.hit_position[hit, 2] - points[-1][2]) > _SHORTEST_PIECE:
            points.append(truth.hit_position[hit])
            momenta.append(truth.hit_momentum[hit])
    if not momenta:
        return None
    px, py, pz = truth.entry_momentum
    entry = np.array([[*points[0][:2], px / pz, py / pz, 1 / pz]])

    def miss(charge: int) -> float:
        """Not every file records the charge: take the one that leads to the first points."""
        path, first = (
            Trajectory(points[0][2:], entry * (1, 1, 1, 1, heading), charge, geometry.field),
            np.array(points[1:4]),
        )
        return float(np.abs(path.position(first[:, 2]) - first).sum())

    with np.errstate(all="ignore"):
        return _through(
            np.array(points[::heading]), np.array(momenta[::heading]), entry, min((-1, 1), key=miss), geometry
        )
