"""What columns are called, and the units that their headings state."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from recon.base.errors import InputError
from recon.tables.errors import ColumnError

Units = Mapping[str, float]  # the factor to our own unit, which comes first
LENGTH = {"mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3, "nm": 1e-6}
ENERGY = {"MeV": 1.0, "GeV": 1e3, "keV": 1e-3, "eV": 1e-6}
TIME = {"ns": 1.0, "ps": 1e-3, "us": 1e3, "ms": 1e6, "s": 1e9}
MAGNETIC = {"T": 1.0, "mT": 1e-3, "uT": 1e-6, "kG": 0.1, "G": 1e-4}
NUMBER, WHOLE, TEXT = "number", "whole number", "text"

_NUMBER = "(id|no|nr|num|number)?"
KEY_NAMES = {"event": f"(event|evt|ev|ievt|ievent){_NUMBER}", "run": f"run{_NUMBER}", "subrun": f"subrun{_NUMBER}"}

_SPELT_OUT = {
    r"met(?:er|re)s?$": "m",
    r"^microns?$": "um",
    r"sec(?:ond)?s?$": "s",
    r"teslas?$": "t",
    r"g(?:auss|s)$": "g",
    r"evc$": "ev",
    r"^milli": "m",
    r"^centi": "c",
    r"^(?:micro|μ|mu(?=[ms]$))": "u",
    r"^nano": "n",
    r"^pico": "p",
    r"^kilo": "k",
}
_MULTIPLE = re.compile(r"(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?|-)[ *]*([^\W\d]{1,12})")
_BRACKETED = re.compile(r"(.*?)[\[({](.*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]in[\s_]|[\s_/,.])+([^\s_/,.]+(?:[/_]c)?)")


class Wanted(NamedTuple):
    """A column that a table may have."""

    name: str
    spelt: str = ""  # a pattern for its other names, as `plain` gives them
    kind: str = NUMBER
    units: Units = MappingProxyType({})
    is_needed: bool = False
    may_be_blank: bool = False  # though it is needed
    respelt: Callable[[str], str] | None = None  # for cells in which words stand for numbers
    period: float = 0  # a value of ten or more periods matters only within one, and keeps its digits there

    def is_called(self, heading: str) -> bool:
        """`radius_err` is another quantity, while `radius [ns]` is this one in a unit to complain of."""
        bare, unit = split_unit(heading)
        has_unit = unit_named(self.units, unit) or (is_bracketed(heading) and (self.units or not unit.isalpha()))
        forms = [plain(heading), *([plain(bare)] if has_unit else [])]
        return any(form == plain(self.name) or (self.spelt and re.fullmatch(self.spelt, form)) for form in forms)


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def is_bracketed(heading: str) -> bool:
    return len(heading) <= 100 and _BRACKETED.fullmatch(heading.strip()) is not None


def split_unit(heading: str) -> tuple[str, str]:
    """A heading as a name and what may be its unit: `r [cm]`, `r (cm)`, `r/cm`, `r_cm` or `r in cm`."""
    heading = heading.strip()
    found = None if len(heading) > 100 else _BRACKETED.fullmatch(heading) or _SUFFIXED.fullmatch(heading)
    return (found[1], found[2].strip()) if found else (heading, "")


def unit_named(units: Units, text: str) -> str | None:
    """The one of these units that `text` spells, if any; or a multiple of one, such as a clock's tick of 0.02ns."""
    if (found := _MULTIPLE.fullmatch(text.strip())) and 0 < abs(factor := _number(found[1])) < 1e12:
        unit = unit_named(units, found[2])
        return unit and f"{factor!r}{unit}"
    word = plain(text[:40]).removeprefix("in")
    for spelling, short in _SPELT_OUT.items() if word else ():
        word = re.sub(spelling, short, word)
    return next((unit for unit in units if unit.lower() == word), None)


def factor_of(units: Units, unit: str) -> float:
    """For what `unit_named` gave, and 1 for no unit."""
    found = None if unit in units else _MULTIPLE.fullmatch(unit)
    return _number(found[1]) * units[found[2]] if found else units.get(unit, 1.0)


def _number(text: str) -> float:
    return -1.0 if text == "-" else float(text)


def is_unit(text: str) -> bool:
    units = LENGTH | ENERGY | TIME | MAGNETIC
    return unit_named(units, text) in units


def stated_unit(units: Units, heading: str, advice: str = "") -> str:
    """The unit in a heading, or "" if it states none. One in brackets that is not among `units` is refused."""
    stated = split_unit(heading)[1]
    if (unit := unit_named(units, stated)) is None and units and plain(stated) and is_bracketed(heading):
        raise ColumnError(f"the unit of column {clipped(heading)!r} is not one of {', '.join(units)}.", advice)
    return unit or ""


def headings_of(names: Sequence[str], wanted: Sequence[Wanted]) -> dict[str, str]:
    """By wanted name, its heading. One that spells the name itself comes before others that could have it."""
    found = {}
    for own in wanted:
        fitting = [name for name in names if own.is_called(name)]
        fitting = [name for name in fitting if plain(name) == plain(own.name)] or fitting
        if len(fitting) > 1:
            raise InputError(f"{len(fitting)} columns could be {own.name}: {listed(fitting)}")
        if fitting:
            found[own.name] = fitting[0]
    return found


def listed(names: Sequence[str], most: int = 30) -> str:
    shown = [clipped(name) for name in names if name]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def clipped(text: str) -> str:
    """A piece of a file, made safe to print in a message."""
    return "".join(c if c.isprintable() else "?" for c in text[:40]) + ("…" if len(text) > 40 else "")
