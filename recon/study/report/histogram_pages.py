"""The report's pages of distributions."""

import math
from typing import Any

import boost_histogram as bh
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recon.base.arrays import Records
from recon.study import figures
from recon.study.figures import CORE_RANGE, THRESHOLD, Plot, declared_plots, fit_core, occupied_range
from recon.study.report import drawing
from recon.study.report.drawing import BLUE, GREEN, INK, MUTED, PINK
from recon.study.stored_run import Run

_PAPER_MEANS = {
    "real": "29",
    "background": "300",
    "real_lost": "0.8",
    "background_left": "0.38",
    "four_hit_combinations": "120",
    "five_hit_combinations": "630",
}
# The three estimates of the momentum, each with the width of its peak in the paper.
_FITS = (
    ("p", "Kalman fit", BLUE, "-", 0.25),
    ("single_helix_p", "single helix", GREEN, "--", 0.35),
    ("straw_centre_p", "straw centres", PINK, ":", 0.45),
)
# Where the peak of the paper's momentum is fitted, from its most probable value.
_PEAK_RANGE = (-0.3, 1.7)


def momentum(run: Run) -> Figure:
    page = drawing.new_page("Momentum", f"Accepted tracks. The dashed line is the threshold, {THRESHOLD:g} MeV/c.")
    linear, log, fits, last = drawing.panels(page, 2, 2)
    plots = declared_plots(run.settings)
    _draw(linear, plots["p"], run.rows, outside=0.04)
    _draw(log, plots["p"], run.rows, title="The same, logarithmic", log=True)
    drawing.remark(linear, _peak(plots["p"], run.rows), "peak 104.3, σ 0.25 MeV/c")

    for name, label, colour, style, paper in _FITS:
        counts: Any = plots[name].fill(run.rows)[:: bh.rebin(2)]
        text = f"{label}: {_peak(plots[name], run.rows) or 'no peak, or not recorded'} (paper σ {paper})"
        fits.stairs(counts.values(), counts.axes[0].edges, color=colour, linestyle=style, linewidth=1.3, label=text)
    low, high = occupied_range(plots["p"].fill(run.rows), 0.02)
    fits.set(title="Three fits", xlabel=plots["p"].label, ylabel=plots["p"].per_bin(counts.axes[0].widths[0]))
    fits.set(xlim=(low, high + 1), ylim=(0, 1.4 * max(fits.get_ylim()[1], 1)))
    fits.legend(loc="upper left")

    if np.isfinite(run.rows["true_p"]).any():
        _draw(last, plots["true_p"], run.rows, outside=0.06)
        drawing.remark(last, _peak(plots["true_p"], run.rows), "peak 104.4, σ 0.21 MeV/c")
    else:
        _draw(last, plots["pitch"], run.rows)
    for axes in (linear, log):
        axes.axvline(THRESHOLD, ymax=0.8, color=MUTED, linestyle="--", linewidth=0.8)
    return page


def fit(run: Run) -> Figure:
    plots = declared_plots(run.settings)
    if not np.isfinite(run.rows["true_p"]).any():
        page = drawing.new_page(
            "Fit quality", "Accepted tracks. The resolution needs true momenta, which the file lacks."
        )
        chi2, hits = drawing.panels(page, 1, 2)
        _draw(hits, plots["track_hits"], run.rows)
        _draw(chi2, plots["chi2_ndf"], run.rows)
        return page
    low, high = CORE_RANGE
    page = drawing.new_page("Resolution", f"Accepted tracks. The Gaussian is fitted from {low:g} to {high:g} MeV/c.")
    linear, log, pull, chi2 = drawing.panels(page, 2, 2)
    residual = plots["dp"]
    _draw(linear, residual, run.rows, outside=0.01)
    _draw(log, residual, run.rows, title="The same, logarithmic", log=True)
    if core := fit_core(residual.values(run.rows)):
        width = residual.axis.widths[0]
        for axes in (linear, log):
            for x, style in ((np.linspace(low, high, 200), "-"), (np.linspace(-1, 1, 400), ":")):
                axes.plot(x, core.curve(x, width), style, color=INK, linewidth=1.1, scalex=False, scaley=False)
        ours = f"σ {core.sigma:.4f} ± {core.sigma_err:.4f}, mean {core.mean:+.4f} ± {core.mean_err:.4f} MeV/c"
        drawing.remark(linear, ours, "σ 0.12 MeV/c")
    _draw(pull, plots["pull"], run.rows, log=True)
    x, entries = np.linspace(-6, 6, 200), np.isfinite(plots["pull"].values(run.rows)).sum()
    unit = entries * plots["pull"].axis.widths[0] * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    pull.plot(x, unit, ":", color=INK, linewidth=1.1, scalex=False, scaley=False, label="unit Gaussian")
    pull.legend(loc="upper left")
    _draw(chi2, plots["chi2_ndf"], run.rows)
    drawing.remark(chi2, _mean(plots["chi2_ndf"].values(run.rows)), right=True)
    return page


