import threading

import pytest
from PyQt6.QtCore import Qt

from app.simulate.dialog import NewDialog

COMPILE_MS = 300_000


@pytest.fixture
def shell(make_shell):
    return make_shell("app.simulate")


@pytest.fixture
def dialog(shell, qtbot):
    qtbot.keyClick(shell, Qt.Key.Key_N, Qt.KeyboardModifier.ControlModifier)
    dialog = shell.findChild(NewDialog)
    qtbot.waitExposed(dialog)
    return dialog


@pytest.fixture
def enter(qtbot):
    def type_into(field, text):
        field.selectAll()
        qtbot.keyClicks(field, str(text))
        qtbot.keyClick(field, Qt.Key.Key_Tab)

    return type_into


def start(qtbot, dialog):
    qtbot.mouseClick(dialog.start_button, Qt.MouseButton.LeftButton)
    return dialog.task.busy


def test_it_simulates_what_was_asked_and_opens_the_file(shell, dialog, qtbot, enter, settle):
    form = dialog.form
    assert not form.momentum[0].isVisible()
    qtbot.keyClicks(form.signal, "Pos")
    for field, text in ((form.momentum[0], 120), (form.momentum[1], 118), (form.count, 12), (form.background, 0)):
        enter(field, text)
    start(qtbot, dialog)
    qtbot.waitUntil(lambda: shell.session.file is not None, timeout=COMPILE_MS)
    file = shell.session.file
    assert (file.path.name, len(file), dialog.isVisible()) == ("positron-1.root", 12, False)
    assert all(118 <= event.truth.initial_momentum <= 120 for event in file)
    assert "change the charge and the momentum window" in shell.status_bar.currentMessage()
    settle(shell.session)

    dialog.show()
    assert dialog.path.text().endswith("positron-2.root")
    enter(dialog.path, file.path)
    assert not start(qtbot, dialog)
    assert "it is an input" in dialog.message.text()


@pytest.mark.parametrize("how", ["cancel", "close the window"])
def test_stopping_midway_leaves_the_earlier_file_and_no_other(shell, dialog, qtbot, enter, tmp_path, how):
    (folder := tmp_path / "events").mkdir()
    (path := folder / "earlier.root").write_text("earlier")
    enter(dialog.path, path)
    enter(dialog.form.count, 1_000_000)
    enter(dialog.form.background, 0)
    assert not start(qtbot, dialog)
    assert "exists" in dialog.message.text()
    assert start(qtbot, dialog)
    qtbot.waitUntil(lambda: dialog.progress.value() > 0, timeout=COMPILE_MS)
    if how == "cancel":
        qtbot.keyClick(dialog, Qt.Key.Key_Escape)
        assert dialog.isVisible()
        assert dialog.form.isEnabled()
    else:
        shell.close()
    qtbot.waitUntil(lambda: "simulate" not in (thread.name for thread in threading.enumerate()), timeout=30_000)
    assert [(file.name, file.read_text()) for file in folder.iterdir()] == [("earlier.root", "earlier")]
    assert shell.session.file is None


def test_a_refusal_is_shown_as_plain_text_and_the_fields_stay(dialog, qtbot, enter, tmp_path):
    enter(dialog.path, "<b>events</b>.txt")
    start(qtbot, dialog)
    assert "<b>events</b>.txt: its name must end in .root" in dialog.message.text()
    assert dialog.message.textFormat() == Qt.TextFormat.PlainText

    enter(dialog.path, tmp_path / "slow.root")
    qtbot.keyClicks(dialog.form.signal, "El")
    qtbot.keyClick(dialog.form.aimed, Qt.Key.Key_Space)
    for box in dialog.form.momentum:
        enter(box, 20)
    start(qtbot, dialog)
    qtbot.waitUntil(lambda: not dialog.task.busy, timeout=COMPILE_MS)
    assert "switch the preselection off" in dialog.message.text()
    assert dialog.form.momentum[0].value() == 20


def test_a_detector_with_a_drift_model_offers_a_pulse_or_one_slice(dialog, qtbot):
    form = dialog.form
    assert not form.radii.isVisible()
    qtbot.keyClicks(form.detector, "mu2e-v7")
    assert (form.radii.isVisible(), form.simulation().radii, "3,500" in form.background.text()) == (True, False, True)
    qtbot.keyClick(form.radii, Qt.Key.Key_Space)
    assert (form.simulation().radii, "3,500" in form.background.text()) == (True, False)
    qtbot.keyClick(form.detector, Qt.Key.Key_Home)
    assert (form.radii.isVisible(), form.simulation().radii) == (False, False)


def test_the_momentum_follows_the_signal_until_the_user_sets_it(dialog, qtbot, enter):
    form = dialog.form
    qtbot.keyClicks(form.signal, "Mu")
    assert (form.simulation().signal, form.simulation().momentum) == ("muon", (100, 112))
    enter(form.momentum[1], 101)
    qtbot.keyClick(form.signal, Qt.Key.Key_Down)
    assert (form.simulation().signal, form.simulation().momentum) == ("upstream", (100, 101))


def test_cosmic_rays_in_a_faulty_tracker(shell, dialog, qtbot, enter, settle):
    form = dialog.form
    assert not form.conditions.isVisible() and not form.muons.isVisible()
    qtbot.keyClicks(form.signal, "Cos")
    qtbot.keyClicks(form.detector, "mu2e-v7")
    qtbot.keyClick(form.conditions, Qt.Key.Key_Down)
    assert form.conditions.isVisible() and not form.run.isVisible() and not form.preselect.isVisible()
    enter(form.count, 3)
    enter(form.muons, 2)
    start(qtbot, dialog)
    qtbot.waitUntil(lambda: shell.session.file is not None, timeout=COMPILE_MS)
    file = shell.session.file
    assert [len(event.truth.particles) for event in file] == [2, 2, 2]
    assert not file.geometry.has_field and "TrkDelayPanel" in file.metadata["conditions"]
    settle(shell.session)
