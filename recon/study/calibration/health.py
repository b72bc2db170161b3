"""What a run says of each wire: how often it fires, and what it gave each track that came near."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.units import LIGHT_SPEED, MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.records.trace import Trace
from recon.records.track import Track

# A track near a live wire. Lengths are in mm, and signed along `normal`.
CROSSING = np.dtype(
    [
        ("entry", "i4"),  # the event's position
        ("wire", "i4"),  # its row of `geometry.wires`
        ("is_first", "?"),  # of its track, whose crossings are consecutive
        ("is_accepted", "?"),  # the track is
        ("is_sure", "?"),  # the track passes well inside the cell, so that a sound wire fires
        ("is_on_track", "?"),  # the fit used the hit
        ("t0", "f8"),  # the track's; if it was fitted to the wires' centres, the median time of its hits
        ("measured", "f4"),  # the hit's time less t₀ and the flight, or else its radius; NaN if there is no hit
        ("distance", "f4"),  # of the track from the wire
        ("unbiased_distance", "f4"),  # of the track fitted without this hit
        ("residual", "f4"),  # the signed drift radius less that; NaN if there is no radius
        ("normal", "f4", 2),  # to track and wire: across the chamber and in depth. The larger is positive.
        ("derivatives", "f4", 5),  # of the distance, by the track's parameters in units that move it about 1 mm
        ("force", "f4"),  # with which the hit drew its track: that residual over its variance
        ("turn_rate", "f4"),  # of a helix, in radians for each mm of z
    ]
)
# Later events count only towards the occupancy, so that memory and time stay bounded.
MOST_CROSSINGS = 500_000

# Shares of a cell's radius: within the first a track must fire it, and within the second it may.
_SURE, _NEAR = 0.8, 1.6
# A hit this much outside the drift times may still be the track's, on a channel that is early or late. In ns.
LATEST = 150.0
# A helix is straight enough for this far, mm.
_STRAIGHT = 40.0
# A track that fails a cut still shows the detector, whose fault that may be, if it has so much evidence.
_CLEAR_EVIDENCE = 15.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Health:
    """Of some events. Those of consecutive events add up with `joined`. It holds no geometry, and pickles small."""

    events: int
    occupancy: Ints  # (module, view, straw): hits
    crossings: Records
    is_timed: bool = False
    run: tuple[int, int] = (0, 0)  # and subrun, of the first event

    @staticmethod
    def empty(geometry: Geometry) -> "Health":
        return Health(events=0, occupancy=np.zeros(geometry.shape, np.int64), crossings=np.zeros(0, CROSSING))

    @staticmethod
    def of(traces: Sequence[Trace], geometry: Geometry, first_entry: int = 0, *, crossings: bool = True) -> "Health":
        """The traces need not have been recorded. Without `crossings` they count only towards the occupancy."""
        sound = [(entry, trace) for entry, trace in enumerate(traces, first_entry) if trace.hits_out]
        if not sound:
            return replace(Health.empty(geometry), events=len(traces))
        flat = [np.ravel_multi_index((t.event.module, t.event.view, t.event.straw), geometry.shape) for _, t in sound]
        findings = [(entry, own) for entry, trace in sound for own in trace.findings] if crossings else []
        found = [_Found(entry, own, own.track) for entry, own in findings if own.track and _is_clear(own)]
        parts = [_crossings(list(same), built) for built, same in groupby(found, lambda each: each.trace.geometry)]
        return Health(
            events=len(traces),
            occupancy=np.bincount(np.concatenate(flat), minlength=geometry.wire_u.size).reshape(geometry.shape),
            crossings=np.concatenate([np.zeros(0, CROSSING), *parts]),
            is_timed=any(trace.event.is_timed for _, trace in sound),
            run=(sound[0][1].event.run, sound[0][1].event.subrun),
        )

    def joined(self, others: Iterable["Health"]) -> "Health":
        total, parts, count = self, [self.crossings], len(self.crossings)
        for other in others:
            first = total if total.occupancy.any() else other
            total = replace(first, events=total.events + other.events, occupancy=total.occupancy + other.occupancy)
            parts += [other.crossings] * (count < MOST_CROSSINGS)
            count += len(other.crossings)
        return replace(total, crossings=np.concatenate(parts))

    @property
    def tracks(self) -> int:
        return int(np.count_nonzero(self.crossings["is_first"]))

    @property
    def is_full(self) -> bool:
        return len(self.crossings) >= MOST_CROSSINGS

    def hits(self, wires: Ints | None = None) -> Records:
        """The crossings that have a hit; only those of these rows of `geometry.wires`, if any are given."""
        has_hit = np.isfinite(self.crossings["measured"])
        return self.crossings[has_hit if wires is None else has_hit & np.isin(self.crossings["wire"], wires)]


class Mean(NamedTuple):
    """By wire or by chamber. NaN where there is nothing to take it of."""

    value: Floats
    error: Floats
    entries: NDArray[Any]  # hits or crossings


# What a map of the channels can show, with its unit.
FIGURES = {"occupancy": "hits in 100 events", "efficiency": "%", "mean residual": "mm", "mean time residual": "ns"}


def figure(health: Health, geometry: Geometry, name: str, *, by_chamber: bool = False) -> Mean:
    """One of FIGURES, by row of `geometry.wires` or by its `chamber`. Masked wires are left out."""
    wires, hits = geometry.for_run(*health.run).wires, health.hits()
    group = wires.chamber if by_chamber else np.arange(len(wires))
    with np.errstate(invalid="ignore", divide="ignore"):
        if name == "occupancy":
            count, live = (np.bincount(group, own * ~wires.is_masked) for own in (health.occupancy[wires.address], 1))
            return Mean(100 * count / live / health.events, 100 * np.sqrt(count) / live / health.events, count)
        if name == "efficiency":
            hits = health.crossings[health.crossings["is_sure"]]
            values = 100.0 * np.isfinite(hits["measured"])
        else:
            values = hits["residual"] if name == "mean residual" else time_residuals(health, hits, geometry)
            # Further out, a hit is more likely another particle's than a late one.
            reach = wires.radius[hits["wire"]] if name == "mean residual" else longest_drift(geometry)
            hits, values = hits[np.abs(values) < reach], values[np.abs(values) < reach]
            # A late chamber's residuals have a peak for each side. With one cut off, it would look shifted.
            is_core = _is_core(np.abs(values) if name == "mean residual" else values, group[hits["wire"]])
            hits, values = hits[is_core], values[is_core]
        count, total, squares = (np.bincount(group[hits["wire"]], values**n, group[-1] + 1) for n in range(3))
        mean = total / count
        return Mean(mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1)), count)


def _is_core(values: Floats, group: Ints) -> Mask:
    """Within about 5 σ of the median of its group, since a few stray hits in a wide cell would outweigh the rest."""
    if not len(values):
        return np.zeros(0, bool)
    counts = np.bincount(group)
    middle = (counts.cumsum() - (counts + 1) // 2)[group]
    median = values[np.lexsort((values, group))][middle]
    return np.asarray(np.abs(values - median) <= 7.5 * np.median(np.abs(values)))


def longest_drift(geometry: Geometry) -> float:
    return float(geometry.drift.times[-1]) if geometry.drift else np.inf


def time_residuals(health: Health, hits: Records, geometry: Geometry) -> Floats:
    """How much later each hit came than the track without it and the drift relation say. NaN if either is lacking."""
    if geometry.drift is None or not health.is_timed:
        return np.full(len(hits), np.nan)
    return np.asarray(hits["measured"] - geometry.drift.mean_time(np.abs(hits["unbiased_distance"])))


class _Found(NamedTuple):
    entry: int
    trace: Trace
    track: Track


def _is_clear(finding: Trace) -> bool:
    track = finding.track
    return bool(track and track.residuals and (finding.accepted or finding.evidence > _CLEAR_EVIDENCE))


class _Boxes(NamedTuple):
    """By chamber: a box about its cells, in its own frame."""

    first: Ints  # wire
    size: Ints
    frame: Floats
    low: Floats
    high: Floats
    z: Floats


@lru_cache(maxsize=4)
def _boxes(geometry: Geometry) -> _Boxes:
    wires = geometry.wires
    first, count = np.flatnonzero(np.diff(wires.chamber, prepend=-1)), np.bincount(wires.chamber)
    frame, margin = geometry.frames[geometry.wire_group[first]], 2 * wires.radius[:, None]
    ends = wires.ends @ frame[wires.chamber].swapaxes(1, 2)
    low, high = (
        np.minimum.reduceat(ends.min(axis=1) - margin, first),
        np.maximum.reduceat(ends.max(axis=1) + margin, first),
    )
    return _Boxes(first, count, frame, low, high, np.bincount(wires.chamber, wires.middle[:, 2]) / count)


class _Passes(NamedTuple):
    """Tracks at their nearest to wires."""

    track: Ints
    wire: Ints
    point: Floats
    path: Floats  # along a line
    normal: Floats
    distance: Floats
    along: Floats

    def where(self, chosen: Mask | slice) -> "_Passes":
        return _Passes._make(part[chosen] for part in self)


def _passes(tracks: list[Track], geometry: Geometry) -> _Passes:
    """For the wires within two radii. In each chamber, a helix counts as its tangent there."""
    wires, boxes = geometry.wires, _boxes(geometry)
    points, headings = np.ones((2, len(tracks), len(boxes.z), 3))
    for n, own in enumerate(tracks):
        if own.line is not None:
            points[n], headings[n] = own.line.start, own.line.heading
        else:
            points[n], headings[n, :, :2] = own.trajectory.position(boxes.z), own.trajectory.slope(boxes.z)
    headings /= np.linalg.norm(headings, axis=-1, keepdims=True)
    start, speed = ((part.swapaxes(0, 1) @ boxes.frame.swapaxes(1, 2)).swapaxes(0, 1) for part in (points, headings))
    walls = (np.stack([boxes.low, boxes.high])[:, None] - start) / np.where(speed == 0, 1e-12, speed)
    most = _STRAIGHT if geometry.has_field else np.inf
    enters, leaves = np.maximum(walls.min(axis=0).max(axis=-1), -most), np.minimum(walls.max(axis=0).min(axis=-1), most)
    track, chamber = np.nonzero(enters < leaves)
    count = boxes.size[chamber]
    wire = np.arange(count.sum()) + np.repeat(boxes.first[chamber] - (count.cumsum() - count), count)
    # Most of a chamber's wires are far from the way through it.
    middle = points[track, chamber] + headings[track, chamber] * ((enters + leaves) / 2)[track, chamber, None]
    across, half = boxes.frame[chamber, 0], np.abs(speed[..., 0] * (leaves - enters) / 2)[track, chamber]
    pair = np.repeat(np.arange(len(track)), count)
    apart = np.abs(np.einsum("ij,ij->i", wires.middle[wire], across[pair]) - np.sum(middle * across, axis=1)[pair])
    is_like = geometry.wire_group[wire] == geometry.wire_group[boxes.first[chamber]][pair]
    is_close = (apart < half[pair] + 2 * wires.radius[wire] + 0.02 * wires.half_length[wire]) | ~is_like
    track, chamber, wire = track[pair[is_close]], chamber[pair[is_close]], wire[is_close]
    point, heading, axis = points[track, chamber], headings[track, chamber], wires.direction[wire]
    gap, cosine = point - wires.middle[wire], np.sum(heading * axis, axis=1)
    along, sine = np.sum(gap * axis, axis=1), np.sqrt(np.maximum(1 - cosine**2, 1e-6))
    path, normal = (cosine * along - np.sum(gap * heading, axis=1)) / sine**2, np.cross(axis, heading) / sine[:, None]
    distance = np.sum(gap * normal, axis=1)
    passes = _Passes(track, wire, point + path[:, None] * heading, path, normal, distance, along + path * cosine)
    return passes.where((np.abs(distance) < 2 * wires.radius[wire]) & ~wires.is_masked[wire])


def _crossings(found: list[_Found], geometry: Geometry) -> Records:
    wires, passes = geometry.wires, _passes([each.track for each in found], geometry)
    rows, is_kept = np.zeros(len(passes.wire), CROSSING), np.zeros(len(passes.wire), bool)
    rows["wire"], rows["distance"], rows["unbiased_distance"] = passes.wire, passes.distance, passes.distance
    rows["normal"] = np.einsum("ijk,ik->ij", geometry.frames[geometry.wire_group[passes.wire], :2], passes.normal)
    depth = np.abs(passes.distance) / wires.radius[passes.wire]
    inside = wires.half_length[passes.wire] - np.abs(passes.along)
    rows["is_sure"] = (depth < _SURE) & (inside > 0.1 * wires.half_length[passes.wire])
    bounds = np.searchsorted(passes.track, np.arange(len(found) + 1))
    for each, own in zip(found, map(slice, bounds, bounds[1:]), strict=True):
        if own.stop > own.start:
            is_kept[own] = _fill(rows[own], each, passes.where(own), geometry)
    is_kept &= rows["is_on_track"] | (
        (depth < _NEAR) & (inside > 0) & (rows["is_sure"] | np.isfinite(rows["measured"]))
    )
    rows, track = rows[is_kept], passes.track[is_kept]
    rows["is_first"] = np.diff(track, prepend=-1) != 0
    sign = np.where(rows["normal"].sum(axis=1) < 0, np.float32(-1), np.float32(1))
    for name in ("distance", "unbiased_distance", "residual", "force", "normal", "derivatives"):
        rows[name] = (rows[name].T * sign).T
    return rows


def _fill(rows: Records, found: _Found, passes: _Passes, geometry: Geometry) -> Mask:
    """What depends on one track and its event. Returns where the track is known well enough to speak of a wire."""
    (entry, trace, track), event, wires, line = found, found.trace.event, geometry.wires, found.track.line
    assert track.residuals is not None
    wire, fitted = event.wires_in(geometry), track.residuals
    measured = event.times_in(geometry) if event.is_timed else np.abs(event.radius)
    is_own = passes.wire[:, None] == wire[track.hits]
    on, own = is_own.any(axis=1), is_own.argmax(axis=1)
    by_centres = not track.sides.any() or (event.is_timed and not np.isfinite(track.t0))
    rows["entry"], rows["is_accepted"], rows["is_on_track"], rows["t0"] = entry, trace.accepted, on, np.nan
    # Of several hits on one wire: the track's, or else the one that is nearest to being it.
    cost, passing = measured, np.zeros(len(on))
    if event.is_timed:
        rows["t0"] = t0 = float(np.median(measured[track.hits]) if by_centres else track.t0)
        cost = np.abs(measured - np.median(measured[track.hits]))
        if line is not None:
            passing = t0 + passes.path / LIGHT_SPEED
        else:
            passing = np.interp(
                passes.point[:, 2], wires.middle[wire[track.hits], 2], measured[track.hits] - fitted.drift_time
            )
    near = np.flatnonzero(cost < longest_drift(geometry) + LATEST if event.is_timed else np.isfinite(cost))
    near = near[np.argsort(cost[near], kind="stable")]
    is_hit = passes.wire[:, None] == wire[near]
    hit = np.where(on, track.hits[own], near[is_hit.argmax(axis=1)])
    rows["measured"] = np.where(on | is_hit.any(axis=1), measured[hit] - passing, np.nan)
    rows["residual"] = np.nan
    if not by_centres:
        radius = geometry.drift.radius_of(rows["measured"]) if event.is_timed and geometry.drift else rows["measured"]
        # A helix's fit signs its distances by u, and takes a hit without a side to be at the wire.
        sense = np.sign(rows["normal"][:, 0]) if line is None else 1.0
        sides = track.sides if line is None else np.where(track.sides == 0, np.sign(fitted.distance), track.sides)
        radii = measured[track.hits] if track.radii is None else track.radii
        others = sides * radii - fitted.unbiased
        force = (fitted.distance - others) / np.maximum(fitted.error**2 - fitted.variance, 1e-9)
        rows["force"], rows["unbiased_distance"] = (
            on * sense * force[own],
            np.where(on, sense * others[own], passes.distance),
        )
        side = np.where(on & (track.sides[own] != 0), sense * track.sides[own], np.sign(rows["unbiased_distance"]))
        rows["residual"] = side * np.where(on, radii[own], radius) - rows["unbiased_distance"]
    rows["is_sure"] &= event.has_all_hits
    if not on.any():
        return on
    if line is None:
        return _fill_for_helix(rows, passes, track, on)
    across = np.cross(line.heading, passes.normal[on][0])
    moves = passes.normal @ np.array([passes.normal[on][0], across]).T
    rows["derivatives"][:, :2], rows["derivatives"][:, 2:4] = (
        moves,
        moves * (passes.path / max(line.length, 1.0))[:, None],
    )
    if line.unmeasured is not None:
        return on | (np.abs(wires.direction[passes.wire] @ line.unmeasured) > 0.9999) & _is_within(
            passes, track, wires.radius[passes.wire], 0
        )
    is_seen = (geometry.wire_group[passes.wire][:, None] == geometry.wire_group[wire[track.hits]]).any(axis=1)
    return on | _is_within(passes, track, wires.radius[passes.wire], ~is_seen * line.length / 2)


def _is_within(passes: _Passes, track: Track, radius: Floats, lever: Floats | float) -> Mask:
    """Whether the error of a line's direction, carried to each wire, is small beside the wire's cell."""
    assert track.line is not None
    beyond = np.maximum(np.maximum(-passes.path, passes.path - track.line.length), 0)
    return np.asarray(track.angle_err * (beyond + lever) < 0.4 * radius)


def _fill_for_helix(rows: Records, passes: _Passes, track: Track, on: Mask) -> Mask:
    """The derivatives are those of a plain helix: by its centre, by its radius and phase, and by its turn rate."""
    z, normal = passes.point[:, 2], passes.normal @ (1, -1j, 0)
    turning = track.trajectory.slope(z) @ (1, 1j)
    turned, (first, last) = normal * turning / np.abs(turning), (z[on].min(), z[on].max())
    by_rate = turned.real * (z - first) / max(last - first, 1.0)
    rows["derivatives"] = np.column_stack([normal.real, normal.imag, turned.real, turned.imag, by_rate])
    rows["turn_rate"] = MOMENTUM_PER_MM_TESLA * track.trajectory.field / abs(track.p * np.cos(track.pitch))
    return np.asarray((z > first - _STRAIGHT) & (z < last + _STRAIGHT))
