"""Every setting does what its help says. A new setting fails here until it has a line in EFFECTS."""

from collections.abc import Callable
from dataclasses import replace
from math import radians
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import norm

from recon import Settings, load_geometry, reconstruct
from recon.sim import Simulation, simulate
from tests.events import joined, with_hits


class Effect(NamedTuple):
    """Summed over the sample's events, `measure` of the trace is larger with the value `more` than with `less`."""

    measure: Callable
    less: object
    more: object
    sample: str = "meco"
    others: dict | None = None


def accepted(trace):
    return trace.accepted


def fitted(trace):
    return len(trace.tracks)


def slices(trace):
    return len(trace.slices)


def kept(step):
    return lambda trace: trace.hits_out[step].sum() if step in trace.hits_out else 0


def real_kept(step):
    return lambda trace: (trace.hits_out[step] & trace.event.truth.is_signal).sum() if step in trace.hits_out else 0


def passes(step):
    return lambda trace: trace.accepted or step in list(trace.hits_out)[:-1]


def of_search(measure, step="tracker"):
    return lambda trace: measure(search) if step in trace.stages and (search := trace.stages[step].search) else 0


def counted(label):
    return of_search(lambda search: dict(search.counts).get(label, 0))


def of_best(name, step="tracker"):
    return of_search(lambda search: getattr(search.candidates[0], name) if search.candidates else 0, step)


def unbounded(name):
    return lambda trace: all(bound.name != name for record in trace.stages.values() for bound in record.bounds)


def noted(step, words):
    return lambda trace: step in trace.stages and words in " ".join(trace.stages[step].notes)


def of_track(measure):
    return lambda trace: measure(trace.track) if trace.track else 0


def of_annealing(measure):
    return lambda trace: sum(map(measure, trace.stages["daf"].annealing)) if "daf" in trace.stages else 0


def evidence(trace):
    return np.nan_to_num(trace.evidence)


def negated(measure):
    return lambda trace: -float(measure(trace))


def with_charge(charge):
    return lambda trace: trace.accepted and trace.track.charge == charge


def risk(trace):
    return sum(check.value for check in trace.stages["kalman"].checks if check.setting == "high_tail_risk_max")


def smoothed_density(track):
    found = track.explanations
    return found.probability @ norm.pdf(track.p, found.p, np.hypot(found.p_err, 0.15))


seeds, pairs = counted("Seeds"), counted("Stereo pairs")
candidates = of_search(lambda search: len(search.candidates))
iterations, heat = of_annealing(lambda run: len(run.chi2)), of_annealing(lambda run: run.temperature[:3].sum())
hits, p_err, chi2 = of_track(lambda t: len(t.hits)), of_track(lambda t: t.p_err), of_track(lambda t: t.chi2)
choices = of_track(lambda track: len(track.assignments))
kinked = of_track(lambda track: track.explanations.probability[track.explanations.has_kink].sum())
loss = of_track(lambda track: track.forward.smoothed.p[0] - track.forward.smoothed.p[-1])
ALONG, STRAWS = {"use_along": True}, {"compton_rule": "straws"}
NO_KINKS = {"hard_scatter_rate": 0, "hard_loss_rate": 0}

