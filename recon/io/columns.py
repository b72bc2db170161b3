"""Finds which of a file's columns holds each field, and in what unit."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recon.base.errors import InputError
from recon.io.block import Column
from recon.io.fields import ADDRESS, FIELDS, FROM_ONE, PERIOD, TIMES, Field, measurement, needed
from recon.tables.errors import ColumnError
from recon.tables.names import (
    KEY_NAMES,
    clipped,
    factor_of,
    is_bracketed,
    listed,
    plain,
    split_unit,
    stated_unit,
    unit_named,
)

_BOOKKEEPING = re.compile(r"|about|index|row|unnamed: 0|instance|subentry|__index_level_.*", re.IGNORECASE)
# Members of C++ classes are called fRadius or m_radius.
_MEMBER_MARK = re.compile(r"^(f(?=[A-Z])|m_)")
_BY_PLAIN_NAME = {plain(name): field for field in FIELDS.values() for name in field.spellings}
_MU2E_NAMES = {"station": "station", "panel": "panel", "sid": "sid|strawid", "wdist": "wdist|shlen"}


class NoAddressError(ColumnError):
    """A table that names no straw, and so may be of something else than hits."""


class Binding(NamedTuple):
    column: str  # as the file spells it
    unit: str  # one of the field's units, or "" for our own

    def converted(self, field: str, values: Column) -> Column:
        factor = factor_of(FIELDS[field].units, self.unit)
        if self.unit == FROM_ONE:
            return values.astype(np.float64) - 1
        if field in TIMES and values.dtype.kind in "iu" and 0 < (period := round(PERIOD / factor)) < 2**59:
            values = np.where(values >= 10 * period, values.astype(np.uint64) % period + 10 * period, values)
        elif field in TIMES:
            _check_time_digits(values, factor, self.column)
        with np.errstate(over="ignore"):
            return values if factor == 1 else values.astype(np.float64) * factor


Bindings = dict[str, Binding]  # by field


def _check_time_digits(values: Column, factor: float, column: str) -> None:
    """One wild value is only a bad hit."""
    if values.dtype.kind == "f" and len(known := np.abs(values[np.isfinite(values)])):
        typical = np.sort(known)[len(known) // 2]
        if (step := abs(factor) * float(np.spacing(typical))) > 2:
            raise InputError(
                f"{clipped(column)} is stored as {values.dtype.name}, which at {typical:.4g} goes in steps of "
                f"{step:.3g} ns. Store times as integers, or count them from the start of each event."
            )


def field_named(name: str) -> Field:
    """The field that an option names."""
    if (field := _BY_PLAIN_NAME.get(plain(name))) is None:
        names = [field.short_name for field in FIELDS.values()]
        hint = "".join(f"Did you mean {near}? " for near in difflib.get_close_matches(name, names, 1))
        raise InputError(f"There is no field {name!r}. {hint}The fields are {', '.join(names)}.")
    return field


def recognised(column: str) -> Field | None:
    """The field that a heading names, whatever its case, spacing and unit."""
    parent, _, member = column.rpartition(".")
    member = _MEMBER_MARK.sub("", member)
    field = _spelt(column) or _spelt(f"{parent}.{member}") or _spelt(f"{parent.rpartition('.')[2]}.{member}")
    # `header.event` and `evt.calo_x` say what they are, while `track.radius` may be anything.
    if not field and (inner := _spelt(member)) and (not inner.units or plain(member).startswith(plain(inner.name))):
        field = inner
    return None if field is FIELDS["nhit"] else field


def _spelt(column: str) -> Field | None:
    if field := _BY_PLAIN_NAME.get(plain(column)):
        return field
    name, unit = split_unit(column)
    field = _BY_PLAIN_NAME.get(plain(name))
    # `radius_err` is another quantity, while `radius [ns]` is this one in a unit to complain of.
    return field if field and (is_bracketed(column) or unit_named(field.units, unit)) else None


def _as_member(column: str) -> tuple[str, Field | None]:
    """The object that a column belongs to, and the field that it would be in an object of hits."""
    parent, _, member = column.rpartition(".")
    field = _spelt(_MEMBER_MARK.sub("", member))
    return parent, None if field is FIELDS["nhit"] else field


def key_columns(names: Sequence[str], key: str) -> list[str]:
    """Those that may hold a part of an event's name under another, such as `runID`."""
    return [n for n in names if re.fullmatch(KEY_NAMES[key], plain(_MEMBER_MARK.sub("", n.rpartition(".")[2])))]


def unused_columns(names: Sequence[str], bindings: Bindings) -> list[str]:
    """The columns that are passed over, leaving out counters and indices, which hold nothing of their own."""
    used = {binding.column for binding in bindings.values()}
    counted = {"hits", "hit", "calo", "mc", *map(plain, names), *(plain(name.rpartition(".")[0]) for name in names)}
    counters = {f"n{name}" for name in counted if name}
    return [n for n in names if n not in used and not _BOOKKEEPING.fullmatch(n) and plain(n) not in counters]


def _mu2e_name(column: str) -> str:
    bare = plain(_MEMBER_MARK.sub("", split_unit(column)[0] if is_bracketed(column) else column).rpartition(".")[2])
    return next((name for name, spelt in _MU2E_NAMES.items() if re.fullmatch(f"(hits?)?({spelt})", bare)), "")


