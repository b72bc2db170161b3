"""Scanning: the Events panel with its filter and labels, their keys, and blind mode."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QLineEdit

from app.model.event_list.listing import EventList
from app.model.event_list.ordering import Query
from app.model.labels.labelling import MOST_LABELS
from app.scan import transfers
from app.scan.bookmarks import Bookmarks, RecentMenu
from app.scan.commands import Commands
from app.scan.panels.dialogs import DisagreementsDialog, NumbersDialog, SetupDialog
from app.scan.panels.list_panel import ListPanel
from app.window.main_window import MainWindow
from app.window.shell import Shell

PANEL = "events"
_BLIND_KEY = "blind"


def install(shell: MainWindow) -> None:
    session, events, labelling = shell.session, shell.events, shell.events.labelling
    commands = Commands(shell, events)
    shell.on_close(Bookmarks(events).save)
    shell.add_choices("File", RecentMenu(shell))

    def set_up() -> None:
        SetupDialog(shell, labelling, session.theme.bad).open()

    shell.add_panel(PANEL, "Events", lambda: ListPanel(commands, set_up), area="left", layouts=("Scan", "Debug", "Run"))
    _add_list_actions(commands)
    _add_reminder(shell, events)
    _add_label_actions(commands)
    shell.add_action("Scan", "Labels and scanner…", set_up)
    _add_blind(shell)
    for text, transfer, keys in (
        ("Export labels…", transfers.export_labels, "Ctrl+Shift+E"),
        ("Import labels…", transfers.import_labels, "Ctrl+Shift+I"),
    ):
        shell.add_action("Scan", text, partial(shell.attempt, partial(transfer, commands)), keys)
    shell.add_action("Scan", "Disagreements…", lambda: DisagreementsDialog(shell, events).show())


def _add_list_actions(commands: Commands) -> None:
    shell, events = commands.shell, commands.events
    save = partial(shell.attempt, partial(transfers.save_listed, commands))
    shell.add_action("Scan", "Filter events", lambda: _edit(shell, lambda panel: panel.filter, True), ["/", "Ctrl+F"])
    shell.add_action(
        "Scan",
        "List events by number…",
        lambda: NumbersDialog(shell, events, shell.notify).open(),
        ["Ctrl+V", "Ctrl+Shift+L"],
    )
    shell.add_action("Scan", "List all events", lambda: events.set_query(Query()), "Ctrl+Shift+R")
    shell.add_action("Scan", "Save the listed events…", save, "Ctrl+Shift+S")


def _add_label_actions(commands: Commands) -> None:
    shell = commands.shell
    for index in range(MOST_LABELS):
        give = partial(commands.press_label, index)
        # A key that is held down must not label the events that fly past.
        shell.add_action("Scan", f"Label {index + 1}", give, str(index + 1), is_listed=False).setAutoRepeat(False)
    shell.add_help("Scan", f"1 to {MOST_LABELS}", "Give a label and move on")

    def write_note() -> None:
        if commands.may_write_note():
            shell.set_layout("Scan")
            _edit(shell, lambda panel: panel.pad.note, False)

    shell.add_action("Scan", "Remove the label", lambda: commands.press_label(None), "0")
    shell.add_action("Scan", "Write a note", write_note, "E")
    shell.add_action("Scan", "Undo the last label or note", commands.press_undo, "U").setAutoRepeat(False)
    shell.add_action("Scan", "Next unlabelled event", commands.next_unlabelled, "N")


def _edit(shell: Shell, find: Callable[[ListPanel], QLineEdit], select: bool) -> None:
    shell.show_panel(PANEL)
    panel = shell.panel(PANEL)
    assert isinstance(panel, ListPanel)
    box = find(panel)
    box.setFocus()
    if select:
        box.selectAll()
    else:
        box.end(False)


def _add_reminder(shell: Shell, events: EventList) -> None:
    """Next and previous follow the list also where it is out of sight."""
    badge = shell.add_badge(
        "Next and previous follow the event list. Click to see it.", lambda: shell.show_panel(PANEL)
    )

    def show() -> None:
        badge.setText(f"Following a list of {len(events.ordering):,}")
        badge.setVisible(events.query.is_active and shell.layout_name not in ("Scan", "Run"))

    for signal in (events.query_changed, events.reordered, shell.layout_changed):
        signal.connect(show)
    show()


def _add_blind(shell: Shell) -> None:
    """It lasts between runs, so that a restart spoils no scan."""
    session = shell.session

    def choose(blind: bool, hide_fit: bool) -> None:
        session.set_blind(blind, hide_fit=hide_fit)

    truth = shell.add_action("Scan", "Blind: hide the truth", lambda on: choose(on, False), "B", checked=False)
    fit = shell.add_action("Scan", "Blind: hide the fit too", lambda on: choose(True, on), "Shift+B", checked=False)
    badge = shell.add_badge("Leave blind mode (B)", lambda: choose(False, False))

    def show() -> None:
        truth.setChecked(session.blind)
        fit.setChecked(session.fit_hidden)
        badge.setText("Blind: truth and fit hidden" if session.fit_hidden else "Blind: truth hidden")
        badge.setVisible(session.blind)
        level = "fit" if session.fit_hidden else "truth" if session.blind else ""
        if level != shell.preferences.get(_BLIND_KEY, ""):
            shell.preferences.set(_BLIND_KEY, level)

    if level := shell.preferences.get(_BLIND_KEY, ""):
        choose(True, level == "fit")
    session.visibility_changed.connect(show)
    show()
