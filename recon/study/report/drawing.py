"""The report's look: pages, tables and histograms. Positions are shares of the page."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import boost_histogram as bh
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from recon.base.version import __version__
from recon.study.figures import Plot, beyond, occupied_range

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
_SMALL: dict[str, Any] = {"size": 8, "weight": "normal", "color": MUTED}


def new_page(title: str, subtitle: str) -> Figure:
    page = Figure(figsize=_A4)
    page.text(LEFT, 0.935, title, size=19, weight="bold")
    page.text(LEFT, 0.903, shortened(subtitle, 150), size=9.5, color=MUTED)
    return page


def panels(page: Figure, rows: int, columns: int) -> list[Axes]:
    spacing = {"left": LEFT + 0.025, "right": RIGHT, "top": 0.83, "bottom": 0.11, "hspace": 0.42, "wspace": 0.26}
    return list(page.subplots(rows, columns, squeeze=False, gridspec_kw=spacing).flat)


def footer(page: Figure, name: str, number: int, pages: int) -> None:
    source = "Paper: R. M. Djilkibaev and R. V. Konoplich, arXiv hep-ex/0312022"
    page.text(LEFT, 0.025, f"Strawscope {__version__}  ·  {shortened(name, 60)}  ·  {source}", size=7.5, color=MUTED)
    page.text(RIGHT, 0.025, f"{number} / {pages}", size=7.5, color=MUTED, ha="right")


def shortened(text: str, width: int) -> str:
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def number(value: float, form: str = ".3g") -> str:
    return "–" if math.isnan(value) else "∞" if math.isinf(value) else format(value, form)


def paragraph(page: Figure, x: float, y: float, text: str, width: int) -> None:
    page.text(x, y, textwrap.fill(text, width), size=8.5, color=MUTED, va="top", linespacing=1.45)


def warning(page: Figure, text: str) -> None:
    """At the foot of the page."""
    frame = {"boxstyle": "round,pad=0.6", "facecolor": "#fdeee6", "edgecolor": PAPER}
    page.text(LEFT + 0.007, 0.07, textwrap.fill(text, 150), weight="bold", size=8.5, va="bottom", bbox=frame)


def tile(page: Figure, x: float, width: float, label: str, value: str, remark: str) -> None:
    """A headline figure, with the paper's under it."""
    page.add_artist(Rectangle((x, 0.73), width, 0.14, color=WASH, linewidth=0))
    page.text(x + 0.012, 0.838, label, color=MUTED)
    page.text(x + 0.012, 0.788, value, size=min(17, 270 / len(value)), weight="bold", color=BLUE)
    page.text(x + 0.012, 0.75, remark, color=PAPER)


def table(
    page: Figure,
    top: float,
    edges: Sequence[float],
    heads: Sequence[str],
    lines: Sequence[Sequence[str]],
    step: float = _LINE,
) -> float:
    """The first column starts at edges[0], and each other ends at its edge. Gives the y below the table."""
    for row, cells in enumerate([heads, *lines]):
        y = top - row * step
        for column, (x, head, cell) in enumerate(zip(edges, heads, cells, strict=True)):
            colour, side = PAPER if head == "Paper" else INK, "right" if column else "left"
            page.text(x, y, cell, ha=side, color=colour, weight="normal" if row else "bold")
        rule = Line2D(
            [edges[0], edges[-1]], [y - step / 3] * 2, color=RULE if row else INK, linewidth=0.5 if row else 0.8
        )
        page.add_artist(rule)
    return top - (len(lines) + 1) * step


def histogram(
    axes: Axes, counts: bh.Histogram, title: str, plot: Plot, *, log: bool = False, outside: float = 0.0
) -> None:
    """Shows the occupied range, less the share `outside` at its low end, and what lies beyond it as hatched bars."""
    edges, values = counts.axes[0].edges, counts.values()
    low, high = occupied_range(counts, outside)[0], occupied_range(counts)[1]
    first, last = edges.searchsorted([low, high]).tolist()
    flows, flow_width = beyond(counts, first, last), 0.025 * (high - low)
    total = int(counts.values(flow=True).sum())
    axes.stairs(values[first:last], edges[first : last + 1], fill=True, color=BLUE, alpha=0.22, linewidth=0)
    axes.stairs(values[first:last], edges[first : last + 1], color=BLUE, linewidth=1)
    for count, start in zip(flows, (low - flow_width, high), strict=True):
        if count:
            height = min(count, max(values.max(), 1))
            axes.bar(start, height, flow_width, align="edge", fill=False, hatch="/////", edgecolor=PINK, linewidth=0.8)
    limits = low - flow_width * bool(flows[0]), high + flow_width * bool(flows[1])
    axes.set(title=title, xlabel=plot.label, ylabel=plot.per_bin(edges[1] - edges[0]), xlim=limits)
    outliers = [f"{count:,} {side}" for count, side in zip(flows, ("below", "above"), strict=True) if count]
    axes.set_title(f"{total:,}" + f" ({', '.join(outliers)})" * bool(outliers), loc="right", **_SMALL)
    if np.allclose(np.diff(edges), 1):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if log:
        log_scale(axes, 0.6, 8 * max(values.max(), 1))
    else:
        axes.set_ylim(0, 1.3 * max(values.max(), 1))
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    if not total:
        axes.text(0.5, 0.5, "no entries", transform=axes.transAxes, ha="center", color=MUTED)


def log_scale(axes: Axes, low: float, high: float) -> None:
    """Labelled in plain numbers, since mathtext is off."""
    axes.set_ylim(low, high)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axes.yaxis.set_minor_formatter(lambda *_: "")


def remark(axes: Axes, ours: str, paper: str = "", *, right: bool = False) -> None:
    """Our figure in a top corner, and the paper's under it."""
    lines = [(text, colour) for text, colour in ((ours, INK), (paper and f"paper: {paper}", PAPER)) if text]
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top", "size": 8.5}
    for row, (text, colour) in enumerate(lines):
        corner, side = ((1, 1), "right") if right else ((0.03, 1), "left")
        axes.annotate(text, corner, (0, -4 - 12 * row), color=colour, ha=side, **place)