def hits(run: Run) -> Figure:
    has_truth = bool(np.any(run.rows["real"] >= 0))
    names = ["real", "real_lost", "four_hit_combinations", "background", "background_left", "five_hit_combinations"]
    if not has_truth:
        names = ["nhit", "four_hit_combinations", "track_hits", "five_hit_combinations"]
    page = drawing.new_page(
        "Hits",
        "Hits on a track count accepted tracks. Combinations are those that the tracker search kept.",
    )
    plots = declared_plots(run.settings)
    for axes, name in zip(drawing.panels(page, 2, len(names) // 2), names, strict=True):
        rows, is_search = run.rows, name.endswith("combinations")
        _draw(axes, plots[name], rows, log=name in ("real_lost", "background_left"))
        values = plots[name].values(rows)
        drawing.remark(axes, _mean(10**values if is_search else values), _PAPER_MEANS.get(name, ""), right=True)
    return page


def timing(run: Run) -> Figure | None:
    """None for hits without times."""
    if not np.isfinite(run.rows["t0"]).any():
        return None
    note = "A right drift model keeps the mean residual at 0. The track is the fit that includes the hit."
    page = drawing.new_page("Times and drift", f"Accepted tracks. {note}")
    residuals, spread, t0, tracks = drawing.panels(page, 2, 2)
    counts, profile = np.ma.masked_equal(run.drift.T, 0), figures.drift_profile(run.drift)
    if run.drift.any():
        cells = residuals.pcolormesh(figures.TIME_EDGES, figures.RESIDUAL_EDGES, counts, cmap="Blues", vmin=0)
        page.colorbar(cells, ax=residuals, label="hits / 2 ns / 0.025 mm", pad=0.02)
    else:
        drawing.remark(residuals, "these results do not record residuals")
    residuals.axhline(0, color=MUTED, linewidth=0.6)
    residuals.errorbar(profile.time, profile.mean, profile.error, fmt="o", color=INK, markersize=2.5, linewidth=0.8)
    residuals.set(title="Residual against drift time, and its mean", ylabel="drift radius − distance (mm)")
    spread.plot(profile.time, profile.spread, "o-", color=BLUE, markersize=3, linewidth=1)
    spread.set(title="Its spread", ylabel="σ (mm)", ylim=(0, 1.3 * profile.spread.max(initial=0.1)))
    for axes in (residuals, spread):
        axes.set(xlabel="drift time (ns)", xlim=figures.TIME_EDGES[[0, -1]])
    _draw(t0, figures.plot_of("t0", run.rows, accepted_only=True, most_bins=40), run.rows, title="t₀ of the best track")
    _draw(tracks, declared_plots()["accepted_tracks"], run.rows)
    return page


def occupancy(run: Run) -> Figure:
    events, geometry = len(run.done), run.geometry
    dead = f" {geometry.dead.sum():,} straws are dead; a cell with none alive is blank." if geometry.dead.any() else ""
    page = drawing.new_page("Occupancy", f"Hits in a live straw for each 100 events.{dead}")
    by_straw, by_module, straws, chambers = drawing.panels(page, 2, 2)

    def rate(*over: int) -> np.ma.MaskedArray:
        live = np.ma.masked_equal((~geometry.dead).sum(axis=over), 0)
        return 100 * np.where(geometry.dead, 0, run.occupancy).sum(axis=over) / events / live

    for axes, over, name in ((by_straw, (0, 1), "straw"), (by_module, (1, 2), "module")):
        values = rate(*over).filled(0)
        edges = np.arange(len(values) + 1) - 0.5
        axes.stairs(values, edges, fill=True, color=BLUE, alpha=0.22, linewidth=0)
        axes.stairs(values, edges, color=BLUE, linewidth=1)
        axes.set(title=f"By {name}", xlabel=name, ylabel="%", xlim=(edges[0], edges[-1]))
    for axes, values, x, y in ((straws, rate(1), "straw", "module"), (chambers, rate(2).T, "module", "view")):
        image = axes.imshow(values, origin="lower", aspect="auto", cmap="cividis", vmin=0, interpolation="none")
        page.colorbar(image, ax=axes, label="%", pad=0.02)
        axes.set(title=f"By {x} and {y}", xlabel=x, ylabel=y)
        axes.locator_params(axis="y", integer=True)
    for axes in page.axes[:4]:
        axes.locator_params(axis="x", integer=True)
    return page


def _draw(axes: Axes, plot: Plot, rows: Records, *, title: str = "", log: bool = False, outside: float = 0.0) -> None:
    drawing.histogram(axes, plot.fill(rows), title or plot.title, plot, log=log, outside=outside)


def _mean(values: Records) -> str:
    known = values[np.isfinite(values)]
    if not len(known):
        return ""
    return f"mean {known.mean():,.0f}" if known.mean() >= 100 else f"mean {known.mean():.3g}"


def _peak(plot: Plot, rows: Records) -> str:
    """A Gaussian fitted to the peak and the side above it, since energy loss makes the lower side a tail."""
    counts = plot.fill(rows)
    top = counts.axes[0].centers[np.convolve(counts.values(), np.hanning(11), "same").argmax()]
    core = fit_core(plot.values(rows), (top + _PEAK_RANGE[0], top + _PEAK_RANGE[1]))
    return f"peak {core.mean:.2f}, σ {core.sigma:.2f} MeV/c" if core else ""
