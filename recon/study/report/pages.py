"""The report's pages: the summary, the Run workspace's pictures, the losses, and the sensitivity."""

import math

import numpy as np
from matplotlib.figure import Figure

from recon.base.text import counted
from recon.records.table import event_rows, steps_of
from recon.settings import Settings
from recon.study import figures
from recon.study import sensitivity as year
from recon.study.calibration.faults import Fault, likeliest_cause
from recon.study.figures import THRESHOLD, detector, tables
from recon.study.figures.cut_flow import StageHits
from recon.study.figures.pictures import PAGES, Mark, Picture, offered_pages
from recon.study.figures.pictures import page as pictures_on
from recon.study.figures.tables import Cell, Table
from recon.study.report import drawing
from recon.study.report.drawing import LEFT, RIGHT
from recon.study.stored_run import StoredRun

_LEFT_HALF, _RIGHT_HALF = (LEFT, 0.46), (0.5, RIGHT)
_ROOMY = 0.042
_CHANGES_LISTED, _FAULTS_LISTED = 12, 10


def summary(run: StoredRun, decays: StoredRun | None, faults: list[Fault]) -> Figure:
    done, total = run.event_count, len(run.events)
    scope = f"the first {done:,} of " * (done < total) + counted(total, "event")
    preset = run.settings.nearest_preset()
    names = [step.name for step in run.settings.steps] + [step.name for step in run.settings.named_steps]
    own_steps = "".join(f", step {name}" for name in names)
    changes = run.settings.changes_from(Settings.for_geometry(run.geometry, preset))
    page = drawing.new_page(
        drawing.shortened(run.events.path.name, 60),
        f"{scope}  ·  detector {run.geometry.name}  ·  preset {preset}{', changed' if changes else ''}"
        f"{own_steps}  ·  results in {run.results.name}",
    )
    _tiles(page, run, decays, tables.figures_of(run, run.rows))
    halves = (_LEFT_HALF, tables.results_table(run)), (_RIGHT_HALF, tables.cut_flow_table(run))
    below = min(
        drawing.table(page, 0.665, ends, each, min(_ROOMY, 0.43 / (len(each.rows) + 1))) for ends, each in halves
    )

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
    if (unlisted := int(np.maximum(event_rows(run.rows)["tracks"], 1).sum()) - len(run.rows)) > 0:
        notes.append(f"Text holds one track an event, so {counted(unlisted, 'further track')} cannot be counted.")
    drawing.paragraph(page, LEFT, min(below + 0.02, 0.33), " ".join(notes), 170)
    if warning := figures.run_warning(run.rows, run.health.occupancy, run.geometry, lambda: likeliest_cause(faults)):
        drawing.warning(page, warning)
    return page


def _tiles(page: Figure, run: StoredRun, decays: StoredRun | None, measured: dict[str, figures.Figure]) -> None:
    shown = [measured[name] for name in ("accepted", "efficiency", "core_sigma") if name in measured]
    if run.is_like_paper and (reach := year.sensitivity(run.table.rows, run.metadata)) and not reach.assumed:
        shown.append(reach.acceptance)
    elif "signal_yield" in measured:
        shown.append(measured["signal_yield"])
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
        background = year.Decays(decays.table.rows, decays.metadata).as_in_paper()
        tiles.append((f"Decays of {background.span} MeV/c in a run", str(background), "paper: 0.3" * run.is_like_paper))
    gap = 0.015
    width = (RIGHT - LEFT - 3 * gap) / 4
    for index, tile in enumerate(tiles):
        drawing.tile(page, LEFT + index * (width + gap), width, *tile)


def pictures(run: StoredRun) -> list[Figure]:
    pages = []
    for name in offered_pages(run.notable, run.geometry.has_field):
        if shown := pictures_on(name, run, in_full=True):
            pages.append(
                drawing.new_page(PAGES[name], f"Of {counted(run.event_count, 'event')} in {run.geometry.name}")
            )
            drawing.pictures(pages[-1], shown)
    return pages


def detector_pages(run: StoredRun, faults: list[Fault]) -> list[Figure]:
    """Every map; then the list, and the chamber or wire that is worst."""
    scope = f"{detector.scope(run)}, in {run.geometry.name}."
    maps, listed = (
        drawing.new_page("Detector", f"{scope} The worst faults are outlined."),
        drawing.new_page("Detector: faults", scope),
    )
    drawing.pictures(
        maps, [detector.channel_map(run, faults, detector.Look(name)) for name in detector.figures_of(run)]
    )
    table = detector.faults_table(run, faults, _FAULTS_LISTED)
    drawing.table(listed, 0.84, (LEFT, RIGHT), table, 0.027)
    worst = detector.channel_of(run.geometry, faults[0]) if faults else None
    shown = detector.channel_pictures(run, worst) or detector.channel_pictures(run, None)
    grid = listed.add_gridspec(1, max(len(shown), 1), left=LEFT + 0.02, right=RIGHT, top=0.44, bottom=0.11, wspace=0.3)
    for index, each in enumerate(shown):
        drawing.picture(listed.add_subplot(grid[index]), each)
    return [maps, listed]


