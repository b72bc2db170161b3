"""One event: what the detector measured and, kept apart, what a simulation knows."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.base.event_name import EventName
from recon.detector.conditions import uncovered
from recon.detector.geometry import Geometry
from recon.records.other_track import OtherTrack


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


class Cluster(NamedTuple):
    """One of an event's calorimeter hits, with its time in ns. The energy and the time may be NaN."""

    x: float
    y: float
    z: float
    energy: float
    time: float = math.nan


class Particle(NamedTuple):
    """A true particle that is worth finding, as it enters the tracker."""

    position: Floats  # (3,)
    momentum: Floats  # (3,)
    initial_momentum: float = math.nan  # when it was made
    charge: int = 0  # 0 if the file does not say
    time: float = math.nan
    pdg: int = 0  # its kind. A file that gives only a charge means an electron or positron; 0 if it gives neither.

    @property
    def p(self) -> float:
        return float(np.linalg.norm(self.momentum))


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth:
    """Simulation truth. NaN marks what a file leaves out. Reconstruction never sees it.

    Where there are several particles, "the signal" is the first.
    """

    origin: Ints  # by hit: an Origin
    hit_position: Floats  # (hits, 3): the signal's point nearest the wire
    hit_momentum: Floats  # by hit: the signal's momentum there
    entry_position: Floats  # (3,): where the signal enters the tracker
    entry_momentum: Floats  # (3,)
    initial_momentum: float  # when it was made
    particle_list: tuple[Particle, ...] = ()  # only if the file lists its particles; read `particles`
    hit_particle: Ints | None = None  # by hit: an index into `particle_list`, or −1; read `owners`

    @property
    def particles(self) -> tuple[Particle, ...]:
        """Every particle worth finding."""
        if self.particle_list or not np.isfinite(self.entry_momentum).all():
            return self.particle_list
        return (Particle(self.entry_position, self.entry_momentum, self.initial_momentum),)

    @property
    def owners(self) -> Ints:
        """By hit: the index of its particle in `particles`, or −1."""
        return np.where(self.is_signal, 0, -1) if self.hit_particle is None else self.hit_particle

    def of_particle(self, index: int) -> "Truth":
        """The truth in which that particle alone is the signal, and the hits of the others are of unknown origin."""
        if len(self.particles) < 2:
            return self
        particle, is_own = self.particles[index], self.owners == index
        return Truth(
            origin=np.where(self.is_signal & ~is_own, Origin.UNKNOWN, self.origin),
            hit_position=np.where(is_own[:, None], self.hit_position, np.nan),
            hit_momentum=np.where(is_own, self.hit_momentum, np.nan),
            entry_position=particle.position,
            entry_momentum=particle.momentum,
            initial_momentum=particle.initial_momentum,
            particle_list=(particle,),
            hit_particle=np.where(is_own, 0, -1),
        )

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
    radius: Floats = field(default_factory=lambda: np.zeros(0))  # drift radius, mm; NaN where only a time is known
    number: int = 1
    run: int = 0
    subrun: int = 0
    calorimeter: CalorimeterHit | None = None  # of several clusters, the most energetic
    cluster_list: tuple[Cluster, ...] = ()  # only if there are several, or they have times; read `clusters`
    time: Floats | None = None  # when the drift signal reached the wire, ns
    amplitude: Floats | None = None  # energy deposit, keV
    along: Floats | None = None  # measured position along the wire from its middle, mm
    truth: Truth | None = None
    other_tracks: tuple[OtherTrack, ...] = ()  # another program's. Reconstruction never sees them.
    has_all_hits: bool = True  # if not, a straw without a hit is not known to be silent
    fault: str | None = None  # why the event could not be read, and where; it then has no hits
    has_delays: bool = False  # its times already have the channels' delays, as those of Mu2e's ntuples do

    def __post_init__(self) -> None:
        self._unmask()
        # Lists and narrow types are welcome. Addresses that are not whole numbers are left for `fault_in` to name.
        for name in ("module", "view", "straw"):
            values = np.asarray(getattr(self, name))
            is_whole = values.dtype.kind in "iu" or values.size == 0
            object.__setattr__(self, name, values.astype(np.int64, copy=False) if is_whole else values)
        for name in ("radius", "time", "amplitude", "along"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, np.asarray(getattr(self, name), np.float64))
        if self.time is not None and len(self.radius) == 0:
            object.__setattr__(self, "radius", np.full(len(self.time), np.nan))
        if self.calorimeter is None and self.cluster_list:
            largest = max(self.cluster_list, key=lambda cluster: cluster.energy if cluster.energy > 0 else 0)
            object.__setattr__(self, "calorimeter", CalorimeterHit(*largest[:4]))

    def _unmask(self) -> None:
        """A value behind a NumPy mask is not known. A hit with a masked address stays, but measures nothing."""
        names = ("module", "view", "straw", "radius", "time", "amplitude", "along")
        given = {name: values for name in names if (values := getattr(self, name)) is not None}
        if not any(isinstance(values, np.ma.MaskedArray) for values in given.values()):
            return
        hidden = [np.ma.getmaskarray(given[name]) for name in names[:3]]
        for name, values in given.items():
            is_address = name in names[:3]
            values = np.ma.filled(values, 0) if is_address else np.ma.filled(np.ma.asarray(values, float), np.nan)
            for mask in [] if is_address else [own for own in hidden if own.shape == values.shape]:
                values = np.where(mask, np.nan, values)
            object.__setattr__(self, name, values)

    def __repr__(self) -> str:
        return f"<Event {EventName.of(self).shortened()}: {len(self):,} hits>"

    def __len__(self) -> int:
        return len(self.radius)

    @property
    def clusters(self) -> tuple[Cluster, ...]:
        """Every calorimeter hit."""
        return self.cluster_list or (() if self.calorimeter is None else (Cluster(*self.calorimeter),))

    @property
    def is_timed(self) -> bool:
        """Whether the hits give times in place of radii, so that the radii must follow from a fit."""
        return self.time is not None and len(self) > 0 and bool(np.isnan(self.radius).all())

    def wires_in(self, geometry: Geometry) -> Ints:
        """By hit: its row of `geometry.wires`, or −1."""
        return geometry.wire_index(self.module, self.view, self.straw)

    def times_in(self, geometry: Geometry) -> Floats:
        """By hit: its time with its wire's offset added, as reconstruction takes it; NaN if there are no times."""
        if self.time is None:
            return np.full(len(self), np.nan)
        return self.time + geometry.for_run(self.run, self.subrun).wires.time_offset[self.wires_in(geometry)]

    def as_measured(self) -> "Event":
        """Without truth and without other programs' tracks: all that reconstruction may see."""
        bare = object.__new__(Event)
        vars(bare).update(vars(self), truth=None, other_tracks=())
        return bare

    def fault_in(self, geometry: Geometry) -> str | None:
        """Why the event cannot be reconstructed with this geometry at all."""
        if self.fault:
            return self.fault
        for name in ("module", "view", "straw", "time", "amplitude", "along"):
            values = getattr(self, name)
            if values is not None and len(values) != len(self.radius):
                return f"it has {len(self)} radii but {len(values)} values of {name}"
        for name, count in zip(("module", "view", "straw"), geometry.shape, strict=True):
            values = getattr(self, name)
            if values.dtype.kind not in "iu":
                return f"{name} holds {values.dtype} values, not whole numbers"
            unsigned = values.view(np.uint64)  # a negative one is then huge
            if len(values) and unsigned.item(unsigned.argmax()) >= count:
                hit = int(np.argmax((values < 0) | (values >= count)))
                return f"hit {hit} has {name} {values[hit]}, but {geometry.name} has 0 to {count - 1}"
        if geometry.wire_u.size > len(geometry.wires) and (lacking := self.wires_in(geometry) < 0).any():
            hit = int(lacking.argmax())
            address = geometry.address(self.module[hit], self.view[hit], self.straw[hit])
            return f"hit {hit} is on {address}, and {geometry.name} has no such wire"
        return uncovered(geometry.conditions, self.run, self.subrun)
