"""Every quantity of a run's table, worked out again the plain way. A new one fails here until it has a line in PLAIN.

What the table copies from a Track is held against truth in test_track_members.py.
"""

from collections import Counter
from dataclasses import replace
from math import degrees, nan

import numpy as np
import pytest
from scipy.optimize import least_squares

import recon
from recon import Settings, reconstruct
from recon.io.results import write_results
from recon.records.helix import Helix
from recon.records.table import QUANTITIES, UNKNOWN, Words, by_step, step_lists
from recon.study.summary import results_of
from tests.events import joined, with_hits


def of_track(value):
    return lambda trace: value(trace.track) if trace.track else nan


def with_truth(value, needs_track=False):
    """`value` gets the trace, the particle that made most of the hits found, and the set of all its hits."""

    def plain(trace):
        truth, found = trace.event.truth, trace.track or trace.time_slice
        if truth is None or (needs_track and not trace.track):
            return nan
        counts = Counter(owner for owner in truth.owners[found.hits if found else []] if owner >= 0)
        index = counts.most_common(1)[0][0] if counts else 0
        real = set(np.flatnonzero((truth.owners == index) & truth.is_signal))
        return value(trace, truth.particles[index], real) if truth.particles else value(trace, NOBODY, real)

    return plain


class NOBODY:
    p = initial_momentum = nan


def background(trace):
    return set(np.flatnonzero(trace.event.truth.origin >= 3))


def finders(trace):
    """For each accepted track, the particle that it found, or None."""
    truth = trace.event.truth
    for track in (finding.track for finding in trace.findings if finding.accepted):
        owner, count = Counter(truth.owners[track.hits]).most_common(1)[0]
        is_found = owner >= 0 and count >= 2 / 3 * len(track.hits) and truth.particles[owner].charge != -track.charge
        yield owner if is_found else None


def in_window(trace):
    return {n for n, each in enumerate(trace.event.truth.particles) if each.p > (87 if each.charge > 0 else 100)}


def each_step(count):
    return lambda trace: {step: count(trace, set(np.flatnonzero(hits))) for step, hits in trace.hits_out.items()}


def tracker_count(trace, place):
    search = trace.stages["tracker"].search if "tracker" in trace.stages else None
    return 0 if search is None else (dict(search.counts)["Seeds in the pitch window"], search.valid)[place]


