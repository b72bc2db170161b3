"""Views for the back row: the joined map and the momentum in plainer forms, and the annealing's straws side by side."""

import math
from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QRectF

from app.model.session import Session
from app.views.maps import JoinedView
from app.views.maps.painter import MapPainter
from app.views.momentum.picture import SETTLED, draw_key, draw_series
from app.views.sketch import Mark, Sketch, Stroke, text_width, tint
from app.views.view import Painted
from app.views.viewport import Axes, axis_margins, draw_axis_names, draw_ticks
from recon import Stage, Track
from recon.base.arrays import Floats
from recon.diagnosis.placing import in_map, touches
from recon.records.track import AnnealingRun

_MOST_HITS = 6000
_CELL_IN_RADII = 2.5
_KEY_HEIGHT = 26


class PlainMap(JoinedView):
    """The joined map without a colour for each view."""

    def draw(self, sketch: Sketch) -> None:
        if not self.joined:  # with no field, each map has a scale of its own
            return super().draw(sketch)
        plain = Sketch(sketch.painter, replace(sketch.theme, wheel=(sketch.theme.hit,)), sketch.rect)
        MapPainter(plain, replace(self.scene, lead=None), self.panes()).draw(self.scene.thinned(_MOST_HITS))


class MomentumPlot(Painted):
    """The filter on its way out, the smoother on its way back, and the step between their ends."""

    def draw(self, sketch: Sketch) -> None:
        session, theme, fit = self.session, sketch.theme, self.session.filter_pass
        if fit is None or session.trace is None or (track := session.trace.track) is None:
            return
        count, index = len(fit.hits), session.playback_index
        settled = fit.filtered.p[fit.filtered.p_err < SETTLED / 3]
        values = np.concatenate([fit.smoothed.p, settled, [track.p - track.p_err, track.p + track.p_err]])
        margin, (left, bottom) = 0.18 + 0.2 * np.ptp(values), axis_margins(sketch.scale)
        rect = QRectF(self.rect()).adjusted(left, 20 * sketch.scale, -6, -bottom)
        axes = Axes(rect, (-0.06 * count, values.min() - margin), (1.06 * count, values.max() + margin))
        sketch.fill(rect, theme.detector, rounding=3)
        draw_ticks(sketch, axes, whole=True)
        draw_axis_names(sketch, rect, "straw", "momentum (MeV/c)")
        is_back = index is None or session.smoothing
        key: list[tuple[str, Mark | Stroke]] = [("as it goes", Stroke(theme.track, 2))]
        draw_key(sketch, rect, key + [("looking back", Stroke(theme.text, 2))] * is_back)
        with sketch.within(rect) as pane:
            draw_series(pane, axes, fit.filtered, slice(None if is_back else (index or 0) + 1), theme.track)
            if is_back:
                draw_series(pane, axes, fit.smoothed, slice(index, None), theme.text)
                self._draw_ends(pane, axes.pixels([[0, track.p], [count, fit.filtered.p[-1]]]), track, index is None)
            if index is not None:
                p = (fit.smoothed if is_back else fit.filtered).p[index]
                pane.marks(axes.pixels([[index + 1, p]]), Mark("dot", theme.text if is_back else theme.track, 4.5))

    def _draw_ends(self, sketch: Sketch, ends: Floats, track: Track, is_done: bool) -> None:
        assert track.forward is not None
        theme, scale, ((x_in, y_in), (x_out, y_out)) = sketch.theme, sketch.scale, ends.tolist()
        sketch.segments(np.array([[(x_in, y_out), (x_out, y_out)]]), Stroke(theme.muted, 1, dashed=True))
        sketch.marks(ends[1:], Mark("dot", theme.track, 4.5))
        words = f"left with {track.forward.filtered.p[-1]:.2f}"
        sketch.text(x_out, sketch.rect.bottom() - 14 * scale, words, theme.track, anchor=1, pixels=13, bold=True)
        if is_done:
            sketch.segments(np.array([[(x_in, y_out), (x_in, y_in)]]), Stroke(theme.signal, 2.2))
            sketch.marks(ends[:1], Mark("dot", theme.signal, 4.5))
            sketch.text(
                x_in, sketch.rect.top() + 14 * scale, f"came in with {track.p:.2f}", theme.signal, pixels=13, bold=True
            )


