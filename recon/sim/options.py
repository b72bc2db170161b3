"""What to simulate, and the count of what the preselection let through."""

import dataclasses
import math
import numbers
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from recon.base.errors import InputError
from recon.detector.conditions import in_words, uncovered
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import with_conditions, with_field

GUNS = ("electron", "positron")
# Particles that can pass for a conversion, with their usual momenta in MeV/c.
IMITATORS = {"muon": (100.0, 112.0), "upstream": (98.0, 108.0), "reflected": (98.0, 108.0)}
SIGNALS = ("conversion", "dio", *GUNS, "pair", *IMITATORS, "cosmic", "none")
CONVERSION_MOMENTUM = 104.97
MOST_MUONS = 20
_PULSES_IN_SUBRUN = 100

# The limits of each option, and the words for it in a message.
LIMITS = {
    "background": (0.0, 100.0, "The background scale", ""),
    "momentum": (10.0, 500.0, "The gun's momentum", " MeV/c"),
    "pitch": (math.radians(5), math.radians(85), "The gun's pitch", "°"),
    "dio_above": (85.0, 104.9, "The lowest momentum of decays in orbit", " MeV/c"),
    "straw_efficiency": (0.0, 1.0, "The straw efficiency", ""),
    "along_sigma": (0.0, 1000.0, "The resolution along the wire", " mm"),
}


