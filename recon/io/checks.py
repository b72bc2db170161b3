"""Tells values that cannot be, which count as unknown, from bad events, and those from faults that refuse a file."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.errors import InputError
from recon.base.event_name import EventName
from recon.detector.geometry import Calorimeter, Geometry
from recon.io import limits
from recon.io.about import recorded_geometry
from recon.io.block import Block, Column, single
from recon.io.fields import ADDRESS, CALORIMETER, FIELDS, PERIOD, TIMES, measurement
from recon.io.geometry_match import other_geometry
from recon.io.scales import check_along, check_radii, check_times
from recon.io.source import Notes, Source
from recon.tables.errors import ColumnError

# Smearing takes a radius a little outside the straw, never to this many straw radii.
_WILD_RADIUS = 4.0
_SAMPLE_EVENTS, _SAMPLE_HITS = 1000, 30_000
# No measurement is this far, in mm, outside the calorimeter.
_MARGIN = 200.0
_MARKS, _NEAR_MARK = (-999, -9999, -99999), 100.0
_LIKELY_ENERGY = (1.0, 5000.0)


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
    _check_clusters(sample, geometry, stated, source.notes)
    source.amend(lambda block, _: _without_impossible(block, geometry, source.notes))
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


def _positions(block: Block) -> Floats:
    return np.stack([single(block.filled(name)) for name in CALORIMETER[:3]], axis=1)


def _is_possible(positions: Floats, calorimeter: Calorimeter) -> Mask:
    margin = max(_MARGIN, 10 * calorimeter.position_sigma)
    (inner, outer), (front, back) = calorimeter.radius_range, calorimeter.z_range
    radius, z = np.hypot(positions[:, 0], positions[:, 1]), positions[:, 2]
    is_inside = (radius >= inner - margin) & (radius <= outer + margin) & (z >= front - margin) & (z <= back + margin)
    return is_inside & (radius > 0)


def _check_clusters(sample: Block, geometry: Geometry, stated: set[str], notes: Notes) -> None:
    missing = [name for name in CALORIMETER[:3] if name not in sample.columns]
    if 0 < len(missing) < 3:
        notes.add(f"It lacks {' and '.join(missing)}, so its calorimeter hits are not used.")
    if missing:
        return
    if (calorimeter := geometry.calorimeter) is None:
        if np.isfinite(_positions(sample)).any():
            notes.add(f"Geometry {geometry.name} has no calorimeter, so its calorimeter hits are not used.")
        return
    positions = _positions(sample)
    positions = np.unique(positions[np.isfinite(positions).all(axis=1)], axis=0)
    positions = positions[np.ptp(positions, axis=1) > 0]  # one number three times is a mark
    if "calo_z" not in stated and not _is_possible(positions, calorimeter).any():
        for unit, factor in FIELDS["calo_z"].units.items():
            fits = _is_possible(positions * factor, calorimeter) | _is_possible(positions * (1, 1, factor), calorimeter)
            if 2 * np.count_nonzero(fits) > len(positions):
                low, high = calorimeter.z_range
                raise ColumnError(
                    f"its calorimeter hits, at z = {np.median(positions[:, 2]):.4g} mm, are far from the calorimeter "
                    f"({low:g} to {high:g} mm).",
                    f"State their unit in the header, as in 'calo_z [{unit}]', or with "
                    + " ".join(f"--unit calo_{axis}={unit}" for axis in "xyz"),
                    dict.fromkeys(CALORIMETER[:3], unit),
                )
    energies = single(sample.filled("calo_energy"))[_is_possible(_positions(sample), calorimeter)]
    energies = energies[energies > 0]
    if "calo_energy" in stated or not len(energies):
        return
    if energies.max() < _LIKELY_ENERGY[0] or energies.min() > _LIKELY_ENERGY[1]:
        unit = "GeV" if energies.max() < _LIKELY_ENERGY[0] else "keV"
        raise ColumnError(
            f"its calorimeter energies, typically {np.median(energies):.4g}, cannot be in MeV.",
            f"State their unit in the header, as in 'calo_energy [{unit}]', or with --unit calo_energy={unit}",
            {"calo_energy": unit},
        )


def _without_impossible(block: Block, geometry: Geometry, notes: Notes) -> Block:
    """With NaN in place of marks."""
    block = _without_impossible_clusters(block, geometry, notes)
    columns = dict(block.columns)
    for name in [name for name in columns if FIELDS[name].dtype == "float32" and name != "hit_radius"]:
        # A time from any start may happen to be −999, and then has others near it. A z is a mark if its x and y are.
        values = columns[name]
        for mark in [] if name.endswith("_z") else [own for own in _MARKS if (values == own).any()]:
            if (np.abs(values[values != mark] - mark) < _NEAR_MARK).any():
                continue
            notes.add(f"Values of {mark:g} count as unknown, as in {FIELDS[name].short_name}.", kind="mark")
            columns[name] = np.where(values == mark, np.float32("nan"), columns[name])
    for name in columns.keys() & set(TIMES):
        if (is_late := (columns[name] >= 10 * PERIOD) & np.isfinite(columns[name])).any():
            notes.add(
                f"To keep their digits, times from {10 * PERIOD:g} ns on count from the last whole {PERIOD / 1e9:g} s."
            )
            columns[name] = np.fmod(columns[name], PERIOD, out=columns[name].astype(np.float64), where=is_late)
    return replace(block, columns=columns)


def _without_impossible_clusters(block: Block, geometry: Geometry, notes: Notes) -> Block:
    """With NaN for positions far from the calorimeter, and for energies that are not above 0."""
    if geometry.calorimeter is None or not block.columns.keys() >= set(CALORIMETER[:3]):
        return block
    positions, columns = _positions(block), dict(block.columns)
    is_possible = _is_possible(positions, geometry.calorimeter)

    def event_of(wrong: Mask) -> EventName:
        event = np.searchsorted(block.offsets_of("calo"), np.argmax(wrong), side="right") - 1
        return EventName(*(int(columns[name][event]) for name in ("event", "run", "subrun"))).shortened()

    if (wrong := ~is_possible & ~np.isnan(positions).all(axis=1)).any():
        place = ", ".join(f"{value:.6g}" for value in positions[np.argmax(wrong)])
        note = f"Impossible calorimeter hits count as none, such as ({place}) mm in event {event_of(wrong)}."
        notes.add(note, kind="impossible calorimeter hit")
        columns |= {n: np.where(wrong, np.float32("nan"), v) for n, v in columns.items() if FIELDS[n].group == "calo"}
    energy = block.filled("calo_energy")
    if (wrong := is_possible & ((energy <= 0) | np.isinf(energy))).any():
        value = energy[np.argmax(wrong)]
        note = f"Impossible calorimeter energies count as unknown, such as {value:g} MeV in event {event_of(wrong)}."
        notes.add(note, kind="impossible calorimeter energy")
        columns["calo_energy"] = np.where(wrong, np.float32("nan"), columns["calo_energy"])
    return replace(block, columns=columns)
