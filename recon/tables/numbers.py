"""Numbers as people, programs and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recon.base.errors import InputError
from recon.tables.names import Units, clipped, factor_of, unit_named

Column = NDArray[Any]
NO_KEY = int(np.iinfo(np.int64).min)  # a blank among whole numbers
_ABSENT = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "missing", "\\n"}
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(qnan|ind)0*)")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,4})?|inf|infinity)")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([, '’][0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([. '’][0-9]{3})+(,[0-9]*)?"),
}
_ACCOUNTANTS_MINUS = re.compile(r"\(([0-9.,].*)\)|([0-9.,].*)-")
_WITH_UNIT = re.compile(r"(.*[0-9]) ?([^\W\d]+(?:/c)?)")
# What Python and NumPy print around the numbers: np.float32(1.5), array([1, 2], dtype=int16).
_WRAPPING = re.compile(r"(?:np|numpy)\.\w+(?=\()|array(?=\()|list(?=\()|dtype=\w+|shape=\([^)]*\)|[\[\](){}]")
_BETWEEN = re.compile(r"[\s,;|]+")
_LIST = re.compile(r"\s*(?:[\[{]|array\(|\([^)]*,|[0-9.]+[;| ]+[0-9]+[0-9;| .]*$|[0-9]+(,[0-9]+){2})")
_SEVERAL = re.compile(r"[\[{(;|]|[0-9] +[-0-9]")
_LONGEST = 100


def _cleaned(cell: str) -> str:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u200b", "").replace("−", "-")
    return cell.strip().lstrip("=").strip("\"' ").lower()


def standard_form(cell: str, decimal_mark: str) -> str | None:
    """The cell as `float` would read it, "nan" if it is blank, and None if it is no number."""
    text = _cleaned(cell)
    if len(text) > _LONGEST:
        return None
    if text in _ABSENT or _NAN.fullmatch(text):
        return "nan"
    if found := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = f"-{found[1] or found[2]}"
    for mark in (decimal_mark, "," if decimal_mark == "." else "."):
        if _GROUPED[mark].fullmatch(text) and (mark == decimal_mark or mark in text):
            text = re.sub(rf"[^0-9+\-{mark}]", "", text)
            break
    text = text.replace(",", ".").replace("d", "e")
    return text if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return standard_form(cell, ".") not in (None, "nan")


def is_list_cell(cell: str) -> bool:
    """For a column of small whole numbers, which have no thousands to group."""
    return _LIST.match(cell) is not None


def holds_several(cell: str) -> bool:
    """For a column of any numbers, in a table that is known to have lists."""
    return _SEVERAL.search(cell) is not None and (cell.endswith(",)") or not is_number(cell))


def list_items(cell: str) -> list[str]:
    if "..." in cell or "…" in cell:
        raise InputError(
            f"the list {clipped(cell)!r} was shortened with '...' when it was printed, so its values are lost. "
            "Save it with .tolist(), or as Parquet."
        )
    return [item for item in _BETWEEN.split(_WRAPPING.sub(" ", cell)) if item]


def decimal_mark(cells: Iterable[str], default: str) -> str:
    """The mark that these cells use, judged by those that cannot be read as groups of thousands."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if (found := re.search(r"([0-9]*)([.,])([0-9]+)[^.,]*$", cell[:_LONGEST])) is not None:
            whole, mark, fraction = found.groups()
            votes[mark] += len(fraction) != 3 or len(whole) > 3 or not whole.strip("0") or {".", ","} <= set(cell)
    return default if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def parse_measures(cells: Sequence[str], mark: str, units: Units, unit: str) -> tuple[Column, set[str]]:
    """A column of numbers in `unit`, with NaN for blanks; and the cells that are no numbers."""
    distinct = list(set(cells))
    if mark == "." and "_" not in "".join(distinct):
        with suppress(ValueError):
            return _spread({cell: float(cell or "nan") for cell in distinct}, cells, np.float64), set()
    mark = decimal_mark(distinct, mark)
    values = {cell: _measure(cell, mark, units, unit) for cell in distinct}
    wrong = {cell for cell, value in values.items() if value is None}
    return _spread(values | dict.fromkeys(wrong, np.nan), cells, np.float64), wrong


def _measure(cell: str, mark: str, units: Units, unit: str) -> float | None:
    if (text := standard_form(cell, mark)) is not None:
        return float(text)
    found = _WITH_UNIT.fullmatch(_cleaned(cell[:_LONGEST]))
    if found and (own := unit_named(units, found[2])) and (text := standard_form(found[1], mark)):
        return float(text) * factor_of(units, own) / factor_of(units, unit)
    return None


def within_period(values: Column, cells: Sequence[str], mark: str, period: float) -> Column:
    """Values of ten periods or more are brought to between ten and eleven, by their digits rather than as doubles."""
    exact = Decimal(f"{period:.12g}")
    for row in np.flatnonzero((values >= 10 * period) & (values < 1e20 * period)).tolist():
        if text := standard_form(cells[row], mark):
            values[row] = Decimal(text) % exact + 10 * exact
    return values


def parse_keys(cells: Sequence[str], mark: str) -> tuple[Column, set[str]]:
    """A column of exact 64-bit integers, with NO_KEY for blanks; and the cells that are neither."""
    values, wrong = dict.fromkeys(cells, NO_KEY), set()
    for cell in values:
        if cell.isascii() and cell.isdigit() and len(cell) < 19:
            values[cell] = int(cell)
            continue
        text = standard_form(cell, mark)
        if text == "nan":
            continue
        with suppress(InvalidOperation):
            number = Decimal(text or "nan")
            if abs(number) < 2**63 and number == int(number):
                values[cell] = int(number)
                continue
        wrong.add(cell)
    return _spread(values, cells, np.int64), wrong


def check_digits(cells: Iterable[str], name: str) -> None:
    """Refuses large keys that were printed to a few digits, as 1.23457e+07, since different events then share one.

    R prints 1e+06 for just that, and shows it by printing its neighbours in full.
    """
    numbers = [Decimal(text) for cell in cells if (text := standard_form(cell, ".")) and text[-1].isdigit()]
    rounded = [number for number in numbers if int(number.as_tuple().exponent) > 0 and 10**6 <= number < 2**63]
    exact = max((number for number in numbers if int(number.as_tuple().exponent) <= 0), default=Decimal(0))
    if rounded and max(rounded) > exact + 1 and max(rounded).adjusted() > exact.adjusted():
        raise InputError(
            f"its {name} numbers have lost digits, as in {max(rounded):e}, so different events may share one. "
            "Write them as integers."
        )


def _spread(values: dict, cells: Sequence[str], dtype: type) -> Column:
    return np.fromiter(map(values.__getitem__, cells), dtype, len(cells))
