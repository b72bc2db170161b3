"""The Detector page, as plain data: a map of the channels, the list of faults, and the plots of a chamber or wire."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from recon.base.arrays import Floats, Ints, Mask, Records
from recon.base.text import counted
from recon.detector.geometry import Geometry
from recon.records.table import entries
from recon.study.calibration.health import FIGURES, figure, time_residuals
from recon.study.figures.pictures import Ends, Image, Line, Mark, Picture
from recon.study.figures.run import Pick, Run
from recon.study.figures.tables import Cell, Table

if TYPE_CHECKING:
    from recon.study.calibration.faults import Fault

_OCCUPANCY, _EFFICIENCY, _RESIDUAL, _TIME_RESIDUAL = FIGURES
# The map that shows a kind of fault.
_SHOWN_BY = {"INEFFICIENT": _EFFICIENCY, "SHIFTED": _RESIDUAL, "LATE": _TIME_RESIDUAL, "DRIFT": _TIME_RESIDUAL}
_DENSITY, _SIGNED = ("grid", "track"), ("accent", "grid", "bad")
# A mean of fewer entries is left blank, so that chance does not look like a fault.
_FEWEST = 8
# Unless told, a map is by wire if the typical wire has so many.
_PLENTY = 40
_MOST_LISTED = 20


class Channel(NamedTuple):
    """A wire, or a whole chamber."""

    module: int
    view: int
    straw: int | None = None

    def rows(self, geometry: Geometry) -> Ints:
        """Of `geometry.wires`."""
        wires = geometry.wires
        is_own = (wires.module == self.module) & (wires.view == self.view)
        return np.flatnonzero(is_own if self.straw is None else is_own & (wires.straw == self.straw))

    def pick(self, geometry: Geometry) -> Pick:
        def test(run: Run) -> Mask:
            crossings = run.health.crossings
            return np.isin(entries(run.table.rows), crossings["entry"][np.isin(crossings["wire"], rows)])

        rows = self.rows(geometry)
        return Pick(f"A track crosses\n{geometry.address(*self)}", test, key=self)


class Look(NamedTuple):
    """What is not given is `settled` from the run."""

    figure: str = ""
    by_chamber: bool | None = None
    channel: Channel | None = None


def channel_of(geometry: Geometry, fault: "Fault") -> Channel | None:
    """None for a fault of the whole detector."""
    if fault.kind.name in ("DRIFT", "RESOLUTION"):
        return None
    module, view, straw = (int(part[fault.wires[0]]) for part in geometry.wires.address)
    return Channel(module, view, straw if fault.kind.name.endswith("WIRE") else None)


def figures_of(run: Run) -> list[str]:
    """The maps that this run can fill."""
    has_drift, is_timed = run.geometry.drift is not None, run.health.is_timed
    can_fill = {_RESIDUAL: has_drift or not is_timed, _TIME_RESIDUAL: has_drift and is_timed}
    return [name for name in FIGURES if can_fill.get(name, True)] if run.shows_fit else [_OCCUPANCY]


def settled(look: Look, run: Run, faults: Sequence["Fault"]) -> Look:
    """By default, the map that shows the chosen channel's fault, or else the worst."""
    name, offered, crossings = look.figure, figures_of(run), run.health.crossings
    if not name and faults:
        shown = next((fault for fault in faults if channel_of(run.geometry, fault) == look.channel), faults[0])
        name = _SHOWN_BY.get((shown if look.channel else faults[0]).kind.name, "")
    name = name if name in offered else _OCCUPANCY
    if look.by_chamber is not None:
        return look._replace(figure=name)
    counts = np.bincount(crossings["wire"])
    is_sparse = not len(counts) or np.median(counts[counts > 0]) < _PLENTY
    return Look(name, bool(is_sparse and name != _OCCUPANCY), look.channel)


def scope(run: Run) -> str:
    events, tracks = counted(run.health.events, "event"), counted(run.health.tracks, "track")
    is_part = run.health.is_full or run.health.tracks < np.count_nonzero(run.rows["accepted"])
    return f"{events}, with {'the first ' * bool(is_part)}{tracks}" if run.shows_fit else events


