"""Compares the simulator with Geant4 conversion electrons at the nominal background, and draws both.

    python -m scripts.validate_simulator GEANT4.root -o docs/images/simulator.png

The exit status is 1 if a figure is outside its tolerance.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure as Picture

import recon
from recon import Event, Origin
from recon.sim import Preselection, Simulation, simulate
from recon.study.figures import Figure, fit_core, performance
from recon.study.report import drawing
from recon.study.summary import ROW, summarise
from scripts.simulated_runs import print_table

CLASSES = {
    Origin.SIGNAL: "Real hits",
    Origin.PROTON: "Proton hits",
    Origin.NEUTRON: "Neutron hits",
    Origin.PHOTON: "Photon hits",
    Origin.DECAY_LOW: "Hits of decays below 55 MeV",
    Origin.DECAY_HIGH: "Hits of decays above 55 MeV",
}
# The range in which the paper fits the peak of the entering momentum.
PEAK_RANGE = (104.2, 105.0)
CHUNK = 500


class Sample(NamedTuple):
    rows: np.ndarray
    values: dict[str, np.ndarray]  # by the title of a panel


def measure(events: Iterable[Event], geometry: recon.Geometry) -> Sample:
    rows, values = [], defaultdict(list)
    for event in events:
        truth = event.truth
        if truth is None:
            sys.exit("The Geant4 file must hold truth")
        rows.append(summarise(recon.reconstruct(event, geometry, record=False)))
        for origin, title in CLASSES.items():
            values[title].append([np.count_nonzero(truth.origin == origin)])
        values["Pitch"].append([np.degrees(np.arccos(truth.entry_momentum[2] / truth.p))])
        values["Momentum lost in the tracker"].append([truth.p - np.nanmin(truth.hit_momentum)])
        values["Drift radius of real hits"].append(event.radius[truth.is_signal])
        values["Background by straw"].append(event.straw[truth.is_background].astype(np.int16))
        values["Background by module"].append(event.module[truth.is_background].astype(np.int16))
    table, joined = np.array(rows, ROW), {title: np.concatenate(parts) for title, parts in values.items()}
    joined["Momentum entering the tracker"] = joined["Its tail"] = table["true_p"]
    joined["Reconstructed − true momentum"] = joined["Its tails"] = (table["p"] - table["true_p"])[table["accepted"]]
    joined["χ² / ndf"] = (table["chi2"] / table["ndf"])[table["accepted"]]
    return Sample(table, joined)


def figures(sample: Sample) -> list[tuple[Figure, float, bool]]:
    """Each with its tolerance, and whether that is a share of the value."""
    listed = []
    for title in CLASSES.values():
        counts = sample.values[title]
        listed.append((Figure(title, counts.mean(), counts.std() / np.sqrt(len(counts))), 0.1, True))
    peak, run = fit_core(sample.rows["true_p"], PEAK_RANGE), performance(sample.rows)
    if peak is None:
        sys.exit("The entering momentum has no peak where conversions have theirs")
    listed.append((Figure("Peak of the entering momentum", peak.mean, peak.mean_err, "MeV/c"), 0.1, False))
    return [
        *listed,
        (run["core_sigma"], 0.1, True),
        (run["efficiency"], 0.04, False),
        (run["signal_yield"], 0.04, False),
    ]


def draw(geant4: Sample, ours: Sample, path: str) -> None:
    def whole(end: int, step: int) -> np.ndarray:
        return np.arange(0, end + 1, step) - 0.5

    ends = ((70, 2), (240, 8), (120, 4), (700, 20), (180, 6), (30, 1))
    panels = [
        (title, "hits", whole(*end), origin >= Origin.DECAY_LOW)
        for (origin, title), end in zip(CLASSES.items(), ends, strict=True)
    ] + [
        ("Background by straw", "straw", whole(60, 2), False),
        ("Background by module", "module", whole(18, 1), False),
        ("Momentum entering the tracker", "MeV/c", np.linspace(102.5, 105, 41), False),
        ("Its tail", "MeV/c", np.linspace(80, 105, 41), True),
        ("Pitch", "degrees", np.linspace(44, 64, 31), False),
        ("Momentum lost in the tracker", "MeV/c", np.linspace(0, 2, 41), True),
        ("Drift radius of real hits", "mm", np.linspace(0, 3.25, 27), False),
        ("Reconstructed − true momentum", "MeV/c", np.linspace(-0.6, 0.6, 41), False),
        ("Its tails", "MeV/c", np.linspace(-3, 1.5, 37), True),
        ("χ² / ndf", "", np.linspace(0, 2.5, 31), False),
    ]
    with matplotlib.style.context(["default", drawing.STYLE]):
        picture = Picture(figsize=(13, 10), layout="constrained")
        for axes, (title, unit, edges, log) in zip(picture.subplots(4, 4).flat, panels, strict=True):
            theirs, mine = (np.histogram(sample.values[title], edges)[0] for sample in (geant4, ours))
            mine = mine * len(geant4.rows) / len(ours.rows)
            axes.stairs(mine, edges, fill=True, color=drawing.BLUE, alpha=0.3, label="Simulator")
            axes.plot((edges[1:] + edges[:-1]) / 2, theirs, "o", color=drawing.INK, markersize=2.5, label="Geant4")
            axes.set(title=title, xlabel=unit)
            if log:
                drawing.log_scale(axes, 0.5, 2 * theirs.max())
        picture.axes[0].legend()
        picture.supylabel(f"entries in {len(geant4.rows):,} events")
        picture.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("-o", "--output", default="simulator.png")
    parser.add_argument("-n", type=int, default=10_000, help="events to simulate")
    options = parser.parse_args()
    counts, seconds = [], []

    def simulated(geometry: recon.Geometry) -> Iterable[Event]:
        simulate(Simulation(), 0, 1, geometry)  # so that the compile and the pilot run are not timed
        for start in range(0, options.n, CHUNK):
            began = time.process_time()
            chunk = simulate(Simulation(), start, min(start + CHUNK, options.n), geometry)
            seconds.append((time.process_time() - began) / len(chunk.events))
            counts.append(chunk.counts)
            yield from chunk.events

    with recon.open_events(options.file) as file:
        geant4, ours = measure(file, file.geometry), measure(simulated(file.geometry), file.geometry)
    lines, failures = [], 0
    for (theirs, tolerance, relative), (mine, _, _) in zip(figures(geant4), figures(ours), strict=True):
        difference = (mine.value - theirs.value) / (theirs.value if relative else 1)
        failures += not abs(difference) <= tolerance
        shown = (f"{difference:+.1%}", f"{tolerance:.0%}") if relative else (f"{difference:+.3f}", tolerance)
        lines.append((theirs.label, theirs, mine, *shown))
    print_table(("", "Geant4", "Simulator", "Difference", "Tolerance"), lines)
    print(f"{sum(counts, Preselection())}\n{1 / np.median(seconds):.0f} events a second of CPU time")
    draw(geant4, ours, options.output)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
