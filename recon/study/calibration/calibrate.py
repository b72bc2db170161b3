"""Finds a detector's corrections from its events alone: reconstructs them, fits, corrects, and goes round again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.base.errors import InputError
from recon.detector.drift import Drift
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import NO_SIGMA
from recon.io.reader import EventFile
from recon.settings import Settings
from recon.study.calibration.corrections import Corrections
from recon.study.calibration.faults import bad_wires
from recon.study.calibration.findings import findings
from recon.study.calibration.health import LATEST, MOST_CROSSINGS, Health
from recon.study.calibration.solve import TRACKS_FOR_DRIFT, Estimate, Problem, Solution, robust_sigma
from recon.study.calibration.survey import Survey

_MOST_EVENTS = 200_000
# The last events are kept for the test: this share of them, up to so many.
_TEST_SHARE, _MOST_TESTED = 0.1, 2000
# The rounds before the last take about so many crossings a chamber, and at least the second number in all.
_CROSSINGS_A_CHAMBER, _FEWEST_CROSSINGS = 350, 30_000
_MOST_ROUNDS = 6
# They end when a round changes what hits should measure by less than this share of a hit's error.
_SETTLED = 0.4
# A change in the resolution counts so many times its share.
_BY_WIDTH = 8
# If this share of the chambers is off, or half by so many errors, all are corrected; otherwise only those off.
_WIDESPREAD, _WIDESPREAD_PULL = 0.05, 1.5
_HITS_A_KNOT, _MOST_KNOTS = 1500, 8


class Quality(NamedTuple):
    residuals: Floats  # unbiased, mm
    accepted: int  # tracks
    by_centres: bool  # there are no radii, so the residuals are the tracks' distances from the wires

    @property
    def width(self) -> float:
        """Of the core."""
        return robust_sigma(self.residuals)

    def __str__(self) -> str:
        return (
            f"{self.width:.3f} mm" + " (with no drift relation)" * self.by_centres if len(self.residuals) else "unknown"
        )

    def is_worse_than(self, other: "Quality") -> bool:
        by_chance = 3 / np.sqrt(max(len(self.residuals), 1))
        return bool(self.width > other.width * (1 + by_chance) and self.accepted <= other.accepted)


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    text: str  # of the file to save
    geometry: Geometry  # that it gives
    corrections: Corrections
    findings: tuple[str, ...]  # sentences
    tested: int  # events that were not fitted
    before: Quality  # on those
    after: Quality

    @property
    def verdict(self) -> str:
        before, after = self.before, self.after
        return (
            f"On {self.tested:,} events that were not fitted, the core of the unbiased residuals was {before} "
            f"and is now {after}; {before.accepted:,} tracks were accepted, and now {after.accepted:,}."
        )


def calibrate(survey: Survey, settings: Settings, *, as_tables: bool = False, limit: int | None = None) -> Calibration:
    """Gives a geometry file, or Mu2e's conditions tables. It reads no truth."""
    count = min(sum(map(len, survey.files)), _MOST_EVENTS if limit is None else limit)
    geometry, tested = _one_detector(survey.files, count, as_tables), min(int(_TEST_SHARE * count), _MOST_TESTED)
    rounds = _Rounds(survey, geometry, settings, range(count - tested), as_tables)
    corrections, test = rounds.run(), range(count - tested, count)
    before = after = _quality(survey.health(geometry, settings, test, "Testing the detector as it was"))
    text, calibrated = corrections.written(as_tables)
    if calibrated.source != Corrections.none(geometry).written(as_tables)[1].source:
        own = settings if as_tables else rounds.settings_with(corrections)
        after = _quality(survey.health(calibrated, own, test, "Testing the calibration"))
    said = [f"It fitted {len(rounds.problem.starts):,} tracks in {rounds.fitted:,} events."]
    said += findings(corrections, rounds.problem, rounds.solution, as_tables)
    if after.is_worse_than(before):
        text, calibrated = (corrections := Corrections.none(geometry)).written(as_tables)
        said[1:] = [f"Nothing is changed: what was found widened other events' residuals to {after}."]
        after = before
    return Calibration(
        text=text,
        geometry=calibrated,
        corrections=corrections,
        findings=tuple(said),
        tested=tested,
        before=before,
        after=after,
    )


