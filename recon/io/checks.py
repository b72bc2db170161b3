"""Tells a bad event, which is reported and passed over, from a fault that runs through a file and refuses it."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Mask
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io import limits
from recon.io.about import recorded_geometry
from recon.io.block import Block, Column
from recon.io.fields import ADDRESS, FIELDS, measurement
from recon.io.geometry_match import other_geometry
from recon.io.marks import check_clusters, without_impossible
from recon.io.scales import check_along, check_radii, check_times
from recon.io.source import Source
from recon.tables.errors import ColumnError

# Smearing takes a radius a little outside the straw, never to this many straw radii.
_WILD_RADIUS = 4.0
_SAMPLE_EVENTS, _SAMPLE_HITS = 1000, 30_000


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


def checked(source: Source, named: Geometry | None) -> Source:
    """Gives a source its geometry, and has it mark its bad events and impossible values as they are read.

    Refuses a file whose first events show a wrong convention, or that is bad at its start, middle and end. What is
    allowed, but may not be what the user meant, is noted.
    """
    geometry = source.geometry = named or recorded_geometry(source.about)
    source.amend(lambda block, start: with_faults(block, geometry, start, source.row_word))
    samples, count = [source.chunk(0).slice(0, _SAMPLE_EVENTS)], len(source.bounds) - 1
    source.lists |= samples[0].lists.keys()
    if samples[0].faults:
        samples += [source.chunk(index).slice(0, _SAMPLE_EVENTS) for index in sorted({count // 2, count - 1} - {0})]
    sample, stated = Block.joined(samples), {name for name, binding in source.bindings.items() if binding.unit}
    _check_counting(sample, geometry)
    if "hit_radius" in sample.columns:
        check_radii(sample, geometry)
    better = other_geometry(source, sample, geometry)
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
    check_clusters(sample, geometry, stated, source.notes)
    source.amend(lambda block, _: without_impossible(block, geometry, source.notes))
    if better:
        source.notes.add(f"Warning: it is read in geometry {geometry.name}. {better}")
    elif source.bindings:  # Mu2e's own layouts leave no doubt of their units
        sample = source.chunk(0).slice(0, max(1, int(np.searchsorted(source.chunk(0).offsets, _SAMPLE_HITS))))
        check_times(source, sample)
        check_along(source, sample)
    return source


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
        advice = f"If this file counts from 1, say so with {options}."
        raise ColumnError(f"{first}. Counting starts at 0.", advice, dict.fromkeys(from_one, "from1"))
