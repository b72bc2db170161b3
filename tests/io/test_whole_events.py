"""Times, subruns, and lists of clusters and of true particles."""

import dataclasses
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import recon
from recon.base.event_name import EventName
from recon.records.event import Cluster

PULSES = {
    "run": [7, 7, 8],
    "subrun": [0, 1, 1],
    "event": [1, 1, 1],
    "hit_module": [[0, 0, 3], [], [5]],
    "hit_view": [[1, 1, 2], [], [0]],
    "hit_straw": [[4, 4, 9], [], [1]],
    "hit_time": [[500.5, 1200.25, 700], [], [900]],
    "hit_origin": [[1, 1, 3], [], [4]],
    "hit_mc_track": [[1, 0, -1], [], [-1]],
    **{f"calo_{name}": [[500, 400], [450], []] for name in "xy"},
    "calo_z": [[1800, 1900], [1850], []],
    "calo_energy": [[20, 90], [50], []],
    "calo_time": [[510, 1210], [800], []],
    **{f"mc_{name}": [[1.0, 2.0], [], []] for name in ("x", "y", "z", "px", "py", "pz", "p0")},
    "mc_charge": [[-1, 1], [], []],
    "mc_time": [[1190, 490], [], []],
}


@pytest.fixture(scope="module")
def pulses():
    return recon.events_from_arrays({name: ak.Array(values) for name, values in PULSES.items()}, geometry="mu2e-v7")


def check_pulses(events):
    first, second, third = events
    assert [str(EventName.of(event)) for event in events] == ["7:0:1", "7:1:1", "8:1:1"]
    assert first.is_timed
    assert (first.straw.tolist(), first.time.tolist()) == ([4, 4, 9], [500.5, 1200.25, 700])
    assert first.clusters == (Cluster(500, 500, 1800, 20, 510), Cluster(400, 400, 1900, 90, 1210))
    assert first.calorimeter.energy == 90
    assert [(p.charge, p.time, p.momentum[0]) for p in first.truth.particles] == [(-1, 1190, 1), (1, 490, 2)]
    assert [p.pdg for p in first.truth.particles] == [11, -11]
    assert first.truth.owners.tolist() == [1, 0, -1]
    assert (len(second), second.clusters, second.truth.particles) == (0, (Cluster(450, 450, 1850, 50, 800),), ())
    assert (third.time.tolist(), third.clusters, third.calorimeter) == ([900], (), None)


def test_arrays(pulses):
    check_pulses(pulses)


@pytest.mark.parametrize("name", ["pulses.root", "pulses.csv"])
def test_written_and_read_again(pulses, tmp_path, name):
    recon.write_events(tmp_path / name, list(pulses), pulses.geometry)
    check_pulses(recon.open_events(tmp_path / name))


@pytest.mark.parametrize("name", ["muons.root", "muons.csv"])
def test_a_particles_kind_is_kept_and_gives_its_charge(tmp_path, name):
    given = {key: values for key, values in PULSES.items() if key != "mc_charge"} | {"mc_pdg": [[-13, 13], [], []]}
    events = recon.events_from_arrays({key: ak.Array(values) for key, values in given.items()}, geometry="mu2e-v7")
    recon.write_events(tmp_path / name, list(events), events.geometry)
    assert [(p.pdg, p.charge) for p in recon.open_events(tmp_path / name)[0].truth.particles] == [(-13, 1), (13, -1)]


@pytest.mark.parametrize("suffix", ["root", "csv"])
def test_files_of_format_2_open(suffix):
    check_pulses(file := recon.open_events(Path(__file__).parent / "data" / f"events_2.{suffix}"))
    assert [track.hits.tolist() for track in file[0].other_tracks] == [[0, 2]] * (suffix == "root")


def test_branches_are_lists_and_there_is_no_radius(pulses, tmp_path):
    recon.write_events(tmp_path / "pulses.root", pulses, pulses.geometry)
    with uproot.open(tmp_path / "pulses.root") as file:
        assert "hit_radius" not in file["events"]
        assert {name: file["events"][name].array().tolist() for name in PULSES} == PULSES


@pytest.mark.parametrize("name", ["some.root", "some.csv"])
def test_an_event_that_lacks_hits_still_says_so(pulses, tmp_path, name):
    recon.write_events(
        tmp_path / name, [pulses[0], dataclasses.replace(pulses[2], has_all_hits=False)], pulses.geometry
    )
    assert [event.has_all_hits for event in recon.open_events(tmp_path / name)] == [True, False]


def test_events_are_found_by_name(pulses):
    assert [pulses.find(name) for name in (1, "1", "7:1", "8:1", "7:1:1", " 8 : 1 : 1 ")] == [0, 0, 0, 2, 1, 2]
    assert [str(pulses.name(position)) for position in range(3)] == ["7:0:1", "7:1:1", "8:1:1"]
    with pytest.raises(recon.InputError, match=r"no event 8:0:1.*from 7:0:1 to 8:1:1"):
        pulses.find("8:0:1")


@pytest.mark.parametrize("text", ["", "2:", ":1", "1:2:3:4", "a", "1.5", "9" * 19, "2 1"])
def test_what_names_no_event_is_refused(text):
    with pytest.raises(recon.InputError, match="RUN:SUBRUN:EVENT"):
        EventName.parse(text)


def test_a_time_of_the_event_beside_radii_is_passed_over(write_trees, branches, originals, measured):
    events = recon.open_events(write_trees({"events": branches | {"time": np.arange(3.0)}}))
    assert (measured(events), events[0].time, events.unused_columns) == (measured(originals), None, ["time"])
