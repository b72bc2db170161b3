"""What a calibration changes in a detector, as a geometry file or as Mu2e's conditions tables."""

import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w

from recon.base.arrays import Floats, Mask
from recon.detector.conditions import ConditionsTable, Tables, panel_frames, values_of
from recon.detector.conditions_file import conditions_copy, conditions_text
from recon.detector.drift import Drift
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import FORMAT, brief_text, parse_geometry
from recon.detector.wires import WireStatus
from recon.study.calibration.solve import Trigger


@dataclass(frozen=True, eq=False, kw_only=True)
class Corrections:
    """To `geometry`, which is as built for one run."""

    geometry: Geometry
    late: Floats  # by chamber, ns
    shift: Floats  # (chambers, 2): across and in depth, mm
    dead: Mask  # by wire
    noisy: Mask
    drift: Drift | None = None  # a new relation, with its `time_sigma`
    sigma: float | None = None  # a new resolution, mm
    trigger: Trigger | None = None

    @staticmethod
    def none(geometry: Geometry) -> "Corrections":
        chambers, nothing = geometry.wires.chamber[-1] + 1, np.zeros(len(geometry.wires), bool)
        return Corrections(
            geometry=geometry, late=np.zeros(chambers), shift=np.zeros((chambers, 2)), dead=nothing, noisy=nothing
        )

    @property
    def has_no_live_wire(self) -> Mask:
        """By chamber, for those that these corrections find dead."""
        wires = self.geometry.wires
        live, dead = (
            np.bincount(wires.chamber, own) for own in (~self.dead & ~self.noisy & ~wires.is_masked, self.dead)
        )
        return np.asarray((live == 0) & (dead > 0))

    def written(self, as_tables: bool) -> tuple[str, Geometry]:
        """The text of the file, and the detector that it gives."""
        values = tomllib.loads(self.geometry.source) | {"format": FORMAT}
        if not as_tables:
            text = brief_text(self._in_file(values))
            return text, parse_geometry(text, "the calibrated geometry")
        tables = self._tables()
        source = tomli_w.dumps(values | {"conditions": conditions_copy(tables)})
        return conditions_text(tables), parse_geometry(source, "the calibrated geometry")

    def _moves(self) -> Floats:
        """By chamber: x, y and z."""
        geometry = self.geometry
        first = np.flatnonzero(np.diff(geometry.wires.chamber, prepend=-1))
        return np.asarray(np.einsum("ij,ijk->ik", self.shift, geometry.frames[geometry.wire_group[first], :2]))

    def _addresses(self, chosen: Mask) -> list[list[int]]:
        """A dead chamber stands for its wires."""
        wires = self.geometry.wires
        is_whole = self.has_no_live_wire[wires.chamber] & self.dead
        listed = zip(np.column_stack(wires.address)[chosen].tolist(), is_whole[chosen], strict=True)
        return list(map(list, dict.fromkeys(tuple(address[: 2 if whole else 3]) for address, whole in listed)))

    def _in_file(self, values: dict[str, Any]) -> dict[str, Any]:
        # A hot wire is masked, since most of its hits are false; `noisy` keeps the cause.
        for key, chosen in (("dead", self.dead | self.noisy), ("noisy", self.noisy)):
            if chosen.any():
                values[key] = values.get(key, []) + self._addresses(chosen)
        wires, totals = self.geometry.wires, dict[tuple[int, int], Floats]()
        first = np.flatnonzero(np.diff(wires.chamber, prepend=-1))
        changes = [
            ((own["module"], own["view"]), [own.get("time_offset", 0), *own.get("shift", [0] * 3)])
            for own in values.pop("chambers", [])
        ]
        addresses = zip(wires.module[first].tolist(), wires.view[first].tolist(), strict=True)
        for address, change in (*zip(addresses, np.column_stack([-self.late, self._moves()]), strict=True), *changes):
            totals[address] = totals.get(address, 0) + np.array(change)
        chambers = [
            {
                "module": module,
                "view": view,
                "time_offset": round(float(total[0]), 2) + 0.0,
                "shift": (total[1:].round(3) + 0.0).tolist(),
            }
            for (module, view), total in totals.items()
            if total.any()
        ]
        if self.drift is not None:
            relation = {"radii": self.drift.radii.round(4).tolist(), "times": self.drift.times.round(2).tolist()}
            values["drift"] = values.get("drift", {}) | relation | {"time_sigma": round(self.drift.time_sigma, 2)}
        if self.sigma is not None:
            values["straws"] = values.get("straws", {}) | {"drift_sigma": round(self.sigma, 3)}
        if self.trigger is not None and not self.geometry.has_field:
            trigger = {"trigger_time": round(self.trigger.time, 2), "trigger_sigma": round(self.trigger.sigma, 2)}
            values["settings"] = values.get("settings", {}) | {"trigger_time_known": True} | trigger
        return values | ({"chambers": chambers} if chambers else {})

    def _tables(self) -> Tables:
        """All that the geometry has for this run, with the corrections added, so that they take its tables' place."""
        given, wires = self.geometry.applied, self.geometry.wires
        axes = panel_frames(self.geometry.design.wires)[1].reshape(-1, 3, 3)
        in_panel = np.column_stack([np.einsum("ijk,ik->ij", axes, self._moves()).round(4), np.zeros((len(axes), 3))])
        is_dead = self.has_no_live_wire
        changes = {
            "TrkAlignPanel": in_panel,
            "TrkDelayPanel": -self.late.round(2),
            "TrkPanelStatus": is_dead * WireStatus.Disabled,
            "TrkStrawStatusLong": (self.dead & ~is_dead[wires.chamber]) * WireStatus.Disabled,
            "TrkStrawStatusShort": self.noisy * WireStatus.Noise,
        }
        values = {table.name: table.values for table in given}
        runs = {table.name: [table.runs] for table in given}
        for name, change in changes.items():
            before = values_of(given, name)
            values[name] = before.reshape(-1, before.shape[-1]) + change.reshape(-1, before.shape[-1])
        return tuple(ConditionsTable(name, own, "the calibration", *runs.get(name, ())) for name, own in values.items())
