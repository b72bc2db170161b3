"""Tells a bad event, which is reported and passed over, from a fault that runs through a file and refuses it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recon.base.arrays import Mask
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.about import recorded_geometry
from recon.io.block import Block, Column, single
from recon.io.columns import ColumnError, clipped
from recon.io.fields import ADDRESS, FIELDS, measurement
from recon.io.gather.source import Source
from recon.io.geometry_match import better_geometry, have_same_wires
from recon.io.marks import check_units

# Smearing takes a radius a little outside the straw, never to this many straw radii.
_WILD_RADIUS = 4.0
_WILD_TYPICAL = 2.0
# Radii that all stay below this share of the straw's are in another unit.
_SMALLEST_SPAN = 0.15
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

    bounded = {"hit": ("hits", limits.HITS_IN_EVENT), "calo": ("clusters", limits.CLUSTERS_IN_EVENT)}
    for group, (word, most) in bounded.items():
        counts = np.diff(block.offsets_of(group))
        for event in np.flatnonzero(counts > most).tolist():
            has_rows = block.rows is not None and block.counts[event]
            place = f"{row_word} {block.rows[block.offsets[event]]}" if has_rows else f"entry {start + event}"  # type: ignore[index]
            faults[event] = f"{place}: {counts[event]:,} {word}, over the limit of {most:,}"
    for name, count in zip(ADDRESS, geometry.shape, strict=True):
        values, word = block.columns[name], FIELDS[name].short_name
        if values.dtype.kind == "f":
            blame(values != np.floor(values), values, f"{word} {{}} is not a whole number")
        blame((values < 0) | (values >= count), values, f"{word} {{}} is outside the allowed range 0 to {count - 1}")
    if geometry.wire_u.size > len(geometry.wires):
        address = (np.nan_to_num(block.columns[name].astype(float)).clip(-1, 1e9) for name in ADDRESS)
        problem = f"{geometry.name} has no straw {{}} in that module and view"
        blame(geometry.wire_index(*address) < 0, block.columns[ADDRESS[2]], problem)
    radius = block.columns.get("hit_radius", np.zeros(0))
    wild = np.abs(radius) > _WILD_RADIUS * geometry.straw.radius
    blame(wild, radius, f"radius {{}} mm is far outside the straw's {geometry.straw.radius:g} mm")
    return replace(block, faults=faults)


def check_file(source: Source, first: Block, chunk: Callable[[int], Block], geometry: Geometry) -> None:
    """Refuse a file whose first events show a wrong convention, or that is bad at its start, middle and end.

    What is allowed, but may not be what the user meant, is noted.
    """
    samples, count = [first.slice(0, _SAMPLE_EVENTS)], len(source.bounds) - 1
    if samples[0].faults:
        samples += [chunk(index).slice(0, _SAMPLE_EVENTS) for index in sorted({count // 2, count - 1} - {0})]
    sample = Block.joined(samples)
    _check_counting(sample, geometry)
    if "hit_radius" in sample.columns:
        _check_radii(sample, geometry)
    better = _other_geometry(source, sample, geometry)
    if sample.faults:
        fault = sample.faults[min(sample.faults)]
        if "allowed range" in fault:
            fault += f" (in geometry {geometry.name}; --geometry names another). {better}"
        check_share(len(sample.faults), len(sample), fault.rstrip(". "))
    if measurement(sample.columns) == "hit_time" and geometry.drift is None:
        problem = (
            f"hits have times and no radii, and geometry {geometry.name} has no drift to turn one into the other. "
        )
        if geometry.has_field:
            remedy = "Name one that has with --geometry: mu2e-v6, mu2e-v7, or a file with a [drift] table."
            raise InputError(f"its {problem}{better or remedy}")
        source.notes.add(f"Warning: its {problem}Tracks go by the wires alone until `strawscope calibrate` finds one.")
    check_units(sample, geometry, source.stated_units, source.notes)
    if better:
        source.notes.add(f"Warning: it is read in geometry {geometry.name}. {better}")


def _other_geometry(source: Source, sample: Block, geometry: Geometry) -> str:
    """A sentence, if the file speaks for another geometry."""
    if source.geometry is not None:
        is_same = have_same_wires(source.geometry, geometry)
        return "" if is_same else f"The positions in it are those of {source.geometry.name}."
    if source.about.get("geometry_source") == geometry.source:
        return ""
    if source.about.get("geometry", geometry.name) != geometry.name:
        return f"It records geometry {clipped(source.about['geometry'])}."
    if source.about.get("geometry_source"):
        is_same = have_same_wires(recorded_geometry(source.about), geometry)
        return "" if is_same else "It records a geometry of that name whose wires lie elsewhere."
    if better := better_geometry(sample, geometry):
        return f"Its {better[1]} fit {better[0]} better: use --geometry {better[0]}."
    return ""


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
        raise ColumnError(f"{first}. Counting starts at 0.", f"If this file counts from 1, say so with {options}.")


def _check_radii(sample: Block, geometry: Geometry) -> None:
    radii = np.abs(single(sample.columns["hit_radius"]))
    known = np.isfinite(radii)
    if len(radii) >= _ENOUGH_HITS and not known.any() and "hit_time" not in sample.columns:
        raise ColumnError("none of its radii is a number.", "If they are in another column, use --column radius=NAME.")
    straw = geometry.straw.radius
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
        )
    if len(np.unique(radii[known])) >= _ENOUGH_HITS:
        largest = np.quantile(radii[known], 0.99)
        if largest < _SMALLEST_SPAN * straw:
            raise ColumnError(
                f"its radii, up to {largest:.3g} mm, are far below the straw's radius of {straw:g} mm.",
                _UNIT_HINT.format("cm" if largest > 0.01 * straw else "m"),
            )
