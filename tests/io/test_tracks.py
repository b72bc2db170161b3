"""Another program's tracks, from a table, a results file or Python."""

import dataclasses
import json
import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recon
from app.cli import main
from recon import InputError
from recon.io import limits
from recon.records.other_track import OtherTrack
from recon.tables.event_lists import find_listed

TABLE = """Tracks of the Hough finder
run,event,track,hit,side,p [GeV],active,x,y,z,colour
2,1,7,4,up,0.104,1,1,2,3,red
2,1,7,9,-1,,1,4,5,6,red
2,1,7,2,0,,0,,,,red
1,2,1,0,+1,0.09,1,,,,blue
2,1,7,,,,,7,8,9,red
2,1,8,5,down,0.08,1,,,,blue
3,1,1,0,1,0.1,1,,,,blue
"""


@pytest.fixture
def events(originals, meco, tmp_path):
    """Events 1:1, 1:2 and 2:1."""
    named = [
        dataclasses.replace(e, run=run, number=n) for e, run, n in zip(originals, (1, 1, 2), (1, 2, 1), strict=True)
    ]
    recon.write_events(tmp_path / "events.root", named, meco)
    return recon.open_events(tmp_path / "events.root")


@pytest.fixture
def attach(events, tmp_path):
    def attached(text):
        (tmp_path / "hough.csv").write_text(text, errors="replace")
        return events.with_tracks(tmp_path / "hough.csv")

    return attached


def hits_of(file):
    return [[track.hits.tolist() for track in event.other_tracks] for event in file]


def check_table(file):
    assert hits_of(file) == [[], [[0]], [[4, 9], [5]]]
    track = file[2].other_tracks[0]
    assert (track.source, track.p, track.sides.tolist(), track.inactive_hits.tolist()) == ("hough", 104, [1, -1], [2])
    assert track.points.tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert file.track_table()[["entry", "hits", "p"]].tolist() == [(1, 1, 90), (2, 2, 104), (2, 1, 80)]


def test_a_plain_table(attach, events):
    check_table(file := attach(TABLE))
    assert "1 belong to events that are not here, such as 3:1" in file.notes[0]
    assert "passed over colour" in file.notes[1]
    assert hits_of(events) == [[], [], []]
    check_table(pickle.loads(pickle.dumps(file)))
    check_table(recon.open_events(file.location, tracks=file.track_files))


def test_convert_keeps_tracks_in_root_and_says_that_text_does_not(attach, tmp_path, capsys):
    attach(TABLE)
    for name in ("kept.root", "lost.csv"):
        arguments = [tmp_path / "events.root", "--tracks", tmp_path / "hough.csv", "-o", tmp_path / name]
        assert main(["convert", *map(str, arguments)]) == 0
        assert ("without the tracks of hough" in capsys.readouterr().err) == (name == "lost.csv")
    check_table(recon.open_events(tmp_path / "kept.root"))


def test_explain_lists_them(attach, tmp_path, capsys):
    attach(TABLE)
    tracks = f"theirs={tmp_path / 'hough.csv'}"
    assert main(["explain", str(tmp_path / "events.root"), "--event", "2:0:1", "--json", "--tracks", tracks]) == 0
    story = json.loads(capsys.readouterr().out)
    assert (story["run"], story["subrun"], story["event"]) == (2, 0, 1)
    assert [(t["source"], t["p"], t["hit_index"]) for t in story["other_tracks"]] == [
        ("theirs", 104, [4, 9]),
        ("theirs", 80, [5]),
    ]


def test_a_row_a_track_and_python(attach, events, write_trees):
    columns = {"run": [2, 1, 2], "event": [1, 2, 1], "hits": [[4, 9], [0], [5]]}
    forms = [columns, write_trees({"found": columns}), {"2:1": [OtherTrack(hits=[4, 9]), [5]], 2: np.array([0])}]
    files = [*map(events.with_tracks, forms), attach('run,event,hits\n2,1,"[4, 9]"\n1,2,[0]\n2,1,[5]\n')]
    assert [hits_of(file) for file in files] == [[[], [[0]], [[4, 9], [5]]]] * 4
    both = files[0].with_tracks({2: [3]})
    assert (both.track_sources, both.track_table()["source"].tolist()) == (("other", "other (2)"), [0, 1, 0, 0])


