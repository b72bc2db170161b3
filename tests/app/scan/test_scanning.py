import dataclasses
import shutil

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtWidgets import QApplication, QMessageBox, QToolButton

import recon
from app.model.labels.store import LabelStore
from app.scan.bookmarks import RecentMenu
from app.scan.panels.dialogs import NumbersDialog, SetupDialog
from app.scan.panels.table_model import HEADINGS
from recon.base.user_folders import data_folder
from tests.app.scan.harness import COUNT

COLUMNS = [heading.name for heading in HEADINGS]


def cell(desk, row, name, role=Qt.ItemDataRole.DisplayRole):
    return desk.panel.table.model().index(row, COLUMNS.index(name)).data(role)


def click_heading(desk, name):
    header, section = desk.panel.table.horizontalHeader(), COLUMNS.index(name)
    desk.click(header.viewport(), QPoint(header.sectionViewportPosition(section) + 10, 5))


def test_the_list_shows_each_result_and_next_follows_its_filter_and_order(desk, traces):
    track, event = traces[0].track, traces[0].event
    assert [cell(desk, 0, name) for name in ("event", "nhit", "status", "p")] == [
        str(event.number),
        str(len(event)),
        "✓",
        f"{track.p:.2f}",
    ]
    assert abs(float(cell(desk, 0, "dp").replace("−", "-")) - (track.p - event.truth.p)) < 0.006
    assert abs(float(cell(desk, 0, "chi2_ndf")) - track.chi2 / track.ndf) < 0.006

    desk.filter("accepted and p > 103.6 and nhit > 300")
    expected = [
        i for i, trace in enumerate(traces) if trace.accepted and trace.track.p > 103.6 and len(trace.event) > 300
    ]
    assert desk.listed == expected and 3 < len(expected) < COUNT
    click_heading(desk, "p")
    click_heading(desk, "p")
    expected.sort(key=lambda position: -traces[position].track.p)
    desk.press("Home", "Right", "Down", "Left")
    assert desk.listed == expected and desk.session.position == expected[1]
    assert [index.row() for index in desk.panel.table.selectionModel().selectedRows()] == [1]
    desk.click(desk.panel.table.viewport(), QPoint(20, desk.panel.table.rowViewportPosition(3) + 4))
    assert desk.session.wanted_position == expected[3]


def test_a_narrow_list_shortens_the_status_and_keeps_every_column_in_view(desk):
    table, texts = desk.panel.table, []
    for width in (660, 300):
        table.setFixedWidth(width)
        texts.append(cell(desk, 0, "status"))
        assert table.horizontalHeader().length() <= table.viewport().width()
    assert texts == ["✓ accepted", "✓"]


def test_a_wrong_filter_is_explained_and_completion_mends_it(desk):
    desk.filter("nhits > 300")
    assert "did you mean nhit?" in desk.panel.problem.text() and desk.panel.filter.selectedText() == "nhits"
    assert len(desk.listed) == COUNT
    desk.type("nh")
    desk.press("Tab")
    assert desk.panel.filter.text().split() == ["nhit", ">", "300"]
    desk.press("Return")
    assert len(desk.listed) < COUNT and not desk.panel.problem.isVisible()
    assert desk.labels == {}  # the digits went into the filter


def test_number_keys_label_and_move_on_with_notes_undo_and_next_unlabelled(desk):
    desk.press("1", "Right", "2", "E")
    desk.type("<b>3 kinks")
    desk.press("Return", "1", "9")
    assert desk.labels == {0: "good", 2: "bad fit", 3: "good"} and desk.session.position == 4
    assert [key.count for key in desk.panel.pad.keys[:3]] == [2, 1, 0]
    assert "&lt;b&gt;3 kinks" in cell(desk, 3, "label", Qt.ItemDataRole.ToolTipRole)
    desk.press("U")
    assert desk.session.position == 3 and desk.labels[3] == "" and desk.panel.pad.note.text() == "<b>3 kinks"
    desk.press("End", "N")
    assert desk.session.position == 1
    desk.press("N")
    assert desk.session.position == 3
    desk.press("Left", "0")
    assert 2 not in desk.labels
    desk.press("2")
    click_heading(desk, "label")
    assert desk.listed[:3] == [2, 0, 1]


def test_keys_that_outrun_the_screen_are_all_kept_and_pointed_out(desk):
    desk.panel.table.setFocus()
    desk.type("1231")
    assert desk.labels == {0: "good", 1: "bad fit", 2: "missed", 3: "good"}
    badge = next(each for each in desk.shell.findChildren(QToolButton) if "unseen" in each.text())
    assert badge.isVisible() and badge.text().startswith("3 events")
    badge.click()
    assert desk.listed == [1, 2, 3]


