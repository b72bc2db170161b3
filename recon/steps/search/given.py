"""Helices that come from elsewhere than our seeds, under the cuts that a search would apply to them."""

import math
from collections.abc import Sequence

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.kernels.finding.given import judge_helices
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.helix_scan import ALONG_WEIGHT, TURN_RATES, scan_helix
from recon.records.helix import Helix
from recon.records.reasons import Check
from recon.settings import Settings
from recon.steps.context import Context
from recon.steps.search.helix_search import Count, HelixSearch
from recon.steps.search.stereo import StereoSearch


class GivenHelices(StereoSearch):
    """Judged by their roads and the calorimeter hit, as they are. `window_checks` has the other cuts."""

    def __init__(
        self, context: Context, helices: Sequence[Parameters], usable: Mask, admitted: Mask, from_calorimeter: bool
    ) -> None:
        HelixSearch.__init__(self, context, usable, context.worth(usable, admitted), from_calorimeter, len(helices))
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


def window_checks(settings: Settings, helix: Helix) -> tuple[Check, ...]:
    """What a helix must be for a search to consider it at all. Angles are in degrees."""
    pitch, charge = math.degrees(helix.pitch), -1 if helix.turn_rate > 0 else 1
    approach = abs(math.hypot(helix.x0, helix.y0) - helix.radius)
    checks = [
        Check("momentum", helix.p, "≥", settings.p_min, "MeV/c", "p_min"),
        Check("momentum", helix.p, "≤", settings.p_max, "MeV/c", "p_max"),
        Check("pitch", pitch, "≥", math.degrees(settings.pitch_min), "°", "pitch_min"),
        Check("pitch", pitch, "≤", math.degrees(settings.pitch_max), "°", "pitch_max"),
        Check("offset of the axis", max(abs(helix.x0), abs(helix.y0)), "≤", settings.centre_max, "mm", "centre_max"),
    ]
    if settings.seeding == "stereo":
        checks.append(Check("distance from the beam", approach, "≤", settings.approach_max, "mm", "approach_max"))
    if not settings.both_charges and charge != settings.charge:
        checks.insert(0, Check("charge", charge, "≥" if charge < 0 else "≤", settings.charge, "", "charge"))
    return tuple(checks)