def test_a_results_file(sample_path, sample_events, meco, tmp_path):
    assert main(["reconstruct", str(sample_path), "--limit", "2", "-j", "1", "-o", str(tmp_path / "old.root")]) == 0
    file = recon.open_events(sample_path, tracks=tmp_path / "old.root")
    (theirs,), ours = file[1].other_tracks, recon.reconstruct(sample_events[1], meco).track
    assert (theirs.hits.tolist(), theirs.sides.tolist()) == (ours.hits.tolist(), ours.sides.tolist())
    assert (theirs.source, theirs.p, theirs.charge, theirs.pdg) == ("old", pytest.approx(ours.p), -1, 11)
    assert np.flatnonzero(file.covered_by("old")).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("event,track,hit\n1,0,3", "several events of events.root are called 1"),
        ("event,track,hit\n2,0,4000", "has hit 4000, but event 1:2 has"),
        ("event,track,hit\n9,0,3", "none of its events, such as 9"),
        ("event,track,hit\n2,0,1.5", "hit 1.5 is not the index"),
        ("event,track,hit\n2,0,3\n2,0,x", "line 3: hit 'x' is not a number"),
        ("event,track,hit,side\n2,0,3,2", "side 2 is not"),
        ("event,track,p\n2,0,104", "has the columns event, track and hit"),
        ("event,track,hit\n" + "".join(f"2,{n},0\n" for n in range(limits.TRACKS_IN_EVENT + 1)), "1,001 tracks, over"),
        ("event,track,hit\n" + "2,0,0\n" * (limits.ROWS_ON_TRACK + 1), "10,001 hits, over"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_table_is_refused(attach, text, words):
    with pytest.raises(InputError, match=f"hough.csv: .*{words}"):
        attach(text)


@pytest.mark.parametrize(
    "tracks", [{2: "x"}, {2: [[1.5]]}, {2: OtherTrack(hits=[1], sides=[1, 1])}, {1: [1]}, {9: [1]}, 3]
)
def test_bad_tracks_from_python_are_refused(events, tracks):
    with pytest.raises(InputError, match="Cannot use the tracks"):
        events.with_tracks(tracks)


PIECES = [
    "",
    "\n",
    ",",
    ";",
    " ",
    '"',
    "[",
    "]",
    "[1, 2]",
    "[]",
    "-",
    "nan",
    "inf",
    "1e999",
    "9" * 20,
    "#",
    ":",
    "0",
    "é",
    "(",
    "...",
]
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=4)


def edited(text, changes):
    for place, size, piece in changes:
        start = int(place * len(text))
        text = text[:start] + piece + text[start + size :]
    return text


@settings(max_examples=120)
@given(
    changes=edits, text=st.sampled_from([TABLE, 'run,event,hits,side,p\n2,1,"[4, 9]","[1, -1]",104\n1,2,[0],[1],90\n'])
)
def test_an_edited_table_of_tracks_is_refused_or_gives_sound_tracks(attach, changes, text):
    with suppress(InputError):
        for event in attach(edited(text, changes)):
            for track in event.other_tracks:
                assert set(track.hits) <= set(range(len(event)))
                assert track.sides is None or len(track.sides) == len(track.hits)


CLUSTERS = [
    "event,module,view,straw,time,calo_x,calo_y,calo_z,calo_time\n"
    "1,0,0,0,700,,,,\n1,,,,,500,0,1720,710\n1,,,,,0,500,2420,9\n",
    "event,module,view,straw,time,calo_x,calo_y,calo_z\n"
    '1,"[0, 1]","[0, 1]","[0, 1]","[7, 8]","[500, 0]","[0, 500]",1720\n',
]


@settings(max_examples=120)
@given(changes=edits, text=st.sampled_from(CLUSTERS))
def test_an_edited_table_of_clusters_is_refused_or_gives_possible_ones(open_text, changes, text):
    with suppress(InputError):
        for event in open_text(edited(text, changes), geometry="mu2e-v7"):
            assert all(1500 < cluster.z < 2900 for cluster in event.clusters)


@given(changes=edits, text=st.sampled_from(["run,event\n1,2\n2,1\n", "1:2, 3-5 [(2, 1)]\n# more\n2.0"]))
def test_an_edited_list_is_refused_or_names_each_event_once(changes, text):
    with suppress(InputError):
        positions = find_listed(edited(text, changes), np.array([1, 1, 2]), np.zeros(3), np.array([1, 2, 1])).positions
        assert len(set(positions) & {0, 1, 2}) == len(positions)
