"""The user's steps in one window: loads their files, follows each save, and stops a step that hangs. No widgets."""

import itertools
import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal

from app.model.background.step_host import Code, StepHosts
from app.model.session import Session
from app.model.task import Task, timer
from recon import InputError
from recon.records.reasons import Fault
from recon.settings.user_step import FileCode, LiveCode, UserStep
from recon.steps.user.calling import called_by
from recon.steps.user.loading import StepError, read_code

# Files are polled, since a watch is lost when an editor saves by renaming, and never fires on a network drive.
_POLL_MS = 150
_SLOW_SECONDS = 2.0
_OUTDATED_SECONDS = 1.0  # for a version that is no longer wanted to finish its event

_Stamp = tuple[int, int, int] | None


def file_of(step: UserStep) -> str:
    return step.code.path if isinstance(step.code, FileCode) else ""


class StepFiles(QObject):
    changed = pyqtSignal()  # `problems`, `loading` or `slow`
    loaded = pyqtSignal(str, bool)  # a path, and whether it was in use before
    failed = pyqtSignal(str)  # a path, which now has its entry in `problems`

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.problems: dict[str, Fault] = {}  # by path: why the file as it stands is not in use
        self.loading: dict[str, FileCode] = {}
        self.latest: dict[str, FileCode] = {}  # as last read
        self.slow: tuple[str, int] | None = None  # what has been at work for long, and for how many seconds
        self._hosts, self._task = StepHosts(), Task("steps", self)
        self._stamps: dict[str, tuple[_Stamp, _Stamp]] = {}  # when last read, and when last looked at
        self._revisions = itertools.count(1)
        self._poll = timer(self, _POLL_MS, self._look, repeat=True)
        self._calling = ExitStack()
        self._calling.enter_context(called_by(self._hosts.call))
        session.settings_changed.connect(self._follow_settings)
        self._follow_settings()

    @property
    def paths(self) -> list[str]:
        in_use = filter(None, map(file_of, self.session.settings.steps))
        return list(dict.fromkeys([*in_use, *self.problems, *self.loading]))

    def is_stopped(self, step: UserStep) -> bool:
        return self._hosts.is_halted(step.code)

    def load(self, path: str | Path) -> None:
        """In the background. If it fails, the version in use stays."""
        path = os.path.abspath(os.path.expanduser(path))
        self._stamps[path] = _stamp(path), _stamp(path)
        self._poll.start()
        try:
            code = read_code(path, next(self._revisions))
        except InputError as error:
            self.loading.pop(path, None)
            self._fail(path, Fault(str(error)))
            return
        self.loading[path] = self.latest[path] = code
        self._task.add(partial(self._hosts.load, code), partial(self._use, code), partial(self._refuse, code))
        self.changed.emit()

    def reload(self) -> None:
        """Also what the files import, and a stopped function of a notebook."""
        for path in self.paths:
            self.load(path)
        steps = self.session.settings.steps
        again = [
            replace(step, code=LiveCode(step.code.made)) if not isinstance(step.code, FileCode) else step
            for step in steps
        ]
        self._set_steps(again)

    def remove(self, path: str) -> None:
        for known in (self.problems, self.loading, self._stamps):
            known.pop(path, None)
        self._set_steps([step for step in self.session.settings.steps if file_of(step) != path])
        self.changed.emit()

    def remove_step(self, name: str) -> None:
        settings = self.session.settings
        named = tuple(step for step in settings.named_steps if step.name != name)
        steps = [step for step in settings.steps if step.name != name]
        self.session.set_settings(replace(settings, named_steps=named).with_steps(steps))

    def remove_all(self) -> None:
        for known in (self.problems, self.loading, self._stamps):
            known.clear()
        self.session.set_settings(self.session.settings.plain)
        self.changed.emit()

    def stop(self) -> bool:
        """Says whether a step was at work."""
        at_work = self._hosts.at_work()
        for code, _, _ in at_work:
            self._hosts.halt(code)
        self.changed.emit()
        return bool(at_work)

    def close(self) -> None:
        self._poll.stop()
        self.session.settings_changed.disconnect(self._follow_settings)
        self._task.cancel()
        self._hosts.close()
        self.session.close()  # or the event in hand would go on to run its step in this process
        self._calling.close()

    def _set_steps(self, steps: list[UserStep]) -> None:
        self.session.set_settings(self.session.settings.with_steps(steps))

    def _use(self, code: FileCode, new: tuple[UserStep, ...]) -> None:
        if self.loading.get(code.path) is not code:
            return
        steps = list(self.session.settings.steps)
        places = [place for place, step in enumerate(steps) if file_of(step) == code.path]
        steps = [step for step in steps if file_of(step) != code.path]
        steps[(start := min(places, default=len(steps))) : start] = new
        try:
            settings = self.session.settings.with_steps(steps)
        except InputError as error:
            self._refuse(code, error)
            return
        del self.loading[code.path]
        self.problems.pop(code.path, None)
        self.session.set_settings(settings)
        self.loaded.emit(code.path, bool(places))
        self.changed.emit()

    def _refuse(self, code: FileCode, error: Exception) -> None:
        if self.loading.get(code.path) is code:
            del self.loading[code.path]
            self._fail(code.path, error.fault if isinstance(error, StepError) else Fault(str(error)))

    def _fail(self, path: str, error: Fault) -> None:
        self.problems[path] = error
        self.failed.emit(path)
        self.changed.emit()

    def _follow_settings(self) -> None:
        """Steps also come from the command line, from a script and by undo."""
        for step in self.session.settings.steps:
            self._hosts.claim(step.code)
            self._poll.start()
            if isinstance(code := step.code, FileCode) and code.path not in self._stamps:
                self._stamps[code.path], self.latest[code.path] = (_stamp(code.path),) * 2, code
                if _text(code.path) not in (code.source, None):
                    self._stamps[code.path] = None, None

    def _look(self) -> None:
        for path in self.paths:
            (read, seen), now = self._stamps.get(path, (None, None)), _stamp(path)
            self._stamps[path] = read, now
            if now != read and now == seen:  # the editor has finished writing
                self.load(path)
        wanted: list[Code] = [*(step.code for step in self.session.settings.steps), *self.loading.values()]
        self._hosts.keep_only(wanted, _OUTDATED_SECONDS)
        slow = None
        for code, name, seconds in self._hosts.at_work():
            if seconds > _SLOW_SECONDS:
                slow = name or Path(getattr(code, "path", "")).name, int(seconds)
        if slow != self.slow:
            self.slow = slow
            self.changed.emit()


def _stamp(path: str) -> _Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


def _text(path: str) -> str | None:
    try:
        return read_code(path).source
    except InputError:
        return None
