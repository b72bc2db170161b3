"""Every setting of the reconstruction, declared once. The editor, settings files and the docs come from here."""

import dataclasses
import difflib
from dataclasses import dataclass
from functools import cache
from math import radians

from recon._declare import Declaration, Value, declare
from recon.errors import InputError

PRESETS = ("tuned", "paper")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The cuts and switches of the reconstruction. `Settings()` is the `tuned` preset."""

    charge: int = declare("Particle", -1, "Charge of the track: −1 for an electron.", choices=(-1, 1))
    p_min: float = declare("Particle", 94.0, "Lowest momentum sought.", (20, 500), "MeV/c")
    p_max: float = declare("Particle", 114.0, "Highest momentum sought.", (20, 500), "MeV/c")
    pitch_min: float = declare("Particle", radians(41.4), "Smallest angle to the beam sought.", (0.1, 1.4), "rad")
    pitch_max: float = declare("Particle", radians(66.4), "Largest angle to the beam sought.", (0.1, 1.4), "rad")
    use_amplitude: bool = declare("Raw", False, "Drop heavily ionising hits, if the file has amplitudes.")
    amplitude_max: float = declare("Raw", 6.0, "Largest energy deposit kept.", (0, 1000), "keV")
    use_along: bool = declare("Raw", False, "Use the measured position along the wire, if the file has it.")
    along_road: float = declare("Raw", 120.0, "Largest distance along the wire from a helix.", (1, 2000), "mm")
    seeding: str = declare("Search", "stereo", "How seeds are made.", paper="one_view", choices=("stereo", "one_view"))
    min_hits: int = declare("Quality", 12, "Fewest hits on a track.", (6, 100))

    def __post_init__(self) -> None:
        for declaration in self.declarations():
            object.__setattr__(self, declaration.name, declaration.checked(getattr(self, declaration.name)))
        for low, high in (("p_min", "p_max"), ("pitch_min", "pitch_max")):
            if getattr(self, low) >= getattr(self, high):
                raise InputError(
                    f"Setting {low} ({getattr(self, low):g}) must be below {high} ({getattr(self, high):g})"
                )

    @staticmethod
    @cache
    def declarations() -> tuple[Declaration, ...]:
        return tuple(field.metadata["declaration"]._replace(name=field.name) for field in dataclasses.fields(Settings))

    @staticmethod
    def preset(name: str) -> "Settings":
        """`tuned`, or `paper` for the published cuts."""
        if name not in PRESETS:
            raise InputError(f"There is no preset {name!r}; choose {' or '.join(PRESETS)}")
        return Settings().replace(**{item.name: getattr(item, name) for item in Settings.declarations()})

    def replace(self, /, **changes: object) -> "Settings":
        """A copy with these values. A wrong name or value raises InputError."""
        known = self.as_dict()
        for name in changes.keys() - known.keys():
            hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, 1))
            raise InputError(f"There is no setting {name!r}{hint}")
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def as_dict(self) -> dict[str, Value]:
        return {item.name: getattr(self, item.name) for item in self.declarations()}

    def changes_from(self, other: "Settings") -> dict[str, Value]:
        """The values here that differ in `other`."""
        return {name: value for name, value in self.as_dict().items() if value != getattr(other, name)}

    def nearest_preset(self) -> str:
        return min(PRESETS, key=lambda name: len(self.changes_from(Settings.preset(name))))
