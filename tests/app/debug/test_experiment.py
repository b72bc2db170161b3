import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.debug.experiment import just_passing
from app.debug.history import RULINGS, History, Trial, toggled
from app.debug.number_box import stepped
from app.debug.setting_text import from_screen, number_text
from recon import Overrides, Settings
from recon.records.reasons import Check


@given(st.lists(st.tuples(st.sampled_from(RULINGS), st.frozensets(st.integers(0, 3), min_size=1))))
def test_rulings_never_contradict_and_all_can_be_undone_and_redone(steps):
    trials = [Trial(Settings(), Overrides())]
    history = History(trials[0])
    for ruling, hits in steps:
        now = toggled(trials[-1].overrides, ruling, hits)
        assert not now.masked & (now.forced | now.up | now.down) and not now.up & now.down
        trials.append(Trial(Settings(), now))
        history.record(trials[-1])
    assert [history.undo() for _ in steps] == trials[-2::-1] and not history.can_undo
    assert [history.redo() for _ in steps] == trials[1:] and not history.can_redo


@given(st.floats(1e-12, 1e-3, exclude_max=True), st.floats(70, 900, exclude_min=True))
def test_an_offered_limit_passes_and_is_near(probability, chi2):
    paper = Settings.preset("paper").replace(probability_min=1e-3, chi2_max=70.0)
    low = just_passing(paper, Check("", probability, "≥", 1e-3, "", "probability_min")).probability_min
    high = just_passing(paper, Check("", chi2, "≤", 70.0, "", "chi2_max")).chi2_max
    assert 0.8 * probability <= low <= probability
    assert chi2 <= high <= 1.03 * chi2


@pytest.mark.parametrize("value, limit", [(1e9, 70.0), (float("nan"), 70.0), (5.0, 1.0)])
def test_no_limit_is_offered_outside_the_range_or_for_another_quantity(value, limit):
    assert just_passing(Settings(chi2_max=70.0), Check("", value, "≤", limit, "", "chi2_max")) is None


def test_every_limit_and_preset_value_can_be_typed_as_it_is_shown():
    for item in Settings.declarations():
        for value in (*item.limits, item.tuned, item.paper) if item.limits else ():
            assert item.checked(from_screen(item, float(number_text(item, value)))) == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    "value, whole, up", [(94, False, 95), (114, False, 115), (1e-8, False, 1.1e-8), (0, False, 0.1), (2, True, 3)]
)
def test_steps_suit_the_size_of_a_value(value, whole, up):
    assert stepped(value, 1, whole=whole) == up
