from dataclasses import replace

import numpy as np
import pytest

import recon
from recon import Overrides, Settings, Stage, reconstruct
from recon.diagnosis.cause import NO_SEED, NO_SIGNAL, cause_help, cause_of, follow_truth
from recon.sim import Simulation, simulate


@pytest.mark.parametrize("number", [35, 197])
def test_a_slow_track_is_put_down_to_the_window_and_not_to_the_cut_that_ended_it(sample_events, number):
    event = sample_events[number - 1]
    fate = follow_truth(reconstruct(event, settings=Settings.first_release("tuned")))
    assert (fate.cause, fate.step) == ("p_min", Stage.TRACKER)
    assert fate.check.value == pytest.approx(event.truth.p, abs=2.5)
    assert Stage.RESTORE in [passage.step for passage in fate.passages]


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize(
    "name, value",
    [
        ("p_max", 98.0),
        ("pitch_max", 0.75),
        ("centre_max", 50.0),
        ("charge", 1),
        ("matches_min", 40),
        ("score_min", 90.0),
        ("calorimeter_match", 1.0),
        ("p_err_max", 0.01),
        ("hits_max", 100),
    ],
)
def test_a_setting_that_is_broken_on_purpose_is_named(sample_events, preset, name, value):
    settings = Settings.preset(preset)
    assert cause_of(reconstruct(sample_events[22], None, settings, record=False)) == ""
    assert cause_of(reconstruct(sample_events[22], None, settings.replace(**{name: value}), record=False)) == name
    assert cause_help(name)


def test_a_rule_that_drops_the_real_hits_is_named(sample_events):
    fate = follow_truth(reconstruct(sample_events[22], None, Settings(lane_width=100, dropped_hit_worth=0)))
    assert "at Compton" in str(fate) and not fate.check.passed
    assert fate.cause == "lane_modules_max"


def test_a_track_that_no_seed_reaches_passes_every_cut(sample_events):
    fate = follow_truth(reconstruct(sample_events[22], None, Settings(pair_gap=1, use_calorimeter=False)))
    assert fate.cause == NO_SEED and fate.passages[-1].step is Stage.KALMAN
    assert not any(passage.failure for passage in fate.passages)


def test_without_a_true_track_or_without_truth(sample_events):
    event, settings = sample_events[22], Settings(score_min=90)
    assert follow_truth(reconstruct(replace(event, truth=None), None, settings)) is None
    assert cause_of(reconstruct(replace(event, truth=None), None, Settings(p_err_max=0.01))) == "p_err_max"
    assert cause_of(reconstruct(simulate(Simulation(signal="none"), 0, 1).events[0])) == NO_SIGNAL
    masked = Overrides(masked=frozenset(np.flatnonzero(event.truth.is_signal).tolist()))
    assert follow_truth(reconstruct(event, overrides=masked)).step is Stage.RAW


def test_a_users_step_that_drops_the_real_hits_is_where_they_die(sample_events):
    @recon.step(after="raw")
    def inner_straws(hits):
        return hits.kept & (hits.straw > 52)

    assert follow_truth(reconstruct(sample_events[22], steps=[inner_straws])).step == "inner_straws"
