"""What is one bad event, what refuses a file, and what is merely odd."""

import gzip
import re

import numpy as np
import pytest

import recon
from recon import InputError, Status
from recon.io import limits
from recon.tables.lines import LINE_LENGTH

HEADER = "event,module,view,straw,radius\n"


def with_column(text, index, change):
    header, *rows = (line.split(",") for line in text.splitlines())
    return "\n".join(
        map(",".join, [header, *([*r[:index], str(change(float(r[index]))), *r[index + 1 :]] for r in rows)])
    )


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,0,12,5,1.0,,,,", "view 12 is outside the allowed range 0 to 11"),
        ("1,0,1,-1,1.0,,,,", "straw -1 is outside"),
        ("1,0.5,1,5,1.0,,,,", "module 0.5 is not a whole number"),
        ("1,,1,5,1.0,,,,", "module (no number)"),
        ("1,0,1,5,wide,,,,", "radius 'wide' is not a number"),
        ("1,0,1,5,-999,,,,", "radius -999 mm is far outside"),
        ("1,0,1", "3 cells where the header has 9"),
        ("1,0,1,5,1,5,,,,7", "10 cells where the header has 9"),
        ("1,0,1,5,1.0,7.0,,,", "calo_x is 7 here"),
        ("1.5,0,1,5,1.0,,,,", "event '1.5' is not a whole number"),
    ],
)
def test_one_bad_row_spoils_only_its_event(row, words, text, open_text, originals, measured):
    lines = text.splitlines()
    bad, *rest = open_text("\n".join([*lines[:4], row, *lines[4:]]))
    assert bad.fault.startswith("line 5: ")
    assert words in bad.fault
    assert (bad.number, len(bad)) == (1, 0)
    assert measured(rest) == measured(originals[1:])


REFUSALS = {
    "it is empty": lambda t: " \n\n",
    "a header but no rows": lambda t: HEADER,
    "no column for radius. Its columns are event, module, view, straw, r,": lambda t: t.replace("radius", "r"),
    "no column for event": lambda t: t.replace("event", "trigger"),
    "2 columns could be radius": lambda t: t.replace("calo_x", "Radius"),
    "'radius [ns]' is not one of mm": lambda t: t.replace("radius", "radius [ns]"),
    "view 12 is outside the allowed range 0 to 11. Counting starts at 0": lambda t: with_column(t, 2, lambda v: v + 1),
    "--unit radius=um": lambda t: with_column(t, 4, lambda r: r * 1000),
    "--unit radius=cm": lambda t: with_column(t, 4, lambda r: r / 10),
    "--unit calo_z=cm": lambda t: with_column(t, 7, lambda z: z / 10),
    "none of its radii": lambda t: with_column(t, 4, lambda r: ""),
    "3 of the 3 events read are bad": lambda t: with_column(t, 3, lambda straw: straw + 50),
    "a decimal comma needs quotes": lambda t: HEADER + "1,2,3,4,1,5\n1,2,3,5,0,7\n",
    "second table with other columns": lambda t: t + "event,view,module,straw,radius\n",
    "line 2 opens a quotation mark": lambda t: t.replace("\n1,", '\n1,"', 1),
    "truncated or damaged": lambda t: gzip.compress(t.encode())[:-30],
    "spreadsheet": lambda t: b"PK\x03\x04" + bytes(40),
    "neither a ROOT file nor a table": lambda t: "Dear colleague,\nthe hits follow.\n",
    "line 2 is longer than the limit": lambda t: HEADER + "1" * 2 * LINE_LENGTH,
    "more than the limit of 2,000 columns": lambda t: "a," * 3000,
    "unpacks to more than": lambda t: gzip.compress((t + (" " * 9999 + "\n") * 900).encode()),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_a_fault_through_the_file_refuses_it_by_name(words, text, open_text):
    with pytest.raises(InputError, match=rf"hits\.csv: .*{re.escape(words)}"):
        open_text(REFUSALS[words](text))


def test_limits_on_hits_and_rows(text, open_text, monkeypatch):
    monkeypatch.setattr(limits, "HITS_IN_EVENT", 100)
    assert "101 hits, over the limit of 100" in open_text(text + "4,1,1,1,1.0\n" * 101)[3].fault
    monkeypatch.setattr(limits, "ROWS_IN_MEMORY", 50)
    with pytest.raises(InputError, match="more than the 50 rows"):
        open_text(text)


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="it is a folder"):
        recon.open_events(tmp_path)
    with pytest.raises(InputError, match=r"absent\.root: No such file"):
        recon.open_events(tmp_path / "absent.root")


def test_odd_events_are_read_as_they_stand_and_end_with_a_status(open_text):
    empty, odd, bad = open_text(HEADER + "7,,,,\n8,1,2,3,0.5\n8,1,2,3,0.7\n8,4,5,6,nan\n9,99,0,0,1\n")
    assert (len(empty), empty.fault, odd.fault) == (0, None, None)
    np.testing.assert_allclose(odd.radius, [0.5, 0.7, np.nan])
    traces = [recon.reconstruct(event) for event in (empty, odd, bad)]
    assert [trace.status for trace in traces] == [Status.TOO_FEW_HITS, Status.TOO_FEW_HITS, Status.BAD_EVENT]


def test_a_number_may_repeat_in_another_run(open_text):
    file = open_text("run," + HEADER + ",5,1,1,1,1\n1,5,1,1,2,1\n1,6,1,1,3,1\n,5,1,1,4,1\n2,5,1,1,5,1\n")
    assert [(e.run, e.number, e.straw.tolist()) for e in file] == [(1, 5, [1, 2]), (1, 6, [3]), (2, 5, [4, 5])]
    assert file.find(5) == 0


def test_joined_files_keep_their_events_apart_if_the_calorimeter_tells_them_apart(text, open_text, originals):
    file = open_text(text + with_column(text, 7, lambda z: z + 1))
    assert [(e.number, len(e)) for e in file] == 2 * [(e.number, len(e)) for e in originals]


def test_rows_that_are_joined_or_passed_over_are_mentioned(open_text):
    file = open_text(HEADER + "1,1,1,1,1\n2,1,1,1,1\n1,1,1,2,1\nend of run\n")
    assert [len(event) for event in file] == [2, 1]
    assert "not adjacent" in file.notes[0]
    assert "line 5: 'end of run'" in file.notes[1]


def test_event_numbers_keep_all_64_bits(open_text):
    assert open_text(f"{HEADER}{2**63 - 1},1,1,1,1\n{2**63 - 2},1,1,1,1\n").numbers.tolist() == [2**63 - 1, 2**63 - 2]


def test_broken_truth_does_not_spoil_an_event(open_text):
    (event,) = open_text("event,module,view,straw,radius,origin,mc_px\n1,1,1,1,1,signal,3\n1,1,1,2,1,3,4\n")
    assert (event.fault, event.truth.origin.tolist()) == (None, [0, 3])
