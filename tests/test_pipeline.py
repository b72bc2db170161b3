from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon import CalorimeterHit, Event, Overrides, Settings, Stage, Status, reconstruct
from recon.detector.geometry_file import parse_geometry
from recon.records.reasons import Action

PRESETS = pytest.mark.parametrize("settings", [Settings(), Settings.preset("paper")], ids=["tuned", "paper"])
HIT_ARRAYS = ("module", "view", "straw", "radius")


@pytest.fixture
def event(sample_events):
    return sample_events[22]


def result(trace):
    track = trace.track
    return trace.status, track and (track.p, track.p_err, track.chi2, track.p_backward, track.hits.tolist())


def with_hits(event, hits):
    return replace(event, truth=None, **{name: getattr(event, name)[hits] for name in HIT_ARRAYS})


@PRESETS
def test_truth_and_recording_change_nothing(sample_events, settings):
    for event in sample_events[:6]:
        plain = reconstruct(replace(event, truth=None), None, settings, record=False)
        assert result(reconstruct(event, None, settings)) == result(plain)


@PRESETS
def test_the_order_of_hits_changes_nothing(sample_events, settings):
    for event in sample_events[:6]:
        order = np.random.default_rng(event.number).permutation(len(event))
        status, track = result(reconstruct(with_hits(event, order), None, settings))
        assert (status, track and (*track[:-1], order[track[-1]].tolist())) == result(
            reconstruct(event, None, settings)
        )


def test_threads_change_nothing(sample_events):
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(reconstruct, sample_events[:40]))
    assert list(map(result, together)) == [result(reconstruct(event)) for event in sample_events[:40]]


@PRESETS
def test_an_event_without_a_calorimeter_hit_is_seeded_from_the_tracker(event, settings):
    for hit in (None, CalorimeterHit(np.nan, np.nan, np.nan, np.nan)):
        trace = reconstruct(replace(event, calorimeter=hit), None, settings)
        assert trace.accepted
        assert trace.track.p == pytest.approx(event.truth.p, abs=0.4)
        assert not trace.stages[Stage.CALORIMETER].dropped.any()


@PRESETS
def test_the_trace_is_one_consistent_story(sample_events, settings):
    for event in sample_events[:5]:
        trace = reconstruct(event, None, settings)
        records = list(trace.stages.values())
        assert [record.stage for record in records] == list(Stage)[: len(records)]
        assert records[-1].stage is trace.last_step
        assert all(check.passed for record in records[:-1] for check in record.checks)
        assert trace.accepted == all(check.passed for check in records[-1].checks) == (trace.failed_check is None)
        for hit in range(len(event)):
            story = trace.story(hit)
            assert [verdict.action is Action.DROPPED for verdict in story] == [
                record.dropped[hit] for record in records
            ]
            assert all(verdict.reason and "nan" not in verdict.reason.split() for verdict in story)
            if story[1].action is Action.DROPPED:
                assert story[1].value >= story[1].limit
                assert hit in story[1].related_hits


@PRESETS
def test_the_track_is_tangent_to_its_drift_circles(event, meco, settings):
    track = reconstruct(event, meco, settings).track
    address = (event.module[track.hits], event.view[track.hits], event.straw[track.hits])
    z, angle = meco.wire_z[address], meco.angle[address[:2]]
    across = track.trajectory.project(z, angle)[0] - meco.wire_u[address]
    distance = across * np.cos(track.trajectory.inclination(z, angle))
    assert track.sides * event.radius[track.hits] - distance == pytest.approx(track.forward.residual, abs=0.01)
    assert np.abs(track.forward.pull).max() < 4
    assert track.forward.chi2_increment.sum() == pytest.approx(track.chi2) == track.assignments[0].chi2
    assert track.forward.smoothed.p[0] == pytest.approx(track.backward.filtered.p[0], abs=0.02)


@PRESETS
def test_overrides_rule_single_hits(event, settings):
    plain = reconstruct(event, None, settings)
    hit, side = next(
        (int(h), s) for h, s in zip(plain.track.hits, plain.track.sides, strict=True) if 0.2 < event.radius[h] < 0.5
    )
    masked = reconstruct(event, None, settings, overrides=Overrides(masked=frozenset({hit}), forced=frozenset({hit})))
    assert hit not in masked.track.hits
    assert str(masked.story(hit)[0]) == "dropped at Raw: masked by hand"
    mirror = Overrides(forced=frozenset({hit}), **{"down" if side > 0 else "up": frozenset({hit})})
    track = reconstruct(event, None, settings, overrides=mirror).track
    assert track.sides[track.hits == hit].tolist() == [-side]


def test_a_forced_hit_stays_on_the_track_however_bad(event):
    moved = int(reconstruct(event).track.hits[10])
    radius = event.radius.copy()
    radius[moved] = 2.4 if radius[moved] < 1.2 else 0.0
    event = replace(event, radius=radius)
    free, forced = reconstruct(event), reconstruct(event, overrides=Overrides(forced=frozenset({moved})))
    assert (moved in free.track.hits, moved in forced.track.hits) == (False, True)


