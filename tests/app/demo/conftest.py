import pytest

import recon
from resources import sample_pulses


@pytest.fixture(autouse=True)
def _plain_painter(monkeypatch):
    monkeypatch.setenv("STRAWSCOPE_NO_OPENGL", "1")


@pytest.fixture(scope="session")
def found(sample_events):
    return recon.reconstruct(sample_events[0])


@pytest.fixture(scope="session")
def pair():
    """A pulse in which an electron and a positron are found."""
    with recon.open_events(sample_pulses()) as file:
        traces = (recon.reconstruct(file[file.find(number)], file.geometry) for number in (18, 2, 10, 17))
        return next(t for t in traces if sorted(each.track.charge for each in t.findings if each.accepted) == [-1, 1])


@pytest.fixture
def shell(make_shell, session):
    return make_shell("app.demo")


@pytest.fixture
def director(shell):
    return shell.features["app.demo"]