class StrawSheet(Painted):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._iteration = 0.0

    def set_iteration(self, iteration: float) -> None:
        """Between two iterations the picture glides. At −1 nothing is decided yet."""
        self._iteration = iteration
        self.update()

    def _pose(self, run: AnnealingRun, iteration: int) -> tuple[Floats, ...]:
        """Radii and weights, then the up and down points and the ends of the track, as (z, u) in mm from each wire."""
        hits, curve = self.scene.hits, run.trajectories[max(iteration, 0)]
        angle, wire = hits.angle[run.hits], hits.zu[run.hits]
        radii = self.scene.radius[run.hits] if run.radii is None else run.radii[max(iteration, 0)]
        points = in_map(touches(curve, hits, run.hits, radii).points, hits.frames[run.hits, None])
        z = wire[:, :1] + 2 * self.scene.geometry.straw.radius * np.array([-1, 1])
        track = np.stack([z, curve.project(z, angle[:, None])[0]], -1)
        weights = run.weights[iteration] if iteration >= 0 else np.full_like(run.weights[0], 0.5)
        return np.abs(radii), weights, points - wire[:, None], track - wire[:, None]

    def draw(self, sketch: Sketch) -> None:
        record = self.session.trace.stages.get(Stage.DAF) if self.session.trace else None
        if record is None or not record.annealing:
            return
        run, theme, straw = record.annealing[0], sketch.theme, self.scene.geometry.straw.radius
        first = math.floor(self._iteration)
        share, poses = self._iteration - first, (self._pose(run, min(n, len(run.chi2) - 1)) for n in (first, first + 1))
        radii, weights, points, track = (np.nan_to_num(a + share * (b - a)) for a, b in zip(*poses, strict=True))
        centres, cell = self._grid(len(run.hits), _KEY_HEIGHT * sketch.scale)
        scale = cell / (_CELL_IN_RADII * straw)
        flip, largest = scale * np.array([1, -1]), 0.085 * cell / sketch.scale
        for n, centre in enumerate(centres):
            belief, radius = min(weights[n].sum(), 1), radii[n]
            with sketch.within(QRectF(*(centre - 0.47 * cell), 0.94 * cell, 0.94 * cell)) as pane:
                pane.ellipses(centre[None], np.full(2, straw * scale), Stroke(theme.outline), tint(theme.detector, 1))
                circle = Stroke(theme.hit, 1.3, 0.3 + 0.7 * belief, dashed=belief < 0.5)
                pane.ellipses(centre[None], np.full(2, radius * scale), circle)
                pane.marks(centre[None], Mark("dot", theme.muted, 1.3))
                pane.segments((centre + track[n] * flip)[None], Stroke(theme.track, 1.8))
                for point, weight in zip(points[n], weights[n].clip(0, 1), strict=True):
                    pane.marks((centre + point * flip)[None], Mark("dot", theme.signal, largest * weight**0.7))
        self._draw_key(sketch)

    def _grid(self, count: int, reserved: float) -> tuple[Floats, float]:
        """The centres and the side of the largest square cells that fit."""
        width, height = self.width(), self.height() - reserved
        cell, columns = max((min(width / n, height / math.ceil(count / n)), -n) for n in range(1, count + 1))
        row, column = np.divmod(np.arange(count), -columns)
        corner = np.array([width + columns * cell, height - (row[-1] + 1) * cell]) / 2
        return corner + cell * (np.stack([column, row], -1) + 0.5), cell

    def _draw_key(self, sketch: Sketch) -> None:
        theme = sketch.theme
        entries = {"○ measured distance": theme.hit, "● the two sides: the larger is the likelier": theme.signal}
        entries["━ track so far"] = theme.track
        gap = 22 * sketch.scale
        x = (self.width() + gap - sum(text_width(theme, text, 13) + gap for text in entries)) / 2
        for text, colour in entries.items():
            x += gap + sketch.text(x, self.height() - _KEY_HEIGHT * sketch.scale / 2, text, colour, pixels=13)