@PRESETS
def test_the_schedule_with_the_lower_chi2_gives_the_annealing_its_hits(sample_events, settings):
    records = [reconstruct(event, None, settings).stages.get(Stage.DAF) for event in sample_events[:6]]
    records = [record for record in records if record and all(check.passed for check in record.checks)]
    assert len(records) >= 3
    for record in records:
        chosen, other = record.annealing
        assert chosen.chi2[-1] <= other.chi2[-1]
        assert sorted(chosen.hits[chosen.weights[-1].sum(axis=1) >= 0.5]) == np.flatnonzero(record.hits_out).tolist()


def test_a_hit_in_a_dead_straw_is_dropped_and_costs_the_track_nothing(event):
    hit = int(reconstruct(event).track.hits[10])
    address = [int(getattr(event, name)[hit]) for name in HIT_ARRAYS[:3]]
    trace = reconstruct(event, parse_geometry(f'format = 1\nbase = "meco"\ndead = [{address}]'))
    assert str(trace.story(hit)[0]) == "dropped at Raw: its straw is listed as dead"
    assert trace.accepted and hit not in trace.track.hits and address not in trace.track.silent_straws.tolist()


def test_unusable_hits_are_dropped_with_their_reasons(event):
    hit, count = int(reconstruct(event).track.hits[5]), len(event)
    spoiled = with_hits(event, [*range(count), hit, 0, 1])
    spoiled.radius[count:] = spoiled.radius[hit] + 0.1, np.nan, 900
    trace = reconstruct(spoiled)
    assert result(trace) == result(reconstruct(event))
    for offset, words in enumerate((f"hit {hit} is in the same straw", "no drift radius", "far outside the straw")):
        assert words in trace.story(count + offset)[0].reason


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"view": np.array([12])}, "hit 0 has view 12"),
        ({"straw": np.array([-1])}, "straw -1"),
        ({"module": np.array([0.5])}, "not whole numbers"),
        ({"module": np.array([0, 1])}, "2 values of module"),
        ({"fault": "row 7 is cut short"}, "row 7"),
    ],
)
def test_a_bad_event_has_a_status_of_its_own(event, change, words):
    trace = reconstruct(replace(with_hits(event, [0]), **change))
    assert trace.status is Status.BAD_EVENT
    assert words in trace.reason


def test_lists_and_narrow_types_make_the_same_event(event):
    other = replace(event, module=event.module.tolist(), straw=event.straw.astype("u8"), radius=event.radius.tolist())
    assert result(reconstruct(other)) == result(reconstruct(event))


def test_no_hits_are_too_few(event):
    assert reconstruct(with_hits(event, [])).status is Status.TOO_FEW_HITS


@PRESETS
def test_every_straw_fired_ends_with_a_named_status(meco, settings):
    module, view, straw = np.indices(meco.shape).reshape(3, -1)
    event = Event(module=module, view=view, straw=straw, radius=np.ones(len(module)))
    assert reconstruct(event, meco, settings).status is Status.TOO_MANY_HITS
    assert reconstruct(event, meco, settings.replace(hits_max=20_000)).status is Status.TOO_FEW_AFTER_COMPTON


@PRESETS
def test_a_search_says_when_it_reaches_its_bound(sample_events, settings):
    event = sample_events[22]
    background = replace(with_hits(event, event.truth.is_background), calorimeter=None)
    trace = reconstruct(background, None, settings.replace(combinations_max=10))
    assert trace.status is Status.TRACKER_SEARCH_BOUND
    assert trace.stages[Stage.TRACKER].search.bounded
    assert "bound" in trace.reason


@st.composite
def extreme_settings(draw):
    """A few settings at the ends of their ranges, or with another of their choices."""
    costly = {"combinations_max", "branches_max", "p_min", "p_max", "pitch_min", "pitch_max", "seeding", "phase_step"}
    declarations = [item for item in Settings.declarations() if item.name not in costly]
    chosen = draw(st.lists(st.sampled_from(declarations), min_size=3, max_size=10))
    values = {item.name: draw(st.sampled_from(item.choices or item.limits or (False, True))) for item in chosen}
    return Settings(seeding=draw(st.sampled_from(["stereo", "one_view"])), combinations_max=3000).replace(**values)


@given(extreme_settings(), st.integers(0, 199), st.sampled_from([1.0, 0.5, 0.05]))
def test_no_setting_gives_an_exception_or_a_silent_nan(sample_events, settings, position, share):
    event = sample_events[position]
    event = with_hits(event, np.random.default_rng(position).random(len(event)) < share)
    trace = reconstruct(event, None, settings)
    assert all(verdict.reason for hit in range(0, len(event), 7) for verdict in trace.story(hit))
    assert not trace.accepted or np.isfinite([trace.track.p, trace.track.p_err, trace.track.chi2]).all()
