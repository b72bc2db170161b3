"""The fit under each mass and direction, the choice among them, and the legs of reflected particles."""

import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from recon import Hypothesis, OtherTrack, Overrides, Settings, load_geometry, reconstruct
from recon.diagnosis.audit import true_trajectory
from recon.diagnosis.curves import way_round
from recon.diagnosis.explain import describe_event, explain_event
from recon.diagnosis.identity import how_known, legs, standings, time_residuals, why_no_conversion
from recon.diagnosis.tracks import refit_of
from recon.kernels.fitting.material import straw_effects
from recon.kernels.fitting.model import fit_model
from recon.records.hypothesis import hypotheses_for
from recon.sim import Simulation, simulate
from recon.steps.partners import way_to_mirror, with_partners
from tests.events import with_hits

V7 = load_geometry("mu2e-v7")
MUON = Hypothesis(13)


@cache
def traces(signal):
    """Those that are accepted, of 60 without pile-up."""
    events = simulate(Simulation(seed=3, background=0, signal=signal), 0, 60, V7).events
    return [trace for event in events if (trace := reconstruct(event, V7, record=False)).accepted]


def longest(signal):
    decided = (trace for trace in traces(signal) if all(track.decision == "decided" for track in trace.tracks))
    return max(decided, key=lambda trace: sum(len(track.hits) for track in trace.tracks))


def test_the_four_hypotheses_of_a_helix_turn_alike():
    assert [each.label for each in hypotheses_for(-1)] == [
        "e⁻ downstream",
        "μ⁻ downstream",
        "e⁺ upstream",
        "μ⁺ upstream",
    ]
    assert [(each.charge, each.turning) for each in hypotheses_for(1)] == [(1, 1), (1, 1), (-1, 1), (-1, 1)]
    assert (MUON.beta(105.66), MUON.kinetic_energy(105.66)) == pytest.approx((0.5**0.5, 43.77), abs=0.005)


def test_a_muon_scatters_as_one_over_beta_and_loses_what_geant4_says():
    """There, muons of 105 MeV/c lose 2.4 times the momentum of electrons in a straw."""
    node, state = SimpleNamespace(crossed=1, depth=1.0, cos=1.0, sin=0.0), [0, 0, 1, 0, 2**0.5 / 105.66]
    models = (fit_model(V7, Settings(), hypothesis=each).view(np.recarray)[0] for each in (MUON, Hypothesis()))
    variance, loss = np.divide(*(straw_effects(state, node, model) for model in models))
    assert variance == pytest.approx(2, abs=0.001) and loss == pytest.approx(2.4, abs=0.08)


@pytest.mark.parametrize("signal", ["muon", "upstream"])
def test_the_particle_is_told_and_its_momentum_time_and_place_are_those_of_its_entry(signal):
    pairs = [(trace.track, trace.event.truth.particles[0]) for trace in traces(signal)]
    right = [(t, x) for t, x in pairs if t.hypothesis == (x.pdg, x.momentum[2] > 0)]
    assert len(pairs) > 44 and len(right) >= len(pairs) - 4
    pulls = np.array([[(t.p - x.p) / t.p_err, (t.t0 - x.time) / t.t0_err] for t, x in right])
    assert np.median(pulls, axis=0) == pytest.approx([0, 0], abs=0.65)
    assert np.median(np.abs(pulls), axis=0) == pytest.approx([0.67, 0.67], abs=0.45)
    assert np.median([np.linalg.norm(t.position - x.position) for t, x in right]) < 8
    assert np.median([np.linalg.norm(t.direction - x.momentum / x.p) for t, x in right]) < 0.025


@pytest.mark.parametrize("signal", ["muon", "upstream"])
def test_the_curve_keeps_the_particles_time_and_follows_the_true_track(signal):
    trace = longest(signal)
    track, curve = trace.track, trace.track.trajectory
    z = trace.event.truth.hit_position[track.hits, 2]
    drift = trace.event.time[track.hits] - curve.time(curve.path_at(z))
    assert np.nanmax(np.abs(drift - track.residuals.drift_time)) < 0.15
    z = z[np.isfinite(z)]
    assert np.median(np.linalg.norm(true_trajectory(trace.event, V7).position(z) - curve.position(z), axis=1)) < 1.5


