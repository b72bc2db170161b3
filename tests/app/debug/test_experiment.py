import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.debug.experiment import RULINGS, History, Trial, toggled
from app.debug.setting_text import from_screen, number_text
from app.debug.settings_editor import stepped
from recon import Overrides, Settings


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


def test_every_limit_and_preset_value_can_be_typed_as_it_is_shown():
    for item in Settings.declarations():
        for value in (*item.limits, item.tuned, item.paper) if item.limits else ():
            assert item.checked(from_screen(item, float(number_text(item, value)))) == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    "value, whole, up", [(94, False, 95), (114, False, 115), (1e-8, False, 1.1e-8), (0, False, 0.1), (2, True, 3)]
)
def test_steps_suit_the_size_of_a_value(value, whole, up):
    assert stepped(value, 1, whole=whole) == up
