"""What the paper's two proposals gain: a cut on the amplitude, and the position along the wire.

    python -m scripts.proposals --preset tuned --background 5

The same simulated events are reconstructed with neither, with each, and with both.
"""

import argparse

from recon import Settings, load_geometry
from recon.sim import Simulation
from recon.study.figures import performance
from recon.study.figures.comparison import Tracks, compare
from scripts.simulated_runs import print_table, simulated_rows

SWITCHES = {
    "neither": {},
    "amplitude": {"use_amplitude": True},
    "along": {"use_along": True},
    "both": {"use_amplitude": True, "use_along": True},
}
FIGURES = {
    "efficiency_in_window": "Efficiency",
    "core_sigma": "Core σ (MeV/c)",
    "real_hits_lost": "Real hits lost",
    "background_hits_left": "Background left",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--preset", default="tuned")
    parser.add_argument("--background", type=float, default=1.0)
    parser.add_argument("--geometry", default="meco")
    parser.add_argument("-n", type=int, default=2000)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    preset = Settings.for_geometry(load_geometry(options.geometry), options.preset)
    choices = [preset.replace(**switches) for switches in SWITCHES.values()]
    simulation = Simulation(seed=3, background=options.background)
    runs, _, seconds = simulated_rows(simulation, options.n, choices, options.geometry, jobs=options.jobs)
    lines = []
    for name, table, time in zip(SWITCHES, runs, seconds, strict=True):
        figures, change = performance(table.rows), compare(Tracks.of_table(table), Tracks.of_table(runs[0]))
        shown = [figures[key]._replace(unit="") for key in FIGURES]
        lines.append(
            (name, *shown, f"+{change.count('only_first')} −{change.count('only_second')}", f"{time / seconds[0]:.2f}")
        )
    print_table((f"`{options.preset}`, background {options.background:g}", *FIGURES.values(), "Tracks", "Time"), lines)


if __name__ == "__main__":
    main()
