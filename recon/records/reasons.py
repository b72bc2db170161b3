"""Why a step did what it did: cuts on the event, and reasons for each hit. Numbers, worded on demand."""

import math
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recon.base.arrays import Ints
from recon.records.helix import Curve
from recon.records.status import StepName


class Check(NamedTuple):
    """A cut on the whole event, with the value that met it."""

    quantity: str
    value: float
    relation: str  # "≥" or "≤": what the value must be to the limit
    limit: float
    unit: str = ""
    setting: str = ""  # the name of the setting that holds the limit

    @property
    def passed(self) -> bool:
        return bool(self.value >= self.limit if self.relation == "≥" else self.value <= self.limit)

    def __str__(self) -> str:
        unit = f" {self.unit}" if self.unit else ""
        # A near miss gets the digits that show it, and a large count all of its own.
        digits = next((n for n in range(4, 9) if f"{self.value:.{n}g}" != f"{self.limit:.{n}g}"), 4)
        value, limit = (f"{x:,.0f}" if 1e4 <= abs(x) < 1e9 else f"{x:.{digits}g}" for x in (self.value, self.limit))
        return f"{self.quantity} = {value}{unit} (must be {self.relation} {limit}{unit})"


class Action(StrEnum):
    KEPT = "kept"
    DROPPED = "dropped"
    RESTORED = "restored"
    ABSENT = "absent"  # dropped earlier, and not brought back here


class Verdict(NamedTuple):
    """What one stage did with one hit, and why."""

    stage: StepName
    action: Action
    reason: str  # with the measured value and the cut: "1.2 mm from the average helix (road 5 mm)"
    value: float = math.nan
    limit: float = math.nan
    setting: str = ""
    related_hits: tuple[int, ...] = ()  # the hits behind the verdict
    curve: Curve | None = None  # the helix or track behind it

    def __str__(self) -> str:
        action = "still out" if self.action is Action.ABSENT else self.action
        return f"{action} at {self.stage.label}: {self.reason}"


class Reason(NamedTuple):
    """One reason, and the hits that it holds for."""

    hits: Ints
    wording: str  # a format string over `numbers`
    numbers: Mapping[str, Any]  # arrays follow `hits`. `value` and `limit` are the measurement and its cut.
    setting: str = ""
    related: Ints | None = None  # (pairs, 2): a hit, and a hit behind its verdict
    curve: Curve | None = None

    def verdict(self, stage: StepName, action: Action, hit: int) -> Verdict:
        place = int(np.argmax(self.hits == hit))
        numbers = {name: n[place] if isinstance(n, np.ndarray) else n for name, n in self.numbers.items()}
        value, limit = (float(numbers.get(name, math.nan)) for name in ("value", "limit"))
        related = () if self.related is None else tuple(self.related[self.related[:, 0] == hit, 1].tolist())
        return Verdict(stage, action, self.wording.format_map(numbers), value, limit, self.setting, related, self.curve)


class Fault(NamedTuple):
    """What went wrong in a user's step. `line` counts from 1 in its own file, and is 0 if it is not known."""

    problem: str
    file: str = ""
    line: int = 0
    text: str = ""  # of that line

    def __str__(self) -> str:
        place = f"{Path(self.file).name}, line {self.line}{f': {self.text}' if self.text else ''}"
        return f"{self.problem} ({place})" if self.line else self.problem


class Bound(NamedTuple):
    """A limit on work or room that a step reached, so that it left something untried."""

    name: str  # the setting that holds it
    limit: int
    what: str  # what it counts, in the plural

    def __str__(self) -> str:
        return f"It stopped at {self.limit:,} {self.what}, the bound {self.name}."