EFFECTS = {
    "charge": Effect(with_charge(-1), 1, -1),
    "both_charges": Effect(with_charge(-1), False, True, others={"charge": 1}),
    "particle": Effect(loss, "electron", "muon"),
    "direction": Effect(loss, "upstream", "downstream", others={"both_charges": True}),
    "identify": Effect(of_track(lambda track: track.decision == "decided"), False, True, "pulse"),
    "deciding_odds": Effect(of_track(lambda t: t.decision == "decided"), 1e9, 1, "pulse", {"use_calorimeter": False}),
    "tracks_max": Effect(fitted, 1, 2, "two tracks"),
    "p_min": Effect(accepted, 110, 100),
    "p_max": Effect(accepted, 95, 110),
    "pitch_min": Effect(accepted, radians(64), radians(40)),
    "pitch_max": Effect(accepted, radians(43), radians(66)),
    "centre_max": Effect(accepted, 100, 400),
    "approach_max": Effect(accepted, 10, 170),
    "proton_amplitude": Effect(kept("slices"), 2, 1000, "pulse"),
    # A cluster marks the start of the window, so a longer one has its middle later.
    "slice_core": Effect(lambda trace: trace.slices[0].start, 30, 80, "pulse", {"slice_significance_min": 1000}),
    "slice_significance_min": Effect(slices, 1000, 1, "pulse"),
    "unaided_significance_min": Effect(slices, 1000, 1, "pulse", {"use_calorimeter": False}),
    "slice_energy_min": Effect(slices, 500, 45, "pulse", {"slice_significance_min": 1000}),
    "slice_length": Effect(kept("slices"), 70, 140, "pulse"),
    "slices_max": Effect(slices, 1, 3, "pulse", {"slice_significance_min": 0}),
    "hits_max": Effect(passes("raw"), 100, 1000),
    "use_amplitude": Effect(kept("raw"), True, False),
    "amplitude_max": Effect(kept("raw"), 5, 20, others={"use_amplitude": True}),
    "use_along": Effect(accepted, True, False, "wrong along"),
    "along_road": Effect(accepted, 80, 2000, "wrong along", ALONG),
    "compton_rule": Effect(kept("compton"), "lanes", "off"),
    "compton_modules": Effect(kept("compton"), 8, 2, others=STRAWS),
    "compton_hits_max": Effect(kept("compton"), 1, 4, others=STRAWS),
    "lane_width": Effect(kept("compton"), 20, 3),
    "lane_modules_max": Effect(kept("compton"), 1, 5),
    "placed_lane_modules_max": Effect(kept("compton"), 1, 2, others=ALONG),
    "lane_along": Effect(kept("compton"), 100, 5, others=ALONG),
    "lane_time": Effect(kept("compton"), 2000, 5, "pulse"),
    "stereo_lanes": Effect(kept("compton"), True, False),
    "cluster_width_max": Effect(kept("compton"), 0, 500),
    "seeding": Effect(counted("Sets of four points in one view"), "stereo", "one_view"),
    "search_length": Effect(of_best("crossed"), 2000, 5000, "no calorimeter"),
    "phase_step": Effect(unbounded("turn_rates_max"), 0.02, 0.5, others={"turn_rates_max": 128}),
    "combinations_max": Effect(seeds, 10, 20_000, "background"),
    "turn_rates_max": Effect(unbounded("turn_rates_max"), 8, 1024),
    "pair_gap": Effect(pairs, 30, 120, "no calorimeter"),
    "seed_road": Effect(candidates, 1, 30, "background"),
    "dropped_hit_worth": Effect(of_best("score"), 0, 1),
    "miss_penalty": Effect(of_best("score"), 3, 0, "missing hits"),
    "matches_min": Effect(passes("tracker"), 60, 7),
    "probability_min": Effect(passes("tracker"), 1, 0),
    "score_min": Effect(passes("tracker"), 100, 0),
    "convincing_score": Effect(seeds, 1, 1000),
    "use_calorimeter": Effect(kept("calorimeter"), True, False),
    "calorimeter_required": Effect(passes("calorimeter"), True, False, others={"score_min": 100}),
    "calorimeter_road": Effect(kept("calorimeter"), 10, 60, others={"seeding": "one_view"}),
    "calorimeter_efficiency": Effect(of_best("probability", "calorimeter"), 0.3, 0.95),
    "tracker_road": Effect(kept("tracker"), 2, 20),
    "tracker_efficiency": Effect(of_best("probability"), 0.3, 0.97),
    "calorimeter_match": Effect(passes("tracker"), 1, 500),
    "restore_road": Effect(kept("restore"), 3, 30),
    "repeat_search": Effect(of_search(lambda search: search.valid, "restore"), False, True),
    # Hits beyond the reach do not count as fitted.
    "fit_reach": Effect(lambda trace: trace.stages["restore"].checks[-1].value, 3, 12),
    "start_temperature": Effect(heat, 10, 200),
    "first_factor": Effect(heat, 5, 1.5),
    "second_factor": Effect(heat, 5, 1.5),
    "density_min": Effect(kept("daf"), 0.5, 1e-8),
    "background_density": Effect(kept("daf"), 0.5, 0),
    "annealing_tolerance": Effect(iterations, 0.5, 0.001),
    "settle_temperature": Effect(iterations, 10_001, 1.1, others={"annealing_tolerance": 1}),
    "annealing_iterations": Effect(iterations, 2, 12),
    "annealing_chi2_max": Effect(passes("daf"), 1, 1000),
    "start_hits": Effect(fitted, 12, 4, others={"drop_outliers": False, "start_chi2_max": 1}),
    "start_chi2_max": Effect(fitted, 0, 30, others={"drop_outliers": False}),
    "branch_chi2_max": Effect(unbounded("branches_max"), 1000, 0, others={"drop_outliers": False, "start_hits": 2}),
    "branches_max": Effect(choices, 1, 64),
    "choices_weighed": Effect(choices, 1, 16),
    "doubtful_hits": Effect(choices, 0, 200),
    "doubtful_effort": Effect(choices, 1, 8, others={"doubtful_hits": 200}),
    "near_wire": Effect(of_track(lambda track: np.sum(track.sides == 0)), 0, 0.5),
    "drop_outliers": Effect(negated(chi2), False, True, "wrong radius", {"background_density": 0, "density_min": 0}),
    "background_occupancy": Effect(evidence, 0.2, 0.002),
    "straw_efficiency": Effect(evidence, 0.9999, 0.8, "missing hits"),
    "pick_up_hits": Effect(hits, False, True, others={"restore_road": 2}),
    "refits": Effect(choices, 0, 2, others={"doubtful_hits": 200}),
    "pickup_road": Effect(of_track(lambda track: len(track.considered)), 0, 20),
    # Each edge that is grazed multiplies the likelihood by a chance.
    "use_straw_edges": Effect(evidence, True, False),
    "weigh_explanations": Effect(p_err, False, True),
    "peak_width": Effect(of_track(smoothed_density), 0, 0.15),
    "own_path_length": Effect(of_track(lambda t: np.std(np.diff(t.forward.smoothed.p))), False, True, others=NO_KINKS),
    "scattering_scale": Effect(p_err, 0.7, 2),
    "stopping_power": Effect(loss, 0.5, 3),
    "straggling": Effect(p_err, 0, 10),
    "hard_scatter_rate": Effect(kinked, 0, 2, others={"hard_loss_rate": 0}),
    "hard_loss_rate": Effect(kinked, 0, 5, others={"hard_scatter_rate": 0}),
    "track_hits_min": Effect(accepted, 60, 12),
    "chi2_max": Effect(accepted, 5, 1000),
    "chi2_per_ndf_max": Effect(accepted, 0.2, 3),
    "forward_backward_max": Effect(accepted, 0, 0.7),
    "p_err_max": Effect(accepted, 0.05, 0.5),
    "core_spread_max": Effect(accepted, 0.05, 10),
    "unexplained_max": Effect(accepted, 0.1, 0.5, "missing hits"),
    "outside_evidence": Effect(evidence, True, False, "wrong energy"),
    "pulse_evidence_min": Effect(accepted, 1000, 50, "pulse"),
    "evidence_min": Effect(accepted, 900, 20),
    "high_tail": Effect(risk, 0.7, 0.1),
    "high_tail_risk_max": Effect(accepted, 0, 0.1),
}


