"""Settings as they read on screen, where angles are in degrees."""

import math

from recon import InputError, Settings
from recon.diagnosis.changes import declaration_of
from recon.settings.declaration import Declaration, Value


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


def parsed(item: Declaration, text: str) -> float:
    try:
        number = float(text.replace(",", ".").replace("−", "-").strip().removesuffix(screen_unit(item)))
    except ValueError:
        raise InputError(f"Setting {item.name} must be a number, not {text!r}") from None
    return from_screen(item, number)


def number_text(item: Declaration, value: float) -> str:
    return str(value) if isinstance(value, int) else f"{to_screen(item, value):.{4 if item.unit == 'rad' else 8}g}"


def value_text(item: Declaration, value: Value) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return value
    unit = screen_unit(item).replace("1/", "per ")
    return number_text(item, value) + (unit if unit in ("°", "") else f" {unit}")


def setting_value_text(settings: Settings, name: str) -> str:
    """A dash for the setting of a step that these lack."""
    item = declaration_of(name, settings)
    return "–" if item is None else value_text(item, getattr(settings, name))


def change_text(settings: Settings, name: str, value: Value) -> str:
    """For example "94 → 91 MeV/c"."""
    item, old = declaration_of(name, settings), getattr(settings, name)
    assert item is not None
    before = value_text(item, old) if isinstance(old, bool | str) else number_text(item, old)
    return f"{before} → {value_text(item, value)}"


def range_text(item: Declaration) -> str:
    if item.limits is None:
        return ""
    low, high = (type(item.tuned)(limit) for limit in item.limits)
    return f"{number_text(item, low)} to {value_text(item, high)}"  # type: ignore[arg-type]


def help_text(item: Declaration) -> str:
    """What the setting does, its range, and its value in each preset."""
    facts = [f"Range {range_text(item)}"] if item.limits else []
    presets = {"default": item.tuned} if "." in item.name else {"tuned": item.tuned, "paper": item.paper}
    facts += [f"{name} {value_text(item, value)}" for name, value in presets.items()]
    return f"{item.help}\n{' · '.join(facts)}"
