"""Brings together two reconstructions of a run from files of any kind, matching events by run:subrun:event."""

import csv
from collections.abc import Sequence
from os import PathLike
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Records
from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.io.event_file import EventFile
from recon.io.fields import IDENTITY
from recon.io.gather.matching import ABSENT, AMBIGUOUS, Keys, positions_of
from recon.io.track_set import TrackSet
from recon.io.tracks.attached import identities, name_at
from recon.study.figures import Agreement, Reconstruction


class Side(NamedTuple):
    """One program's tracks, with their events' names. They need no hits."""

    name: str
    keys: Keys  # by track
    tracks: Records
    covered: Keys | None  # the events at which it looked, if that is known

    @staticmethod
    def of_set(tracks: TrackSet) -> "Side":
        return Side(tracks.source, tracks.keys, tracks.rows, tracks.covered)

    @staticmethod
    def in_file(file: EventFile) -> list["Side"]:
        table, sides = file.track_table(), []
        keys = {**identities(file), "entry": np.arange(len(file))}
        for index, source in enumerate(file.track_sources):
            own = table[table["source"] == index]
            sides.append(Side(source, _rows(keys, own["entry"]), own, _rows(keys, file.covered_by(source))))
        return sides

    def among(self, events: Keys) -> Reconstruction:
        positions, covered = positions_of(self.keys, events), np.ones(len(events["event"]), bool)
        if (positions == AMBIGUOUS).any():
            name = name_at(self.keys, int(np.argmax(positions == AMBIGUOUS)))
            raise InputError(f"Several events are called {name}. Give the tracks of {self.name} a run and a subrun.")
        if self.covered is not None:
            covered = np.isin(np.arange(len(covered)), positions_of(self.covered, events))
        elif len(positions) and (positions == ABSENT).all():
            covered[:] = False
        tracks = self.tracks[positions >= 0]
        tracks["entry"] = positions[positions >= 0]
        return Reconstruction.of_tracks(self.name, tracks, covered)

    def events_outside(self, events: Keys) -> int:
        keys = self.covered or self.keys
        return len(_distinct([_rows(keys, positions_of(keys, events) == ABSENT)])["event"])


def _rows(keys: Keys, chosen: np.ndarray) -> Keys:
    return {name: values[chosen] for name, values in keys.items()}


def _distinct(parts: Sequence[Keys]) -> Keys:
    columns = [
        np.concatenate([keys.get(name, np.zeros(len(keys["event"]), np.int64)) for keys in parts]) for name in IDENTITY
    ]
    return dict(zip(IDENTITY, np.unique(np.stack(columns), axis=1), strict=True))


def events_of(first: Side, second: Side) -> Keys:
    """With no file of events: those at which one side is known to have looked, or else all that either names."""
    if (covered := first.covered or second.covered) is not None:
        return {name: covered[name] for name in IDENTITY}
    fuller, other = sorted((first.keys, second.keys), key=len, reverse=True)
    named = _distinct([fuller])
    return _distinct([named, _rows(other, positions_of(other, named) == ABSENT)] if len(named["event"]) else [other])


def full_name(events: Keys, position: int) -> EventName:
    return EventName(*(int(events[name][position]) for name in ("event", "run", "subrun")))


def write_list(path: str | PathLike[str], found: Agreement, events: Keys, inputs: Sequence[str] = ()) -> int:
    """The events that differ, in a form that the window's list takes: a table if the name ends in .csv."""
    positions = np.flatnonzero(found.differs).tolist()
    with atomic_output(path, inputs) as partial, partial.open("w", encoding="utf-8", newline="") as output:
        if str(path).lower().endswith(".csv"):
            writer = csv.writer(output)
            writer.writerow([*IDENTITY, "difference", "p_first", "p_second"])
            for at in positions:
                kinds = " ".join(kind for kind in found.differences if getattr(found, kind)[at])
                momenta = [f"{p[at]:.3f}" * bool(np.isfinite(p[at])) for p in (found.p_first, found.p_second)]
                writer.writerow([*(events[name][at] for name in IDENTITY), kinds, *momenta])
        else:
            output.writelines(f"{full_name(events, at)}\n" for at in positions)
    return len(positions)
