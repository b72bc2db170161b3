"""The three steps from hits to a straight track: a road through the wires, the sides, and the fit with its cuts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.base.units import LIGHT_SPEED
from recon.kernels.fitting.choices import UNUSED
from recon.kernels.fitting.drift import radii_after
from recon.kernels.lines.fit import fit_line
from recon.records.helix import Line
from recon.records.reasons import Bound, Check, Reason
from recon.records.status import LINE, ROAD, SIDES, Status
from recon.records.track import Assignment, FilterPass, Residuals, States, Track
from recon.steps.fit.timing import HOW_RADIUS_CAME, OUT_OF_TIME, DriftTimes
from recon.steps.line_search import Fitted, LineSearch
from recon.steps.step import Attempt, Cut, Outcome, Step, because

_SIDES = {-1: "on the down side", 0: "at the wire", 1: "on the up side"}
# Two lines differ if they pass a wire on opposite sides, so many of its errors apart.
_APART = 3.0
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def find_road(attempt: Attempt) -> Outcome:
    context, usable = attempt.context, attempt.kept
    attempt.lines = search = LineSearch(context)
    search.find_roads(usable)
    limit, bounds = context.settings.road_seeds_max, []
    if search.seeds > limit:
        bounds.append(Bound("road_seeds_max", limit, "pairs of hits"))
    kept = (search.road_sides != UNUSED).any(axis=0) if len(search.roads) else np.zeros(len(usable), bool)
    most = np.count_nonzero(search.road_sides[0] != UNUSED) if len(search.roads) else search.most_hits
    status = Status.ROAD_SEARCH_BOUND if bounds else Status.NO_ROAD
    outcome = Outcome(
        kept=kept | (context.forced & usable),
        reasons=lambda: [because(usable, "no road holds enough hits", setting="line_hits_min")],
        cuts=((context.at_least("hits on one road", most, "line_hits_min"), status),),
        bounds=tuple(bounds),
    )
    if len(search.roads) and context.recording:
        road = search.best()
        outcome.curve, outcome.reasons = road.line, lambda: _road_reasons(search, road, kept)
        outcome.notes = (
            f"{min(search.seeds, limit)} pairs of hits were followed. The best road goes through {most} wires"
            + (f", and is the first of {len(search.roads)} that are kept." if len(search.roads) > 1 else "."),
        )
    return outcome


def _off_the_wire(search: LineSearch, fitted: Fitted, what: str) -> Iterator[Reason]:
    """For hits that the line passes at a fitting distance, but at the wrong place."""
    hits, is_out = fitted.hits, ~fitted.used & (np.abs(fitted.hits["distance"]) < 2 * fitted.hits["reach"])
    if fitted.line.unmeasured is not None:
        wording = "its wire runs another way, and too few such hits are near to fix the line along the others"
        yield because(~fitted.used & (np.abs(search.axes @ fitted.line.unmeasured) < 0.999), wording, curve=fitted.line)
        return
    beyond, gap = np.abs(hits["place"]) - hits["half_length"], np.abs(hits["place"] - hits["along"])
    wording = f"{what} passes {{value:.0f}} mm beyond the end of its wire"
    yield because(is_out & (beyond > hits["reach"]), wording, value=beyond, curve=fitted.line)
    wording = f"its position along the wire is {{value:.0f}} mm from where {what} passes"
    yield because(is_out & (gap**2 > 9 * hits["along_variance"]), wording, value=gap, curve=fitted.line)


def _road_reasons(search: LineSearch, road: Fitted, kept: Mask) -> Iterator[Reason]:
    hits, window = road.hits, float(search.model["window"][0])
    wording = "its wire is {value:.1f} mm from the middle of the road (its cell reaches {limit:.1f} mm)"
    shared: dict[str, Any] = {"value": np.abs(hits["distance"]), "limit": hits["reach"], "curve": road.line}
    yield because(road.used, wording, **shared)
    yield because(kept, wording + ", and lies on another road", **shared)
    times = hits["arrived"][road.rows]
    apart = np.maximum(hits["arrived"] - times.min(), times.max() - hits["arrived"])
    late = "it came {value:.0f} ns from a hit on the road, and no drift takes over {limit:.0f} ns"
    yield because(apart > window, late, value=apart, limit=window, setting="line_time_slack")
    yield from _off_the_wire(search, road, "the road")
    yield because(~kept, wording, **shared)


def choose_sides(attempt: Attempt) -> Outcome:
    context, usable, search = attempt.context, attempt.kept, attempt.lines
    assert search is not None, "a road comes first"
    search.choose_sides(attempt.admitted)
    kept = search.sides[0] != UNUSED if len(search.lines) else np.zeros(len(usable), bool)
    outcome = Outcome(
        kept=kept,
        reasons=lambda: [because(usable, "no line touches enough drift circles")],
        cuts=((Check("drift circles that one line touches", int(kept.sum()), "≥", 3), Status.NO_LINE),),
        reconsiders=True,
    )
    if context.recording and not outcome.failure:
        fitted = search.best()
        outcome.curve, outcome.reasons = fitted.line, lambda: _reasons(search, fitted)
        outcome.radii = (lambda: _drift_times(search, fitted).radius) if search.reads_times else None
        outcome.notes = tuple(_notes_on_sides(search))
    return outcome


def _notes_on_sides(search: LineSearch) -> Iterator[str]:
    if search.by_centres:
        cause = "The setting line_fit says so." if search.context.settings.line_fit == "centres" else ""
        cause = (
            cause or "The hits have times, and the detector has no drift relation: `strawscope calibrate` finds one."
        )
        yield f"No sides were chosen: the line goes through the wires' centres. {cause}"
        return
    yield f"{search.fits} choices of sides were fitted in full."
    if search.reads_times and not search.context.settings.trigger_time_known:
        t0, error = search.lines["prior"][0], math.sqrt(search.lines["prior_variance"][0])
        yield f"The range of the hits' times gave t₀ = {t0:.1f} ± {error:.1f} ns to start from."


def _drift_times(search: LineSearch, fitted: Fitted) -> DriftTimes:
    hits, flight = fitted.hits, fitted.hits["path"] / LIGHT_SPEED
    drift = hits["arrived"] - flight - fitted.line.t0
    radius = radii_after(search.model["drift"][0], drift, beyond=math.nan)
    return DriftTimes(fitted.line.t0, flight, drift, np.where(fitted.used, hits["radius"], radius))


def _errors(fitted: Fitted) -> Floats:
    """Of the unbiased residuals."""
    hits = fitted.hits
    return np.sqrt(np.where(fitted.used, hits["V"], hits["variance"]) + np.maximum(hits["distance_variance"], 0))


def _reasons(search: LineSearch, fitted: Fitted) -> Iterator[Reason]:
    hits, origin = fitted.hits, ""
    if search.by_centres:
        yield from _road_reasons(search, fitted, fitted.used)
        return
    shared: dict[str, Any] = {"curve": fitted.line, "radius": hits["radius"], "distance": np.abs(hits["distance"])}
    if search.reads_times:
        shared, origin = shared | _drift_times(search, fitted).numbers(), HOW_RADIUS_CAME
    pull = hits["m"] / _errors(fitted)
    for side, words in _SIDES.items():
        wording = words + ", {residual:+.2f} mm from the line fitted without it: pull {value:+.1f}" + origin
        yield because(fitted.sides == side, wording, residual=hits["m"], value=pull, **shared)
    yield because(np.isnan(shared["radius"]) & search.reads_times, OUT_OF_TIME, **shared)
    yield from _off_the_wire(search, fitted, "the line")
    wording = "the line passes {distance:.1f} mm from its wire, outside its cell"
    yield because(shared["distance"] > hits["reach"] + 3 * np.sqrt(hits["variance"]), wording, **shared)
    yield because(
        ~fitted.used,
        "drift radius {radius:.2f} mm, but the line passes {distance:.2f} mm from the wire: "
        "at {value:.1f} σ, background is the likelier cause" + origin,
        value=np.abs(pull),
        setting="line_occupancy",
        **shared,
    )


def fit_straight(attempt: Attempt) -> Outcome:
    context, search, usable = attempt.context, attempt.lines, attempt.kept
    assert search is not None, "the sides come first"
    choices = np.where(attempt.admitted, search.sides, UNUSED)
    fitted = search.fit(search.lines[0], choices[0])
    if not np.isfinite([*fitted.line.heading, *fitted.covariance.flat]).all():
        cut = Check("finite fits", 0, "≥", 1), Status.NO_LINE
        return Outcome(kept=usable, reasons=lambda: [because(usable, "the fit gave no line")], cuts=(cut,))
    chances = np.exp(-0.5 * (search.lines["cost"] - search.lines["cost"][0]))
    chances /= chances.sum()
    crossed, track = search.crossed(fitted), _track(search, fitted)
    silent = crossed[(crossed[:, None] != fitted.hits["wire"]).all(axis=1)]
    other, chance = _other_sides(search, fitted, choices, chances)
    track = replace(track, other_sides=other, other_sides_chance=chance) if other else track
    attempt.track = _with_details(search, track, fitted, silent, chances) if context.recording else track
    attempt.evidence = -0.5 * float(fitted.state["cost"][0] + search.model["silent_cost"][0] * len(silent))
    unexplained = np.count_nonzero((crossed[:, None] != fitted.hits["wire"][fitted.rows]).all(axis=1))
    return Outcome(
        kept=fitted.used,
        reasons=lambda: _reasons(search, fitted),
        reconsiders=True,
        cuts=_cuts(attempt, track, unexplained / (unexplained + len(track.hits))),
        notes=tuple(_notes(search, track, fitted)) if context.recording else (),
        curve=fitted.line,
        radii=(lambda: _drift_times(search, fitted).radius) if search.reads_times else None,
    )


def _cuts(attempt: Attempt, track: Track, unexplained: float) -> tuple[Cut, ...]:
    at_least, at_most = attempt.context.at_least, attempt.context.at_most
    share, evidence = "share of crossed wires without a track hit", "evidence (ln of the likelihood over background's)"
    return (
        (at_least("hits on the line", len(track.hits), "line_hits_min"), Status.TOO_FEW_ON_LINE),
        (Check("degrees of freedom", track.ndf, "≥", 1), Status.TOO_FEW_ON_LINE),
        (at_most("χ²/ndf", track.chi2 / max(track.ndf, 1), "line_chi2_per_ndf_max"), Status.LINE_CHI2),
        (at_most(share, unexplained, "line_unexplained_max"), Status.UNEXPLAINED_WIRES),
        (at_least(evidence, attempt.evidence, "line_evidence_min"), Status.WEAK_LINE),
    )


def _track(search: LineSearch, fitted: Fitted) -> Track:
    line, rows, hits, C = fitted.line, fitted.rows, fitted.hits, fitted.covariance
    has_t0 = search.reads_times and not search.context.settings.trigger_time_known
    measured = fitted.sides[rows] * hits["radius"][rows]
    along_chi2 = (hits["along"] - hits["place"])[rows] ** 2 / hits["along_variance"][rows]
    # An oblique projection keeps its numbers, since it needs them all; `line.unmeasured` says what they mean.
    is_unknown = np.arange(3) == line.unmeasured_axis
    residuals = Residuals(
        distance=hits["distance"][rows],
        unbiased=hits["m"][rows],
        error=_errors(fitted)[rows],
        drift_time=hits["arrived"][rows] - hits["path"][rows] / LIGHT_SPEED - line.t0,
        variance=hits["V"][rows],
        derivatives=hits["H"][rows, :5],
    )
    return Track(
        **dict.fromkeys(("p", "p_err", "p_forward", "p_backward", "pitch"), math.nan),  # type: ignore[arg-type]
        chi2=float(np.nansum(along_chi2) + np.sum((measured - residuals.distance) ** 2 / residuals.variance)),
        ndf=int(len(rows) + np.isfinite(along_chi2).sum() - (4 if line.unmeasured is None else 2) - has_t0),
        hits=search.context.index[rows],
        sides=fitted.sides[rows],
        trajectory=line,  # type: ignore[arg-type]
        t0=line.t0,
        t0_err=math.sqrt(max(C[4, 4], 0)) if search.reads_times else math.nan,
        radii=hits["radius"][rows] if search.reads_times else None,
        position=np.where(is_unknown, math.nan, line.start),
        direction=np.where(is_unknown, math.nan, line.heading),
        residuals=residuals,
        angle_err=math.sqrt(max(C[2, 2] + C[3, 3], 0)),
    )


def _other_sides(search: LineSearch, best: Fitted, choices: Ints, chances: Floats) -> tuple[Track | None, float]:
    """The likeliest line that truly differs from the best, and the chance of all such, if that is worth telling."""
    rows, lines, least = best.rows, search.lines, max(search.context.settings.other_sides_min, 1e-9)
    is_opposite = choices[:, rows] * choices[0, rows] == -1
    if chances @ is_opposite.any(axis=1) < least:
        return None, 0.0
    axes, headings = search.axes[rows], lines["heading"][:, None, :3]
    normals = axes[:, _NEXT] * headings[..., _LAST] - axes[:, _LAST] * headings[..., _NEXT]  # np.cross is far slower
    gaps = lines["point"][:, None, :3] - best.hits["middle"][rows, :3]
    distances = (gaps * normals).sum(axis=-1) / np.sqrt((normals**2).sum(axis=-1))
    is_apart = np.abs(distances - distances[0]) > _APART * np.sqrt(best.hits["variance"][rows])
    differs = (is_apart & is_opposite).any(axis=1)
    chance, first = float(chances[differs].sum()), int(differs.argmax())
    if chance < least:
        return None, 0.0
    return _track(search, search.fit(lines[first], choices[first])), chance


def _filter_pass(search: LineSearch, fitted: Fitted, sense: int) -> FilterPass:
    """The filter once more, taking the hits in order of flight or against it."""
    rows, state = fitted.rows, fitted.state.copy()
    hits = fitted.hits.take(rows[::sense])
    fit_line(hits, fitted.sides[rows[::sense]], state, search.model)
    x, C = hits["x"][:, :5], hits["C"][:, :5, :5]
    size, t0_variance = search.model["size"][0], state["prior_variance"][0]
    before = (
        np.vstack([np.zeros((1, 5)), x[:-1]]),
        np.vstack([[np.diag([size**2, size**2, 1, 1, t0_variance])], C[:-1]]),
    )

    def states(x: Floats, C: Floats) -> States:
        """Carried to each hit."""
        F = np.tile(np.eye(5), (len(rows), 1, 1))
        F[:, 0, 2] = F[:, 1, 3] = hits["path"]
        mean = (F @ x[..., None])[..., 0] + [0, 0, 0, 0, fitted.line.t0]
        return States(mean[::sense], (F @ C @ F.transpose(0, 2, 1))[::sense])

    own = fitted.hits.take(rows)
    residual = own["m"] * own["V"] / _errors(fitted)[rows] ** 2
    return FilterPass(
        hits=search.context.index[rows],
        z=own["path"].copy(),
        sides=fitted.sides[rows],
        predicted=states(*before),
        filtered=states(x, C),
        smoothed=states(x[-1:], C[-1:]),
        chi2_increment=hits["chi2"][::sense].copy(),
        residual=residual,
        pull=own["m"] / _errors(fitted)[rows],
        chi2=float(state["chi2"][0]),
        p=math.nan,
    )


def _with_details(search: LineSearch, track: Track, fitted: Fitted, silent: Ints, chances: Floats) -> Track:
    rows = np.flatnonzero((search.sides != UNUSED).any(axis=0))
    rows = rows[np.argsort(fitted.hits["path"][rows], kind="stable")]
    sense = 1 if search.lines["heading"][0, :3] @ fitted.line.heading > 0 else -1
    assignments = (
        Assignment(np.where(sides == UNUSED, 0, sense * sides), sides != UNUSED, float(chi2), float(chance))
        for sides, chi2, chance in zip(search.sides[:, rows], search.lines["chi2"], chances, strict=True)
    )
    return replace(
        track,
        forward=_filter_pass(search, fitted, 1),
        backward=_filter_pass(search, fitted, -1),
        considered=search.context.index[rows],
        assignments=tuple(assignments),
        silent_straws=np.column_stack([part[silent] for part in search.context.geometry.wires.address]),
    )


def _notes(search: LineSearch, track: Track, fitted: Fitted) -> Iterator[str]:
    line: Line = fitted.line
    places = np.count_nonzero(np.isfinite(fitted.hits["along"][fitted.rows]))
    if line.unmeasured is not None:
        yield f"Only its projection is fitted: {line.what_is_unmeasured}."
    elif places:
        yield f"χ² and its degrees of freedom include {places} positions along the wires."
    if search.reads_times:
        source = "with the trigger's time" if search.context.settings.trigger_time_known else "from the wires alone"
        yield f"t₀ = {track.t0:.2f} ± {track.t0_err:.2f} ns at the first hit, {source}."
    if (other := track.other_sides) and other.line:
        turn = 1e3 * line.angle_to(other.line.heading)
        yield (
            f"Another choice of sides fits about as well, with a chance of {track.other_sides_chance:.0%}: "
            f"χ²/ndf {other.chi2:.1f}/{other.ndf}, {turn:.1f} mrad away."
        )


LINE_STEPS = [Step(ROAD, find_road), Step(SIDES, choose_sides), Step(LINE, fit_straight)]
