"""The report's look: pages, tables and pictures. Positions are shares of the page."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from recon.base.version import __version__
from recon.study.figures.pictures import Picture
from recon.study.figures.tables import Table

# Okabe and Ito's hues, which the colour-blind can tell apart. The paper's figures are always PAPER.
BLUE, GREEN, PINK, PAPER = "#0072b2", "#009e73", "#cc79a7", "#c75400"
INK, MUTED, RULE, WASH = "#1b2430", "#5f6b7a", "#d5dae1", "#f1f4f8"
LEFT, RIGHT = 0.055, 0.955
STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # file and detector names are the user's text
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
}
_A4 = (11.69, 8.27)
_LINE = 0.031
_LETTER = 0.0066
# By the names that the window's theme has for them.
_COLOURS = {"track": BLUE, "signal": GREEN, "restored": PINK, "background": MUTED, "bad": PAPER, "paper": PAPER}
_COLOURS |= {"text": INK, "muted": MUTED, "grid": "#e6eaf0", "accent": BLUE, "highlight": GREEN}


def new_page(title: str, subtitle: str) -> Figure:
    page = Figure(figsize=_A4)
    page.text(LEFT, 0.935, title, size=19, weight="bold")
    page.text(LEFT, 0.903, shortened(subtitle, 150), size=9.5, color=MUTED)
    return page


def footer(page: Figure, name: str, number: int, pages: int, cites: bool) -> None:
    source = "  ·  Paper: R. M. Djilkibaev and R. V. Konoplich, arXiv hep-ex/0312022" * cites
    page.text(LEFT, 0.025, f"Strawscope {__version__}  ·  {shortened(name, 60)}{source}", size=7.5, color=MUTED)
    page.text(RIGHT, 0.025, f"{number} / {pages}", size=7.5, color=MUTED, ha="right")


def shortened(text: str, width: int) -> str:
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def paragraph(page: Figure, x: float, y: float, text: str, width: int) -> None:
    page.text(x, y, textwrap.fill(text, width), size=8.5, color=MUTED, va="top", linespacing=1.45)


def warning(page: Figure, text: str) -> None:
    """At the foot of the page."""
    frame = {"boxstyle": "round,pad=0.6", "facecolor": "#fdeee6", "edgecolor": PAPER}
    page.text(LEFT + 0.007, 0.07, textwrap.fill(text, 150), weight="bold", size=8.5, va="bottom", bbox=frame)


def tile(page: Figure, x: float, width: float, label: str, value: str, remark: str) -> None:
    """A headline figure, with the paper's under it."""
    page.add_artist(Rectangle((x, 0.73), width, 0.14, color=WASH, linewidth=0))
    page.text(x + 0.012, 0.838, label, size=min(9, 280 / len(label)), color=MUTED)
    page.text(x + 0.012, 0.788, value, size=min(17, 270 / len(value)), weight="bold", color=BLUE)
    page.text(x + 0.012, 0.75, remark, color=PAPER)


def table(page: Figure, top: float, ends: tuple[float, float], table: Table, step: float = _LINE) -> float:
    """The first column starts at the left end, and the others are packed against the right. Gives the y below it."""
    if not table.rows:
        return top
    lines = [[head.replace("\n", " ") for head in table.headings], *([cell.text for cell in row] for row in table.rows)]
    widths = [_LETTER * (max(map(len, column)) + 2) for column in zip(*lines, strict=True)]
    edges = [ends[0], *(ends[1] - sum(widths[column + 1 :]) for column in range(1, len(widths)))]
    for row, cells in enumerate(lines):
        y = top - row * step
        for column, (x, head, cell) in enumerate(zip(edges, lines[0], cells, strict=True)):
            colour, side = PAPER if head == "Paper" else INK, "right" if column else "left"
            page.text(x, y, cell, ha=side, color=colour, weight="normal" if row else "bold")
        page.add_artist(Line2D(ends, [y - step / 3] * 2, color=RULE if row else INK, linewidth=0.5 if row else 0.8))
    return top - (len(lines) + 0.7) * step


def pictures(page: Figure, shown: Sequence[Picture]) -> None:
    """In two rows. The last picture takes what is left."""
    rows, columns = min(len(shown), 2), max(-(-len(shown) // 2), 1)
    grid = page.add_gridspec(
        rows, columns, left=LEFT + 0.025, right=RIGHT, top=0.83, bottom=0.11, hspace=0.42, wspace=0.26
    )
    for index, each in enumerate(shown):
        picture(page.add_subplot(grid[index : None if index == len(shown) - 1 else index + 1]), each)


def picture(axes: Axes, shown: Picture) -> None:
    if (image := shown.image) is not None:
        extent, looks = (*shown.x_range, *shown.y_range), {"origin": "lower", "aspect": "auto", "interpolation": "none"}
        ramp = LinearSegmentedColormap.from_list("", [_COLOURS[name] for name in image.colours])
        drawn = axes.imshow(image.cells.T, ramp, clim=image.levels, extent=extent, **looks)  # type: ignore[arg-type]
        if image.label:
            axes.figure.colorbar(drawn, ax=axes, label=image.label, pad=0.02)
    for mark in shown.marks:
        colour, style = _COLOURS[mark.colour], mark.style.replace("filled", "solid")
        if mark.style == "points":
            bars = None if mark.bars is None else np.abs(mark.bars - mark.y)
            axes.errorbar(mark.x, mark.y, bars, fmt="o", color=colour, markersize=3, linewidth=0.8)
        elif mark.style == "rings":
            axes.plot(mark.x, mark.y, "o", color=colour, markersize=8, fillstyle="none", clip_on=False)
        elif len(mark.x) == len(mark.y):
            axes.plot(mark.x, mark.y, color=colour, linestyle=style, linewidth=1.1)
        else:
            axes.stairs(mark.y, mark.x, fill=True, color=colour, alpha=0.22 * (mark.style == "filled"), linewidth=0)
            axes.stairs(mark.y, mark.x, color=colour, linestyle=style, linewidth=1)
    axes.set(title=shown.title, xlabel=shown.x_label, ylabel=shown.y_label, xlim=shown.x_range, ylim=shown.y_range)
    if shown.counts_things:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if shown.image is not None and shown.image.label:
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if shown.log:  # labelled in plain numbers, since mathtext is off
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda *_: "")
    elif shown.bins is not None and not shown.picks_lost:
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top", "size": 8}
    corner, side = ((0.96, 1), "right") if shown.caption_right else ((0.04, 1), "left")
    plate = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    for row, (text, colour) in enumerate(shown.caption):
        axes.annotate(text, corner, (0, -3 - 10.5 * row), color=_COLOURS[colour], ha=side, bbox=plate, **place)
