"""A window with scanning installed, driven as a user drives it."""

import copy

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import recon
from app.model.background.process import EngineProcess, reconstruct_chunk
from app.model.session import Session

COUNT = 60  # more than one chunk
WAIT_MS = 300_000  # the engine may have to compile
_chunks = {}


def _reconstruct_here(_, blocks, geometry, settings, crossings=False):
    """In place of the background process, which takes seconds to start and has tests of its own."""
    key = (
        geometry,
        settings,
        crossings,
        tuple((event.number, len(event), event.truth is None) for block in blocks for event in block),
    )
    if key not in _chunks:
        _chunks[key] = reconstruct_chunk(blocks, geometry, settings, crossings)
    return copy.deepcopy(_chunks[key])


class Desk:
    def __init__(self, qtbot, shell):
        self.qtbot, self.shell, self.session = qtbot, shell, shell.session
        self.events, self.panel = shell.events, shell.panel("events")
        self.runner, self.labelling = self.events.runner, self.events.labelling

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=WAIT_MS)

    def settle(self):
        self.wait(lambda: not (self.session.busy or self.events.busy or self.runner.running))

    def open(self, path, **options):
        self.session.open(path, **options)
        self.settle()

    def press(self, *keys):
        for key in keys:
            self.wait(lambda: QApplication.focusWidget() is not None or self.shell.activateWindow())
            QTest.keySequence(QApplication.activePopupWidget() or QApplication.focusWidget(), QKeySequence(key))
            self.wait(lambda: not self.session.busy)

    def type(self, text):
        for letter in text:
            QTest.keyClicks(QApplication.activePopupWidget() or QApplication.focusWidget(), letter)

    def filter(self, text):
        self.press("/")
        self.type(text)
        self.press("Return")

    def click(self, widget, point):
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=point)

    @property
    def listed(self):
        return self.events.ordering.positions.tolist()

    @property
    def labels(self):
        return {
            mark.position: mark.label for mark in self.labelling.book.marks() if mark.scanner == self.labelling.scanner
        }


@pytest.fixture(scope="session")
def short_path(tmp_path_factory, sample_events, meco):
    path = tmp_path_factory.mktemp("events") / "short.root"
    recon.write_events(path, sample_events[:COUNT], meco)
    return path


@pytest.fixture(scope="session")
def traces(sample_events, meco):
    """What the list and the figures are checked against."""
    return [recon.reconstruct(event, meco, record=False) for event in sample_events[:COUNT]]


@pytest.fixture
def make_desk(qtbot, make_shell, monkeypatch, short_path):
    monkeypatch.setattr(EngineProcess, "reconstruct", _reconstruct_here)
    crashes = []

    def make(path=short_path, *features, **options):
        session = Session()
        session.crashed.connect(crashes.append)
        shell = make_shell("app.scan", *features, session=session)
        shell.page.show_only("xy")  # the other views cost time and play no part
        shell.workspace.toggle("bottom")
        desk = Desk(qtbot, shell)
        desk.open(path, **options)
        return desk

    yield make
    if crashes:
        raise crashes[0]


@pytest.fixture
def desk(make_desk):
    return make_desk()
