"""The window as a program, and from a script."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication

import app
import recon
from app.window.application import require_display
from app.window.main_window import MainWindow
from recon import InputError, Overrides, Settings

ROOT = Path(app.__file__).parent.parent
# The engine never answers, as in a first start. The window is closed as soon as it has drawn hits.
CLOSE_WHILE_COMPILING = """
import threading, recon
from PyQt6.QtCore import QTimer
from app.cli import main
from app.views.maps import MapsView

recon.reconstruct, draw = lambda *_, **__: threading.Event().wait(), MapsView.draw

def close_once_drawn(view, sketch):
    draw(view, sketch)
    if len(view.scene.hits):
        print("drawn at", sketch.painter.device().devicePixelRatioF())
        QTimer.singleShot(0, view.window().close)

MapsView.draw = close_once_drawn
raise SystemExit(main([]))
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True, timeout=120)


def test_importing_app_imports_no_qt():
    assert python("import app, sys; app.show; print('PyQt6' in sys.modules)").stdout == "False\n"


def test_at_150_percent_the_window_is_sharp_and_closes_in_mid_compile():
    done = python(CLOSE_WHILE_COMPILING, QT_SCALE_FACTOR="1.5")
    assert done.returncode == 0 and "drawn at 1.5" in done.stdout and "Traceback" not in done.stderr


def test_a_bad_file_as_argument_ends_with_status_2():
    done = python("from app.cli import main; raise SystemExit(main(['absent.root']))")
    assert done.returncode == 2 and "absent.root" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(("display", "message"), [("", "no display"), ("not a display", "cannot open")])
def test_no_display_gives_a_clear_message(monkeypatch, display, message):
    monkeypatch.setenv("DISPLAY", display)
    for name in ("WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match=message):
        require_display()


def test_show_opens_a_trace_as_it_was_made(qapp, sample_events, meco, settle):
    trace = recon.reconstruct(sample_events[3], meco, Settings(p_max=113), overrides=Overrides(masked=frozenset({4})))
    window = app.show(trace, block=False)
    settle(window.session)
    shown = window.session.trace
    window.close()
    assert shown.event is trace.event and (shown.settings, shown.overrides) == (trace.settings, trace.overrides)


def test_show_in_a_script_waits_until_the_window_closes(qapp, sample_events):
    def close():
        for widget in QApplication.topLevelWidgets():
            if isinstance(widget, MainWindow):
                widget.close()

    QTimer.singleShot(0, close)
    window = app.show(sample_events[:2])
    assert not window.isVisible() and len(window.session.file) == 2
    assert window.session.close(timeout=300)


@pytest.mark.parametrize("thing", [3, [], [1], "absent.root"])
def test_show_refuses_what_is_no_event(qapp, thing):
    with pytest.raises(InputError):
        app.show(thing)
