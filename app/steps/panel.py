"""Each of the user's steps: where it runs, what it did to this event, and the line at which it went wrong."""

from functools import partial
from html import escape
from pathlib import Path

from app.model.wording import counted
from app.steps.commands import StepCommands
from app.steps.files import file_of
from app.widgets.parts import LinkedText, button, column_of, fill, paragraph, row_of, styled
from app.widgets.session_panel import SessionPanel
from recon import InputError
from recon.records.trace import StageRecord
from recon.settings.user_step import FileCode, NamedStep, UserStep
from recon.steps.user.loading import read_code
from resources import example_steps

_LINES_AROUND = 2
_EXAMPLES = {"lonely_hits": "a filter of lonely hits", "hough": "a Hough finder"}


class StepsPanel(SessionPanel):
    def __init__(self, commands: StepCommands) -> None:
        super().__init__(commands.session)
        self._commands, self._files = commands, commands.files
        self.page = LinkedText()
        self.stop = button("Stop", "Stop a step that hangs (Ctrl+.)", commands.stop)
        self.reload = button("Reload", "Read the files, and what they import, again (Ctrl+Alt+U)", self._files.reload)
        new = button("New…", "Save a first step to edit (Ctrl+Shift+U)", commands.ask_new)
        load = button("Load…", "Run the steps in a Python file (Ctrl+U)", commands.ask_to_load)
        buttons = column_of(new, load, self.reload, self.stop, None)
        buttons.setSpacing(0)
        fill(self, row_of(buttons, self.page, stretch=self.page))
        session = self.session
        signals = (session.settings_changed, session.trace_changed, session.visibility_changed, session.theme_changed)
        self.follow(self._write, self._files.changed, *signals)

    def _write(self) -> None:
        settings, files = self.session.settings, self._files
        self.stop.setEnabled(files.slow is not None)
        self.reload.setEnabled(bool(files.paths or settings.steps))
        blocks = [block for step in settings.named_steps for block in self._named(step)]
        for path in files.paths:
            blocks += self._file(path)
        for step in settings.steps:
            if not file_of(step):
                blocks += self._step(step, self._link("remove", partial(files.remove_step, step.name)))
        self.page.write(*blocks or self._welcome())

    def _link(self, text: str, target: partial[None]) -> str:
        return self.page.link(text, target, self.session.theme.accent)

    def _muted(self, text: str) -> str:
        return styled(text, self.session.theme.muted)

    def _welcome(self) -> list[str]:
        new = self._commands.ask_new
        starts = [self._link("a simple cut", partial(new))]
        starts += [
            self._link(words, partial(new, name)) for name, words in _EXAMPLES.items() if name in example_steps()
        ]
        what = (
            "A Python function of yours can filter hits, or replace the finder. It then has a place among the stages."
        )
        return [
            paragraph(styled(what, self.session.theme.text)),
            paragraph(self._muted("Start from a copy of"), self._muted(" · ").join(starts)),
            paragraph(self._muted("Edit it in your own editor. Each time that you save, the event is drawn again.")),
        ]

    def _named(self, step: NamedStep) -> list[str]:
        theme = self.session.theme
        told = f"is named by the settings, and has not been run. It came from {step.file or 'a notebook or script'}."
        try:
            is_same = read_code(step.file).digest == step.digest or not step.digest
            action, warning = "Load it", "That file has changed since. " * (not is_same)
        except InputError:
            action, warning = "Choose its file…", "That file is not here. " * bool(step.file)
        return [
            paragraph(f"<b>{styled(step.name, theme.text)}</b>", styled(told, theme.text)),
            paragraph(
                self._link(action, partial(self._commands.load_named, step)),
                self._muted("·"),
                self._link("forget it", partial(self._files.remove_step, step.name)),
                self._muted(f"· {warning}A step is a program, so load only what you trust."),
            ),
        ]

    def _file(self, path: str) -> list[str]:
        files, theme = self._files, self.session.theme
        steps = [step for step in self.session.settings.steps if file_of(step) == path]
        latest, problem = files.latest.get(path), files.problems.get(path)
        state = ""
        if path in files.loading:
            state = "· loading…"
        elif problem is not None:
            state = "· the last good version is in use" if steps else "· not loaded"
        elif steps and latest and isinstance(code := steps[0].code, FileCode) and code.source != latest.source:
            state = "· an earlier version, brought back by undo"
        name, folder = f"<b>{styled(Path(path).name, theme.text)}</b>", self._muted(f"in {_short(Path(path).parent)} ·")
        blocks = [paragraph(name, folder, self._link("remove", partial(files.remove, path)), self._muted(state))]
        if problem is not None:
            blocks += [paragraph(styled(f"✗ {problem.problem}", theme.bad)), self._lines(latest, problem.line)]
        return blocks + [block for step in steps for block in self._step(step)]

    def _step(self, step: UserStep, *more: str) -> list[str]:
        theme, trace = self.session.theme, self.session.trace
        name = self._link(step.name, partial(self.session.set_stage, step.name))
        head = [f"<b>{name}</b>", self._muted(f"{step.place} ·")]
        is_current = trace is not None and step in trace.settings.steps
        record = trace.stages.get(step.name) if trace is not None and is_current else None  # type: ignore[call-overload]
        if self._files.slow and self._files.slow[0] == step.name:
            stop = self._link("Stop it", partial(self._commands.stop))
            return [paragraph(*head, styled(f"at work for {self._files.slow[1]} s.", theme.bad), stop, *more)]
        if trace is None or record is None:
            return [paragraph(*head, self._muted("the event ended before it" if is_current else "…"), *more)]
        if trace.accepted or trace.last_step != step.name:
            return [paragraph(*head, styled(_doings(record), theme.text), *more)]
        if record.error is None:
            return [paragraph(*head, styled(f"✗ ended the event: {trace.failed_check}", theme.bad), *more)]
        error, code = record.error, step.code if isinstance(step.code, FileCode) else None
        if self._files.is_stopped(step):
            more = (self._link("Run it again", partial(self._files.reload)), *more)
        told = styled(f"✗ {error.problem if code else error}", theme.bad)
        return [paragraph(*head, told, *more), self._lines(code, error.line)]

    def _lines(self, code: FileCode | None, line: int) -> str:
        """The user's own text about a line, which is marked."""
        if code is None or not line:
            return ""
        theme, lines, rows = self.session.theme, code.source.rstrip().split("\n"), []
        for number in range(max(line - _LINES_AROUND, 1), min(line + _LINES_AROUND, len(lines)) + 1):
            mark, colour = ("▸", theme.bad) if number == line else (" ", theme.muted)
            text = escape(f"{mark}{number:>4}  {lines[number - 1][:300].expandtabs(4)}")
            rows.append(f'<span style="color:{colour}">{text}</span>')
        return f'<pre style="margin:2px 0; white-space:pre-wrap">{"<br>".join(rows)}</pre>'


def _short(folder: Path) -> Path:
    return Path("~", folder.relative_to(Path.home())) if folder.is_relative_to(Path.home()) else folder


def _doings(record: StageRecord) -> str:
    kept = f"kept {counted(int(record.hits_out.sum()), 'hit')}, dropped {record.dropped.sum():,}"
    if record.search is None:
        return kept
    return f"{counted(record.search.counts[0][1], 'candidate')}, {record.search.valid} valid; {kept}"