def stages(run: StoredRun) -> Figure:
    page, lost = (
        drawing.new_page("Stage by stage", "Hits are means over the accepted tracks."),
        tables.losses_table(run),
    )
    lost = lost._replace(
        rows=[[cell._replace(text=cell.text.replace("\n", ", ")) for cell in cells] for cells in lost.rows]
    )
    drawing.table(page, 0.83, _RIGHT_HALF, lost, min(0.031, 0.75 / (len(lost.rows) + 2)))
    if lines := figures.suppression(run.rows):
        drawing.table(page, 0.83, _LEFT_HALF, tables.hits_table(run), min(0.031, 0.28 / (len(lines) + 1)))
        drawing.picture(axes := page.add_axes((LEFT + 0.03, 0.11, 0.375, 0.39)), _hits_by_stage(run, lines))
        axes.set_xticks(range(len(lines)), [line.stage.label for line in lines], size=8, rotation=20 * (len(lines) > 7))
    return page


def _hits_by_stage(run: StoredRun, lines: list[StageHits]) -> Picture:
    hits, real, background, _, paper = np.array([line[1:] for line in lines]).T
    series = {"background": (background, "track"), "real": (real, "signal")}
    if math.isnan(background[0]):
        series = {"all": (hits, "track")}
    elif run.is_like_paper:
        series["background, with the paper's suppression"] = background[0] / paper, "paper"
    x, seen = np.arange(len(lines), dtype=float), [value for y, _ in series.values() for value in y if value > 0] or [1]
    marks = [Mark(x, y, colour, style) for y, colour in series.values() for style in ("solid", "points")]
    caption = [(f"● {label}", colour) for label, (_, colour) in series.items()]
    ranges = (-0.3, len(lines) - 0.7), (min(seen) / 2, 8 * max(seen))
    return Picture("Hits left", "", "hits for each track", *ranges, marks, caption, caption_right=True, log=True)


def _table(headings: tuple[str, ...], lines: list[tuple[str, str, str]]) -> Table:
    return Table(headings, [[Cell(text) for text in line] for line in lines])


def reach(run: StoredRun, decays: StoredRun | None) -> Figure | None:
    """None if there are neither conversions nor decays. The beam is MECO's, so other detectors need `decays`."""
    signal = year.sensitivity(run.table.rows, run.metadata)
    if decays is None and (signal is None or not run.is_like_paper):
        return None
    page = drawing.new_page("Sensitivity", f"The paper's run of one year, with tracks above {THRESHOLD:g} MeV/c.")
    top, notes = 0.83, []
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
        top = drawing.table(page, top, _LEFT_HALF, _table(("Signal (Table 3)", "Here", "Paper"), lines).beside(run))
        notes.append(signal.assumed)
    sample = None if decays is None else year.Decays(decays.table.rows, decays.metadata)
    if sample is None:
        notes.append("For the background, make events with “simulate --signal dio” and give them to “report --dio”.")
    else:
        named = [(part.span, part) for part in sample.by_slice()]
        if sample.lowest <= year.PAPER_LOWEST < sample.highest:
            named.append((sample.as_in_paper().span + " (paper: 0.3)" * run.is_like_paper, sample.as_in_paper()))
        slices = [(name, f"{part.found:,} of {part.generated:,.0f}", str(part)) for name, part in named]
        top = drawing.table(page, top, _LEFT_HALF, _table(("Decays made with (MeV/c)", "Found", "In the run"), slices))
        notes.append(
            "Errors are at 68%, and limits where none was seen at 90%. "
            f"Decays below {sample.lowest:g} MeV/c are left out."
        )
    drawing.paragraph(page, LEFT, top + 0.02, " ".join(notes).strip(), 75)
    drawing.picture(page.add_axes((0.565, 0.11, RIGHT - 0.565, 0.72)), _spectra(run, signal, sample))
    return page


def _spectra(run: StoredRun, signal: year.Sensitivity | None, decays: year.Decays | None) -> Picture:
    """The reconstructed momenta, weighted to the run."""
    edges, marks, caption = np.linspace(100, 106, 61), [], [("┊ threshold", "muted")]
    if decays is not None:
        tracks = decays.rows[decays.rows["accepted"]]
        weights = decays.weight(tracks["initial_p"])
        marks.append(Mark(edges, np.histogram(tracks["p"], edges, weights=weights)[0], "signal", "filled"))
        caption.append((f"━ decays above {decays.lowest:g} MeV/c", "signal"))
    if signal is not None and signal.conversions.value > 0:
        momenta = run.rows["p"][run.rows["accepted"]]
        weight = signal.conversions.value / np.count_nonzero(momenta > THRESHOLD)
        marks.append(Mark(edges, weight * np.histogram(momenta, edges)[0], "track", "filled"))
        caption.append((f"━ conversions, R = {_power(year.CONVERSION_RATIO)}", "track"))
    heights = 1e-3, 10 * max([1.0, *(mark.y.max() for mark in marks)])
    marks.append(Mark(np.full(2, THRESHOLD), np.array(heights), "muted", "dotted"))
    labels = "Tracks in the run", "p (MeV/c)", "tracks / 0.1 MeV/c"
    return Picture(*labels, (100, 106), heights, marks, caption, caption_right=decays is not None, log=True)


def _power(value: float) -> str:
    """4e13 as 4 × 10¹³."""
    if not math.isfinite(value) or 1e-3 < value < 1e3:
        return f"{value:.3g}".replace("inf", "∞")
    digits, exponent = f"{value:.1e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digits == "1.0" else f"{digits.removesuffix('.0')} × {power}"
