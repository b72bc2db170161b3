"""Names what the views are drawing now, and nothing else."""

import numpy as np
from PyQt6.QtCore import QTimer, pyqtSlot
from PyQt6.QtWidgets import QSizePolicy

from app.model.session import Session
from app.views.maps.straws import dead_mark
from app.views.sketch import Mark, Sketch, Stroke, text_width
from app.views.view import Painted

_ROW = 20
_KEY = 22
_GAP = 12


class Legend(Painted):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.close_up = False  # a view shows drift circles
        self.far = True  # a view shows hits as marks
        self.by_view = False  # hits in play have the colour of their view
        self.maps_only = False  # so the calorimeter is out of sight
        self._shown: object = None
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.redraw()

    def describe(self, *, close_up: bool, by_view: bool, maps_only: bool = False, far: bool | None = None) -> None:
        far = not close_up if far is None else far
        if (close_up, far, by_view, maps_only) != (self.close_up, self.far, self.by_view, self.maps_only):
            self.close_up, self.far, self.by_view, self.maps_only = close_up, far, by_view, maps_only
            self.redraw()

    def entries(self) -> list[tuple[str, Mark | Stroke]]:
        scene, theme = self.scene, self.session.theme
        entries: list[tuple[str, Mark | Stroke]] = []
        for group in reversed(scene.groups):
            mark = (
                group.mark._replace(colour=theme.text)
                if self.by_view and group.mark.shape == "dot" and group.in_play
                else group.mark
            )
            if self.far:
                entries.append((group.label, mark._replace(size=max(mark.size, 1.8))))
            elif group.in_play:
                entries.append((group.label, Mark("ring", group.mark.colour, 5)))
        if self.close_up:
            entries += self._close_up_entries()
        entries += [(path.label, path.stroke._replace(alpha=1)) for path in reversed(scene.paths)]
        entries += [(badge.label, badge.mark) for badge in scene.badges]
        for points in scene.points:
            if (
                len(points.position)
                and (self.close_up or not points.close_up)
                and (points.in_maps or not self.maps_only)
            ):
                entries.append((points.label, points.mark))
        if scene.geometry.dead.any():
            entries.append(("dead straw", dead_mark(theme.bad)._replace(size=2.2)))
        return list(dict(entries).items())

    def _close_up_entries(self) -> list[tuple[str, Mark | Stroke]]:
        sides, theme = self.scene.sides, self.session.theme
        entries: list[tuple[str, Mark | Stroke]] = [("dropped", Stroke(theme.background, dashed=True))]
        if sides is not None and sides.annealing:
            entries += [("weight up", Mark("dot", theme.up, 4)), ("weight down", Mark("dot", theme.down, 4))]
        elif sides is not None:
            entries += [("chosen point", Mark("dot", theme.track, 4)), ("mirror point", Mark("ring", theme.track, 3.6))]
            entries.append(("residual", Stroke(theme.text, 2.2)))
        for path in self.scene.paths:
            if path.sides is not None and path is not self.scene.lead:
                entries.append((f"{path.label.split(': ')[0]}: side", Mark("square", path.stroke.colour, 5)))
        return entries

    def _placed(self, width: float) -> list[tuple[float, int, str, Mark | Stroke]]:
        """Each entry with its x and row."""
        theme, placed, x, row = self.session.theme, [], 8.0, 0
        for label, style in self.entries():
            room = _KEY * theme.text_scale + text_width(theme, label)
            if x + room > width and x > 8:
                x, row = 8.0, row + 1
            placed.append((x, row, label, style))
            x += room + _GAP * theme.text_scale
        return placed

    def height_for(self, width: int) -> int:
        rows = 1 + max((row for _, row, _, _ in self._placed(width)), default=0)
        return round(rows * _ROW * self.session.theme.text_scale)

    def redraw(self) -> None:
        # The keeper's signal comes in the middle of a change, so the scene is asked for later.
        QTimer.singleShot(0, self._fit)

    def resizeEvent(self, event: object) -> None:
        self._fit()

    @pyqtSlot()
    def _fit(self) -> None:
        self.setFixedHeight(self.height_for(self.width()))
        if (shown := (self.entries(), self.session.theme)) != self._shown:  # most events have the same
            self._shown = shown
            self.update()

    def draw(self, sketch: Sketch) -> None:
        scale = sketch.scale
        for x, row, label, style in self._placed(self.width()):
            y = (row + 0.5) * _ROW * scale
            if isinstance(style, Mark):
                sketch.marks(np.array([[x + 11 * scale, y]]), style._replace(size=min(style.size, 5.5)))
            else:
                sketch.segments(np.array([[[x, y], [x + 18 * scale, y]]]), style)
            sketch.text(x + _KEY * scale, y, label, sketch.theme.muted)
