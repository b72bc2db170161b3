"""Users' steps in the engine: what they see, what their answers do, and how their errors are told."""

import dataclasses
import pickle
import threading

import numpy as np
import pytest

import recon
import resources
from recon import InputError, Settings, Status
from recon.diagnosis.explain import explain_event
from recon.kernels.tables import settings_table
from recon.settings.stored import dumps_settings, loads_settings
from recon.steps.context import Context
from recon.steps.user.loading import as_steps
from recon.study.figures.cut_flow import cut_flow
from recon.study.summary import summarise_all

EXAMPLES = resources.example_steps()


@recon.step(after="raw")
def inner(hits, straw_max=recon.setting(40, "The outermost straw kept.", (0, 59))):  # noqa: B008
    return hits.cut("straw {n}", hits.straw, at_most=straw_max)


def returning(answer, **place):
    @recon.step(**place)
    def mine(hits):
        return answer(hits)

    return mine


@pytest.fixture(scope="module")
def event(sample_events):
    return sample_events[3]


@pytest.fixture(scope="module")
def plain(event):
    return recon.reconstruct(event)


@pytest.fixture(scope="module")
def pulses():
    return recon.open_events(resources.sample_pulses())


@pytest.mark.parametrize("preset", ["tuned", "paper"])
@pytest.mark.parametrize("after", ["slices", "raw", "compton", "calorimeter", "tracker", "restore", "daf"])
def test_a_dropped_hit_stays_out_and_bears_the_name_of_the_step(event, preset, after):
    settings = Settings.preset(preset)
    before = recon.reconstruct(event, settings=settings)
    always_in = np.logical_and.reduce(list(before.hits_out.values()))
    victims = always_in.nonzero()[0][2:5]
    step = returning(lambda hits: hits.kept & ~np.isin(hits.index, victims), after=after)
    trace = recon.reconstruct(event, settings=settings, steps=[step])
    assert trace.track is not None and not trace.on_track[victims].any()
    assert trace.steps.index("mine") == (0 if after == "slices" else trace.steps.index(after) + 1)
    assert [explain_event(trace)["hits"][hit]["stage"] for hit in victims] == ["mine"] * 3
    unrecorded = recon.reconstruct(event, settings=settings, steps=[step], record=False)
    assert unrecorded.track.p == trace.track.p


@pytest.mark.parametrize("answer", [lambda hits: hits.kept, lambda hits: hits.index, lambda hits: list(hits.kept)])
def test_a_step_that_keeps_all_changes_nothing(event, plain, answer):
    trace = recon.reconstruct(event, steps=returning(answer, after="compton"))
    assert trace.track.p == plain.track.p
    assert (trace.hits_out["mine"] == plain.hits_out["compton"]).all()


def test_a_forced_hit_passes_the_step(event, plain):
    hit = int(plain.track.hits[3])
    step, forced = returning(lambda hits: hits.index != hit), recon.Overrides(forced=frozenset({hit}))
    assert recon.reconstruct(event, steps=[step], overrides=forced).on_track[hit]


def test_hits_are_the_event_s_own_read_only_and_lead_to_no_truth(event, plain, meco):
    seen = []
    event = dataclasses.replace(event, along=np.linspace(-300, 300, len(event)))
    with_others = dataclasses.replace(event, other_tracks=(recon.OtherTrack(hits=[1, 2]),))
    recon.reconstruct(with_others, steps=[returning(lambda hits: seen.append(hits) or hits.kept, after="restore")])
    hits, address = seen[0], (event.module, event.view, event.straw)
    assert (hits.straw == event.straw).all() and (hits.radius == event.radius).all() and np.isnan(hits.time).all()
    assert (hits.u == meco.wire_u[address]).all() and (hits.z == meco.wire_z[address]).all()
    assert np.allclose(hits.x * np.cos(hits.angle) + hits.y * np.sin(hits.angle), hits.u)
    assert np.allclose(hits.y * np.cos(hits.angle) - hits.x * np.sin(hits.angle), event.along)
    assert hits.helix == plain.helix and hits.clusters == event.clusters
    assert np.median(hits.distance(hits.helix)[plain.track.hits]) < 3 < np.median(hits.distance(hits.helix))
    arrays = [value for value in vars(hits).values() if isinstance(value, np.ndarray)]
    assert len(arrays) > 10 and not any(array.flags.writeable for array in arrays)
    assert not np.shares_memory(hits.radius, event.radius) and event.radius.flags.writeable
    everything = pickle.dumps(hits)
    assert not any(name in everything for name in (b"Truth", b"OtherTrack", b"Event"))


def test_a_cut_gives_its_value_limit_and_setting(event):
    settings = Settings().with_steps([inner]).replace(**{"inner.straw_max": 30})
    trace, hit = recon.reconstruct(event, settings=settings), int(np.argmax(event.straw == 31))
    verdict = trace.story(hit)[1]
    assert (verdict.value, verdict.limit, verdict.setting) == (31, 30, "inner.straw_max")
    assert str(verdict) == "dropped at Inner: straw {n} = 31 (must be ≤ 30)"
    assert (trace.hits_out["inner"] == (event.straw <= 30)).all()


