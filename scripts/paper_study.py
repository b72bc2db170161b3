"""The paper's study: 100,000 conversions, and ten times a run's decays in orbit above 100 MeV/c.

    python -m scripts.paper_study

Both are counted before the preselection. No events are stored.
"""

import argparse

import numpy as np

from recon import Settings
from recon.sim import Simulation, decay_spectrum
from recon.study.figures import THRESHOLD, cut_flow, performance
from recon.study.sensitivity import DECAYS, decay_background, sensitivity
from scripts.simulated_runs import print_table, simulated_rows


def conversions(count: int, settings: Settings, **workers: object) -> None:
    (rows,), metadata, _ = simulated_rows(Simulation(seed=1, count_generated=True), count, [settings], **workers)
    flow = [(cut.label, f"{cut.events:,.0f}", f"{cut.efficiency:.3f}", cut.paper) for cut in cut_flow(rows, metadata)]
    print_table(("Cut", "Events", "Efficiency", "Paper"), flow)
    reach = sensitivity(rows, metadata)
    assert reach is not None
    shown = [reach.acceptance, reach.conversions, *performance(rows).values()]
    print_table(("Figure", "Here", "Paper"), [(figure.label, figure, figure.paper) for figure in shown])


def decays(runs: float, above: float, settings: Settings, **workers: object) -> None:
    count = round(runs * DECAYS * decay_spectrum.share_above(above))
    simulation = Simulation(seed=2, signal="dio", dio_above=above, count_generated=True)
    (rows,), metadata, _ = simulated_rows(simulation, count, [settings], **workers)
    print(f"{count:,} decays above {above:g} MeV/c: {len(rows):,} preselected, {rows['accepted'].sum():,} accepted.\n")
    backgrounds = {cut: decay_background(rows, metadata, cut) for cut in (103.4, THRESHOLD, 103.8, 104.0)}
    print_table(("Above (MeV/c)", "Found", "In a run"), [(cut, it.found, it) for cut, it in backgrounds.items()])
    found = rows[rows["accepted"] & (rows["p"] > THRESHOLD)]
    lines = [(row["event"], f"{row['true_p']:.2f}", f"{row['p']:.2f}") for row in np.sort(found, order="true_p")]
    print_table(("Event", "True p", "p"), lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--preset", default="tuned")
    parser.add_argument("--conversions", type=int, default=100_000)
    parser.add_argument("--runs", type=float, default=10, help="decays to generate, in runs of one year")
    parser.add_argument("--decays-above", type=float, default=100.0, metavar="P")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    settings, workers = Settings.preset(options.preset), {"jobs": options.jobs}
    if options.conversions:
        conversions(options.conversions, settings, **workers)
    if options.runs:
        decays(options.runs, options.decays_above, settings, **workers)


if __name__ == "__main__":
    main()
