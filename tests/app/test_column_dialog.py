import pytest
from PyQt6.QtCore import Qt

import recon
from app.window.column_dialog import ColumnDialog
from recon.tables.errors import ColumnError


@pytest.fixture
def path(tmp_path):
    (tmp_path / "hits.csv").write_text("evt;module;view;straw;<b>drift</b>\n4;1;2;3;1500\n5;1;2;3;500\n")
    return tmp_path / "hits.csv"


@pytest.fixture
def dialog(qtbot, path):
    dialog = ColumnDialog(path, None)
    qtbot.addWidget(dialog)
    dialog.show()
    qtbot.waitUntil(lambda: bool(dialog.fields))
    return dialog


def test_it_shows_the_rows_and_what_is_missing(dialog):
    assert [dialog.table.item(row, 4).text() for row in (2, 3)] == ["1500", "500"]
    assert [box.currentText() for box in dialog.fields] == ["(not used)", "module", "view", "straw", "(not used)"]
    assert (dialog.message.text(), dialog.open_button.isEnabled()) == ("Still needed: radius.", False)


def test_only_a_mapping_that_reads_the_file_is_accepted_and_remembered(qtbot, dialog, path):
    qtbot.keyClicks(dialog.fields[0], "event")
    qtbot.keyClicks(dialog.fields[4], "radius")
    qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    qtbot.waitUntil(lambda: "far above" in dialog.message.text())
    with pytest.raises(ColumnError):
        recon.open_events(path)
    for _ in range(3):
        qtbot.keyClick(dialog.units[4], Qt.Key.Key_Down)
    with qtbot.waitSignal(dialog.accepted):
        qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    assert [(event.number, *event.radius) for event in recon.open_events(path)] == [(4, 1.5), (5, 0.5)]


def test_a_field_belongs_to_one_column(qtbot, dialog):
    qtbot.keyClicks(dialog.fields[0], "straw")
    assert [box.currentData() for box in dialog.fields].count("hit_straw") == 1
    assert dialog.mapping().columns["hit_straw"] == "evt"


def test_mu2es_names_stand_as_they_are_and_a_clocks_tick_can_be_typed(qtbot, tmp_path):
    (path := tmp_path / "tdc.csv").write_text("event,plane,panel,straw,time [counts],wdist\n1,5,4,40,35000,30\n")
    dialog = ColumnDialog(path, None, geometry=recon.load_geometry("mu2e-v7"))
    qtbot.addWidget(dialog)
    dialog.show()
    qtbot.waitUntil(lambda: bool(dialog.fields))
    assert (dialog.open_button.isEnabled(), dialog.units[5].currentText()) == (True, "mm, Mu2e's sign")
    dialog.units[4].lineEdit().selectAll()
    qtbot.keyClicks(dialog.units[4], "0.02 ns")
    with qtbot.waitSignal(dialog.accepted):
        qtbot.mouseClick(dialog.open_button, Qt.MouseButton.LeftButton)
    (event,) = recon.open_events(path, geometry="mu2e-v7")
    assert (*event.module, *event.view, *event.time, *event.along) == (2, 10, 700, 30)
