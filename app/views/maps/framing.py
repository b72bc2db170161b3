"""How the maps share their room. In a field there is a fixed grid; for straight tracks the hits decide."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.scene import Scene
from recon.base.arrays import Floats, Ints

GAP = 4.0
_MARGIN = 1.4  # cell radii around the hits
_LEAST_SIDE = 4.0  # cell radii
_APART = 9.0  # cell radii of empty space that part two bunches of hits
_LONG = 5.0  # a row's length over its thickness
_WORTH_IT = 1.25  # how much larger the bunches must come out than the whole would alone
_MOST_BUNCHES, _MOST_WITH_BUNCHES = 4, 2  # in one map, and the most maps that have the room to show them
_WHOLE_SHARE = 0.34  # of the room, for the maps above or beside their bunches


class Frame(NamedTuple):
    """Part of one map."""

    projection: int
    hits: Ints
    box: Floats  # (2, 2): the least and the most depth and u

    @property
    def sides(self) -> Floats:
        return self.box[1] - self.box[0]


def grid(area: QRectF, count: int, columns: int) -> list[QRectF]:
    width, height = (area.width() + GAP) // columns, (area.height() + GAP) // math.ceil(count / columns)
    first = QRectF(area.left(), area.top(), width - GAP, height - GAP)
    return [first.translated(i % columns * width, i // columns * height) for i in range(count)]


def fixed_grid(area: QRectF, count: int, *, is_tall: bool) -> list[QRectF]:
    """Whatever the room, so that a map stays where the user knows it. Only a page of a journal is tall."""
    columns = min(range(1, count + 1), key=lambda n: abs(math.log(n * n / count / 1.3)) + -count % n)
    return grid(area, count, max(columns // 2, 1) if is_tall else columns)


def frame_of(scene: Scene, projection: int, hits: Ints) -> Frame:
    places, radius = scene.hits.zu[hits], float(scene.hits.cell_radius[hits].max())
    middle = (places.min(0) + places.max(0)) / 2
    half = np.maximum(np.ptp(places, axis=0) * 0.53 + _MARGIN * radius, _LEAST_SIDE / 2 * radius)
    return Frame(projection, hits, np.array([middle - half, middle + half]))


@lru_cache(maxsize=2)
def whole_frames(scene: Scene) -> list[Frame]:
    """One for each direction that has hits."""
    hits, own = scene.framed_hits, scene.hits.projection[scene.framed_hits]
    return [frame_of(scene, each, hits[own == each]) for each in np.unique(own).tolist()]


def _bunches(scene: Scene, whole: Frame) -> list[Frame]:
    """The chambers of a telescope, without the air between them; or the two halves of a long row."""
    axis = int(np.argmax(whole.sides))
    is_upright = axis != is_turned(scene, whole.projection)
    along = scene.hits.zu[whole.hits, axis] * (-1 if is_upright else 1)  # from the top, or from the left
    order = np.argsort(along)
    least = max(_APART * scene.hits.cell_radius[whole.hits].max(), 0.2 * np.ptp(along))
    parts = np.split(whole.hits[order], np.flatnonzero(np.diff(along[order]) > least) + 1)
    if len(parts) == 1 and whole.sides.max() > _LONG * whole.sides.min():
        parts = np.array_split(parts[0], 2)
    return [frame_of(scene, whole.projection, part) for part in parts] if 1 < len(parts) <= _MOST_BUNCHES else []


def is_turned(scene: Scene, projection: int) -> bool:
    """Whether u runs to the right. It does where depth is y, which stays up; and in a lone map that is long in u."""
    if scene.geometry.has_field or abs(scene.geometry.frames[projection, 1, 1]) > 0.7:
        return not scene.geometry.has_field
    frames = whole_frames(scene)
    return len(frames) == 1 and bool(frames[0].sides[0] < 0.5 * frames[0].sides[1])


def fitted_grid(scene: Scene, area: QRectF, margins: Floats) -> list[tuple[Frame, QRectF]]:
    """Each cell loses `margins` to its axes and title."""
    frames = whole_frames(scene)
    bunches = [each for frame in frames for each in _bunches(scene, frame)] if len(frames) <= _MOST_WITH_BUNCHES else []

    def on_screen(frames: list[Frame]) -> Floats:
        return np.array([frame.sides[:: -1 if is_turned(scene, frame.projection) else 1] for frame in frames])

    def placed(frames: list[Frame], area: QRectF) -> tuple[list[tuple[Frame, QRectF]], float]:
        """In the grid that shows them largest, with their mean scale."""

        def scale(columns: int) -> float:
            cell = grid(area, len(frames), columns)[0]
            room = np.maximum(np.array([cell.width(), cell.height()]) - margins, 1e-3)
            return float(np.exp(np.log((room / sides).min(-1)).mean()))

        sides = on_screen(frames)
        columns = max(range(1, len(frames) + 1), key=scale)
        return list(zip(frames, grid(area, len(frames), columns), strict=True)), scale(columns)

    alone, plain_scale = placed(frames, area)
    if not bunches:
        return alone
    (width, height), whole, rest = on_screen(frames).sum(0), QRectF(area), QRectF(area)
    if width > height:
        whole.setHeight(round(_WHOLE_SHARE * area.height()))
        rest.setTop(whole.bottom() + GAP)
    else:
        whole.setWidth(round((_WHOLE_SHARE + 0.1 * (len(frames) - 1)) * area.width()))
        rest.setLeft(whole.right() + GAP)
    closer, closer_scale = placed(bunches, rest)
    return placed(frames, whole)[0] + closer if closer_scale > _WORTH_IT * plain_scale else alone
