import json
from dataclasses import replace

import numpy as np
import pytest

import recon
import resources
from app.cli import main
from recon import OtherTrack, Settings, reconstruct
from recon.diagnosis.explain import describe_event, describe_hit, explain_event
from recon.diagnosis.tracks import compare_hits, refit_of


@pytest.fixture(scope="module")
def pair():
    with recon.open_events(resources.sample_pulses()) as file:
        return next(trace for event in file if len((trace := reconstruct(event, file.geometry)).tracks) > 1)


def test_every_track_of_a_pulse_is_explained_and_on_track_is_about_the_best(pair):
    report = json.loads(json.dumps(explain_event(pair), allow_nan=False))
    told = [(track["p"], track["t0"], track["charge"], track["hit_index"]) for track in report["tracks"]]
    assert told == [(track.p, track.t0, track.charge, track.hits.tolist()) for track in pair.tracks]
    second = pair.tracks[1]
    hit = report["hits"][int(second.hits[3])]
    assert (hit["on_track"], hit["tracks"], hit["radius"]) == (False, [1], second.radii[3]) and hit["stage"]
    assert report["tracks"][1]["slice"] in hit["slices"] and len(report["slices"]) == len(pair.slices)
    text = describe_hit(pair, hit["index"])
    assert all(words in text for words in ("plane", f"time {hit['time']:.1f} ns", "ns of drift", "Track 2"))
    assert f"t₀ = {second.t0:.1f}" in describe_event(pair)


def test_another_track_is_compared_hit_by_hit(sample_events):
    ours = reconstruct(sample_events[22])
    hits, sides, stray = ours.track.hits, ours.track.sides.copy(), int(np.argmin(ours.on_track))
    flipped = 1 + int(np.argmax(sides[1:] != 0))
    sides[flipped] *= -1
    other = OtherTrack(hits=[*hits[1:], stray, 10**6], sides=[*sides[1:], 1, 1], source="mine")
    compared = [each.tolist() for each in compare_hits(ours, other)]
    assert compared == [sorted(hits[1:]), [hits[0]], [stray], [hits[flipped]]]
    ours = replace(ours, event=replace(ours.event, other_tracks=(other,)))
    assert explain_event(ours)["other_tracks"][0]["other_side"] == [hits[flipped]]
    assert f"only theirs: {stray};" in describe_event(ours)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_forced_hits_are_fitted_where_no_search_would_find_them(sample_events, preset):
    event, track = sample_events[22], reconstruct(sample_events[22]).track
    rulings = refit_of(event, OtherTrack(hits=track.hits, sides=track.sides), forced=True)
    again = reconstruct(event, None, Settings.preset(preset).replace(score_min=100, pitch_max=0.75), overrides=rulings)
    assert again.track.hits.tolist() == track.hits.tolist() and again.track.p == pytest.approx(track.p, abs=0.3)


def test_the_command_prints_cause_and_cure(sample_path, tmp_path, capsys):
    recon.save_settings(tmp_path / "first.toml", Settings.first_release("tuned"))

    def explain(number, *words):
        main(["explain", str(sample_path), "--event", number, "--settings", str(tmp_path / "first.toml"), *words])
        return capsys.readouterr().out

    assert list(json.loads(explain("35", "--cure", "--json"))["cure"]) == ["p_min"]
    assert json.loads(explain("23", "--cure", "--json"))["cure"] is None
    assert "cure" not in json.loads(explain("35", "--json"))
    assert all(words in explain("52", "--cure") for words in ("Cause: p_min.", "Cure: p_min = "))
