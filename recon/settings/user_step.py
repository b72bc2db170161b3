"""A user's step as plain data. It travels inside Settings, and so reaches every worker and every cache key."""

import hashlib
import pickle
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from recon.base.errors import InputError
from recon.settings.declaration import Declaration, Value


@dataclass(frozen=True)
class FileCode:
    """A file of steps as it was when it was read."""

    path: str
    source: str = field(repr=False)
    revision: int = 0  # tells apart two readings of one text, whose imports may have changed

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode(errors="replace")).hexdigest()[:16]


@dataclass(frozen=True)
class LiveCode:
    """A function of a notebook or a script. Another process gets it by value, with what it refers to."""

    made: Callable[..., Any] | bytes | str = field(compare=False, repr=False)  # itself, pickled, or why it cannot be
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def function(self) -> Callable[..., Any]:
        if isinstance(self.made, str):
            raise pickle.PicklingError(self.made)
        return pickle.loads(self.made) if isinstance(self.made, bytes) else self.made

    def __reduce__(self) -> tuple[Any, ...]:
        if not callable(self.made):
            return LiveCode, (self.made, self.token)
        import cloudpickle

        try:
            return LiveCode, (cloudpickle.dumps(self.made), self.token)
        except Exception as error:
            return LiveCode, (f"it refers to something that cannot be sent to another process: {error}", self.token)


@dataclass(frozen=True, kw_only=True)
class UserStep:
    """What `recon.step` makes of a function."""

    name: str
    code: FileCode | LiveCode
    after: str = ""
    replaces: tuple[str, ...] = ()
    purpose: str = ""
    declarations: tuple[Declaration, ...] = ()  # named STEP.PARAMETER

    @property
    def is_finder(self) -> bool:
        return "tracker" in self.replaces

    @property
    def place(self) -> str:
        return f"in place of {' and '.join(self.replaces)}" if self.replaces else f"after {self.after}"


class NamedStep(NamedTuple):
    """What a stored file says of a step. It holds no code."""

    name: str
    file: str = ""  # empty for a function of a notebook or a script
    digest: str = ""
    values: tuple[tuple[str, Value], ...] = ()  # by parameter

    def __str__(self) -> str:
        return f"{self.name} (from {self.file or 'a notebook or script'})"


def check_together(steps: Sequence[UserStep]) -> None:
    for place, step in enumerate(steps):
        if not isinstance(step, UserStep):
            name = getattr(step, "__name__", repr(step))
            raise InputError(f"{name} is not a step. Put @recon.step(...) above its function.")
        for other in steps[:place]:
            if other.name == step.name:
                raise InputError(f"Two steps are named {step.name}. Rename one.")
            for stage in set(other.replaces) & set(step.replaces):
                raise InputError(f"{other.name} and {step.name} both replace {stage}. Use one at a time.")


def parameter_of(declaration: Declaration) -> str:
    return declaration.name.rpartition(".")[2]
