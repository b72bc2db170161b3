"""Prints the figures of docs/performance.md for an event file with truth, and where each preset loses events.

python -m scripts.physics_table FILE [--presets tuned paper] [--geometry NAME] [--start N] [--no-calorimeter]
"""

import argparse
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

import recon
from recon.settings import PRESETS
from recon.study.batch import ordered_map
from recon.study.figures import losses, performance
from recon.study.summary import summarise_all
from scripts.simulated_runs import CHUNK, print_table


def _rows(geometry: recon.Geometry, preset: str, calorimeter: bool, events: Iterable[recon.Event]) -> np.ndarray:
    chosen = (event if calorimeter else replace(event, calorimeter=None, cluster_list=()) for event in events)
    settings = recon.Settings.for_geometry(geometry, preset)
    return summarise_all(recon.reconstruct(event, geometry, settings, record=False) for event in chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file")
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=["paper", "tuned"])
    parser.add_argument("--geometry")
    parser.add_argument("--start", type=int, default=0, help="skip this many events")
    parser.add_argument("--no-calorimeter", action="store_true")
    arguments = parser.parse_args()
    file, runs = recon.open_events(arguments.file, geometry=arguments.geometry), []
    for preset in arguments.presets:
        work = partial(_rows, file.geometry, preset, not arguments.no_calorimeter)
        runs.append(np.concatenate(list(ordered_map(work, file.blocks(CHUNK, arguments.start, len(file))))))
    heads = [f"`{preset}`" for preset in arguments.presets]
    columns = [performance(rows).values() for rows in runs]
    lines = [
        [row[0].label, "" if math.isnan(row[0].paper) else row[0].paper, *row] for row in zip(*columns, strict=True)
    ]
    print_table([f"{len(runs[0]):,} events", "Published", *heads], lines)
    print()
    shares = [{loss.status: loss.rows.sum() / len(rows) for loss in losses(rows)} for rows in runs]
    lines = [
        [status.stage.label, status.label, *(f"{share[status]:.2%}" if status in share else "" for share in shares)]
        for status in sorted(set().union(*shares))
    ]
    print_table(["Stage", "Status", *heads], lines)


if __name__ == "__main__":
    main()
