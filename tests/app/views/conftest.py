import dataclasses

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter, QWheelEvent
from PyQt6.QtWidgets import QApplication

import recon
from app.model.session import Session
from app.views import create_view
from app.views.sketch import Sketch
from recon.sim import Simulation, simulate


@pytest.fixture(scope="session")
def good_trace(sample_events, meco):
    trace = recon.reconstruct(sample_events[22], meco)
    assert trace.accepted
    return trace


@pytest.fixture(scope="session")
def pulse():
    """The trace of a light Mu2e pulse with two tracks, well apart in time."""
    geometry = recon.load_geometry("mu2e-v7")
    events = simulate(Simulation(signal="pair", background=0.1, seed=5), 0, 12, geometry).events
    for event in events:
        first, second = event.truth.particles
        delays = np.where(event.truth.owners == 1, 300.0, 0.0)
        particles = first, second._replace(time=second.time + 300)
        truth = dataclasses.replace(event.truth, particle_list=particles)
        trace = recon.reconstruct(dataclasses.replace(event, time=event.time + delays, truth=truth), geometry)
        if sum(each.accepted for each in trace.findings) == 2 and len(event.clusters) > 1:
            return trace
    pytest.fail("no pulse gave two tracks")


@pytest.fixture
def shown(qapp, good_trace):
    """A session that shows a good event, without threads."""
    session = Session()
    session.show_trace(good_trace)
    return session


@pytest.fixture
def make_view(qtbot, shown):
    def make(name, size=(900, 600)):
        view = create_view(name, shown)
        qtbot.addWidget(view)
        view.resize(*size)
        with qtbot.waitExposed(view):
            view.show()
        return view

    return make


class Hand:
    """Mouse events that do not depend on where the real pointer is."""

    none = Qt.KeyboardModifier.NoModifier

    def move(self, widget, at, buttons=Qt.MouseButton.NoButton):
        at = QPointF(*at)
        event = QMouseEvent(QMouseEvent.Type.MouseMove, at, at, Qt.MouseButton.NoButton, buttons, self.none)
        QApplication.sendEvent(widget, event)

    def wheel(self, widget, at, notches):
        at, turn = QPointF(*at), QPoint(0, 120 * notches)
        event = QWheelEvent(at, at, QPoint(), turn, Qt.MouseButton.NoButton, self.none, Qt.ScrollPhase(0), False)
        QApplication.sendEvent(widget, event)


@pytest.fixture
def hand():
    return Hand()


@pytest.fixture
def pixels_of():
    def read(view):
        image = view.picture().convertToFormat(QImage.Format.Format_RGBX8888)
        pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
        return pixels.reshape(image.height(), image.width(), 4)[..., :3].astype(np.int16)

    return read


@pytest.fixture
def coloured(pixels_of):
    """coloured(view, colour) gives x and y of the pixels that have nearly that colour."""

    def find(view, colour, tolerance=30):
        near = np.abs(pixels_of(view) - np.array(QColor(colour).getRgb()[:3], np.int16)).max(-1) <= tolerance
        return (np.argwhere(near)[:, ::-1] + 0.5) / view.devicePixelRatioF()

    return find


@pytest.fixture
def written(monkeypatch):
    """written(view) gives each text that it draws, with its x and y."""

    def read(view):
        texts, write = {}, Sketch.text

        def note(sketch, x, y, text, *more, **options):
            texts[text] = x, y
            return write(sketch, x, y, text, *more, **options)

        image = QImage(view.size(), QImage.Format.Format_RGB32)
        with monkeypatch.context() as patch, QPainter(image) as painter:
            patch.setattr(Sketch, "text", note)
            view.paint_on(painter)
        return texts

    return read
