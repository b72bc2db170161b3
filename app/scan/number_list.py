"""Lists of event numbers, as people paste them, and the events that they name."""

import csv
import re
from typing import NamedTuple

import numpy as np

from recon import InputError

_ITEM = re.compile(r"(-?[0-9]{1,19})(?:\.0*)?(?:~([0-9]{1,19}))?")
_RANGE_DASH = re.compile(r"(?<=[0-9])(?:[-–]| +[-–] +| *\.\. *)(?=[0-9])")
_SEPARATORS = re.compile(r"""[\s,;\[\](){}"']+""")
_LARGEST = np.iinfo(np.int64).max


class Found(NamedTuple):
    positions: np.ndarray  # in the order asked for, each once
    absent: list[str]  # the numbers and ranges that name no event


def find_listed(text: str, numbers: np.ndarray) -> Found:
    """A number that the file repeats gives all its events. Raises InputError for what is not a list."""
    bounds = np.array(_ranges(text), np.int64).reshape(-1, 2)
    if not len(bounds):
        raise InputError("The list holds no event numbers")
    by_number = np.argsort(numbers, kind="stable")
    starts = np.searchsorted(numbers[by_number], bounds[:, 0], "left")
    stops = np.searchsorted(numbers[by_number], bounds[:, 1], "right")
    first_asked = np.full(len(numbers), len(bounds))
    for item in reversed(np.flatnonzero(stops > starts).tolist()):
        first_asked[starts[item] : stops[item]] = item
    listed = np.flatnonzero(first_asked < len(bounds))
    absent = [str(low) if low == high else f"{low}-{high}" for low, high in bounds[stops == starts].tolist()]
    return Found(by_number[listed[np.argsort(first_asked[listed], kind="stable")]], absent)


def _ranges(text: str) -> list[tuple[int, int]]:
    ranges = []
    for line_number, line in _lines(text):
        for word in filter(None, _SEPARATORS.split(_RANGE_DASH.sub("~", line))):
            match = _ITEM.fullmatch(word)
            low, high = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
            if not -_LARGEST <= low <= high <= _LARGEST:
                shown = word.replace("~", "-")[:40]
                raise InputError(f"Line {line_number}: “{shown}” is not an event number or a range such as 10-20")
            ranges.append((low, high))
    return ranges


def _lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines without comments. Of a table with an `event` column, that column alone."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.partition("#")[0].strip()]
    for separator in ",;\t" if lines else "":
        header = [name.strip('\r "').lower() for name in lines[0][1].split(separator)]
        if "event" in header:
            column = header.index("event")
            reader = csv.reader((line + "\n" for _, line in lines[1:]), delimiter=separator)
            try:
                return [(lines[reader.line_num][0], row[column]) for row in reader if len(row) > column]
            except csv.Error as error:
                raise InputError(f"Line {lines[reader.line_num][0]}: {error}") from error
    return [(n, line.partition("#")[0]) for n, line in lines]
