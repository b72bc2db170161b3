"""What went wrong in a user's code, told by the user's own lines."""

import linecache
import traceback

from recon.base.errors import InputError
from recon.records.reasons import Fault
from recon.settings.user_step import FileCode

_LONGEST_MESSAGE = 400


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
