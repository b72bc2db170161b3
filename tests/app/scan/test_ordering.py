import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from app.model.event_list.fields import LIST_FIELDS, Needs, filter_fields
from app.model.event_list.ordering import Query, Sort, arrange
from app.model.filter import parse_filter
from recon.study.summary import blank_rows

FIELDS = filter_fields(Needs.NOTHING, True, (), ())


@given(st.lists(st.tuples(st.sampled_from([1.0, 2.0, 3.0, math.nan]), st.booleans()), min_size=1), st.booleans())
def test_order_and_neighbours_agree_with_a_plain_sort(events, descending):
    rows = blank_rows(len(events))
    rows["status"], (rows["p"], rows["accepted"]) = 0, zip(*events, strict=True)
    ordering = arrange(Query(parse_filter("accepted", FIELDS), sort=Sort("p", descending)), {}, rows, None)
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
        return arrange(Query(parse_filter(text, FIELDS)), {"event": np.arange(3)}, rows, None).positions.tolist()

    assert listed("not accepted") == listed("status == chi2") == listed("stage == kalman") == [1]
    assert listed("event > 0") == [1, 2]


def test_every_quantity_declares_the_truth_and_fit_that_it_reads():
    class Spy(dict):
        def __missing__(self, name):
            return self.setdefault(name, blank_rows(1)[name])

    truth = {"true_p", "initial_p", "real", "background", "real_out", "background_out", "real_lost", "background_left"}
    truth |= {"particles", "found", "fakes", "cause"}
    without_fit = {"particles", "event", "run", "subrun", "nhit", "true_p", "initial_p", "real", "background"}
    for quantity in LIST_FIELDS.values():
        if quantity.of_rows:
            quantity.of_rows(read := Spy())
            assert (Needs.TRUTH in quantity.needs) == bool(truth & set(read)), quantity.name
            assert (Needs.FIT in quantity.needs) == bool(set(read) - without_fit), quantity.name
