"""The finder that seeds from two stereo pairs. It keeps the hits in the roads of its best helices."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.kernels.finding.candidates import CANDIDATE
from recon.kernels.finding.seeds import find_seeds, seed_tables
from recon.kernels.finding.stereo import fit_seeds
from recon.kernels.finding.sweeps import GAIN_BINS, chamber_batches, score_seeds
from recon.kernels.heap import ENTRY
from recon.kernels.work_space import scratch
from recon.records.reasons import Bound, Reason
from recon.steps.context import Context
from recon.steps.search.helix_search import Count, HelixSearch, parameters, seed_rows
from recon.steps.step import Attempt, because, by_distance, each_with

# Below this share of `convincing_score`, a sample of the seeds may well have missed the track.
_DOUBTFUL = 0.65
# Above this share, a helix that is handed in needs only the few seeds that are always tried to check it.
_CLEAR = 1.3


class StereoSearch(HelixSearch):
    shows_score = True

    def __init__(
        self,
        context: Context,
        usable: Mask,
        worth: Floats,
        from_calorimeter: bool,
        starts: Records | None = None,
        is_thorough: bool = False,
        bound: str = "combinations_max",
    ) -> None:
        """It also tries the helices in `starts`. A thorough search tries every seed and fits more of them.

        `bound` names the setting that limits the seeds.
        """
        settings, record = context.settings, context.settings_table
        room = settings.thorough_seed_fits if is_thorough else settings.seed_fits
        room = settings.crowded_seed_fits if context.is_crowded else room
        super().__init__(context, usable, worth, from_calorimeter, room)
        space, given = self.space, 0 if starts is None else len(starts)
        tables = seed_tables(int(np.count_nonzero(usable)), len(space.turn_rates), settings.pairs_max)
        most = getattr(settings, bound)
        seeds = scratch(CANDIDATE, given + (min(most, settings.pairs_max + 1) if from_calorimeter else most))
        share = 1.0 if is_thorough else settings.seed_share
        if share < 1 and starts is not None and given and starts["score"][0] >= _CLEAR * settings.convincing_score:
            share = 0.0
        self._clusters, self._pairs, found = find_seeds(
            space, self.usable, from_calorimeter, context.is_crowded, share, tables, record, seeds[given:]
        )
        if self._pairs > settings.pairs_max:
            self.bounds += (Bound("pairs_max", settings.pairs_max, "stereo pairs"),)
        if starts is not None:
            seeds[:given] = starts
        seeds, chambers = seeds[: given + found], len(space.detector.chambers)
        road = settings.calorimeter_road if from_calorimeter else settings.seed_road
        batches = chamber_batches(context.geometry, chambers)
        if context.is_crowded:
            score_seeds(seeds[given:], space, batches, road, np.empty((chambers, GAIN_BINS + 1), np.float32))
        queue, near = scratch(ENTRY, len(seeds)), np.empty(len(usable) + 1, np.int64)
        fit_seeds(seeds, given, space, batches, road, queue, near, record)
        self._finish(bound)

    @classmethod
    def among(cls, context: Context, usable: Mask, admitted: Mask, from_calorimeter: bool = False) -> Self:
        return cls(context, usable, context.worth(usable, admitted), from_calorimeter)

    @classmethod
    def in_tracker(cls, attempt: Attempt) -> Self:
        context, earlier = attempt.context, attempt.search
        settings, worth = context.settings, context.worth(attempt.trusted, attempt.admitted)
        # Most second searches, and most slices that no cluster points to, hold no track.
        is_likely = earlier is not None or (attempt.is_first and (context.has_calorimeter or not attempt.time_slice))
        bound = "combinations_max" if is_likely else "spare_combinations_max"
        if not is_likely and settings.spare_score_min > settings.score_min:
            context = context.with_settings(score_min=settings.spare_score_min, second_look_evidence=-1000)
        search = cls(context, attempt.kept, worth, False, earlier.rivals if earlier else None, bound=bound)
        # Among a crowd's 100,000 seeds of two pairs, a bounded search seldom finds what the calorimeter hit missed.
        is_worth_widening = not (context.is_crowded and len(search.valid))
        if earlier is not None and is_worth_widening and search.best_score < settings.convincing_score:
            search = search._again(attempt.trusted, settings.convincing_score, "all hits that passed Compton")
        doubtful = _DOUBTFUL * settings.convincing_score
        if is_likely and settings.seed_share < 1 and not context.is_crowded and search.best_score < doubtful:
            search = search._again(attempt.trusted, doubtful, "every seed", is_thorough=True)
        looks_twice = is_likely and settings.second_look_evidence > 0 and settings.dropped_hit_worth > 0
        if looks_twice and search.best_score < doubtful:
            starts = search.rivals
            if context.has_calorimeter:
                starts = np.concatenate(
                    [starts, cls(context, attempt.admitted, worth, True, is_thorough=True).valid], dtype=CANDIDATE
                )
            seeding = attempt.kept if context.has_calorimeter else attempt.admitted
            search = search._again(seeding, doubtful, "seeds from the dropped hits too", starts=starts)
        search.usable = attempt.trusted
        search.score_setting = "score_min" if context is attempt.context else "spare_score_min"
        return search

    def _again(
        self, usable: Mask, wanted: float, what: str, is_thorough: bool = False, starts: Records | None = None
    ) -> Self:
        starts = self.rivals if starts is None else starts
        search = type(self)(self.context, usable, self.space.road.worth, False, starts, is_thorough)
        score = f"The best helix scored {self.best_score:.1f}" if len(self.valid) else "No helix was valid"
        search.notes = (
            *self.notes,
            f"{score}, and a clear track scores {wanted:.3g}. So it searched again, with {what}.",
        )
        return search

    def kept(self) -> Mask:
        return self.context.searched(self.usable & self.in_roads) | self.context.forced

    def reasons(self) -> Iterator[Reason]:
        rivals, road = self.rivals, self.space.road.half_width
        if len(rivals) == 0:
            yield because(np.ones(len(self.usable), bool), "the search found no valid helix")
            return
        offsets = self.offsets
        is_inside = (offsets < road).any(axis=0)
        nearest = np.where(is_inside, np.argmax(offsets < road, axis=0), np.argmin(offsets, axis=0))
        for n, rival in enumerate(rivals):
            name, where = "the best helix" if n == 0 else f"helix {n + 1}", nearest == n
            behind = {"related": each_with(where, seed_rows(rival)), "curve": self.context.helix(parameters(rival))}
            if len(rivals) > 1:
                outside, among = where & ~is_inside & np.isfinite(offsets[n]), f"the nearest of the {len(rivals)} kept"
                yield from by_distance(
                    outside, offsets[n], f"{name}, {among}", road, setting=self.road_setting, **behind
                )
            yield from by_distance(where, offsets[n], name, road, setting=self.road_setting, **behind)

    def seed_counts(self) -> list[Count]:
        lines = (
            ("Seeds of two pairs", "tried", "pair_gap"),
            ("Seeds in the momentum window", "momentum", "p_min"),
            ("Seeds in the pitch window", "pitch", "pitch_min"),
            ("Seeds centred near the beam", "centre", "centre_max"),
            ("Fitted helices with p, pitch and axis in range", "followed", "seed_fits"),
        )
        seeds = [(label, int(self.space.counts[name]), setting) for label, name, setting in lines]
        return [("Clusters", self._clusters, ""), ("Stereo pairs", self._pairs, "pair_gap"), *seeds]
