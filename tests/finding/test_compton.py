import numpy as np
import pytest

from recon import Settings
from recon.steps.compton import reject_compton
from recon.steps.step import Attempt


def dropped(context):
    return np.flatnonzero(~context.by_hit(reject_compton(Attempt(context)).kept)).tolist()


def papers_rule(event):
    """Slowly, as the paper words it."""
    marked = np.zeros(len(event), bool)
    for view, straw in set(zip(event.view, event.straw, strict=True)):
        same = (event.view == view) & (event.straw == straw)
        for start in range(18 - 6):
            first, second = (same & (event.module >= at) & (event.module < at + 6) for at in (start, start + 1))
            if first.sum() > 2 and second.sum() > 2:
                marked |= first | second
    return np.flatnonzero(marked).tolist()


def test_the_papers_rule_matches_its_plain_form(job_of, sample_events):
    for event in sample_events[:8]:
        assert dropped(job_of(event, Settings.preset("paper"))) == papers_rule(event)


def test_the_papers_rule_needs_no_hit_in_later_modules(job_of, event_of):
    event = event_of([(10, 3, 17), (11, 3, 17), (12, 3, 17)])
    assert dropped(job_of(event, Settings.preset("paper"))) == papers_rule(event) == [0, 1, 2]


def test_a_lane_goes_and_the_top_of_a_sine_curve_stays(job_of, event_of):
    lane, top = [(4, 3, 17), (5, 3, 18), (6, 3, 17)], [(9, 7, 30), (10, 7, 31)]
    assert dropped(job_of(event_of(lane + top))) == [0, 1, 2]


@pytest.mark.parametrize(("other_view", "expected"), [(4, [0, 1, 2, 3]), (9, [])], ids=["crossing", "opposite"])
def test_short_lanes_go_only_where_they_cross(job_of, event_of, other_view, expected):
    event = event_of([(4, 3, 17), (5, 3, 17), (4, other_view, 20), (5, other_view, 20)])
    assert dropped(job_of(event)) == expected
    assert dropped(job_of(event, Settings(stereo_lanes=False))) == []


def test_a_wide_cluster_goes(job_of, event_of):
    event = event_of([(2, 1, straw) for straw in (10, 11, 12, 13, 20, 21, 22)])
    assert dropped(job_of(event)) == [0, 1, 2, 3]