def _one_detector(files: Sequence[EventFile], count: int, as_tables: bool) -> Geometry:
    """As built for the events' runs."""
    geometry = files[0].geometry
    if any(file.geometry.source != geometry.source for file in files):
        raise InputError("The files record different geometries. Calibrate them apart, or choose one with --geometry.")
    if as_tables and not (geometry.is_mu2e and geometry.drift):
        raise InputError(f"Conditions tables are for mu2e-v6 and mu2e-v7, not for {geometry.name}. Write a .toml file.")
    if not geometry.conditions:
        return geometry
    runs = [run for file in files for run in zip(file.runs.tolist(), file.subruns.tolist(), strict=True)][:count]
    by_tables = {built.applied: run for run in dict.fromkeys(runs) if (built := geometry.for_run(*run)).applied}
    if len(by_tables) > 1:
        one, other, *_ = (run for run, _ in by_tables.values())
        raise InputError(f"Runs {one} and {other} take different conditions tables. Calibrate them apart.")
    return geometry.for_run(*next(iter(by_tables.values()), (0, 0)))


def _quality(health: Health) -> Quality:
    """Hits that the fit left out count too, or a fit that drops all that is wrong would look best."""
    rows, hits = health.crossings, health.hits()
    hits = hits[hits["is_on_track"] | hits["is_sure"]]
    by_centres = bool(np.isnan(hits["residual"]).all())
    residuals = hits["distance" if by_centres else "residual"].astype(float)
    return Quality(
        residuals[np.isfinite(residuals)], int(np.count_nonzero(rows["is_first"] & rows["is_accepted"])), by_centres
    )


