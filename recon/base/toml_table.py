"""Typed, bounded reading of a TOML table. Every refusal names the key."""

import difflib
import tomllib
from collections.abc import Iterable
from typing import Any

from recon.base.errors import InputError

Limits = tuple[float, float]


def _shown(value: object) -> str:
    text = "a huge number" if isinstance(value, int) and abs(value) > 10**30 else repr(value)
    return text if len(text) <= 40 else text[:39] + "…"


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = '. Its quotation marks must be plain ones, as in "this"' * any(mark in text for mark in "“”„‘’")
        raise InputError(f"it is not valid TOML ({error}){hint}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    return "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(word, list(known), 1))


class Table:
    """A table that may hold only `keys`, or any key if they are None."""

    def __init__(self, values: object, place: str, keys: str | None) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{place} must be a table, not {_shown(values)}")
        self.values: dict[str, Any] = values
        self._prefix = f"{place}." if place else ""
        for key in values:
            if keys is not None and key not in keys.split():
                hint = suggestion(key, keys.split()) or f"; the keys here are {', '.join(keys.split())}"
                raise InputError(f"there is no key {_shown(self.name(key))}{hint}")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def name(self, key: str) -> str:
        return self._prefix + key

    def get(self, key: str) -> Any:
        if key not in self.values:
            raise InputError(f"{self.name(key)} is missing")
        return self.values[key]

    def table(self, key: str, keys: str | None) -> "Table":
        return Table(self.get(key), self.name(key), keys)

    def tables(self, key: str, keys: str, length: tuple[int, int]) -> list["Table"]:
        return [Table(item, f"{self.name(key)}[{i}]", keys) for i, item in enumerate(self.items(key, length))]

    def items(self, key: str, length: tuple[int, int]) -> list[Any]:
        """A list. One that may be empty may also be left out."""
        return checked_list(self.get(key) if length[0] else self.values.get(key, []), self.name(key), length)

    def text(self, key: str) -> str:
        value = self.get(key)
        if not isinstance(value, str) or not value.isprintable() or not 0 < len(value) <= 60:
            raise InputError(f"{self.name(key)} must be one line of up to 60 characters, not {_shown(value)}")
        return value

    def string(self, key: str, longest: int = 10_000) -> str:
        """Any text, such as a path or a note."""
        if not isinstance(value := self.get(key), str) or len(value) > longest:
            raise InputError(f"{self.name(key)} must be text of up to {longest:,} characters, not {_shown(value)}")
        return value

    def flag(self, key: str) -> bool:
        if not isinstance(value := self.get(key), bool):
            raise InputError(f"{self.name(key)} must be true or false, not {_shown(value)}")
        return value

    def number(self, key: str, limits: Limits) -> float:
        return checked_number(self.get(key), self.name(key), limits)

    def count(self, key: str, limits: Limits) -> int:
        return checked_whole(self.get(key), self.name(key), limits)

    def numbers(self, key: str, limits: Limits, length: tuple[int, int]) -> tuple[float, ...]:
        return tuple(checked_number(item, f"each of {self.name(key)}", limits) for item in self.items(key, length))

    def pair(self, key: str, limits: Limits, *, ascending: bool = False) -> tuple[float, float]:
        first, last = self.numbers(key, limits, (2, 2))
        if ascending and first >= last:
            raise InputError(f"{self.name(key)} must run from low to high, not from {first:g} to {last:g}")
        return first, last


def checked_list(value: object, name: str, length: tuple[int, int]) -> list[Any]:
    fewest, most = length
    if not isinstance(value, list) or not fewest <= len(value) <= most:
        wanted = f"{fewest}" if fewest == most else f"{fewest} to {most:,}"
        found = f"of {len(value):,}" if isinstance(value, list) else _shown(value)
        raise InputError(f"{name} must be a list of {wanted} entries, not {found}")
    return value


def checked_number(value: object, name: str, limits: Limits) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not limits[0] <= value <= limits[1]:
        raise InputError(f"{name} must be a number from {limits[0]:g} to {limits[1]:g}, not {_shown(value)}")
    return float(value)


def checked_whole(value: object, name: str, limits: Limits) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not limits[0] <= value <= limits[1]:
        raise InputError(f"{name} must be a whole number from {limits[0]:g} to {limits[1]:g}, not {_shown(value)}")
    return value
