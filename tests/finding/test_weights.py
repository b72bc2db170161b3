"""What a hit is worth, how far the search goes for it, and the settings that this replaced."""

from dataclasses import replace

import numpy as np
import pytest

from recon import Settings, load_geometry, reconstruct
from recon.settings.stored import dumps_settings, loads_settings
from recon.steps.helix_search import hit_weights


def test_density_and_worth_follow_from_a_hits_company(job_of, sample_events):
    context = job_of(sample_events[22], Settings(dropped_hit_worth=0.5))
    rows, place = context.rows, np.arange(len(context.rows))
    admitted, trusted = place % 7 > 0, place % 2 > 0
    density, worth = hit_weights(context, trusted, admitted)
    apart, across = (np.abs(rows[name][:, None] - rows[name]) for name in ("module", "u"))
    counts = (rows["projection"][:, None] == rows["projection"]) & (apart > 0) & (apart <= 4) & admitted
    company = (counts * np.maximum(1 - across / 12, 0) / np.maximum(apart, 1)).sum(axis=1)
    expected = (1 + company / (1 + 15 * admitted.sum() / 12_960)) ** 2
    assert density[admitted] == pytest.approx(expected[admitted])
    gain = np.minimum(np.log1p(40 / expected) / np.log(41), np.where(trusted, 1, 0.5))
    assert worth == pytest.approx(gain * admitted)


def test_lone_hits_are_mostly_real_and_those_in_company_are_not(job_of, sample_events):
    worths, real = [], []
    for event in sample_events[:30]:
        context, every = job_of(event), np.ones(len(event), bool)
        worths.append(hit_weights(context, every, every)[1])
        real.append(event.truth.is_signal[context.index])
    worths, real = np.concatenate(worths), np.concatenate(real)
    assert real[worths > 0.9].mean() > 0.25 and real[worths < 0.5].mean() < 0.02


def test_a_search_never_spends_much_more_than_its_budget(sample_events):
    event = replace(sample_events[22], calorimeter=None)
    for budget in (50, 500):
        trace = reconstruct(event, None, Settings(combinations_max=budget, convincing_score=1000, pair_gap=150))
        assert 0.3 * budget < dict(trace.stages["tracker"].search.counts)["Seeds"] <= budget


def test_a_track_that_flies_upstream_gets_a_slice_with_its_slope(sample_pulses):
    v7, slopes = load_geometry("mu2e-v7"), {True: [], False: []}
    for event in sample_pulses:
        for finding in reconstruct(event, v7, record=False).findings:
            if finding.accepted:
                slopes[finding.track.downstream].append(finding.time_slice.slope)
    assert np.mean(np.array(slopes[True]) > 0) > 0.8 and min(slopes[False]) < 0


@pytest.mark.parametrize("item", [item for item in Settings.declarations() if item.is_retired], ids=lambda i: i.name)
def test_a_retired_setting_loads_changes_nothing_and_says_so(item, sample_events):
    settings = loads_settings(
        dumps_settings(Settings().replace(**{item.name: item.limits[item.paper == item.limits[0]]}))
    )
    assert getattr(settings, item.name) == item.limits[item.paper == item.limits[0]] and not Settings().notes
    trace, usual = reconstruct(sample_events[11], None, settings), reconstruct(sample_events[11])
    assert (trace.track.p, trace.stages["tracker"].notes) == (usual.track.p, usual.stages["tracker"].notes)
    (note,) = trace.stages["raw"].notes
    assert note.startswith(f"The setting {item.name} no longer acts.")
