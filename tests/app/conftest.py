"""Fixtures for tests of the window."""

from functools import partial

import pytest
from PyQt6.QtCore import QCoreApplication, QEvent, Qt

from app.model.session import Session
from app.window.main_window import build_window
from app.window.preferences import Preferences

COMPILE_MS = 300_000


@pytest.fixture
def qtbot(qtbot):
    """Its waits last a minute in place of 5 s, which a busy machine can take for anything."""
    for name in ("waitUntil", "waitSignal", "waitActive", "waitExposed"):
        setattr(qtbot, name, partial(getattr(qtbot, name), timeout=60_000))
    return qtbot


@pytest.fixture(autouse=True)
def _background_at_full_priority(monkeypatch):
    """At low priority a busy machine leaves the background process next to no time."""
    monkeypatch.setattr("recon.base.child.NICENESS", 0)


@pytest.fixture
def settle(qtbot):
    """settle(session) waits until what was asked for is on screen."""
    return lambda session: qtbot.waitUntil(lambda: not session.busy, timeout=COMPILE_MS)


@pytest.fixture
def empty_session(qapp):
    session = Session()
    crashes = []
    session.crashed.connect(crashes.append)
    session.crashes = crashes  # a test that expects one takes it out
    yield session
    assert session.close(timeout=COMPILE_MS / 1000), "a thread outlived its session"
    if crashes:
        raise crashes[0]


@pytest.fixture
def session(empty_session, settle):
    """On the first bundled event, reconstructed."""
    from resources import sample_events

    empty_session.open(sample_events())
    settle(empty_session)
    return empty_session


@pytest.fixture
def make_shell(qtbot, empty_session, tmp_path):
    """make_shell("app.scan") shows the window with just those features, on the session of the other fixtures."""
    shells = []

    def make(*features, session=empty_session, size=(1366, 768)):
        shell = build_window(session, Preferences(tmp_path / "preferences.json"), features)
        shells.append(shell)
        shell.setWindowState(Qt.WindowState.WindowNoState)
        shell.resize(*size)
        with qtbot.waitActive(shell):
            shell.show()
            shell.activateWindow()
        return shell

    yield make
    for shell in shells:
        shell.close()
        shell.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