def test_keys_pressed_while_the_file_is_identified_wait_for_it(desk):
    desk.labelling.open_file()
    desk.type("21")
    assert "2 labels will be given" in desk.shell.status_bar.currentMessage()
    desk.settle()
    assert desk.labels == {0: "bad fit", 1: "good"}


@pytest.mark.parametrize("word", ["density", "evidence", "unexplained", "number", "p_min 78", "chi2"])
def test_a_word_typed_outside_any_field_stores_nothing(desk, word):
    desk.press("1")
    before = [mark._replace(time="") for mark in desk.labelling.book.marks()]
    desk.type(word)
    if word[0] != "e":  # E, words and Enter is how a note is written
        desk.press("Return")
    desk.session.go_to(5)
    desk.settle()
    store = LabelStore(desk.labelling.store.path)
    desk.panel.pad.note.clearFocus()
    book = desk.labelling.book.file
    desk.shell.close()
    assert [mark._replace(time="") for mark in store.marks(book)] == before
    store.close()


def test_a_note_opened_by_key_is_a_draft_until_enter(desk):
    desk.press("E")
    desk.type("kink")
    desk.session.go_to(1)
    desk.settle()
    assert not desk.labelling.book.marks() and "draft" in desk.shell.status_bar.currentMessage()
    desk.type("oops")
    desk.press("Escape", "Left", "E", "Return")
    assert [(mark.position, mark.note) for mark in desk.labelling.book.marks()] == [(0, "kink")]


def test_a_click_on_what_takes_no_focus_ends_typing_and_else_leaves_the_keyboard_alone(desk):
    for key in ("/", "Down"):
        desk.press(key)
        before = QApplication.focusWidget()
        desk.click(desk.panel.count, QPoint(3, 3))
        assert before.hasFocus() == (before is desk.panel.table)
        desk.panel.table.setFocus()


def test_labelling_skips_nothing_when_the_label_takes_the_event_off_the_list(desk):
    desk.filter("not labelled")
    desk.press("1", "2", "1")
    assert desk.labels == {0: "good", 1: "bad fit", 2: "good"} and desk.listed[0] == desk.session.position == 3


def test_a_note_typed_after_a_click_stays_with_its_event_and_survives_closing(desk, make_desk):
    desk.click(desk.panel.pad.note, QPoint(20, 8))
    desk.type("first")
    desk.session.go_to(1)
    desk.settle()
    desk.type("second")
    desk.shell.close()
    assert [mark.note for mark in make_desk().labelling.book.marks()] == ["first", "second"]


def test_the_set_of_labels_and_the_scanner_can_be_changed(desk, make_desk):
    desk.press("1")
    next(action for action in desk.shell.actions() if action.text().startswith("Labels and")).trigger()
    dialog = desk.shell.findChild(SetupDialog)
    dialog.scanner.setText("Zoé")
    dialog.labels[0].setText("Fake")
    dialog.submit()
    assert "same name" in dialog.problem.text()
    dialog.labels[0].setText("R&D <i>")
    dialog.submit()
    desk.press("1")
    assert make_desk().labels == {1: "R&D <i>"} and len(desk.labelling.book.marks()) == 2


def test_pasted_or_loaded_numbers_become_the_list(desk, sample_events, tmp_path, monkeypatch):
    QApplication.clipboard().setText(f"{sample_events[9].number}, {sample_events[4].number}\n999999")
    desk.press("Ctrl+V")
    desk.shell.findChild(NumbersDialog).submit()
    desk.press("Right")
    assert desk.listed == [9, 4] and desk.session.position == 4
    assert "not in the file: 999999" in desk.panel.subset.text()
    desk.panel.drop.click()
    assert len(desk.listed) == COUNT

    (tmp_path / "lost.txt").write_text(f"# lost\n{sample_events[20].number}\n")
    monkeypatch.setattr("app.scan.panels.dialogs.ask_path", lambda *_: tmp_path / "lost.txt")
    buttons = NumbersDialog(desk.shell, desk.events, desk.shell.notify).buttons.buttons()
    next(button for button in buttons if button.text().startswith("Load")).click()
    assert desk.listed == [20] and desk.panel.subset.text() == "1 event from lost.txt"


def test_blind_mode_leaks_nothing_through_columns_order_or_filter_and_lasts(desk, make_desk):
    desk.filter("dp > 0")
    click_heading(desk, "p")
    chosen = desk.listed
    desk.press("B")
    assert desk.listed == chosen != sorted(chosen) and len(chosen) < COUNT and desk.panel.filter.text() == ""
    assert desk.panel.subset.text() == f"{len(chosen)} events chosen before blind mode"
    assert cell(desk, 0, "dp") is None and cell(desk, 0, "p")
    desk.press("Shift+B")
    assert desk.listed == sorted(chosen)
    assert [name for index, name in enumerate(COLUMNS) if not desk.panel.table.isColumnHidden(index)] == [
        "event",
        "nhit",
        "label",
    ]
    usable = {field.name for field in desk.events.fields() if not field.unavailable}
    assert usable == {"event", "run", "subrun", "nhit", "label", "labelled", "note", "disputed"}
    desk.filter("accepted")
    assert "hidden in blind mode" in desk.panel.problem.text()
    desk.shell.close()
    again = make_desk()
    assert again.session.fit_hidden and again.listed == sorted(chosen)


