"""Files as ROOT, Geant4, pandas and NumPy write them. Whatever is guessed or left out must be said."""

import dataclasses
import gzip
import io
import os
import pickle
import sys
from unittest.mock import MagicMock, Mock

import awkward as ak
import numpy as np
import pyarrow as pa
import pytest
import uproot
from pyarrow import feather, parquet

import recon
from recon import InputError
from recon.io import limits
from recon.io.root import tree
from recon.io.root.table import column_names
from recon.tables import lines
from recon.tables.errors import ColumnError

HITS = ("module", "view", "straw", "radius")
CALO = ("calo_x", "calo_y", "calo_z", "calo_energy")
BACK = """upstream_field = []
absorbers = []
modules.first_z = -5500.0
calorimeter.z = [-2000.0, -500.0]
target.z = [-9200.0, -8400.0]
"""


def said(file):
    return " ".join(file.notes)


def without(columns, names):
    return {name: values for name, values in columns.items() if name not in names}


@pytest.fixture
def rows(branches):
    """One entry a hit."""
    return {n: ak.to_numpy(ak.flatten(ak.broadcast_arrays(v, branches["hit_view"])[0])) for n, v in branches.items()}


def fixed(branches, spare):
    """Arrays of 60 places, beyond whose hits lie `spare`: a number, or what the events before left there."""
    tables = {}
    for name in HITS:
        buffer, table = np.full(60, 7 if spare in ("stale", "noise") else spare, float), []
        for index, values in enumerate(branches[f"hit_{name}"]):
            if spare != "stale":
                buffer[:] = np.random.default_rng(index).integers(0, 3, 60) if spare == "noise" else spare
            buffer[: len(values)] = values
            table.append(buffer.copy())
        tables[f"hit_{name}"] = np.array(table)
    return branches | tables


@pytest.mark.parametrize(
    ("counter", "spare"),
    [("n_hits", "stale"), ("numHits", 0), ("k", "stale"), ("k", -1), ("k", "noise"), (None, 0), (None, -999)],
)
def test_fixed_arrays_end_where_they_are_filled(counter, spare, branches, write_trees, originals, measured):
    numbers = {"trigger": np.array([1, 1, 2])} | ({counter: np.array([len(e) for e in originals])} if counter else {})
    file = recon.open_events(write_trees({"t": fixed(branches, spare) | numbers}))
    assert measured(file) == measured(originals)
    assert (f"as far as {counter} says" if counter else "up to their padding") in said(file)
    assert file.unused_columns == ["trigger"]


def test_two_possible_counters_are_asked_about(branches, write_trees, originals, measured):
    counts = np.array([len(e) for e in originals])
    path = write_trees({"t": fixed(branches, "noise") | {"a": counts - 9, "b": counts}})
    with pytest.raises(ColumnError, match=r"any of a, b.*--column nhit=NAME"):
        recon.open_events(path)
    assert measured(recon.open_events(path, columns={"nhit": "b"})) == measured(originals)


def test_fixed_arrays_of_clusters_end_at_their_counter(branches, write_trees, originals, measured):
    clusters = {name: np.stack([branches[name], np.roll(branches[name], 1)], axis=1) for name in CALO}
    file = recon.open_events(write_trees({"t": branches | clusters | {"nClusters": np.ones(3, int)}}))
    assert (measured(file), [len(event.clusters) for event in file]) == (measured(originals), [1, 1, 1])


def test_two_objects_of_hits_are_ambiguous_until_one_is_chosen(branches, originals, measured, tmp_path):
    hits = {name: branches[f"hit_{name}"] for name in HITS}
    objects = {"good": ak.zip(hits), "raw": ak.zip(hits | {"radius": 0.7 * hits["radius"]})}
    with uproot.recreate(tmp_path / "two.root") as file:
        file["t"] = {name: branches[name] for name in ("event", *CALO)} | objects
    with pytest.raises(ColumnError, match=r"ambiguous.*good\.radius, raw\.radius"):
        recon.open_events(tmp_path / "two.root")
    file = recon.open_events(tmp_path / "two.root", columns={"radius": "good.radius"})
    assert measured(file) == measured(originals)
    assert "Took good.module for module" in said(file)
    assert "Passed over raw.module" in said(file)


def test_members_named_in_roots_style(branches, originals, measured):
    hits = ak.zip({f"f{name.title()}": branches[f"hit_{name}"] for name in HITS})
    calo = ak.zip({f"f{name[5:].title()}": branches[name] for name in CALO})
    assert measured(recon.events_from_arrays({"fEvent": branches["event"], "s": hits, "calo": calo})) == measured(
        originals
    )


