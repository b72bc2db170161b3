"""Runs one search for helices, by either kind of seed."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Record, Records
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.kernels.finding import one_view, stereo
from recon.kernels.finding.candidates import CALORIMETER_HIT, COUNTS, VALID, Search, blank_candidates, ranked
from recon.kernels.finding.roads import Road
from recon.settings import Settings
from recon.steps.context import Context

_ONE_VIEW_CANDIDATES = 200
_TURN_RATES_MAX = 1024
_PAIRS_MAX = 4000


@dataclass(frozen=True)
class Found:
    """The result of a search."""

    search: Search
    candidates: Records  # best first
    best_by_hit: Records | None  # `one_view`: by row, the best candidate that it seeded
    points: tuple[int, int] = (0, 0)  # `stereo`: clusters and pairs

    @property
    def counts(self) -> Record:
        return self.search.counts

    @cached_property
    def valid(self) -> Records:
        return self.candidates[: np.count_nonzero(self.candidates["flaw"] == VALID)]

    @property
    def best_score(self) -> float:
        return float(self.valid["score"][0]) if len(self.valid) else -math.inf


@lru_cache(maxsize=64)
def turn_rates(geometry: Geometry, settings: Settings) -> Floats:
    """The grid of 1/R_L over the windows in momentum and pitch."""
    bend = MOMENTUM_PER_MM_TESLA * geometry.field
    low = bend / (settings.p_max * math.cos(settings.pitch_min))
    high = bend / (settings.p_min * math.cos(settings.pitch_max))
    steps = math.ceil((high - low) * (geometry.z_range[1] - geometry.z_range[0]) / settings.phase_step)
    return -settings.charge * np.linspace(low, high, min(max(steps, 8), _TURN_RATES_MAX))


def find_helices(
    context: Context, usable: Mask, worth: Floats, from_calorimeter: bool, starts: Records | None = None
) -> Found:
    """Seed from the `usable` hits. A stereo search also tries the helices in `starts`."""
    settings, is_stereo = context.settings, context.settings.seeding == "stereo"
    if from_calorimeter:
        width, efficiency, window = settings.calorimeter_road, settings.calorimeter_efficiency, math.inf
    else:
        width, efficiency, window = settings.tracker_road, settings.tracker_efficiency, settings.calorimeter_match
    chambers = len(context.detector.chambers)
    search = Search(
        context.detector,
        context.hits,
        Road(width, efficiency, worth, np.empty(chambers, np.int64), np.empty((2, chambers))),
        context.calorimeter,
        window,
        turn_rates(context.geometry, settings),
        blank_candidates(settings.seed_fits if is_stereo else _ONE_VIEW_CANDIDATES),
        np.zeros(1, COUNTS)[0],
    )
    if is_stereo:
        return _search_stereo(context, search, usable, from_calorimeter, starts)
    return _search_views(context, search, usable, from_calorimeter)


def _search_views(context: Context, search: Search, usable: Mask, from_calorimeter: bool) -> Found:
    scratch = one_view.make_scratch(search.turn_rates, blank_candidates(len(usable)))
    x, y, calorimeter_z = context.calorimeter
    views = [
        np.flatnonzero(usable & (context.rows["projection"] == n))
        for n in range(len(context.geometry.projection_angles))
    ]
    # The emptiest first, so that one crowded view cannot use up the bound.
    for rows in sorted(views, key=len):
        if len(rows) < 4 - from_calorimeter:
            continue
        rows = rows[np.argsort(context.rows["z"][rows], kind="stable")]
        u, z, cos, sin = (
            context.rows["u"][rows],
            context.rows["z"][rows],
            context.rows["cos"][rows[0]],
            context.rows["sin"][rows[0]],
        )
        if from_calorimeter:
            rows, u, z = np.append(rows, CALORIMETER_HIT), np.append(u, x * cos + y * sin), np.append(z, calorimeter_z)
        phase = np.outer(z, search.turn_rates)
        view = one_view.View(rows, u, z, cos, sin, np.cos(phase), np.sin(phase))
        one_view.search_view(view, search, usable, context.settings_record, scratch)
    return Found(search, ranked(search.candidates), scratch.best_by_hit)


def _stereo_points(context: Context, usable: Mask, rates: Floats) -> tuple[stereo.Points, int]:
    """The clusters followed by the calorimeter hit's x and y, and the number of clusters."""
    room = np.count_nonzero(usable) + 2
    rows, lines = np.empty(room, np.int64), np.empty((5, room))
    count = stereo.find_clusters(context.rows, usable, rows, lines)
    x, y, z = context.calorimeter if context.has_calorimeter else (0.0, 0.0, 0.0)
    rows[count : count + 2], lines[:, count], lines[:, count + 1] = CALORIMETER_HIT, (x, z, 1, 0, 0), (y, z, 0, 1, 0)
    size = count + 2
    tables = np.empty((2, size, len(rates))), np.empty((2, len(rates), size))
    points = stereo.Points(rows[:size], lines[:, :size].copy(), *tables)
    stereo.fill_tables(points, rates)
    return points, count


def _search_stereo(
    context: Context, search: Search, usable: Mask, from_calorimeter: bool, starts: Records | None
) -> Found:
    settings = context.settings
    points, clusters = _stereo_points(context, usable, search.turn_rates)
    pairs: Ints = np.empty((_PAIRS_MAX, 2), np.int64)
    pair_count = stereo.find_pairs(context.rows, points.rows[:clusters], context.settings_record, pairs)
    search.counts["bounded"] = pair_count > _PAIRS_MAX
    pairs = pairs[:pair_count]
    if from_calorimeter:
        late, most, width = np.array([[clusters, clusters + 1]]), len(pairs), settings.calorimeter_road
    else:
        late, most, width = pairs, len(pairs) ** 2 // 2, settings.seed_road
    seeds = blank_candidates(min(most, settings.combinations_max))
    stereo.score_seeds(
        points, (pairs, late), search, width, context.settings_record, np.empty((4, len(search.turn_rates))), seeds
    )
    seeds = ranked(seeds)
    if starts is not None:
        seeds = np.concatenate([starts, seeds], dtype=seeds.dtype)
    stereo.fit_seeds(seeds, search, search.road.worth, 2 * width, context.settings_record)
    return Found(search, ranked(search.candidates), None, (clusters, pair_count))
