"""Helices that come from elsewhere than our seeds, under the cuts that a search would apply to them."""

import math
from collections.abc import Sequence

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.kernels.finding.given import judge_helices
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_scan import ALONG_WEIGHT, TURN_RATES, scan_helix
from recon.steps.context import Context
from recon.steps.search.helix_search import Count, HelixSearch
from recon.steps.search.stereo import StereoSearch


class GivenHelices(StereoSearch):
    """Judged by their roads and the calorimeter hit, as they are. `windows.window_checks` has the other cuts."""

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
