"""An event or a trace as a picture and a short table, for a notebook. It needs no display."""

import base64
import io
import math
from collections.abc import Sequence
from functools import lru_cache
from html import escape
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from recon.base.event_name import EventName
from recon.records.event import Event
from recon.records.trace import Trace
from recon.study.report.drawing import BLUE, GREEN, INK, PAPER, PINK, RULE, STYLE

_SIZE, _DPI = (9.0, 3.3), 160
_SHOWN_WIDTH = 900  # CSS pixels
_MOST_DIRECTIONS = 3
_GREY = "#aab2bd"
_TRACK_COLOURS = (BLUE, GREEN, PINK)

Table = Sequence[Sequence[object]]  # the first row holds the titles


def html(shown: Event | Trace) -> str:
    event = shown.event if isinstance(shown, Trace) else shown
    headline = f"<b>Event {EventName.of(event).shortened()}</b>"
    if isinstance(shown, Trace):
        headline += f" in {escape(shown.geometry.name)}. {escape(shown.reason)}"
    elif event.fault:
        headline += f" is bad: {escape(event.fault)}"
    parts = [f"<p>{headline}</p>"]
    if (picture := png(shown)) is not None:
        source, style = base64.b64encode(picture).decode(), f"width:{_SHOWN_WIDTH}px; max-width:100%"
        parts.append(f'<img alt="The hits of the event" style="{style}" src="data:image/png;base64,{source}">')
    tables = _trace_tables(shown) if isinstance(shown, Trace) else [_event_table(event)]
    return "".join(["<div>", *parts, *map(_table_html, tables), "</div>"])


@lru_cache(maxsize=1)  # a notebook asks for every form that it can show
def png(shown: Event | Trace) -> bytes | None:
    """None where there are no hits to draw."""
    event = shown.event if isinstance(shown, Trace) else shown
    arrays = (event.module, event.view, event.straw, event.time)
    is_ragged = any(values is not None and len(values) != len(event) for values in arrays)
    if not len(event) or is_ragged or (isinstance(shown, Trace) and event.fault_in(shown.geometry)):
        return None
    with matplotlib.style.context(["default", STYLE]):
        figure, data = trace_figure(shown) if isinstance(shown, Trace) else event_figure(event), io.BytesIO()
        figure.savefig(data, format="png", dpi=_DPI)
    return data.getvalue()


def _dots(axes: Axes, x: np.ndarray, y: np.ndarray, groups: Sequence[tuple[np.ndarray, str, str]]) -> None:
    """The first group is the crowd, and is drawn smaller."""
    for place, (where, colour, label) in enumerate(groups):
        if where.any():
            size = 13 if place else 7 if len(x) < 1000 else 2
            axes.scatter(x[where], y[where], size, colour, linewidths=0, label=f"{label} ({where.sum():,})", zorder=3)


def _legend(figure: Figure, axes: Axes) -> Figure:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=6)
    return figure


def event_figure(event: Event) -> Figure:
    """By address, since an event does not know its geometry."""
    figure = Figure(figsize=_SIZE, layout="constrained")
    real = np.zeros(len(event), bool) if event.truth is None else event.truth.is_signal
    groups = [(~real, _GREY, "other hits"), (real, BLUE, "signal, by truth")] if real.any() else [(~real, INK, "hits")]
    place = event.module + (event.view + 0.5) / (max(event.view.max(), 0) + 1)
    panels: list[tuple[np.ndarray, str, np.ndarray, str]] = [
        (place, "module, and view within it", event.straw, "straw")
    ]
    if event.time is not None:
        panels.append((event.time, "time (ns)", place, "module"))
    for axes, (x, across, y, up) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _dots(axes, x, y, groups)
        axes.set(xlabel=across, ylabel=up)
        axes.locator_params(integer=True)
    return _legend(figure, figure.axes[0])


