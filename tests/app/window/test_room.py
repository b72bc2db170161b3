"""At 1366×768 no column and no name is cut short, in any workspace and on any kind of file."""

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontMetrics, QFontMetricsF
from PyQt6.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QApplication,
    QComboBox,
    QGraphicsView,
    QLabel,
    QTabBar,
    QTableView,
    QWidget,
)

import recon
from app.window.main_window import FEATURES
from resources import sample_cosmics, sample_events, sample_pulses

SIZE = 1366, 768
PROSE = 30  # letters. A longer text is a sentence, which may end in an ellipsis and go on in a tooltip.


def width_of(text, font):
    return max(QFontMetrics(font).horizontalAdvance(line.rstrip()) for line in str(text or " ").split("\n"))


def cut_cells(table):
    model, header = table.model(), table.horizontalHeader()
    if header.length() > table.viewport().width():
        yield f"its last {header.length() - table.viewport().width()} pixels"
    first = max(table.rowAt(0), 0)
    for column in (column for column in range(model.columnCount()) if not table.isColumnHidden(column)):
        title, room = model.headerData(column, Qt.Orientation.Horizontal), table.columnWidth(column) - 4
        if header.isVisible() and width_of(title, header.font()) > room:
            yield title
        for row in range(first, min(first + 30, model.rowCount())):
            text = model.index(row, column).data() or ""
            parts = text.split() if table.wordWrap() else [text] * (len(text) <= PROSE)
            if any(width_of(part, table.font()) > room - 2 for part in parts):
                yield f"{text} under {title}"
                break


def cut_texts(widget):
    if isinstance(widget, QTableView):
        yield from cut_cells(widget)
    elif isinstance(widget, QAbstractScrollArea) and not isinstance(widget, QGraphicsView):
        if widget.horizontalScrollBar().maximum() > 2:  # a table in rich text is rounded up
            yield "its right side"
    elif isinstance(widget, QTabBar):
        if widget.sizeHint().width() > widget.width():
            yield "its last tabs"
    elif isinstance(widget, QComboBox):
        if width_of(widget.currentText(), widget.font()) > widget.width() - 24:
            yield widget.currentText()
    elif isinstance(widget, QLabel) and widget.wordWrap():
        if widget.text() and widget.heightForWidth(widget.width()) > widget.height():
            yield widget.text()
    elif isinstance(widget, QLabel | QAbstractButton):
        if widget.objectName() == "qt_toolbar_ext_button":
            yield "the toolbar"
        elif isinstance(widget, QAbstractButton) and not widget.icon().isNull():
            return
        elif 0 < len(widget.text()) <= PROSE and widget.width() < width_of(widget.text(), widget.font()):
            yield widget.text()


def clipped(window, monkeypatch):
    """By Qt's widgets, and by those that paint their own text."""
    found = set() if (window.width(), window.height()) == SIZE else {f"the window grew to {window.size()}"}
    with monkeypatch.context() as patch:
        for kind in (QFontMetrics, QFontMetricsF):

            def elide(metrics, text, mode, room, *_):
                if metrics.horizontalAdvance(text) > room + 1 and 0 < len(text) <= PROSE:
                    found.add(f"painted: {text}")
                return text

            patch.setattr(kind, "elidedText", elide)
        window.grab()
    for widget in window.findChildren(QWidget):
        if widget.isVisible() and widget.window() is window:
            found |= {f"{type(widget).__name__}: {text}" for text in cut_texts(widget)}
    return found


def tour(window, qtbot, monkeypatch):
    """What is clipped on each tab of each workspace. In Debug, What if is open beside them."""
    session, runner, found = window.session, window.events.runner, {}
    qtbot.waitUntil(lambda: not session.busy)
    assert session.trace is not None
    qtbot.waitUntil(lambda: runner.results is not None and not runner.running)
    session.pin(session.trace)
    session.select(int(session.trace.track.hits[0]))
    session.choose_other_track(next(iter(session.current_event.other_tracks), None))
    for layout in ("Scan", "Debug", "Run", "Demo"):
        window.set_layout(layout)
        if layout == "Debug":
            window.show_panel("what_if")
        qtbot.waitUntil(lambda: not window.features["app.run"].busy)
        for name, panel in window.workspace.panels.items():
            if layout in panel.layouts and panel.is_offered:
                window.show_panel(name)
                if name == "what_if":
                    window.panel(name).editor.show_all.click()
                for _ in range(3):  # layouts settle from the outside in
                    QApplication.processEvents()
                for fault in clipped(window, monkeypatch):
                    found.setdefault(fault, f"{layout}, {name}")
    return found


def few(path, folder, count):
    with recon.open_events(path) as file:
        recon.write_events(folder / path.name, file[:count], file.geometry)
    return folder / path.name


@pytest.mark.parametrize("kind", ["meco", "pulses with others' tracks", "cosmics"])
def test_nothing_is_clipped_on_a_small_screen(kind, make_shell, empty_session, qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    window = make_shell(*FEATURES, size=SIZE)
    if kind == "pulses with others' tracks":
        path = few(sample_pulses(), tmp_path, 3)
        with recon.open_events(path) as file:
            lines = [
                f"{event.number},0,{hit},104.2" for event in file for hit in event.truth.is_signal.nonzero()[0][3:]
            ]
        (theirs := tmp_path / "EventNtuple.csv").write_text("\n".join(["event,track,hit,p", *lines]))
        empty_session.open(path, tracks=[str(theirs)])
    else:
        empty_session.open(few(sample_events() if kind == "meco" else sample_cosmics(), tmp_path, 12))
    assert tour(window, qtbot, monkeypatch) == {}
    assert bool(empty_session.current_event.other_tracks) == ("others" in kind)


def test_a_clipped_name_would_be_noticed(make_shell, monkeypatch):
    window = make_shell("app.scan", size=SIZE)
    assert not clipped(window, monkeypatch)
    window.panel("events").pad.keys[1].setFixedWidth(50)
    window.controls.preset.setFixedWidth(40)
    assert clipped(window, monkeypatch) == {"painted: bad fit", "QComboBox: tuned"}
