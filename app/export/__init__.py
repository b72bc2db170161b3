"""Pictures and saved views."""

from app.export.commands import ExportCommands
from app.export.dialog import ExportDialog
from app.window.main_window import MainWindow


def install(shell: MainWindow) -> ExportCommands:
    commands = ExportCommands(shell, shell.page)
    action = shell.add_action("File", "Export a picture…", lambda: ExportDialog(commands).open(), "Ctrl+E")
    action.setIconText("Export")
    shell.add_action("File", "Copy the view under the pointer", commands.copy_pointed, "Ctrl+Shift+C")
    shell.add_action("File", "Save the view…", lambda: shell.attempt(commands.ask_to_save_view), "Ctrl+S")
    shell.toolbar.addSeparator()
    shell.toolbar.addAction(action)
    return commands
