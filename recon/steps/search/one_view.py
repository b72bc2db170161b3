"""The paper's finder: four points of one view and a fifth hit. It keeps the hits that seed a valid helix."""

import math
from collections.abc import Iterator

import numpy as np

from recon.base.arrays import Ints, Mask
from recon.kernels.finding import candidates as flaws
from recon.kernels.finding import one_view
from recon.kernels.finding.candidates import CALORIMETER_HIT, VALID, blank_candidates
from recon.records.reasons import Reason
from recon.steps.context import Context
from recon.steps.helix_search import Count, HelixSearch, parameters, seed_rows
from recon.steps.step import because, by_distance, each_with

_CANDIDATES = 200


class OneViewSearch(HelixSearch):
    shows_score = False

    def __init__(self, context: Context, usable: Mask, admitted: Mask, from_calorimeter: bool) -> None:
        super().__init__(context, usable, admitted, from_calorimeter, _CANDIDATES)
        usable = self.usable
        scratch = one_view.make_scratch(self.space.turn_rates, blank_candidates(len(usable)))
        projection = context.rows["projection"]
        views = [np.flatnonzero(usable & (projection == n)) for n in range(len(context.geometry.projection_angles))]
        # The emptiest first, so that one crowded view cannot use up the bound.
        for rows in sorted(views, key=len):
            if len(rows) >= 4 - from_calorimeter:
                view = self._view(rows, from_calorimeter)
                one_view.search_view(view, self.space, usable, context.settings_table, scratch)
        self._best_by_hit = scratch.best_by_hit
        self._finish()

    def _view(self, rows: Ints, from_calorimeter: bool) -> one_view.View:
        hits, (x, y, calorimeter_z) = self.context.rows, self.context.calorimeter
        rows = rows[np.argsort(hits["z"][rows], kind="stable")]
        u, z = hits["u"][rows] / hits["spread"][rows], hits["turn_z"][rows]
        cos, sin = hits["cos"][rows[0]], hits["sin"][rows[0]]
        if from_calorimeter:
            rows, u, z = np.append(rows, CALORIMETER_HIT), np.append(u, x * cos + y * sin), np.append(z, calorimeter_z)
        phase = np.outer(z, self.space.turn_rates)
        return one_view.View(rows, u, z, cos, sin, np.cos(phase), np.sin(phase))

    def kept(self) -> Mask:
        return (self._best_by_hit["flaw"] == VALID) | self.context.forced

    def reasons(self) -> Iterator[Reason]:
        context, seeds_none = self.context, self._best_by_hit["rank"] == -math.inf
        wording = "it seeds no helix that passes the cuts and has enough hits nearby"
        if len(self.valid) == 0:
            yield because(seeds_none, wording, setting="matches_min")
        else:
            helix, road = parameters(self.valid[0]), self.space.road.half_width
            behind = {"related": each_with(seeds_none, seed_rows(self.valid[0])), "curve": context.helix(helix)}
            offsets = context.offsets(helix, road)
            yield from by_distance(seeds_none, offsets, "the best helix", road, f"{wording}; ", **behind)
        for row in np.flatnonzero(~seeds_none):
            yield self._seed_reason(np.arange(len(seeds_none)) == row)

    def _seed_reason(self, where: Mask) -> Reason:
        best = self._best_by_hit[np.argmax(where)]
        checks = self.checks(best)
        if best["flaw"] == VALID:
            check, wording = checks.get(flaws.IMPROBABLE, checks[flaws.FEW_MATCHES]), "it seeds a valid helix: {check}"
        else:
            check, wording = checks[best["flaw"]], "the best helix that it seeds fails: {check}"
        return because(
            where,
            wording,
            check=check,
            value=check.value,
            limit=check.limit,
            setting=check.setting,
            related=each_with(where, seed_rows(best)),
            curve=self.context.helix(parameters(best)),
        )

    def seed_counts(self) -> list[Count]:
        lines = (
            ("Sets of four points in one view", "tried", "seeding"),
            ("Sine curves through them", "solved", "pitch_min"),
            ("Curves in the momentum window", "momentum", "p_min"),
            ("Curves in the pitch window", "pitch", "pitch_min"),
            ("Helices with a fifth hit", "five_hits", "seeding"),
            ("Helices centred near the beam", "centre", "centre_max"),
            ("Helices with enough hits nearby", "followed", "matches_min"),
        )
        return [(label, int(self.space.counts[name]), setting) for label, name, setting in lines]
