"""Tracks from a plain table that has a row for each hit of a track, or a row a track with a list of its hits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Ints
from recon.base.errors import InputError
from recon.io import limits
from recon.io.arrays import as_array
from recon.io.block import Column, offsets_from
from recon.io.entries import is_list, list_lengths, numeric
from recon.io.fields import IDENTITY
from recon.io.rows import carried_down, numbered, one_value, whole_keys
from recon.io.track_set import NUMBERS, TrackSet, summary_rows
from recon.tables.errors import ColumnError, OtherContentError
from recon.tables.names import (
    ENERGY,
    KEY_NAMES,
    LENGTH,
    TIME,
    WHOLE,
    Wanted,
    factor_of,
    headings_of,
    listed,
    stated_unit,
)
from recon.tables.numbers import NO_KEY
from recon.tables.reader import read_table

_WORDS = dict.fromkeys(("up", "u", "+", "true", "yes", "downstream"), "1") | {"false": "0", "no": "0"}
_WORDS |= dict.fromkeys(("down", "d", "upstream"), "-1")
_KEYS = (*IDENTITY, "track")
_POINT, _MOMENTUM = ("x", "y", "z"), ("px", "py", "pz")
_NEEDS = "A table of tracks has the columns event, track and hit."


def _as_number(cell: str) -> str:
    return _WORDS.get(cell.strip().lower(), cell)


NEEDED = (
    Wanted("event", KEY_NAMES["event"], WHOLE, is_needed=True, may_be_blank=True),
    Wanted("hit", "hits?(id|index|idx|indices)?", is_needed=True, may_be_blank=True),
)
_WANTED = (
    *NEEDED,
    *(Wanted(name, KEY_NAMES[name], WHOLE) for name in ("run", "subrun")),
    Wanted("track", "(track|trk)(id|no|nr|num|number|index)?", WHOLE),
    Wanted("side", "(hit)?sides?", respelt=lambda cell: "-1" if cell.strip() == "-" else _as_number(cell)),
    Wanted("radius", "hitradius", units=LENGTH),
    *(Wanted(name, f"is{name}", respelt=_as_number) for name in ("active", "accepted", "direction")),
    Wanted("p", "mom|momentum", units=ENERGY),
    Wanted("p_err", "(p|mom|momentum)err(or)?", units=ENERGY),
    Wanted("t0", units=TIME),
    *map(Wanted, ("chi2", "ndf", "charge", "pdg", "quality"), ("chisq", "ndof", "q", "pdgid", "")),
    *(Wanted(name, units=LENGTH) for name in _POINT),
    *(Wanted(name, units=ENERGY) for name in _MOMENTUM),
)


def is_about_tracks(heading: str) -> bool:
    return any(own.is_called(heading) for own in _WANTED)


def tracks_in_text(path: Path, source: str) -> TrackSet:
    try:
        table = read_table(path, _WANTED, most_rows=limits.TRACK_ROWS_IN_TEXT, listed_by="hit")
    except (ColumnError, OtherContentError) as error:
        raise InputError(f"{error} {_NEEDS}") from None
    arrays = {n: ak.unflatten(v, table.counts[n]) if n in table.counts else v for n, v in table.columns.items()}
    tracks = tracks_in_arrays(arrays, source)
    tracks.notes[:0] = table.notes
    return tracks


def tracks_in_arrays(arrays: Mapping[str, Any], source: str) -> TrackSet:
    found = headings_of(names := list(arrays), _WANTED)
    if missing := [own.name for own in NEEDED if own.name not in found]:
        raise InputError(f"it has no column for {missing[0]}. Its columns are {listed(names)}. {_NEEDS}")
    columns = _flat({name: as_array(arrays[heading]) for name, heading in found.items()})
    for name, units in [(own.name, own.units) for own in _WANTED if own.name in found and own.name not in _KEYS]:
        with np.errstate(over="ignore"):
            values = columns[name].astype(np.float64) * factor_of(units, stated_unit(units, found[name]))
        columns[name] = values if name == "hit" else np.where(np.isfinite(values), values, np.nan)
    notes = [f"passed over {listed(unused, 10)}."] if (unused := [n for n in names if n not in found.values()]) else []
    if "track" not in columns:
        notes.append("there is no column for track, so an event's hits are one track.")
    for vector in [own for own in (_POINT, _MOMENTUM) if 0 < len(columns.keys() & own) < 3]:
        notes.append(f"{'/'.join(vector)} are not all there, and are not used.")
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
    if "pz" in columns and "direction" not in columns:
        columns["direction"] = np.sign(columns["pz"])
    # A value that changes along a track, as its momentum may, counts where the track starts.
    numbers = {name: one_value(columns[name], track, count)[0] for name in NUMBERS if name in columns}
    own_keys = {name: values[first_rows] for name, values in keys.items() if name != "track"}
    return TrackSet(source, own_keys, summary_rows(count, numbers), lists, notes=notes)
