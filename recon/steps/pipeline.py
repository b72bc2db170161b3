"""The stages in order. The window and batch runs both come through here."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from recon.base.arrays import Mask
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.kernels.finding.helices import Parameters
from recon.kernels.fitting.straws import Offer
from recon.records.event import Event
from recon.records.helix import Helix
from recon.records.overrides import Overrides
from recon.records.status import Stage, Status
from recon.records.trace import Trace
from recon.records.track import Track
from recon.settings import Settings
from recon.steps.annealing import anneal_hits
from recon.steps.compton import reject_compton
from recon.steps.context import Context, Outcome
from recon.steps.kalman import judge_track, no_track, single_helix_momentum
from recon.steps.raw import admit_hits
from recon.steps.records import closing_words, stage_records
from recon.steps.restore import restore_hits
from recon.steps.searches import helices_to_fit, search_from_calorimeter, search_tracker
from recon.steps.track_fit import fit_track, is_sound

_NO_OVERRIDES = Overrides()
_default_geometry = cache(load_geometry)


@dataclass(eq=False)
class _Attempt:
    """The stages that one helix went through, and how far it came."""

    outcomes: list[Outcome] = field(default_factory=list)
    helix: Helix | None = None
    track: Track | None = None
    single_helix_p: float = math.nan
    evidence: float = -math.inf

    def passes(self, outcome: Outcome) -> bool:
        self.outcomes.append(outcome)
        return outcome.failure is None


class _Reconstruction:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.seconds: dict[Stage, float] = defaultdict(float)
        self.combinations = (0, 0)

    @contextmanager
    def _timed(self, stage: Stage) -> Iterator[None]:
        start = time.thread_time()
        yield
        self.seconds[stage] += time.thread_time() - start

    def run(self) -> _Attempt:
        context, finding = self.context, _Attempt()
        with self._timed(Stage.RAW):
            raw = admit_hits(context)
        if not finding.passes(raw):
            return finding
        with self._timed(Stage.COMPTON):
            compton = reject_compton(context, raw.kept)
        if not finding.passes(compton):
            return finding
        with self._timed(Stage.CALORIMETER):
            calorimeter, earlier = search_from_calorimeter(context, raw.kept, compton.kept)
        if not finding.passes(calorimeter):
            return finding
        with self._timed(Stage.TRACKER):
            tracker, found = search_tracker(context, raw.kept, compton.kept, calorimeter.kept, earlier)
            self.combinations = int(found.counts["pitch"]), int(found.counts["valid"])
            if not finding.passes(tracker):
                return finding
            helices = helices_to_fit(context, found)
        attempts = [self._fit(helix, raw.kept, compton.kept, tracker.kept) for helix in helices]
        best = max(attempts, key=lambda attempt: (attempt.evidence, len(attempt.outcomes)))
        if len(attempts) > 1:
            evidence = ", ".join(f"{a.evidence:.1f}" if a.track else "no track" for a in attempts)
            tracker.notes += (
                f"{len(attempts)} helices were fitted. Their evidence, with silent straws counted against it: "
                f"{evidence}. The later stages show number {attempts.index(best) + 1}.",
            )
        best.outcomes[:0] = finding.outcomes
        return best

    def _fit(self, helix: Parameters, admitted: Mask, after_compton: Mask, usable: Mask) -> _Attempt:
        context, attempt = self.context, _Attempt()
        with self._timed(Stage.RESTORE):
            restore, helix = restore_hits(context, admitted, usable, helix)
        if not attempt.passes(restore):
            return attempt
        attempt.helix = context.helix(helix)
        with self._timed(Stage.DAF):
            daf, trajectory = anneal_hits(context, restore.kept, helix)
        if not attempt.passes(daf):
            return attempt
        with self._timed(Stage.KALMAN):
            offered = restore.kept if context.settings.pick_up_hits and context.settings.drop_outliers else daf.kept
            fit = fit_track(
                context, trajectory, Offer(offered, admitted & context.settings.pick_up_hits, ~after_compton)
            )
            if fit is None or not is_sound(fit):
                attempt.passes(no_track(context, daf.kept, diverged=fit is not None))
                return attempt
            kalman, attempt.track, attempt.evidence = judge_track(context, fit)
            attempt.passes(kalman)
            attempt.single_helix_p = single_helix_momentum(context, fit, helix)
        return attempt


def reconstruct(
    event: Event,
    geometry: Geometry | None = None,
    settings: Settings | None = None,
    *,
    overrides: Overrides = _NO_OVERRIDES,
    record: bool = True,
) -> Trace:
    """Find and fit the track of one event, by default in MECO with the `tuned` settings.

    An event that gives no track ends with a status, never an exception. Without `record` the result is the
    same, but the trace leaves out what each stage did.
    """
    geometry, settings = geometry or _default_geometry(), settings or Settings.preset("tuned")
    fault = event.fault_in(geometry)
    trace = Trace(
        event=event,
        geometry=geometry,
        settings=settings,
        overrides=overrides,
        status=Status.BAD_EVENT,
        reason=f"The event cannot be used: {fault}",
    )
    if fault:
        return trace
    context = Context(replace(event, truth=None), geometry, settings, overrides, record)
    reconstruction = _Reconstruction(context)
    with np.errstate(all="ignore"):  # A fit that runs away is caught by its cuts, which NaN fails.
        attempt = reconstruction.run()
    check, status = attempt.outcomes[-1].failure or (None, Status.ACCEPTED)
    return replace(
        trace,
        status=status,
        reason=closing_words(status, check, attempt.track),
        failed_check=check,
        track=attempt.track,
        stages=stage_records(context, attempt.outcomes) if record else {},
        hits_out={outcome.stage: context.by_hit(outcome.kept) for outcome in attempt.outcomes},
        helix=attempt.helix,
        single_helix_p=attempt.single_helix_p,
        combinations=reconstruction.combinations,
        seconds=dict(reconstruction.seconds),
    )
