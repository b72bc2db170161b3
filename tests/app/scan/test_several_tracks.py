"""The list and the window on pulses with several tracks, and on slices that gave none."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt

import recon
from app.scan.panels.table_model import HEADINGS
from recon.base.user_folders import results_folder
from recon.study.summary import results_of


@pytest.fixture(scope="module")
def pulses(sample_pulses, tmp_path_factory):
    """A file of one pulse with a single accepted track and two with several, and their traces."""
    geometry = recon.load_geometry("mu2e-v7")
    traces = [recon.reconstruct(event, geometry) for event in sample_pulses[:12]]
    counts = [sum(each.accepted for each in trace.findings) for trace in traces]
    chosen = [traces[counts.index(1)], *[trace for trace, count in zip(traces, counts, strict=True) if count > 1][:2]]
    path = tmp_path_factory.mktemp("pulses") / "pulses.root"
    recon.write_events(path, [trace.event for trace in chosen], geometry)
    return path, chosen


def cell(desk, row, name):
    return desk.panel.table.model().index(row, [heading.name for heading in HEADINGS].index(name)).data()


def test_a_filter_lists_an_event_by_its_second_track_and_opens_it_on_that(make_desk, pulses):
    path, traces = pulses
    desk, second = make_desk(path), traces[1].tracks[1]
    desk.filter(f"accepted and abs(p - {second.p}) < 0.001")
    assert desk.listed == [1] and desk.session.trace.track.p == second.p
    assert [cell(desk, 0, name) for name in ("track", "p")] == [f"2/{len(traces[1].tracks)}", f"{second.p:.2f}"]
    assert cell(desk, 0, "dp") == f"{second.p - desk.session.truth.p:+z.2f}".replace("-", "−")
    assert desk.panel.tracks.isVisible() and desk.panel.tracks.selected_rows() == [1]

    # Both halves hold in the event, but for different tracks.
    desk.filter(f"track == 1 and abs(p - {second.p}) < 0.001")
    assert desk.listed == []
    desk.filter("accepted and track == 2")
    desk.press("Right")
    assert desk.listed == [1, 2] and desk.session.trace.track.p == traces[2].tracks[1].p
    desk.press("1")
    assert desk.labelling.book.marks()[0].p == pytest.approx(traces[2].tracks[1].p, abs=1e-4)

    tracks = desk.panel.tracks
    desk.click(tracks.viewport(), tracks.visualRect(tracks.model().index(0, 0)).center())
    assert desk.session.trace.track.p == traces[2].track.p
    desk.click(desk.panel.table.viewport(), desk.panel.table.visualRect(desk.panel.table.model().index(1, 0)).center())
    assert desk.session.trace.track.p == traces[2].tracks[1].p


def test_a_slice_without_the_particle_has_no_true_momentum_and_loses_no_real_hit(make_desk, pulses):
    path, traces = pulses
    desk = make_desk(path, "app.debug")
    position, place = next(
        (position, place)
        for position, trace in enumerate(traces)
        for place, each in enumerate(trace.findings)
        if each.track is None and not trace.event.truth.is_signal[each.time_slice.hits].any()
    )
    desk.session.go_to(position)
    desk.settle()
    desk.session.choose_finding(place)
    desk.press("I")
    verdict, _, details = desk.shell.status_line.verdict()
    number = [each.start for each in traces[position].slices].index(desk.session.trace.time_slice.start) + 1
    assert (
        verdict.startswith(f"slice {number} lost at")
        and "true" not in details
        and not desk.session.truth.is_signal.any()
    )
    desk.session.select(int(np.argmax(traces[position].event.truth.is_signal)))
    inspector = desk.shell.panel("inspector")
    desk.wait(lambda: "None: " in inspector.event_story.page.toPlainText())
    story = inspector.event_story.page.toPlainText()
    assert "No true particle belongs to this slice." in story and "true track" not in story and "holds" not in story
    assert "truth: another particle" in inspector.hit_story.page.toPlainText()


def test_a_kept_run_has_every_track_and_leaves_that_of_an_earlier_release_alone(make_desk, pulses):
    path, traces = pulses
    (old := results_folder() / f"{'0' * 32}.run").parent.mkdir(parents=True, exist_ok=True)
    old.write_bytes(b"of another engine")
    desk, expected = make_desk(path), results_of(traces).table()
    desk.open(path)
    results = desk.runner.results
    assert results.origin == "kept from before" and old.read_bytes() == b"of another engine"
    assert results.table().rows.tobytes() == expected.rows.tobytes()
    assert results.table().hits.tolist() == expected.hits.tolist()
    assert results.event(2).hits.tolist() == [hit for track in traces[2].tracks for hit in track.hits]


def test_their_momentum_is_that_of_the_rows_track_and_red_only_if_that_pair_differs(make_desk, pulses):
    path, traces = pulses
    first, second = traces[1].tracks[:2]
    theirs = [recon.OtherTrack(hits=second.hits, p=second.p + 0.45), recon.OtherTrack(hits=first.hits, p=first.p)]
    desk = make_desk(path, tracks={traces[1].event.number: theirs})
    theme, column = desk.session.theme, [heading.name for heading in HEADINGS].index("their_p")
    for text, p, colour in (("disagree", second.p + 0.45, theme.bad), ("p_gap == 0", first.p, theme.muted)):
        desk.filter(text)
        index = desk.panel.table.model().index(0, column)
        assert (desk.listed, index.data(), index.data(Qt.ItemDataRole.ForegroundRole).name()) == (
            [1],
            f"{p:.2f}",
            colour,
        )
