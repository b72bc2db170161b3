import numpy as np
import pytest

from app.scan.number_list import find_listed
from recon import InputError
from recon.base.text import read_text

NUMBERS = np.array([10, 11, 12, 11, 40, 5])


@pytest.mark.parametrize(
    ("text", "positions", "absent"),
    [
        ("40, 5\n10", [4, 5, 0], []),
        ("[12 10 12]", [2, 0], []),
        ("11", [1, 3], []),
        ("# lost, 2 of them\r\n40 # odd\r\n7; 41-50", [4], ["7", "41-50"]),
        ("12-999999999999 5.0", [2, 4, 5], []),
        ('p,Event,note\n104.2,40,"two\nlines"\n99,10,\n', [4, 0], []),
    ],
)
def test_a_list_gives_its_events_in_its_order(text, positions, absent):
    found = find_listed(text, NUMBERS)
    assert (found.positions.tolist(), found.absent) == (positions, absent)


@pytest.mark.parametrize(
    ("text", "words"),
    [("1\n\nseven", "Line 3: “seven”"), ("10.5", "10.5"), ("20-10", "20-10"), ("9" * 19, "999"), (" ", "no event")],
)
def test_what_is_not_a_list_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        find_listed(text, NUMBERS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_read_in_the_usual_encodings(tmp_path, encoding):
    (tmp_path / "list.txt").write_text("5 # déjà vu", encoding)
    assert read_text(tmp_path / "list.txt") == "5 # déjà vu"
