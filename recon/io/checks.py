"""Tells a bad event, which is reported and passed over, from a fault that runs through a file and refuses it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recon.base.arrays import Mask
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.about import About
from recon.io.block import Block, Column, single
from recon.io.columns import Bindings, ColumnError, clipped, listed
from recon.io.fields import ADDRESS, CALORIMETER, FIELDS

# Smearing takes a radius a little outside the straw, never to this many straw radii.
_WILD_RADIUS = 4.0
# Fewer hits than this say nothing about a file's conventions.
_ENOUGH_HITS = 20
_SAMPLE_EVENTS = 1000
_UNIT_HINT = "State their unit in the header, as in 'radius [{0}]', or with --unit radius={0}."


def with_faults(block: Block, geometry: Geometry, start: int, row_word: str) -> Block:
    """The block, with a fault for each event that has impossible hits. Its first event is at position `start`."""
    faults = dict(block.faults)

    def blame(wrong: Mask, values: Column, problem: str) -> None:
        hits = np.flatnonzero(wrong)
        events, first = np.unique(np.searchsorted(block.offsets, hits, side="right") - 1, return_index=True)
        for event, hit in zip(events.tolist(), hits[first].tolist(), strict=True):
            if block.rows is None:
                place = f"{row_word} {start + event}, hit {hit - block.offsets[event]}"
            else:
                place = f"{row_word} {block.rows[hit]}"
            faults.setdefault(event, f"{place}: " + problem.format(f"{values[hit]:g}".replace("nan", "(no number)")))

    for event in np.flatnonzero(block.counts > limits.HITS_IN_EVENT).tolist():
        place = start + event if block.rows is None else block.rows[block.offsets[event]]
        faults[event] = f"{row_word} {place}: {block.counts[event]:,} hits, over the limit of {limits.HITS_IN_EVENT:,}"
    for name, count in zip(ADDRESS, geometry.shape, strict=True):
        values, word = block.columns[name], FIELDS[name].short_name
        if values.dtype.kind == "f":
            blame(values != np.floor(values), values, f"{word} {{}} is not a whole number")
        blame((values < 0) | (values >= count), values, f"{word} {{}} is outside the allowed range 0 to {count - 1}")
    radius = block.columns.get("hit_radius", np.zeros(0))
    wild = np.abs(radius) > _WILD_RADIUS * geometry.straw.radius
    blame(wild, radius, f"radius {{}} mm is far outside the straw's {geometry.straw.radius:g} mm")
    return replace(block, faults=faults)


def check_file(chunk: Callable[[int], Block], chunk_count: int, geometry: Geometry, bindings: Bindings) -> None:
    """Refuse a file whose first events show a wrong convention, or that is bad at its start, middle and end."""
    if not chunk_count:
        raise InputError("it is empty: it holds no events")
    samples = [chunk(0).slice(0, _SAMPLE_EVENTS)]
    if samples[0].faults:
        samples += [chunk(i).slice(0, _SAMPLE_EVENTS) for i in sorted({chunk_count // 2, chunk_count - 1} - {0})]
    sample = Block.joined(samples)
    _check_counting(sample, geometry)
    if "hit_radius" in sample.columns:
        _check_radii(sample, geometry)
    _check_calorimeter(sample, geometry, bindings)
    if sample.faults:
        first = sample.faults[min(sample.faults)]
        hint = f" (in geometry {geometry.name}; --geometry names another)" if "allowed range" in first else ""
        check_share(len(sample.faults), len(sample), first + hint)


def doubts(bindings: Bindings, unused: list[str], about: About, geometry: Geometry) -> list[str]:
    """What is allowed, but may not be what the user meant."""
    notes = []
    missing = [name for name in CALORIMETER[:3] if name not in bindings]
    if 0 < len(missing) < 3:
        notes.append(f"It lacks {' and '.join(missing)}, so its calorimeter hits are not used.")
    if unused and (missing or "event" not in bindings):
        notes.append(f"Passed over {listed(unused, 10)}. --column FIELD=NAME says what a column holds.")
    if about.get("geometry", geometry.name) != geometry.name:
        notes.append(f"It records geometry {clipped(about['geometry'])}, but is read in {geometry.name}.")
    return notes


def check_share(bad: int, total: int, first_fault: str) -> None:
    """A fault in most events is the file's."""
    if 2 * bad > total:
        raise InputError(f"{bad:,} of the {total:,} events read are bad. The first is at {first_fault}.")


def _check_counting(sample: Block, geometry: Geometry) -> None:
    from_one = []
    for name, count in zip(ADDRESS, geometry.shape, strict=True):
        values = sample.columns[name]
        events = np.unique(np.searchsorted(sample.offsets, np.flatnonzero(values == count), side="right"))
        if len(events) >= min(2, len(sample)) and not (values == 0).any() and np.nanmax(values) == count:
            from_one.append(FIELDS[name].short_name)
    if from_one:
        faults = [sample.faults[event] for event in sorted(sample.faults)]
        first = next((fault for fault in faults if "allowed range" in fault), faults[0])
        options = " ".join(f"--unit {word}=from1" for word in from_one)
        raise ColumnError(f"{first}. Counting starts at 0. If this file counts from 1, say so with {options}.")


def _check_radii(sample: Block, geometry: Geometry) -> None:
    radii = np.abs(single(sample.columns["hit_radius"]))
    known = np.isfinite(radii)
    if len(radii) >= _ENOUGH_HITS and not known.any() and "hit_time" not in sample.columns:
        raise ColumnError("none of its radii is a number. If they are in another column, use --column radius=NAME.")
    straw = geometry.straw.radius
    # By event, so that one large bad event cannot outvote the rest.
    typical = [np.median(part) for event in np.split(radii, sample.offsets[1:-1]) if len(part := event[event >= 0])]
    if 2 * np.count_nonzero(np.array(typical) > _WILD_RADIUS * straw) > len(typical):
        raise ColumnError(
            f"its radii, typically {np.median(typical):g} mm, are far above the straw's radius of {straw:g} mm. "
            + _UNIT_HINT.format("um")
        )
    if len(np.unique(radii[known])) >= _ENOUGH_HITS:
        largest = np.quantile(radii[known], 0.99)
        if largest < 0.15 * straw:
            raise ColumnError(
                f"its radii, up to {largest:.3g} mm, are far below the straw's radius of {straw:g} mm. "
                + _UNIT_HINT.format("cm" if largest > 0.01 * straw else "m")
            )


def _check_calorimeter(sample: Block, geometry: Geometry, bindings: Bindings) -> None:
    if "calo_z" not in bindings or bindings["calo_z"].unit:
        return
    z = single(sample.columns["calo_z"])
    z, (low, high) = z[np.isfinite(z)], geometry.calorimeter.z_range
    if not len(z) or min(low / 2, 2 * low) <= np.median(z) <= max(high / 2, 2 * high):
        return
    for unit, factor in FIELDS["calo_z"].units.items():
        if low <= np.median(z) * factor <= high:
            raise ColumnError(
                f"its calorimeter hits, at z = {np.median(z):.4g} mm, are far from the calorimeter ({low:g} to "
                f"{high:g} mm). State their unit in the header, as in 'calo_z [{unit}]', or with "
                + " ".join(f"--unit calo_{axis}={unit}" for axis in "xyz")
            )
