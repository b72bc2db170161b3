import json
from dataclasses import replace

import numpy as np
import pytest

from recon import InputError, Overrides, Settings, Stage, load_geometry, reconstruct
from recon.diagnosis.audit import audit, true_sides, true_trajectory
from recon.diagnosis.explain import describe_event, describe_hit, explain_event
from recon.diagnosis.placing import HitWires, in_map, touches, true_curves
from recon.records.reasons import Check


@pytest.mark.parametrize(
    "settings", [Settings(), Settings(chi2_max=1), Settings(score_min=100), Settings(hits_max=100)]
)
def test_every_hit_off_the_track_has_a_stage_and_a_reason(sample_events, settings):
    trace = reconstruct(sample_events[22], None, settings)
    report = json.loads(json.dumps(explain_event(trace), allow_nan=False))
    assert (report["event"], report["accepted"], report["reason"]) == (23, trace.accepted, trace.reason)
    assert [hit["index"] for hit in report["hits"]] == list(range(len(trace.event)))
    assert [hit["on_track"] for hit in report["hits"]] == trace.on_track.tolist()
    for hit in report["hits"]:
        drops = [stage for stage, record in trace.stages.items() if record.dropped[hit["index"]]]
        assert hit["on_track"] or (hit["reason"] and hit["stage"] in (drops[-1:] or [trace.last_step]))


def test_the_words_carry_the_engines_numbers(sample_events):
    trace = reconstruct(sample_events[22], None, Settings.preset("paper"))
    hit = int(np.argmax(trace.stages[Stage.COMPTON].dropped))
    assert (
        f"dropped at Compton: {trace.story(hit)[1].value:.0f} hits in straw {trace.event.straw[hit]}"
        in describe_hit(trace, hit)
    )
    assert f"Compton: {trace.hits_out[Stage.COMPTON].sum()} hits" in describe_event(trace)
    with pytest.raises(InputError, match="no hit 9999"):
        describe_hit(trace, 9999)


def test_a_near_miss_does_not_read_as_equal():
    assert str(Check("χ²", 70.002, "≤", 70)) == "χ² = 70.002 (must be ≤ 70)"
    assert str(Check("hits", 12960, "≤", 5000)) == "hits = 12,960 (must be ≤ 5000)"


def test_the_true_trajectory_passes_through_the_true_points(sample_events, meco):
    for event in sample_events[:30]:
        points = event.truth.hit_position[event.truth.is_signal]
        assert true_trajectory(event, meco).position(points[:, 2]) == pytest.approx(points, abs=0.3)
    assert true_trajectory(replace(sample_events[0], truth=None), meco) is None


def test_the_true_track_of_an_upstream_particle_is_drawn_through_its_true_points(sample_pulses):
    event = sample_pulses[18]
    assert event.truth.entry_momentum[2] < 0
    points, (curve,) = event.truth.hit_position[event.truth.is_signal], true_curves(event, load_geometry("mu2e-v7"), 1)
    assert curve.position(points[:, 2]) == pytest.approx(points, abs=0.1)


def test_the_drift_point_on_the_true_side_is_the_true_point(sample_events, meco):
    event = sample_events[22]
    real = event.truth.is_signal
    address, (x, y, z) = (event.module[real], event.view[real], event.straw[real]), event.truth.hit_position[real].T
    angle, wire_u, wire_z = meco.angle[address[:2]], meco.wire_u[address], meco.wire_z[address]
    u = x * np.cos(angle) + y * np.sin(angle)
    wires, hits = HitWires(event, meco), np.flatnonzero(real)
    points = touches(true_trajectory(event, meco), wires, hits, np.hypot(u - wire_u, z - wire_z)).points
    up, down = in_map(points, wires.frames[hits, None])[..., ::-1].swapaxes(0, 1)
    assert np.where(true_sides(event, meco)[real, None] > 0, up, down) == pytest.approx(np.stack([u, z], 1), abs=0.05)


def test_the_audit_finds_a_lost_hit_and_a_wrong_side(sample_events, meco):
    event = sample_events[22]
    flipped, lost = map(
        int, np.flatnonzero((true_sides(event, meco) > 0) & (event.radius > 0.2) & (event.radius < 1))[:2]
    )
    overrides = Overrides(masked=frozenset({lost}), forced=frozenset({flipped}), down=frozenset({flipped}))
    stages = audit(reconstruct(event, overrides=overrides))
    assert stages[Stage.RAW].real_lost.tolist() == [lost]
    assert len(stages[Stage.RAW].background_kept) == event.truth.is_background.sum()
    assert flipped in stages[Stage.DAF].wrong_side
    assert flipped in stages[Stage.KALMAN].wrong_side
    assert not true_sides(replace(event, view=event.view + 50), meco).any()
