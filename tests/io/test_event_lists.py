import numpy as np
import pytest

from recon import InputError
from recon.base.text import SPELT_OUT, is_encoding_guessed, read_text
from recon.tables.event_lists import find_listed

NUMBERS = np.array([10, 11, 12, 11, 40, 5])
RUNS, SUBRUNS = np.array([1, 1, 1, 2, 2, 2]), np.array([0, 0, 0, 0, 3, 3])


@pytest.mark.parametrize(
    ("text", "positions", "absent"),
    [
        ("40, 5\n10", [4, 5, 0], []),
        ("[12 10 12]", [2, 0], []),
        ("11", [1, 3], []),
        ("# lost, 2 of them\r\n40 # odd\r\n7; 41-50", [4], ["7", "41-50"]),
        ("12-999999999999 5.0", [2, 4, 5], []),
        ('p,Event,note\n104.2,40,"two\nlines"\n99,10,\n', [4, 0], []),
        ("2:11, 1:40 2:3:5 2:0:5", [3, 5], ["1:40", "2:0:5"]),
        ("# events\n12, 40", [2, 4], []),
        ("```\nevent,p\n-,MeV\n12,10\n```", [2], []),
        ("1:10-12", [0, 1, 2], []),
        ("run,event\n2,11\n", [3], []),
        ("runID subrunID eventID\n2 3 40\n2 0 5", [4], ["2:0:5"]),
        ("# event,p\n12,10.0\n40,5.0\n", [2, 4], []),
        ("# event,p\n1.2e+01 1.0e+01\n4.0e+01 5.0e+00\n", [2, 4], []),
        ("1.200000000000000000e+01\n4.000000000000000000e+01\n", [2, 4], []),
        ("Event list of 3 May\n\nEvent;p\n12,0;10,5\nTotal;10,5", [2], []),
        ("# the event list\n12\n40", [2, 4], []),
        (",event\n0,12\n1,40", [2, 4], []),
        ('"event"\n"1",12\n"2",40', [2, 4], []),
        ("*********\n* Row * event *\n*********\n*  10 *    12 *\n*********", [2], []),
        ("[np.int64(12), np.int64(40)]", [2, 4], []),
        ("array([12, 40], dtype=int32)", [2, 4], []),
        ("[(2, 11), (1, 12)]", [3, 2], []),
        ("event\n2:11\n1:12", [3, 2], []),
    ],
)
def test_a_list_gives_its_events_in_its_order(text, positions, absent):
    found = find_listed(text, RUNS, SUBRUNS, NUMBERS)
    assert (found.positions.tolist(), found.absent) == (positions, absent)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\n\nseven", "Line 3: “seven”"),
        ("10.5", "10.5"),
        ("20-10", "20-10"),
        ("9" * 19, "999"),
        (" ", "no event"),
        ("1.23457e+07", "lost digits"),
        ("run,event\nx,5", "Line 2: run “x”"),
        ("2 11\n1 12", "no header"),
        ("event,p\n#REF!,1", "Line 2"),
    ],
)
def test_what_is_not_a_list_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        find_listed(text, RUNS, SUBRUNS, NUMBERS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_read_in_the_usual_encodings(tmp_path, encoding):
    (tmp_path / "list.txt").write_text("5 # déjà vu", encoding)
    assert read_text(tmp_path / "list.txt") == "5 # déjà vu"
    assert is_encoding_guessed((tmp_path / "list.txt").read_bytes()) == (encoding == "cp1252")


def test_what_a_console_lacks_is_spelt_out():
    assert "χ² ≤ 5, t₀ −3 µs, μ⁻".encode("cp1252", SPELT_OUT).decode("cp1252") == "chi² <= 5, t0 -3 µs, mu-"
