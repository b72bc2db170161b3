"""The figures of a run, from its table. The Run workspace and the report show the same ones."""

from recon.study.figures.cut_flow import THRESHOLD, cut_flow, losses, suppression
from recon.study.figures.health import run_warning
from recon.study.figures.histograms import beyond, declared_plots, occupied_range, plot_of
from recon.study.figures.performance import Figure, fit_core, performance

__all__ = ["THRESHOLD", "Figure", "beyond", "cut_flow", "declared_plots", "fit_core", "losses", "occupied_range",
           "performance", "plot_of", "run_warning", "suppression"]  # fmt: skip
