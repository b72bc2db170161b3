"""Compares the simulator with Geant4 conversion electrons at the nominal background, and draws both.

    python -m scripts.validate_simulator GEANT4.root -o docs/images/simulator.png
    python -m scripts.validate_simulator PULSES.root --geometry mu2e-v7 -n 500 -o pulses.png

The simulator makes pulses if the file has times. The exit status is 1 if a figure is outside its tolerance.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure as Picture

import recon
from recon import Event, Origin
from recon.sim import Preselection, Simulation, simulate
from recon.study.figures import Figure, fit_core, performance
from recon.study.report import drawing
from recon.study.summary import summarise_all
from scripts.simulated_runs import print_table

MECO_CLASSES = {
    Origin.SIGNAL: "Real hits",
    Origin.PROTON: "Proton hits",
    Origin.NEUTRON: "Neutron hits",
    Origin.PHOTON: "Photon hits",
    Origin.DECAY_LOW: "Hits of decays below 55 MeV",
    Origin.DECAY_HIGH: "Hits of decays above 55 MeV",
}
MU2E_CLASSES = {
    Origin.SIGNAL: "Real hits",
    Origin.PROTON: "Proton hits",
    Origin.PHOTON: "Hits of soft electrons",
    Origin.DECAY_LOW: "Hits of decay electrons",
}
# The range in which the paper fits the peak of the entering momentum.
PEAK_RANGE = (104.2, 105.0)
CHUNK, LIGHT, LEAST_ENERGY = 100, 299.792458, 80.0
LATE, ALONG = "Delay of a drift time", "Along the wire − truth"


class Sample(NamedTuple):
    rows: np.ndarray
    values: dict[str, np.ndarray]  # by the title of a panel


def classes(geometry: recon.Geometry) -> dict[Origin, str]:
    return MU2E_CLASSES if geometry.drift else MECO_CLASSES


def timing(event: Event, geometry: recon.Geometry) -> Iterator[tuple[str, np.ndarray]]:
    truth, real = event.truth, event.truth.is_signal
    address, particle = (event.module[real], event.view[real], event.straw[real]), truth.particles[0]
    (x, y, z), angle = truth.hit_position[real].T, geometry.angle[address[:2]]
    distance = np.hypot(x * np.cos(angle) + y * np.sin(angle) - geometry.wire_u[address], z - geometry.wire_z[address])
    passing = particle.time + (z - particle.position[2]) * particle.p / (particle.momentum[2] * LIGHT)
    yield LATE, event.time[real] - passing - geometry.drift.time_of(distance)
    yield ALONG, event.along[real] - (y * np.cos(angle) - x * np.sin(angle))
    yield "Amplitude of real hits", event.amplitude[real]
    yield "Amplitude of pile-up", event.amplitude[truth.is_background].astype(np.float32)
    yield "Time of pile-up", event.time[truth.is_background].astype(np.float32)
    yield "Clusters", np.array([len(event.clusters)])
    yield "Cluster energy", np.array([cluster.energy for cluster in event.clusters])


def measure(events: Iterable[Event], geometry: recon.Geometry) -> Sample:
    rows, values = [], defaultdict(list)
    for event in events:
        truth = event.truth
        if truth is None:
            sys.exit("The Geant4 file must hold truth")
        rows.append(summarise_all([recon.reconstruct(event, geometry, record=False)]))
        for origin, title in classes(geometry).items():
            values[title].append([np.count_nonzero(truth.origin == origin)])
        values["Momentum entering the tracker"].append([truth.p])
        values["Pitch"].append([np.degrees(np.arccos(truth.entry_momentum[2] / truth.p))])
        values["Momentum lost in the tracker"].append([truth.p - np.nanmin(truth.hit_momentum)])
        values["Drift radius of real hits"].append(event.radius[truth.is_signal])
        values["Background by straw"].append(event.straw[truth.is_background].astype(np.int16))
        values["Background by module"].append(event.module[truth.is_background].astype(np.int16))
        for title, more in timing(event, geometry) if event.is_timed else ():
            values[title].append(more)
    table, joined = np.concatenate(rows), {title: np.concatenate(parts) for title, parts in values.items()}
    joined["Its tail"] = joined["Momentum entering the tracker"]
    joined["Fitted − true momentum"] = joined["Its tails"] = (table["p"] - table["true_p"])[table["accepted"]]
    joined["χ² / ndf"] = (table["chi2"] / table["ndf"])[table["accepted"]]
    return Sample(table, joined)


def mean(title: str, values: np.ndarray, unit: str = "") -> Figure:
    return Figure(title, float(values.mean()), float(values.std() / np.sqrt(len(values))), unit)


def spread(title: str, values: np.ndarray, unit: str) -> Figure:
    squares = mean(title, (values - values.mean()) ** 2)
    return Figure(title, np.sqrt(squares.value), squares.error / (2 * np.sqrt(squares.value)), unit)


def figures(sample: Sample, geometry: recon.Geometry) -> list[tuple[Figure, float, bool]]:
    """Each with its tolerance, and whether that is a share of the value."""
    values, run = sample.values, performance(sample.rows)
    # Mu2e's pile-up is known from one event only.
    listed = [
        (mean(title, values[title]), 0.25 if geometry.drift and origin != Origin.SIGNAL else 0.1, True)
        for origin, title in classes(geometry).items()
    ]
    if LATE in values:
        listed += [
            (mean("Mean delay of a drift time", values[LATE], "ns"), 0.3, False),
            (spread("Its spread", values[LATE], "ns"), 0.1, True),
            (spread("Spread along the wire", values[ALONG], "mm"), 0.1, True),
            (mean("Amplitude of real hits", values["Amplitude of real hits"], "keV"), 0.25, True),
            (mean("Clusters", values["Clusters"]), 0.1, True),
        ]
    if (peak := fit_core(values["Momentum entering the tracker"], PEAK_RANGE)) is None:
        sys.exit("The entering momentum has no peak where conversions have theirs")
    return [
        *listed,
        (Figure("Peak of the entering momentum", peak.mean, peak.mean_err, "MeV/c"), 0.1, False),
        (run["core_sigma"], 0.1, True),
        (run["efficiency"], 0.04, False),
        (run["signal_yield"], 0.04, False),
    ]


def panels(sample: Sample, geometry: recon.Geometry) -> list[tuple[str, str, np.ndarray, bool]]:
    """Title, unit, bin edges, and whether the scale is logarithmic."""

    def whole(end: float, bins: int = 30) -> np.ndarray:
        step = max(round(end / bins), 1)
        return np.arange(0, end + step, step) - 0.5

    counts = [
        (title, "hits", whole(np.percentile(sample.values[title], 99.7) + 1), sample.values[title].mean() < 20)
        for title in classes(geometry).values()
    ]
    shared = [
        ("Background by straw", "straw", whole(geometry.shape[2]), False),
        ("Background by module", "module", whole(geometry.shape[0]), False),
        ("Momentum entering the tracker", "MeV/c", np.linspace(102.5, 105, 41), False),
    ]
    resolution = ("Fitted − true momentum", "MeV/c", np.linspace(-0.6, 0.6, 41), False)
    if LATE in sample.values:
        return [
            *counts,
            *shared,
            ("Pitch", "degrees", np.linspace(44, 64, 21), False),
            ("Time of pile-up", "ns", np.linspace(450, 1700, 26), False),
            ("Amplitude of pile-up", "keV", np.linspace(0, 6, 25), True),
            ("Amplitude of real hits", "keV", np.linspace(0, 6, 25), False),
            (LATE, "ns", np.linspace(-10, 40, 41), True),
            (ALONG, "mm", np.linspace(-250, 250, 41), True),
            ("Clusters", "in an event", whole(30), False),
            ("Cluster energy", "MeV", np.linspace(0, 120, 31), True),
            resolution,
        ]
    return [
        *counts,
        *shared,
        ("Its tail", "MeV/c", np.linspace(80, 105, 41), True),
        ("Pitch", "degrees", np.linspace(44, 64, 31), False),
        ("Momentum lost in the tracker", "MeV/c", np.linspace(0, 2, 41), True),
        ("Drift radius of real hits", "mm", np.linspace(0, 3.25, 27), False),
        resolution,
        ("Its tails", "MeV/c", np.linspace(-3, 1.5, 37), True),
        ("χ² / ndf", "", np.linspace(0, 2.5, 31), False),
    ]


def draw(geant4: Sample, ours: Sample, geometry: recon.Geometry, path: str) -> None:
    with matplotlib.style.context(["default", drawing.STYLE]):
        picture = Picture(figsize=(13, 10), layout="constrained")
        for place, (title, unit, edges, log) in enumerate(panels(geant4, geometry), 1):
            axes = picture.add_subplot(4, 4, place)
            theirs, mine = (np.histogram(sample.values[title], edges)[0] for sample in (geant4, ours))
            mine = mine * len(geant4.rows) / len(ours.rows)
            axes.stairs(mine, edges, fill=True, color=drawing.BLUE, alpha=0.3, label="Simulator")
            axes.plot((edges[1:] + edges[:-1]) / 2, theirs, "o", color=drawing.INK, markersize=2.5, label="Geant4")
            axes.set(title=title, xlabel=unit)
            if log:
                axes.set(yscale="log", ylim=(0.5, 2 * max(theirs.max(), 1)))
                axes.yaxis.set_major_formatter("{x:,.0f}")
                axes.yaxis.set_minor_formatter("")
        picture.axes[0].legend()
        picture.supylabel(f"entries in {len(geant4.rows):,} events")
        picture.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("-o", "--output", default="simulator.png")
    parser.add_argument("-n", type=int, default=10_000, help="events to simulate")
    parser.add_argument("--geometry", help="if the file does not record it")
    options = parser.parse_args()
    counts, seconds = [], []

    def simulated(simulation: Simulation, geometry: recon.Geometry) -> Iterable[Event]:
        simulate(simulation, 0, 1, geometry)  # so that the compile and the pilot run are not timed
        for start in range(0, options.n, CHUNK):
            began = time.process_time()
            chunk = simulate(simulation, start, min(start + CHUNK, options.n), geometry)
            seconds.append((time.process_time() - began) / len(chunk.events))
            counts.append(chunk.counts)
            yield from (replace(event, **lacking) for event in chunk.events)

    with recon.open_events(options.file, geometry=options.geometry) as file:
        geometry, simulation = file.geometry, Simulation(radii=not file[0].is_timed)
        # Like with like: the engine gets no more from the simulator than from the file, and the same preselection.
        lacking = {name: None for name in ("amplitude", "along") if getattr(file[0], name) is None}
        least = LEAST_ENERGY * geometry.calorimeter.response
        kept = (e for e in file if not geometry.drift or (e.calorimeter and e.calorimeter.energy > least))
        geant4, ours = measure(kept, geometry), measure(simulated(simulation, geometry), geometry)
    lines, failures = [], 0
    for (theirs, tolerance, relative), (mine, _, _) in zip(
        *(figures(s, geometry) for s in (geant4, ours)), strict=True
    ):
        difference = (mine.value - theirs.value) / (theirs.value if relative else 1)
        failures += not abs(difference) <= tolerance
        shown = (f"{difference:+.1%}", f"{tolerance:.0%}") if relative else (f"{difference:+.3f}", tolerance)
        lines.append((theirs.label, theirs, mine, *shown))
    print_table(("", "Geant4", "Simulator", "Difference", "Tolerance"), lines)
    print(f"{sum(counts, Preselection())}\n{1 / np.median(seconds):.0f} events a second of CPU time")
    draw(geant4, ours, geometry, options.output)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
