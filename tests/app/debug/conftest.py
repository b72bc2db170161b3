"""A Debug window, and ways to use it as a person would."""

from functools import cache

import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt, QTimer
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog, QLineEdit

import recon
from app.debug.kalman_fit import KalmanPage


class User:
    """Sends real key and mouse events to a window."""

    def __init__(self, shell, settle, qtbot):
        self.shell, self.session, self._settle, self._qtbot = shell, shell.session, settle, qtbot

    def wait(self):
        self._settle(self.session)

    def press(self, keys):
        QTest.keySequence(self.shell.focusWidget() or self.shell, keys)
        self.wait()

    def open(self, name):
        if name == "kalman_fit":  # a page of the Fit panel
            self.press("Shift+F")
            return self.shell.findChild(KalmanPage)
        self.shell.show_panel(name)
        QTest.qWait(1)
        return self.shell.panel(name)

    def click(self, widget, point=None):
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=point or QPoint())
        self.wait()

    def enter(self, field, text):
        field.setFocus()
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        self.wait()

    def follow_link(self, page, text, after=""):
        """Click on this text, at its first place beyond `after`."""
        document = page.document()
        found = document.find(text, document.find(after).position() if after else 0)
        assert not found.isNull(), f"{text!r} is not in {page.toPlainText()!r}"
        found.setPosition(found.selectionStart())
        page.setTextCursor(found)
        self.click(page.viewport(), page.cursorRect(found).center() + QPoint(3, 0))

    def choose_file(self, keys, path):
        """In the dialog that these keys open."""

        def answer():
            dialog = next((each for each in self.shell.findChildren(QFileDialog) if each.isVisible()), None)
            if dialog is None:
                QTimer.singleShot(10, answer)
            else:
                dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
                dialog.accept()

        QTimer.singleShot(0, answer)
        self.press(keys)
        self.shell.activateWindow()
        self.until(self.shell.isActiveWindow)

    def type(self, text):
        for letter in text:
            QTest.keyClick(self.shell.focusWidget() or self.shell, letter)

    def choose_from_menu(self, text):
        menu = QApplication.activePopupWidget()
        action = next(action for action in menu.actions() if action.text().startswith(text))
        self.click(menu, menu.actionGeometry(action).center())

    def until(self, condition):
        """Unlike QTest.qWait, this lets the threads run."""
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=300_000)

    def story(self):
        inspector = self.shell.panel("inspector")
        return " ".join(f"{inspector.event_story.page.toPlainText()} {inspector.hit_story.page.toPlainText()}".split())

    def click_row(self, table, row):
        index = table.model().index(table.rows().index(row), 0)
        table.scrollTo(index)
        self.click(table.viewport(), table.visualRect(index).center())

    def click_title(self, table, title):
        header = table.horizontalHeader()
        self.click(header.viewport(), QPoint(header.sectionViewportPosition(self.titles(table).index(title)) + 12, 8))

    @staticmethod
    def titles(table):
        model = table.model()
        return [model.headerData(n, Qt.Orientation.Horizontal).strip() for n in range(model.columnCount())]

    def column(self, table, title):
        place = self.titles(table).index(title)
        return [table.model().index(row, place).data().strip() for row in range(table.model().rowCount())]

    @staticmethod
    def point(canvas, plot, x, y):
        canvas.grab()  # which lays it out
        return canvas.mapFromScene(plot.vb.mapViewToScene(QPointF(x, y)))


@pytest.fixture
def make_user(make_shell, settle, qtbot, monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")
    return lambda *features: User(make_shell(*features), settle, qtbot)


@pytest.fixture
def user(make_user):
    user = make_user("app.debug")
    user.shell.set_layout("Debug")
    return user


@pytest.fixture
def browsing(user, sample_path):
    """On the first bundled event, with the engine running."""
    user.session.open(sample_path)
    user.wait()
    return user


@pytest.fixture(scope="session")
def trace_of(sample_events):
    @cache
    def reconstruct(number, preset="tuned", **changes):
        return recon.reconstruct(sample_events[number - 1], settings=recon.Settings.preset(preset).replace(**changes))

    return reconstruct