@dataclass(frozen=True)
class Preselection:
    """The signal particles generated, and those left after each of the paper's cuts on true values."""

    generated: int = 0
    calorimeter: int = 0
    pitch: int = 0
    hits: int = 0

    def __add__(self, other: "Preselection") -> "Preselection":
        return Preselection(**{name: count + getattr(other, name) for name, count in vars(self).items()})


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """The options of a simulated run. With the geometry, they decide every event."""

    seed: int = 1
    signal: str = "conversion"  # one of SIGNALS
    background: float = 1.0  # 1 is 300 hits an event, 3,500 in a whole pulse, or noise on a wire in 1,000
    momentum: tuple[float, float] | None = None  # drawn flat; None is a conversion's, or that of IMITATORS
    pitch: tuple[float, float] | None = None  # a gun given these fires at the tracker's entrance, not in the target
    dio_above: float = 100.0
    straw_efficiency: float = 1.0
    along_sigma: float = 20.0
    preselect: bool = True
    count_generated: bool = False  # each index is one generated particle, which may leave no event
    radii: bool = False  # one time slice with drift radii, even where the geometry has a drift model
    muons: int = 1  # cosmic ones in an event
    run: int = 0  # the events' run, which chooses among conditions

    def __post_init__(self) -> None:
        for name, words, highest, limit in (
            ("seed", "The seed", 2**63 - 1, "2^63 − 1"),
            ("run", "The run", 2**31 - 1, "2^31 − 1"),
            ("muons", "The number of muons", MOST_MUONS, MOST_MUONS),
        ):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 0 <= int(value) <= highest:
                raise InputError(f"{words} must be a whole number from 0 to {limit}, not {value!r}")
            object.__setattr__(self, name, int(value))
        if self.signal not in SIGNALS:
            raise InputError(f"The signal must be one of {', '.join(SIGNALS)}, not {self.signal!r}")
        for name in ("background", "dio_above", "straw_efficiency", "along_sigma"):
            object.__setattr__(self, name, _checked(name, getattr(self, name)))
        for name in ("momentum", "pitch"):
            if getattr(self, name) is not None:
                if self.signal not in (*GUNS, *IMITATORS):
                    raise InputError(
                        f"Only a gun ({', '.join([*GUNS, *IMITATORS])}) has a {name} to set; "
                        f"the signal is {self.signal}"
                    )
                object.__setattr__(self, name, _checked_range(name, getattr(self, name)))
        if self.signal == "none" and (self.count_generated or not self.preselect):
            raise InputError("With no signal there are no generated particles to count or to preselect")
        if self.signal == "cosmic" and (self.count_generated or not self.preselect):
            raise InputError("Cosmic muons have no preselection to count or to switch off")
        if self.signal != "cosmic" and self.muons != 1:
            raise InputError(f"Only cosmic events have a number of muons to set; the signal is {self.signal}")

    def has_times(self, geometry: Geometry) -> bool:
        return geometry.drift is not None and not self.radii

    def makes_pulses(self, geometry: Geometry) -> bool:
        """Whether its events are whole pulses, with times."""
        return self.has_times(geometry) and self.signal != "cosmic"

    def subrun(self, geometry: Geometry, index: int) -> int:
        return index // _PULSES_IN_SUBRUN if self.makes_pulses(geometry) else 0

    def as_built(self, geometry: Geometry, index: int) -> Geometry:
        """The detector under the conditions of that event."""
        subrun = self.subrun(geometry, index)
        if fault := uncovered(geometry.conditions, self.run, subrun):
            raise InputError(f"Cannot simulate: {fault}. Choose the run.")
        built = geometry.for_run(self.run, subrun)
        if self.signal not in ("cosmic", "none") and (shift := _usual_shift(built)) > 0.4 * built.straw.radius:
            raise InputError(
                f"Cannot simulate helices among wires that are typically {shift:.1f} mm from their places: it follows "
                f"shifts to first order, up to {0.4 * built.straw.radius:.1f} mm. Cosmic muons follow any."
            )
        return built

    def recorded(self, geometry: Geometry) -> Geometry:
        """The detector that its file names: like raw data, without conditions; for cosmic muons, with no field."""
        geometry = with_conditions(geometry, ()) if geometry.conditions else geometry
        return with_field(geometry, "off") if self.signal == "cosmic" and geometry.has_field else geometry

    def check(self, geometry: Geometry) -> None:
        """Refuses what this geometry would have to ignore."""
        self.as_built(geometry, 0)
        parts = {"field": geometry.has_field, "target": geometry.target, "calorimeter": geometry.calorimeter}
        if self.signal != "cosmic" and (lacking := [name for name, part in parts.items() if not part]):
            named = " or ".join(filter(None, [", ".join(lacking[:-1]), lacking[-1]]))
            raise InputError(
                f"{geometry.name} has no {named}, which the signal {self.signal} needs. "
                "The signal cosmic suits any detector."
            )
        if geometry.drift and self.along_sigma != Simulation.along_sigma:
            raise InputError(
                f"In {geometry.name} the resolution along the wire follows the amplitude. "
                "Change drift.along_sigmas in a geometry file instead."
            )

    def metadata(self, counts: Preselection, geometry: Geometry | None = None) -> dict[str, Any]:
        """What an event file records of the run that made it."""
        recorded: dict[str, Any] = {"simulation": dataclasses.asdict(self)}
        if geometry and geometry.conditions:
            recorded["conditions"] = in_words(geometry.conditions)
        if self.preselect and self.signal not in (*IMITATORS, "cosmic", "none"):  # The cuts are then the paper's.
            recorded["preselection"] = dataclasses.asdict(counts)
        return recorded


def _checked(name: str, value: Any) -> float:
    low, high, words, unit = LIMITS[name]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{words} must be a number, not {value!r}")
    if not low <= float(value) <= high:
        low, high, value = (math.degrees(x) if unit == "°" else x for x in (low, high, float(value)))
        raise InputError(f"{words} must be from {low:g} to {high:g}{unit}, not {value:g}")
    return float(value)


def _checked_range(name: str, value: Any) -> tuple[float, float]:
    """One value stands for a range of no width."""
    ends = [_checked(name, end) for end in (value if isinstance(value, tuple | list) else [value])]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"{LIMITS[name][2]} must be one value, or the lowest and then the highest")
    return ends[0], ends[-1]


@lru_cache(maxsize=8)
def _usual_shift(built: Geometry) -> float:
    """Across the wires, from the design."""
    wires, design = built.wires, built.design.wires
    return float(np.median(np.linalg.norm(np.cross(wires.middle - design.middle, design.direction), axis=1)))