@pytest.mark.parametrize("title", ["subrun", "subRunID", "run_number"])
def test_events_that_share_a_number_stay_apart(title, rows, originals):
    file = recon.events_from_arrays(without(rows, CALO) | {title: rows["event"], "event": 5})
    assert [len(event) for event in file] == [len(event) for event in originals]
    assert (f"Took {title}" in said(file)) == (title != "subrun")


def test_event_numbers_that_lost_digits_are_refused(rows, text, open_text):
    with pytest.raises(InputError, match="float32, which loses digits"):
        recon.events_from_arrays(rows | {"event": (rows["event"] + 2e7).astype(np.float32)})
    header, *body = (line.split(",", 1) for line in text.splitlines())

    def printed(form, start):
        return "\n".join(map(",".join, [header, *([form(start + int(event)), rest] for event, rest in body)]))

    for start in (20_000_000, 12_345_670):
        with pytest.raises(InputError, match="lost digits"):
            open_text(printed("{:g}".format, start))
    assert len(open_text(printed("{:.18e}".format, 20_000_000))) == 3
    assert open_text(printed(lambda number: str(number).replace("2000000", "2e+06"), 1_999_998)).numbers[1] == 2e6


@pytest.mark.parametrize("mark", [(-999, -999, -999), (0, 0, 0), (-1, -1, -1), (9999, 9999, 9999), (450, 0, -999)])
def test_an_impossible_calorimeter_hit_is_none(mark, branches, originals):
    for name, value in zip(CALO, mark, strict=False):
        branches[name][1:] = value
    file = recon.events_from_arrays(branches)
    assert [event.calorimeter for event in file] == [originals[0].calorimeter, None, None]
    assert "count as none" in said(file)
    assert "event 2" in said(file)


def test_what_shows_only_late_in_a_file_is_said_then(branches):
    many = {name: values[np.arange(2500) % 3] for name, values in branches.items()}
    many["calo_energy"][2400] = -999
    file, heard = recon.events_from_arrays(many), []
    file.notes.listeners.append(heard.append)
    assert not file.notes
    assert np.isnan(file[2400].calorimeter.energy)
    assert heard == file.notes == ["Impossible calorimeter energies count as unknown, such as -999 MeV in event 1."]


def test_a_mark_for_none_is_no_measurement(rows):
    along = np.where(np.arange(len(rows["event"])) == 1, -999, 20)
    file = recon.events_from_arrays(rows | {"along": along, "mc_px": -9999, "mc_py": -9999, "mc_pz": -9999})
    np.testing.assert_array_equal(file[0].along[:3], [20, np.nan, 20])
    assert (file[0].truth.particles, file.notes) == ((), ["Values of -999 count as unknown, as in along."])


def test_energies_in_another_unit_are_refused(branches):
    with pytest.raises(ColumnError, match="--unit calo_energy=GeV"):
        recon.events_from_arrays(branches | {"calo_energy": branches["calo_energy"] / 1000})


def test_a_calorimeter_at_negative_z(branches, tmp_path):
    (tmp_path / "back.toml").write_text('format = 1\nbase = "meco"\n' + BACK)
    file = recon.events_from_arrays(branches | {"calo_z": branches["calo_z"] - 5500}, geometry=tmp_path / "back.toml")
    assert ([event.calorimeter.z < 0 for event in file], file.notes) == ([True] * 3, [])


@pytest.mark.parametrize("form", ["reversed", "short names", "no numbers", "lists"])
def test_the_calorimeter_in_a_tree_of_its_own(form, branches, rows, write_trees, originals, measured):
    calo = {name: branches[name] for name in ("event", *CALO)}
    calo = {
        "reversed": {name: values[::-1] for name, values in calo.items()},
        "short names": {name.removeprefix("calo_"): values for name, values in calo.items()},
        "no numbers": without(calo, ["event"]),
        "lists": calo | {name: ak.unflatten(calo[name], [1, 1, 1]) for name in CALO},
    }[form]
    file = recon.open_events(write_trees({"hits": without(rows, CALO), "clusters": calo, "log": {"x": np.ones(1)}}))
    assert measured(file) == measured(originals)
    assert f"from the tree clusters, joined by {'entry' if form == 'no numbers' else 'event'}" in said(file)
    assert "passed over log" in said(file)


def test_a_second_tree_gives_any_number_of_clusters_or_says_why_not(branches, write_trees):
    calo = {name: branches[name][[2, 0, 2]] for name in ("event", *CALO)}
    file = recon.open_events(write_trees({"hits": without(branches, CALO), "calo": calo}))
    assert [len(event.clusters) for event in file] == [1, 0, 2]
    file = recon.open_events(write_trees({"hits": without(branches, CALO), "calo": {n: branches[n][:2] for n in CALO}}))
    assert "are not used: it has 2 entries for 3 events" in said(file)


