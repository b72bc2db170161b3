"""Which of the study's histograms go on which page, and how they are drawn."""

from typing import NamedTuple


class Curve(NamedTuple):
    plot: str  # a name in `declared_plots`
    label: str
    colour: str  # an attribute of the theme


class PlotPlan(NamedTuple):
    """The first curve is filled, and is the one by which a drag picks events."""

    curves: tuple[Curve, ...]
    title: str = ""  # if not that of the first curve
    log: bool = False
    fit: bool = False
    threshold: bool = False
    within: tuple[float, float] | None = None  # a fixed range
    trim: float = 0.0  # the share of entries that may be left outside at the low end
    whole: bool = False  # its axis was made for these entries


class PagePlan(NamedTuple):
    title: str
    plans: tuple[PlotPlan, ...]


def _single(plot: str, colour: str = "track", *, log: bool = False) -> PlotPlan:
    return PlotPlan((Curve(plot, "", colour),), log=log)


_KALMAN = Curve("p", "Kalman", "track")
_HELICES = (Curve("single_helix_p", "single helix", "restored"), Curve("straw_centre_p", "straw centres", "signal"))
_RESIDUAL = (Curve("dp", "", "track"),)

PAGES = {
    "run_momentum": PagePlan(
        "Momentum",
        (
            PlotPlan((_KALMAN, Curve("true_p", "true, all events", "signal")), threshold=True, trim=0.03),
            PlotPlan((_KALMAN, *_HELICES), "Three estimates of momentum", trim=0.03),
            PlotPlan(_RESIDUAL, "Resolution: the core", fit=True, within=(-1.2, 0.6)),
            PlotPlan(_RESIDUAL, "Resolution: the tails", log=True, fit=True),
        ),
    ),
    "run_hits": PagePlan(
        "Hits",
        (
            _single("nhit", "background"),
            _single("track_hits"),
            _single("real", "signal"),
            _single("background", "background"),
            _single("real_lost", "signal", log=True),
            _single("background_left", "background", log=True),
        ),
    ),
    "run_tracks": PagePlan(
        "Tracks",
        (_single("accepted_tracks", "restored"), _single("charge", "signal"), _single("t0"), _single("t0_err")),
    ),
    "run_fit": PagePlan(
        "Search and fit",
        (
            _single("four_hit_combinations", "restored"),
            _single("five_hit_combinations", "restored"),
            _single("chi2_ndf"),
            _single("pitch"),
            _single("pull", log=True),
        ),
    ),
}
