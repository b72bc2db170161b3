"""The demo's 3D view, which can draw something else in place of the event, and the particle flying along its track."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from app.model.session import Session, TimeWindow
from app.theme import mix
from app.views.sketch import Mark, Sketch
from app.views.space import SpaceView
from app.views.space.event import course, draw_struck_crystals, draw_tracks
from app.views.space.picture import paint_event
from recon.base.arrays import Floats
from recon.diagnosis.placing import Timing

_STRUCK = 0.999  # of the way


class Stage3D(SpaceView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.instead: Callable[[Sketch], None] | None = None
        self.travelled: float | None = None  # the share of the way from the target to the track's end

    def draw_backdrop(self, sketch: Sketch) -> None:
        if self.layers:
            super().draw_backdrop(sketch)

    def draw(self, sketch: Sketch) -> None:
        if self.instead is not None:
            self.instead(sketch)
            return
        scene = replace(self.scene, groups=[group for group in self.scene.groups if group.in_play])
        if scene.prediction is not None:  # only as far as the filter has come
            scene = replace(scene, paths=[path for path in scene.paths if path is not scene.lead])
        paint_event(sketch, scene, self.projection(), self.layers, None)
        if (head := self._head()) is not None:
            self._draw_particle(sketch, head)

    def draw_arrival(self, sketch: Sketch) -> None:
        """The track as far as the particle has come, without the hits."""
        scene, project = self.scene, self.projection()
        if scene.lead is None or (head := self._head()) is None:
            return
        if (self.travelled or 0) > _STRUCK:
            struck = [each for each in scene.clusters if each[:3] == scene.lead.cluster]
            draw_struck_crystals(sketch, replace(scene, clusters=struck), project)
        # A clock that stands still, in a window that reads z, cuts the track off at the particle.
        lead = scene.lead._replace(timing=Timing(0, 0, 0))
        so_far = replace(scene, paths=[lead], lead=lead, window=TimeWindow(-np.inf, float(head[2]), -1))
        draw_tracks(sketch, so_far, project, has_calorimeter=True)
        self._draw_particle(sketch, head)

    def _head(self) -> Floats | None:
        if self.travelled is None or self.scene.lead is None:
            return None
        points = course(self.scene.lead, self.scene, self.projection(), is_small=False)[0]
        z = points[0, 2] + self.travelled * (points[-1, 2] - points[0, 2])
        return np.array([np.interp(z, points[:, 2], points[:, axis]) for axis in range(3)])

    def _draw_particle(self, sketch: Sketch, head: Floats) -> None:
        pixel, colour = self.projection()(head[None]), sketch.theme.track
        for size, alpha in ((13, 0.14), (9, 0.3), (5.5, 1)):
            sketch.marks(pixel, Mark("dot", colour, size, alpha))
        sketch.marks(pixel, Mark("dot", mix(colour, "#ffffff", 0.85), 3.2))