def test_too_many_clusters_make_a_bad_event(branches):
    counts = [1, limits.CLUSTERS_IN_EVENT + 1, limits.CLUSTERS_IN_EVENT]
    file = recon.events_from_arrays(branches | {n: ak.unflatten(np.repeat(branches[n], counts), counts) for n in CALO})
    assert [event.fault for event in file] == [None, "entry 1: 1,001 clusters, over the limit of 1,000", None]


LISTS = {
    "pandas": lambda values: f'"{values.tolist()}"',
    "numpy": lambda values: f'"{np.array2string(values, precision=12)}"',
    "repr": lambda values: f'"{np.array_repr(values, precision=12)}"',
    "scalars": lambda values: f'"{list(values)}"',
    "tuple": lambda values: f'"{tuple(values.tolist())}"',
    "braces": lambda values: '"{' + ",".join(map(str, values)) + '}"',
    "semicolons": lambda values: ";".join(map(str, values)),
    "spaces": lambda values: " ".join(map(str, values)),
}


def listed(events, form):
    cells = [[e.number, *(LISTS[form](getattr(e, name)) for name in HITS), *e.calorimeter] for e in events]
    return "".join(",".join(map(str, row)) + "\n" for row in cells)


@pytest.mark.parametrize("form", LISTS)
def test_lists_in_cells(form, open_text, originals, measured):
    assert measured(open_text(",".join(["event", *HITS, *CALO]) + "\n" + listed(originals, form))) == measured(
        originals
    )


def test_lists_beside_units_and_numbers_as_spreadsheets_print_them(open_text):
    header = "event,module,view,straw,radius,calo_x,calo_y,calo_z\n-,-,-,-,cm,mm,mm,mm\n"
    (event,) = open_text(f"```\n{header}1,[0],[1],[13],[0.125],500,(10.25),3 720\n```")
    assert (event.radius.tolist(), event.calorimeter[:3]) == ([1.25], (500, -10.25, 3720))


def test_lists_that_are_cut_or_hold_words(open_text, originals):
    text = ",".join(["event", *HITS, *CALO]) + "\n" + listed(originals, "pandas")
    with pytest.raises(InputError, match=r"shortened with '\.\.\.'"):
        open_text(text.replace("]", ", ..., 3]"))
    assert [event.fault for event in open_text(text.replace("]", ", x]", 1))] == [
        "line 2: module 'x' is not a number",
        None,
        None,
    ]


@pytest.mark.parametrize("kind", ["double", "std::vector<double>"])
def test_geant4s_declared_columns(kind, open_text, text, originals, measured):
    header = "#class tools::wcsv::ntuple\n#title hits\n#separator 44\n#vector_separator 59\n#column int eventID\n"
    header += "".join(f"#column {kind if name in HITS else 'double'} {name}\n" for name in (*HITS, *CALO))
    body = text.partition("\n")[2] if kind == "double" else listed(originals, "semicolons")
    assert measured(open_text(header + body)) == measured(originals)


def test_what_scan_prints(open_text, originals):
    names = ["Row", "Instance", *(f"hit_{name}" for name in HITS), *CALO]
    table = [names]
    for row, event in enumerate(originals):
        clusters = [event.calorimeter, event.calorimeter._replace(energy=20.0)]
        for i, hit in enumerate(zip(*(getattr(event, name) for name in HITS), strict=True)):
            table.append([row, i, *hit, *(clusters[i] if i < 2 else [""] * 4)])
    printed = ["* " + " * ".join(f"{cell!s:>9.9}" for cell in row) + " *" for row in table]
    printed[26] = "Type <CR> to continue or q to quit ==> " + printed[26]
    file = open_text("\n".join(["*" * 120, printed[0], "*" * 120, *printed[1:], "*" * 120, "==> 9 selected entries"]))
    assert [event.straw.tolist() for event in file] == [event.straw.tolist() for event in originals]
    assert [[round(c.energy) for c in e.clusters] for e in file] == [
        [round(e.calorimeter.energy), 20] for e in originals
    ]
    assert "Took hit_radiu for hit_radius" in said(file)


@pytest.mark.parametrize("form", ["parquet", "parquet lists", "feather", "npz", "npz counts", "npz offsets", "npy"])
def test_array_files(form, branches, rows, originals, measured, tmp_path):
    flat, counts = {f"hit_{name}": rows[f"hit_{name}"] for name in HITS}, np.array([len(e) for e in originals])
    with (tmp_path / "hits").open("wb") as file:
        {
            "parquet": lambda: parquet.write_table(pa.table(rows), file),
            "parquet lists": lambda: parquet.write_table(pa.table({n: v.tolist() for n, v in branches.items()}), file),
            "feather": lambda: feather.write_feather(pa.table(rows), file),
            "npz": lambda: np.savez_compressed(file, **rows),
            "npz counts": lambda: np.savez(file, **branches | flat, sizes=counts),
            "npz offsets": lambda: np.savez(file, **branches | flat, starts=np.cumsum([0, *counts])),
            "npy": lambda: np.save(file, np.rec.fromarrays(list(rows.values()), names=list(rows))),
        }[form]()
    assert measured(recon.open_events(tmp_path / "hits")) == measured(originals)


