"""The tracks of one event among each other: ours by name, and another program's against ours, hit by hit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Ints
from recon.records.event import Event
from recon.records.hypothesis import Hypothesis
from recon.records.other_track import OtherTrack
from recon.records.overrides import Overrides
from recon.records.trace import TimeSlice, Trace
from recon.records.track import Track

_OTHER_TIME = 5.0  # errors of t₀


class HitComparison(NamedTuple):
    """Hit indices, ascending."""

    shared: Ints
    only_ours: Ints
    only_theirs: Ints
    other_side: Ints  # shared hits whose wire the two pass on opposite sides


def slice_number(whole: Trace, time_slice: TimeSlice | None) -> int | None:
    """From 1, in order of time."""
    starts = [each.start for each in whole.slices]
    return None if time_slice is None else starts.index(time_slice.start) + 1


def slices_of_hit(whole: Trace, hit: int) -> list[TimeSlice]:
    return [each for each in whole.slices if hit in each.hits]


def in_listing_order(whole: Trace) -> tuple[list[int], list[int]]:
    """Places in `findings`: of the tracks, best first; and of the slices that gave none, in order of time."""
    fitted = [place for place, each in enumerate(whole.findings) if each.track is not None or place == 0]
    failed = [place for place in range(len(whole.findings)) if place not in fitted]
    return fitted, sorted(failed, key=lambda place: getattr(whole.findings[place].time_slice, "start", 0))


def finding_name(whole: Trace, place: int) -> str:
    """Tracks count from 1, the best first. A slice that gave none goes by its own number."""
    finding = whole.findings[place]
    if finding.track is not None:
        return f"track {sum(each.track is not None for each in whole.findings[: place + 1])}"
    return "no track" if finding.time_slice is None else f"slice {slice_number(whole, finding.time_slice)}"


def other_name(event: Event, other: OtherTrack) -> str:
    siblings = [each for each in event.other_tracks if each.source == other.source]
    return f"{other.source} {siblings.index(other) + 1}" if len(siblings) > 1 and other in siblings else other.source


def holders(whole: Trace, hit: int) -> list[int]:
    """The places in `findings` of the tracks that hold this hit."""
    return [place for place, each in enumerate(whole.findings) if each.track is not None and hit in each.track.hits]


def pairing_doubt(whole: Trace, track: Track) -> str:
    """Wires in two directions give a line as two projections. Those of another line fit it as well, unless their t₀
    or a position along the wires tells them apart. Empty if there is no such doubt."""
    event, geometry = whole.event, whole.geometry
    if track.line is None or track.line.unmeasured is not None:
        return ""
    if whole.settings.use_along and event.along is not None and np.isfinite(event.along[track.hits]).any():
        return ""
    wires = event.wires_in(geometry)
    groups, chambers = geometry.wire_group[wires], geometry.wires.chamber[wires]
    own = set(groups[track.hits].tolist())
    rivals = [
        finding_name(whole, place)
        for place, each in enumerate(whole.findings)
        if each.accepted and (other := each.track) is not None and other is not track
        if len(own) == 2 and own.issuperset(groups[other.hits].tolist())
        if np.isin(chambers[other.hits], chambers[track.hits]).any()
        if not abs(other.t0 - track.t0) > _OTHER_TIME * np.hypot(other.t0_err, track.t0_err)
    ]
    return f"one of its two projections may belong to {' or '.join(rivals)}" if rivals else ""


def valid_hits(event: Event, other: OtherTrack) -> Ints:
    """Without any that a script has numbered beyond the event."""
    return np.unique(other.hits[(other.hits >= 0) & (other.hits < len(event))])


def sides_by_hit(track: Track | OtherTrack | None) -> dict[int, int]:
    """0 where no side was chosen, or none is told."""
    if track is None:
        return {}
    sides = np.zeros_like(track.hits) if track.sides is None else track.sides
    return dict(zip(track.hits.tolist(), sides.tolist(), strict=False))


def compare_hits(ours: Trace, other: OtherTrack) -> HitComparison:
    our_sides, their_sides = sides_by_hit(ours.track), sides_by_hit(other)
    our_hits, their_hits = np.array(sorted(our_sides), np.int64), valid_hits(ours.event, other)
    shared = np.intersect1d(our_hits, their_hits)
    flipped = np.array([our_sides[hit] * their_sides.get(hit, 0) < 0 for hit in shared.tolist()], bool)
    return HitComparison(shared, np.setdiff1d(our_hits, shared), np.setdiff1d(their_hits, shared), shared[flipped])


def closest_finding(whole: Trace, other: OtherTrack) -> int:
    """The place of our track that shares most of its hits, or else of the try that kept most of them."""
    hits = valid_hits(whole.event, other)
    ranks = [
        (int(each.on_track[hits].sum()), sum(int(kept[hits].sum()) for kept in each.hits_out.values()))
        for each in whole.findings
    ]
    return ranks.index(max(ranks))


def _their_hypotheses(other: OtherTrack, hits: frozenset[int]) -> tuple[tuple[Hypothesis, frozenset[int]], ...]:
    """In both directions: the fit takes the one in which that charge turns as the hits do."""
    return tuple((Hypothesis(other.pdg, way), hits) for way in (True, False) if Hypothesis(other.pdg).particle)


def is_other_particle(ours: Trace, other: OtherTrack) -> bool:
    """Whether the two fits share hits and differ in their hypothesis."""
    differs = ours.track is not None and ours.track.pdg not in (0, other.pdg) and Hypothesis(other.pdg).particle
    return bool(differs and len(compare_hits(ours, other).shared))


def under_their_hypothesis(whole: Trace, other: OtherTrack) -> Trace:
    """Our finding that is most like their track. It is fitted again if we took it for another particle."""
    ours = whole.findings[closest_finding(whole, other)]
    if ours.track is None or not is_other_particle(ours, other):
        return ours
    from recon.steps.pipeline import reconstruct  # with numba, which the window must not wait for

    named = _their_hypotheses(other, frozenset(ours.track.hits.tolist()))
    overrides = replace(whole.overrides, fitted_as=whole.overrides.fitted_as + named)
    again = reconstruct(whole.event, whole.geometry, whole.settings, overrides=overrides)
    return again.findings[closest_finding(again, other)]


def refit_of(event: Event, other: OtherTrack, *, forced: bool = False) -> Overrides:
    """The rulings that give our fit its hits and no others, under its hypothesis. If `forced`, it must keep them all,
    on their sides."""
    hits = frozenset(valid_hits(event, other).tolist())
    sides = sides_by_hit(other) if forced else {}
    return Overrides(
        masked=frozenset(range(len(event))) - hits,
        forced=hits if forced else frozenset(),
        up=frozenset(hit for hit in hits if sides.get(hit, 0) > 0),
        down=frozenset(hit for hit in hits if sides.get(hit, 0) < 0),
        fitted_as=_their_hypotheses(other, hits),
    )
