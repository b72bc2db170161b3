"""The kinds of refusal that callers tell apart, and the file's name in front of them."""

import csv
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike

from recon.base.errors import InputError


class EmptyError(InputError):
    """A sound file without rows. Among several, it is passed over."""


class OtherContentError(InputError):
    """A file that holds something else than what is wanted. In a folder, it is passed over."""


class ColumnError(InputError):
    """A file that might be read if its columns or units were mapped."""

    def __init__(self, problem: str, advice: str = "", units: Mapping[str, str] | None = None) -> None:
        """The `advice` speaks of the command line, and so is left out by a dialog that offers the same.

        `units` is the likely remedy, as `open_events` takes it.
        """
        super().__init__(f"{problem} {advice}" if advice else problem)
        self.problem, self.advice, self.units = problem, advice, dict(units or {})


def prefixed(words: str, error: InputError) -> InputError:
    """The same kind of error, with these words in front."""
    if isinstance(error, ColumnError):
        return type(error)(f"{words}: {error.problem}", error.advice, error.units)
    return type(error)(f"{words}: {error}")


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[None]:
    """Puts the file's name in front of what goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise prefixed(f"Cannot read {path}", error) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}") from error
    except csv.Error as error:
        raise InputError(f"Cannot read {path}: it is not a table ({error})") from error