def test_array_files_that_are_refused(rows, open_text, monkeypatch):
    objects, table = io.BytesIO(), io.BytesIO()
    np.savez(objects, **{name: np.array([[1], [2, 3]], object) for name in HITS})
    parquet.write_table(pa.table(rows), table)
    for content, words in (
        (objects.getvalue(), "Python objects"),
        (pickle.dumps(rows), "pickle"),
        (table.getvalue()[:-9], "damaged"),
    ):
        with pytest.raises(InputError, match=words):
            open_text(content)
    monkeypatch.setattr(limits, "ARRAY_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        open_text(table.getvalue())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"strawscope\[parquet\]"):
        open_text(table.getvalue())


def test_a_radius_of_mixed_types_is_refused(branches):
    with pytest.raises(InputError, match="radius is not a number"):
        recon.events_from_arrays(branches | {"hit_radius": ak.Array([[1.5], ["none"], [2.0]])})


def test_radii_that_may_be_times_say_how_to_read_them_so(rows):
    times = rows | {"hit_radius": 16 * rows["hit_radius"]}
    with pytest.raises(ColumnError, match=r"drift times.*--column time=") as refusal:
        recon.events_from_arrays(times)
    assert "um" not in refusal.value.problem
    with pytest.raises(InputError, match=r"no drift.*--geometry"):
        recon.events_from_arrays(times, columns={"time": "hit_radius"})
    assert recon.events_from_arrays(times, columns={"time": "hit_radius"}, geometry="mu2e-v7")[0].is_timed


def test_one_large_basket_is_unpacked_once(write_trees, monkeypatch):
    hits = {name: np.ones(6000, int) for name in HITS} | {"event": np.arange(6000) // 2}
    path, unpacked, original = write_trees({"t": hits}), [], tree._from_baskets
    monkeypatch.setattr(
        tree, "_from_baskets", lambda branch, *rest: unpacked.append(branch.name) or original(branch, *rest)
    )
    assert sum(map(len, recon.open_events(path).blocks())) == 3000
    assert sorted(unpacked) == sorted(hits)


def test_a_file_that_is_overwritten_while_open_has_changed(originals, meco, tmp_path):
    events = [dataclasses.replace(originals[0], number=number) for number in range(300)]
    for name, count in (("a.root", 300), ("b.root", 3)):
        recon.write_events(tmp_path / name, events[:count], meco)
    file = recon.open_events(tmp_path / "a.root")
    (tmp_path / "a.root").write_bytes((tmp_path / "b.root").read_bytes())
    with pytest.raises(InputError, match="has changed since it was opened"):
        file[250]
    # A file that takes its place leaves the open one whole.
    recon.write_events(tmp_path / "a.root", events, meco)
    file = recon.open_events(tmp_path / "a.root")
    os.replace(tmp_path / "b.root", tmp_path / "a.root")
    assert file[250].number == 250


def test_a_file_packed_beyond_the_limit_is_refused_before_it_is_parsed(open_text, monkeypatch):
    monkeypatch.setattr(lines, "decoder_for", None)
    with pytest.raises(InputError, match="500 times its size"):
        open_text(gzip.compress(b"event,module,view,straw,radius\n" + b"1,1,1,1,1\n" * 1_000_000))


def test_members_of_classes_keep_their_objects_apart():
    """uproot cannot write classes, so this stands in for a tree that has split ones and one that is stored whole."""
    paths = ["hit", "hit/radius", "raw", "raw/radius", "raw/t[2]", "calo", "calo/x", "info", "info/event", "evt"]

    def branch(path):
        form = ak.Array([{"run": 1, "hits": [{"straw": 1, "radius": 0.5}]}] if path == "evt" else [1]).layout.form
        return Mock(classname="TBranchElement", member=lambda _: [1], interpretation=Mock(awkward_form=lambda _: form))

    fake = MagicMock(spec=uproot.TTree, keys=lambda: paths)
    fake.__getitem__.side_effect = branch
    assert {name: tuple(place) for name, place in column_names(fake).items()} == {
        "hit.radius": ("hit/radius", ()),
        "raw.radius": ("raw/radius", ()),
        "raw.t": ("raw/t[2]", ()),
        "calo.x": ("calo/x", ()),
        "event": ("info/event", ()),
        "evt.run": ("evt", ("run",)),
        "evt.hits.straw": ("evt", ("hits", "straw")),
        "evt.hits.radius": ("evt", ("hits", "radius")),
    }
