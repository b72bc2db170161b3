"""How a setting is declared and checked."""

import math
import numbers
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np

from recon.base.errors import InputError

Value = bool | int | float | str
RETIRED = "No longer acting"  # the group of such settings


class Declaration(NamedTuple):
    """All that an editor, a file or the docs need to know about one setting."""

    name: str
    group: str
    tuned: Value  # its type is the setting's type
    paper: Value
    first: Value | None  # what `tuned` amounted to in the first release, if that differs
    help: str
    unit: str  # "rad" is shown in degrees on screen
    limits: tuple[float, float] | None
    choices: tuple[Value, ...]

    @property
    def is_for_lines(self) -> bool:
        return self.group in ("Road", "Sides", "Line")

    @property
    def is_retired(self) -> bool:
        return self.group == RETIRED

    def applies(self, has_field: bool) -> bool:
        """The raw stage and users' steps serve every detector."""
        return not self.is_retired and (self.is_for_lines != has_field or self.group == "Raw" or "." in self.name)

    def checked(self, value: object) -> Value:
        """The value as the setting's own type, or an InputError that names the setting."""
        kind = type(self.tuned)
        is_flag = isinstance(value, bool | np.bool_)
        if kind is bool:
            if not is_flag:
                raise InputError(f"Setting {self.name} must be true or false, not {value!r}")
            return bool(value)
        if self.choices:
            if is_flag or not isinstance(value, str | numbers.Real) or value not in self.choices:
                choices = ", ".join(map(repr, self.choices))
                raise InputError(f"Setting {self.name} must be one of {choices}, not {value!r}")
            return self.choices[self.choices.index(value)]
        if is_flag or not isinstance(value, numbers.Real):
            raise InputError(f"Setting {self.name} must be a number, not {value!r}")
        number: Any = value
        low, high = self.limits or (-math.inf, math.inf)
        if not low <= number <= high:
            raise InputError(
                f"Setting {self.name} must be from {low:g} to {high:g} {self.unit}".strip() + f", not {value}"
            )
        if kind is int and number != int(number):
            raise InputError(f"Setting {self.name} must be a whole number, not {value}")
        return int(number) if kind is int else float(number)


def declare(
    group: str,
    tuned: Value,
    help: str,
    limits: tuple[float, float] | None = None,
    unit: str = "",
    *,
    paper: Value | None = None,
    first: Value | None = None,
    choices: tuple[Value, ...] = (),
) -> Any:
    """A dataclass field with its declaration. Without `paper`, both presets have the same value."""
    declaration = Declaration("", group, tuned, tuned if paper is None else paper, first, help, unit, limits, choices)
    return field(default=tuned, metadata={"declaration": declaration})
