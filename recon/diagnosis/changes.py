"""Changes of settings that might let a lost track through. They follow from checks and declarations."""

import math
from collections.abc import Iterator
from contextlib import suppress

from recon.base.errors import InputError
from recon.records.reasons import Check
from recon.settings import Settings
from recon.settings.declaration import Declaration, Value

Changes = dict[str, Value]
# A search's helices differ a little from a fitted one, so a cut opens by this share more than that one asks.
_ROOM = 0.02


def declaration_of(name: str, settings: Settings) -> Declaration | None:
    return next((item for item in settings.all_declarations() if item.name == name), None)


def applied(settings: Settings, changes: Changes) -> Settings | None:
    """None if they are out of range, or contradict each other."""
    with suppress(InputError):
        return settings.replace(**changes)
    return None


def just_passing(settings: Settings, check: Check, room: float = 0.0) -> Changes:
    """The failed cut moved to a round value that lets this event through; nothing if its setting is not its limit."""
    item = declaration_of(check.setting, settings)
    if item is None or isinstance(item.tuned, bool | str) or not math.isfinite(check.value):
        return {}
    scale = math.radians(1) if check.unit == "°" else 1.0
    if not math.isclose(getattr(settings, item.name), check.limit * scale):
        return {}
    outward, is_whole = (-1 if check.relation == "≥" else 1), isinstance(item.tuned, int)
    value = check.value + outward * room * abs(check.value)
    step = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - (2 if abs(value) >= 100 else 1))
    step = max(step, 1) if is_whole else step
    for extra in (0, 1):  # the second, should rounding leave the first a hair short
        limit = float(f"{outward * (math.ceil(outward * value / step) + extra) * step:.6g}")
        if check._replace(limit=limit).passed:
            break
    changes: Changes = {item.name: int(limit) if is_whole else limit * scale}
    return changes if applied(settings, changes) else {}


def with_room(settings: Settings, check: Check) -> Changes:
    return just_passing(settings, check, _ROOM * isinstance(getattr(settings, check.setting, None), float))


def variations(item: Declaration, value: Value) -> Iterator[Value]:
    """Other values worth a try. A name that ends in `_min` or `_max` says which way is looser."""
    if isinstance(value, bool):
        yield not value
    elif item.choices or isinstance(value, str):
        yield from (choice for choice in item.choices if choice != value)
    else:
        step = abs(value) or abs(float(item.tuned)) or 1
        lower, higher = value - 0.5 * step, value + step
        ways = [lower] if item.name.endswith("_min") else [higher] if item.name.endswith("_max") else [higher, lower]
        yield from (each for way in ways if (each := _within(item, rounded(item, way))) != value)


def _within(item: Declaration, value: float) -> Value:
    low, high = item.limits or (-math.inf, math.inf)
    return item.checked(min(max(value, low), high))


def rounded(item: Declaration, value: float) -> float:
    """To the digits that one would type."""
    if isinstance(item.tuned, int):
        return round(value)
    if item.unit == "rad":
        return math.radians(round(math.degrees(value), 1))
    return float(f"{value:.{3 if 20 <= abs(value) < 1000 else 2}g}")
