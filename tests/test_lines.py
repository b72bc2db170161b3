"""Straight tracks, against truth and against a plain least-squares fit."""

import json
import math
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

import recon
import resources
from recon import Event, Overrides, Settings, Status, load_geometry, reconstruct
from recon.base.units import LIGHT_SPEED
from recon.diagnosis.audit import audit, true_sides
from recon.diagnosis.cause import cause_of, follow_truth
from recon.diagnosis.cure import find_cure
from recon.diagnosis.explain import describe_event, explain_event
from recon.io.phoenix import phoenix_event
from recon.io.results import write_results
from recon.records.helix import Line
from recon.records.table import QUANTITIES
from recon.sim import Simulation, simulate
from recon.study.figures.comparison import Tracks, compare
from recon.study.summary import results_of
from tests.events import with_hits

SIGMA = 0.2


def tubes(path, angles, turn=None, layers=2):
    """Chambers 150 mm apart along z, each with staggered layers of 24 tubes at one of the angles."""
    rows = ["module,view,straw,x1,y1,z1,x2,y2,z2,radius,sigma"]
    for (module, angle), view, straw in product(enumerate(np.radians(angles)), range(layers), range(24)):
        across, along = np.array([np.cos(angle), np.sin(angle), 0]), np.array([-np.sin(angle), np.cos(angle), 0])
        middle = (20 * straw + 10 * (view % 2) - 235) * across + [0, 0, 150 * module + 17.4 * view]
        ends = np.array([middle - 300 * along, middle + 300 * along])
        ends = ends if turn is None else turn.apply(ends)
        rows.append(",".join(map(str, (module, view, straw, *ends.ravel(), 10, SIGMA))))
    path.write_text("\n".join(rows))
    return load_geometry(path)


def line_through(start, heading):
    return Line(np.array(start, float), np.array(heading) / np.linalg.norm(heading))


def hits_of(geometry, lines, rng=None, noise=0):
    wires, rows, radii = geometry.wires, [], []
    for line in lines:
        near = line.approach(wires.ends)
        rows += (own := np.flatnonzero((abs(near.distance) < wires.radius) & (abs(near.along) < 300))).tolist()
        radii += (abs(near.distance[own]) + (rng.normal(0, SIGMA, len(own)) if rng else 0)).tolist()
    if noise:
        rows += rng.choice(np.setdiff1d(np.arange(len(wires)), rows), noise, replace=False).tolist()
        radii += rng.uniform(0, 10, noise).tolist()
    return Event(module=wires.module[rows], view=wires.view[rows], straw=wires.straw[rows], radius=np.array(radii))


def between(first, second):
    return math.asin(min(np.linalg.norm(np.cross(first, second)), 1.0))


@pytest.fixture(scope="module")
def parallel(tmp_path_factory):
    return tubes(tmp_path_factory.mktemp("wires") / "parallel.csv", [0, 0, 0, 0])


@pytest.fixture(scope="module")
def stereo(tmp_path_factory):
    return tubes(tmp_path_factory.mktemp("wires") / "stereo.csv", [0, 60, 120, 0, 60, 120])


@pytest.fixture(scope="module")
def mu2e():
    return load_geometry("mu2e-v7", field="off")


@pytest.fixture(scope="module")
def cosmics(mu2e):
    return [reconstruct(event, mu2e) for event in simulate(Simulation(signal="cosmic"), 0, 150, mu2e).events]


@pytest.fixture(scope="module")
def long(cosmics):
    """Those whose muon left 12 hits in 3 panels."""

    def panels(event):
        return len(set((12 * event.module + event.view)[event.truth.is_signal]))

    return [trace for trace in cosmics if trace.event.truth.is_signal.sum() >= 12 and panels(trace.event) >= 3]


