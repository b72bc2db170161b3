"""The track is the unit of the table and of all that counts."""

import dataclasses

import numpy as np
import pytest
import uproot

import recon
from recon import Settings, Status
from recon.io.results import write_results
from recon.records.table import QUANTITIES, TrackTable, entries, event_rows
from recon.study import figures
from recon.study.figures.pictures import page
from recon.study.figures.run import Run
from recon.study.stored_run import load_run
from recon.study.summary import results_of, summarise_all, truth_of, truths_of
from tests.several_tracks import several_tracks


@pytest.fixture(scope="module")
def traces(sample_events, meco):
    return several_tracks(sample_events, meco)


@pytest.fixture(scope="module")
def rows(traces):
    return summarise_all(traces)


def test_each_track_has_a_row_with_its_own_particle(traces, rows):
    tracks = [(at, track) for at, trace in enumerate(traces) for track in trace.tracks or [None]]
    assert entries(rows).tolist() == [at for at, _ in tracks] == [0, 0, 0, 1, 2, 3, 3]
    np.testing.assert_array_equal(rows["p"], [track.p if track else np.nan for _, track in tracks])
    np.testing.assert_array_equal(QUANTITIES["track"].values(rows), [1, 2, 3, 1, np.nan, 1, 2])
    assert rows["tracks"].tolist() == [3, 3, 3, 1, 0, 2, 2] and event_rows(rows)["event"].tolist() == [1, 2, 3, 4]
    assert rows["true_p"][:3] == pytest.approx([particle.p for particle in traces[0].event.truth.particles])
    assert np.nanmax(rows["real_lost"]) <= 3


def test_a_rejected_track_does_not_make_its_event_lost(rows):
    assert np.flatnonzero(~rows["accepted"]).tolist() == [2, 4]
    assert np.flatnonzero(QUANTITIES["lost"].values(rows)).tolist() == [4]


def test_the_cut_flow_counts_events_up_to_the_fit_and_then_tracks(rows):
    flow = figures.cut_flow(rows)
    assert [(cut.left, cut.noun) for cut in flow] == [
        (4, "event"),
        (3, "event"),
        (6, "track"),
        (5, "track"),
        (3, "track"),
    ]
    assert [np.flatnonzero(cut.lost).tolist() for cut in flow[1:]] == [[4], [], [2], [0, 5]]
    assert flow[3].efficiency == 5 / 6 and np.isnan(flow[2].efficiency)
    measured = figures.performance(rows)
    assert [measured[name].value for name in ("signal_yield", "tracks", "accepted")] == [3 / 4, 5 / 4, 3 / 4]


def test_a_histogram_counts_what_it_says(rows):
    plots = figures.declared_plots()
    counted = {name: (plots[name].fill(rows).sum(flow=True), plots[name].noun) for name in ("p", "nhit", "true_p")}
    assert counted == {"p": (5, "track"), "nhit": (4, "event"), "true_p": (7, "particle")}
    assert np.flatnonzero(plots["accepted_tracks"].select(rows, 1.5, 2.5)).tolist() == [0, 1, 2, 5, 6]


def test_a_results_file_gives_the_table_back_and_keeps_one_entry_an_event(traces, rows, meco, tmp_path):
    write_results(tmp_path / "r.root", [results_of(traces[:1]), results_of(traces[1:])], meco, Settings())
    table = recon.read_results(tmp_path / "r.root").table()
    assert table.rows.tobytes() == rows.tobytes()
    assert table.hits.tolist() == [hit for trace in traces for track in trace.tracks for hit in track.hits]
    stored = uproot.open(tmp_path / "r.root")["tracks"].arrays()
    assert stored["hit_index"].tolist() == [trace.track.hits.tolist() if trace.track else [] for trace in traces]


def test_the_events_give_further_tracks_the_truth_that_format_2_left_out(traces, rows, meco, tmp_path):
    recon.write_events(tmp_path / "e.root", [trace.event for trace in traces], meco)
    write_results(tmp_path / "r.root", [results_of(traces)], meco, Settings())
    with uproot.update(tmp_path / "r.root") as file:
        del file["further_details"]
    assert np.isnan(recon.read_results(tmp_path / "r.root").table().rows["true_p"][1])
    read = load_run(recon.open_events(tmp_path / "e.root"), tmp_path / "r.root").rows
    for name in ("true_p", "real", "real_lost", "background_left", "particles", "found"):
        np.testing.assert_allclose(read[name], rows[name], rtol=1e-6, err_msg=name)


def test_a_finding_without_the_particle_is_not_held_against_it(traces):
    event, track = traces[1].event, traces[1].track
    real, noise = np.flatnonzero(event.truth.is_signal), np.flatnonzero(event.truth.is_background)

    def held(hit_lists, tracks):
        return [bool(np.isfinite(each.p)) and each.is_signal.any() for each in truths_of(event, hit_lists, tracks)]

    assert held([track.hits, noise[:30], np.r_[noise[:30], real]], 1) == [True, False, False]
    assert held([noise[:20], np.r_[noise, real[:2]], np.r_[noise, real]], 1) == [False, False, True]
    assert held([noise[:20]], 1) == held([None], 0) == [True]
    empty = dataclasses.replace(traces[1], track=None, status=Status.NO_TRACKER_HELIX)
    whole = dataclasses.replace(traces[1], finding_list=(traces[1], empty))
    assert np.isnan(truth_of(whole, empty).p) and truth_of(whole, whole).p == event.truth.p


def test_a_histogram_says_how_many_tracks_it_leaves_out(rows, meco):
    rows = rows.copy()
    rows["true_p"][1] = np.nan
    run = Run(table=TrackTable(rows, np.zeros(0, int)), geometry=meco, settings=Settings(), health=None)
    counts = [picture.caption[0][0] for picture in page("momentum", run)]
    assert (counts[0], counts[-1]) == ("5 accepted tracks", "4 of 5 accepted tracks")


def test_an_accepted_fake_beside_a_lost_particle_is_no_efficiency(rows):
    rows = rows[[5, 6, 3]]
    rows["particles"], rows["found"], rows["fakes"] = 1, [0, 0, 1], [2, 2, 0]
    assert figures.performance(rows)["efficiency"].value == 0.5
