"""Settings as they read on screen, where angles are in degrees."""

import math

from recon import InputError, Settings
from recon.settings.declaration import Declaration, Value


def declaration_of(name: str) -> Declaration:
    return next(item for item in Settings.declarations() if item.name == name)


def screen_unit(item: Declaration) -> str:
    return "°" if item.unit == "rad" else item.unit


def to_screen(item: Declaration, value: float) -> float:
    return math.degrees(value) if item.unit == "rad" else value


def from_screen(item: Declaration, shown: float) -> float:
    """The stored value. One outside the range is refused in the units that the user typed."""
    value = math.radians(shown) if item.unit == "rad" else shown
    low, high = item.limits or (-math.inf, math.inf)
    # A limit is shown rounded, and typing it back must be allowed.
    for limit in (low, high):
        if item.unit == "rad" and f"{shown:.4g}" == f"{math.degrees(limit):.4g}":
            return limit
    if not low <= value <= high:
        raise InputError(f"Setting {item.name} must be from {range_text(item)}, not {shown:g}")
    return value


def number_text(item: Declaration, value: float) -> str:
    return str(value) if isinstance(value, int) else f"{to_screen(item, value):.{4 if item.unit == 'rad' else 8}g}"


def value_text(item: Declaration, value: Value) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return value
    unit = screen_unit(item).replace("1/", "per ")
    return number_text(item, value) + (unit if unit in ("°", "") else f" {unit}")


def range_text(item: Declaration) -> str:
    if item.limits is None:
        return ""
    low, high = (type(item.tuned)(limit) for limit in item.limits)
    return f"{number_text(item, low)} to {value_text(item, high)}"  # type: ignore[arg-type]


def help_text(item: Declaration) -> str:
    """What the setting does, its range, and its value in each preset."""
    facts = [f"Range {range_text(item)}"] if item.limits else []
    facts += [f"tuned {value_text(item, item.tuned)}", f"paper {value_text(item, item.paper)}"]
    return f"{item.help}\n{' · '.join(facts)}"
