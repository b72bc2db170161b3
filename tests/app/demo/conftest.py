import pytest

import recon


@pytest.fixture(autouse=True)
def _plain_painter(monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")


@pytest.fixture(scope="session")
def found(sample_events):
    return recon.reconstruct(sample_events[0])


@pytest.fixture
def shell(make_shell, session):
    return make_shell("app.demo")


@pytest.fixture
def director(shell):
    return shell.features["app.demo"]