def test_labels_and_place_follow_a_renamed_read_only_file(make_desk, short_path, tmp_path, sample_events):
    desk = make_desk(shutil.copy(short_path, tmp_path / "a.root"))
    desk.filter("nhit > 300")
    click_heading(desk, "nhit")
    desk.press("Home", "1", "2")
    labels, listed, position = desk.labels, desk.listed, desk.session.position
    desk.shell.close()
    renamed = (tmp_path / "a.root").rename(tmp_path / "é & b.root")
    renamed.chmod(0o444)
    desk = make_desk(renamed)
    assert (desk.labels, desk.listed, desk.session.position) == (labels, listed, position)
    desk.open(renamed, number=sample_events[0].number)
    assert desk.session.position == 0

    menu = desk.shell.findChild(RecentMenu)
    menu.aboutToShow.emit()
    assert [action.text().split("  ")[1] for action in menu.actions()[:2]] == ["é && b.root", "a.root"]
    desk.press("Right")
    position = desk.session.position
    menu.actions()[0].trigger()
    desk.settle()
    assert desk.session.position == position != 0


def test_repeated_numbers_and_a_file_replaced_under_its_name_are_not_confused(make_desk, tmp_path, sample_events, meco):
    def write(events):
        recon.write_events(tmp_path / "same.root", [dataclasses.replace(event, number=7) for event in events], meco)
        return tmp_path / "same.root"

    desk = make_desk(write(sample_events[:3]))
    desk.press("1", "2")
    assert desk.labels == {0: "good", 1: "bad fit"}
    desk.open(write(sample_events[3:6]))
    assert desk.labels == {} and desk.session.position == 0


def test_two_windows_on_one_file_see_each_others_labels(make_desk):
    one = make_desk()
    one.press("1")
    two = make_desk()
    two.press("N", "2")
    one.wait(lambda: len(one.labels) == 2)
    assert one.labels == two.labels and sorted(one.labels.values()) == ["bad fit", "good"]


def test_a_damaged_store_is_told_of_and_browsing_goes_on(make_desk):
    data_folder().mkdir(parents=True, exist_ok=True)
    (data_folder() / "labels.sqlite").write_bytes(b"rubbish" * 200)
    desk = make_desk()
    desk.press("Right", "1")
    assert desk.session.position == 1 and len(desk.listed) == COUNT
    assert "not a database" in desk.shell.findChild(QMessageBox).text() == desk.panel.pad.problem.text()


def test_a_long_list_is_ordered_in_the_background(desk, traces, monkeypatch):
    monkeypatch.setattr("app.model.event_list.listing._INLINE_EVENTS", 0)
    desk.events.set_filter("nhit < 0")
    desk.events.set_filter("nhit > 300")
    assert len(desk.listed) == COUNT
    desk.settle()
    assert desk.listed == np.flatnonzero([len(trace.event) > 300 for trace in traces]).tolist()


def test_an_event_on_screen_fills_its_row_before_the_run_comes_but_not_when_masked(desk, traces):
    desk.runner.stop()
    desk.session.set_overrides(recon.Overrides(masked=frozenset(traces[1].track.hits[:3].tolist())), 1)
    desk.session.set_settings(desk.session.settings.replace(p_max=119))
    desk.wait(lambda: not desk.runner.results.done and not desk.session.busy)
    desk.runner.earlier = None
    momentum = f"{desk.session.trace.track.p:.2f}"
    desk.press("Right")
    assert cell(desk, 0, "p") == momentum
    assert [cell(desk, row, "nhit") for row in range(3)] == [str(len(traces[0].event)), "…", "…"]


def test_asking_for_the_first_event_of_a_copied_file_wins_over_the_last_place(desk, short_path, tmp_path, traces):
    desk.press("Right", "Right")
    desk.open(shutil.copy(short_path, tmp_path / "copy.root"), number=traces[0].event.number)
    assert desk.session.position == 0


def test_a_digit_taken_for_typing_leaves_a_sign_and_labelling_goes_on_after_a_pause(desk):
    desk.type("chi2")
    desk.qtbot.wait(300)
    desk.type("1")
    assert desk.labels == {0: "good"}
    assert any(
        each.isVisible() and each.text() == "1 digit taken for typing" for each in desk.shell.findChildren(QToolButton)
    )