def test_cosmics_are_found_with_their_direction_and_time(long):
    found = [(trace.track, trace.event.truth.particles[0]) for trace in long if trace.accepted]
    assert len(long) > 60 and len(found) > 0.95 * len(long)
    angles = np.array([between(track.direction, muon.momentum / muon.p) for track, muon in found])
    assert np.median(angles) < 1e-3 and 0.5 < np.median(angles / [track.angle_err for track, _ in found]) < 1.2
    late = [
        track.t0 + (muon.position - track.position) @ track.direction / LIGHT_SPEED - muon.time for track, muon in found
    ]
    assert np.median(np.abs(late)) < 1.5
    assert 0.4 < np.median(np.abs(late) / [track.t0_err for track, _ in found]) < 1.1
    for track, muon in found:
        assert track.direction[1] < 0 and track.line.unmeasured is None and track.line is track.trajectory
        assert track.line.angle == pytest.approx(math.acos(-muon.momentum[1] / muon.p), abs=0.2)
        assert track.ndf == 2 * len(track.hits) - 5  # each hit also has a place along its wire
        assert math.isnan(track.p) and (track.charge, track.pdg) == (0, 0)


def test_residuals_of_cosmics_are_as_wide_as_their_errors_and_drift_times_give_the_radii(long, mu2e):
    tracks = [(trace.event, trace.track) for trace in long if trace.accepted]
    pulls = np.concatenate([track.residuals.unbiased / track.residuals.error for _, track in tracks])
    assert 0.75 < pulls.std() < 1.15
    for event, track in tracks[:10]:
        near = track.line.approach(mu2e.wires.ends[event.wires_in(mu2e)[track.hits]])
        assert near.distance == pytest.approx(track.residuals.distance, abs=1e-6)
        assert (np.diff(near.path) >= 0).all() and near.path[[0, -1]] == pytest.approx([0, track.line.length], abs=0.5)
        assert track.residuals.drift_time == pytest.approx(event.time[track.hits] - track.line.time(near.path))
        assert np.median(np.abs(mu2e.drift.radius_of(track.residuals.drift_time) - track.radii)) < 0.15


def test_noise_gives_no_track_and_two_muons_give_two(mu2e):
    def accepted(muons):
        events = simulate(Simulation(signal="cosmic", muons=muons), 0, 40, mu2e).events
        return np.array([sum(each.accepted for each in reconstruct(e, mu2e, record=False).findings) for e in events])

    assert not accepted(0).any() and np.mean(accepted(2) == 2) > 0.8


def test_recording_the_order_of_hits_and_an_offset_of_the_times_change_nothing(long, mu2e):
    for trace in long[:8]:
        event, order = trace.event, np.random.default_rng(1).permutation(len(trace.event))
        other = reconstruct(with_hits(event, order), mu2e, record=False).track
        assert order[other.hits].tolist() == trace.track.hits.tolist() and other.chi2 == trace.track.chi2
        later = reconstruct(replace(event, time=event.time.astype(float) + 1e8), mu2e).track
        assert later.t0 - 1e8 == pytest.approx(trace.track.t0, abs=1e-3)
        assert later.direction == pytest.approx(trace.track.direction, abs=1e-5)


def test_a_far_noise_hit_in_time_does_not_spoil_a_track_in_one_panel():
    with recon.open_events(resources.sample_cosmics()) as events:
        trace = reconstruct(events[29], events.geometry)
    assert trace.accepted and (trace.on_track == trace.event.truth.is_signal).all()


def test_a_known_trigger_time_is_used(long, mu2e):
    trace = long[0]
    known = trace.settings.replace(trigger_time_known=True, trigger_time=trace.track.t0 + 0.5, trigger_sigma=0.01)
    track = reconstruct(trace.event, mu2e, known).track
    assert track.t0 == pytest.approx(trace.track.t0 + 0.5, abs=0.2) and track.t0_err < 0.02
    assert not reconstruct(trace.event, mu2e, known.replace(trigger_time=trace.track.t0 + 200)).accepted


