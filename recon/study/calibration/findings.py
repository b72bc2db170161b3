"""What a calibration found, and what it could not, in sentences."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from recon.base.arrays import Floats
from recon.base.text import counted
from recon.detector.geometry import Geometry
from recon.study.calibration.corrections import Corrections
from recon.study.calibration.faults import chamber_name, wire_name, with_error
from recon.study.calibration.solve import FEWEST_TRACKS, TRACKS_FOR_DRIFT, Problem, Solution

_MOST_NAMED = 8


def findings(found: Corrections, problem: Problem, solution: Solution | None, as_tables: bool) -> Iterator[str]:
    """`problem` and `solution` are those of the last round."""
    geometry = found.geometry
    yield from _of_wires(found)
    if solution is None and problem.is_timed and geometry.drift is None:
        yield f"Too few tracks: a drift relation needs at least {TRACKS_FOR_DRIFT}. No time or place is changed."
        return
    yield from _too_few(found, problem)
    if solution is None:
        return
    if problem.is_timed:
        yield _of_chambers("Time offsets", found.late[:, None], solution.late.error[:, None], "ns", geometry)
        yield _of_trigger(found, as_tables)
    if drift := found.drift:
        speed = drift.radii[-1] / drift.times[-1]
        yield (
            f"Drift: {drift.radii[-1]:g} mm take {drift.times[-1]:.1f} ns, which is {1e3 * speed:.1f} µm/ns on "
            f"average. The resolution is {drift.time_sigma:.1f} ns, or {drift.time_sigma * speed:.2f} mm."
        )
    elif solution.drift_change:
        yield f"Drift times differ from the relation by {solution.drift_change:+.0%}. Only a .toml file can mend that."
    elif found.sigma:
        yield f"The resolution is {found.sigma:.2f} mm."
    yield _of_chambers("Shifts", found.shift, solution.shift.error, "mm", geometry)
    held = ["the delay that all chambers share"] * (problem.is_timed and not found.trigger)
    held += ["shifts along the wires", "a common shift, turn, shear or stretch of the chambers that tracks join"]
    for axis, words in enumerate(("across", "in depth")):
        if count := np.count_nonzero(problem.has_enough & np.isinf(solution.shift.error[:, axis])):
            held.append(f"the shift {words} of {counted(int(count), 'chamber')}")
    yield f"Held at nominal, since tracks cannot measure them: {'; '.join(held)}. No chamber is turned."


def _of_wires(found: Corrections) -> Iterator[str]:
    geometry, is_dead = found.geometry, found.has_no_live_wire
    listed: list[tuple[str, list[int], Callable[[int], str]]] = [
        ("dead chamber", np.flatnonzero(is_dead).tolist(), partial(chamber_name, geometry)),
        (
            "dead wire",
            np.flatnonzero(found.dead & ~is_dead[geometry.wires.chamber]).tolist(),
            partial(wire_name, geometry),
        ),
        ("noisy wire", np.flatnonzero(found.noisy).tolist(), partial(wire_name, geometry)),
    ]
    for word, chosen, name in listed:
        more = f"; and {len(chosen) - _MOST_NAMED:,} more" * (len(chosen) > _MOST_NAMED)
        yield from [f"{counted(len(chosen), word)}: {'; '.join(map(name, chosen[:_MOST_NAMED]))}{more}."] * bool(chosen)
    if not (found.dead | found.noisy).any():
        yield "No wire is found to be dead or noisy."


def _too_few(found: Corrections, problem: Problem) -> Iterator[str]:
    wires, tracks = found.geometry.wires, len(problem.starts)
    is_live = np.bincount(wires.chamber, ~wires.is_masked & ~found.dead & ~found.noisy) > 0
    if not (lacking := np.count_nonzero(is_live & ~problem.has_enough)):
        return
    # The share of the tracks that crosses a poorly lit chamber. With hardly any, a track is taken to cross three.
    seen = problem.tracks_in[is_live]
    share = max(np.quantile(seen, 0.1), 0.5 * seen.mean()) / tracks if tracks >= 5 else min(1.5 / len(seen), 1)
    needed = float(f"{max(1.5 * FEWEST_TRACKS / max(share, 1e-3), 2 * tracks):.2g}")
    yield (
        f"Too few tracks for {lacking:,} of {counted(len(seen), 'live chamber')}, which are left as they were. "
        f"Each needs {FEWEST_TRACKS}, and so the run about {needed:,.0f}."
    )


def _of_trigger(found: Corrections, as_tables: bool) -> str:
    if (trigger := found.trigger) is None:
        return "The events share no trigger time."
    unsaved = " The tables cannot hold it: see the setting trigger_time_known." * as_tables
    return f"The events share a trigger time of {trigger.time:,.1f} ns, to within {trigger.sigma:.1f} ns.{unsaved}"


def _of_chambers(what: str, values: Floats, errors: Floats, unit: str, geometry: Geometry) -> str:
    if not values.any():
        return f"{what}: no chamber is found to need one."
    chamber, axis = divmod(int(np.abs(values).argmax()), values.shape[1])
    how = ("late" if values[chamber, axis] > 0 else "early") if unit == "ns" else ("off across", "off in depth")[axis]
    size = with_error(abs(values[chamber, axis]), errors[chamber, axis])
    worst, count = f"{chamber_name(geometry, chamber)} is {size} {unit} {how}", np.count_nonzero(values.any(axis=1))
    if count == 1:
        return f"{what}: {worst}."
    return f"{what} for {count:,} chambers, of {np.sqrt(np.mean(values[values != 0] ** 2)):,.2f} {unit} rms; {worst}."