PLAIN = {
    "event": lambda trace: trace.event.number,
    "run": lambda trace: trace.event.run,
    "subrun": lambda trace: trace.event.subrun,
    "nhit": lambda trace: len(trace.event.straw),
    "accepted": lambda trace: trace.reason.startswith("Accepted"),
    "lost": lambda trace: trace.reason.startswith("Ended"),
    "fitted": lambda trace: trace.track is not None,
    "status": lambda trace: trace.status.name.lower(),
    "stage": lambda trace: "" if trace.accepted else list(trace.stages)[-1],
    "cause": lambda trace: trace.failed_check.setting if trace.failed_check and trace.event.truth else "",
    "p": of_track(lambda track: track.p),
    "p_err": of_track(lambda track: track.p_err),
    "p_forward": of_track(lambda track: track.forward.p),
    "p_backward": of_track(lambda track: track.backward.p),
    "pitch": of_track(lambda track: degrees(track.pitch)),
    "chi2": of_track(lambda track: track.chi2),
    "ndf": of_track(lambda track: len(track.hits) - 5),
    "chi2_ndf": of_track(lambda track: track.chi2 / (len(track.hits) - 5)),
    "charge": of_track(lambda track: track.charge),
    "t0": of_track(lambda track: track.t0),
    "t0_err": of_track(lambda track: track.t0_err),
    "pdg": of_track(lambda track: track.pdg),
    "direction": lambda trace: trace.track.hypothesis.label.split()[1] if trace.track else "",
    "decision": lambda trace: trace.track.decision if trace.track else "",
    **{axis: of_track(lambda track, n=n: track.position[n]) for n, axis in enumerate("xyz")},
    **{f"dir_{axis}": of_track(lambda track, n=n: track.direction[n]) for n, axis in enumerate("xyz")},
    "partner": of_track(lambda track: track.partner),
    "track_hits": of_track(lambda track: len(track.hits)),
    "evidence": lambda trace: next(
        (check.value for record in trace.stages.values() for check in record.checks if check.setting == "evidence_min"),
        nan,
    ),
    "tracks": lambda trace: sum(finding.track is not None for finding in trace.findings),
    "accepted_tracks": lambda trace: sum(finding.reason.startswith("Accepted") for finding in trace.findings),
    "rank": lambda trace: 0,
    "track": of_track(lambda track: 1),
    "straw_centre_p": lambda trace: trace.stages["restore"].curve.p if "daf" in trace.stages else nan,
    "single_helix_p": lambda trace: trace.single_helix_p,
    "four_hit_combinations": lambda trace: tracker_count(trace, 0),
    "five_hit_combinations": lambda trace: tracker_count(trace, 1),
    "steps": lambda trace: trace.steps,
    "last_step": lambda trace: trace.steps.index(list(trace.stages)[-1]),
    "hits_out": each_step(lambda trace, hits: len(hits)),
    "real_out": each_step(lambda trace, hits: with_truth(lambda trace, _, real: len(hits & real))(trace)),
    "background_out": each_step(lambda trace, hits: len(hits & background(trace)) if trace.event.truth else nan),
    "true_p": with_truth(lambda trace, particle, real: particle.p),
    "initial_p": with_truth(lambda trace, particle, real: particle.initial_momentum),
    "real": with_truth(lambda trace, particle, real: len(real)),
    "background": with_truth(lambda trace, *_: len(background(trace))),
    "real_lost": with_truth(lambda trace, particle, real: len(real - set(trace.track.hits)), True),
    "background_left": with_truth(lambda trace, *_: len(background(trace) & set(trace.track.hits)), True),
    "dp": with_truth(lambda trace, particle, real: trace.track.p - particle.p, True),
    "pull": with_truth(lambda trace, particle, real: (trace.track.p - particle.p) / trace.track.p_err, True),
    "particles": with_truth(lambda trace, *_: len(trace.event.truth.particles)),
    "found": with_truth(lambda trace, *_: len(set(finders(trace)) - {None})),
    "fakes": with_truth(lambda trace, *_: list(finders(trace)).count(None)),
    "in_window": with_truth(lambda trace, *_: len(in_window(trace))),
    "found_in_window": with_truth(lambda trace, *_: len(in_window(trace) & set(finders(trace)))),
}


@pytest.fixture(scope="module")
def traces(sample_events, sample_pulses):
    """Accepted, lost early and lost late; without truth; with a fake; and pulses with several tracks."""
    event, v7 = replace(sample_events[22], run=7, subrun=3), recon.load_geometry("mu2e-v7")
    slow = min(sample_events, key=lambda event: abs(event.truth.p - 97))
    half_real = np.where(event.truth.is_signal & (np.cumsum(event.truth.is_signal) % 2 == 0), 4, event.truth.origin)
    events = [*sample_events[:12], slow, replace(event, truth=None)]
    events.append(replace(event, truth=replace(event.truth, origin=half_real)))
    cuts = Settings(hits_max=100), Settings(annealing_chi2_max=1), Settings(p_err_max=0.01)
    return [
        *(trace for trace in map(reconstruct, events) if trace.accepted),
        *(reconstruct(event, None, settings) for settings in cuts),
        *(trace for pulse in sample_pulses if (trace := reconstruct(pulse, v7)).accepted),
    ]


@pytest.fixture(scope="module")
def rows(traces):
    return results_of(traces).rows


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_a_results_file_gives_back_each_quantity_that_it_holds(suffix, rows, traces, meco, tmp_path):
    write_results(tmp_path / f"results.{suffix}", [results_of(traces)], meco, Settings())
    read = recon.read_results(tmp_path / f"results.{suffix}").rows
    for name in rows.dtype.names:
        if suffix == "root" or not (QUANTITIES[name].needs_truth or QUANTITIES[name].kind is list):
            np.testing.assert_array_equal(read[name], rows[name], name)


