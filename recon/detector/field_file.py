"""Reads field maps: a table on the axis, or a grid in Mu2e's text form. docs/geometry.md describes both."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats
from recon.base.errors import InputError
from recon.detector.field import Grid
from recon.tables.lines import read_lines
from recon.tables.names import LENGTH, MAGNETIC, Wanted
from recon.tables.reader import read_table

MOST_AXIS_POINTS = 20_000
MOST_GRID_POINTS = 8_000_000
MOST_TESLA = 20.0
_HEADER_LINES = 10_000
_ROWS_AT_ONCE = 50_000
_DEFAULT_SHIFT = (-3904.0, 0.0, 7929.0)
_SHIFT = re.compile(r"#\s*Origin shift for Mu2e:(.*)")
_AXIS_COLUMNS = (
    Wanted("z", "zpos(ition)?|position", units=LENGTH, is_needed=True),
    Wanted("Bz", "b|b0|b?field(z)?|btot|magneticfield", units=MAGNETIC, is_needed=True),
    *(Wanted(name, units=LENGTH) for name in "xy"),
    *(Wanted(name, units=MAGNETIC) for name in ("Bx", "By")),
)


class Axis(NamedTuple):
    """The field along one line parallel to z, in order of z."""

    place: Floats  # its x and y; NaN if the table does not say
    z: Floats
    field: Floats  # (points, 3)


def read_field_map(path: str | PathLike[str]) -> Axis | Grid:
    """A grid is in the frame of Mu2e's hall."""
    try:
        with closing(read_lines(Path(path).expanduser())) as every:
            lines = (line for line in map(str.strip, every) if line and (line[0] != "#" or _SHIFT.match(line)))
            header: list[str] = []
            for line in islice(lines, _HEADER_LINES):
                if line == "data":
                    return _grid(header, lines)
                if line[0] in "+-.0123456789":
                    break
                header.append(line)
        if any(re.match(r"grid\s.*=", line) for line in header):
            raise InputError("the line 'data' is missing before its rows")
        return _axis(path)
    except InputError as error:
        raise InputError(f"Cannot use field map {path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read field map {path}: {error.strerror}") from error


def _rows(lines: list[str], columns: str) -> Floats:
    wanted = len(columns.split())

    def read(some: list[str]) -> Floats | None:
        try:
            # The row of zeros fixes the width, also for a line that holds only separators.
            rows = np.loadtxt(["0 " * wanted, *(line.replace(",", " ") for line in some)], comments=None, ndmin=2)[1:]
        except ValueError:
            return None
        return rows if len(rows) == len(some) and np.all(np.abs(rows) <= 1e6) else None

    if (rows := read(lines)) is None:
        bad = next(line for line in lines if read([line]) is None)
        raise InputError(f"expected the {wanted} numbers {columns}, not {bad[:60]!r}")
    return rows


def _axis(path: str | PathLike[str]) -> Axis:
    unnamed = ("z", "Bz"), ("x", "y", "z", "Bx", "By", "Bz")
    columns = read_table(path, _AXIS_COLUMNS, most_rows=MOST_AXIS_POINTS, unnamed=unnamed).columns
    if len(order := np.argsort(columns["z"], kind="stable")) < 2:
        raise InputError(f"a table on the axis must have 2 to {MOST_AXIS_POINTS:,} rows")
    x, y, z, *field = (columns.get(name, np.full(len(order), np.nan))[order] for name in unnamed[1])
    if np.nanmax(np.abs([z, *field])) > 1e6:
        raise InputError("it has a number beyond 1,000,000, which is no z in mm and no field in tesla")
    if max(np.ptp(np.nan_to_num(x)), np.ptp(np.nan_to_num(y))) > 1:
        raise InputError("its x or y changes from row to row. A grid needs the lines 'grid' and 'data' of Mu2e's maps")
    return Axis(np.array([x[0], y[0]]), z, np.nan_to_num(np.stack(field, axis=1)))


def _frame(header: list[str]) -> tuple[Floats, Floats, Floats]:
    """The first point, the counts and the steps."""
    text = " ".join(line for line in header if line.startswith("grid"))
    values = dict(re.findall(r"(\w+)\s*=\s*(\S+)", text))
    names = [["X0", "Y0", "Z0"], ["nX", "nY", "nZ"], ["dX", "dY", "dZ"]]
    if missing := [name for name in chain(*names) if name not in values]:
        raise InputError(f"its line 'grid' lacks {', '.join(missing)}")
    first, count, step = (_rows([" ".join(values[name] for name in three)], " ".join(three))[0] for three in names)
    if np.any(count < 2) or np.any(count % 1) or np.any(step < 0.01):
        raise InputError("nX, nY and nZ must be whole numbers from 2, and dX, dY and dZ at least 0.01 mm")
    if count.prod() > MOST_GRID_POINTS:
        raise InputError(f"its grid has {count.prod():,.0f} points, and the limit is {MOST_GRID_POINTS:,}")
    return first, count, step


def _grid(header: list[str], lines: Iterator[str]) -> Grid:
    first, count, step = _frame(header)
    values, total = np.full((*count.astype(int), 3), np.nan), 0
    while some := list(islice(lines, _ROWS_AT_ONCE)):
        if (total := total + len(some)) > count.prod():
            raise InputError(f"it has more rows than the {count.prod():,.0f} points of its grid")
        rows = _rows(some, "x y z Bx By Bz")
        place = (rows[:, :3] - first) / step
        index = place.round()
        if (off := ((np.abs(place - index) > 0.05) | (index < 0) | (index >= count)).any(axis=1)).any():
            raise InputError(f"the row {some[off.argmax()][:60]!r} is not on its grid")
        values[tuple(index.astype(int).T)] = rows[:, 3:]
    if missing := np.isnan(values[..., 0]).sum():
        raise InputError(f"{missing:,} of its {count.prod():,.0f} points have no row")
    if (largest := np.abs(values).max()) > MOST_TESLA:
        raise InputError(f"its field reaches {largest:g}, and the limit is {MOST_TESLA:g}; fields are in tesla")
    shifts = [_rows([found[1]], "X Y Z")[0] for found in map(_SHIFT.match, header) if found]
    first = first - (shifts[0] if shifts else _DEFAULT_SHIFT)
    grid = Grid(first, step, values)
    return _mirrored(grid) if any(line.startswith("extendY") for line in header) else grid


def _mirrored(half: Grid) -> Grid:
    if abs(half.first[1]) > 1e-6:
        raise InputError(f"extendY needs a grid that begins at y = 0, not at {half.first[1]:g} mm")
    below = half.values[:, :0:-1] * (1, -1, 1)
    return Grid(half.first - (0, half.last[1], 0), half.step, np.concatenate([below, half.values], axis=1))
