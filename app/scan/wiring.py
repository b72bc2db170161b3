"""Joins scanning to the window: its models, its panel and its keys."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import QLineEdit

from app.scan import transfers
from app.scan.background.runner import Runner
from app.scan.blind import install_blind
from app.scan.bookmarks import Bookmarks
from app.scan.commands import Commands
from app.scan.labelling import MOST_LABELS, Labelling
from app.scan.listing import Listing
from app.scan.ordering import Query
from app.scan.panels.dialogs import DisagreementsDialog, NumbersDialog, SetupDialog
from app.scan.panels.list_panel import ListPanel
from app.scan.panels.parts import status_badge
from app.scan.recent import RecentMenu
from app.window.main_window import MainWindow
from app.window.shell import Shell
from recon.base.user_folders import data_folder

PANEL = "events"


def wire(shell: MainWindow) -> None:
    session = shell.session
    runner = Runner(session, shell)
    labelling = Labelling(session, data_folder() / "labels.sqlite", shell)
    events = Listing(session, runner, labelling, shell)
    bookmarks, commands = Bookmarks(events), Commands(shell, events)
    for hook in (labelling.close, runner.close, events.close, bookmarks.save):  # run in reverse
        shell.on_close(hook)
    _add_recent(shell)
    runner.state_changed.connect(lambda: shell.notify(runner.problem) if runner.problem else None)

    def set_up() -> None:
        SetupDialog(shell, labelling, session.theme.bad).open()

    shell.add_panel(PANEL, "Events", lambda: ListPanel(commands, set_up), area="left", layouts=("Scan", "Debug", "Run"))
    _add_list_actions(commands)
    _add_reminder(shell, events)
    shell.menu("Scan").addSeparator()
    _add_label_actions(commands)
    shell.add_action("Scan", "Labels and scanner…", set_up)
    shell.menu("Scan").addSeparator()
    install_blind(shell)
    shell.menu("Scan").addSeparator()
    for text, transfer, keys in (
        ("Export labels…", transfers.export_labels, "Ctrl+Shift+E"),
        ("Import labels…", transfers.import_labels, "Ctrl+Shift+I"),
    ):
        shell.add_action("Scan", text, partial(commands.attempt, partial(transfer, commands)), keys)
    shell.add_action("Scan", "Disagreements…", lambda: DisagreementsDialog(shell, events).show())
    if session.file is not None:
        labelling.open_file()


def _add_list_actions(commands: Commands) -> None:
    shell, events = commands.shell, commands.events
    save = partial(commands.attempt, partial(transfers.save_listed, commands))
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
        give = partial(commands.give_label, index)
        # A key that is held down must not label the events that fly past.
        shell.add_action("Scan", f"Label {index + 1}", give, str(index + 1), in_menu=False).setAutoRepeat(False)
    shell.add_help("Scan", f"1 to {MOST_LABELS}", "Give a label and move on")

    def write_note() -> None:
        shell.set_layout("Scan")
        _edit(shell, lambda panel: panel.pad.note, False)

    shell.add_action("Scan", "Remove the label", lambda: commands.give_label(None), "0")
    shell.add_action("Scan", "Write a note", write_note, "E")
    shell.add_action("Scan", "Undo the last label or note", commands.undo, "U").setAutoRepeat(False)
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


def _add_reminder(shell: Shell, events: Listing) -> None:
    """Next and previous follow the list also where it is out of sight."""
    badge = status_badge(
        shell, "Next and previous follow the event list. Click to see it.", lambda: shell.show_panel(PANEL)
    )

    def show() -> None:
        badge.setText(f"Following a list of {len(events.ordering):,}")
        badge.setVisible(events.query.is_active and shell.layout_name not in ("Scan", "Run"))

    for signal in (events.query_changed, events.reordered, shell.layout_changed):
        signal.connect(show)
    show()


def _add_recent(shell: MainWindow) -> None:
    """After the menu's first entry, which opens a file."""
    menu = shell.menu("File")
    menu.insertMenu(next(iter(menu.actions()[1:]), None), RecentMenu(shell))
