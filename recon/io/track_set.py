"""All of one program's tracks in a run, as columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recon.base.arrays import Ints, Records
from recon.io.block import Column, offsets_from
from recon.records.other_track import OtherTrack

NUMBERS = {"accepted": "?", "pdg": "i4", "charge": "i2", "direction": "i2", "ndf": "i4"} | dict.fromkeys(
    ("p", "p_err", "t0", "chi2", "quality"), "f8"
)
# `entry` is the event's position, `source` an index into the file's `track_sources`, and `hits` counts the active ones.
SUMMARY = np.dtype([("entry", "i8"), ("source", "i4"), ("hits", "i4"), *NUMBERS.items()])
LISTS = {"hits": "i8", "sides": "i8", "radii": "f8", "inactive_hits": "i8", "points": "f8", "momenta": "f8"}
_BLANK = OtherTrack(hits=np.zeros(0, np.int64))


def summaries(tracks: Iterable[tuple[int, int, OtherTrack]]) -> Records:
    """A row for each entry, source and track."""
    return np.array([(*place, len(t.hits), *(getattr(t, name) for name in NUMBERS)) for *place, t in tracks], SUMMARY)


def summary_rows(count: int, columns: Mapping[str, Any]) -> Records:
    """Rows from those of the `columns` that a summary has. NaN in a whole number marks it as not known."""
    rows = np.repeat(summaries([(0, 0, _BLANK)]), count)
    for name in NUMBERS.keys() & columns.keys():
        values = np.asarray(columns[name], np.float64)
        if SUMMARY[name].kind != "f":
            largest = 1 if name in ("charge", "direction", "accepted") else 2**31 - 1
            values = np.clip(np.where(np.isnan(values), getattr(_BLANK, name), values), -largest, largest)
        rows[name] = values
    rows["charge"] = np.where(rows["charge"] == 0, charge_of(rows["pdg"]), rows["charge"])
    return rows


def charge_of(pdg: Any) -> Any:
    """Of electrons, muons, pions, kaons and protons; else 0."""
    size = np.abs(pdg)
    return np.sign(pdg) * (np.isin(size, (211, 321, 2212)).astype(int) - np.isin(size, (11, 13)))


@dataclass(frozen=True, eq=False)
class TrackSet:
    source: str
    keys: dict[str, Ints]  # by track: its `event`, and what is known of `run`, `subrun` and `entry`
    rows: Records  # a SUMMARY a track
    lists: dict[str, tuple[Ints, Column]]  # by name in LISTS: offsets and values. An empty list is one not given.
    covered: dict[str, Ints] | None = None  # the keys of the events at which the program looked, if that is known
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.rows["hits"] = np.diff(self.lists["hits"][0])

    def track(self, index: int) -> OtherTrack:
        arrays: dict[str, Any] = {n: values[at[index] : at[index + 1]].copy() for n, (at, values) in self.lists.items()}
        given = {name: values for name, values in arrays.items() if len(values) or name == "hits"}
        return OtherTrack(source=self.source, **given, **{name: self.rows[name][index].item() for name in NUMBERS})

    @staticmethod
    def of(source: str, keys: dict[str, Ints], tracks: list[OtherTrack]) -> "TrackSet":
        lists = {}
        for name, kind in LISTS.items():
            none = np.zeros((0, 3) if name in ("points", "momenta") else 0, kind)
            parts = [none if (own := getattr(track, name)) is None or not len(own) else own for track in tracks]
            lists[name] = offsets_from([len(part) for part in parts]), np.concatenate([none, *parts])
        return TrackSet(source, keys, summaries((0, 0, track) for track in tracks), lists)
