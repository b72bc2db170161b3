"""ROOT files and arrays in memory."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import recon
from recon import InputError
from recon.io import entries, limits
from recon.io.reader import preview


def flat(branches):
    return {
        name: ak.to_numpy(ak.flatten(ak.broadcast_arrays(v, branches["hit_view"])[0])) for name, v in branches.items()
    }


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(1), uproot.LZMA(1), uproot.LZ4(1), uproot.ZSTD(1)])
def test_any_compression_name_and_folder(compression, branches, write_trees, originals, measured):
    path = write_trees({"log": {"time": np.arange(3)}, "a/b/straws": branches}, compression=compression)
    file = recon.open_events(path)
    assert (measured(file), file.tree, file.has_truth) == (measured(originals), "a/b/straws", False)


@pytest.mark.parametrize("kind", ["uint8", "int32", "uint64", "float32", "float64"])
def test_any_numeric_type(kind, branches, write_trees, originals, measured):
    for name in ("event", "hit_module", "hit_view", "hit_straw"):
        branches[name] = ak.values_astype(branches[name], kind)
    assert measured(recon.open_events(write_trees({"events": branches}))) == measured(originals)


@pytest.mark.parametrize("shape", ["lists", "records", "flat"])
def test_rntuple(shape, branches, tmp_path, originals, measured):
    if shape == "records":
        branches["hits"] = ak.zip({name[4:]: branches.pop(name) for name in list(branches) if name.startswith("hit_")})
    with uproot.recreate(tmp_path / "n.root") as file:
        file.mkrntuple("events", flat(branches) if shape == "flat" else branches)
    assert measured(recon.open_events(tmp_path / "n.root")) == measured(originals)


@pytest.mark.parametrize("interleave", [False, True])
def test_one_entry_a_hit(interleave, branches, write_trees, originals, measured, monkeypatch):
    monkeypatch.setattr(entries, "_KEYS_AT_ONCE", 25)
    order = np.argsort(ak.flatten(ak.local_index(branches["hit_view"])).to_numpy() * interleave, kind="stable")
    file = recon.open_events(write_trees({"hits": {name: values[order] for name, values in flat(branches).items()}}))
    assert measured(file) == measured(originals)
    assert file.hit_counts().tolist() == [len(event) for event in originals]


@pytest.mark.parametrize("tree", ["vectors", "counted", "leaves", "ntuple"])
def test_trees_that_root_itself_wrote(tree):
    """data/by_root.C makes the file."""
    first, second = recon.open_events(f"{Path(__file__).with_name('data')}/by_root.root:{tree}")
    assert (first.number, len(first), second.number, second.straw.tolist()) == (11, 2, 12, [20, 21, 22, 23])
    assert (second.module.tolist(), set(second.view), second.radius.tolist()) == ([0, 1, 2, 3], {2}, [0, 0.5, 1, 1.5])
    assert second.calorimeter == ((500, 0, 4000, 100) if tree == "counted" else None)


def test_a_merged_file_drops_the_counts_of_its_parts(originals, meco, tmp_path):
    recon.write_events(tmp_path / "m.root", originals, meco, {"generated": 9})
    with uproot.update(tmp_path / "m.root") as file:
        file["about"] = str(file["about"])
    assert recon.open_events(tmp_path / "m.root").metadata == {}


def test_arrays_of_fixed_size_end_at_their_counter(branches, write_trees, originals, measured):
    branches["nhit"] = ak.num(branches["hit_view"]).to_numpy()
    for name in [name for name in branches if name.startswith("hit_")]:
        branches[name] = ak.fill_none(ak.pad_none(branches[name], 200, clip=True), 0).to_numpy()
    assert measured(recon.open_events(write_trees({"events": branches}))) == measured(originals)


def test_several_trees_need_a_choice(branches, write_trees):
    path = write_trees({"first": branches, "d/second": branches | {"event": np.array([7, 8, 9])}})
    with pytest.raises(InputError, match=r"several trees fit: first, d/second\. .*hits\.root:first"):
        recon.open_events(path)
    file = recon.open_events(f"{path}:d/second")
    assert (file.path, pickle.loads(pickle.dumps(file)).numbers.tolist()) == (path, [7, 8, 9])
    with pytest.raises(InputError, match="no tree 'third'"):
        recon.open_events(f"{path}:third")


def test_only_the_hits_are_needed(branches, write_trees):
    file = recon.open_events(write_trees({"t": {name: v for name, v in branches.items() if name.startswith("hit_")}}))
    assert [(e.number, e.run, e.calorimeter, e.truth) for e in file] == [(n, 0, None, None) for n in (1, 2, 3)]


def test_partial_or_misshapen_truth_changes_no_hit(branches, write_trees, originals, measured):
    truth = {"mc_px": np.ones(3), "hit_origin": ak.Array([[1], [3] * len(originals[1]), []])}
    file = recon.open_events(write_trees({"events": branches | truth}))
    assert measured(file) == measured(originals)
    assert [set(event.truth.origin) for event in file] == [{0}, {3}, {0}]


def test_lists_of_unequal_length_spoil_one_event(branches, write_trees, originals, measured):
    branches["hit_view"] = ak.concatenate([[[1, 2]], branches["hit_view"][1:]])
    bad, *rest = recon.open_events(write_trees({"events": branches}))
    assert bad.fault == f"entry 0: hit_view has 2 values and hit_radius has {len(originals[0])}"
    assert measured(rest) == measured(originals[1:])


def test_a_damaged_basket_spoils_only_its_events(sample_path, tmp_path):
    with uproot.open(sample_path) as file:
        place = int(file["events/hit_radius"].member("fBasketSeek")[1]) + 70
    data = sample_path.read_bytes()
    (tmp_path / "d.root").write_bytes(data[:place] + bytes(500) + data[place + 500 :])
    file = recon.open_events(tmp_path / "d.root")
    assert (file[99].fault, file[100].number) == (None, 101)
    assert "hit_radius is damaged between entries 100 and 199" in file[100].fault


@pytest.mark.parametrize("size", [3, 60, 3000, -10])
def test_a_file_cut_short_is_refused(size, sample_path, tmp_path):
    (tmp_path / "cut.root").write_bytes(sample_path.read_bytes()[:size])
    with pytest.raises(InputError, match="truncated or damaged"):
        recon.open_events(tmp_path / "cut.root")


def test_a_file_without_hits_says_what_it_holds(tmp_path):
    with uproot.recreate(tmp_path / "h.root") as file:
        file["spectrum"] = np.histogram([1.0, 2.0])
    with pytest.raises(InputError, match=r"no tree of hits. It holds spectrum \(TH1D\)"):
        recon.open_events(tmp_path / "h.root")


def test_a_huge_basket_is_refused(sample_path, monkeypatch):
    monkeypatch.setattr(limits, "BASKET_BYTES", 1000)
    with pytest.raises(InputError, match="smaller baskets"):
        recon.open_events(sample_path)


def test_preview_shows_the_first_hits(branches, write_trees, originals):
    shown = preview(write_trees({"events": branches}), 4)
    assert [int(row[shown.names.index("hit_straw")]) for row in shown.rows] == originals[0].straw[:4].tolist()


def test_events_agree_with_uproot_from_any_thread_and_after_closing(sample_path):
    with uproot.open(sample_path) as file:
        radii = file["events/hit_radius"].array(library="np")
    file, positions = recon.open_events(sample_path), [199, 0, 100, 99, -1, 150]
    file.close()
    with ThreadPoolExecutor(4) as pool:
        for position, event in zip(positions, pool.map(file.__getitem__, positions), strict=True):
            assert np.array_equal(event.radius, radii[position])
    assert [len(block) for block in file.blocks(60, 30, 170)] == [60, 10, 60, 10]
    assert file.hit_counts(95, 105).tolist() == [len(r) for r in radii[95:105]]
    assert [event.number for event in file[98:104:2]] == [99, 101, 103]
    assert file.find(150) == 149
    with pytest.raises(InputError, match=r"no event 201: .* from 1 to 200"):
        file.find(201)
    with pytest.raises(IndexError):
        file[200]


def test_arrays_in_memory(branches, originals, measured):
    rows = flat(branches)
    for arrays in (branches, ak.Array(branches), rows, np.rec.fromarrays(rows.values(), names=list(rows))):
        assert measured(recon.events_from_arrays(arrays)) == measured(originals)


def test_arrays_of_one_event():
    arrays = {"module": [0, 1], "view": [2, 3], "straw": [4, 95], "r": [0.1, 0.2], "event": 17}
    (event,) = recon.events_from_arrays(arrays, geometry="mu2e", columns={"radius": "r"}, units={"radius": "cm"})
    assert (event.number, event.radius.tolist()) == (17, [1, 2])


@pytest.mark.parametrize(("view", "words"), [([1], "view has 1 entries"), (["a", "b"], "view is not a number")])
def test_wrong_arrays_are_refused(view, words):
    with pytest.raises(InputError, match=words):
        recon.events_from_arrays({"module": [0, 1], "view": view, "straw": [4, 5], "radius": [0.1, 0.2]})
