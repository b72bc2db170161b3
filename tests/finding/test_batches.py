"""The compiled building blocks of the searches, each against a plain version."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon import Settings, reconstruct
from recon.kernels.batches import (
    WIDTH,
    at_most,
    batch_record,
    first_place,
    load_batch,
    positive_part,
    repeated,
    store_batch,
)
from recon.kernels.finding.sweeps import chamber_batches, gather, rough_cos_sin, rough_score
from recon.kernels.heap import ENTRY, pop, push
from recon.kernels.tables import settings_table
from recon.steps.search.stereo import StereoSearch

ITEM = batch_record("a b")


def formulas(items):
    a, b = load_batch(items[0]["a"]), load_batch(items[0]["b"])
    store_batch(items[1]["a"], (2 - a) * b / (1 + np.sqrt(abs(b))) + np.floor(3 * a) - a / 4 + repeated(0.5))
    store_batch(items[1]["b"], positive_part(a - b))
    return at_most(a, b), at_most(0.1, b), first_place(at_most(b, 0)), a[11]


compiled = numba.njit(formulas)


@numba.njit
def in_order(priorities, heap):
    count = 0
    for item, priority in enumerate(priorities):
        count = push(heap, count, priority, item)
    return [pop(heap, left) for left in range(count, 0, -1)]


@pytest.mark.parametrize("seed", range(3))
def test_compiled_formulas_equal_numpys(seed):
    items, rng = np.zeros(2, ITEM), np.random.default_rng(seed)
    items["a"], items["b"] = rng.normal(size=(2, 2, WIDTH))
    items["a"][0, 3] = np.nan
    expected = items.copy()
    assert compiled(items) == formulas(expected)
    for name in ("a", "b"):
        assert items[name][1] == pytest.approx(expected[name][1], rel=1e-5, nan_ok=True)
    assert items["b"][1, 3] == 0


@given(st.floats(-60, 60))
def test_the_rough_series_match_the_library(angle):
    cos, sin = rough_cos_sin(repeated(angle))
    assert (cos[0], sin[0]) == pytest.approx((np.cos(angle), np.sin(angle)), abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_heap_gives_the_highest_first(seed):
    count = 1 + seed * seed // 4
    priorities = np.random.default_rng(seed).integers(2 * count, size=count).astype(float)
    order = in_order(priorities, np.empty(count, ENTRY))
    assert sorted(order) == list(range(count))
    assert priorities[order].tolist() == sorted(priorities, reverse=True)


@pytest.fixture
def along_track(job_of, sample_events):
    """A search, a helix of its event, and that helix's u and w in each chamber."""
    event = sample_events[22]
    context, helix = job_of(event, Settings(dropped_hit_worth=0.4)), reconstruct(event).helix
    usable = np.arange(len(event)) % 3 > 0
    space = StereoSearch(context, usable, np.arange(len(event)) % 6 > 0, False).space
    chambers, turned = space.detector.chambers, helix.radius * np.exp(1j * helix.phase)
    u, w = helix.project(chambers["z"], np.arctan2(chambers["sin"], chambers["cos"]))
    batches = chamber_batches(context.geometry, len(chambers))
    return space, batches, (helix.x0, helix.y0, turned.real, turned.imag, helix.turn_rate), u, w


def test_gathering_finds_the_hits_within_reach(along_track):
    space, batches, helix, u, _ = along_track
    rows = space.hits.rows
    near = np.empty(len(rows) + 1, np.int64)
    count = numba.njit(lambda *arguments: gather(*arguments))(helix, space, batches, 40.0, near)
    expected = np.flatnonzero((np.abs(rows["u"] - u[rows["chamber"]]) < 40) & (space.road.worth > 0))
    assert len(expected) > 20
    assert near[:count].tolist() == expected.tolist()


def test_a_seeds_score_is_its_best_hit_in_each_chamber_less_a_toll(along_track):
    space, batches, helix, u, w = along_track
    (chambers, wires, _), rows = space.detector, space.hits.rows
    best = np.zeros(len(chambers))
    np.maximum.at(best, rows["chamber"], space.road.worth * (1 - ((rows["u"] - u[rows["chamber"]]) / 22) ** 2))
    is_crossed = (chambers["u_min"] < u) & (u < chambers["u_max"]) & (np.abs(w) < wires["half_length"].max(axis=1))
    settings = settings_table(Settings())[0]
    score = numba.njit(lambda *arguments: rough_score(*arguments))
    right, wrong = (score((*helix[:4], k), space, batches, 22.0, settings) for k in (helix[4], 1.1 * helix[4]))
    assert right == pytest.approx((best - 0.33)[is_crossed].sum(), abs=0.05)
    assert right > 2 > -2 > wrong
