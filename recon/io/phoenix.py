"""Reconstructed events as the JSON that the Phoenix event display loads."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np

from recon.base.arrays import Floats
from recon.base.atomic import atomic_output
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.records.event import CalorimeterHit
from recon.records.trace import Trace

# Phoenix wants 0x in the colours of tracks and points, and # in those of clusters. It takes none for lines.
_TRACK_COLOUR, _TRUTH_COLOUR, _CLUSTER_COLOUR = "0xe69f00", "0x009e73", "#cc79a7"
# Phoenix draws every track with 64 segments, so a helix stays round only if each turn is a track of its own.
_POINTS_A_TURN = 65
_MOST_TURNS = 50


def write_phoenix(
    path: str | PathLike[str], traces: Iterable[Trace], inputs: Iterable[str | PathLike[str]] = ()
) -> None:
    """Write the events as they come. The file appears whole or not at all."""
    seen: Counter[str] = Counter()
    with atomic_output(path, inputs) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("{")
        for trace in traces:
            name = (f"Run {trace.event.run}, event" if trace.event.run else "Event") + f" {trace.event.number}"
            file.write(",\n" if seen else "\n")
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            file.write(f'"{name}": {json.dumps(phoenix_event(trace), separators=(",", ":"), allow_nan=False)}')
        file.write("\n}\n")


def phoenix_event(trace: Trace) -> dict[str, Any]:
    """A hit is its wire, since a straw does not say where along it the particle passed."""
    event, on_track = trace.event, trace.on_track
    wires = trace.geometry.wire_ends(event.module, event.view, event.straw)
    lines = np.round(wires.reshape(-1, 6), 3).tolist()
    hits = {
        name: [{"type": "Line", "pos": lines[i], "hit": i} for i in np.flatnonzero(chosen).tolist()]
        for name, chosen in (("Track wires", on_track), ("Other wires", ~on_track))
    }
    if trace.track is not None:
        hits["Fitted points"] = _points(trace.track.trajectory.position(wires[on_track, 0, 2]), _TRACK_COLOUR)
    if event.truth is not None:
        hits["True points"] = _points(event.truth.hit_position, _TRUTH_COLOUR)
    collections = {
        "Tracks": {"Accepted track" if trace.accepted else "Rejected track": _turns(trace)},
        "Hits": hits,
        "CaloClusters": {"Calorimeter": _clusters(event.calorimeter)},
    }
    filled = {kind: {name: items for name, items in named.items() if items} for kind, named in collections.items()}
    return {"event number": event.number, "run number": event.run, **filled}


def _points(positions: Floats, colour: str) -> list[dict[str, Any]]:
    known = positions[np.isfinite(positions).all(axis=1)]
    return [{"type": "Point", "pos": point, "color": colour} for point in np.round(known, 3).tolist()]


def _turns(trace: Trace) -> list[dict[str, Any]]:
    if (track := trace.track) is None:
        return []
    start, end = trace.geometry.z_range
    turn_rate = MOMENTUM_PER_MM_TESLA * abs(trace.geometry.field * track.trajectory.states[:, 4]).max()
    turns = min(math.ceil((end - start) * turn_rate / math.tau), _MOST_TURNS)
    edges = np.linspace(start, end, turns + 1)
    pieces = track.trajectory.position(np.linspace(edges[:-1], edges[1:], _POINTS_A_TURN, axis=1))
    fit = {"color": _TRACK_COLOUR, "p": round(track.p, 4), "chi2": round(track.chi2, 3), "dof": int(track.ndf)}
    return [{"pos": piece, **fit} for piece in np.round(pieces, 3).tolist()]


def _clusters(hit: CalorimeterHit | None) -> list[dict[str, Any]]:
    if hit is None or not (across := math.hypot(hit.x, hit.y)):
        return []
    place = {"phi": math.atan2(hit.y, hit.x), "eta": math.asinh(hit.z / across), "radius": math.hypot(across, hit.z)}
    return [{"energy": hit.energy if math.isfinite(hit.energy) else 0.0, **place, "color": _CLUSTER_COLOUR}]
