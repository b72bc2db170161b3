"""Tells values from the marks that stand for none, such as −999, and calorimeter hits from those in another unit."""

from dataclasses import replace

import numpy as np

from recon.base.arrays import Floats, Mask
from recon.base.event_name import EventName
from recon.detector.geometry import Calorimeter, Geometry
from recon.io.block import Block, single
from recon.io.fields import CALORIMETER, FIELDS, PERIOD, TIMES
from recon.io.source import Notes
from recon.tables.errors import ColumnError

# No measurement is this far, in mm, outside the calorimeter.
_MARGIN = 200.0
_MARKS = (-999, -9999, -99999)
_LIKELY_ENERGY = (1.0, 5000.0)


def _positions(block: Block) -> Floats:
    return np.stack([single(block.filled(name)) for name in CALORIMETER[:3]], axis=1)


def _is_possible(positions: Floats, calorimeter: Calorimeter) -> Mask:
    margin = max(_MARGIN, 10 * calorimeter.position_sigma)
    (inner, outer), (front, back) = calorimeter.radius_range, calorimeter.z_range
    radius, z = np.hypot(positions[:, 0], positions[:, 1]), positions[:, 2]
    is_inside = (radius >= inner - margin) & (radius <= outer + margin) & (z >= front - margin) & (z <= back + margin)
    return is_inside & (radius > 0)


def check_clusters(sample: Block, geometry: Geometry, stated: set[str], notes: Notes) -> None:
    missing = [name for name in CALORIMETER[:3] if name not in sample.columns]
    if 0 < len(missing) < 3:
        notes.add(f"It lacks {' and '.join(missing)}, so its calorimeter hits are not used.")
    if missing:
        return
    if (calorimeter := geometry.calorimeter) is None:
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


def without_impossible(block: Block, geometry: Geometry, notes: Notes) -> Block:
    """With NaN in place of marks."""
    block = _without_impossible_clusters(block, geometry, notes)
    columns = dict(block.columns)
    for name in [name for name in columns if FIELDS[name].dtype == "float32" and name != "hit_radius"]:
        is_mark = np.isin(columns[name], _MARKS)
        # A z may happen to be −999. Where it is a mark, so are its x and y.
        if is_mark.any() and not name.endswith("_z"):
            mark = columns[name][is_mark][0]
            notes.add(f"Values of {mark:g} count as unknown, as in {FIELDS[name].short_name}.", kind="mark")
            columns[name] = np.where(is_mark, np.float32("nan"), columns[name])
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