class _Grid:
    """Where the wires stand on a map: straw against chamber, or chamber against the module or plane that holds it."""

    def __init__(self, geometry: Geometry, by_chamber: bool) -> None:
        (modules, views, straws), wires = geometry.shape, geometry.wires
        size, chamber = geometry.panels_per_plane or views, wires.module.astype(int) * views + wires.view
        holder, part = ("plane", "panel") if geometry.panels_per_plane else ("module", "view")
        holders = -(-modules * views // size)
        self.shape = (holders, size) if by_chamber else (holders * size, straws)
        self.column, self.row = np.divmod(chamber, size) if by_chamber else (chamber, wires.straw)
        self.width = 1 if by_chamber else 1 / size
        self.labels = (holder, part) if by_chamber else (f"{holder} (its {part}s from left to right)", "straw")
        self.ranges = (-0.5, holders - 0.5), (-0.5, self.shape[1] - 0.5)

    def marks(self, channels: Sequence[Ints], colour: str) -> list[Mark]:
        """A ring for each single wire, and an outline for each chamber."""
        single = np.array([rows[0] for rows in channels if len(rows) == 1], int)
        corners: list[tuple[float, float]] = []
        for rows in (rows for rows in channels if len(rows) > 1):
            left, bottom, top = self.column[rows[0]] * self.width - 0.5, self.row[rows].min(), self.row[rows].max()
            x, y = left + self.width * np.array([0, 1, 1, 0, 0, np.nan]), np.array([bottom - 0.48, top + 0.48])
            corners += zip(x, y[[0, 0, 1, 1, 0, 0]], strict=True)
        rings = Mark((self.column[single] + 0.5) * self.width - 0.5, self.row[single], colour, "rings")
        return [rings] * bool(len(single)) + ([Mark(*np.transpose(corners), colour)] if corners else [])  # type: ignore[call-arg]


def channel_map(run: Run, faults: Sequence["Fault"], look: Look) -> Picture:
    """The listed faults that this figure shows are outlined."""
    name, by_chamber, channel = settled(look, run, faults)
    geometry, wires, grid = run.geometry, run.geometry.wires, _Grid(run.geometry, bool(by_chamber))
    group = wires.chamber if by_chamber else np.arange(len(wires))
    value, error, count = (part[group] for part in figure(run.health, geometry, name, by_chamber=bool(by_chamber)))
    value = np.where(np.isfinite(value) & (count >= _FEWEST * (name != _OCCUPANCY)), value, np.nan)
    cells, wire_at = np.full(grid.shape, np.nan), np.full(grid.shape, -1)
    cells[grid.column, grid.row], wire_at[grid.column, grid.row] = value, np.arange(len(wires))

    def channel_at(wire: int) -> Channel:
        return Channel(int(wires.module[wire]), int(wires.view[wire]), None if by_chamber else int(wires.straw[wire]))

    def describe(column: int, row: int) -> str:
        if (wire := wire_at[column, row]) < 0:
            return "No wire"
        told = counted(int(count[wire]), "track" if name == _EFFICIENCY else "hit")
        if np.isfinite(value[wire]):
            told += (
                f", or {value[wire]:.3g} in 100 events"
                if name == _OCCUPANCY
                else f", {value[wire]:.3g} ± {error[wire]:.2g} {FIGURES[name]}"
            )
        return f"{geometry.address(*channel_at(wire)).capitalize()}: {told}".replace("-", "−").replace(" %", "%")

    def pick(column: int, row: int) -> Pick | None:
        return None if (wire := wire_at[column, row]) < 0 else channel_at(wire).pick(geometry)

    local = [fault for fault in faults if channel_of(geometry, fault)]
    shown = [fault for fault in local if _SHOWN_BY.get(fault.kind.name, _OCCUPANCY) == name]
    shown += [fault for fault in local if name == _EFFICIENCY and fault.kind.name.startswith("DEAD")]
    marks = grid.marks([fault.wires for fault in shown[:_MOST_LISTED]], "bad" if name == _OCCUPANCY else "text")
    marks += grid.marks([channel.rows(geometry)] if channel else [], "highlight")
    if name == _OCCUPANCY:  # a hot wire must not leave all the others dark
        is_usual = np.isfinite(value)
        is_usual[[fault.wires[0] for fault in shown if not by_chamber]] = False
        usual = float(np.quantile(value[is_usual], 0.999)) if is_usual.any() else 0.0
        scale = (0.0, 2.5 * usual or 1.0), (*_DENSITY, "bad")
    elif name == _EFFICIENCY:
        scale = (0.0, 100.0), ("bad", "bad", "grid")
    else:  # at least one hit's error, so that a sound detector looks calm
        least = geometry.drift.time_sigma if geometry.drift and name == _TIME_RESIDUAL else geometry.straw.drift_sigma
        reach = float(np.abs(value[np.abs(value) > 5 * error]).max(initial=2 * least))
        scale = (-reach, reach), _SIGNED
    title = f"{name.capitalize()} of each {'chamber' if by_chamber else 'wire'}"
    image = Image(cells, *scale, FIGURES[name], describe, pick)
    return Picture(title, *grid.labels, *grid.ranges, marks, counts_things=True, image=image)


def faults_table(run: Run, faults: Sequence["Fault"], most: int = _MOST_LISTED) -> Table:
    """The worst, and among them the worst of each kind."""
    firsts = {fault.kind: rank for rank, fault in reversed(list(enumerate(faults)))}.values()
    rows = []
    for rank in sorted(list(dict.fromkeys([*firsts, *range(len(faults))]))[:most]):
        channel, words = channel_of(run.geometry, faults[rank]), faults[rank].words
        rows.append([Cell(words, channel and channel.pick(run.geometry))])
    if len(faults) > most:
        rows.append([Cell(f"and {len(faults) - most:,} more", muted=True)])
    rows.append([Cell(f"{'From' if faults else 'No fault shows in'} {scope(run)}.", muted=True)])
    return Table(["Faults, the worst first"], rows)


def channel_pictures(run: Run, channel: Channel | None) -> list[Picture]:
    """Of all wires together if none is chosen."""
    geometry, is_timed, drift = run.geometry, run.health.is_timed, run.geometry.drift
    hits = run.health.hits(channel and channel.rows(geometry))
    if not run.shows_fit:
        return []
    hits = hits[hits["is_on_track"] | hits["is_sure"]]  # those by which a calibration is judged
    measured, label = _measured(hits, is_timed, drift is not None)
    distance, radius = np.abs(hits["unbiased_distance"]), geometry.straw.radius
    ends = [0.0, radius] if not is_timed else [0.0, float(drift.times[-1])] if drift else []
    ends += np.quantile(measured, [0.08, 0.92]).tolist() if len(hits) else []
    ends += np.quantile(used, [0.01, 0.99]).tolist() if len(used := measured[hits["is_on_track"]]) else []
    low, high = min(ends, default=0.0), max(ends, default=1.0)
    span, bins = (low - 0.15 * (high - low) - 0.01, high + 0.15 * (high - low) + 0.01), _bins(len(hits))
    name = geometry.address(*channel) if channel else "all wires"
    about = [(name, "text"), (f"{counted(len(hits), 'hit')} near tracks", "muted")]
    spectrum = _histogram("Time spectrum" if is_timed else "Drift radii", label, [(measured, "track")], span, about)
    title, x = f"{'Time' if is_timed else 'Radius'} against distance", np.linspace(0, radius, 60)
    relation = _scatter(title, ("distance (mm)", label), distance, measured, ((0, 1.1 * radius), span), bins)
    if drift or not is_timed:
        in_use = Mark(x, drift.mean_time(x) if drift and is_timed else x, "bad")
        relation = relation._replace(marks=[in_use, *relation.marks], caption=[("━ in use", "bad"), *relation.caption])
    if is_timed and drift is None:  # there are no radii, and so no residuals
        return [spectrum, relation]
    if is_timed and len(hits) >= _FEWEST:
        words = f"● median, {np.median(time_residuals(run.health, hits, geometry)):+z.1f} ns".replace("-", "−")
        relation = relation._replace(caption=[relation.caption[0], (words, "text")])
    hits, measured = (part[np.isfinite(hits["residual"])] for part in (hits, measured))
    residuals = residuals_picture([(hits["residual"], "track", "")])
    # With the sign of the side taken out, a wrong relation shows as a slope.
    beyond = hits["residual"] * np.sign(hits["residual"] + hits["unbiased_distance"])
    beyond *= np.where(measured < 0, -1, 1)  # an early hit's radius is below 0
    title, labels = f"Residual against {'time' if is_timed else 'radius'}", (label, "radius − distance (mm)")
    return [spectrum, relation, residuals, _scatter(title, labels, measured, beyond, (span, residuals.x_range), bins)]


def residuals_picture(samples: Sequence[tuple[Floats, str, str]]) -> Picture:
    """Each sample has its colour and its name. The last is filled."""
    from recon.study.calibration.solve import robust_sigma  # with SciPy, which is slow to import

    caption, reaches = [], [0.05]
    for values, colour, name in (sample for sample in samples if len(sample[0])):
        middle, width = float(np.median(values)), robust_sigma(values)
        caption.append((f"━ {name}: " * bool(name) + f"core σ {width:.3f} mm", colour if name else "muted"))
        caption += [(f"median {middle:+z.3f} mm".replace("-", "−"), "muted")] * (not name)
        reaches.append(abs(middle) + 4.5 * width)
    reach = min(max(reaches), max(6 * reaches[-1], reaches[0]))  # the last must keep its shape
    return _histogram("Unbiased residuals", "residual (mm)", [each[:2] for each in samples], (-reach, reach), caption)


def _measured(hits: Records, is_timed: bool, has_drift: bool) -> tuple[Floats, str]:
    measured = hits["measured"].astype(float)
    if not is_timed or has_drift or not len(hits):
        return measured, "drift time (ns)" if is_timed else "drift radius (mm)"
    # With no relation, t₀ is only the median time of a track's hits. A shared trigger is a sharper start.
    raw = hits["t0"] + measured
    if np.ptp(np.quantile(raw, [0.1, 0.9])) > 2 * np.ptp(np.quantile(measured, [0.1, 0.9])):
        return measured, "time from the track's median (ns)"
    return (
        (raw - (start := int(raw.min())), f"time − {start:,} (ns)") if np.abs(raw).max() > 1e4 else (raw, "time (ns)")
    )


def _bins(count: int) -> int:
    return int(np.clip(2 * np.sqrt(count), 12, 60))


def _histogram(
    title: str, label: str, samples: Sequence[tuple[Floats, str]], span: Ends, caption: list[Line]
) -> Picture:
    edges = np.linspace(*span, _bins(len(samples[-1][0])) + 1)
    marks = [Mark(edges, np.histogram(values, edges)[0], colour) for values, colour in samples]
    marks[-1] = marks[-1]._replace(style="filled")
    top = (1.1 + 0.2 * len(caption)) * max(4, *(mark.y.max() for mark in marks))
    return Picture(title, label, "hits", span, (0, top), marks, caption)


def _scatter(
    title: str, labels: tuple[str, str], x: Floats, y: Floats, ranges: tuple[Ends, Ends], bins: int
) -> Picture:
    """The density of hits, and the median of y in each slice of x."""
    counts, edges = np.histogram2d(x, y, bins, ranges)[0], np.linspace(*ranges[0], bins // 4 + 2)
    place, middles = np.digitize(x, edges) - 1, (edges[1:] + edges[:-1]) / 2
    filled = [index for index in range(len(middles)) if np.count_nonzero(place == index) >= _FEWEST]
    medians = Mark(middles[filled], np.array([np.median(y[place == index]) for index in filled]), "text", "points")
    image = Image(np.where(counts > 0, counts, np.nan), (0, max(np.quantile(counts, 0.99), 1)), _DENSITY)
    return Picture(title, *labels, *ranges, [medians], [("● median", "text")] * bool(filled), image=image)
