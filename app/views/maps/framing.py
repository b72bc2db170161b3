"""How the maps share their room. In a field there is a fixed grid; for straight tracks the hits decide."""

import math
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QRectF

from app.views.scene import Scene
from recon.base.arrays import Floats, Ints

GAP = 4.0
_MARGIN = 1.4  # cell radii around the hits
_LEAST_SIDE = 4.0  # cell radii
_APART = 14.0  # cell radii of empty space that part two bunches of hits
_MOST_BUNCHES, _MOST_WITH_BUNCHES = 4, 2  # in one map, and the most maps that have the room to show them
_WHOLE_SHARE = 0.34  # of the height, for the maps above their bunches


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


def whole_frames(scene: Scene) -> list[Frame]:
    """One for each direction that has hits, in the order in which the track meets them."""
    hits, own = scene.framed_hits, scene.hits.projection[scene.framed_hits]
    frames = [frame_of(scene, each, hits[own == each]) for each in np.unique(own).tolist()]
    for path in scene.framed_paths[-1:]:
        frames.sort(key=lambda frame: float(np.mean(scene.hits.middle[frame.hits] @ path.curve.direction(0.0))))
    return frames


def _bunches(scene: Scene, whole: Frame) -> list[Frame]:
    """The chambers of a telescope, without the air between them."""
    along = scene.hits.zu[whole.hits, int(np.argmax(whole.sides))]
    order = np.argsort(along)
    least = max(_APART * scene.hits.cell_radius[whole.hits].max(), 0.2 * np.ptp(along))
    parts = np.split(whole.hits[order], np.flatnonzero(np.diff(along[order]) > least) + 1)
    return [frame_of(scene, whole.projection, part) for part in parts] if 1 < len(parts) <= _MOST_BUNCHES else []


def is_turned(frames: list[Frame]) -> bool:
    """A screen is wide, so a lone map whose hits lie along u has u to the right."""
    return len(frames) == 1 and bool(frames[0].sides[0] < 0.5 * frames[0].sides[1])


def fitted_grid(scene: Scene, area: QRectF, margins: Floats) -> list[tuple[Frame, QRectF]]:
    """Each cell loses `margins` to its axes and title."""
    frames = whole_frames(scene)
    bunches = [each for frame in frames for each in _bunches(scene, frame)] if len(frames) <= _MOST_WITH_BUNCHES else []
    turn = -1 if is_turned(frames) else 1

    def placed(frames: list[Frame], area: QRectF) -> list[tuple[Frame, QRectF]]:
        def size(columns: int) -> float:
            cell = grid(area, len(frames), columns)[0]
            room = np.maximum(np.array([cell.width(), cell.height()]) - margins, 1e-3)
            return sum(math.log(np.min(room / frame.sides[::turn])) for frame in frames)

        return list(zip(frames, grid(area, len(frames), max(range(1, len(frames) + 1), key=size)), strict=True))

    if not bunches:
        return placed(frames, area) if frames else []
    cut = round(_WHOLE_SHARE * area.height())
    return placed(frames, area.adjusted(0, 0, 0, cut - area.height())) + placed(
        bunches, area.adjusted(0, cut + GAP, 0, 0)
    )