def trace_figure(trace: Trace) -> Figure:
    """Along the beam, and from the side. A lost event shows the last hits and the best helix that it had."""
    event, geometry, figure = trace.event, trace.geometry, Figure(figsize=_SIZE, layout="constrained")
    address, z = (event.module, event.view, event.straw), np.linspace(*geometry.z_range, 400)
    fitted = [finding for finding in trace.findings if finding.track is not None]
    shown: list[tuple[np.ndarray, str, str, Any]] = []
    for place, finding in enumerate(fitted):
        assert finding.track is not None
        colour = _TRACK_COLOURS[place % len(_TRACK_COLOURS)] if finding.accepted else PAPER
        line = finding.track.line
        label = f"{math.degrees(line.angle):.2f}°" if line else f"{finding.track.p:.2f} MeV/c"
        label += ", rejected" * (not finding.accepted)
        shown.append((finding.on_track, colour, label, finding.track.trajectory))
    if not fitted and trace.hits_out:
        step = next((step for step in list(trace.hits_out)[::-1] if trace.hits_out[step].any()), trace.last_step)
        curve = trace.stages[trace.last_step].curve if trace.stages else trace.helix
        shown.append((trace.hits_out[step], PAPER, f"left after {step.label}", curve))
    others = ~np.logical_or.reduce([np.zeros(len(event), bool), *(hits for hits, *_ in shown)])
    groups = [(others, _GREY, "other hits"), *(each[:3] for each in shown)]
    if not geometry.has_field:
        return _lines_figure(figure, trace, groups, [(colour, curve) for _, colour, _, curve in shown if curve])
    xy, side = figure.subplots(1, 2, width_ratios=(1, 2.3))
    _dots(side, geometry.wire_z[address], geometry.wire_u[address], groups)
    wires = geometry.wire_ends(*address)[..., :2]
    for hits, colour, _, curve in shown:
        xy.add_collection(LineCollection(list(wires[hits]), colors=colour, linewidths=0.5, alpha=0.35))
        if curve is not None:
            x, y, _ = curve.position(z).T
            xy.plot(x, y, color=colour, linewidth=1.2)
            side.plot(z, np.hypot(x, y), color=colour, linewidth=0.8)
    for radius in (geometry.u_range[0], geometry.outer_radius):
        xy.add_patch(Circle((0, 0), radius, fill=False, color=RULE))
    clusters = [finding.track.cluster for finding in fitted if finding.track] if event.is_timed else event.clusters
    for cluster in filter(None, clusters):
        xy.plot(cluster.x, cluster.y, "*", color=INK, markersize=8)
    reach, (low, high) = 1.03 * geometry.outer_radius, geometry.u_range
    xy.set(xlabel="x (mm)", ylabel="y (mm)", xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    side.set(xlabel="z (mm)", ylabel="from the axis to wire or track (mm)", ylim=(low - 30, high + 10))
    return _legend(figure, side)


def _lines_figure(figure: Figure, trace: Trace, groups: list[Any], lines: list[tuple[str, Any]]) -> Figure:
    """Along the wires of each direction that has most of the tracks' hits, with their drift circles."""
    geometry, rows = trace.geometry, trace.event.wires_in(trace.geometry)
    radii, group = np.abs(trace.event.radius), geometry.wire_group[rows]
    for track in trace.tracks:
        radii[track.hits] = radii[track.hits] if track.radii is None else track.radii
    framed = ~groups[0][0] if not groups[0][0].all() else groups[0][0]
    counts = np.bincount(group[framed], minlength=1)
    chosen = np.argsort(-counts, kind="stable")[: min(max(np.count_nonzero(counts), 1), _MOST_DIRECTIONS)]
    for direction, axes in zip(chosen, figure.subplots(1, len(chosen), squeeze=False)[0], strict=True):
        frame, is_here = geometry.frames[direction, [1, 0]].T, group == direction
        centres = geometry.wires.middle[rows] @ frame
        _dots(
            axes,
            centres[:, 0],
            centres[:, 1],
            [(hits & is_here & framed, colour, label) for hits, colour, label in groups],
        )
        for hits, colour, _ in groups:
            for hit in np.flatnonzero(hits & is_here & framed & np.isfinite(radii)):
                axes.add_patch(Circle(centres[hit], radii[hit], fill=False, color=colour, linewidth=0.6))
        for colour, line in lines:
            if line.unmeasured is None or abs(line.unmeasured @ geometry.frames[direction, 2]) > 0.999:
                axes.axline(*line.point([0, 1]) @ frame, color=colour, linewidth=1)
        axes.ignore_existing_data_limits = True
        axes.update_datalim(np.vstack([centres[is_here & framed] + sign * geometry.straw.radius for sign in (-1, 1)]))
        names = ("xyz"[np.abs(axis).argmax()] if np.abs(axis).max() > 0.999 else "u" for axis in frame.T)
        axes.set(**dict(zip(("xlabel", "ylabel"), (f"{name} (mm)" for name in names), strict=True)))
        axes.set_aspect("equal", "datalim")
        axes.autoscale_view()
    return _legend(figure, figure.axes[0])


def _event_table(event: Event) -> Table:
    measured = [name for name in ("radius", "time", "amplitude", "along") if _has_values(getattr(event, name))]
    facts: dict[str, object] = {"hits": f"{len(event):,}", "measured": ", ".join(measured) or "nothing"}
    facts["calorimeter hits"] = len(event.clusters)
    if event.truth is not None:
        momenta = ", ".join(f"{particle.p:.2f}" for particle in event.truth.particles)
        facts |= {"signal hits": event.truth.is_signal.sum(), "true p (MeV/c)": momenta or "none"}
    if event.other_tracks:
        facts["other programs' tracks"] = len(event.other_tracks)
    return [list(facts), list(facts.values())]


def _has_values(values: np.ndarray | None) -> bool:
    return values is not None and bool(np.isfinite(values).any())


def _trace_tables(trace: Trace) -> list[Table]:
    counts = [trace.hits_out[step].sum() if step in trace.hits_out else "–" for step in trace.steps]
    tables: list[Table] = [[["", *(step.label for step in trace.steps)], ["hits left", *counts]]]
    if len(trace.tracks) > 1 or (trace.tracks and trace.event.is_timed):
        rows: list[list[object]] = [["track", "p (MeV/c)", "charge", "pitch", "χ²/ndf", "t₀ (ns)", "hits"]]
        rows[0][1:4] = rows[0][1:4] if trace.geometry.has_field else ["angle"]
        for finding in trace.findings:
            if (track := finding.track) is not None:
                fit = [f"{track.p:.2f} ± {track.p_err:.2f}", f"{track.charge:+d}", f"{math.degrees(track.pitch):.1f}°"]
                fit = [track.line.describe(track.angle_err)] if track.line else fit
                t0 = f"{track.t0:.1f}" if math.isfinite(track.t0) else "–"
                rows.append([finding.status.label, *fit, f"{track.chi2:.1f}/{track.ndf}", t0, len(track.hits)])
        tables.append(rows)
    return tables


def _table_html(table: Table) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{row(table[0], 'th')}{''.join(row(cells, 'td') for cells in table[1:])}</table>"