def _add_mu2e_names(found: dict[str, list[str]], names: Sequence[str], chosen: Mapping[str, str]) -> None:
    """Mu2e names a straw by plane, panel and straw, or by one number for all three; and has its own `along`."""
    theirs = {kind: [name for name in names if _mu2e_name(name) == kind] for kind in _MU2E_NAMES}
    views = found.get("hit_view", theirs["panel"])
    planes = found.pop("hit_plane", None) or [own for own in found.get("hit_module", ()) if plain(own) == "plane"]
    more = {"hit_along": theirs["wdist"]}
    if planes and views and ("hit_plane" in chosen or all(_mu2e_name(view) == "panel" for view in views)):
        more |= {"hit_plane": planes, "hit_view": views, "hit_module": theirs["station"] or planes}
    elif not found.keys() & set(ADDRESS):
        more |= dict.fromkeys(ADDRESS, theirs["sid"])
    found |= {name: own for name, own in more.items() if own and name not in found and chosen.get(name) != ""}


class ColumnMap(NamedTuple):
    """What a user says about a file. Both parts are by field."""

    columns: dict[str, str]  # "" leaves the field out
    units: dict[str, str]

    @staticmethod
    def of(columns: Mapping[str, str] | None = None, units: Mapping[str, str] | None = None) -> "ColumnMap":
        checked = {}
        for name, text in (units or {}).items():
            field = field_named(name)
            if (unit := unit_named(field.units, text)) is None:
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
            loose = [column for column in names if plain(wanted) in (plain(column), plain(split_unit(column)[0]))]
            if wanted and loose:
                found[name] = exact or loose
        taken = {column for columns in found.values() for column in columns}
        members = {column: _as_member(column) for column in names}
        objects = {parent for parent, field in members.values() if parent and field is FIELDS["hit_straw"]}
        for column, (parent, inner) in members.items():
            field = recognised(column) or (inner if parent in objects else None)
            if field and field.name not in self.columns and column not in taken:
                found.setdefault(field.name, []).append(column)
        _add_mu2e_names(found, [name for name in names if name not in taken], self.columns)
        for key in {"run", "subrun"} - found.keys() - self.columns.keys():
            if len(columns := key_columns([name for name in names if name not in taken], key)) == 1:
                found[key] = columns
        # Choosing one member of an object chooses the others.
        chosen = {members[column][0] for column in taken} & objects
        for name, columns in found.items():
            if len(own := [column for column in columns if members[column][0] in chosen]) == 1:
                found[name] = own
            elif columns.count(name) == 1 and name.startswith("hit_"):
                found[name] = [name]
        return found

    def guesses(self, bindings: Bindings) -> list[str]:
        """The columns that were taken for a field which neither they nor the user named."""
        return [
            f"{clipped(binding.column)} for {FIELDS[name].short_name}"
            for name, binding in bindings.items()
            if name not in self.columns and recognised(binding.column) is not FIELDS[name]
        ]

    def bind(self, names: Sequence[str]) -> Bindings:
        found = self.candidates(names)
        for name, wanted in self.columns.items():
            if wanted and name not in found:
                raise ColumnError(f"it has no column {wanted!r}. Its columns are {listed(names)}.")
        if missing := [FIELDS[name].short_name for name in needed(found) if name not in found]:
            raise (ColumnError if found.keys() & set(ADDRESS) else NoAddressError)(
                f"it has no column for {' or '.join(missing)}. Its columns are {listed(names)}.",
                f"If one of them is the {missing[0]}, say so with --column {missing[0]}=NAME."
                + " If its hits have times in place of radii, use --column time=NAME." * ("radius" in missing),
            )
        if "hit_radius" in found and "hit_time" in found and "hit_time" not in self.columns:
            # Beside radii, a `time` may be any time, and nothing rests on it.
            try:
                self.binding(FIELDS["hit_time"], found["hit_time"])
            except ColumnError:
                del found["hit_time"]
        # The measurement comes first, since where several objects could be the hits, it tells them apart best.
        self.binding(FIELDS[measurement(found)], found[measurement(found)])
        return {name: self.binding(FIELDS[name], found[name]) for name in FIELDS if name in found}

    def binding(self, field: Field, columns: list[str]) -> Binding:
        if len(columns) > 1:
            raise ColumnError(
                f"it is ambiguous: {len(columns)} columns could be {field.short_name}: {listed(columns)}.",
                f"Rename one, or choose with --column {field.short_name}=NAME, as in "
                f"--column {field.short_name}={clipped(columns[0])}",
            )
        (column,) = columns
        if unit := self.units.get(field.name):
            return Binding(column, unit)
        if (theirs := _mu2e_name(column)) in field.units:
            return Binding(column, theirs)
        if field.dtype != "float32":
            return Binding(column, unit_named(field.units, split_unit(column)[1]) or "")
        tick = ", or a clock's tick as in --unit {0}=0.02ns" * (field.name in TIMES)
        advice = f"State it with --unit {{0}}=UNIT{tick}.".format(field.short_name)
        return Binding(column, stated_unit(field.units, column, advice))