@pytest.fixture(scope="module")
def simulated():
    """Unlike the bundled events, these have amplitudes and positions along the wires."""
    return simulate(Simulation(seed=2), 0, 40).events


@pytest.fixture(scope="module")
def samples(simulated, sample_pulses, meco):
    long = [event for event in simulated if event.truth.is_signal.sum() >= 26 and event.truth.p > 103]
    events, bare = long[:4], {"calorimeter": None, "cluster_list": ()}

    def real(event):
        return np.flatnonzero(event.truth.is_signal)

    def wrong_radius(event):
        radius, wrong = event.radius.copy(), real(event)[12:14]
        radius[wrong] = np.where(radius[wrong] < 1.2, 2.4, 0.1)
        return replace(event, radius=radius)

    in_meco = {
        "meco": events,
        "no calorimeter": [replace(event, **bare) for event in events],
        "background": [with_hits(event, ~event.truth.is_signal, **bare) for event in events],
        "two tracks": [joined(*(with_hits(event, real(event)) for event in events[:2]))],
        "wrong along": [replace(event, along=event.along + 300) for event in events],
        "wrong radius": [wrong_radius(event) for event in events],
        "wrong energy": [replace(event, calorimeter=event.calorimeter._replace(energy=30.0)) for event in events],
        "missing hits": [with_hits(event, np.delete(real(event), slice(2, None, 4))) for event in events],
    }
    return {name: (meco, events) for name, events in in_meco.items()} | {
        "pulse": (load_geometry("mu2e-v7"), sample_pulses[:2])
    }


@pytest.mark.parametrize("name", [item.name for item in Settings.declarations() if item.applies(has_field=True)])
def test_each_setting_has_its_effect(name, samples):
    effect = EFFECTS[name]
    geometry, events = samples[effect.sample]

    def total(value):
        settings = Settings.for_geometry(geometry).replace(**effect.others or {}, **{name: value})
        return sum(float(effect.measure(reconstruct(event, geometry, settings))) for event in events)

    assert total(effect.less) < total(effect.more)


def test_the_amplitude_cut_drops_just_the_heavy_hits(samples):
    event = samples["meco"][1][0]
    plain, cut = (reconstruct(event, None, Settings(use_amplitude=use, amplitude_max=8)) for use in (False, True))
    assert (cut.hits_out["raw"] == plain.hits_out["raw"] & (event.amplitude <= 8)).all()
    assert cut.accepted and cut.hits_out["raw"].sum() < plain.hits_out["raw"].sum()


def test_positions_along_the_wires_keep_background_off_the_tracks(simulated):
    def counts(use_along):
        traces = [reconstruct(event, None, Settings(use_along=use_along), record=False) for event in simulated]
        return np.sum([(real_kept("restore")(trace), kept("restore")(trace)) for trace in traces], axis=0)

    (real, every), (real_along, every_along) = counts(False), counts(True)
    assert real_along > 0.95 * real and every_along - real_along < 0.6 * (every - real)
