"""The quantities that an event file can hold, and the units in which they may come."""

import math
from collections.abc import Container
from typing import NamedTuple

from recon.tables.names import ENERGY, LENGTH, TIME

_DEPOSIT = {"keV": 1.0, "eV": 1e-3, "MeV": 1e3, "GeV": 1e6}
FROM_ONE = "from1"
_COUNTING = {"from0": 1.0, FROM_ONE: 1.0}
# Mu2e's own ways stand among the units, since a user states them alike. `mu2e/conventions.py` says what they mean.
_STRAWS, _ALONG = _COUNTING | {"sid": 1.0}, LENGTH | {"wdist": 1.0}
# A double holds a time of ten such periods, in ns, to 2 ps. A later one counts from the start of its period.
PERIOD = 1e12
LISTS = ("calo", "mc")  # the groups that may have one value an event, or a list


class Field(NamedTuple):
    name: str  # of the branch in a ROOT file
    help: str
    units: dict[str, float]  # the factor to our own unit, which comes first
    dtype: str = "float32"  # as written
    gap: float = math.nan  # stands for it in an event that lacks it

    @property
    def group(self) -> str:
        """What it has a value for: each "hit", cluster ("calo") or true particle ("mc"), or the "event"."""
        start = self.name.partition("_")[0]
        return start if start in ("hit", *LISTS) else "event"

    @property
    def per_hit(self) -> bool:
        return self.name.startswith("hit_")

    @property
    def is_truth(self) -> bool:
        return "mc_" in self.name or self.name == "hit_origin"

    @property
    def short_name(self) -> str:
        """The name in a text table and in options."""
        return self.name if self.name.startswith("hit_mc_") else self.name.removeprefix("hit_")

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.name, self.short_name, self.name.replace("hit_", "hits_")


FIELDS = {
    field.name: field
    for field in (
        Field("event", "event number", {}, "int64", 0),
        Field("run", "run number", {}, "int64", 0),
        Field("subrun", "subrun number", {}, "int64", 0),
        Field("hit_module", "module of the straw", _COUNTING, "int16", 0),
        Field("hit_view", "view within the module", _COUNTING, "int16", 0),
        Field("hit_straw", "straw within the view", _STRAWS, "int16", 0),
        Field("hit_plane", "Mu2e's plane, beside which the view is a panel", _COUNTING, "int16", 0),
        Field("hit_radius", "drift radius", LENGTH),
        Field("hit_time", "when the drift signal reached the wire", TIME),
        *(Field(f"calo_{axis}", f"{axis} of the calorimeter hit", LENGTH) for axis in "xyz"),
        Field("calo_energy", "energy of the calorimeter hit", ENERGY),
        Field("calo_time", "time of the calorimeter hit", TIME),
        Field("hit_amplitude", "energy deposit in the straw", _DEPOSIT),
        Field("hit_along", "position along the wire from its middle", _ALONG),
        Field("hit_origin", "truth: what made the hit", {}, "int16", 0),  # ROOT takes an array of bytes for a string
        Field("hit_mc_track", "truth: the index of the hit's particle, or −1", {}, "int16", -1),
        *(Field(f"hit_mc_{axis}", f"truth: {axis} of the point nearest the wire", LENGTH) for axis in "xyz"),
        Field("hit_mc_p", "truth: momentum at the hit", ENERGY),
        *(Field(f"mc_{axis}", f"truth: {axis} on entering the tracker", LENGTH) for axis in "xyz"),
        *(Field(f"mc_p{axis}", f"truth: p{axis} on entering the tracker", ENERGY) for axis in "xyz"),
        Field("mc_p0", "truth: momentum when made", ENERGY),
        Field("mc_charge", "truth: charge", {}),
        Field("mc_time", "truth: time of entering the tracker", TIME),
        Field("mc_pdg", "truth: the particle's kind, as its PDG code", {}),
        Field("has_all_hits", "0 if only some of the event's hits are stored", {}, "int16", 1),
        Field("has_delays", "1 if the channels' delays are already added to the times", {}, "int16", 0),
        Field("nhit", "how far arrays of fixed size are filled", {}, "int64", 0),
        Field("event_index", "tells apart events that share a number, where a row is a hit", {}, "int64", 0),
    )
}
ADDRESS = ("hit_module", "hit_view", "hit_straw")
REQUIRED = (*ADDRESS, "hit_radius")  # though times can take the place of radii
CALORIMETER = ("calo_x", "calo_y", "calo_z", "calo_energy")
CLUSTER = (*CALORIMETER, "calo_time")
PARTICLE = ("mc_x", "mc_y", "mc_z", "mc_px", "mc_py", "mc_pz", "mc_p0", "mc_charge", "mc_time", "mc_pdg")
TIMES = ("hit_time", "calo_time", "mc_time")
IDENTITY = ("run", "subrun", "event")
# Together these say which event a row belongs to.
KEYS = ("event_index", *IDENTITY)


def measurement(given: Container[str]) -> str:
    """What the hits of a file with these fields measure: a radius or, failing that, a time."""
    return "hit_time" if "hit_time" in given and "hit_radius" not in given else "hit_radius"


def needed(given: Container[str]) -> tuple[str, ...]:
    """The fields without which a file that has these cannot be read."""
    return (*ADDRESS, measurement(given))


def count_needed(given: Container[str]) -> int:
    return sum(name in given for name in needed(given))
