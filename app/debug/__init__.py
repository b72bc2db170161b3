"""The Debug layout's panels: why did the reconstruction do that, and what if it had done otherwise?"""

import importlib
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QWidget

from app.debug.commands import add_experiments, add_track_commands
from app.debug.diagnosis import Diagnosis, Price
from app.debug.experiment import Experiment
from app.debug.setting_text import help_text, value_text
from app.model import wording
from app.window.layouts import ROOMY, Area
from app.window.shell import Entry, Shell
from recon.diagnosis.changes import lack

# Name (also the module's), title, class, place and key. A panel's module is imported when it is first seen.
_PANELS: tuple[tuple[str, str, str, Area, str], ...] = (
    ("inspector", "Inspector", "Inspector", "right", "I"),
    ("what_if", "What if", "WhatIfPanel", "left", "W"),
    ("candidates", "Candidates", "CandidatesPanel", "bottom", "Shift+C"),
    ("annealing", "Annealing", "AnnealingPanel", "bottom", "Shift+A"),
    ("hit_table", "Hits", "HitTable", "bottom", "X"),
    ("comparison", "Compare", "ComparisonPanel", "bottom", "Shift+P"),
    ("sweep", "Sweep", "SweepPanel", "bottom", "Shift+Q"),
)


def install(shell: Shell) -> None:
    experiment, diagnosis = Experiment(shell.session), Diagnosis(shell.session, Price(shell))
    shell.on_close(partial(diagnosis.stop, wait=0.5))
    openers = {
        "what_if": lambda: _raised(shell, "what_if").begin_search(),
        "sweep": lambda: experiment.sweep_asked.emit(_setting_in_mind(shell, diagnosis)),
    }
    actions = {}
    for name, title, kind, area, key in _PANELS:
        build = partial(_build, name, kind, shell, experiment, *[diagnosis] * (name in ("inspector", "what_if")))
        shell.add_panel(name, title, build, area=area, layouts=("Debug",))
        actions[name] = shell.add_action(
            "Debug", f"{title} panel", openers.get(name, partial(shell.show_panel, name)), key
        )
    for_helices = (
        actions["candidates"],
        actions["annealing"],
        _add_identity(shell, experiment),
        shell.add_action("Debug", "Next candidate helix", lambda: _raised(shell, "candidates").choose_next(), "C"),
        shell.add_action("Debug", "Play the annealing", lambda: _raised(shell, "annealing").toggle_play(), "A"),
        shell.add_action("Debug", "Next annealing iteration", lambda: _raised(shell, "annealing").step(+1), "R"),
        shell.add_action(
            "Debug", "Previous annealing iteration", lambda: _raised(shell, "annealing").step(-1), "Shift+R"
        ),
    )

    def suit_the_field() -> None:
        has_field = shell.session.geometry.has_field
        for name in ("candidates", "annealing"):
            shell.offer_panel(name, has_field)
        for action in for_helices:
            action.setVisible(has_field)

    shell.session.event_changed.connect(suit_the_field)
    _add_pulls(shell)
    shell.entry_sources.append(partial(_settings, experiment))
    add_track_commands(shell, experiment)
    shell.add_action("Debug", "Apply the cure", partial(_apply_cure, shell, diagnosis), "Q")
    add_experiments(shell, experiment)
    shell.add_action("Debug", "Load settings…", lambda: _raised(shell, "what_if").ask_to_load(), "Shift+I")
    shell.add_action("Debug", "Save settings…", lambda: _raised(shell, "what_if").ask_to_save(), "Shift+S")
    experiment.sweep_asked.connect(lambda name: _raised(shell, "sweep").sweep(name))
    experiment.setting_asked.connect(lambda name: _raised(shell, "what_if").editor.reveal(name))

    def show_comparison() -> None:
        if shell.session.pinned is not None:
            shell.show_panel("comparison")

    shell.session.pinned_changed.connect(show_comparison)


def _add_identity(shell: Shell, experiment: Experiment) -> QAction:
    """Its tab is there for events with times, unless it would crowd a scan. Otherwise it comes when asked for."""
    is_due = False

    def offer() -> None:
        nonlocal is_due
        event, has_room = shell.session.current_event, shell.layout_name == "Debug" or shell.width() >= ROOMY
        if event is not None and (event.is_timed and shell.session.geometry.has_field and has_room) != is_due:
            is_due = not is_due
            shell.offer_panel("identity", is_due)

    def show() -> None:
        shell.offer_panel("identity", True)
        shell.show_panel("identity")

    build = partial(_build, "identity", "IdentityPanel", shell, experiment)
    shell.add_panel("identity", "What was it?", build, area="right", layouts=("Debug", "Scan"))
    shell.offer_panel("identity", False)
    shell.session.event_changed.connect(offer)
    shell.layout_changed.connect(offer)
    experiment.identity_asked.connect(show)
    return shell.add_action("Debug", "What was it? panel", show, "Shift+H")


def _add_pulls(shell: Shell) -> None:
    @cache
    def page() -> Any:
        return _build("kalman_fit", "KalmanPage", shell.panel("momentum"))

    def offer(layout: str) -> None:
        if layout == "Debug" or page.cache_info().currsize:
            page().offer(layout == "Debug")

    def show() -> None:
        shell.set_layout("Debug")
        shell.show_panel("momentum")
        page().choice.setCurrentText("Pulls")

    shell.layout_changed.connect(offer)
    shell.add_action("Debug", "Pulls and sides of the Kalman fit", show, "Shift+F")


def _settings(experiment: Experiment) -> Iterator[Entry]:
    """For the palette, those that can act on the event."""
    session = experiment.session
    for item in session.settings.all_declarations():
        if not lack(item, session.geometry, session.current_event):
            edit, value = partial(experiment.setting_asked.emit, item.name), getattr(session.settings, item.name)
            yield Entry(item.name, "Setting", edit, value_text(item, value), f"{item.group}: {help_text(item)}")


def _build(name: str, kind: str, *needs: object) -> QWidget:
    return getattr(importlib.import_module(f"app.debug.{name}"), kind)(*needs)


def _setting_in_mind(shell: Shell, diagnosis: Diagnosis) -> str:
    """The one being edited, or else the cure's."""
    edited = shell.panel("what_if").editor.current if shell.workspace.panels["what_if"].isVisible() else ""
    return edited or next(iter(diagnosis.cure.changes if diagnosis.cure else ()), "")


def _apply_cure(shell: Shell, diagnosis: Diagnosis) -> None:
    session = shell.session
    if (settings := diagnosis.cured_settings) is not None and not session.busy:
        session.set_settings(settings)
        shell.notify(f"Applied the cure; Ctrl+Z undoes it. Now: {wording.settings_summary(settings, session.geometry)}")
    elif session.trace is not None and session.trace.accepted:
        shell.notify("This track is accepted, so it needs no cure.")
    else:
        shell.show_panel("inspector")
        shell.notify("There is no cure to apply yet." if diagnosis.cure is None else "No cure was found.")


def _raised(shell: Shell, name: str) -> Any:
    shell.show_panel(name)
    return shell.panel(name)