@pytest.mark.parametrize("signal", ["muon", "upstream"])
def test_time_residuals_slope_as_each_hypothesis_is_too_fast_or_slow(signal):
    misses = []
    for trace in traces(signal):
        track, true = trace.track, trace.event.truth.particles[0]
        for each in hypotheses_for(track.hypothesis.turning):
            true_pace = np.sign(true.momentum[2]) / Hypothesis(true.pdg).beta(true.p)
            expected = (true_pace - each.heading / each.beta(true.p)) * true.p / abs(true.momentum[2]) / 0.2998
            misses.append(1000 * np.polyfit(*time_residuals(trace, each), 1)[0] - expected)
    assert np.abs(np.median(np.reshape(misses, (-1, 4)), axis=0)).max() < 1.1  # ns/m, of up to 15


def test_a_muons_cluster_counts_with_its_time_and_its_kinetic_energy():
    weighed = [{each.hypothesis: each for each in trace.track.likelihoods} for trace in traces("muon")]
    pairs = [(each[MUON], each[Hypothesis()]) for each in weighed if MUON in each and each[MUON].cluster]
    assert len(pairs) > 35
    assert np.median([muon.delay for muon, _ in pairs]) == pytest.approx(0, abs=0.7)
    assert np.median([electron.delay for _, electron in pairs]) > 3
    assert np.median([muon.cluster.energy / muon.energy for muon, _ in pairs]) == pytest.approx(1, abs=0.05)
    for term in ("hits", "cluster_time", "cluster_energy"):
        assert np.median([getattr(muon, term) - getattr(electron, term) for muon, electron in pairs]) > 2


def test_where_the_times_cannot_decide_the_track_says_so_and_the_assumed_particle_stands():
    event, alone = longest("muon").event, Settings.for_geometry(V7).replace(use_calorimeter=False, deciding_odds=1e9)
    short = [t for t in traces("muon") if len(t.track.hits) < 36][:10]
    for particle, label in (("electron", "e⁻ downstream (undecided)"), ("muon", "μ⁻ downstream (undecided)")):
        found = [reconstruct(trace.event, V7, alone.replace(particle=particle)) for trace in short]
        told = [trace for trace in found if trace.track and trace.track.label == label]
        assert len(told) > 2 and all(how_known(trace)[0].startswith("Cannot decide") for trace in told)
        assert not any(why_no_conversion(trace, trace.track) for trace in told)
    assumed = reconstruct(event, V7, alone.replace(identify=False))
    assert assumed.track.label == "e⁻ downstream (assumed)" and not assumed.track.likelihoods


def test_with_radii_the_settings_name_the_hypothesis():
    trace = longest("upstream")
    timed, true = trace.track, trace.event.truth.particles[0]
    event = with_hits(trace.event, timed.hits, time=None, radius=timed.radii)
    plain, told = (reconstruct(event, V7, trace.settings.replace(direction=way)) for way in ("downstream", "upstream"))
    assert (plain.track.hypothesis, plain.track.decision) == ((-true.pdg, True), "assumed")
    assert (told.track.hypothesis, told.track.decision) == ((true.pdg, False), "assumed")
    assert told.track.p == pytest.approx(timed.p, abs=0.25) and told.track.p > plain.track.p
    assert "without times" in how_known(told)[0]
    assert [each.verdict for each in standings(told)] == ["not tested", "not tested", "assumed", "not tested"]


def test_a_track_far_below_the_evidence_needed_is_fitted_only_once():
    event, settings = longest("muon").event, Settings.for_geometry(V7)
    weak = reconstruct(event, V7, settings.replace(evidence_min=1000))
    assert weak.track.label == "e⁻ downstream (undecided)" and weak.track.likelihoods[0].hypothesis == MUON
    assert "no track worth fitting" in how_known(weak)[0]
    assert "too far below evidence_min" in " ".join(weak.stages["kalman"].notes)


def test_an_override_names_the_hypothesis_of_one_track_only():
    trace = longest("reflected")
    up, down = legs(trace, trace.track)
    named = down.hypothesis._replace(pdg=13 * np.sign(down.pdg))
    again = reconstruct(trace.event, V7, overrides=Overrides().with_hypothesis(named, down.hits.tolist()))
    assert {(track.hypothesis, track.decision) for track in again.tracks} == {
        (named, "assumed"),
        (up.hypothesis, "decided"),
    }


