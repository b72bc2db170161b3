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
from recon.detector.geometry import Geometry
from recon.records.event import Cluster
from recon.records.trace import Trace
from recon.records.track import Track

# Phoenix wants 0x in the colours of tracks and points, and # in those of clusters. It takes none for lines.
_TRACK_COLOUR, _TRUTH_COLOUR, _CLUSTER_COLOUR = "0xe69f00", "0x009e73", "#cc79a7"
_OTHER_COLOUR = "0x56b4e9"
# Phoenix draws every track with 64 segments, so a helix stays round only if each turn is a track of its own.
_POINTS_A_TURN = 65
_MOST_TURNS = 50
_FEWEST_POINTS = 3
_FARTHEST = 1e9  # mm


def write_phoenix(
    path: str | PathLike[str], traces: Iterable[Trace], inputs: Iterable[str | PathLike[str]] = ()
) -> None:
    """Write the events as they come. The file appears whole or not at all."""
    seen: Counter[str] = Counter()
    with atomic_output(path, inputs) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("{")
        for trace in traces:
            event = trace.event
            run = f"Run {event.run}, " * bool(event.run or event.subrun) + f"subrun {event.subrun}, " * bool(
                event.subrun
            )
            name = f"{run}event {event.number}".capitalize()
            file.write(",\n" if seen else "\n")
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            file.write(f'"{name}": {json.dumps(phoenix_event(trace), separators=(",", ":"), allow_nan=False)}')
        file.write("\n}\n")


def phoenix_event(trace: Trace) -> dict[str, Any]:
    """A hit is its wire, since a straw does not say where along it the particle passed."""
    event, fitted = trace.event, [(each.track, each.accepted) for each in trace.findings if each.track is not None]
    on_track = np.isin(np.arange(len(event)), [hit for track, _ in fitted for hit in track.hits])
    wires = trace.geometry.wire_ends(event.module, event.view, event.straw)
    lines = np.round(wires.reshape(-1, 6), 3).tolist()
    hits = {
        name: [{"type": "Line", "pos": lines[i], "hit": i} for i in np.flatnonzero(chosen).tolist()]
        for name, chosen in (("Track wires", on_track), ("Other wires", ~on_track))
    }
    tracks: dict[str, list[dict[str, Any]]] = {}
    for index, (track, accepted) in enumerate(fitted):
        name = ("Accepted track" if accepted else "Rejected track") + f" {index + 1}" * (len(fitted) > 1)
        tracks[name] = _turns(track, trace.geometry)
        points = track.trajectory.approach(wires[np.sort(track.hits)]).on_curve
        hits["Fitted points"] = hits.get("Fitted points", []) + _points(points, _TRACK_COLOUR)
    for other in event.other_tracks:
        if other.points is not None and len(path := _drawable(other.points)) >= _FEWEST_POINTS:
            line = {"pos": path, "color": _OTHER_COLOUR, **_known(p=other.p)}
            tracks.setdefault(f"Tracks of {other.source}", []).append(line)
    if event.truth is not None:
        hits["True points"] = _points(event.truth.hit_position, _TRUTH_COLOUR)
    collections = {"Tracks": tracks, "Hits": hits, "CaloClusters": {"Calorimeter": _clusters(event.clusters)}}
    filled = {kind: {name: items for name, items in named.items() if items} for kind, named in collections.items()}
    return {"event number": event.number, "run number": event.run, **filled}


def _drawable(positions: Floats) -> list[list[float]]:
    """JSON has no infinity and no NaN."""
    return np.round(positions[(np.abs(positions) < _FARTHEST).all(axis=1)], 3).tolist()


def _known(**numbers: float) -> dict[str, float]:
    return {name: round(value, 4) for name, value in numbers.items() if math.isfinite(value)}


def _points(positions: Floats, colour: str) -> list[dict[str, Any]]:
    return [{"type": "Point", "pos": point, "color": colour} for point in _drawable(positions)]


def _turns(track: Track, geometry: Geometry) -> list[dict[str, Any]]:
    fit = {"color": _TRACK_COLOUR, **_known(p=track.p, chi2=track.chi2, t0=track.t0), "dof": int(track.ndf)}
    if line := track.line:
        path = _drawable(line.point(np.linspace(-0.1, 1.1, _FEWEST_POINTS) * line.length))
        remark = {"note": f"a projection: {line.what_is_unmeasured}"} if line.what_is_unmeasured else {}
        return [{"pos": path, **fit, **_known(angle=math.degrees(line.angle)), **remark}]
    start, end = geometry.z_range
    turn_rate = MOMENTUM_PER_MM_TESLA * abs(geometry.field * track.trajectory.states[:, 4]).max()
    turns = math.ceil(np.fmin((end - start) * turn_rate / math.tau, _MOST_TURNS))
    edges = np.linspace(start, end, turns + 1)
    pieces = track.trajectory.position(np.linspace(edges[:-1], edges[1:], _POINTS_A_TURN, axis=1))
    return [{"pos": path, **fit} for path in map(_drawable, pieces) if len(path) >= _FEWEST_POINTS]


def _clusters(clusters: Iterable[Cluster]) -> list[dict[str, Any]]:
    drawn = []
    for x, y, z, energy, time in clusters:
        if 1 / _FARTHEST < (across := math.hypot(x, y)) < _FARTHEST and abs(z) < _FARTHEST:
            place = {"phi": math.atan2(y, x), "eta": math.asinh(z / across), "radius": math.hypot(across, z)}
            energy = energy if math.isfinite(energy) else 0.0
            drawn.append({"energy": energy, **place, **_known(time=time), "color": _CLUSTER_COLOUR})
    return drawn
