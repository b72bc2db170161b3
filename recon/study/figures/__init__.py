"""The figures of a run, from its summary rows. The Run workspace and the report draw the same ones."""

from recon.study.figures.agreement import OURS, Agreement, Reconstruction, agreement
from recon.study.figures.comparison import MOVED, Comparison, compare
from recon.study.figures.core import CORE_RANGE, CoreFit, fit_core
from recon.study.figures.cut_flow import (
    THRESHOLD,
    Cut,
    Loss,
    StageHits,
    causes,
    cut_flow,
    known_mean,
    losses,
    suppression,
)
from recon.study.figures.drift import RESIDUAL_EDGES, TIME_EDGES, drift_counts, drift_profile
from recon.study.figures.health import run_warning
from recon.study.figures.histograms import Plot, beyond, declared_plots, efficiency_by_bin, occupied_range, plot_of
from recon.study.figures.performance import Figure, lacks_signal, performance, shown_figures

__all__ = [
    "CORE_RANGE",
    "MOVED",
    "OURS",
    "RESIDUAL_EDGES",
    "THRESHOLD",
    "TIME_EDGES",
    "Agreement",
    "Comparison",
    "CoreFit",
    "Cut",
    "Figure",
    "Loss",
    "Plot",
    "Reconstruction",
    "StageHits",
    "agreement",
    "beyond",
    "causes",
    "compare",
    "cut_flow",
    "declared_plots",
    "drift_counts",
    "drift_profile",
    "efficiency_by_bin",
    "fit_core",
    "known_mean",
    "lacks_signal",
    "losses",
    "occupied_range",
    "performance",
    "plot_of",
    "run_warning",
    "shown_figures",
    "suppression",
]
