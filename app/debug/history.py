"""What the user has tried, to undo and redo: settings, and rulings on single hits."""

import dataclasses
from itertools import groupby
from typing import Literal, NamedTuple

from recon import Overrides, Settings

Ruling = Literal["masked", "forced", "up", "down"]
_CONTRADICTS: dict[Ruling, tuple[Ruling, ...]] = {
    "masked": ("forced", "up", "down"),
    "forced": ("masked",),
    "up": ("masked", "down"),
    "down": ("masked", "up"),
}
RULINGS = tuple(_CONTRADICTS)


def toggled(overrides: Overrides, ruling: Ruling, hits: frozenset[int]) -> Overrides:
    """Lift the ruling if all the hits have it. Else give it to them, in place of any that contradicts it."""
    ruled = getattr(overrides, ruling)
    if hits <= ruled:
        return dataclasses.replace(overrides, **{ruling: ruled - hits})
    lifted = {other: getattr(overrides, other) - hits for other in _CONTRADICTS[ruling]}
    return dataclasses.replace(overrides, **{ruling: ruled | hits}, **lifted)


def rulings_on(overrides: Overrides, hit: int) -> list[Ruling]:
    return [ruling for ruling in RULINGS if hit in getattr(overrides, ruling)]


class Trial(NamedTuple):
    settings: Settings
    overrides: Overrides


class History:
    """A line of trials with a place in it. A new trial cuts off what was undone."""

    def __init__(self, first: Trial) -> None:
        self._past = [first]  # ends with the current one
        self._undone: list[Trial] = []

    @property
    def current(self) -> Trial:
        return self._past[-1]

    @property
    def can_undo(self) -> bool:
        return len(self._past) > 1

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def value_before(self, name: str) -> object:
        """What a setting was before it became what it is; None if it has not changed."""
        values = [getattr(trial.settings, name, None) for trial in reversed(self._past)]
        return next((value for value in values if value != values[0]), None)

    def record(self, trial: Trial) -> None:
        if trial != self.current:
            self._past.append(trial)
            self._undone.clear()

    def undo(self) -> Trial:
        if self.can_undo:
            self._undone.append(self._past.pop())
        return self.current

    def redo(self) -> Trial:
        if self.can_redo:
            self._past.append(self._undone.pop())
        return self.current

    def forget_overrides(self) -> None:
        """Hit indices mean nothing in another event, while the changes of settings can still be undone."""
        self._past = [Trial(settings, Overrides()) for settings, _ in groupby(t.settings for t in self._past)]
        self._undone.clear()
