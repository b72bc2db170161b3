"""All the straws of the annealing filter side by side, each with the track and the weights of its two sides."""

import math

import numpy as np
from PyQt6.QtCore import QRectF

from app.model.session import Session
from app.views.sketch import Mark, Sketch, Stroke, text_width, tint
from app.views.view import Painted
from recon import Stage
from recon.base.arrays import Floats
from recon.diagnosis.placing import in_map, touches
from recon.records.track import AnnealingRun

_CELL_IN_RADII = 2.5
_KEY_HEIGHT = 26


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
