"""Tracks from a plain table that has a row for each hit of a track, or a row a track with a list of its hits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import limits
from recon.io.block import Column, offsets_from
from recon.io.columns import KEY_NAMES, clipped, listed, split_unit, unit_named
from recon.io.fields import FIELDS, IDENTITY, Field
from recon.io.gather.arrays import as_array
from recon.io.gather.jagged import is_list, list_lengths, numeric
from recon.io.gather.rows import NO_KEY, carried_down, numbered, one_value, whole_keys
from recon.io.text.lines import read_lines
from recon.io.text.lists import is_list_cell, list_items
from recon.io.text.numbers import check_digits, decimal_mark, parse_keys, parse_measures
from recon.io.text.records import by_names, meanings_of, read_records
from recon.io.track_set import NUMBERS, TrackSet, summary_rows

meaning = by_names(
    KEY_NAMES
    | {"track": "(track|trk)(id|no|nr|num|number|index)?", "hit": "hits?(id|index|idx|indices)?"}
    | {"side": "(hit)?sides?", "radius": "(hit)?radius", "active": "(is)?active", "p": "p|mom|momentum"}
    | {
        "p_err": "(p|mom|momentum)err(or)?",
        "chi2": "chi2|chisq",
        "ndf": "ndo?f",
        "charge": "charge|q",
        "pdg": "pdg(id)?",
    }
    | {name: name for name in ("t0", "quality", "accepted", "x", "y", "z", "px", "py", "pz")}
)
_KEYS = (*IDENTITY, "track")
_LIKE = dict.fromkeys(("x", "y", "z", "radius"), "hit_radius") | {"t0": "hit_time"}
_LIKE |= dict.fromkeys(("p", "p_err", "px", "py", "pz"), "mc_p0")
_WORDS = {"up": "1", "u": "1", "+": "1", "down": "-1", "d": "-1", "true": "1", "yes": "1", "false": "0", "no": "0"}
_POINT, _MOMENTUM = ("x", "y", "z"), ("px", "py", "pz")
_NEEDS = "A table of tracks has the columns event, track and hit."


def _field(name: str) -> Field:
    return FIELDS[_LIKE[name]] if name in _LIKE else Field(name, "", {})


def _unit(name: str, heading: str) -> str:
    return unit_named(_field(name), split_unit(heading)[1]) or ""


def tracks_in_text(path: Path, source: str) -> TrackSet:
    lines, size = [], 0
    for line in read_lines(path):
        lines.append(line)
        if (size := size + len(line) + 1) > limits.TRACK_TEXT_BYTES:
            raise InputError(f"it is over the limit of {limits.TRACK_TEXT_BYTES / 2**20:g} MiB for tracks in text")
    table = read_records("\n".join(lines), meaning, {"event", "hit"})
    if table is None:
        start = clipped(next((line for line in lines if line.strip()), ""))
        raise InputError(f"it has no header that names an event and a hit; it starts with {start!r}. {_NEEDS}")
    arrays: dict[str, Any] = dict.fromkeys(table.unused)
    has_lists = any(is_list_cell(row.cells.get("hit", "")) for row in table.rows)
    for name, heading in table.headings.items():
        cells = [row.cells.get(name, "") for row in table.rows]
        is_listed = has_lists and name not in _KEYS and any(map(is_list_cell, cells))
        items = [list_items(cell) if is_listed else [cell] for cell in cells]
        flat = [item for own in items for item in own]
        if name in _KEYS:
            check_digits(set(flat), name)
            values, wrong = parse_keys(flat, ".")
        else:
            words = _WORDS | {"-": "-1"} if name == "side" else _WORDS if name in ("active", "accepted") else {}
            flat = [words.get(item.strip().lower(), item) for item in flat] if words else flat
            values, wrong = parse_measures(flat, decimal_mark(set(flat), "."), _field(name), _unit(name, heading))
        for row, own in zip(table.rows, items, strict=True) if wrong else ():
            if bad := wrong.intersection(own):
                raise InputError(f"line {row.line}: {name} {clipped(min(bad))!r} is not a number")
        arrays[heading] = ak.unflatten(values, np.array([len(own) for own in items], int)) if is_listed else values
    return tracks_in_arrays(arrays, source)


def tracks_in_arrays(arrays: Mapping[str, Any], source: str) -> TrackSet:
    names = list(arrays)
    found = {name: names[index] for name, index in meanings_of(names, meaning).items()}
    if missing := [name for name in ("event", "hit") if name not in found]:
        raise InputError(f"it has no column for {missing[0]}. Its columns are {listed(names)}. {_NEEDS}")
    columns = _flat({name: as_array(arrays[heading]) for name, heading in found.items()})
    for name in columns.keys() - set(_KEYS):
        with np.errstate(over="ignore"):
            values = columns[name].astype(np.float64) * _field(name).units.get(_unit(name, found[name]), 1.0)
        columns[name] = values if name == "hit" else np.where(np.isfinite(values), values, np.nan)
    notes = [f"passed over {listed(unused, 10)}."] if (unused := [n for n in names if n not in found.values()]) else []
    if "track" not in columns:
        notes.append("there is no column for track, so an event's hits are one track.")
    notes += [
        f"{'/'.join(v)} are not all there, and are not used."
        for v in (_POINT, _MOMENTUM)
        if 0 < len(columns.keys() & v) < 3
    ]
    return _gathered(columns, source, notes)


def _flat(arrays: dict[str, Any]) -> dict[str, Column]:
    """A row for each hit. Where a row was a track, a track without hits keeps one row."""
    if not isinstance(arrays["hit"], ak.Array):
        raise InputError("hit must be an array")
    count = len(arrays["hit"])
    arrays = {n: array if isinstance(array, ak.Array) else ak.Array([array] * count) for n, array in arrays.items()}
    for name, array in arrays.items():
        if len(array) != count:
            raise InputError(f"{name} has {len(array)} entries and hit has {count}")
    lengths = {name: list_lengths(array) for name, array in arrays.items() if is_list(array)}
    sizes = np.max([np.ones(count, int), *lengths.values()], axis=0)
    if sizes.sum() > limits.ROWS_IN_MEMORY:
        raise InputError(f"it has over the limit of {limits.ROWS_IN_MEMORY:,} rows")
    columns = {"track": np.repeat(np.arange(count), sizes)} if "hit" in lengths else {}
    for name, array in arrays.items():
        if name in lengths:
            own, columns[name] = lengths[name], np.full(sizes.sum(), np.nan)
            places = np.repeat(offsets_from(sizes)[:-1] - offsets_from(own)[:-1], own) + np.arange(own.sum())
            columns[name][places] = numeric(ak.flatten(array), name)
        else:
            columns[name] = np.repeat(numeric(array, name), sizes)
    return columns


def _keys(columns: dict[str, Column]) -> dict[str, Ints]:
    """A blank repeats the one above."""
    keys = {}
    for name in [name for name in _KEYS if name in columns]:
        values, wrong = whole_keys(columns[name], NO_KEY, name)
        if (wrong := wrong & ~np.isnan(columns[name])).any():
            raise InputError(f"{name} {columns[name][wrong][0]} is not a whole number")
        if len(values) and values[0] == NO_KEY:
            raise InputError(f"its first row has no {name}")
        keys[name] = carried_down(values, np.zeros(len(values)))
    return keys


def _gathered(columns: dict[str, Column], source: str, notes: list[str]) -> TrackSet:
    keys, hit = _keys(columns), columns["hit"]
    if not len(hit):
        return TrackSet.of(source, {"event": np.zeros(0, np.int64)}, [])
    if len(wrong := hit[~np.isnan(hit) & ((hit != np.floor(hit)) | (np.abs(hit) > 2**31))]):
        raise InputError(f"hit {wrong[0]:g} is not the index of a hit")
    if len(wrong := np.setdiff1d(np.nan_to_num(columns.get("side", np.zeros(0))), (-1, 0, 1))):
        raise InputError(f"side {wrong[0]:g} is not +1 (up), -1 (down) or 0")
    track = numbered(np.stack(list(keys.values()), axis=1))
    first_rows, order = np.unique(track, return_index=True)[1], np.argsort(track, kind="stable")
    count = len(first_rows)

    def by_track(values: Column, is_chosen: Any) -> tuple[Ints, Column]:
        rows = order[is_chosen[order]]
        return offsets_from(np.bincount(track[rows], minlength=count)), values[rows]

    is_active = columns.get("active", np.ones(len(hit))) != 0
    is_used, index = ~np.isnan(hit) & is_active, np.nan_to_num(hit).astype(np.int64)
    lists = {"hits": by_track(index, is_used), "inactive_hits": by_track(index, ~np.isnan(hit) & ~is_active)}
    if "side" in columns:
        lists["sides"] = by_track(np.nan_to_num(columns["side"]).astype(np.int64), is_used)
    if "radius" in columns:
        lists["radii"] = by_track(columns["radius"], is_used)
    point, momentum = (
        np.stack([columns[n] for n in v], 1) if columns.keys() >= set(v) else None for v in (_POINT, _MOMENTUM)
    )
    if point is not None:
        is_point = np.isfinite(point).all(axis=1)
        lists["points"] = by_track(point, is_point)
        lists |= {} if momentum is None else {"momenta": by_track(momentum, is_point)}
    if momentum is not None and "p" not in columns:
        columns["p"] = np.hypot.reduce(momentum, axis=1)
    # A value that changes along a track, as its momentum may, counts where the track starts.
    numbers = {name: one_value(columns[name], track, count)[0] for name in NUMBERS if name in columns}
    own_keys = {name: values[first_rows] for name, values in keys.items() if name != "track"}
    return TrackSet(source, own_keys, summary_rows(count, numbers), lists, notes=notes)
