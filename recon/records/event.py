"""One event: what the detector measured and, kept apart, what a simulation knows."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry


class Origin(IntEnum):
    """What made a hit."""

    UNKNOWN = 0
    SIGNAL = 1
    DELTA_RAY = 2
    PROTON = 3
    NEUTRON = 4
    PHOTON = 5
    DECAY_LOW = 6
    DECAY_HIGH = 7


class CalorimeterHit(NamedTuple):
    """Position in mm and energy in MeV. The energy may be NaN."""

    x: float
    y: float
    z: float
    energy: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth:
    """Simulation truth. NaN marks what a file leaves out. Reconstruction never sees it."""

    origin: Ints  # by hit: an Origin
    hit_position: Floats  # (hits, 3): the signal's point nearest the wire
    hit_momentum: Floats  # by hit: the signal's momentum there
    entry_position: Floats  # (3,): where the signal enters the tracker
    entry_momentum: Floats  # (3,)
    initial_momentum: float  # when it was made

    @property
    def p(self) -> float:
        """Momentum entering the tracker."""
        return float(np.linalg.norm(self.entry_momentum))

    @property
    def is_signal(self) -> Mask:
        return self.origin == Origin.SIGNAL

    @property
    def is_background(self) -> Mask:
        """The signal's own delta rays count as neither signal nor background."""
        return self.origin >= Origin.PROTON


@dataclass(frozen=True, eq=False, kw_only=True)
class Event:
    """The hits of one event. A hit's position in these arrays is its index everywhere."""

    module: Ints
    view: Ints
    straw: Ints
    radius: Floats  # drift radius, mm
    number: int = 1
    run: int = 0
    calorimeter: CalorimeterHit | None = None
    amplitude: Floats | None = None  # energy deposit, keV
    along: Floats | None = None  # measured position along the wire from its middle, mm
    truth: Truth | None = None
    fault: str | None = None  # why the event could not be read, and where; it then has no hits

    def __post_init__(self) -> None:
        # Lists and narrow types are welcome. Addresses that are not whole numbers are left for `fault_in` to name.
        for name in ("module", "view", "straw"):
            values = np.asarray(getattr(self, name))
            is_whole = values.dtype.kind in "iu" or values.size == 0
            object.__setattr__(self, name, values.astype(np.int64, copy=False) if is_whole else values)
        for name in ("radius", "amplitude", "along"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asarray(getattr(self, name), np.float64))

    def __len__(self) -> int:
        return len(self.radius)

    def fault_in(self, geometry: Geometry) -> str | None:
        """Why the event cannot be reconstructed with this geometry at all."""
        if self.fault:
            return self.fault
        for name in ("module", "view", "straw", "amplitude", "along"):
            values = getattr(self, name)
            if values is not None and len(values) != len(self):
                return f"it has {len(self)} radii but {len(values)} values of {name}"
        for name, count in zip(("module", "view", "straw"), geometry.shape, strict=True):
            values = getattr(self, name)
            if values.dtype.kind not in "iu":
                return f"{name} holds {values.dtype} values, not whole numbers"
            if len(values) and not (values.min() >= 0 and values.max() < count):
                hit = int(np.argmax((values < 0) | (values >= count)))
                return f"hit {hit} has {name} {values[hit]}, but {geometry.name} has 0 to {count - 1}"
        return None
