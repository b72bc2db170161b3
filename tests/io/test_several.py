"""Several files, a folder or a pattern as one run; and files that are read in the wrong geometry."""

import dataclasses
import pickle

import numpy as np
import pytest

import recon
from app.cli import main
from recon import InputError
from recon.sim import Simulation, simulate


@pytest.fixture
def folder(originals, sample_events, meco, tmp_path):
    """Runs 1, 2 and 10, of which only the last has truth; beside a file without events and one that is no table."""
    (folder := tmp_path / "run").mkdir()
    for run, name, events in (
        (1, "r1.root", originals),
        (2, "r2.csv", originals[:1]),
        (10, "r10.root", sample_events[:2]),
    ):
        recon.write_events(folder / name, [dataclasses.replace(event, run=run) for event in events], meco)
    (folder / "r3.csv").write_text("event,module,view,straw,radius\n")
    (folder / "notes.txt").write_text("Taken on Monday.\n")
    (folder / "labels.csv").write_text("event,label,p,t0\n1,good,104,700\n")
    return folder


NAMES = ["1:1", "1:2", "1:3", "2:1", "10:1", "10:2"]


def names(file):
    assert [f"{event.run}:{event.number}" for event in file] == [str(file.name(at)) for at in range(len(file))]
    return [str(file.name(at)) for at in range(len(file))]


def test_a_folder_a_pattern_and_a_list_are_one_run(folder, originals):
    listed = [folder / name for name in ("r1.root", "r2.csv", "r3.csv", "r10.root")]
    for given in (folder, folder / "r*", listed):
        file = recon.open_events(given)
        assert (
            names(file) == names(recon.open_events(file.location)) == names(pickle.loads(pickle.dumps(file))) == NAMES
        )
        assert (file.find("10:2"), file.label, file.has_truth) == (5, "r1.root and 2 more", True)
        assert file.hit_counts(2, 4).tolist() == [len(originals[2]), len(originals[0])]
        assert any("r3.csv: it is empty" in note for note in file.notes)
        assert any("notes.txt" in note for note in file.notes) == (given is folder)


def test_what_cannot_be_one_run_is_refused(folder, originals):
    recon.write_events(folder / "mu2e.root", originals, recon.load_geometry("mu2e"))
    refusals = {
        "different geometries": folder,
        "no file fits": folder / "x*.root",
        "neither a ROOT file": [folder / "r1.root", folder / "notes.txt"],
        "it is empty": [folder / "r3.csv"] * 2,
    }
    for words, given in refusals.items():
        with pytest.raises(InputError, match=words):
            recon.open_events(given)
    assert "more than once" in recon.open_events([folder / "r1.root"] * 2).notes[0]


def test_the_commands_take_a_run(folder, tmp_path, capsys):
    assert main(["convert", str(folder), "-o", str(tmp_path / "all.root")]) == 0
    converted = recon.open_events(tmp_path / "all.root")
    assert (names(converted), converted[5].truth.is_signal.any()) == (NAMES, True)
    assert main(["convert", *map(str, folder.glob("r*")), "--event", "10:0:2", "-o", str(tmp_path / "one.csv")]) == 0
    assert names(recon.open_events(tmp_path / "one.csv")) == ["10:2"]
    assert main(["convert", str(folder), "-o", str(folder / "r1.root")]) == 2
    assert "it is an input" in capsys.readouterr().err
    for _ in range(2):  # The second time, the folder holds the results of the first.
        assert main(["reconstruct", str(folder), "-o", str(folder / "found.root"), "-j", "1"]) == 0
    assert recon.read_results(folder / "found.root").rows["run"].tolist() == [1, 1, 1, 2, 10, 10]
    assert "found.root: it holds results" in capsys.readouterr().err


@pytest.fixture(scope="module")
def in_v6():
    """Simulated events as named arrays, which record no geometry."""
    events = simulate(Simulation(background=0, radii=True), 0, 30, recon.load_geometry("mu2e-v6")).events
    arrays = {name: [getattr(e, name).tolist() for e in events] for name in ("module", "view", "straw", "radius")}
    entry = np.array([[*e.truth.entry_position, *e.truth.entry_momentum] for e in events])
    entering = dict(zip(("mc_x", "mc_y", "mc_z", "mc_px", "mc_py", "mc_pz"), entry.T, strict=True))
    at_hits = {f"hit_mc_{axis}": [e.truth.hit_position[:, i].tolist() for e in events] for i, axis in enumerate("xyz")}
    return arrays, at_hits, entering | {"origin": [e.truth.origin.tolist() for e in events]}


@pytest.mark.parametrize("truth", [1, 2], ids=["at the hits", "entering"])
def test_true_positions_show_a_wrong_tracker(in_v6, truth):
    assert recon.events_from_arrays(in_v6[0] | in_v6[truth], geometry="mu2e-v6").notes == []
    (note,) = recon.events_from_arrays(in_v6[0] | in_v6[truth], geometry="mu2e-v7").notes
    assert note.startswith("Warning")
    assert "true positions fit mu2e-v6 better" in note


def test_straw_numbers_or_the_record_show_a_wrong_geometry(in_v6, sample_events, folder):
    with pytest.raises(InputError, match="straw numbers fit mu2e-v7 or mu2e-v6 better"):
        recon.events_from_arrays(in_v6[0] | {"straw": [[90] * len(own) for own in in_v6[0]["straw"]]})
    arrays = {name: [getattr(e, name).tolist() for e in sample_events[:9]] for name in in_v6[0]}
    assert "straw numbers fit meco better" in recon.events_from_arrays(arrays, geometry="mu2e-v7").notes[0]
    assert "It records geometry meco" in " ".join(recon.open_events(folder / "r1.root", geometry="mu2e").notes)
