"""The Debug layout's panels: why did the reconstruction do that, and what if it had done otherwise?"""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt6.QtWidgets import QWidget

from app.debug.experiment import Experiment
from app.model import wording
from app.window.layouts import Area
from app.window.shell import Shell

# Name (also the module's), title, class, place and key. A panel's module is imported when it is first seen.
_PANELS: tuple[tuple[str, str, str, Area, str], ...] = (
    ("inspector", "Inspector", "Inspector", "right", "I"),
    ("what_if", "What if", "WhatIfPanel", "right", "W"),
    ("candidates", "Candidates", "CandidatesPanel", "bottom", "Shift+C"),
    ("annealing", "Annealing", "AnnealingPanel", "bottom", "Shift+A"),
    ("kalman_fit", "Kalman", "KalmanPanel", "bottom", "Shift+F"),
    ("hit_table", "Hits", "HitTable", "bottom", "X"),
    ("comparison", "Compare", "ComparisonPanel", "bottom", "Shift+P"),
)


def install(shell: Shell) -> None:
    experiment = Experiment(shell.session)
    for name, title, kind, area, key in _PANELS:
        shell.add_panel(name, title, partial(_build, name, kind, shell, experiment), area=area, layouts=("Debug",))
        shell.add_action("Debug", f"{title} panel", partial(shell.show_panel, name), key)
    shell.menu("Debug").addSeparator()
    shell.add_action("Debug", "Next candidate helix", lambda: _raised(shell, "candidates").choose_next(), "C")
    shell.add_action("Debug", "Play the annealing", lambda: _raised(shell, "annealing").toggle_play(), "A")
    shell.add_action("Debug", "Next annealing iteration", lambda: _raised(shell, "annealing").step(+1), "R")
    shell.add_action("Debug", "Previous annealing iteration", lambda: _raised(shell, "annealing").step(-1), "Shift+R")
    shell.menu("Debug").addSeparator()
    _add_experiments(shell, experiment)
    experiment.setting_asked.connect(lambda name: _raised(shell, "what_if").editor.reveal(name))

    def show_comparison() -> None:
        if shell.session.pinned is not None:
            shell.show_panel("comparison")

    shell.session.pinned_changed.connect(show_comparison)


def _build(name: str, kind: str, shell: Shell, experiment: Experiment) -> QWidget:
    return getattr(importlib.import_module(f"app.debug.{name}"), kind)(shell, experiment)


def _raised(shell: Shell, name: str) -> Any:
    shell.show_panel(name)
    return shell.panel(name)


def _add_experiments(shell: Shell, experiment: Experiment) -> None:
    session = shell.session

    def on_chosen_hits(act: Callable[[list[int]], None]) -> None:
        table = shell.workspace.panels["hit_table"]
        hits = shell.panel("hit_table").table.selected_rows() if table.isVisible() else []
        if hits or session.selected is not None:
            act(hits or [session.selected])
        else:
            shell.notify("Click a hit first.")

    for text, act, key in (
        ("Mask the selected hit", partial(experiment.rule, "masked"), "M"),
        ("Force it on the track", partial(experiment.rule, "forced"), "F"),
        ("Force its side: up, down, free", experiment.cycle_side, "S"),
    ):
        shell.add_action("Debug", text, partial(on_chosen_hits, act), key)

    def travel(move: Callable[[], None], word: str) -> None:
        """A scanner may press Ctrl+Z for a label, far from the panel that shows what it did."""
        move()
        state = ", ".join(
            [wording.settings_summary(session.settings, session.geometry), *wording.rulings(session.overrides)]
        )
        shell.notify(f"{word} a change to the reconstruction. Now: {state}")

    undo = shell.add_action("Debug", "Undo a change", partial(travel, experiment.undo, "Undid"), "Ctrl+Z")
    redo = shell.add_action("Debug", "Redo it", partial(travel, experiment.redo, "Redid"), ("Ctrl+Shift+Z", "Ctrl+Y"))
    shell.add_action("Debug", "Reset settings and hits", experiment.reset, "Shift+W")
    shell.add_action("Debug", "Pin this result, or unpin it", experiment.toggle_pin, "P")
    shell.menu("Debug").addSeparator()
    shell.add_action("Debug", "Load settings…", lambda: _raised(shell, "what_if").ask_to_load(), "Shift+I")
    shell.add_action("Debug", "Save settings…", lambda: _raised(shell, "what_if").ask_to_save(), "Shift+S")

    def enable() -> None:
        undo.setEnabled(experiment.history.can_undo)
        redo.setEnabled(experiment.history.can_redo)

    experiment.changed.connect(enable)
    enable()
