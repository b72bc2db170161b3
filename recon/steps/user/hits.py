"""What a user's step sees."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recon.base.arrays import Floats, Ints, Mask
from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.records.event import Cluster
from recon.records.helix import Curve, Helix, Line
from recon.settings import Settings


class UserCut(NamedTuple):
    """One value for each hit, or one for the whole event, against its limits."""

    quantity: str
    value: Floats | float
    at_least: float | None
    at_most: float | None
    unit: str
    setting: str


def _read_only(values: np.ndarray) -> Any:
    values.flags.writeable = False
    return values


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Hits:
    """Read-only arrays over all the hits of the event, so a position in them is that hit's index everywhere.

    What the file does not measure is NaN. There is no truth here, and no other program's track.
    """

    module: Ints
    view: Ints
    straw: Ints
    radius: Floats  # drift radius, mm
    time: Floats  # ns
    along: Floats  # measured position along the wire from its middle, mm
    amplitude: Floats  # keV
    kept: Mask  # by the step before this one
    admitted: Mask  # those that can still come onto a track: in the time slice, and not dropped for good
    clusters: tuple[Cluster, ...]  # the calorimeter hits that can be the track's, the most energetic first
    helix: Helix | None  # the best so far
    time_slice: tuple[float, float] | None  # from and to, in ns at z = 0
    geometry: Geometry
    settings: Settings
    gradient: float  # of the field, for `new_helix`
    line: Line | None = None  # with no field: the best so far

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                _read_only(value)

    def __len__(self) -> int:
        return len(self.kept)

    def __repr__(self) -> str:
        return f"<Hits: {np.count_nonzero(self.kept)} of {len(self)} kept>"

    @cached_property
    def index(self) -> Ints:
        return _read_only(np.arange(len(self)))

    @cached_property
    def u(self) -> Floats:
        """Of the wire: x cos(angle) + y sin(angle), mm."""
        return _read_only(self.geometry.wire_u[self.module, self.view, self.straw])

    @cached_property
    def z(self) -> Floats:
        return _read_only(self.geometry.wire_z[self.module, self.view, self.straw])

    @cached_property
    def angle(self) -> Floats:
        return _read_only(self.geometry.angle[self.module, self.view])

    @cached_property
    def half_length(self) -> Floats:
        return _read_only(self.geometry.half_length[self.module, self.view, self.straw])

    @cached_property
    def x(self) -> Floats:
        """Of the place `along` the wire."""
        return _read_only(self._places[:, 0])

    @cached_property
    def y(self) -> Floats:
        return _read_only(self._places[:, 1])

    @cached_property
    def _places(self) -> Floats:
        wires, rows = self.geometry.wires, self.geometry.wire_index(self.module, self.view, self.straw)
        return _read_only(wires.middle[rows] + self.along[:, None] * wires.direction[rows])

    def new_helix(self, x0: float, y0: float, radius: float, phase: float, turn_rate: float) -> Helix:
        """A helix in this detector's field."""
        return Helix(*map(float, (x0, y0, radius, phase, turn_rate)), self.geometry.field, self.gradient)  # type: ignore[call-arg]

    def distance(self, curve: Curve) -> Floats:
        """From each wire to a line, or in u to a helix, mm. Infinite where the curve passes beyond the wire's end."""
        if isinstance(curve, Line):
            near = curve.approach(self.geometry.wire_ends(self.module, self.view, self.straw))
            return np.where(np.abs(near.along) <= self.half_length, np.abs(near.distance), np.inf)
        u, w = curve.project(self.z, self.angle)
        return np.where(np.abs(w) <= self.half_length, np.abs(u - self.u), np.inf)

    def cut(
        self,
        quantity: str,
        value: ArrayLike,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        unit: str = "",
        setting: str = "",
    ) -> UserCut:
        """A cut for the step to return, whose value and limit then stand in the stories.

        With a value for each hit it drops hits, and one whose value is NaN stays. With one value it ends the event.
        `setting` names the parameter that holds the limit, and is needed only if several have that value.
        """
        if not isinstance(quantity, str):
            raise InputError('A cut starts with its name, as in hits.cut("straw", hits.straw, at_most=54)')
        values = np.array(value, float)
        if values.shape not in ((), (len(self),)):
            raise InputError(
                f"The cut on {quantity} needs one value, or one for each of the {len(self)} hits, "
                f"not an array of shape {values.shape}"
            )
        low, high = (None if limit is None else float(limit) for limit in (at_least, at_most))
        if (low is None and high is None) or math.isnan(low or 0) or math.isnan(high or 0):
            raise InputError(f"The cut on {quantity} needs a number as `at_least` or `at_most`")
        return UserCut(quantity, values if values.ndim else float(values), low, high, str(unit), str(setting))