# Checked in test_lines.py.
OF_LINES = (
    "angle",
    "angle_err",
    "angle_off",
    "other_sides",
    "projected",
    "unmeasured_x",
    "unmeasured_y",
    "unmeasured_z",
)


@pytest.mark.parametrize("name", [name for name in QUANTITIES if name not in OF_LINES])
def test_each_quantity(name, rows, traces):
    expected, values = [PLAIN[name](trace) for trace in traces], QUANTITIES[name].values(rows)
    assert len(set(map(repr, expected)) - {"nan"}) > 1 or name in ("rank", "track"), (
        "the sample must tell a right value from a constant"
    )
    if name == "steps":
        assert [step_lists(rows)[code] for code in values] == expected
    elif isinstance(values, Words):
        assert [values.names[code] for code in values.codes] == expected
    elif isinstance(expected[0], dict):
        for step in traces[-1].steps:
            np.testing.assert_array_equal(by_step(rows, name, step), [each.get(step, nan) for each in expected])
    else:
        values = np.where(values == UNKNOWN, nan, values) if QUANTITIES[name].kind is list else values
        np.testing.assert_allclose(values, expected, rtol=1e-6, atol=2e-4)


def plain_helix_momentum(trace, hits, signed_radii):
    """By least squares, through points at these distances from the wires."""
    event, geometry, start = trace.event, trace.geometry, trace.helix
    address = event.module[hits], event.view[hits], event.straw[hits]
    u, z, angle = geometry.wire_u[address], geometry.wire_z[address], geometry.angle[address[:2]]
    beta = trace.track.trajectory.inclination(z, angle)
    u, z = u + signed_radii * np.cos(beta), z - signed_radii * np.sin(beta)
    first = [start.x0, start.y0, start.radius, start.phase, start.turn_rate]
    fit = least_squares(lambda x: Helix(*x, geometry.field).project(z, angle)[0] - u, first, x_scale="jac")
    return Helix(*fit.x, geometry.field).p


@pytest.fixture(scope="module")
def clean_traces(sample_events):
    traces = (reconstruct(with_hits(event, event.truth.is_signal)) for event in sample_events[:16])
    return [trace for trace in traces if trace.accepted]


def test_the_single_helix_goes_through_the_drift_points(clean_traces):
    plain = [plain_helix_momentum(t, t.track.hits, t.track.sides * t.event.radius[t.track.hits]) for t in clean_traces]
    assert np.median(np.abs(np.subtract([trace.single_helix_p for trace in clean_traces], plain))) < 0.005


def test_the_first_helix_goes_through_the_straw_centres(clean_traces):
    plain = [plain_helix_momentum(trace, np.flatnonzero(trace.hits_out["restore"]), 0) for trace in clean_traces]
    assert np.median(np.abs(np.subtract([trace.helix.p for trace in clean_traces], plain))) < 0.08


def test_the_evidence_grows_with_the_real_hits(clean_traces):
    hits, evidence = np.array([(len(trace.track.hits), trace.evidence) for trace in clean_traces]).T
    assert np.corrcoef(hits, evidence)[0, 1] > 0.8
    # A hit on the track is some 1 / occupancy = 50 times as likely as one of background, and better placed.
    assert 2 < np.median(evidence / hits) < 6


def test_the_share_of_unexplained_straws_is_that_of_the_hits_taken_away(clean_traces):
    def share(event):
        checks = reconstruct(event).stages["kalman"].checks
        return next(check.value for check in checks if check.setting == "unexplained_max")

    events = [trace.event for trace in clean_traces if len(trace.event) > 25]
    assert np.median([share(event) for event in events]) < 0.04
    assert np.median([share(with_hits(e, np.arange(len(e)) % 5 != 2)) for e in events]) == pytest.approx(0.19, abs=0.05)


def test_of_two_tracks_the_longer_is_the_one_found(clean_traces):
    short, *_, long = sorted(clean_traces, key=lambda trace: len(trace.event))
    for pair in ((short, long), (long, short)):
        track = reconstruct(joined(*(trace.event for trace in pair))).track
        assert track.p == pytest.approx(long.track.p, abs=0.1) and len(track.hits) >= len(long.track.hits) - 1
