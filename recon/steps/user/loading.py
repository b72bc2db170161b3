"""Files of steps, and what went wrong in a user's code, told by the user's own lines."""

import dataclasses
import linecache
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from functools import lru_cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from recon.base.errors import InputError
from recon.base.text import read_text
from recon.records.reasons import Fault
from recon.settings.user_step import FileCode, LiveCode, UserStep

_LONGEST_MESSAGE = 400
StepSource = UserStep | str | PathLike[str]

_LARGEST_FILE = 5_000_000
_loading = threading.RLock()


class StepError(InputError):
    """Takes the arguments of a Fault."""

    @property
    def fault(self) -> Fault:
        return Fault(*self.args)

    def __str__(self) -> str:
        return str(self.fault)


def at_line(problem: str, own: FileCode | str, line: int) -> StepError:
    """A file may have changed since it was read, so its line comes from the text that ran."""
    if isinstance(own, str):
        return StepError(problem, own, line, linecache.getline(own, line).strip())
    lines = own.source.split("\n")
    return StepError(problem, own.path, line, lines[line - 1].strip() if 0 < line <= len(lines) else "")


def blamed(error: BaseException, own: FileCode | str) -> StepError:
    """At the innermost line of the user's file, however deep in a library the error arose."""
    file = own if isinstance(own, str) else own.path
    if isinstance(error, SyntaxError) and error.filename == file:
        return at_line(f"{type(error).__name__}: {error.msg}", own, error.lineno or 0)
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    message = " ".join(str(error).split())[:_LONGEST_MESSAGE]
    if not isinstance(error, InputError | Interrupted):
        message = f"{type(error).__name__}: {message}" if message else type(error).__name__
    return at_line(message, own, lines[-1] if lines else 0)


class Interrupted(BaseException):
    """Raised inside a step to end it. A step's own `except Exception` does not catch it."""


def read_code(path: str | PathLike[str], revision: int = 0) -> FileCode:
    """Runs nothing."""
    file = Path(os.path.abspath(os.path.expanduser(path)))
    try:
        if file.exists() and not file.is_file():
            raise InputError("it is not a plain file")
        return FileCode(str(file), read_text(file, _LARGEST_FILE, verbatim=True).replace("\r\n", "\n"), revision)
    except OSError as error:
        raise InputError(f"Cannot read the steps in {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"Cannot read the steps in {path}: {error}") from error


def steps_in(code: FileCode) -> tuple[UserStep, ...]:
    """Runs the file, once in each process. Raises StepError."""
    return tuple(dataclasses.replace(step, code=code) for step in _defined(code).values())


def as_steps(sources: StepSource | Iterable[StepSource]) -> tuple[UserStep, ...]:
    """Steps as they are, and those of each file in the order in which it defines them."""
    steps: list[UserStep] = []
    for source in [sources] if isinstance(sources, str) or not isinstance(sources, Iterable) else sources:
        if isinstance(source, UserStep):
            steps.append(source)
        elif isinstance(source, str | PathLike):
            try:
                steps += steps_in(read_code(source))
            except StepError as error:
                raise InputError(f"Cannot load the steps in {source}: {error}") from error
        else:
            name = getattr(source, "__name__", type(source).__name__)
            raise InputError(f"{name} is not a step. Give a function under @recon.step(...), or a file of them.")
    return tuple(dict.fromkeys(steps))


def function_of(step: UserStep) -> Callable[..., Any]:
    code = _defined(step.code)[step.name].code if isinstance(step.code, FileCode) else step.code
    assert isinstance(code, LiveCode)
    return code.function


def _defined(code: FileCode) -> dict[str, UserStep]:
    with _loading:
        return _run(code)


@lru_cache(maxsize=16)
def _run(code: FileCode) -> dict[str, UserStep]:
    module = ModuleType(f"strawscope_steps_{code.digest}")
    module.__file__ = code.path
    sys.modules[module.__name__] = module  # dataclasses look themselves up there
    # Last, so that the file can import its neighbours and none of them can hide a library.
    if (folder := os.path.dirname(code.path)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(code.source.removeprefix("\ufeff"), code.path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit, Interrupted) as error:
        raise blamed(error, code) from error
    steps = {value.name: value for value in vars(module).values() if isinstance(value, UserStep)}
    if not steps:
        raise StepError('it has no function under @recon.step(after="raw") or the like', code.path)
    return steps
