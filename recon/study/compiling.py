"""Shares the first start's compiling with a second process.

The compiler uses one core. So at the first kernel that is not in the cache, a child starts on the kernels that will
be needed last. Each kernel is locked while it compiles, and the two take each other's work from the cache.
"""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numba.core import event as numba_events

from recon.base.child import Child
from recon.base.jit import KERNELS
from recon.base.kernel_cache import why_unwritable
from recon.base.units import MOMENTUM_PER_MM_TESLA
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.records.event import Event
from recon.records.helix import Helix, Trajectory
from recon.records.hypothesis import assumed_by
from recon.records.overrides import Overrides
from recon.records.status import Stage
from recon.settings import Settings
from recon.sim import Simulation
from recon.sim.chunk import prepare
from recon.study.batch import available_cores

# Called with the kernels that are ready and the number that there are. An event needs most of them, but not all.
Progress = Callable[[int, int], object]

_MADE_UP_MOMENTUM = 100.0


def compiling_engine(
    geometry: Geometry | None = None,
    settings: Settings | None = None,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> AbstractContextManager[None]:
    """Wrap the first reconstruction in this. While all is cached it starts no process and reports no progress."""
    return compiling("recon.kernels", partial(fit_made_up_track, geometry, settings), jobs, progress)


def prepare_simulator(
    simulation: Simulation, geometry: Geometry, *, jobs: int | None = None, progress: Progress | None = None
) -> None:
    """Do on all cores what the first event would wait for: the compiling, and the background's pilot run."""
    with compiling("recon.sim", partial(prepare, simulation, geometry, signal=False), jobs, progress):
        prepare(simulation, geometry, threads=min(jobs or available_cores(), available_cores()))


@contextmanager
def compiling(package: str, job: Callable[[], object], jobs: int | None, progress: Progress | None) -> Iterator[None]:
    """If a kernel of the package must be compiled inside the block, a child runs `job` until the block ends."""
    with ExitStack() as stack:

        def start_child() -> None:
            if min(jobs or available_cores(), available_cores()) > 1 and not why_unwritable():
                with suppress(OSError):
                    # Whatever goes wrong in it costs only time, so it is not heard.
                    stack.enter_context(Child(job, is_quiet=True)).tell()

        with numba_events.install_listener("numba:compile", _Misses(package, start_child, progress)):
            yield


def kernels_ready(package: str = "recon.kernels") -> tuple[int, int]:
    """Of the package's imported kernels, how many are compiled, here or in the cache, and how many there are."""
    ours = [(kernel, cache) for kernel, cache in KERNELS if cache.module.startswith(package)]
    return sum(bool(kernel.overloads) or bool(cache.files()) for kernel, cache in ours), len(ours)


class _Misses(numba_events.Listener):
    """numba tells it of each function that it compiles, and of none that it loads."""

    def __init__(self, package: str, on_first: Callable[[], None], progress: Progress | None) -> None:
        self._package, self._waiting, self._progress, self._pid = package, [on_first], progress, os.getpid()

    def on_start(self, event: Any) -> None:
        is_ours = any(
            kernel is event.data["dispatcher"] and cache.module.startswith(self._package) for kernel, cache in KERNELS
        )
        if is_ours and os.getpid() == self._pid:  # not in a forked worker
            while self._waiting:
                self._waiting.pop()()
            if self._progress:
                self._progress(*kernels_ready(self._package))

    def on_end(self, event: Any) -> None:
        pass


def made_up_track(geometry: Geometry, charge: int) -> tuple[Event, Helix]:
    """A helix from the axis to the middle straws, and the exact hits that it leaves."""
    radius, bending = sum(geometry.u_range) / 4, _MADE_UP_MOMENTUM / (MOMENTUM_PER_MM_TESLA * geometry.field)
    helix = Helix(radius, 0.0, radius, 0.0, -charge / math.sqrt(max(bending**2 - radius**2, 1.0)), geometry.field)
    angle = geometry.angle[:, :, None]
    u, w = helix.project(geometry.wire_z, angle)
    distance = np.abs(u - geometry.wire_u) * np.cos(helix.inclination(geometry.wire_z, angle))
    module, view, straw = hit = np.nonzero((distance < geometry.straw.radius) & (np.abs(w) < geometry.half_length))
    return Event(module=module, view=view, straw=straw, radius=distance[hit]), helix


def _fit_made_up_line(geometry: Geometry, settings: Settings) -> None:
    """Calls the kernels that follow the search for roads. What they find does not matter."""
    from recon.kernels.lines.fit import LINE
    from recon.steps.context import Context
    from recon.steps.line_search import LineSearch

    module, view, straw = (part[:2] for part in geometry.wires.address)
    event, usable = Event(module=module, view=view, straw=straw, radius=np.ones(2)), np.ones(2, bool)
    search = LineSearch(Context(event, geometry, settings, Overrides(), False))
    search.roads, search.road_sides = np.zeros(1, LINE), np.zeros((1, 2), np.int64)
    with np.errstate(all="ignore"):
        search.choose_sides(usable)


def fit_made_up_track(geometry: Geometry | None, settings: Settings | None) -> None:
    """Calls the fit's kernels with no search before them, those that an event needs last as early as can be."""
    from recon.kernels.fitting.choices import CENTRE, UNUSED
    from recon.kernels.fitting.straws import Offer
    from recon.steps.context import Context
    from recon.steps.fit.fitter import Fitter
    from recon.steps.fit.track_fit import Chains, Choices, weigh_choices
    from recon.steps.pipeline import STEPS
    from recon.steps.step import NO_CLOCK, Attempt

    geometry, settings = geometry or load_geometry(), settings or Settings.preset("tuned")
    if not geometry.has_field:
        return _fit_made_up_line(geometry, settings)
    event, helix = made_up_track(geometry, settings.turning)
    context = Context(event, geometry, settings, Overrides(), True)
    z = np.unique(context.rows["z"])
    found = Attempt(context).fork(
        helix=(helix.x0, helix.y0, helix.radius, 0.0, helix.turn_rate),
        trajectory=Trajectory(z, helix.states(z), settings.turning, geometry.field),
    )
    with np.errstate(all="ignore"):
        fitter = Fitter(context, assumed_by(settings, settings.turning))
        nodes = fitter.nodes_on_path(z, helix.states(z), Offer(found.kept, found.kept, np.ones(len(found.kept))))
        sides = np.where(nodes["row"] < 0, UNUSED, CENTRE)[None]
        if len(nodes):
            weigh_choices(fitter, Chains(fitter, nodes, NO_CLOCK), Choices(sides, sides[0], 0))
        for step in reversed(STEPS):
            if step.name in (Stage.DAF, Stage.KALMAN):
                step.run(found.fork())
