"""Notices radii, times and positions along the wires that are in another unit, by what the geometry allows."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Floats, Ints
from recon.detector.geometry import Geometry
from recon.io.block import Block, single
from recon.io.fields import ADDRESS, measurement
from recon.io.mu2e.conventions import facing
from recon.io.source import Source
from recon.tables.errors import ColumnError
from recon.tables.names import TIME, clipped

_WILD_TYPICAL = 2.0  # in straw radii
# Radii that all stay below this share of the straw's are in another unit.
_SMALLEST_SPAN = 0.15
# Fewer hits than this say nothing about a file's conventions.
_ENOUGH_HITS = 20
_UNIT_HINT = "State their unit in the header, as in 'radius [{0}]', or with --unit radius={0}."
# Without a drift model, the gas may be any of those in use: ns for a mm.
_FASTEST_DRIFT, _SLOWEST_DRIFT = 8.0, 150.0
_NEIGHBOURS = 6


def check_radii(sample: Block, geometry: Geometry) -> None:
    radii = np.abs(single(sample.columns["hit_radius"]))
    known = np.isfinite(radii)
    if len(radii) >= _ENOUGH_HITS and not known.any() and "hit_time" not in sample.columns:
        raise ColumnError("none of its radii is a number.", "If they are in another column, use --column radius=NAME.")
    straw = float(geometry.wires.radius.max())
    # By event, so that one large bad event cannot outvote the rest.
    typical = [np.median(part) for event in np.split(radii, sample.offsets[1:-1]) if len(part := event[event >= 0])]
    if 2 * np.count_nonzero(np.array(typical) > _WILD_TYPICAL * straw) > len(typical):
        could_be_microns = np.quantile(radii[known], 0.99) > 1e3 * _SMALLEST_SPAN * straw
        raise ColumnError(
            f"its radii, typically {np.median(typical):g} mm, are far above the straw's radius of {straw:g} mm."
            + " They may be drift times." * (not could_be_microns),
            (_UNIT_HINT.format("um") + " If they are times" if could_be_microns else "If so")
            + ", read them as times in ns with --column time=NAME, where NAME is their column (as in --column "
            "time=radius), in a geometry that has a drift, such as --geometry mu2e-v7.",
            {"radius": "um"} if could_be_microns else None,
        )
    if len(np.unique(radii[known])) >= _ENOUGH_HITS:
        largest = np.quantile(radii[known], 0.99)
        if largest < _SMALLEST_SPAN * straw:
            raise ColumnError(
                f"its radii, up to {largest:.3g} mm, are far below the straw's radius of {straw:g} mm.",
                _UNIT_HINT.format(unit := "cm" if largest > 0.01 * straw else "m"),
                {"radius": unit},
            )


def _sound_hits(sample: Block, geometry: Geometry, name: str) -> tuple[Ints, Ints, Ints]:
    """Of the hits of good events that have this value: their places in the sample, their events and their wires."""
    event = np.repeat(np.arange(len(sample)), sample.counts)
    hits = np.flatnonzero(~np.isin(event, list(sample.faults)) & np.isfinite(sample.columns[name]))
    return hits, event[hits], geometry.wire_index(*(sample.columns[own][hits].astype(np.int64) for own in ADDRESS))


def check_times(source: Source, sample: Block) -> None:
    """Neighbouring straws are mostly hit by one particle, so their times differ by a part of the longest drift.

    That holds at any offset. Beside radii, nothing rests on the times; and a unit that the user gave is believed.
    """
    if measurement(sample.columns) != "hit_time" or "hit_time" in source.opening.mapping.units:
        return
    geometry, column = source.geometry, clipped(source.bindings["hit_time"].column)
    hits, event, wire = _sound_hits(sample, geometry, "hit_time")
    time, wires, radius = sample.columns["hit_time"][hits].astype(np.float64), geometry.wires, geometry.straw.radius
    if len(hits) < _ENOUGH_HITS:
        return
    shortest, longest = (_FASTEST_DRIFT * radius, _SLOWEST_DRIFT * radius)
    if geometry.drift is not None:
        shortest = longest = float(geometry.drift.time_of(radius))
    middle, group = wires.middle[wire], geometry.wire_group[wire]
    order = np.lexsort((np.sum(middle * geometry.frames[group, 0], axis=1), group, wires.module[wire], event))
    first, second = order[:-1], order[1:]
    apart = np.linalg.norm(np.cross(middle[second] - middle[first], wires.direction[wire[first]]), axis=1)
    is_same_event = event[first] == event[second]
    is_pair = is_same_event & (group[first] == group[second]) & (apart > 0) & (apart < 3 * radius)
    gaps = np.abs(time[first] - time[second])
    # Noise has neighbours too, at any time, but only as often as its straws are busy.
    by_chance = 2 * np.sum(np.bincount(event) ** 2.0) / len(wires)
    has_pairs = np.count_nonzero(is_pair) >= max(_ENOUGH_HITS / 2, 1.5 * by_chance)
    if not has_pairs and np.count_nonzero(is_same_event) < _ENOUGH_HITS:
        return
    low, usual, high = np.quantile(gaps[is_pair if has_pairs else is_same_event], [0.25, 0.5, 0.75])
    if high < shortest / 30 or (has_pairs and (usual < shortest / 30 or low > 0.8 * longest)):
        raise _time_refusal(
            column, time, float(usual or high), (shortest * longest) ** 0.5, "calo_time" in sample.columns
        )
    if "calo_time" in sample.columns and "calo_time" not in source.opening.mapping.units:
        own = np.repeat(np.arange(len(sample)), np.diff(sample.offsets_of("calo")))
        ends = np.full((2, len(sample)), np.nan)
        np.fmin.at(ends[0], event, time)
        np.fmax.at(ends[1], event, time)
        off = np.fmax(ends[0][own] - sample.columns["calo_time"], sample.columns["calo_time"] - ends[1][own])
        if len(off := off[np.isfinite(off)]) and np.mean(off > 5 * longest) > 0.95 and len(hits) > 100 * len(sample):
            source.notes.add(
                f"Warning: its clusters' times lie about {np.median(off):.3g} ns from those of any hit, so no track "
                "will meet one. Both must count from one start; --unit calo_time=UNIT states their unit."
            )


def _time_refusal(column: str, time: Floats, gap: float, drift: float, has_clusters: bool) -> ColumnError:
    found = f"the values of {column} differ between nearby hits by about {gap:.2g}, while a drift takes {drift:.0f} ns"
    if gap == 0:
        return ColumnError(
            f"{found}. They have lost their digits, or are not the hits' own.",
            "Write them in full, or name their column with --column time=NAME.",
        )
    fitting = [unit for unit, factor in TIME.items() if drift / 12 < gap * factor < drift]
    names = ("time", "calo_time")[: 1 + has_clusters]
    options = " ".join(f"--unit {name}={{0}}" for name in names)
    counts = f"If they count a clock's ticks, give its tick, as in {options.format('0.02ns')}."
    as_they_are = " --unit time=ns takes them as they are."
    if not fitting or (fitting[0] != "ps" and (time == np.floor(time)).all()):
        return ColumnError(f"{found}, so they are not in ns. They may be counts.", counts + as_they_are)
    advice = (
        f"State their unit in the header, as in 'time [{fitting[0]}]', or with {options.format(fitting[0])}. {counts}"
    )
    return ColumnError(f"{found}, so they are not in ns.", advice + as_they_are, dict.fromkeys(names, fitting[0]))


def check_along(source: Source, sample: Block) -> None:
    """Hits of one particle on wires that cross lie at one place. Another unit or sign is named if it shows more."""
    if "hit_along" not in sample.columns:
        return
    geometry, column = source.geometry, clipped(source.bindings["hit_along"].column)
    hits, event, wire = _sound_hits(sample, geometry, "hit_along")
    along, wires = sample.columns["hit_along"][hits].astype(np.float64), geometry.wires
    if len(hits) < _ENOUGH_HITS:
        return
    if not along.any():
        source.notes.add(
            f"Warning: {column} is 0 for every hit, so it is taken as not measured. --column along= leaves it out."
        )
        source.amend(_without_zeros)
        return
    time = np.nan_to_num(sample.filled("hit_time")[hits].astype(np.float64))
    order = np.lexsort((time, wires.module[wire], event))
    first, second = (
        np.concatenate([order[part(lag)] for lag in range(1, _NEIGHBOURS + 1)])
        for part in (lambda n: slice(-n), lambda n: slice(n, None))
    )
    is_pair = (event[first] == event[second]) & (wires.module[wire[first]] == wires.module[wire[second]])
    is_pair &= np.abs(np.sum(wires.direction[wire[first]] * wires.direction[wire[second]], axis=1)) < 0.95
    first, second, reach = first[is_pair], second[is_pair], 0.25 * np.median(wires.half_length)
    factors: dict[str, Floats | float] = {"mm": 1.0, "-mm": -1.0, "cm": 10.0, "-cm": -10.0, "m": 1e3, "um": 1e-3}
    if geometry.is_mu2e:
        factors["wdist"] = -facing(wires.module[wire], wires.view[wire])
    meeting = {}
    for unit, factor in factors.items():
        points = wires.middle[wire] + (factor * along)[:, None] * wires.direction[wire]
        meeting[unit] = np.count_nonzero(np.linalg.norm(points[first] - points[second], axis=1) < reach)
    best, own = max(meeting, key=meeting.__getitem__), meeting["mm"]
    # With all hits at their wires' middles, a small detector's would meet as well.
    is_plausible = _SMALLEST_SPAN < np.quantile(np.abs(factors[best] * along) / wires.half_length[wire], 0.9) < 1.3
    if is_plausible and meeting[best] > 1.3 * own + 3 * np.sqrt(own + 4):
        what = {"-mm": "of the other sign", "wdist": "in Mu2e's sign, which turns with each panel"}.get(
            best, f"in {best.strip('-')}" + ", and of the other sign" * ("-" in best)
        )
        remedy = f"Use --unit along={best}" if not source.bindings["hit_along"].unit.strip("m") else "Mend its unit"
        source.notes.add(
            f"Warning: {column} seems to be {what}: read so, {meeting[best]:,} pairs of hits on crossing wires meet, "
            f"and {own:,} as it is. {remedy}, or leave it out with --column along=."
        )
    elif np.mean(np.abs(along) > wires.half_length[wire] + reach) > 0.25:
        source.notes.add(
            f"Warning: {column} lies beyond the wire's end for many hits. It must count in mm from the wire's middle: "
            "use --unit along=UNIT, or leave it out with --column along=."
        )


def _without_zeros(block: Block, _: int) -> Block:
    along = block.columns["hit_along"]
    return replace(block, columns=block.columns | {"hit_along": np.where(along == 0, np.float32("nan"), along)})
