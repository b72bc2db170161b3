"""Event files, results files and Phoenix JSON."""

import csv
import dataclasses
import errno
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import uproot

import recon
from recon import InputError, Settings
from recon.base.atomic import atomic_output
from recon.io.phoenix import write_phoenix
from recon.io.results import write_results
from recon.io.writer import write_blocks
from recon.records.event import Cluster
from recon.records.other_track import OtherTrack
from recon.study.summary import results_of

DATA = Path(__file__).with_name("data")


def everything(event):
    return dataclasses.asdict(event)


@pytest.fixture(scope="module")
def traces(sample_events):
    nothing = np.zeros(0, int)
    empty = recon.Event(module=nothing, view=nothing, straw=nothing, radius=np.zeros(0), number=1)
    return [recon.reconstruct(event) for event in (*sample_events[3:6], empty, empty)]


def test_events_go_through_every_format_without_loss(sample_events, traces, tmp_path):
    first = sample_events[0]
    events = [first, first, dataclasses.replace(first, run=2, calorimeter=None, radius=first.radius * np.nan)]
    events = [dataclasses.replace(e, amplitude=first.radius * 2, along=-first.radius) for e in events]
    geometry = recon.load_geometry("mu2e")
    recon.write_events(tmp_path / "a.root", [*events, traces[-1].event], geometry, {"seed": 5})
    file = recon.open_events(tmp_path / "a.root")
    for name in ("b.csv", "c.csv.gz", "d.root"):
        write_blocks(tmp_path / name, file.blocks(2), file.geometry, file.metadata)
        file = recon.open_events(tmp_path / name)
        *same, empty = file
        np.testing.assert_equal(list(map(everything, same)), list(map(everything, events)))
        assert (len(empty), empty.fault, file.metadata, file.geometry.source) == (0, None, {"seed": 5}, geometry.source)


def test_doubles_and_bad_events_survive_conversion(open_text, tmp_path):
    rows = ["1,1,1,1,0.1234567890123", "2,1,77,1,1", "3,1,1,1,wide", "4,1,1,1,1", "5,1,1,1,1"]
    file = open_text("\n".join(["event,module,view,straw,radius", *rows]))
    write_blocks(tmp_path / "a.root", file.blocks(), file.geometry)
    with uproot.open(tmp_path / "a.root") as written:
        assert written["events/hit_radius"].array()[0, 0] == 0.1234567890123
        assert written["events/hit_view"].array()[1, 0] == 77
    assert [bool(event.fault) for event in recon.open_events(tmp_path / "a.root")] == [False, True, True, False, False]


def test_the_tree_is_laid_out_as_documented(sample_events, meco, tmp_path):
    recon.write_events(tmp_path / "a.root", sample_events[:130], meco)
    with uproot.open(tmp_path / "a.root") as file:
        assert file["events"].classname == "TTree"
        assert file["events/hit_radius"].entry_offsets == [0, 100, 130]
        assert file["events/nhit"].array().tolist() == [len(event) for event in sample_events[:130]]


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_results_hold_the_fit_and_how_it_was_made(suffix, traces, meco, tmp_path):
    settings = Settings.preset("paper").replace(p_min=90)
    write_results(tmp_path / f"r.{suffix}", [results_of(traces[:2]), results_of(traces[2:])], meco, settings, ["in"])
    results = recon.read_results(tmp_path / f"r.{suffix}")
    np.testing.assert_equal(results.rows["p"], [t.track.p if t.track else np.nan for t in traces])
    assert results.rows["accepted"].tolist() == [trace.accepted for trace in traces]
    assert results.rows["status"].tolist() == [trace.status for trace in traces]
    assert (results.settings, results.geometry.source, results.about["inputs"]) == (settings, meco.source, ["in"])
    if suffix == "root":
        assert results.hit_index.tolist() == [t.track.hits.tolist() if t.track else [] for t in traces]
    else:
        rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
        assert [int(row["event"]) for row in rows] == [4, 5, 6, 1, 1]


