"""Keeps the tests out of the user's own folders, and offers the bundled events."""

import atexit
import gc
import os
import shutil
import signal
import subprocess
import sys

import platformdirs
import pytest
from hypothesis import HealthCheck, settings

import recon
import resources

# Compiling takes long, so the kernels alone stay in the real cache.
os.environ.setdefault("STRAWSCOPE_CACHE", platformdirs.user_cache_dir("strawscope", appauthor=False))

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=3000, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

_FOLDER_VARIABLES = ("STRAWSCOPE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME")


def pytest_configure(config):
    # A run in the background inherits an ignored SIGINT, and would hand that on to the commands that it interrupts.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(config, "workerinput") and sys.platform == "linux" and shutil.which("Xvfb"):
        _start_display()


def pytest_collection_finish():
    gc.freeze()  # or every full collection searches all that has been imported


def _start_display():
    """One for each of pytest-xdist's workers, since a window that opens takes the focus from all others."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1200x24", "-noreset", "-nolisten", "tcp"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with server.stdout:
        number = server.stdout.readline().strip()
    assert number, "Xvfb did not start"
    os.environ["DISPLAY"] = f":{number}"
    # Not before the exit: Qt ends the process if its display goes.
    atexit.register(server.terminate)


def _redirect_user_folders(patch, folder):
    for name in _FOLDER_VARIABLES:
        patch.setenv(name, str(folder / name.lower()))


@pytest.fixture(scope="session", autouse=True)
def _shared_user_folders(tmp_path_factory):
    """For fixtures that outlive one test."""
    with pytest.MonkeyPatch.context() as patch:
        _redirect_user_folders(patch, tmp_path_factory.mktemp("user"))
        yield


@pytest.fixture(autouse=True)
def _own_user_folders(tmp_path_factory, monkeypatch):
    _redirect_user_folders(monkeypatch, tmp_path_factory.mktemp("user"))


@pytest.fixture(scope="session")
def sample_path():
    return resources.sample_events()


@pytest.fixture(scope="session")
def sample_file(sample_path):
    with recon.open_events(sample_path) as file:
        yield file


@pytest.fixture(scope="session")
def sample_events(sample_file):
    return list(sample_file)


@pytest.fixture(scope="session")
def sample_pulses():
    with recon.open_events(resources.sample_pulses()) as file:
        return list(file)


@pytest.fixture(scope="session")
def meco():
    return recon.load_geometry("meco")
