"""The keys and the menu that act on hits and tracks, and that undo what they did."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMenu

from app.debug.experiment import Experiment, Ruling
from app.model import wording
from app.window.shell import Shell
from recon import OtherTrack
from recon.diagnosis.tracks import compare_hits, finding_name, other_name

_RULINGS: dict[Ruling, str] = {
    "masked": "Mask\tM",
    "forced": "Force on the track\tF",
    "up": "Force the up side\tS",
    "down": "Force the down side",
}


def add_track_commands(shell: Shell, experiment: Experiment) -> None:
    session = shell.session

    def step(by: int) -> None:
        if (whole := session.whole_trace) is None or len(whole.findings) < 2:
            shell.notify("This event has no other track or time slice.")
            return
        session.choose_finding((session.finding + by) % len(whole.findings))
        shell.notify(f"{finding_name(whole, session.finding).capitalize()}. {whole.findings[session.finding].reason}")

    def with_others(act: Callable[[tuple[OtherTrack, ...]], None]) -> None:
        if session.current_event is None or not session.current_event.other_tracks or session.fit_hidden:
            shell.notify("No other program's track is shown for this event.")
        else:
            act(session.current_event.other_tracks)

    def next_other(others: tuple[OtherTrack, ...]) -> None:
        """After the last, none."""
        place = others.index(session.other_track) + 1 if session.other_track in others else 0
        experiment.compare_with(others[place] if place < len(others) else None)

    def refit(others: tuple[OtherTrack, ...]) -> None:
        """The chosen one, or else that most like ours."""
        trace, event = session.trace, session.current_event
        other = session.other_track or max(others, key=lambda t: len(compare_hits(trace, t).shared) if trace else 0)
        if event is not None:
            experiment.refit(other)
            shell.notify(
                f"Our filter gets the {len(other.hits)} hits of {other_name(event, other)}. Alt+O searches afresh."
            )

    def show_comparison() -> None:
        if session.other_track is not None:
            shell.show_panel("comparison")

    shell.add_action("Debug", "Next track or time slice", partial(step, +1), "Y")
    shell.add_action("Debug", "Previous track or time slice", partial(step, -1), "Shift+Y")
    shell.add_action("Debug", "Compare with another program's track", partial(with_others, next_other), "O")
    shell.add_action("Debug", "Refit its hits with our filter", partial(with_others, refit), "Shift+O")
    shell.add_action("Debug", "Search afresh, among all hits", experiment.search_afresh, "Alt+O")
    experiment.other_asked.connect(show_comparison)


def _show_hit_menu(shell: Shell, experiment: Experiment, hit: int, hits: list[int], point: QPoint) -> None:
    """The rulings act on all `hits`, of which `hit` is the one under the pointer."""
    session, menu = shell.session, QMenu(shell)
    session.select(hit)
    menu.setObjectName("hit menu")
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    title = QAction(f"Hit {hit}" + f" and {len(hits) - 1} more" * (len(hits) > 1), menu)
    title.setEnabled(False)
    menu.addAction(title)
    menu.addAction("Tell its story\tI", partial(shell.show_panel, "inspector"))
    menu.addAction("Zoom to its drift circle\tZ", partial(session.fly_to, hit))
    menu.addSeparator()
    for ruling, text in _RULINGS.items():
        action = QAction(text, menu)
        action.setCheckable(True)
        action.setChecked(set(hits) <= getattr(session.overrides, ruling))
        action.triggered.connect(lambda _, ruling=ruling: experiment.rule(ruling, hits))
        menu.addAction(action)
    session.event_changed.connect(menu.close)  # its hits would be another event's
    menu.popup(point)


def add_experiments(shell: Shell, experiment: Experiment) -> None:
    session = shell.session

    def selected_rows() -> list[int]:
        return shell.panel("hit_table").table.selected_rows() if shell.workspace.panels["hit_table"].isVisible() else []

    def offer_menu(hit: int, point: QPoint) -> None:
        _show_hit_menu(shell, experiment, hit, rows if hit in (rows := selected_rows()) else [hit], point)

    session.hit_menu_requested.connect(offer_menu)
    shell.add_help("Mouse", "Right-click a hit", "Mask it, force it or its side, or read its story")

    def on_chosen_hits(act: Callable[[list[int]], None]) -> None:
        if hits := selected_rows() or ([] if session.selected is None else [session.selected]):
            act(hits)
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

    def enable() -> None:
        undo.setEnabled(experiment.history.can_undo)
        redo.setEnabled(experiment.history.can_redo)

    experiment.changed.connect(enable)
    enable()
