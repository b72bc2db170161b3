"""The report's pages of figures beside the paper's: the summary, the losses, and the sensitivity."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon.base.arrays import Floats, Records
from recon.records.table import steps_of
from recon.settings import Settings
from recon.study import figures
from recon.study import sensitivity as year
from recon.study.figures import THRESHOLD
from recon.study.report import drawing
from recon.study.report.drawing import BLUE, GREEN, LEFT, MUTED, PAPER, RIGHT, number
from recon.study.stored_run import Run

_MIDDLE = 0.53
_ROOMY = 0.042
_CHANGES_LISTED = 12


def summary(run: Run, decays: Run | None) -> Figure:
    done, total = len(run.done), len(run.events)
    counted = f"{done:,} events" if done == total else f"the first {done:,} of {total:,} events"
    preset = run.settings.nearest_preset()
    names = [step.name for step in run.settings.steps] + [step.name for step in run.settings.named_steps]
    own_steps = "".join(f", step {name}" for name in names)
    changes = run.settings.changes_from(Settings.for_geometry(run.geometry, preset))
    page = drawing.new_page(
        drawing.shortened(run.events.path.name, 60),
        f"{counted}  ·  detector {run.geometry.name}  ·  preset {preset}{', changed' if changes else ''}"
        f"{own_steps}  ·  results in {run.results.name}",
    )
    measured = figures.shown_figures(figures.performance(run.rows), run.events.has_truth)
    _tiles(page, run, decays, measured)

    given = [figure for figure in measured.values() if math.isfinite(figure.value)]
    lines = [(figure.label, str(figure), number(figure.paper)) for figure in given]
    below = drawing.table(
        page, 0.665, (LEFT, 0.425, 0.48), ("Performance", "Here", "Paper"), lines, min(_ROOMY, 0.43 / (len(lines) + 1))
    )
    flow = [
        (
            cut.label,
            f"{cut.left:,.0f}",
            number(cut.efficiency, ".3f"),
            number(math.nan if figures.lacks_signal(run.rows) else cut.paper, ".2f"),
            number(cut.cumulative, ".3f"),
        )
        for cut in figures.cut_flow(run.rows, run.events.metadata)
    ]
    heads = ("Cut flow (Table 2)", "Events", "Here", "Paper", "In all")
    drawing.table(page, 0.665, (_MIDDLE, 0.81, 0.86, 0.91, RIGHT), heads, flow, _ROOMY)

    notes = ["Errors are statistical."]
    if not run.events.has_truth:
        notes.append(
            "The file has no truth, so the resolution and the counts of real and background hits are left out."
        )
    if changes:
        listed = [
            f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in changes.items()
        ]
        more = f" and {len(listed) - _CHANGES_LISTED} more" if len(listed) > _CHANGES_LISTED else ""
        notes.append(f"Changed from {preset}: {', '.join(listed[:_CHANGES_LISTED])}{more}.")
    if not steps_of(run.rows):
        notes.append("The results are text, or of format 1, and so do not count the hits out of each step.")
    drawing.paragraph(page, LEFT, min(below, 0.33), " ".join(notes), 170)
    if warning := figures.run_warning(run.rows, run.occupancy, run.geometry):
        drawing.warning(page, warning)
    return page


def _tiles(page: Figure, run: Run, decays: Run | None, measured: dict[str, figures.Figure]) -> None:
    shown = [measured[name] for name in ("accepted", "efficiency", "core_sigma") if name in measured]
    reach = year.sensitivity(run.rows, run.events.metadata)
    shown.append(reach.acceptance if reach and not reach.assumed else measured["signal_yield"])
    if decays is None and "background_hits_left" in measured:
        shown.append(measured["background_hits_left"])
    tiles = [
        (
            figure.label + (f", {figure.unit}" if figure.unit else ""),
            str(figure._replace(unit="")),
            f"paper: {figure.paper:g}" * math.isfinite(figure.paper),
        )
        for figure in shown
        if math.isfinite(figure.value)
    ]
    if decays is not None:
        background = year.Decays(decays.rows, decays.events.metadata).as_in_paper()
        tiles.append((f"Decays of {background.span} MeV/c in a run", str(background), "paper: 0.3"))
    gap = 0.015
    width = (RIGHT - LEFT - 3 * gap) / 4
    for index, tile in enumerate(tiles):
        drawing.tile(page, LEFT + index * (width + gap), width, *tile)


def stages(run: Run) -> Figure:
    page = drawing.new_page("Stage by stage", "Hits are means over the events with an accepted track.")
    _losses(page, run)
    if not (table := figures.suppression(run.rows)):
        return page
    lines = [
        (
            row.stage.label,
            number(row.hits, ".1f"),
            number(row.real, ".1f"),
            number(row.background, ".2f"),
            number(row.suppression, ",.1f" if row.suppression < 100 else ",.0f"),
            number(row.paper_suppression),
        )
        for row in table
    ]
    heads = ("Out of", "Hits", "Real", "Background", "Suppression", "Paper")
    drawing.table(page, 0.83, (LEFT, 0.18, 0.235, 0.33, 0.425, 0.48), heads, lines, min(0.031, 0.28 / (len(lines) + 1)))
    _hits_by_stage(page.add_axes((LEFT + 0.03, 0.11, 0.395, 0.39)), table)
    return page


def _hits_by_stage(axes: Axes, table: list[figures.StageHits]) -> None:
    names, start = [row.stage.label for row in table], table[0].background
    series = [
        ("background", [row.background for row in table], BLUE, "o-"),
        ("background, with the paper's suppression", [start / row.paper_suppression for row in table], PAPER, "^--"),
        ("real", [row.real for row in table], GREEN, "s-"),
    ]
    if math.isnan(start):
        series = [("all", [row.hits for row in table], BLUE, "o-")]
    for label, values, colour, style in series:
        axes.plot(values, style, color=colour, label=label, markersize=4, linewidth=1.1)
    seen = [value for _, values, _, _ in series for value in values if value > 0] or [1.0]
    drawing.log_scale(axes, min(seen) / 2, 8 * max(seen))
    axes.set_xticks(range(len(names)), names, size=8, rotation=20 * (len(names) > 7))
    axes.set(title="Hits left", ylabel="hits an event")
    axes.legend(loc="upper right")


def _losses(page: Figure, run: Run) -> None:
    losses, events = figures.losses(run.rows), len(run.done)
    page.text(
        _MIDDLE, 0.83, f"What ended {sum(loss.rows.sum() for loss in losses):,} of {events:,} events", weight="bold"
    )
    if not losses:
        return
    height = min(0.045 * len(losses), 0.7)
    axes = page.add_axes((0.745, 0.81 - height, RIGHT - 0.745, height))
    names = [f"{loss.step.label}: {loss.status.label}" for loss in losses]
    bars = axes.barh(names, [loss.rows.sum() for loss in losses], color=BLUE, height=0.6)
    axes.bar_label(
        bars, [f"{loss.rows.sum():,} ({loss.rows.sum() / events:.1%})" for loss in losses], padding=3, size=8
    )
    axes.set(xticks=[], xlim=(0, 1.6 * max(loss.rows.sum() for loss in losses)), ylim=(len(losses) - 0.5, -0.5))
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(axis="y", length=0, labelcolor=drawing.INK)


def reach(run: Run, decays: Run | None) -> Figure | None:
    """None if there are neither conversions nor decays."""
    signal = year.sensitivity(run.rows, run.events.metadata)
    if signal is None and decays is None:
        return None
    page = drawing.new_page("Sensitivity", f"The paper's run of one year, with tracks above {THRESHOLD:g} MeV/c.")
    edges, top, notes = (LEFT, 0.395, 0.48), 0.83, []
    if signal is not None:
        beam = (
            ("Running time (s)", year.SECONDS),
            ("Protons a second", year.PROTONS_A_SECOND),
            ("Muons stopped for each proton", year.STOPS_A_PROTON),
            ("Share of them captured", year.CAPTURED),
            ("Share in the time window", year.IN_WINDOW),
        )
        lines = [(label, _power(value), _power(value)) for label, value in beam] + [
            ("Acceptance", str(signal.acceptance), "0.22"),
            (f"Conversions if R = {_power(year.CONVERSION_RATIO)}", str(signal.conversions), "6.5"),
            ("R that gives one conversion", _power(signal.single_event), _power(year.CONVERSION_RATIO / 6.5)),
        ]
        top = drawing.table(page, top, edges, ("Signal (Table 3)", "Here", "Paper"), lines) - 0.03
        notes.append(signal.assumed)
    if decays is None:
        notes.append("For the background, make events with “simulate --signal dio” and give them to “report --dio”.")
    else:
        sample = year.Decays(decays.rows, decays.events.metadata)
        named = [(part.span, part) for part in sample.by_slice()]
        if sample.lowest <= year.PAPER_LOWEST < sample.highest:
            named.append((f"{sample.as_in_paper().span} (paper: 0.3)", sample.as_in_paper()))
        slices = [(name, f"{part.found:,} of {part.generated:,.0f}", str(part)) for name, part in named]
        heads = ("Decays made with (MeV/c)", "Found", "In the run")
        top = drawing.table(page, top, (LEFT, 0.325, edges[2]), heads, slices)
        notes.append(
            "Errors are at 68%, and limits where none was seen at 90%. "
            f"Decays below {sample.lowest:g} MeV/c are left out."
        )
    drawing.paragraph(page, LEFT, top, " ".join(notes).strip(), 80)
    _spectra(page.add_axes((0.585, 0.11, RIGHT - 0.585, 0.72)), run, signal, decays)
    return page


def _spectra(axes: Axes, run: Run, signal: year.Sensitivity | None, decays: Run | None) -> None:
    """The reconstructed momenta, weighted to the run."""
    series: list[tuple[str, Records, Floats | float, str, str]] = []
    if decays is not None:
        sample = year.Decays(decays.rows, decays.events.metadata)
        weights = sample.weight(decays.done["initial_p"])
        series.append((f"decays above {sample.lowest:g} MeV/c", decays.done, weights, GREEN, "--"))
    if signal is not None and signal.conversions.value > 0:
        weight = signal.conversions.value / figures.cut_flow(run.rows)[-1].left
        series.append((f"conversions, R = {_power(year.CONVERSION_RATIO)}", run.done, weight, BLUE, "-"))
    edges, highest = np.linspace(100, 106, 61), 1.0
    for label, rows, scale, colour, style in series:
        taken = rows["accepted"]
        counts = np.histogram(rows["p"][taken], edges, weights=np.broadcast_to(scale, len(rows))[taken])[0]
        axes.stairs(counts, edges, fill=True, color=colour, alpha=0.18, linewidth=0)
        axes.stairs(counts, edges, color=colour, linestyle=style, label=label)
        highest = max(highest, float(counts.max()))
    axes.axvline(THRESHOLD, color=MUTED, linestyle=":", linewidth=1, label="threshold")
    axes.set(title="Tracks in the run", xlabel="p (MeV/c)", ylabel="events in 0.1 MeV/c", xlim=(100, 106))
    drawing.log_scale(axes, 1e-3, 10 * highest)
    axes.legend(loc="upper left" if decays is None else "upper right", frameon=True, edgecolor="none", framealpha=1)


def _power(value: float) -> str:
    """4e13 as 4 × 10¹³."""
    if not math.isfinite(value) or 1e-3 < value < 1e3:
        return number(value)
    digits, exponent = f"{value:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digits == "1.0" else f"{digits.removesuffix('.0')} × {power}"
