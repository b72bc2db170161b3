"""Notices radii, times and positions along the wires that are in another unit, by what the geometry allows."""

from collections.abc import Sequence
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
            + " They may be drift times, or belong to another detector." * (not could_be_microns),
            (_UNIT_HINT.format("um") + " If they are times" if could_be_microns else "If so")
            + ", read them as times in ns with --column time=NAME, where NAME is their column (as in --column "
            "time=radius), in a geometry that has a drift, such as --geometry mu2e-v7. If its cells are that large, "
            "give their table of wires with --geometry.",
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
    """The times of one particle's hits in neighbouring straws differ by a part of the longest drift, at any offset.

    Beside radii, nothing rests on the times; and a unit that the user gave is believed.
    """
    if measurement(sample.columns) != "hit_time":
        return
    geometry, given = source.geometry, source.opening.mapping.units
    hits, event, wire = _sound_hits(sample, geometry, "hit_time")
    if len(hits) < _ENOUGH_HITS:
        return
    time, radius = sample.columns["hit_time"][hits].astype(np.float64), geometry.straw.radius
    shortest, longest = _FASTEST_DRIFT * radius, _SLOWEST_DRIFT * radius
    if geometry.drift is not None:
        shortest = longest = float(geometry.drift.time_of(radius))
    gap, is_of_particles = _usual_gap(geometry, event, wire, time)
    if "hit_time" not in given and (gap < shortest / 30 or (is_of_particles and gap > 1.2 * longest)):
        names = ("time", "calo_time")[: 1 + ("calo_time" in sample.columns)]
        raise _time_refusal(clipped(source.bindings["hit_time"].column), names, time, gap, (shortest * longest) ** 0.5)
    if "calo_time" in sample.columns and len(hits) > 100 * len(sample):
        own = np.repeat(np.arange(len(sample)), np.diff(sample.offsets_of("calo")))
        ends = np.full((2, len(sample)), np.nan)
        np.fmin.at(ends[0], event, time)
        np.fmax.at(ends[1], event, time)
        off = np.fmax(ends[0][own] - sample.columns["calo_time"], sample.columns["calo_time"] - ends[1][own])
        if len(off := off[np.isfinite(off)]) and np.mean(off > 5 * longest) > 0.95:
            source.notes.add(
                f"Warning: its clusters' times lie about {np.median(off):.3g} ns from those of any hit, so no track "
                "will meet one. Both must count from one start; --unit calo_time=UNIT states their unit."
            )


def _neighbours(geometry: Geometry, event: Ints, wire: Ints) -> tuple[Ints, Ints]:
    """Pairs of an event's hits on parallel wires that lie side by side. One behind another, a beam gives like times."""
    wires, group = geometry.wires, geometry.wire_group[wire]
    across = np.sum((middle := wires.middle[wire]) * geometry.frames[group, 0], axis=1)
    order = np.lexsort((across, group, wires.module[wire], event))
    first, second = order[:-1], order[1:]
    apart = np.linalg.norm(np.cross(middle[second] - middle[first], wires.direction[wire[first]]), axis=1)
    is_pair = (event[first] == event[second]) & (group[first] == group[second])
    is_pair &= (across[second] - across[first] > geometry.straw.radius / 2) & (apart < 3 * geometry.straw.radius)
    return first[is_pair], second[is_pair]


def _usual_gap(geometry: Geometry, event: Ints, wire: Ints, time: Floats) -> tuple[float, bool]:
    """The median gap in time between neighbours that one particle made; if none show, that between any two hits."""
    rng, (first, second) = np.random.default_rng(0), _neighbours(geometry, event, wire)
    gaps, order = np.sort(np.abs(time[first] - time[second])), np.lexsort((rng.random(len(time)), event))
    at_random = np.sort(np.abs(np.diff(time[order]))[np.diff(event) == 0])
    if len(gaps) >= _ENOUGH_HITS / 2:
        # Among other hits, they show as an excess of short gaps.
        excess = (np.arange(len(gaps)) + 1) / len(gaps) - np.searchsorted(at_random, gaps, "right") / len(at_random)
        if excess.max() > 2.5 * np.sqrt(1 / len(gaps) + 1 / len(at_random)):
            return float(gaps[np.argmax(excess >= excess.max() / 2)]), True
        # Alone, they show as more neighbours than noise would have: in the modules that were hit, or on these wires.
        by_chance = (
            2 * np.sum(np.bincount(event) ** 2.0) / np.isin(geometry.wires.module, geometry.wires.module[wire]).sum()
        )
        if len(np.unique(event)) >= 4:
            by_chance = max(by_chance, len(_neighbours(geometry, rng.permutation(event), wire)[0]))
        if len(gaps) > 2 * by_chance + 3 * np.sqrt(by_chance):
            return float(np.median(gaps)), True
    return (float(np.median(at_random)) if len(at_random) >= _ENOUGH_HITS else np.inf), False


def _time_refusal(column: str, names: Sequence[str], time: Floats, gap: float, drift: float) -> ColumnError:
    found = f"the values of {column} differ between nearby hits by about {gap:.2g}, while a drift takes {drift:.0f} ns"
    options = " ".join(f"--unit {name}={{0}}" for name in names)
    otherwise = f"If they count a clock's ticks, give the tick, as in {options.format('0.02ns')}; "
    otherwise += "--unit time=ns takes them as they are."
    is_whole, usual = (time == np.floor(time)).all(), drift / 4
    fitting = [unit for unit, own in TIME.items() if usual / 4 < gap * own < usual * (4 if is_whole else 250)]
    if not fitting or fitting[0] == "ns":
        return ColumnError(f"{found}, so they are not in ns. They may be counts, or have lost their digits.", otherwise)
    advice = f"State their unit in the header, as in 'time [{fitting[0]}]', or with {options.format(fitting[0])}."
    return ColumnError(f"{found}, so they are not in ns.", f"{advice} {otherwise}", dict.fromkeys(names, fitting[0]))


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
