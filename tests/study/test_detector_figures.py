"""The Detector page's plain data, against crossings whose values are known."""

from dataclasses import replace

import numpy as np
import pytest

from recon import Settings, load_geometry
from recon.records.table import TrackTable, blank_rows
from recon.study.calibration.faults import Fault, Kind
from recon.study.calibration.health import CROSSING, Health
from recon.study.figures.detector import Channel, Look, channel_map, channel_pictures, faults_table, settled
from recon.study.figures.run import Run


@pytest.fixture(scope="module")
def run():
    """Plane 7, panel 2 is 11 ns late, and its neighbour's drift radii are a tenth too large."""
    mu2e = load_geometry("mu2e-v7")
    rng, rows = np.random.default_rng(1), np.zeros(20_000, CROSSING)
    view = rng.integers(7, 10, len(rows))
    distance = rng.uniform(0.5, 2.2, len(rows)) * rng.choice([-1, 1], len(rows))
    rows["wire"], rows["unbiased_distance"] = mu2e.wire_index(3 + 0 * view, view, 40 + 0 * view), distance
    rows["measured"] = mu2e.drift.mean_time(np.abs(distance)) + 11 * (view == 8) + rng.normal(0, 2, len(rows))
    rows["residual"] = 0.1 * distance * (view == 9) + rng.normal(0, 0.05, len(rows))
    rows["is_sure"] = True
    rows["measured"][::20] -= 25 * (view[::20] == 8)  # strays, which must not move the mean
    health = replace(Health.empty(mu2e), events=1, crossings=rows, is_timed=True)
    return Run(table=TrackTable(blank_rows(1), np.zeros(0, int)), geometry=mu2e, settings=Settings(), health=health)


@pytest.mark.parametrize(("by_chamber", "cell", "straw"), [(True, (7, 2), None), (False, (44, 40), 40)])
def test_a_cell_its_words_its_pick_and_its_outline_are_of_one_channel(run, by_chamber, cell, straw):
    channel = Channel(3, 8, straw)
    picture = channel_map(run, [], Look("mean time residual", by_chamber, channel))
    image, (mark,) = picture.image, picture.marks
    assert image.cells[cell] == pytest.approx(11, abs=0.15) == image.levels[1] and np.isfinite(image.cells).sum() == 3
    assert image.describe(*cell).startswith("Plane 7, panel 2") and image.pick(*cell).key == channel
    left, right = np.interp([cell[0], cell[0] + 1], [0, len(image.cells)], picture.x_range)
    assert left < np.nanmean(mark.x) < right and np.mean(mark.y) == pytest.approx(cell[1], abs=0.3)


def test_the_plots_of_a_chamber_show_its_delay_and_a_wrong_speed(run):
    spectrum, relation, residuals, _ = channel_pictures(run, Channel(3, 8))
    assert spectrum.marks[0].y.sum() == pytest.approx(20_000 / 3, rel=0.05)
    assert float(relation.caption[1][0].split()[2]) == pytest.approx(11, abs=0.35)
    assert float(residuals.caption[0][0].split()[2]) == pytest.approx(0.05, rel=0.1)
    (medians,) = channel_pictures(run, Channel(3, 9))[3].marks
    assert (medians.y > 0).all() and medians.y[-1] > medians.y[0] + 0.08


def test_an_early_hit_falls_short_of_its_track(run):
    rows = run.health.crossings[:50].copy()
    rows["measured"], rows["unbiased_distance"], rows["residual"] = -10, 0.3, -0.8  # a radius of −0.5
    (medians,) = channel_pictures(replace(run, health=replace(run.health, crossings=rows)), None)[3].marks
    assert medians.y == pytest.approx([-0.8])


def test_a_short_list_keeps_the_worst_of_each_kind_and_the_map_follows_it(run):
    late = [Fault(Kind.LATE, f"late {n}", Channel(n, 0).rows(run.geometry), 9) for n in range(5)]
    faults = [*late, Fault(Kind.NOISY_WIRE, "noisy", np.array([7]), 1)]
    rows = [cells[0] for cells in faults_table(run, faults, 3).rows]
    assert [cell.text for cell in rows[:4]] == ["late 0", "late 1", "noisy", "and 3 more"]
    assert settled(Look(), run, faults).figure == "mean time residual"
    assert settled(Look(channel=rows[2].link.key), run, faults) == Look("occupancy", False, Channel(0, 0, 7))
    blind = replace(run, shows_fit=False)
    assert settled(Look("efficiency"), blind, []).figure == "occupancy" and not channel_pictures(blind, None)
