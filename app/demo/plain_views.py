"""Simpler forms of two of the window's views, for the back row. In both the track keeps its one colour."""

from dataclasses import replace

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.maps import JoinedView
from app.views.maps.painter import MapPainter
from app.views.momentum.picture import SETTLED, draw_key, draw_series
from app.views.sketch import Mark, Sketch, Stroke
from app.views.view import Painted
from app.views.viewport import Axes, axis_margins, draw_axis_names, draw_ticks
from recon import Track
from recon.base.arrays import Floats

_MOST_HITS = 6000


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
