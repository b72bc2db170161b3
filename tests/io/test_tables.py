"""The one reader of tables, and the index by which a large table of hits opens at once."""

import gzip

import numpy as np
import pytest

import recon
from recon import InputError
from recon.io import source
from recon.io import text as hit_text
from recon.tables import lines
from recon.tables.names import LENGTH, TEXT, WHOLE, Wanted
from recon.tables.reader import Parser, read_table
from tests.io.test_text_forms import FORMS

WANTED = [
    Wanted("straw", "tube", WHOLE, is_needed=True),
    Wanted("x", units=LENGTH, is_needed=True),
    Wanted("status", kind=TEXT),
]


@pytest.mark.parametrize(
    "content",
    [
        "straw,x\n1,-1250\n2,0.5",
        "Survey\n\nX [m];Tube;who\n-1,25;1;me\n0,0005;2.0;\nTotal;3;",
        "# straw x\n# - cm\n1 -125 # first\n2 5e-2",
        "straw/I:x/F\n1 -1250\n2 .5",
        'sep=,\n"straw","x"\n1,"-1,250.0"\n,\n2,500 um',
    ],
)
def test_any_table_gives_named_columns_in_our_units(tmp_path, content):
    (tmp_path / "t").write_bytes(gzip.compress(content.encode("utf-16")))
    columns = read_table(tmp_path / "t", WANTED).columns
    assert (columns["straw"].tolist(), columns["x"].tolist()) == ([1, 2], pytest.approx([-1250, 0.5]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("straw,y\n1,2", "no column for x. Its columns are straw, y"),
        ("straw,x [kg]\n1,2", "not one of mm"),
        ("straw,x\n1,2\n2,about 3", "line 3: x 'about 3' is not a number"),
        ("straw,x\n1,2\n2,", "line 3: x is blank"),
        ("straw,x\n1.5,2", "line 2: straw '1.5' is not a whole number"),
        ("1,2\n3,4", "no header that names straw, x"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(tmp_path, content, words):
    (tmp_path / "t").write_text(content)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "t", WANTED)


@pytest.mark.parametrize("separator", [" ", ","])
def test_a_header_as_ttree_readfile_takes_it(text, open_text, originals, measured, separator):
    header, _, rows = text.partition("\n")
    leaves = ":".join(f"{name}/{'I' if place < 4 else 'F'}" for place, name in enumerate(header.split(",")))
    assert measured(open_text(f"{leaves}\n{rows.replace(',', separator)}")) == measured(originals)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(hit_text, "_READ_WHOLE", 0)
    monkeypatch.setattr(source, "_ROWS_IN_CHUNK", 30)
    monkeypatch.setattr(lines, "_PIECE", 5000)


@pytest.mark.parametrize("form", FORMS)
def test_a_large_table_gives_the_same_events_in_every_form(as_if_large, form, text, open_text, originals, measured):
    file = open_text(FORMS[form](text))
    assert measured(file[::-1]) == measured(originals[::-1])


@pytest.mark.parametrize("suffix", ["csv", "csv.gz"])
def test_only_the_events_asked_for_are_parsed(as_if_large, originals, measured, meco, tmp_path, monkeypatch, suffix):
    recon.write_events(path := tmp_path / f"a.{suffix}", originals * 3, meco, {"seed": 4})
    parsed, parse = [], Parser.parse
    monkeypatch.setattr(Parser, "parse", lambda *a, **k: parsed.append(parse(*a, **k)) or parsed[-1])
    file = recon.open_events(path)
    assert (file.numbers.tolist(), file.metadata) == ([1, 2, 3] * 3, {"seed": 4})
    assert measured([file[7]]) == measured(originals[1:2])
    assert sum(len(cells.lines) for cells in parsed) == 1 + len(originals[0]) + len(originals[1])


def test_a_large_table_names_the_line_of_a_fault_and_notices_a_change(as_if_large, text, open_text, tmp_path):
    file = open_text(text + "stopped here\n4,1,1,1,wide\n5,1,1,1,1\n")
    count = text.count("\n")
    assert file[3].fault == f"line {count + 2}: radius 'wide' is not a number"
    assert f"line {count + 1}: 'stopped here'" in file.notes[0]
    assert np.array_equal(file.hit_counts()[3:], [1, 1])
    file.close()
    (tmp_path / "hits.csv").write_text(text)
    with pytest.raises(InputError, match="has changed"):
        file[1]
