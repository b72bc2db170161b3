"""The chambers' delays and shifts and the drift relation, fitted to all tracks at once.

Each track's own parameters are eliminated from the normal equations, as in V. Blobel's Millepede, and what remains is
sparse. The fit is iterated on the tracks' linearised parameters, so a hit can change its side or come back into use.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from recon.base.arrays import Floats, Mask, Records
from recon.detector.geometry import Geometry
from recon.study.calibration.health import Health
from recon.study.calibration.scattering import Scattering

# A chamber needs hits on so many tracks before anything is said of it.
FEWEST_TRACKS = 20
TRACKS_FOR_DRIFT = 200
# How far a chamber is expected to be from where it should be, mm. It keeps what tracks cannot see at its nominal value.
_SHIFT_PRIOR = 0.5
# The same for a track's place, mm, and for a chamber's delay, ns.
_TRACK_PRIOR, _TIME_PRIOR = 300.0, 1000.0
# In σ: at first, residuals count fully up to the first and not beyond the third; later, not beyond the second.
_HUBER, _TUKEY, _WILDEST = 1.5, 4.7, 8.0
# Steps of the whole fit, after two in which only the tracks move.
_STEPS = 5
# The memory that helices take goes as the square of their hits.
MOST_ON_HELICES = 150_000
# The errors of more parameters than this leave out their correlations, which would need a dense matrix.
_MOST_DENSE = 3000
# Tracks share a trigger if their t₀ spread by less than this share of the longest drift, beyond their errors.
_TRIGGER_SHARE = 0.1
# Drift times that are off by a smaller share are within what the fit's treatment of the late tail leaves open.
_LEAST_DRIFT_CHANGE = 0.06
# A value differs from 0 if it is so many errors away, and beyond this share of one hit's error.
_SURE, _LEAST = 4.5, 0.25


class Estimate(NamedTuple):
    value: Floats
    error: Floats  # infinite for what was held, or cannot be measured

    def pulls(self, scale: float) -> Floats:
        """`scale` is the error of one hit, of which the fit's own approximations are a small share."""
        return np.asarray(np.abs(self.value) / np.hypot(self.error, _LEAST / _SURE * scale))

    def differs(self, scale: float) -> Mask:
        return self.pulls(scale) > _SURE


class Trigger(NamedTuple):
    time: float
    sigma: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """Changes from the geometry in which the tracks were fitted. Arrays are by chamber."""

    late: Estimate  # ns
    shift: Estimate  # (chambers, 2): across and in depth, mm
    drift: Estimate  # ns to add at each knot of the relation but the first; or the share by which all its times grow
    spread: float  # of the residuals, over their expected errors
    hit_error: float  # the median of those expected errors: ns, or mm for radii
    t0: Floats  # by track
    t0_error: float  # typical

    @property
    def drift_change(self) -> float:
        """The share by which drift times are longer than the relation in use says; 0 unless that is sure."""
        value, error = self.drift
        return (
            float(value[0]) if len(value) == 1 and abs(value[0]) > max(_LEAST_DRIFT_CHANGE, _SURE * error[0]) else 0.0
        )


