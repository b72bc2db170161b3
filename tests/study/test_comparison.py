"""Two reconstructions side by side."""

from collections import Counter
from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recon import InputError
from recon.study.figures import comparison
from recon.study.figures.comparison import TRACK, Tracks, compare, kind_of
from recon.study.figures.tables import counts_table


def side(events, covered=None, nhit=100):
    """Each event is a list of tracks, given as their hits, momentum and particle."""
    tracks = [(entry, rank, *track) for entry, event in enumerate(events) for rank, track in enumerate(event)]
    starts = np.cumsum([0, *(len(track[2]) for track in tracks)])
    rows = [
        (entry, rank, at, len(hits), nhit, pdg, p)
        for at, (entry, rank, hits, p, pdg) in zip(starts, tracks, strict=False)
    ]
    hits = np.array([hit for track in tracks for hit in track[2]], int)
    return Tracks("one", np.array(covered or [True] * len(events)), np.array(rows, TRACK), hits)


def counts(found):
    return {words.text: int(count.text) for words, count in counts_table(found).rows if count.text != "0"}


A, B, C = range(20), range(20, 40), range(40, 60)


def test_tracks_are_paired_by_their_hits_and_not_by_their_momenta():
    ours = side([[(A, 84.0, -11), (B, 104.61, 11)], [(A, 104.0, 11)]])
    found = compare(ours, side([[(range(25, 45), 104.16, 11), (A, 84.1, -11)], [(range(11, 31), 104.0, 11)]]))
    told = [(pair["entry"], pair["rank"], kind_of(pair)) for pair in found.pairs]
    assert sorted(told) == [(0, 0, "agree"), (0, 1, "disagree"), (1, -1, "only_second"), (1, 0, "only_first")]
    assert found.gap_summary()[0] == pytest.approx((0.45 - 0.1) / 2) and found.differs.tolist() == [True, True]


def test_what_cannot_be_paired_or_compared_is_counted():
    ours = side([[(A, 104.0, 13), (B, 104.0, 11), (C, 90.0, 11)], [], [(A, 100.0, 11)], [(A, 100.0, 11)]])
    theirs = [
        [(A, 103.0, 11), (A, 104.1, 13), (B, nan, 11), (C, 90.0, 13)],
        [(A, 99.0, 11), (A, 99.0, 13)],
        [((), 100.1, 0)],
        [],
    ]
    assert counts(compare(ours, side(theirs, [True, True, True, False])._replace(name="two"))) == {
        "Found by both": 4,
        "Found only by two": 1,
        "Not compared: fitted as different particles": 1,
        "Not compared: no momentum": 1,
        "Paired by momentum: their hits cannot be matched": 1,
        "Left out: other hypotheses for the same hits": 2,
        "Left out: only one has looked at the event": 1,
    }


def test_hits_that_are_numbered_in_another_file_are_not_matched():
    found = compare(side([[(A, 84.0, 0), (B, 104.0, 0)]]), side([[(A, 104.1, 0), (B, 84.1, 0)]], nhit=40))
    assert found.count("agree") == 2 and not found.pairs["by_hits"].any()
    with pytest.raises(InputError, match="not of one file"):
        compare(side([[]]), side([[], []]))


TRACKS = st.lists(
    st.tuples(st.sets(st.integers(0, 8), min_size=1).map(sorted), st.floats(100, 101), st.just(11)), max_size=3
)


@given(st.lists(st.tuples(TRACKS, TRACKS), min_size=1, max_size=5))
def test_the_pairs_are_those_of_a_plain_loop(events):
    expected = Counter()
    for entry, (ours, theirs) in enumerate(events):
        offers = [
            (-shared, abs(a[1] - b[1]), i, j)
            for i, a in enumerate(ours)
            for j, b in enumerate(theirs)
            if 2 * (shared := len({*a[0]} & {*b[0]})) >= min(len(a[0]), len(b[0]))
        ]
        left, right = set(range(len(ours))), set(range(len(theirs)))
        for _, gap, i, j in sorted(offers):
            if i in left and j in right:
                left, right = left - {i}, right - {j}
                expected[entry, "disagree" if gap > 0.25 else "agree"] += 1
        expected += Counter({(entry, "only_first"): len(left), (entry, "only_second"): len(right)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(comparison, "_EVENTS_AT_ONCE", 2)
        found = compare(*map(side, zip(*events, strict=True)))
    assert Counter((pair["entry"], kind_of(pair)) for pair in found.pairs) == expected
