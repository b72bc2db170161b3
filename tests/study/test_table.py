"""The table of a run, and its file."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
import uproot

import recon
from recon import InputError, Settings, Status
from recon.io import results as results_file
from recon.io.results import write_results
from recon.records import table
from recon.records.event import Particle
from recon.records.reasons import Check
from recon.records.status import AddedStage
from recon.steps import pipeline
from recon.steps.step import Outcome, Step
from recon.study import figures
from recon.study.runs import reconstruct_files
from recon.study.summary import results_of, summarise


@pytest.fixture(scope="module")
def traces(sample_events):
    traces = [recon.reconstruct(event, record=False) for event in sample_events[:12]]
    return [trace for trace in traces if trace.accepted]


def test_all_tracks_has_every_fitted_track_across_parts_and_baskets(traces, meco, tmp_path, monkeypatch):
    monkeypatch.setattr(results_file, "_BASKET", 3)
    first = traces[0]
    lost = dataclasses.replace(first, track=None, status=Status.NO_TRACKER_HELIX)
    track = dataclasses.replace(first.track, hits=first.track.hits[2:], sides=first.track.sides[2:], p=90.0, t0=712.5)
    second = dataclasses.replace(first, track=track, status=Status.CHI2)
    both = dataclasses.replace(first, finding_list=(first, second, lost))
    parts = [results_of(part) for part in ([lost], [traces[2], both], [lost], [both])]
    write_results(tmp_path / "r.root", parts, meco, Settings())
    tracks = [traces[2].track, first.track, second.track, first.track, second.track]
    stored = uproot.open(tmp_path / "r.root")["all_tracks"].arrays()
    assert stored["entry"].tolist() == [1, 2, 2, 4, 4]
    assert stored["accepted"].tolist() == [True, True, False, True, False]
    for name in ("p", "p_err", "p_forward", "p_backward", "pitch", "chi2", "ndf", "charge", "t0"):
        np.testing.assert_array_equal(stored[name].to_numpy(), [getattr(track, name) for track in tracks])
    results = recon.read_results(tmp_path / "r.root")
    for read in (stored, results.all_tracks):
        assert read.hit_index.tolist() == [track.hits.tolist() for track in tracks]
        assert read.hit_side.tolist() == [track.sides.tolist() for track in tracks]
    assert results.rows[["tracks", "accepted_tracks"]].tolist() == [(0, 0), (1, 1), (2, 1), (0, 0), (2, 1)]


def test_a_file_without_truth_gives_the_same_tracks(sample_events, meco, tmp_path):
    events = sample_events[:4]
    for name, written in (("with", events), ("without", [dataclasses.replace(e, truth=None) for e in events])):
        recon.write_events(tmp_path / f"{name}.root", written, meco)
        reconstruct_files([recon.open_events(tmp_path / f"{name}.root")], tmp_path / f"{name}-r.root", jobs=1)
    for tree in ("tracks", "all_tracks"):
        one, other = (uproot.open(tmp_path / f"{name}-r.root")[tree].arrays() for name in ("with", "without"))
        assert repr(one.tolist()) == repr(other.tolist())
    assert recon.read_results(tmp_path / "with-r.root").rows["true_p"] == pytest.approx([e.truth.p for e in events])


def test_a_row_is_held_against_the_particle_that_made_most_of_its_track(traces):
    trace, truth = traces[0], traces[0].event.truth
    owners = np.where(truth.is_signal, 1, -1)
    owners[[hit for hit in trace.track.hits if truth.is_signal[hit]][:3]] = 0
    particles = tuple(Particle(np.zeros(3), np.array([0, 0, p])) for p in (60.0, 90.0))
    truth = dataclasses.replace(truth, particle_list=particles, hit_particle=owners)
    row = summarise(dataclasses.replace(trace, event=dataclasses.replace(trace.event, truth=truth))).rows[0]
    assert (row["true_p"], row["real"]) == (90, np.sum(owners == 1))


def test_an_added_step_is_counted_and_named_also_in_another_process(traces, meco, tmp_path, monkeypatch):
    def even_events(attempt):
        check = Check("remainder", attempt.context.event.number % 2, "≤", 0)
        return Outcome(kept=attempt.kept, reasons=tuple, cuts=((check, Status.ENDED_BY_ADDED_STEP),))

    steps = pipeline.STEPS
    monkeypatch.setattr(pipeline, "STEPS", [*steps[:-4], Step(AddedStage("even_events"), even_events), *steps[-4:]])
    results = results_of(recon.reconstruct(trace.event, record=False) for trace in traces)
    write_results(tmp_path / "r.root", [results], meco, Settings())
    odd, sent = sum(trace.event.number % 2 for trace in traces), pickle.dumps(results)
    for receive in (lambda: pickle.loads(sent), lambda: recon.read_results(tmp_path / "r.root")):
        monkeypatch.setattr(table, "_STEP_LISTS", {})
        rows = receive().rows
        assert [(loss.step, loss.rows.sum()) for loss in figures.losses(rows)] == [("even_events", odd)]
        cut = figures.cut_flow(rows)[1]
        assert (cut.label, cut.lost.sum()) == ("Step “Even events”", odd)
        before, added = figures.suppression(rows)[2:4]
        assert (added.stage, added.hits) == ("even_events", before.hits)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_results_of_each_format_open(suffix, version):
    results = recon.read_results(Path(__file__).with_name("data") / f"results_{version}.{suffix}")
    assert results.rows[["event", "subrun", "accepted", "charge", "tracks"]].tolist() == [(1, 0, True, -1, 1)]
    assert results.rows[["pdg", "decision", "partner"]].tolist() == [(11, 0, -1)]
    assert np.isnan(results.rows["dir_z"][0]) == (version == 2)
    assert results.about["format"] == version


def test_an_unknown_status_is_refused(traces, meco, tmp_path):
    results = results_of(traces[:1])
    results.rows["status"] = 999
    write_results(tmp_path / "r.csv", [results], meco, Settings())
    with pytest.raises(InputError, match="status 999"):
        recon.read_results(tmp_path / "r.csv")
