"""The few commands that have a place in the menus. The palette finds all the others."""

from PyQt6.QtWidgets import QMenu

from app.window.shell import Shell

# By menu, groups of commands under the names that their features give them.
MENUS = {
    "&File": (
        ("Open…", "Open recent", "Open bundled events", "New simulated events…"),
        ("Detector, field and conditions…", "Columns and units…", "Attach another program's tracks…"),
        ("Export a picture…", "Save the view…"),
        ("Quit",),
    ),
    "&Go": (
        ("Next event", "Previous event", "Go to event…"),
        ("Next stage", "Previous stage"),
        ("Fly to the selected hit", "Whole tracker"),
    ),
    "&View": (
        ("Truth", "Join or part the maps"),
        ("Scan layout", "Debug layout", "Run layout", "Demo layout", "Reset the layouts"),
        ("Dark theme", "Full screen"),
    ),
    "&Debug": (
        ("What if panel", "Apply the cure", "Mask the selected hit", "Pin this result, or unpin it", "Undo a change"),
        ("Load settings…", "Save settings…"),
        ("Write a new step…", "Load steps…"),
    ),
    "&Scan": (
        ("Filter events", "Save the listed events…"),
        ("Labels and scanner…", "Blind: hide the truth", "Export labels…", "Import labels…"),
    ),
    "&Run": (("Stop or resume reconstructing the file", "Use a results file…", "Calibrate the detector…"),),
    "&Help": (
        ("Find a command, setting or view…", "Keys and gestures"),
        ("Manual", "Tutorials"),
        ("About Strawscope",),
    ),
}


def fill_menus(shell: Shell) -> None:
    """Those of features that are not installed are left out."""
    actions = {command.action.text(): command.action for command in shell.commands}
    for title, groups in MENUS.items():
        menu = QMenu(title, shell)
        for names in groups:
            menu.addActions([actions[name] for name in names if name in actions])
            menu.addSeparator()  # Qt shows none at an end, or beside another
        if not menu.isEmpty():
            shell.menuBar().addMenu(menu)
