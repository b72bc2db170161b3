"""The finder that seeds from stereo pairs and keeps the hits in its best roads; its cuts on helices from elsewhere."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from recon.base.arrays import Floats, Mask, Records
from recon.kernels.finding.candidates import CANDIDATE
from recon.kernels.finding.given import judge_helices
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_scan import ALONG_WEIGHT, TURN_RATES, scan_helix
from recon.kernels.finding.pairs import POINT, find_pairs
from recon.kernels.finding.seeds import seed_tables
from recon.kernels.finding.stereo import HELIX_COST, Queues, promise_needed, search_pairs
from recon.kernels.finding.sweeps import chamber_batches
from recon.kernels.heap import ENTRY
from recon.kernels.work_space import blank, scratch
from recon.records.reasons import Reason
from recon.steps.context import Context
from recon.steps.helix_search import Count, HelixSearch, parameters, seed_rows
from recon.steps.step import Attempt, because, by_distance, each_with

_CANDIDATES = 24
_WORTH = "worth {worth:.2f}; "
_NONE = np.zeros(0, bool)


class StereoSearch(HelixSearch):
    shows_score = True

    def __init__(
        self, context: Context, trusted: Mask, admitted: Mask, from_calorimeter: bool, before: Attempt | None = None
    ) -> None:
        """It goes on from the search of the attempt `before`: with its helices, its hits first, and its budget."""
        super().__init__(context, trusted, admitted, from_calorimeter, _CANDIDATES, before.search if before else None)
        assert self.density is not None
        space, record, budget = self.space, context.settings_table, context.settings.combinations_max
        favoured, starts = _NONE, space.candidates[:0]
        if before is not None and before.search is not None:
            favoured, self.spent, starts = before.kept, before.search.spent, before.search.valid
        points, pairs, whole = self._pair_up(self.density, favoured)
        seeds, near = scratch(CANDIDATE, budget), np.empty(len(trusted) + 1, np.int64)
        batches = chamber_batches(context.geometry, len(space.detector.chambers))
        queues, tables = (
            Queues(pairs, seeds, scratch(ENTRY, budget), batches, near),
            seed_tables(points, space.turn_rates),
        )
        search_pairs(space, tables, queues, starts, whole, from_calorimeter, budget - self.spent, record)
        self.spent += int(space.counts["tried"]) + HELIX_COST * int(space.counts["fitted"])
        self._clusters, self._pairs = len(points) - 2, len(pairs)
        self._finish()
        if context.recording and self._pairs:
            self.notes = (self._how_far(from_calorimeter),)

    def _pair_up(self, density: Floats, favoured: Mask) -> tuple[Records, Records, float]:
        """The clusters, with room for the calorimeter hit; the heap of their pairs; and the pairs' whole promise."""
        context, worth, room = self.context, self.space.road.worth, 4 * len(density)
        seeding, points = context.searched(worth > 0.0), scratch(POINT, len(worth) + 2)
        while True:
            pairs = blank(ENTRY, room)
            clusters, count, whole = find_pairs(
                context.rows, seeding, worth, density, favoured, context.settings_table, points, pairs
            )
            if count <= room:
                return points[: clusters + 2], pairs[:count], whole
            room = count

    def _how_far(self, from_calorimeter: bool) -> str:
        settings, used = self.context.settings, int(self.space.counts["pairs"])
        partner = "the calorimeter hit" if from_calorimeter else "each other"
        words = f"It combined the {used:,} most promising of {self._pairs:,} pairs with {partner}"
        if self.best_score > settings.convincing_score:
            words += f". With a score of {self.best_score:.1f}, above convincing_score ({settings.convincing_score:g}),"
            words += f" {promise_needed(self.best_score, settings.convincing_score):.0%} of their promise is enough"
        return f"{words}. So far {self.spent:,} of the budget of {settings.combinations_max:,} is spent."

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
            behind |= {"setting": self.road_setting, "worth": self.space.road.worth}
            if len(rivals) > 1:
                outside, among = where & ~is_inside & np.isfinite(offsets[n]), f"the nearest of the {len(rivals)} kept"
                yield from by_distance(outside, offsets[n], f"{name}, {among}", road, _WORTH, **behind)
            yield from by_distance(where, offsets[n], name, road, _WORTH, **behind)

    def seed_counts(self) -> list[Count]:
        lines = (
            ("Seeds", "tried", "pair_gap"),
            ("Seeds in the momentum window", "momentum", "p_min"),
            ("Seeds in the pitch window", "pitch", "pitch_min"),
            ("Seeds centred near the beam", "centre", "centre_max"),
            ("Fitted helices with p, pitch and axis in range", "followed", "seed_road"),
        )
        seeds = [(label, int(self.space.counts[name]), setting) for label, name, setting in lines]
        return [("Clusters", self._clusters, ""), ("Stereo pairs", self._pairs, "pair_gap"), *seeds]


class GivenHelices(StereoSearch):
    """Judged by their roads and the calorimeter hit, as they are. `window_checks` has the other cuts."""

    def __init__(
        self, context: Context, helices: Sequence[Parameters], usable: Mask, admitted: Mask, from_calorimeter: bool
    ) -> None:
        HelixSearch.__init__(self, context, usable, admitted, from_calorimeter, len(helices))
        self.bounds = ()
        judge_helices(np.array(helices, float).reshape(-1, 5), self.space, context.settings_table)
        self._finish()

    def seed_counts(self) -> list[Count]:
        return [("Helices given", len(self.candidates), "")]


def helix_through(context: Context, chosen: Mask, rates: Floats = TURN_RATES) -> Parameters | None:
    """Through the straw centres of these rows; None if they are too few."""
    rows = context.rows[chosen]
    z, angle, ones = rows["turn_z"], np.arctan2(rows["sin"], rows["cos"]), np.ones(len(rows))
    across = np.array([z, angle, rows["u"] / rows["spread"], ones])
    along = np.array([z, angle + math.pi / 2, rows["along"] / rows["spread"], ALONG_WEIGHT * ones])
    return scan_helix(np.hstack([across, along]), rates)