def robust_sigma(values: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if len(values) else np.nan


class Problem:
    """The hits of a run, ready to be fitted."""

    def __init__(self, health: Health, geometry: Geometry, most_hits: int | None = None) -> None:
        most_hits = most_hits or (MOST_ON_HELICES if geometry.has_field else None)
        self.geometry, self.is_timed = geometry.for_run(*health.run), health.is_timed
        wires, rows = self.geometry.wires, health.crossings[:most_hits]
        is_used = np.isfinite(rows["measured"]) & ~wires.is_noisy[rows["wire"]]
        rows, track = rows[is_used], rows["is_first"].cumsum()[is_used]
        self.hits: Records = rows
        self.track = np.unique(track, return_inverse=True)[1]
        self.starts = np.flatnonzero(np.diff(self.track, prepend=-1))
        self.chamber, self.chambers = wires.chamber[rows["wire"]], int(wires.chamber[-1]) + 1
        visits = np.unique(self.track * self.chambers + self.chamber) % self.chambers
        self.tracks_in = np.bincount(visits, minlength=self.chambers)
        self.has_enough: Mask = self.tracks_in >= FEWEST_TRACKS

    def mean_times(self, trigger: Trigger | None = None) -> Solution:
        """Delays from the times alone, since tracks drift alike on average in every chamber.

        Its errors are several times those of `fit`, but it needs no drift relation, and no delay is too large for it.
        """
        times = self.hits["measured"].astype(float)
        scale = max(robust_sigma(times), 1e-3)
        fit = _Fit(self, np.concatenate([self.has_enough / _TIME_PRIOR**2, np.zeros(2 * self.chambers)]), trigger)
        for step in range(6):
            residual = times - fit.shared[self.chamber] - fit.own[self.track, 0]
            fit.step(
                residual / scale, np.full((len(times), 1), 1 / scale), [(self.chamber, 1 / scale)], is_lenient=step < 4
            )
        return fit.solution(scale * fit.spread)

    def mean_places(self) -> Solution:
        """The same for shifts, since tracks pass a wire that fires as often on one side as on the other."""
        error = self.geometry.wires.radius[self.hits["wire"]] / np.sqrt(3)
        fit = _Fit(self, np.concatenate([np.zeros(self.chambers), self.has_enough.repeat(2) / (4 * _SHIFT_PRIOR) ** 2]))
        for _ in range(2):
            fit.step(-self._distances(fit) / error, *self._derivatives(1 / error, 0 * error), is_lenient=True)
        return fit.solution(float(np.median(error)))

    def _distances(self, fit: "_Fit") -> Floats:
        shift, own = fit.shared[self.chambers : 3 * self.chambers].reshape(-1, 2)[self.chamber], fit.own[self.track, 1:]
        moved = np.einsum("ij,ij->i", self.hits["derivatives"], own) - np.einsum("ij,ij->i", self.hits["normal"], shift)
        return np.asarray(self.hits["distance"] + moved)

    def _derivatives(self, by_distance: Floats, by_time: Floats) -> tuple[Floats, list[tuple[Any, Any]]]:
        """By the tracks' parameters and by the chambers', of what changes so with a hit's distance and time."""
        first, normal = self.chambers + 2 * self.chamber, self.hits["normal"]
        shared = [
            (self.chamber, by_time),
            (first, -by_distance * normal[:, 0]),
            (first + 1, -by_distance * normal[:, 1]),
        ]
        return np.column_stack([by_time, by_distance[:, None] * self.hits["derivatives"]]), shared

    def fit(self, *, knots: bool = False, shifted: Floats | None = None, trigger: Trigger | None = None) -> Solution:
        """Every chamber's delay and shift; and the drift relation's `knots`, or else only its scale.

        `shifted` says how far the chambers are from nominal already.
        """
        hits, count, drift = self.hits, self.chambers, self.geometry.drift if self.is_timed else None
        in_drift = [] if drift is None else [0.2 * drift.times[-1]] * (len(drift.times) - 1) if knots else [0.2]
        widths = np.concatenate([np.full(count, _TIME_PRIOR), np.full(2 * count, _SHIFT_PRIOR), in_drift])
        is_free = np.concatenate([self.has_enough & self.is_timed, self.has_enough.repeat(2), np.ones(len(in_drift))])
        bends = Scattering(hits, self.starts, self.geometry) if self.geometry.has_field else None
        first_bent = np.zeros(len(hits)) if bends is None else bends.covariance @ hits["force"]

        def fitted(start: Floats, steps: int) -> tuple[_Fit, Any, Floats]:
            """With each chamber's χ², in which an outlier counts little, and each hit's error."""
            fit, bent = _Fit(self, is_free / widths**2, trigger), first_bent
            fit.shared[: 3 * count], fit.nominal[count : 3 * count] = start, 0 if shifted is None else -shifted.ravel()
            for step in range(-2, steps + 1):
                pull, slope, error, by_drift = self._pulls(fit, self._distances(fit) + bent - first_bent, knots)
                own, shared = self._derivatives(slope, self.is_timed / error)
                shared = [*shared, *((3 * count + at, part / error) for at, part in by_drift)] * (step >= 0)
                if step < steps:
                    bending = None if bends is None else (bends, slope, bent)
                    bent = fit.step(pull, own, shared, is_lenient=step < 1, bending=bending)
            return fit, np.bincount(self.chamber, np.minimum(pull**2, 9), count), error

        # Delays and shifts so large that the tracks went astray over them need a start.
        late, late_error = self.mean_times().late if self.is_timed else np.zeros((2, count))
        shift, shift_error = self.mean_places().shift
        late = late * (np.abs(late) > 3 * late_error)
        is_far = np.max(np.abs(shift) / shift_error, axis=1) > 3.5

        def start() -> Floats:
            return np.concatenate([late, (shift * is_far[:, None]).ravel()])

        if is_far.any():  # Chambers that are lit unevenly only seem to be shifted.
            is_far &= fitted(start(), 0)[1] < 0.9 * fitted(np.r_[late, np.zeros(2 * count)], 0)[1]
        fit, _, error = fitted(start(), _STEPS)
        return fit.solution(float(np.median(error)))

    def _pulls(self, fit: "_Fit", distance: Floats, knots: bool) -> tuple[Floats, Floats, Floats, list[Any]]:
        """And how fast they fall with the distance; the hits' errors; and the derivatives by the drift's parameters."""
        expected, slope, error, by_drift = self._expected(np.abs(distance), fit.shared[3 * self.chambers :], knots)
        # Near the wire, the side is in doubt.
        side = distance / np.hypot(distance, error / np.maximum(slope, 0.3 * np.median(slope)))
        residual = self.hits["measured"] - expected - fit.shared[self.chamber] - fit.own[self.track, 0]
        return residual / error, side * slope / error, error, by_drift

    def shared_trigger(self, solution: Solution, longest_drift: float) -> Trigger | None:
        """If the tracks of a solution with t₀ free all come at one time, or at one in each part of the detector."""
        first = self.chamber[self.starts]
        usual = np.asarray(ndimage.median(solution.t0, first, np.arange(self.chambers)))
        is_telling = np.bincount(first)[first] >= 5
        spread = robust_sigma((solution.t0 - usual[first])[is_telling])
        if not spread < _TRIGGER_SHARE * longest_drift + 1.5 * solution.t0_error:
            return None
        return Trigger(
            float(np.median(solution.t0)),
            float(np.sqrt(max(spread**2 - solution.t0_error**2, (spread / 3) ** 2, 0.01))),
        )

    def _expected(self, depth: Floats, change: Floats, knots: bool) -> tuple[Floats, Floats, Floats, list[Any]]:
        """What a hit should measure, its slope and its error; and its derivatives by the drift's parameters."""
        geometry, drift = self.geometry, self.geometry.drift
        sigma = geometry.wires.sigma[self.hits["wire"]]
        if drift is None or not self.is_timed:
            return depth, np.ones(len(depth)), sigma, []
        error = drift.time_error(depth) * sigma / geometry.straw.drift_sigma
        if not knots:
            edge, width = 0.9 * drift.radii[-1], 0.02 * drift.radii[-1]
            inside = np.minimum(depth, edge)
            time = drift.mean_time(inside)
            slope = (drift.mean_time(inside + width) - time) / width
            time += slope * (depth - inside)
            return time * (1 + change[0]), slope * (1 + change[0]), error, [(0, time)]
        times, cell = drift.times + np.r_[0, change], np.searchsorted(drift.radii[1:-1], depth)
        share, rise = (depth - drift.radii[cell]) / np.diff(drift.radii)[cell], np.diff(times)[cell]
        by_knot = [(np.maximum(cell - 1, 0), (1 - share) * (cell > 0)), (cell, share)]
        return times[cell] + share * rise, rise / np.diff(drift.radii)[cell], error, by_knot


class _Fit:
    """Robust least squares. `shared` are the detector's parameters; `own` are each track's t₀ and then its others."""

    def __init__(self, problem: Problem, prior: Floats, trigger: Trigger | None = None) -> None:
        """`prior` is the precision with which each parameter is drawn to `nominal`, or 0 for one that is held."""
        self.problem, self.prior, self.free = problem, prior, np.flatnonzero(prior)
        self.shared, self.nominal = np.zeros((2, len(prior)))
        self.own, self.own_prior = np.zeros((len(problem.starts), 6)), np.full(6, _TRACK_PRIOR**-2)
        self.own_nominal, self.own_prior[0] = np.zeros_like(self.own), 1e-16
        if trigger is not None:
            self.own_prior[0] = trigger.sigma**-2
            self.own[:, 0] = self.own_nominal[:, 0] = trigger.time - problem.hits["t0"][problem.starts]
        self.leverage, self.spread = np.zeros(len(problem.track)), 1.0
        self.t0_variance = np.zeros(len(self.own))
        self.information = sparse.csc_array((len(self.free), len(self.free)))

    def step(
        self,
        pull: Floats,
        own: Floats,
        shared: list[tuple[Any, Any]],
        *,
        is_lenient: bool,
        bending: tuple[Scattering, Floats, Floats] | None = None,
    ) -> Floats:
        """`own` and `shared` are derivatives over each hit's error, the second as pairs of columns and values.

        `bending` adds the same by the distance, and how far scattering has moved each track; that is returned anew.
        """
        track, starts, width = self.problem.track, self.problem.starts, own.shape[1]
        size = np.abs(pull) / np.sqrt(np.maximum(1 - self.leverage, 0.05))
        self.spread = max(1.4826 * float(np.median(size)), 1e-3)
        size /= max(self.spread, 1.0) if width > 1 else self.spread  # only a fit of distances knows its errors
        root = np.sqrt(_HUBER / np.maximum(size, _HUBER)) if is_lenient else np.maximum(1 - (size / _TUKEY) ** 2, 0)
        root *= size < _WILDEST if width > 1 else 1
        pull, own, prior = root * pull, root[:, None] * own, self.own_prior[:width]
        weights = sparse.eye_array(len(pull), format="csr")
        if bending:
            weights, pull = bending[0].weights(root * bending[1]), pull + root * bending[1] * bending[2]
        weighted = weights @ own
        normal = np.stack([np.add.reduceat(own * part[:, None], starts) for part in weighted.T], axis=1) + np.diag(
            prior
        )
        # With this factor, each track's normal matrix becomes the identity.
        factor = np.linalg.inv(np.linalg.cholesky(normal))
        whitened = np.column_stack([np.einsum("ij,ij->i", weighted, factor[track, row]) for row in range(width)])
        self.leverage = 1 - weights.diagonal() + np.sum(whitened**2, axis=1)
        self.t0_variance = np.sum(factor[..., 0] ** 2, axis=1)
        drawn = prior * (self.own_nominal - self.own)[:, :width]
        gradient = np.add.reduceat(whitened * pull[:, None], starts) + (factor @ drawn[..., None])[..., 0]
        if shared and len(self.free):
            columns, values = (np.column_stack([np.broadcast_to(p[i], len(pull)) for p in shared]) for i in range(2))
            by_shared = _rows(columns, root[:, None] * values, len(self.prior))[:, self.free]
            by_own = _rows(width * track[:, None] + np.arange(width), whitened, gradient.size)
            mixed, held, across = by_own.T @ by_shared, self.prior[self.free], sparse.csr_array(by_shared.T) @ weights
            self.information = sparse.csc_array(across @ by_shared - mixed.T @ mixed)
            force = across @ pull - mixed.T @ gradient.ravel() + held * (self.nominal - self.shared)[self.free]
            change = splu(sparse.csc_array(self.information + sparse.diags_array(held))).solve(force)
            self.shared[self.free] += change
            gradient -= (mixed @ change).reshape(gradient.shape)
            pull = pull - by_shared @ change
        moves = (factor.swapaxes(1, 2) @ gradient[..., None])[..., 0]
        self.own[:, :width] += moves
        left = weights @ (pull - np.einsum("ij,ij->i", own, moves[track]))
        return np.asarray(bending[0].covariance @ (root * bending[1] * left) if bending else 0 * left)

    def solution(self, hit_error: float) -> Solution:
        count, held, errors = self.problem.chambers, self.prior[self.free], np.full(len(self.prior), np.inf)
        if len(self.free) <= _MOST_DENSE:
            covariance = np.linalg.inv(self.information.toarray() + np.diag(held))
            # What the prior leaves open in directions that no track sees is no error of measurement.
            seen, variance = 1 - covariance.diagonal() * held, covariance.diagonal() - covariance**2 @ held
        else:
            seen = self.information.diagonal() / (self.information.diagonal() + held)
            variance = seen * (1 - seen) / held
        errors[self.free] = np.where(seen > 0.4, 1.2 * self.spread * np.sqrt(np.abs(variance)), np.inf)
        # Tracks cannot tell a delay that all chambers share, so the typical chamber is taken to be on time.
        is_known, values = np.isfinite(errors), self.shared.copy()
        common = float(np.median(values[:count][is_known[:count]])) if is_known[:count].any() else 0.0
        values[:count] -= common
        late, shift, drift = map(
            Estimate, *(np.split(part, [count, 3 * count]) for part in (values * is_known, errors))
        )
        shift = Estimate(shift.value.reshape(-1, 2), shift.error.reshape(-1, 2))
        return Solution(
            late=late,
            shift=shift,
            drift=drift,
            spread=self.spread,
            hit_error=hit_error,
            t0=self.problem.hits["t0"][self.problem.starts] + self.own[:, 0] + common,
            t0_error=self.spread * float(np.sqrt(np.median(self.t0_variance))),
        )


def _rows(columns: Any, values: Floats, width: int) -> Any:
    """A sparse matrix with as many entries in each row."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), width))