def test_cuts_and_masks_all_apply_and_an_unmeasured_value_passes(event):
    def answer(hits):
        module = hits.cut("module", hits.module, at_least=2, at_most=9)
        return [module, hits.cut("time", hits.time, at_most=0), hits.view != 3]

    trace = recon.reconstruct(event, steps=[returning(answer)])
    assert (trace.hits_out["mine"] == (event.module >= 2) & (event.module <= 9) & (event.view != 3)).all()


def test_a_cut_on_the_event_ends_it_and_stands_in_the_cut_flow(sample_events):
    step = returning(lambda hits: hits.cut("hits", len(hits), at_most=320))
    traces = [recon.reconstruct(event, steps=[step], record=False) for event in sample_events[:12]]
    busy = [len(trace.event) > 320 for trace in traces]
    assert [trace.status is Status.ENDED_BY_ADDED_STEP for trace in traces] == busy and 0 < sum(busy) < 12
    ended = traces[busy.index(True)]
    assert ended.reason == f"Ended at Mine: hits = {len(ended.event)} (must be ≤ 320)."
    assert {cut.label: cut.left for cut in cut_flow(summarise_all(traces))}["Step “Mine”"] == 12 - sum(busy)


@pytest.mark.parametrize("replaces", ["tracker", ("calorimeter", "tracker")])
@pytest.mark.parametrize("form", ["indices", "mask", "helix", "generator"])
def test_a_finder_s_candidates_go_through_the_fit(event, plain, replaces, form):
    decoy = dataclasses.replace(plain.helix, phase=plain.helix.phase + 2)
    found = {"indices": plain.track.hits.tolist(), "mask": plain.on_track}.get(form, plain.helix)
    step = returning(lambda hits: iter([decoy, found]) if form == "generator" else [decoy, found], replaces=replaces)
    trace = recon.reconstruct(event, steps=[step])
    assert trace.accepted and trace.track.p == pytest.approx(plain.track.p, abs=0.05)
    assert "tracker" not in trace.steps and ("calorimeter" in trace.steps) == (replaces == "tracker")
    good, bad = trace.stages["mine"].search.candidates
    assert not good.rejection and bad.rejection and bad.helix.phase == pytest.approx(np.angle(np.exp(1j * decoy.phase)))
    assert set(good.seed_hits) == (set(plain.track.hits.tolist()) if form in ("indices", "mask") else set())


@pytest.mark.parametrize("found", [[], [[1, 2]]])
def test_a_finder_that_finds_nothing_ends_the_event(event, found):
    trace = recon.reconstruct(event, steps=[returning(lambda hits: found, replaces="tracker")])
    assert (trace.status, trace.last_step, trace.failed_check.value) == (Status.ENDED_BY_ADDED_STEP, "mine", 0)


def test_the_examples_find_most_tracks(sample_events):
    for steps in (EXAMPLES["hough"], EXAMPLES["lonely_hits"]):
        traces = [recon.reconstruct(event, steps=steps, record=False) for event in sample_events[:30]]
        assert sum(trace.accepted and abs(trace.track.p - trace.event.truth.p) < 1 for trace in traces) >= 25
    assert any((trace.hits_out["lonely_hits"] != trace.hits_out["compton"]).any() for trace in traces)


def test_in_a_pulse_a_step_runs_once_a_slice_and_its_drops_hold_in_all(pulses):
    calls = []

    def drop_some_once(hits):
        calls.append(hits)
        return hits.kept & (hits.straw % 9 > 0 if len(calls) == 1 else True)

    settings = Settings.for_geometry(pulses.geometry).replace(slice_length=600)
    trace = recon.reconstruct(pulses[1], pulses.geometry, settings, steps=[returning(drop_some_once, after="slices")])
    assert sorted(hits.time_slice for hits in calls) == [(each.start, each.end) for each in trace.slices]
    dropped = calls[0].kept & (calls[0].straw % 9 == 0)
    assert any((hits.kept & dropped).any() for hits in calls[1:]), "the slices must overlap"
    assert not any((finding.hits_out["mine"] & dropped).any() for finding in trace.findings)


