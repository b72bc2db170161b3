"""What the two finders have in common: the interface, the windows, the grid of turn rates and judging a helix."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache
from typing import ClassVar

import numpy as np

from recon.base.arrays import Floats, Mask, Record
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.kernels.finding import candidates as flaws
from recon.kernels.finding.candidates import (
    CANDIDATE,
    COUNTS,
    SEED_FIELDS,
    SearchSpace,
    blank_candidates,
    rank_candidates,
)
from recon.kernels.finding.company import weigh_hits
from recon.kernels.finding.helices import Parameters
from recon.kernels.finding.roads import Road
from recon.kernels.work_space import blank, zeroed
from recon.records.helix import Helix
from recon.records.reasons import Bound, Check, Reason
from recon.settings import Settings
from recon.steps.context import Context, neighbours_in

_RIVALS_MAX = 6
_SCORE = (CANDIDATE.names or ()).index("score")

# How many combinations were left after a cut: its label, the count and the setting behind it.
Count = tuple[str, int, str]


def window_checks(settings: Settings, helix: Helix) -> tuple[Check, ...]:
    """What a helix must be for a search to consider it at all. Angles are in degrees."""
    pitch, charge = math.degrees(helix.pitch), (-1 if helix.turn_rate > 0 else 1) * settings.turning * settings.charge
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


def parameters(candidate: Record) -> Parameters:
    return candidate.item()[:5]


def seed_rows(candidate: Record) -> list[int]:
    return [int(candidate[name]) for name in SEED_FIELDS]


@lru_cache(maxsize=64)
def turn_rates(geometry: Geometry, settings: Settings) -> tuple[Floats, tuple[Bound, ...]]:
    """The grid of 1/R_L over the windows in momentum and pitch, and its bound if that made it coarser."""
    bend, most = MOMENTUM_PER_MM_TESLA * geometry.field, settings.turn_rates_max
    low = bend / (settings.p_max * math.cos(settings.pitch_min))
    high = bend / (settings.p_min * math.cos(settings.pitch_max))
    length = min(geometry.z_range[1] - geometry.z_range[0], settings.search_length)
    steps = math.ceil((high - low) * length / settings.phase_step)
    rates = -settings.turning * np.linspace(low, high, min(max(steps, 8), most))
    bounds = (Bound("turn_rates_max", most, "turn rates"),) if steps > most else ()
    return (np.concatenate([-rates[::-1], rates]) if settings.both_charges else rates), bounds


def hit_weights(context: Context, trusted: Mask, admitted: Mask) -> tuple[Floats, Floats]:
    """By row: the density of background there, over that at a hit with no company; and what the hit is worth."""
    density, worth = np.empty((2, len(admitted)))
    # Few of a pulse's hits are at any one time.
    fired = 0.0 if context.is_timed else np.count_nonzero(admitted) / context.hits.deaf.size
    neighbours = neighbours_in(context.geometry)
    weigh_hits(context.hits, admitted, trusted, neighbours, context.settings_table, density, worth, fired)
    return density, worth


class HelixSearch(ABC):
    """One search for helices, seeded from the `usable` hits. A finder is a subclass, and searches as it is made."""

    shows_score: ClassVar[bool]

    def __init__(
        self,
        context: Context,
        usable: Mask,
        admitted: Mask,
        from_calorimeter: bool,
        room: int,
        earlier: "HelixSearch | None" = None,
    ) -> None:
        detector = context.detector if context.last_z == math.inf else context.detector.up_to(context.last_z)
        settings, chambers = context.settings, len(detector.chambers)
        # The stereo search fits its seeds to the hits, so those from the calorimeter hit need no wider a road.
        is_wide = from_calorimeter and settings.seeding == "one_view"
        self.road_setting = "calorimeter_road" if is_wide else "tracker_road"
        width = getattr(settings, self.road_setting)
        efficiency = settings.calorimeter_efficiency if from_calorimeter else settings.tracker_efficiency
        window = math.inf if from_calorimeter else settings.calorimeter_match
        self.context, self.usable = context, context.searched(usable)
        self.density: Floats | None = None
        self._weighed: tuple[Mask, Mask] = usable, admitted
        if earlier is not None and earlier._weighed[0] is usable and earlier._weighed[1] is admitted:
            self.density, worth = earlier.density, earlier.space.road.worth
        elif settings.seeding == "stereo":
            self.density, worth = hit_weights(context, usable, admitted)
        else:
            worth = np.where(usable, 1.0, admitted * settings.dropped_hit_worth)
        self.spent = 0  # of the budget, `combinations_max`
        self.notes: tuple[str, ...] = ()
        rates, self.bounds = turn_rates(context.geometry, settings)
        if context.last_z < math.inf:
            self.bounds += (Bound("search_length", round(settings.search_length), "mm from the first wire"),)
        self.space: SearchSpace = SearchSpace(
            detector,
            context.hits,
            Road(width, efficiency, worth, np.empty(chambers, np.int64), np.empty((2, chambers))),
            context.calorimeter,
            window,
            rates,
            blank_candidates(room),
            zeroed(COUNTS, 1)[0],
        )

    def _finish(self) -> None:
        context, found = self.context, self.space.candidates
        ranked, offsets = blank(CANDIDATE, len(found)), np.empty((_RIVALS_MAX, len(context.rows)))
        self.in_roads: Mask = np.zeros(len(context.rows), bool)  # of the rivals
        count, valid, rivals = rank_candidates(
            found, context.rows, self.space.road.half_width, context.settings_table, ranked, offsets, self.in_roads
        )
        self.candidates, self.valid, self.rivals = ranked[:count], ranked[:valid], ranked[:rivals]
        self.offsets: Floats = offsets[:rivals]  # (rival, row)
        self.best_score: float = ranked.item(0)[_SCORE] if valid else -math.inf
        if self.space.counts["bounded"]:
            self.bounds += (Bound("combinations_max", context.settings.combinations_max, "combinations"),)

    @abstractmethod
    def kept(self) -> Mask:
        """The hits of its valid helices."""

    @abstractmethod
    def reasons(self) -> Iterable[Reason]:
        """Why each hit is kept or not."""

    @abstractmethod
    def seed_counts(self) -> list[Count]:
        """Up to the helices whose road was followed."""

    @property
    def matches_calorimeter(self) -> bool:
        return self.context.has_calorimeter and math.isfinite(self.space.calorimeter_window)

    def counts(self) -> list[Count]:
        counts = self.space.counts
        lines = [*self.seed_counts(), ("Helices that pass the road", int(counts["road"]), "matches_min")]
        if self.matches_calorimeter:
            lines.append(("Helices that meet the calorimeter hit", int(counts["valid"]), "calorimeter_match"))
        return lines

    def checks(self, candidate: Record, whose: str = "") -> dict[int, Check]:
        """The cuts that are switched on, by the flaw that failing each gives."""
        context, matched, crossed = self.context, candidate["matched"], candidate["crossed"]
        checks = {
            flaws.FEW_MATCHES: context.at_least(f"{whose}matches (of {crossed} crossings)", matched, "matches_min")
        }
        if context.settings.probability_min > 0:
            quantity = f"{whose}probability of {matched} matches in {crossed} crossings"
            checks[flaws.IMPROBABLE] = context.at_least(quantity, candidate["probability"], "probability_min")
        if self.shows_score or candidate["flaw"] == flaws.LOW_SCORE:
            checks[flaws.LOW_SCORE] = context.at_least(f"{whose}score", candidate["score"], "score_min")
        if candidate["flaw"] == flaws.OUTSIDE_WINDOWS:
            checks[flaws.OUTSIDE_WINDOWS] = self._window_missed(candidate, whose)
        if self.matches_calorimeter:
            quantity, distance = f"{whose}distance from the calorimeter hit", candidate["calorimeter_distance"]
            checks[flaws.OFF_CALORIMETER] = context.at_most(quantity, distance, "calorimeter_match", "mm")
        return checks

    def _window_missed(self, candidate: Record, whose: str) -> Check:
        settings, helix = self.context.settings, self.context.helix(parameters(candidate))
        checks = [check for check in window_checks(settings, helix) if check.setting != "charge"]
        missed = next((check for check in checks if not check.passed), checks[0]._replace(value=math.nan))
        return missed._replace(quantity=whose + missed.quantity)
