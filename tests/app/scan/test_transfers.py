import csv

import numpy as np
import pytest
from PyQt6.QtWidgets import QMessageBox

import recon
from app.model.labels.exchange import read_labels
from app.scan import transfers
from app.scan.panels.dialogs import DisagreementsDialog


@pytest.fixture
def choose(monkeypatch):
    """Answers the file dialog."""
    return lambda path: monkeypatch.setattr(transfers, "ask_path", lambda *_, **__: path)


def test_another_scanners_export_is_imported_with_the_disagreements_listed(desk, choose, tmp_path):
    desk.press("1", "1", "1")
    choose(tmp_path / "labels.csv")
    desk.press("Ctrl+Shift+E")
    lines = (tmp_path / "labels.csv").read_text("utf-8-sig").replace(f",{desk.labelling.scanner},", ",Bo,").splitlines()
    lines[2] = lines[2].replace("good", "fake")
    (tmp_path / "labels.csv").write_text("\n".join(lines))
    desk.press("Ctrl+Shift+I")
    dialog = desk.shell.findChild(DisagreementsDialog)
    assert "1 of the 3 labels" in dialog.summary.text()
    assert [dialog.table.topLevelItem(0).text(column) for column in (1, 2, 3)] == ["good", "fake", "Bo"]
    dialog.list_button.click()
    assert desk.listed == [1] and set(desk.labels.values()) == {"good"}


def test_labels_of_another_file_are_imported_only_if_the_user_agrees(desk, choose, tmp_path, monkeypatch):
    (tmp_path / "bo.csv").write_text(f"event,label,file_id\n{desk.labelling.numbers[0]},fake,f0")
    choose(tmp_path / "bo.csv")
    for answer, rows in ((QMessageBox.StandardButton.Cancel, 0), (QMessageBox.StandardButton.Yes, 1)):
        monkeypatch.setattr(QMessageBox, "exec", lambda _, answer=answer: answer)
        desk.press("Ctrl+Shift+I")
        assert len(desk.labelling.book.marks()) == rows


def test_the_listed_events_are_saved_but_never_over_their_source(desk, choose, tmp_path, short_path, sample_events):
    desk.filter("nhit > 400")
    choose(tmp_path / "busy.root")
    desk.press("Ctrl+Shift+S")
    desk.wait((tmp_path / "busy.root").exists)
    with recon.open_events(tmp_path / "busy.root") as saved:
        assert len(saved) == len(desk.listed) > 1
        for event, position in zip(saved, desk.listed, strict=True):
            assert np.array_equal(event.radius, sample_events[position].radius)
            assert (event.number, event.truth.p) == (sample_events[position].number, sample_events[position].truth.p)
    choose(short_path)
    desk.press("Ctrl+Shift+S")
    desk.wait(lambda: desk.shell.findChild(QMessageBox))
    assert "it is an input" in desk.shell.findChild(QMessageBox).text()


def test_exported_labels_carry_what_was_on_screen_and_whether_the_scan_was_blind(desk, choose, tmp_path, traces):
    desk.press("1", "B", "2", "Shift+B", "3", "B", "Left", "4", "U")
    desk.session.set_settings(desk.session.settings.replace(track_hits_min=99))
    desk.wait(lambda: desk.runner.results.settings == desk.session.settings)
    desk.settle()
    choose(tmp_path / "labels.csv")
    desk.press("Ctrl+Shift+E")
    rows = list(csv.DictReader((tmp_path / "labels.csv").read_text("utf-8-sig").splitlines()))
    assert [row["blind"] for row in rows] == ["no", "yes", "yes (fit too)"]
    assert [row["status"] for row in rows] == [trace.status.name.lower() for trace in traces[:3]]
    assert float(rows[0]["p"]) == pytest.approx(traces[0].track.p, abs=1e-4)
    book, names = desk.labelling.book, desk.labelling.names
    assert (
        read_labels(tmp_path / "labels.csv", book.file, book.numbers, names.runs, names.subruns).marks == book.marks()
    )
