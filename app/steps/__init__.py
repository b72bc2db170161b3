"""The user's own steps: their commands, their panel, and a badge for what needs attention."""

from pathlib import Path

from app.model.wording import counted
from app.steps.commands import StepCommands
from app.steps.files import StepFiles
from app.steps.panel import StepsPanel
from app.window.shell import Shell


def install(shell: Shell) -> StepFiles:
    files = StepFiles(shell.session)
    commands = StepCommands(shell, files)
    shell.on_close(files.close)
    shell.add_panel("steps", "Your steps", lambda: StepsPanel(commands), area="bottom", layouts=("Debug",))
    shell.add_action("Debug", "Your steps panel", commands.show, "Shift+U")
    shell.add_action("Debug", "Write a new step…", commands.ask_new, "Ctrl+Shift+U")
    shell.add_action("Debug", "Load steps…", commands.ask_to_load, "Ctrl+U")
    in_use = (
        shell.add_action("Debug", "Reload your steps", files.reload, "Ctrl+Alt+U"),
        shell.add_action("Debug", "Stop a step that hangs", commands.stop, "Ctrl+."),
        shell.add_action("Debug", "Remove your steps", files.remove_all),
    )
    badge = shell.add_badge("", lambda: commands.stop() if files.slow else commands.show())
    badge.setAccessibleName("Your steps")

    def refresh() -> None:
        text = _badge_text(files)
        badge.setText(text.replace("&", "&&"))
        badge.setToolTip("Stop it (Ctrl+.)" if files.slow else "Show your steps (Shift+U)")
        badge.setVisible(bool(text))
        for action in in_use:
            action.setEnabled(bool(text))

    for signal in (files.changed, shell.session.settings_changed):
        signal.connect(refresh)
    refresh()
    return files


def _badge_text(files: StepFiles) -> str:
    """The most urgent thing to say."""
    settings = files.session.settings
    if files.slow:
        return "Stop {}: {} s".format(*files.slow)
    for path, error in files.problems.items():
        return f"⚠ {Path(path).name}{f', line {error.line}' * bool(error.line)}"
    for path in files.loading:
        return f"Loading {Path(path).name}…"
    for step in filter(files.is_stopped, settings.steps):
        return f"{step.name} is stopped"
    for named in settings.named_steps:
        return f"Step {named.name} is named, not run"
    if len(settings.steps) == 1:
        return f"Step {settings.steps[0].name}"
    return f"{counted(len(settings.steps), 'step')} of yours" if settings.steps else ""