class _Rounds:
    def __init__(self, survey: Survey, geometry: Geometry, settings: Settings, events: range, as_tables: bool) -> None:
        self.survey, self.geometry, self.settings = survey, geometry, settings
        self.events, self.as_tables = events, as_tables
        self.so_far, self.count, self.fitted = Corrections.none(geometry), 0, 0
        self.is_timed = any(event.is_timed for event in survey.files[0][:20])
        self.finds_drift = self.is_timed and geometry.drift is None
        self.problem = Problem(Health.empty(geometry), geometry)
        self.solution: Solution | None = None

    def settings_with(self, corrections: Corrections) -> Settings:
        if (trigger := corrections.trigger) is None:
            return self.settings
        return self.settings.replace(trigger_time_known=True, trigger_time=trigger.time, trigger_sigma=trigger.sigma)

    def run(self) -> Corrections:
        few = max(_CROSSINGS_A_CHAMBER * len(self.so_far.late), _FEWEST_CROSSINGS)
        if self.is_timed and not self.geometry.has_field:
            slack = max(LATEST, self.settings.line_time_slack)
            self._reconstruct(few, self.settings.replace(line_fit="centres", line_time_slack=slack))
            if self.finds_drift and len(self.problem.starts) < TRACKS_FOR_DRIFT:
                return self.so_far
            self._start_from_mean_times()
        for _ in range(_MOST_ROUNDS):
            is_all = self._reconstruct(few, self.settings_with(self.so_far))
            if self._refine() < _SETTLED:
                break
        if not is_all:
            self._reconstruct(MOST_CROSSINGS, self.settings_with(self.so_far))
            self._refine()
        return self._only_what_is_sure()

    def _reconstruct(self, enough: int, settings: Settings) -> bool:
        """With the corrections so far. Finds the bad wires, and says whether it took all the events."""
        self.count += 1
        geometry = self.so_far.written(as_tables=False)[1]
        health = self.survey.health(geometry, settings, self.events, f"Round {self.count}", enough)
        bad, so_far = bad_wires(health, geometry), self.so_far
        self.so_far = replace(so_far, dead=so_far.dead | bad.dead | bad.in_dead_chamber, noisy=so_far.noisy | bad.noisy)
        self.problem, self.fitted = Problem(health, geometry), health.events
        return health.events == len(self.events)

    def _start_from_mean_times(self) -> None:
        """And for a detector without one, a relation under which tracks lie evenly across the cell."""
        problem = self.problem
        if not problem.has_enough.any():
            return
        solution, trigger = problem.mean_times(), None
        if self.finds_drift and (trigger := problem.shared_trigger(solution, np.sqrt(12) * solution.hit_error)):
            solution = problem.mean_times(trigger)
        value, error = solution.late
        self.so_far = replace(self.so_far, late=value * (np.abs(value) > 3 * error))
        if not self.finds_drift:
            return
        times = problem.hits["t0"] + problem.hits["measured"] - value[problem.chamber] - solution.t0[problem.track]
        shares = np.linspace(0, 1, int(np.clip(len(times) // _HITS_A_KNOT, 2, _MOST_KNOTS)) + 1)
        # The spectrum's ends are blurred and have background under them, so they are drawn from further in.
        edges, (a, b, c, d) = np.quantile(times, shares), np.quantile(times, [0.1, 0.3, 0.7, 0.9])
        edges[[0, -1]] = a - (b - a) / 2, d + (d - c) / 2
        relation = _rising(edges - edges[0])
        drift = Drift.plain(self.geometry.straw.radius * shares, relation, time_sigma=0.05 * relation[-1])
        start = trigger and trigger._replace(time=float(np.median(solution.t0) + edges[0]), sigma=0.05 * relation[-1])
        self.so_far = replace(self.so_far, drift=drift, trigger=start)

    def _refine(self) -> float:
        """Returns by what share of a hit's error it changed what hits should measure."""
        problem, so_far = self.problem, self.so_far
        if not problem.has_enough.any():
            return 0.0
        drift = problem.geometry.drift if self.is_timed else None
        solution = problem.fit(knots=self.finds_drift, shifted=so_far.shift)
        if trigger := problem.shared_trigger(solution, drift.times[-1]) if drift else None:
            solution = problem.fit(knots=self.finds_drift, shifted=so_far.shift, trigger=trigger)
            trigger = trigger._replace(time=float(np.median(solution.t0)))
        late, shift, self.solution = solution.late.value, solution.shift.value, solution
        self.so_far = replace(so_far, late=so_far.late + late, shift=so_far.shift + shift, trigger=trigger)
        moves = np.std(late) / solution.hit_error, np.std(shift) / problem.geometry.straw.drift_sigma
        return float(max(*moves, self._refine_cells(solution, drift)))

    def _refine_cells(self, solution: Solution, drift: Drift | None) -> float:
        """The same for the drift relation and the resolution, where the detector lacks them or has the wrong speed."""
        sigma, change = solution.spread * self.problem.geometry.straw.drift_sigma, _BY_WIDTH * abs(solution.spread - 1)
        if drift is not None:
            if self.finds_drift:
                times = _rising(drift.times + np.r_[0, solution.drift.value])
                new = replace(drift, times=times, time_sigma=max(solution.spread * drift.time_sigma, 0.01))
            elif not self.as_tables and (self.so_far.drift or solution.drift_change):
                new, change = replace(drift, times=drift.times * (1 + solution.drift.value[0])), 0.0
            else:
                return 0.0
            self.so_far, sigma = replace(self.so_far, drift=new), new.time_sigma * new.radii[-1] / new.times[-1]
            change = max(change, float(np.std(new.times - drift.times)) / new.time_sigma)
        # A helix takes up too much of its residuals for them to give the resolution.
        is_assumed = any(note.startswith(NO_SIGMA) for note in self.geometry.notes) and not self.geometry.has_field
        if is_assumed and len(solution.t0) >= TRACKS_FOR_DRIFT:
            self.so_far = replace(self.so_far, sigma=float(np.clip(sigma, 0.001, self.geometry.straw.radius)))
        return change if self.so_far.drift or self.so_far.sigma else 0.0

    def _only_what_is_sure(self) -> Corrections:
        if (solution := self.solution) is None:
            return replace(self.so_far, late=0 * self.so_far.late, drift=None, trigger=None)

        def kept(total: Estimate, scale: float) -> Floats:
            differs, is_known = total.differs(scale), np.isfinite(total.error)
            is_widespread = differs.sum() > max(_WIDESPREAD * is_known.sum(), 1)
            is_widespread |= is_known.sum() >= 12 and np.median(total.pulls(scale)[is_known]) > _WIDESPREAD_PULL
            return np.asarray(total.value * (is_known if is_widespread else differs))

        late, is_known = self.so_far.late, np.isfinite(solution.late.error)
        common, trigger = float(np.median(late[is_known])) if is_known.any() else 0.0, self.so_far.trigger
        return replace(
            self.so_far,
            late=kept(Estimate(late - common, solution.late.error), solution.hit_error),
            shift=kept(Estimate(self.so_far.shift, solution.shift.error), self.problem.geometry.straw.drift_sigma),
            trigger=trigger and trigger._replace(time=trigger.time + common),
        )


def _rising(times: Floats) -> Floats:
    steps = np.diff(times)
    return np.r_[0, np.cumsum(np.maximum(steps, max(0.2 * steps.mean(), 0.02)))]