def test_events_and_results_are_not_taken_for_each_other(sample_path):
    with pytest.raises(InputError, match="not a results file"):
        recon.read_results(sample_path)
    with pytest.raises(InputError, match="holds results"):
        recon.open_events(DATA / "results_1.root")


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_files_of_format_1_open(suffix):
    file, results = recon.open_events(DATA / f"events_1.{suffix}"), recon.read_results(DATA / f"results_1.{suffix}")
    assert (file.geometry.name, file[0].number, file[0].straw.tolist()) == ("mu2e", 7, [5, 95])
    assert (results.rows["event"].tolist(), results.settings.p_min, results.geometry.name) == ([7], 90, "mu2e")


@pytest.mark.parametrize(("name", "read"), [("events_1.csv", recon.open_events), ("results_1.csv", recon.read_results)])
def test_a_newer_format_is_refused(name, read, tmp_path):
    (tmp_path / name).write_text((DATA / name).read_text().replace('""format"": 1', '""format"": 4'))
    with pytest.raises(InputError, match=r"format 4.*Update"):
        read(tmp_path / name)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("name", ["a.root", "a.csv"])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(name, error, originals, meco, tmp_path):
    def events():
        yield from originals * 40
        raise error

    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError if isinstance(error, OSError) else KeyboardInterrupt):
        recon.write_events(tmp_path / name, events(), meco)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_an_input_is_not_replaced_under_another_name(tmp_path):
    (tmp_path / "in.csv").write_text("hits")
    (tmp_path / "link.csv").hardlink_to(tmp_path / "in.csv")
    with pytest.raises(InputError, match="it is an input"), atomic_output(tmp_path / "link.csv", [tmp_path / "in.csv"]):
        pass


def test_phoenix_json_fits_its_schema_and_the_event(traces, tmp_path):
    write_phoenix(tmp_path / "p.json", traces)
    events = json.loads((tmp_path / "p.json").read_text())
    jsonschema.validate(events, json.loads((DATA / "phoenix.schema.json").read_text()))
    assert list(events) == ["Event 4", "Event 5", "Event 6", "Event 1", "Event 1 (2)"]
    event, trace = events["Event 4"], traces[0]
    assert len(event["Hits"]["Track wires"]) + len(event["Hits"]["Other wires"]) == len(trace.event)
    points = np.concatenate([turn["pos"] for turn in event["Tracks"]["Accepted track"]])
    for true in event["Hits"]["True points"]:
        assert np.linalg.norm(points - true["pos"], axis=1).min() < 25
    (cluster,) = event["CaloClusters"]["Calorimeter"]
    theta, phi = 2 * np.arctan(np.exp(-cluster["eta"])), cluster["phi"]
    direction = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    np.testing.assert_allclose(cluster["radius"] * direction, trace.event.calorimeter[:3], atol=1e-6)


def test_phoenix_json_has_every_track_and_cluster_and_no_infinity(traces, tmp_path):
    first, far = traces[0], np.array([np.inf, 1e308, 0])
    clusters = (
        Cluster(500, 0, 4000, np.inf, 700),
        Cluster(0, 500, 4100, 30),
        Cluster(*far, 50),
        Cluster(1e-320, 0, 1, 9),
    )
    event = dataclasses.replace(
        first.event,
        run=2,
        subrun=3,
        cluster_list=clusters,
        truth=dataclasses.replace(first.event.truth, hit_position=np.tile(far, (len(first.event), 1))),
        other_tracks=(OtherTrack(hits=[0], points=[[0, 0, 0], far, [1, 1, 1], [2, 2, 2]]),),
    )
    write_phoenix(tmp_path / "p.json", [dataclasses.replace(first, event=event, finding_list=(first, first))])
    events = json.loads((tmp_path / "p.json").read_text(), parse_constant=pytest.fail)
    jsonschema.validate(events, json.loads((DATA / "phoenix.schema.json").read_text()))
    drawn = events["Run 2, subrun 3, event 4"]
    assert list(drawn["Tracks"]) == ["Accepted track 1", "Accepted track 2", "Tracks of other"]
    assert [cluster["energy"] for cluster in drawn["CaloClusters"]["Calorimeter"]] == [0, 30]
    assert "True points" not in drawn["Hits"]