def test_the_fit_and_its_residuals_are_those_of_least_squares(stereo):
    event = hits_of(stereo, [line_through([13, 40, 0], [0.11, -0.2, 1])], np.random.default_rng(3))
    track = reconstruct(event, stereo).track
    assert len(track.hits) == len(event) > 9
    ends, radii = stereo.wires.ends[event.wires_in(stereo)[track.hits]], np.abs(event.radius[track.hits])
    errors = np.where(track.sides == 0, np.hypot(radii, SIGMA), SIGMA)

    def distances(x):
        return line_through([*x[:2], 0], [*x[2:], 1]).approach(ends).distance

    def fit(used):
        return least_squares(lambda x: ((track.sides * radii - distances(x)) / errors)[used], [13, 40, 0.11, -0.2])

    best = fit(slice(None))
    assert track.residuals.distance == pytest.approx(distances(best.x), abs=1e-3)
    assert (track.chi2, track.ndf) == (pytest.approx(2 * best.cost, rel=1e-3), len(event) - 4)
    assert track.forward.chi2_increment.sum() == pytest.approx(track.backward.chi2_increment.sum(), rel=0.01)
    assert track.angle_err == pytest.approx(np.sqrt(np.trace(np.linalg.inv(best.jac.T @ best.jac)[2:, 2:])), rel=0.06)
    for n in np.flatnonzero(track.sides):
        without = fit(np.arange(len(event)) != n)
        assert track.residuals.unbiased[n] == pytest.approx(
            track.sides[n] * radii[n] - distances(without.x)[n], abs=3e-3
        )
        variance = (row := best.jac[n] * SIGMA) @ np.linalg.inv(without.jac.T @ without.jac) @ row
        assert track.residuals.error[n] == pytest.approx(math.sqrt(SIGMA**2 + variance), rel=0.01)
    derivatives = track.residuals.derivatives[:, :4] / errors[:, None]
    assert np.linalg.lstsq(derivatives, best.jac)[1] == pytest.approx(0, abs=1e-3 * np.abs(best.jac).max())
    slope_errors = track.forward.filtered.sigma[:, 2]
    assert (np.diff(slope_errors) <= 1e-12).all() and slope_errors[-1] == pytest.approx(
        track.backward.filtered.sigma[0, 2]
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_line_is_found_however_the_detector_is_turned(tmp_path_factory, seed):
    rng, turn = np.random.default_rng(seed), Rotation.random(random_state=seed)
    geometry = tubes(tmp_path_factory.mktemp("wires") / "turned.csv", [0, 90, 0, 90, 0, 90], turn)
    line = line_through(turn.apply([*rng.uniform(-50, 50, 2), 0]), turn.apply([*rng.uniform(-0.2, 0.2, 2), 1]))
    trace = reconstruct(hits_of(geometry, [line]), geometry)
    assert trace.accepted and trace.track.direction[1] <= 0
    assert between(trace.track.direction, line.heading) < 1e-3 and trace.track.chi2 < 4


def test_lines_are_found_among_noise_with_no_positions_along_the_wires(stereo):
    rng, right = np.random.default_rng(5), 0
    for _ in range(40):
        lines = [line_through([*rng.uniform(-80, 80, 2), 0], [*rng.uniform(-0.12, 0.12, 2), 1]) for _ in range(2)]
        tracks = [each.track for each in reconstruct(hits_of(stereo, lines, rng, 6), stereo).findings if each.accepted]
        right += sum(any(between(track.direction, line.heading) < 4e-3 for track in tracks) for line in lines)
    assert right > 0.8 * 80


def test_parallel_wires_give_a_projection_and_no_y(parallel):
    trace = reconstruct(hits_of(parallel, [line_through([3, 100, 0], [-0.25, -0.3, 1])]), parallel)
    track = trace.track
    assert trace.accepted and "y is not measured" in trace.reason and track.ndf == len(track.hits) - 2
    assert np.isnan([track.position[1], track.direction[1]]).all() and track.line.unmeasured.tolist() == [0, 1, 0]
    assert track.line.angle == pytest.approx(math.atan(-0.25), abs=2e-4)
    assert track.position[0] == pytest.approx(3 - 0.25 * track.position[2], abs=0.05)


def test_one_crossing_wire_does_not_make_a_line_in_space(stereo):
    event = hits_of(stereo, [line_through([13, 40, 0], [0.11, -0.2, 1])])
    lone = np.flatnonzero(event.module == 1)[0]
    trace = reconstruct(with_hits(event, [*np.flatnonzero(event.module % 3 == 0), lone]), stereo)
    assert trace.track.line.unmeasured is not None and not trace.on_track[-1]
    assert "runs another way" in trace.story(len(trace.event) - 1)[-1].reason


def test_a_track_along_one_layer_is_offered_with_its_mirror_image(mu2e):
    straws = np.arange(20, 40, 2)
    event = Event(
        module=0 * straws, view=0 * straws, straw=straws, radius=np.linspace(0.8, 1.7, 10), has_all_hits=False
    )
    trace = reconstruct(event, mu2e)
    track, other = trace.track, trace.track.other_sides
    assert track.other_sides_chance == pytest.approx(0.5, abs=0.02) and other.chi2 == pytest.approx(
        track.chi2, abs=1e-3
    )
    assert (other.sides == -track.sides).all() and other.line.heading[2] == pytest.approx(
        -track.line.heading[2], abs=1e-5
    )
    assert any("fits about as well" in note for note in trace.stages["line"].notes)
    ruling = {"up" if other.sides[0] > 0 else "down": frozenset({int(other.hits[0])})}
    ruled = reconstruct(event, mu2e, overrides=Overrides(**ruling)).track
    assert (ruled.sides == other.sides).all() and ruled.other_sides is None


def test_a_silent_wire_counts_against_a_line_unless_it_is_dead(parallel):
    event = hits_of(parallel, [line_through([3, 0, 0], [0.1, 0, 1])])
    lost = int(np.argmin(event.radius))
    rest, address = (
        with_hits(event, np.arange(len(event)) != lost),
        [part[lost] for part in (event.module, event.view, event.straw)],
    )
    status = np.where(np.arange(len(parallel.wires)) == parallel.wire_index(*address), 2, 0)
    live, dead = (
        reconstruct(rest, parallel),
        reconstruct(rest, parallel.with_wires(replace(parallel.wires, status=status))),
    )
    assert live.track.silent_straws.tolist() == [address] and not len(dead.track.silent_straws)
    assert dead.evidence - live.evidence == pytest.approx(math.log(10), abs=1e-3)


def test_a_stray_hit_is_left_off_unless_it_is_forced(parallel):
    event = hits_of(parallel, [line_through([3, 0, 0], [0.1, 0, 1])])
    stray = int(np.argmin(np.abs(event.radius - 4)))
    event = replace(event, radius=event.radius + 2.0 * (np.arange(len(event)) == stray))
    trace = reconstruct(event, parallel)
    assert np.flatnonzero(~trace.on_track).tolist() == [stray] and "background is the likelier" in str(
        trace.story(stray)[2]
    )
    assert reconstruct(event, parallel, overrides=Overrides(forced=frozenset({stray}))).on_track[stray]


def test_times_with_no_drift_relation_give_a_line_through_the_centres(parallel):
    event = hits_of(parallel, [line_through([3, 0, 0], [0.1, 0, 1])])
    trace = reconstruct(replace(event, time=5e4 + 20 * event.radius, radius=np.full(len(event), np.nan)), parallel)
    assert trace.accepted and not trace.track.sides.any() and math.isnan(trace.track.t0)
    assert abs(trace.track.line.angle - 0.1) < 3 * trace.track.angle_err < 0.05
    assert "no drift relation" in trace.stages["sides"].notes[0]


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_results_hold_a_lines_angle_and_what_is_not_measured(suffix, long, parallel, tmp_path):
    def stored(traces):
        write_results(path := tmp_path / f"out.{suffix}", [results_of(traces)], traces[0].geometry, traces[0].settings)
        rows = recon.read_results(path).rows
        return {name: quantity.values(rows) for name, quantity in QUANTITIES.items()}

    tracks, values = [trace.track for trace in long[:40]], stored(long[:40])
    assert values["angle"] == pytest.approx([math.degrees(math.acos(-track.direction[1])) for track in tracks])
    assert values["angle_err"] == pytest.approx([1e3 * track.angle_err for track in tracks])
    assert values["other_sides"] == pytest.approx([track.other_sides_chance for track in tracks])
    assert np.isnan(values["p"]).all() and not values["projected"].any() and (values["pdg"] == 0).all()
    if suffix == "root":
        off = [between(trace.track.direction, trace.event.truth.entry_momentum / trace.event.truth.p) for trace in long]
        assert values["angle_off"] == pytest.approx(1e3 * np.array(off[:40]), abs=1e-3)
    values = stored([reconstruct(hits_of(parallel, [line_through([3, 100, 0], [-0.25, -0.3, 1])]), parallel)])
    assert values["projected"].all() and [values[f"unmeasured_{axis}"][0] for axis in "xyz"] == [0, 1, 0]
    assert np.isnan([values["y"], values["dir_y"]]).all() and values["angle"] == pytest.approx(-14.04, abs=0.02)


def test_the_sides_chosen_are_mostly_the_true_ones(long, mu2e):
    agreement = np.concatenate([t.track.sides * true_sides(t.event, mu2e)[t.track.hits] for t in long])
    assert np.mean(agreement > 0) > 0.7 and np.mean(agreement < 0) < 0.05
    assert sum(len(audit(trace)["line"].wrong_side) for trace in long) == np.count_nonzero(agreement < 0)


def test_a_line_is_exported_for_phoenix(long):
    track, (drawn,) = long[0].track, phoenix_event(long[0])["Tracks"]["Accepted track"]
    assert "p" not in drawn and drawn["angle"] == pytest.approx(math.degrees(track.line.angle), abs=1e-3)
    assert np.cross(np.array(drawn["pos"]) - track.position, track.direction) == pytest.approx(0, abs=0.01)


def test_the_manuals_two_files_give_a_track(tmp_path):
    page = (Path(__file__).parents[1] / "docs" / "lines.md").read_text(encoding="utf-8")
    for name, table in zip(("wires.csv", "hits.csv"), re.findall(r"```csv\n(.*?) *```", page, re.S), strict=True):
        (tmp_path / name).write_text(dedent(table))
    geometry = load_geometry(tmp_path / "wires.csv")
    with recon.open_events(tmp_path / "hits.csv", geometry=geometry) as events:
        trace = reconstruct(events[0], geometry)
    assert trace.accepted and trace.on_track.all() and "z is not measured" in trace.reason
    assert trace.track.line.angle == pytest.approx(0.1, abs=0.01) and trace.track.other_sides is None


def test_a_users_step_joins_the_steps_for_lines(long, mu2e):
    @recon.step(after="sides")
    def near_the_wire(hits):
        return hits.cut("distance", hits.distance(hits.line), at_most=2.0)

    trace = reconstruct(long[0].event, mu2e, steps=[near_the_wire])
    assert trace.steps == ("raw", "road", "sides", "near_the_wire", "line")
    before = long[0].track
    assert set(trace.track.hits) == set(before.hits[np.abs(before.residuals.distance) <= 2]) != set(before.hits)


BY_SETTINGS = {
    Status.TOO_FEW_HITS: {"line_hits_min": 100},
    Status.NO_ROAD: {"line_hits_min": 12, "line_time_slack": 5000},
    Status.ROAD_SEARCH_BOUND: {"line_hits_min": 12, "line_time_slack": 5000, "road_seeds_max": 1},
    Status.NO_LINE: {"trigger_time_known": True, "trigger_time": -1e4},
    Status.TOO_FEW_ON_LINE: {"line_hits_min": 9, "line_occupancy": 0.5},
    Status.LINE_CHI2: {"line_chi2_per_ndf_max": 0.1},
    Status.UNEXPLAINED_WIRES: {"line_unexplained_max": 0},
    Status.WEAK_LINE: {"line_evidence_min": 900},
}


@pytest.mark.parametrize("status", BY_SETTINGS, ids=lambda status: status.name)
def test_each_status_is_reached(status, cosmics, mu2e):
    chosen = Settings.for_geometry(mu2e).replace(**BY_SETTINGS[status])
    trace = next(each for old in cosmics if (each := reconstruct(old.event, mu2e, chosen)).status is status)
    assert trace.last_step == status.stage and str(trace.failed_check) in trace.reason
    assert trace.failed_check.setting in (next(iter(BY_SETTINGS[status])), "")
    assert all(verdict.reason != "not looked at" for verdict in trace.story(0) if verdict.action != "absent")


def on_tracks(trace):
    return sum(len(track.hits) for track in trace.tracks)


# Summed over events, the measure is larger with the second value. The others are tested above.
EFFECTS = {
    "lines_max": (1, 2, lambda trace: len(trace.tracks)),
    "line_time_slack": (0, 5000, lambda trace: trace.hits_out["road"].sum()),
    "line_fit": ("circles", "centres", lambda trace: math.log(trace.track.angle_err)),
    "line_sigma_added": (1.0, 0, lambda trace: trace.track.chi2),
    "line_branches_max": (1, 32, lambda trace: trace.evidence),
    "line_occupancy": (0.5, 1e-3, on_tracks),
    "line_efficiency": (0.999, 0, lambda trace: trace.evidence),
    "other_sides_min": (1, 1e-4, lambda trace: trace.track.other_sides is not None),
}


@pytest.mark.parametrize("name", EFFECTS)
def test_each_setting_has_its_effect(name, mu2e):
    less, more, measure = EFFECTS[name]
    events = simulate(Simulation(signal="cosmic", muons=2, background=5), 0, 25, mu2e).events

    def total(value):
        chosen = Settings.for_geometry(mu2e).replace(**{name: value})
        return sum(measure(reconstruct(event, mu2e, chosen, record=False)) for event in events)

    assert total(less) < total(more)


def test_every_status_and_setting_of_lines_has_a_test():
    tested = {*EFFECTS, *(name for changes in BY_SETTINGS.values() for name in changes), "trigger_sigma"}
    assert tested == {item.name for item in Settings.declarations() if item.is_for_lines}
    assert {status for status in Status if status >= Status.NO_ROAD} <= set(BY_SETTINGS)


def test_two_runs_of_lines_are_compared_by_angle(long, mu2e):
    loose = Settings.for_geometry(mu2e).replace(line_fit="centres")
    runs = long[:30], [reconstruct(trace.event, mu2e, loose) for trace in long[:30]]
    found = compare(*(Tracks.of_table(results_of(run).table()) for run in runs), 0.1)
    gaps = [math.degrees(a.track.line.angle - b.track.line.angle) for a, b in zip(*runs, strict=True) if b.accepted]
    assert 0 < found.count("disagree") == np.count_nonzero(np.abs(gaps) > 0.1) < 30
    assert found.words("disagree") == "Angles over 0.1° apart"


def test_explain_and_the_notebook_give_a_line_in_its_own_terms(parallel):
    trace = reconstruct(hits_of(parallel, [line_through([3, 100, 0], [-0.25, -0.3, 1])]), parallel)
    (told,) = json.loads(json.dumps(explain_event(trace), allow_nan=False))["tracks"]
    assert told["angle"] == pytest.approx(math.atan(-0.25), abs=2e-4) and told["unmeasured"] == [0, 1, 0]
    assert told["y"] is told["dir_y"] is told["p"] is None
    page = trace._repr_html_()
    assert "<img" in page and "MeV" not in page.split("<img")[0] + describe_event(trace)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"line_chi2_per_ndf_max": 0.1}, "line_chi2_per_ndf_max"),
        ({"line_hits_min": 90}, "line_hits_min"),
        ({"use_amplitude": True, "amplitude_max": 0.1}, "amplitude_max"),
        ({"trigger_time_known": True}, "no line"),
    ],
)
def test_a_lost_line_has_a_cause_and_a_cure_that_works(changes, cause, long, mu2e):
    whole = long[0]
    lost = reconstruct(whole.event, mu2e, whole.settings.replace(**changes))
    assert not lost.accepted and cause_of(lost) == cause and not follow_truth(whole).cause
    cure = find_cure(lost)
    assert len(cure.changes) == 1 and set(cure.changes) <= set(changes)
    cured = reconstruct(whole.event, mu2e, lost.settings.replace(**cure.changes))
    assert cured.accepted and cured.track.line.angle_to(whole.track.direction) < 0.05


def test_a_users_step_is_the_cause_if_it_drops_the_line_and_noise_has_no_cure(long, mu2e):
    @recon.step
    def none_of_it(hits):
        return ~long[0].event.truth.is_signal

    assert follow_truth(reconstruct(long[0].event, mu2e, steps=[none_of_it])).step == "none_of_it"
    for event in simulate(Simulation(signal="cosmic", muons=0), 0, 5, mu2e).events:
        assert not find_cure(reconstruct(event, mu2e)).changes
