"""The paper's study, with the background from every decay in orbit above 85 MeV/c. It prints Markdown.

    python -m scripts.paper_study --size 1
    python -m scripts.paper_study --far-tail 100000

Size 1 generates 20,000 conversions, 120,000 decays spread evenly from 85 MeV/c up, and one run's decays above
100 MeV/c, drawn as the paper draws them. About 60,000 pass the preselection. No events are stored.
"""

import argparse
import time
from typing import Any

import numpy as np

from recon import Settings
from recon.sim import CONVERSION_MOMENTUM, Simulation, decay_spectrum
from recon.study.figures import THRESHOLD, cut_flow, performance
from recon.study.sensitivity import DECAYS, PAPER_LOWEST, DecayBackground, Decays, sensitivity, two_digits
from scripts.simulated_runs import print_table, simulated_rows

CONVERSIONS, EVEN_DECAYS = 20_000, 120_000
# The far tail: electrons made in this range that are accepted with a momentum this much too high.
SLOWER, FAR = (86.0, 100.0), 3.0


def run(options: argparse.Namespace, count: float, **simulation: Any) -> tuple[np.ndarray, dict[str, Any]]:
    settings = [Settings.preset(options.preset)]
    (table,), metadata, _ = simulated_rows(Simulation(**simulation), max(round(count), 20), settings, jobs=options.jobs)
    return table.rows, metadata


def far_too_high(rows: np.ndarray) -> np.ndarray:
    return rows["accepted"] & (rows["p"] > rows["true_p"] + FAR)


def far_tail(rows: np.ndarray) -> str:
    rows = rows[(rows["initial_p"] >= SLOWER[0]) & (rows["initial_p"] <= SLOWER[1])]
    wrong = rows[far_too_high(rows)]
    return (
        f"Of {len(rows):,} preselected electrons made with {SLOWER[0]:g} to {SLOWER[1]:g} MeV/c, {len(wrong)} came out "
        f"more than {FAR:g} MeV/c too high and {np.count_nonzero(wrong['p'] > THRESHOLD)} above the threshold.\n"
    )


def list_wrong(name: str, rows: np.ndarray) -> None:
    columns = ("initial_p", "true_p", "p", "p_err")
    lines = [(row["event"], *(f"{row[column]:.2f}" for column in columns)) for row in rows[far_too_high(rows)]]
    print_table((f"Event ({name})", "Made with", "Entering", "Fitted", "Error"), lines)


def study(options: argparse.Namespace) -> None:
    size, seed, counted = options.size, 3 * options.seed, {"count_generated": True}
    rows, metadata = run(options, size * CONVERSIONS, seed=seed, **counted)
    span = (decay_spectrum.LOWEST, CONVERSION_MOMENTUM)
    even = Decays(*run(options, size * EVEN_DECAYS, seed=seed + 1, signal="electron", momentum=span, **counted))
    in_run = DECAYS * decay_spectrum.share_above(PAPER_LOWEST)
    drawn = Decays(*run(options, size * in_run, seed=seed + 2, signal="dio", dio_above=PAPER_LOWEST, **counted))
    reach, flow = sensitivity(rows, metadata), cut_flow(rows, metadata)
    assert reach is not None

    def line(name: str, part: DecayBackground, paper: object = "") -> tuple[object, ...]:
        return name, two_digits(part.in_run), f"{part.generated:,.0f}", part.found, part, paper

    signal = (f"{flow[0].left:,.0f}", f"{flow[-1].left:,.0f}", reach.conversions, reach.conversions.paper)
    print_table(
        ("Made with (MeV/c)", "Made in a run", "Simulated", f"Found above {THRESHOLD:g}", "Expected in a run", "Paper"),
        [
            (
                "Conversions, if R = 10⁻¹⁶",
                f"{reach.conversions.value / max(reach.acceptance.value, 1e-9):.1f}",
                *signal,
            ),
            *(line(f"Decays, {part.span}", part) for part in even.by_slice()),
            line("Decays above 100, as in the paper", drawn.background(), 0.3),
        ],
    )
    print(f"The acceptance is {reach.acceptance}, and the paper's {reach.acceptance.paper}.\n{far_tail(even.rows)}")
    if options.details:
        cuts = [(cut.label, f"{cut.left:,.0f}", f"{cut.efficiency:.3f}", cut.paper) for cut in flow]
        print_table(("Cut", "Events", "Efficiency", "Paper"), cuts)
        print_table(("Figure", "Here", "Paper"), [(it.label, it, it.paper) for it in performance(rows).values()])
        list_wrong(f"even, seed {seed + 1}", even.rows)
        list_wrong(f"above 100, seed {seed + 2}", drawn.rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=float, default=1.0, help="scales all three samples")
    parser.add_argument("--far-tail", type=int, metavar="COUNT", help="only the far tail, from this many events")
    parser.add_argument("--details", action="store_true", help="add the cut flow, the figures, and the wrong tracks")
    parser.add_argument("--preset", default="tuned")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options, start = parser.parse_args(), time.monotonic()
    if options.far_tail:
        rows, _ = run(options, options.far_tail, seed=options.seed, signal="electron", momentum=SLOWER)
        print(far_tail(rows))
        list_wrong(f"seed {options.seed}", rows)
    else:
        study(options)
    print(f"<!-- {time.monotonic() - start:.0f} s -->")


if __name__ == "__main__":
    main()
