import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.model.event_list.fields import LIST_FIELDS, Needs, filter_fields
from app.model.event_list.ordering import Query, Sort, arrange
from app.model.filter import parse_filter
from recon.records.table import TrackTable, blank_rows, is_first
from recon.study.figures.run import Rivalry, Run
from tests.study.test_comparison import A, B, side

FIELDS = filter_fields(Needs.NOTHING, True, (), ())


def arranged(query, rows, rivalry=None, **given):
    unused = dict.fromkeys(("geometry", "settings", "health"))
    return arrange(
        query, given, is_first(rows).sum(), Run(table=TrackTable(rows, np.zeros(0, int)), rivalry=rivalry, **unused)
    )


TRACKS = st.lists(st.tuples(st.sampled_from([84.0, 104.0, 105.0]), st.booleans()), min_size=1, max_size=3)


@given(st.lists(TRACKS, min_size=1, max_size=6))
def test_an_event_is_listed_by_a_track_that_passes_the_whole_filter(events):
    tracks = [(0, rank, *track) for event in events for rank, track in enumerate(event)]
    rows = blank_rows(len(tracks))
    rows[["status", "rank", "p", "accepted"]] = tracks
    ordering = arranged(Query(parse_filter("accepted and p > 103.6", FIELDS), sort=Sort("p", True)), rows)
    best = {
        at: max((p for p, accepted in event if accepted and p > 103.6), default=0) for at, event in enumerate(events)
    }
    assert ordering.positions.tolist() == sorted(filter(best.get, best), key=lambda at: -best[at])
    assert all(events[at][ordering.rank(at)] == (best[at], True) for at in ordering.positions)


def test_an_accepted_track_stands_for_its_event_before_a_rejected_one_that_sorts_first():
    rows = blank_rows(3)
    rows[["status", "rank", "p", "accepted"]] = [(0, 0, 84, True), (0, 1, 104, True), (73, 2, 300, False)]
    assert arranged(Query(sort=Sort("p", True)), rows).rank(0) == 1


def test_the_pairs_of_two_other_programs_go_with_any_track_of_ours():
    rows = blank_rows(3)
    rows[["status", "rank", "p", "accepted"]] = [(0, 0, 84, True), (0, 1, 104, True), (0, 0, 104, True)]
    rivalry = Rivalry(side([[(A, 90, 11)], [(A, 90, 11)]]), side([[(A, 91, 11)], [(A, 90, 11), (B, 99, 11)]]))
    fields = filter_fields(Needs.NOTHING, True, (), (), rivalry.names)
    for text, listed in (("disagree and p > 100", [(0, 1)]), ("only_theirs and their_p == 99", [(1, 0)])):
        ordering = arranged(Query(parse_filter(text, fields)), rows, rivalry)
        assert [(at, ordering.rank(at)) for at in ordering.positions] == listed


@given(st.lists(st.tuples(st.sampled_from([1.0, 2.0, 3.0, math.nan]), st.booleans()), min_size=1), st.booleans())
def test_order_and_neighbours_agree_with_a_plain_sort(events, descending):
    rows = blank_rows(len(events))
    rows["status"], (rows["p"], rows["accepted"]) = 0, zip(*events, strict=True)
    ordering = arranged(Query(parse_filter("accepted", FIELDS), sort=Sort("p", descending)), rows)
    keys = [math.inf if math.isnan(p) else -p if descending else p for p, _ in events]
    sequence = sorted(range(len(events)), key=keys.__getitem__)
    assert ordering.positions.tolist() == [position for position in sequence if events[position][1]]
    for place, position in enumerate(sequence):
        for step, beyond in ((+1, sequence[place + 1 :]), (-1, sequence[:place][::-1])):
            assert ordering.neighbour(position, step) == next((each for each in beyond if events[each][1]), None)


def test_an_event_that_is_not_yet_reconstructed_matches_no_filter_on_results():
    rows = blank_rows(3)
    rows["status"][1] = 73

    def listed(text):
        return arranged(Query(parse_filter(text, FIELDS)), rows, event=np.arange(3)).positions.tolist()

    assert listed("not accepted") == listed("status == chi2") == listed("stage == kalman") == [1]
    assert listed("event > 0") == [1, 2]


def test_every_quantity_declares_the_truth_and_fit_that_it_reads():
    class Spy(dict):
        def __missing__(self, name):
            return self.setdefault(name, blank_rows(1)[name])

    truth = {"true_p", "initial_p", "real", "background", "real_out", "background_out", "real_lost", "background_left"}
    truth |= {"particles", "found", "fakes", "cause", "angle_off"}
    without_fit = {"particles", "event", "run", "subrun", "nhit", "true_p", "initial_p", "real", "background"}
    for quantity in LIST_FIELDS.values():
        if quantity.of_rows:
            quantity.of_rows(read := Spy())
            assert (Needs.TRUTH in quantity.needs) == bool(truth & set(read)), quantity.name
            assert (Needs.FIT in quantity.needs) == bool(set(read) - without_fit), quantity.name
