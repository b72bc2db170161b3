"""Shared by the study scripts: simulates and reconstructs in one pass, and keeps only the summary rows."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

import recon
from recon.records.table import TrackTable
from recon.sim import Preselection, Simulation, simulate
from recon.study.batch import ordered_map
from recon.study.summary import results_of

CHUNK = 100


def _chunk(
    simulation: Simulation, geometry: recon.Geometry, choices: Sequence[recon.Settings], span: range
) -> tuple[list[TrackTable], Preselection, np.ndarray]:
    events, counts = simulate(simulation, span.start, span.stop, geometry)
    traces = [[recon.reconstruct(event, geometry, settings, record=False) for event in events] for settings in choices]
    seconds = np.array([sum(sum(trace.seconds.values()) for trace in run) for run in traces])
    return [results_of(run).table() for run in traces], counts, seconds


def simulated_rows(
    simulation: Simulation,
    count: int,
    choices: Sequence[recon.Settings],
    geometry: str = "meco",
    **workers: Any,
) -> tuple[list[TrackTable], dict[str, Any], np.ndarray]:
    """For each choice of settings, the rows of the same events. Also their metadata, and each choice's seconds."""
    spans = [range(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK)]
    work = partial(_chunk, simulation, recon.load_geometry(geometry), choices)
    tqdm.monitor_interval = 0  # its thread would keep the workers from being forked
    chunks = tqdm(ordered_map(work, spans, **workers), total=len(spans), leave=False, disable=None)
    parts, counts, seconds = zip(*chunks, strict=True)
    rows = [TrackTable(*map(np.concatenate, zip(*run, strict=True))) for run in zip(*parts, strict=True)]
    return rows, simulation.metadata(sum(counts, Preselection())), np.sum(seconds, axis=0)


def print_table(heads: Sequence[str], lines: Sequence[Sequence[object]]) -> None:
    """In Markdown, for the docs."""
    for cells in (heads, ["---"] * len(heads), *lines):
        print("|", " | ".join("" if str(cell) == "nan" else str(cell) for cell in cells), "|")
    print(flush=True)
