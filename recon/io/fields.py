"""The quantities that an event file can hold, and the units in which they may come."""

import math
from collections.abc import Container
from typing import NamedTuple

_LENGTH = {"mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3, "nm": 1e-6}
_ENERGY = {"MeV": 1.0, "GeV": 1e3, "keV": 1e-3, "eV": 1e-6}
_DEPOSIT = {"keV": 1.0, "eV": 1e-3, "MeV": 1e3, "GeV": 1e6}
_TIME = {"ns": 1.0, "ps": 1e-3, "us": 1e3, "ms": 1e6, "s": 1e9}
FROM_ONE = "from1"
_COUNTING = {"from0": 1.0, FROM_ONE: 1.0}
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


FIELDS = {
    field.name: field
    for field in (
        Field("event", "event number", {}, "int64", 0),
        Field("run", "run number", {}, "int64", 0),
        Field("subrun", "subrun number", {}, "int64", 0),
        Field("hit_module", "module of the straw", _COUNTING, "int16", 0),
        Field("hit_view", "view within the module", _COUNTING, "int16", 0),
        Field("hit_straw", "straw within the view", _COUNTING, "int16", 0),
        Field("hit_radius", "drift radius", _LENGTH),
        Field("hit_time", "when the drift signal reached the wire", _TIME),
        *(Field(f"calo_{axis}", f"{axis} of the calorimeter hit", _LENGTH) for axis in "xyz"),
        Field("calo_energy", "energy of the calorimeter hit", _ENERGY),
        Field("calo_time", "time of the calorimeter hit", _TIME),
        Field("hit_amplitude", "energy deposit in the straw", _DEPOSIT),
        Field("hit_along", "position along the wire from its middle", _LENGTH),
        Field("hit_origin", "truth: what made the hit", {}, "int16", 0),  # ROOT takes an array of bytes for a string
        Field("hit_mc_track", "truth: the index of the hit's particle, or −1", {}, "int16", -1),
        *(Field(f"hit_mc_{axis}", f"truth: {axis} of the point nearest the wire", _LENGTH) for axis in "xyz"),
        Field("hit_mc_p", "truth: momentum at the hit", _ENERGY),
        *(Field(f"mc_{axis}", f"truth: {axis} on entering the tracker", _LENGTH) for axis in "xyz"),
        *(Field(f"mc_p{axis}", f"truth: p{axis} on entering the tracker", _ENERGY) for axis in "xyz"),
        Field("mc_p0", "truth: momentum when made", _ENERGY),
        Field("mc_charge", "truth: charge", {}),
        Field("mc_time", "truth: time of entering the tracker", _TIME),
        Field("mc_pdg", "truth: the particle's kind, as its PDG code", {}),
        Field("has_all_hits", "0 if only some of the event's hits are stored", {}, "int16", 1),
        Field("nhit", "how far arrays of fixed size are filled", {}, "int64", 0),
        Field("event_index", "tells apart events that share a number, where a row is a hit", {}, "int64", 0),
    )
}
ADDRESS = ("hit_module", "hit_view", "hit_straw")
REQUIRED = (*ADDRESS, "hit_radius")  # though times can take the place of radii
CALORIMETER = ("calo_x", "calo_y", "calo_z", "calo_energy")
CLUSTER = (*CALORIMETER, "calo_time")
PARTICLE = ("mc_x", "mc_y", "mc_z", "mc_px", "mc_py", "mc_pz", "mc_p0", "mc_charge", "mc_time", "mc_pdg")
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
