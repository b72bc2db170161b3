"""Finds which of a file's columns holds each field, and in what unit."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recon.base.errors import InputError
from recon.io.block import Column
from recon.io.fields import FIELDS, FROM_ONE, Field, needed

_UNIT_WORDS = {"millimet": "mm", "centimet": "cm", "micro": "um", "nanomet": "nm", "meter": "m", "metre": "m"}
_BRACKETED = re.compile(r"(.*?)[\[({](.*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]in[\s_]|[\s_/,.])+([^\s_/,.]+(?:[/_]c)?)")
_BOOKKEEPING = re.compile(r"|about|index|row|unnamed: 0|nhit.*|n_?(module|view|straw|radius|calo|mc)", re.IGNORECASE)


class ColumnError(InputError):
    """A file that might be read if its columns or units were mapped."""


class Binding(NamedTuple):
    column: str  # as the file spells it
    unit: str  # one of the field's units, or "" for our own

    def converted(self, field: str, values: Column) -> Column:
        factor = FIELDS[field].units.get(self.unit, 1.0)
        if self.unit == FROM_ONE:
            return values.astype(np.float64) - 1
        with np.errstate(over="ignore"):
            return values if factor == 1 else values.astype(np.float64) * factor


Bindings = dict[str, Binding]  # by field


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


_BY_PLAIN_NAME = {
    _plain(name): field
    for field in FIELDS.values()
    for name in (field.name, field.short_name, *(["hits" + field.name[3:]] if field.per_hit else []))
}


def field_named(name: str) -> Field:
    """The field that an option names."""
    if (field := _BY_PLAIN_NAME.get(_plain(name))) is None:
        names = [field.short_name for field in FIELDS.values()]
        hint = "".join(f"Did you mean {near}? " for near in difflib.get_close_matches(name, names, 1))
        raise InputError(f"There is no field {name!r}. {hint}The fields are {', '.join(names)}.")
    return field


def unit_named(field: Field, text: str) -> str | None:
    """The field's unit that `text` spells, if any."""
    word = _plain(text).replace("μ", "u").removeprefix("in").replace("evc", "ev")
    word = next((unit for start, unit in _UNIT_WORDS.items() if word.startswith(start)), word)
    return next((unit for unit in field.units if unit.lower() == word), None)


def split_unit(column: str) -> tuple[str, str]:
    """A heading as a name and what may be its unit: `r [cm]`, `r (cm)`, `r/cm`, `r_cm` or `r in cm`."""
    column = column.strip()
    found = None if len(column) > 100 else _BRACKETED.fullmatch(column) or _SUFFIXED.fullmatch(column)
    return (found[1], found[2].strip()) if found else (column, "")


def recognised(column: str) -> Field | None:
    """The field that a heading names, whatever its case, spacing and unit."""
    if field := _BY_PLAIN_NAME.get(_plain(column)):
        return field
    if "." in column and (field := _BY_PLAIN_NAME.get(_plain(column.rpartition(".")[2]))) and not field.units:
        return field  # a member of a structure, such as `header.event`
    name, unit = split_unit(column)
    field = _BY_PLAIN_NAME.get(_plain(name))
    # `radius_err` is another quantity, while `radius [ns]` is this one in a unit to complain of.
    return field if field and (_BRACKETED.fullmatch(column.strip()) or unit_named(field, unit)) else None


def unused_columns(names: Sequence[str], bindings: Bindings) -> list[str]:
    """The columns that are passed over, leaving out counters and indices, which hold nothing of their own."""
    used = {binding.column for binding in bindings.values()}
    return [name for name in names if name not in used and not _BOOKKEEPING.fullmatch(name)]


def listed(names: Sequence[str], most: int = 30) -> str:
    shown = [clipped(name) for name in names if name]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def clipped(text: str) -> str:
    """A piece of a file, made safe to print in a message."""
    return "".join(c if c.isprintable() else "?" for c in text[:40]) + ("…" if len(text) > 40 else "")


class ColumnMap(NamedTuple):
    """What a user says about a file. Both parts are by field."""

    columns: dict[str, str]  # "" leaves the field out
    units: dict[str, str]

    @staticmethod
    def of(columns: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None) -> "ColumnMap":
        checked = {}
        for name, text in (units or {}).items():
            field = field_named(name)
            if (unit := unit_named(field, text)) is None:
                choices = f"choose from {', '.join(field.units)}" if field.units else "it takes none"
                raise InputError(f"{text!r} is not a unit of {field.short_name}: {choices}")
            checked[field.name] = unit
        return ColumnMap({field_named(name).name: column for name, column in (columns or {}).items()}, checked)

    def __bool__(self) -> bool:
        return bool(self.columns or self.units)

    def __str__(self) -> str:
        options = (("--column", self.columns), ("--unit", self.units))
        return " ".join(f"{flag} {FIELDS[name].short_name}={to}" for flag, part in options for name, to in part.items())

    def candidates(self, names: Sequence[str]) -> dict[str, list[str]]:
        """For each field, the columns that could be it."""
        found: dict[str, list[str]] = {}
        for name, wanted in self.columns.items():
            exact = [column for column in names if column == wanted]
            loose = [column for column in names if _plain(wanted) in (_plain(column), _plain(split_unit(column)[0]))]
            if wanted and loose:
                found[name] = exact or loose
        taken = {column for columns in found.values() for column in columns}
        for column in names:
            if (field := recognised(column)) and field.name not in self.columns and column not in taken:
                found.setdefault(field.name, []).append(column)
        return {name: [name] if columns.count(name) == 1 and name.startswith("hit_") else columns
                for name, columns in found.items()}  # fmt: skip

    def bind(self, names: Sequence[str]) -> Bindings:
        found = self.candidates(names)
        for name, wanted in self.columns.items():
            if wanted and name not in found:
                raise ColumnError(f"it has no column {wanted!r}. Its columns are {listed(names)}.")
        if missing := [FIELDS[name].short_name for name in needed(found) if name not in found]:
            raise ColumnError(
                f"it has no column for {' or '.join(missing)}. Its columns are {listed(names)}. "
                f"If one of them is the {missing[0]}, say so with --column {missing[0]}=NAME."
            )
        if "hit_radius" in found and "hit_time" in found and "hit_time" not in self.columns:
            # Beside radii, a `time` may be any time, and nothing rests on it.
            try:
                self._binding(FIELDS["hit_time"], found["hit_time"])
            except ColumnError:
                del found["hit_time"]
        return {name: self._binding(FIELDS[name], found[name]) for name in FIELDS if name in found}

    def _binding(self, field: Field, columns: list[str]) -> Binding:
        if len(columns) > 1:
            raise ColumnError(
                f"{len(columns)} columns could be {field.short_name}: {listed(columns)}. "
                f"Rename one, or choose with --column {field.short_name}=NAME."
            )
        column = columns[0]
        stated = split_unit(column)[1]
        unit = self.units.get(field.name) or unit_named(field, stated)
        if (
            unit is None
            and stated
            and field.dtype == "float32"
            and field.units
            and _BRACKETED.fullmatch(column.strip())
        ):
            raise ColumnError(
                f"the unit of column {clipped(column)!r} is not one of {', '.join(field.units)}. "
                f"State it with --unit {field.short_name}=UNIT."
            )
        return Binding(column, unit or "")