def test_their_muon_fit_is_compared_with_ours_as_a_muon():
    trace = longest("upstream")
    theirs = OtherTrack(hits=trace.track.hits, pdg=13 * int(np.sign(trace.track.pdg)), p=100.0)
    whole = reconstruct(replace(trace.event, other_tracks=(theirs,)), V7)
    refit = reconstruct(trace.event, V7, overrides=refit_of(trace.event, theirs)).track
    assert refit.hypothesis == (theirs.pdg, False) and refit.p > trace.track.p + 0.1
    assert explain_event(whole)["other_tracks"][0]["our_p_entering"] == pytest.approx(refit.p, abs=0.1)
    assert f"refitted as {refit.hypothesis.label}" in describe_event(whole)


def test_the_legs_of_a_reflected_particle_are_partners():
    both = [t for t in traces("reflected") if sorted(track.downstream for track in t.tracks) == [False, True]]
    assert len(both) > 38
    assert sum([track.partner for track in trace.tracks] == [1, 0] for trace in both) >= len(both) - 3
    assert all(track.partner == -1 for signal in ("muon", "upstream") for t in traces(signal) for track in t.tracks)


def test_tracks_that_cannot_be_one_particle_are_not_linked():
    trace = longest("reflected")
    up, down = (replace(track, partner=-1) for track in legs(trace, trace.track))
    z, t0, speed = down.trajectory.clock

    def later(by):
        return replace(down, t0=t0 + by, trajectory=replace(down.trajectory, clock=(z, t0 + by, speed)))

    def partners(*tracks):
        return [track.partner for track in with_partners(tracks, V7)]

    assert partners(down, up) == [1, 0] and partners(later(18), up, down) == [-1, 2, 1]
    mirrored = replace(down, trajectory=replace(down.trajectory, charge=-down.trajectory.charge))
    aside = replace(down, trajectory=replace(down.trajectory, pieces=down.trajectory.pieces + 300 * np.eye(7)[1]))
    for stranger in (later(45), later(-45), replace(down, p=up.p + 5), mirrored, aside):
        assert partners(up, stranger) == [-1, -1]


def test_the_way_to_the_mirror_is_that_of_the_equations_of_motion():
    pitch, p, field = 1.0, 105.0, V7.field_map

    def rate(_, state):
        return [*state[3:], *np.cross(state[3:], field.at(state[:3])) * 0.29979 / p]

    def turned(_, state):
        return state[5]

    turned.terminal, radius = True, p * np.sin(pitch) / 0.29979 / field.on_axis(V7.entrance_z)
    start = [0, radius, V7.entrance_z, np.sin(pitch), 0, -np.cos(pitch)]
    flight = solve_ivp(rate, (0, 30_000), start, events=turned, rtol=1e-5, max_step=150)
    path, z, _ = way_to_mirror(pitch, V7)[:, -1]
    assert (path, z) == pytest.approx((flight.t[-1], flight.y[2, -1]), rel=0.04)
    assert way_to_mirror(0.3, V7) is None


def test_the_join_runs_smoothly_from_one_leg_into_the_other():
    trace = longest("reflected")
    up, down = legs(trace, trace.track)
    points = way_round(up, down, V7)
    steps = np.diff(points, axis=0)
    for leg, point, step in ((up, points[0], steps[0]), (down, points[-1], steps[-1])):
        place, direction = leg.trajectory.flight_at(V7.entrance_z)
        assert point == pytest.approx(place, abs=0.01) and step @ direction > 0.98 * np.linalg.norm(step)
    assert np.linalg.norm(steps, axis=1).max() < 32 and points[:, 2].min() < -2500


def test_explain_says_what_each_track_was():
    trace = reconstruct(longest("reflected").event, V7)
    up, down = legs(trace, trace.track)
    text, entries = describe_event(trace), json.loads(json.dumps(explain_event(trace), allow_nan=False))["tracks"]
    assert f"flew towards the target as track {down.partner + 1}, with {up.p:.1f} MeV/c" in text
    assert f"{down.t0 - up.t0:.0f} ns later" in text and "so it flew upstream" in text
    for entry, track in zip(entries, trace.tracks, strict=True):
        assert (entry["pdg"], entry["partner"], entry["decision"]) == (track.pdg, track.partner, "decided")
        best = max(entry["hypotheses"], key=lambda each: each["probability"])
        assert (best["label"], best["verdict"], best["hits"]) == (track.hypothesis.label, "the likeliest", 0)
        assert sum(each["probability"] for each in entry["hypotheses"]) == pytest.approx(1)
        assert len(best["time_residual"]) == len(track.hits)
