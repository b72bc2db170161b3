"""The 3D view with the particle flying along its track."""

import numpy as np

from app.model.session import Session
from app.views.sketch import Mark, Sketch, Stroke
from app.views.space import SpaceView

_TAIL = 450.0  # mm of z
_TAIL_PIECES = 30


class FlyingParticleView(SpaceView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.travelled: float | None = None  # the share of the way from the tracker's entrance to the last hit

    def draw(self, sketch: Sketch) -> None:
        super().draw(sketch)
        trace = self.session.trace
        if self.travelled is None or trace is None or trace.track is None:
            return
        start, end = trace.geometry.z_range
        if trace.event.calorimeter is not None:
            end = float(np.clip(trace.event.calorimeter.z, end, trace.geometry.calorimeter.z_range[1]))
        head, colour = start + self.travelled * (end - start), sketch.theme.signal
        z = np.linspace(max(head - _TAIL, start), head, _TAIL_PIECES + 1)
        points = self.projection()(trace.track.trajectory.position(z))
        for piece in range(_TAIL_PIECES):
            share = (piece + 1) / _TAIL_PIECES
            sketch.segments(points[None, piece : piece + 2], Stroke(colour, 1 + 2.5 * share, share))
        for size, alpha in ((11, 0.15), (7.5, 0.3), (4.5, 1)):
            sketch.marks(points[-1:], Mark("dot", colour, size, alpha))
