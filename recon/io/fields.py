"""The quantities that an event file can hold, and the units in which they may come."""

from typing import NamedTuple

_LENGTH = {"mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3, "nm": 1e-6}
_ENERGY = {"MeV": 1.0, "GeV": 1e3, "keV": 1e-3, "eV": 1e-6}
_DEPOSIT = {"keV": 1.0, "eV": 1e-3, "MeV": 1e3, "GeV": 1e6}
FROM_ONE = "from1"
_COUNTING = {"from0": 1.0, FROM_ONE: 1.0}


class Field(NamedTuple):
    name: str  # of the branch in a ROOT file
    help: str
    units: dict[str, float]  # the factor to our own unit, which comes first
    dtype: str = "float32"  # as written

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
        Field("event", "event number", {}, "int64"),
        Field("run", "run number", {}, "int64"),
        Field("hit_module", "module of the straw", _COUNTING, "int16"),
        Field("hit_view", "view within the module", _COUNTING, "int16"),
        Field("hit_straw", "straw within the view", _COUNTING, "int16"),
        Field("hit_radius", "drift radius", _LENGTH),
        *(Field(f"calo_{axis}", f"{axis} of the calorimeter hit", _LENGTH) for axis in "xyz"),
        Field("calo_energy", "energy of the calorimeter hit", _ENERGY),
        Field("hit_amplitude", "energy deposit in the straw", _DEPOSIT),
        Field("hit_along", "position along the wire from its middle", _LENGTH),
        Field("hit_origin", "truth: what made the hit", {}, "int16"),  # ROOT takes an array of bytes for a string
        *(Field(f"hit_mc_{axis}", f"truth: {axis} of the point nearest the wire", _LENGTH) for axis in "xyz"),
        Field("hit_mc_p", "truth: momentum at the hit", _ENERGY),
        *(Field(f"mc_{axis}", f"truth: {axis} on entering the tracker", _LENGTH) for axis in "xyz"),
        *(Field(f"mc_p{axis}", f"truth: p{axis} on entering the tracker", _ENERGY) for axis in "xyz"),
        Field("mc_p0", "truth: momentum when made", _ENERGY),
        Field("event_index", "tells apart events that share a number, where a row is a hit", {}, "int64"),
    )
}
ADDRESS = ("hit_module", "hit_view", "hit_straw")
REQUIRED = (*ADDRESS, "hit_radius")
CALORIMETER = ("calo_x", "calo_y", "calo_z", "calo_energy")
# Together these say which event a row belongs to.
KEYS = ("event_index", "run", "event")
