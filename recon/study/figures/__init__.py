"""The figures of a run, from its summary rows. The Run workspace and the report draw the same ones."""

from recon.study.figures.comparison import Comparison, compare
from recon.study.figures.core import CORE_RANGE, CoreFit, fit_core
from recon.study.figures.cut_flow import THRESHOLD, Cut, Loss, StageHits, cut_flow, known_mean, losses, suppression
from recon.study.figures.histograms import Plot, declared_plots, occupied_range
from recon.study.figures.performance import Figure, performance

__all__ = [
    "CORE_RANGE",
    "THRESHOLD",
    "Comparison",
    "CoreFit",
    "Cut",
    "Figure",
    "Loss",
    "Plot",
    "StageHits",
    "compare",
    "cut_flow",
    "declared_plots",
    "fit_core",
    "known_mean",
    "losses",
    "occupied_range",
    "performance",
    "suppression",
]
