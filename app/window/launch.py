"""The window as a program of its own."""

import os
import sys
from collections.abc import Mapping, Sequence

from PyQt6.QtCore import QEventLoop, QTimer

from app.model.session import Paths, Session
from app.window.application import application, stopping_on_signals
from app.window.main_window import build_window
from app.window.preferences import Preferences
from app.window.resume import LastSettings, Resume
from recon import Geometry, InputError, Settings
from recon.base.event_name import EventName
from recon.settings.user_step import UserStep
from resources import sample_events

_SHOWCASE = 123  # the position of a bundled event with a long, well-fitted track
# A file that is refused within this time is refused without a window flashing up.
_HIDDEN_MS = 1500
# While numba compiles, the GUI thread waits this long for the GIL each time that it wants it back.
_SWITCH_SECONDS = 0.0005


def run_window(
    path: Paths | None = None,
    *,
    event: int | EventName | None = None,
    settings: Settings | None = None,
    holds_settings: bool = False,
    steps: Sequence[UserStep] = (),
    geometry: Geometry | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    tracks: Sequence[str] | None = None,
    results: str | None = None,
) -> int:
    """Show a file, a saved view or the bundled events until the window is closed. Raises InputError."""
    qt = application(on_screen=True)
    sys.setswitchinterval(_SWITCH_SECONDS)
    session = Session(settings)
    session.set_settings(session.settings.with_steps(steps or session.settings.steps))
    if holds_settings:
        session.hold_settings()
    shell = build_window(session, Preferences.of_user())
    shell.crash_reporter.catch_everything()
    resume = Resume(shell)
    LastSettings(shell)
    refusals: list[InputError] = []
    waiting, stopped = QEventLoop(), False

    def stop() -> None:
        nonlocal stopped
        stopped = resume.is_interrupted = True
        waiting.quit()
        shell.close()

    def refuse(error: InputError) -> None:
        refusals.append(error)
        stop()

    def show_off() -> None:
        session.file_changed.disconnect(show_off)
        if session.wanted_position is None:  # else a feature has returned to where the user was
            session.go_to(_SHOWCASE)

    if not path and not results:
        session.file_changed.connect(show_off)
        resume.offer()
    shell.opener.open(
        path or ([] if results else sample_events()),
        number=event,
        settings=settings,
        geometry=geometry,
        refuse=refuse,
        columns=columns,
        units=units,
        tracks=tracks,
        results=results,
    )
    session.event_changed.connect(waiting.quit)
    QTimer.singleShot(_HIDDEN_MS, waiting.quit)
    with stopping_on_signals(stop):
        waiting.exec()
        if not stopped:
            shell.show()
            qt.exec()
    if refusals:
        raise refusals[0]
    if not session.close():
        # A compile cannot be stopped, and would crash under an interpreter that is being taken down.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
    return 0
