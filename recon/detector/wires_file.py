"""A user's table of wires, and the copy of it that stands under `wires` in a geometry's text."""

import math
from os import PathLike
from typing import Any

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.errors import InputError
from recon.base.toml_table import Table
from recon.detector.packing import label_of, packed, unpacked
from recon.detector.wires import Wires, WireStatus, status_of
from recon.tables.errors import reading
from recon.tables.names import LENGTH, TEXT, TIME, WHOLE, Wanted
from recon.tables.reader import read_table

MOST_WIRES, MOST_ADDRESSES = 200_000, 4_000_000
_WANTED = [
    *(Wanted(name, kind=WHOLE, is_needed=True) for name in ("module", "view")),
    Wanted("straw", "wire|tube|cell", WHOLE, is_needed=True),
    *(Wanted(name, units=LENGTH, is_needed=True) for name in ("x1", "y1", "z1", "x2", "y2", "z2", "radius")),
    Wanted("sigma", units=LENGTH),
    Wanted("time_offset", units=TIME),
    Wanted("status", kind=TEXT),
]
_COLUMNS = [column.name for column in _WANTED]
_PLAIN_STATUSES = {"": 0, "0": 0, "ok": 0, "good": 0, "dead": WireStatus.Disabled, "noisy": WireStatus.Noise}
_COUNTS_PER_UNIT = 1e5
_LARGEST = 1e6


def copied_wires(path: str | PathLike[str]) -> dict[str, Any]:
    """The table `wires` of a geometry's text."""
    with reading(path):
        table = read_table(path, _WANTED, most_rows=MOST_WIRES)
        columns, blank = dict(table.columns), np.zeros(len(table.lines))
        words = [word.strip() for word in columns.get("status", [""] * len(blank))]
        known = {word: _PLAIN_STATUSES.get(word.lower()) for word in set(words)}
        columns["status"] = np.array([status_of(word) if known[word] is None else known[word] for word in words])
        rows = np.column_stack([np.nan_to_num(columns.get(name, blank).astype(float)) for name in _COLUMNS])
        _checked(rows)
    counts = np.round(rows[np.lexsort(rows[:, 2::-1].T)].T * _COUNTS_PER_UNIT).astype(np.int64)
    return {"name": label_of(path), "count": len(rows), "data": packed(np.diff(counts, prepend=0))}


def listed_wires(table: Table) -> Wires:
    """A `sigma` of 0 was not given."""
    changes = unpacked(table, len(_COLUMNS) * table.count("count", (1, MOST_WIRES)))
    rows = changes.reshape(len(_COLUMNS), -1).cumsum(axis=1).T / _COUNTS_PER_UNIT
    _checked(rows)
    rows = rows[np.lexsort(rows[:, 2::-1].T)]
    module, view, straw, status = rows[:, [0, 1, 2, 12]].T.astype(np.int64, order="C")
    radius, sigma, time_offset = rows[:, 9:12].T.copy()
    return Wires(
        module=module,
        view=view,
        straw=straw,
        ends=rows[:, 3:9].reshape(-1, 2, 3).copy(),
        radius=radius,
        sigma=sigma,
        time_offset=time_offset,
        status=status,
    )


def _checked(rows: Floats) -> None:
    if not 1 <= len(rows) <= MOST_WIRES:
        raise InputError(f"it has {len(rows):,} wires, and must have 1 to {MOST_WIRES:,}")
    address, (radius, sigma) = rows[:, :3], rows[:, 9:11].T

    def refuse(is_bad: Mask, problem: str) -> None:
        if is_bad.any():
            module, view, straw = address[is_bad.argmax()]
            others = f", and so have {is_bad.sum() - 1:,} more" * bool(is_bad.sum() > 1)
            raise InputError(f"the wire of module {module:g}, view {view:g}, straw {straw:g} has {problem}{others}")

    for name, values in zip(_COLUMNS, rows.T, strict=True):
        refuse(~(np.abs(values) <= _LARGEST), f"a {name} beyond {_LARGEST:,.0f}")
    refuse(((address < 0) | (address % 1 != 0)).any(axis=1), "an address that is not three whole numbers from 0")
    if math.prod(shape := [int(last) + 1 for last in address.max(axis=0)]) > MOST_ADDRESSES:
        raise InputError(
            f"its addresses span {' × '.join(f'{n:,}' for n in shape)} modules, views and straws, and the limit is "
            f"{MOST_ADDRESSES:,} in all. Count each from 0"
        )
    refuse(_is_repeat(address), "a second row")
    refuse((radius < 0.1) | (radius > 1000), "a radius outside 0.1 to 1,000 mm (lengths are in mm)")
    refuse((sigma < 0) | (sigma > radius), "a sigma below 0 or above its radius (lengths are in mm)")
    refuse(np.linalg.norm(rows[:, 3:6] - rows[:, 6:9], axis=1) < 0.1, "both ends at one point")
    middle, span = (rows[:, 3:6] + rows[:, 6:9]) / 2, rows[:, 6:9] - rows[:, 3:6]
    shape_of_span = (span[:, :, None] * span[:, None, :]).reshape(-1, 9)  # whichever end comes first
    refuse(_is_repeat(np.hstack([middle, shape_of_span]).round(2) + 0.0), "the same ends as another")


def _is_repeat(rows: Floats) -> Mask:
    is_repeat = np.ones(len(rows), bool)
    is_repeat[np.unique(rows, axis=0, return_index=True)[1]] = False
    return is_repeat
