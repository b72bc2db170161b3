import math

import pytest

from recon import InputError, Settings
from scripts import settings_page


def test_paper_holds_the_published_cuts():
    published = {
        "p_min": 94,
        "p_max": 114,
        "pitch_min": math.radians(41.4),
        "pitch_max": math.radians(66.4),
        "centre_max": 400,
        "compton_modules": 6,
        "compton_hits_max": 2,
        "calorimeter_road": 30,
        "calorimeter_efficiency": 0.95,
        "probability_min": 0.001,
        "tracker_road": 7.5,
        "tracker_efficiency": 0.97,
        "calorimeter_match": 70,
        "restore_road": 5,
        "start_temperature": 50,
        "first_factor": 1.4,
        "second_factor": 2,
        "density_min": 1e-7 / 10,  # per cm in the paper
        "annealing_tolerance": 0.01,
        "annealing_chi2_max": 1000,
        "start_hits": 8,
        "start_chi2_max": 30,
        "branch_chi2_max": 10,
        "chi2_max": 70,
        "forward_backward_max": 0.7,
    }
    assert {name: getattr(Settings.preset("paper"), name) for name in published} == pytest.approx(published)
    assert Settings.preset("tuned") == Settings()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"chi2max": 5}, "did you mean chi2_max"),
        ({"p_min": "94"}, "p_min must be a number"),
        ({"p_min": math.nan}, "p_min must be from 20 to 500"),
        ({"p_min": 120}, "must be below p_max"),
        ({"refits": 1.5}, "whole number"),
        ({"refits": True}, "must be a number"),
        ({"charge": 0}, "one of -1, 1"),
        ({"use_along": 1}, "true or false"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        Settings().replace(**change)


def test_the_settings_page_is_current():
    assert settings_page.PAGE.read_text(encoding="utf-8") == settings_page.page()