def test_an_error_in_one_slice_ends_the_whole_pulse(pulses):
    calls = []
    step = returning(lambda hits: calls.append(1) or (hits.kept if len(calls) < 2 else 1 / 0), after="slices")
    trace = recon.reconstruct(pulses[0], pulses.geometry, steps=[step])
    assert (trace.status, trace.tracks) == (Status.ERROR_IN_ADDED_STEP, ())


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("return np.zeros(3) + np.zeros(4)", "ValueError: operands could not be broadcast"),
        ("return np.linalg.inv(np.zeros((2, 2)))", "LinAlgError: Singular matrix"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("hits.kept[0] = False", "read-only"),
        ("return hits.truth", "no attribute 'truth'"),
        ("return hits.kept[:5]", "it returned a mask of 5 values for 294 hits"),
        ("return hits.radius", "it returned an array of float64"),
        ("return hits.kept * 1", "it returned a 0 or 1 for each hit"),
        ("return [294]", "it returned index 294"),
        ("return True", "it returned a single bool"),
        ("return np.ones((2, 294), bool)", "it returned an array of shape (2, 294)"),
        ("hits.kept & (hits.straw < 55)", "it returned None"),
        ("return hits.cut('u', hits.u[:3], at_most=1)", "one for each of the 294 hits"),
        ("return hits.cut('u', hits.u)", "needs a number"),
    ],
)
def test_an_error_ends_the_event_and_shows_the_user_s_line(event, tmp_path, line, problem):
    path = tmp_path / "mine.py"
    path.write_text(f"import numpy as np, recon\n@recon.step(after='raw')\ndef mine(hits):\n    n = 1\n    {line}\n")
    trace = recon.reconstruct(event, steps=path)
    assert (trace.status, trace.last_step) == (Status.ERROR_IN_ADDED_STEP, "mine")
    assert problem in trace.reason and trace.reason.endswith(f"(mine.py, line 5: {line})")
    assert pickle.loads(pickle.dumps(trace)).stages["mine"].error.line == 5


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda: recon.step(after="kalman"), "not after 'kalman'"),
        (lambda: recon.step("raw"), "after='raw'"),
        (lambda: recon.step(replaces="daf"), "not 'daf'"),
        (lambda: recon.step(after="raw", replaces="tracker"), "not both"),
        (lambda: recon.step(lambda hits: None), "`def`"),
        (lambda: recon.step(np.allclose), "must have a default"),
        (lambda: recon.setting("word"), "needs `choices`"),
        (lambda: as_steps([np.sum]), "sum is not a step"),
        (lambda: as_steps("absent.py"), "No such file"),
        (lambda: as_steps(resources.__file__), "no function under @recon.step"),
        (lambda: Settings().with_steps([returning(len), returning(len)]), "Two steps are named mine"),
        (lambda: Settings().with_steps(as_steps([EXAMPLES["hough"], returning(len, replaces="tracker")])), "both"),
        (lambda: Settings().with_steps([inner]).replace(**{"inner.straw_max": 60}), "from 0 to 59"),
    ],
)
def test_a_wrong_declaration_is_refused(make, problem):
    with pytest.raises(InputError, match=problem):
        make()


def test_settings_carry_steps_and_leave_the_kernels_table_alone(event, meco):
    settings = Settings().with_steps([inner]).replace(p_min=80, **{"inner.straw_max": 30})
    assert settings.changes_from(Settings()) == {"inner.straw_max": 30, "p_min": 80}
    assert settings.replace(p_min=72, **{"inner.straw_max": 40}) == Settings().with_steps([inner]) != Settings()
    assert settings.with_steps([]) == settings.plain == Settings(p_min=80)
    table = Context(event, meco, settings, recon.Overrides(), False).settings_table
    assert table.dtype == settings_table(Settings()).dtype
    twin = pickle.loads(pickle.dumps(settings))
    assert {twin: 1}[settings] and recon.reconstruct(event, settings=twin).story(0)[1].limit == 30


def test_a_changed_value_outlives_a_reload_unless_its_default_was_edited(tmp_path):
    def version(a, b):
        (tmp_path / "s.py").write_text(f"import recon\n@recon.step\ndef s(hits, a={a}, b={b}): return hits.kept")
        return as_steps(tmp_path / "s.py")

    settings = Settings().with_steps(version(1, 1)).replace(**{"s.a": 5, "s.b": 5}).with_steps(version(1, 2))
    assert (settings.as_dict()["s.a"], settings.as_dict()["s.b"]) == (5, 2)


def test_a_function_that_cannot_travel_says_so(event):
    lock = threading.Lock()
    settings = Settings().with_steps([returning(lambda hits: lock and hits.kept)])
    assert recon.reconstruct(event, settings=settings).accepted
    assert "cannot be sent" in recon.reconstruct(event, settings=pickle.loads(pickle.dumps(settings))).reason


def test_a_settings_file_names_a_step_and_keeps_its_values_for_when_it_is_loaded():
    steps = as_steps(EXAMPLES["hough"])
    settings = Settings(p_min=80).with_steps(steps).replace(**{"hough.peaks": 9})
    loaded = loads_settings(text := dumps_settings(settings))
    assert "def " not in text and loaded.steps == () and loaded.named_steps[0].file == str(EXAMPLES["hough"])
    assert loads_settings(dumps_settings(loaded)) == loaded and loaded.with_steps(steps) == settings
    for wrong in ("steps = 3", "steps.a = 3", "steps.a.peaks = 3", "steps.a.file = 3", "steps.a.values.b = [1]"):
        with pytest.raises(InputError, match="steps"):
            loads_settings(wrong)
