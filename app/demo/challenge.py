"""Find the track: the viewer picks hits by a click or a lasso, then sees the answer."""

from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPolygonF
from PyQt6.QtWidgets import QWidget

from app.demo.script import alone
from app.demo.slide import DemoWindow, Slide
from app.model.session import Session
from app.views.maps import MapsView
from app.views.sketch import Mark, Sketch, Stroke, polygon_of
from app.widgets.parts import column_of
from recon import Stage, Trace
from recon.base.arrays import Mask

_CLUMP_PIXELS = 3.5
_HINT_STAGES = (Stage.RAW, Stage.COMPTON, Stage.CALORIMETER)
_RULES = (
    "Most hits {}are noise, but a spiralling particle leaves rows of arches in a few views: click or lasso its hits."
)
_HINTED = "The program thinks that the crosses and faint dots are noise, but it may be wrong about a few."


class Board(MapsView):
    """The hit maps, with marks round some hits. A plain drag draws a lasso."""

    lassoed = pyqtSignal(set)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.marked: list[tuple[list[int], Mark]] = []
        self._loop: list[tuple[float, float]] = []

    def draw(self, sketch: Sketch) -> None:
        super().draw(sketch)
        hits = self.scene.hits
        for projection, frame in self.panes():
            with sketch.within(frame.rect) as pane:
                for marked, mark in self.marked:
                    pane.marks(frame.pixels(hits.zu[[h for h in marked if hits.projection[h] == projection]]), mark)

    def clump(self, hit: int) -> set[int]:
        """The hits that look like one dot with this one, as those of neighbouring straws do."""
        hits = self.scene.hits
        pixels = self.panes()[0][1].pixels(hits.zu)
        touching = np.hypot(*(pixels - pixels[hit]).T) < _CLUMP_PIXELS * self.session.theme.text_scale
        return set(np.flatnonzero(touching & self.scene.shown & (hits.projection == hits.projection[hit])).tolist())

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        # Two quick clicks on hits are two picks, not a wish to fly there.
        if event is not None and self.hits_at(event.position()):
            self.mousePressEvent(event)
        else:
            super().mouseDoubleClickEvent(event)

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        if other_button or self.pointer is None:
            super().drag(shift, other_button=other_button)
            return
        corners = [self.pointer] if self._loop else [self.pointer - shift, self.pointer]
        self._loop += [(corner.x(), corner.y()) for corner in corners]
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        super().mouseReleaseEvent(event)
        loop, self._loop = self._loop, []
        if loop:
            self.update()
            self.lassoed.emit(self._inside(polygon_of(np.array(loop))))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        if self._loop:
            with QPainter(self) as painter:
                sketch, loop = self._sketch(painter, blank=False), np.array(self._loop)
                sketch.area(loop, sketch.theme.signal, 0.12)
                sketch.polyline(loop, Stroke(sketch.theme.signal, 1.4))

    def _inside(self, loop: QPolygonF) -> set[int]:
        """The hits in play that can be seen in it. One that a hint has crossed out takes a click."""
        scene, found = self.scene, set()
        for projection, frame in self.panes():
            own = np.flatnonzero(scene.shown & scene.in_play & (scene.hits.projection == projection)).tolist()
            for hit, pixel in zip(own, frame.pixels(scene.hits.zu[own]).tolist(), strict=True):
                if frame.rect.contains(*pixel) and loop.containsPoint(QPointF(*pixel), Qt.FillRule.WindingFill):
                    found.add(hit)
        return found


class Score(NamedTuple):
    found: list[int]
    wrong: list[int]
    missed: list[int]

    @staticmethod
    def of(picked: set[int], answer: Mask) -> "Score":
        right = set(np.flatnonzero(answer).tolist())
        return Score(sorted(picked & right), sorted(picked - right), sorted(right - picked))


class Challenge(DemoWindow):
    def __init__(self, source: Session, parent: QWidget) -> None:
        super().__init__(Slide(source.theme), source, parent)
        self.picked: set[int] = set()
        self.score: Score | None = None
        self._trace: Trace | None = None
        self.board = Board(self.slide.session)
        self.slide.picture.setLayout(column_of(self.board))
        self.slide.session.hit_clicked.connect(self._pick)
        self.board.lassoed.connect(self._toggle)
        self._hint = self.add_button("Hint: clear some noise (H)", self.hint, "H")
        self._answer = self.add_button("", self.go_on, "Return", "Enter", "Space")
        self.add_button("Start again (R)", lambda: self.begin(self._trace), "R")
        self.add_button("All views (Backspace)", self.board.go_home, "Backspace")
        self.add_button("Next event (N)", self.feed.ask_next, "N")
        self.add_button("Leave (Esc)", self.close, "Esc")

    def begin(self, trace: Trace | None) -> None:
        if trace is None:
            if not self.feed.waiting:
                self.close()
            return
        session = self.slide.session
        self.picked, self.score, self._trace = set(), None, trace
        session.set_truth_shown(False)
        session.set_stage(Stage.RAW)
        session.show_trace(alone(trace))
        session.choose_slice(trace.time_slice)
        self.board.go_home()
        self._show_picks()

    def hint(self) -> None:
        if (stage := self._next_hint()) is not None:
            self.slide.session.set_stage(stage)
            self._show_picks()

    def go_on(self) -> None:
        """To the answer, and from there to the next event."""
        if self.score is not None:
            self.feed.ask_next()
        elif self._trace is not None:
            self._reveal(self._trace)

    def _next_hint(self) -> Stage | None:
        session = self.slide.session
        if session.trace is None or self.score is not None:
            return None
        later = _HINT_STAGES[_HINT_STAGES.index(session.stage) + 1 :] if session.stage in _HINT_STAGES else ()
        return next((stage for stage in later if stage in session.trace.stages), None)

    def _pick(self, hit: int) -> None:
        self.slide.session.select(None)  # or a second click would move on to an overlapping hit
        clump = self.board.clump(hit)
        self._toggle(clump & self.picked if hit in self.picked else clump)

    def _toggle(self, hits: set[int]) -> None:
        """Picks them, or takes them back if all are picked already."""
        if self.score is None:
            self.picked = self.picked - hits if hits <= self.picked else self.picked | hits
            self._show_picks()

    def _show_picks(self) -> None:
        session = self.slide.session
        window = session.time_window
        rules = _RULES.format("" if window is None else f"in these {window.end - window.start:.0f} ns of the pulse ")
        self.slide.say("Find the track", f"{len(self.picked)} picked", rules if session.stage is Stage.RAW else _HINTED)
        self._mark((sorted(self.picked), Mark("ring", self.slide.session.theme.signal, 6)))

    def _reveal(self, trace: Trace) -> None:
        """The answer is the simulation's, if the user may see that, and else the program's."""
        session, theme = self.slide.session, self.slide.session.theme
        session.set_truth_shown(self.source.truth_visible)
        session.show_trace(trace)
        truth, shown = trace.event.truth if session.truth_visible else None, self.board.scene.shown
        truth = truth if truth is not None and truth.origin.any() else None
        fitted = np.any([each.on_track for each in trace.findings], axis=0)
        answer = shown & (fitted if truth is None else truth.is_signal)
        self.score = found, wrong, _ = Score.of(self.picked, answer)
        session.set_stage(trace.steps[-1])
        self.board.go_home()
        if not answer.any():
            caption = "A trick question: there is no track to be found here."
        else:
            program = "" if truth is None else f"; the program found {np.count_nonzero(fitted & answer)}"
            caption = (
                f"You found {len(found)} of the {answer.sum()} track hits (green rings), "
                f"with {len(wrong)} wrong (barred){program}."
            )
        self.slide.say("The answer", f"{len(found)} of {answer.sum()}", caption)
        self._mark((found, Mark("ring", theme.good, 6.5)), (wrong, Mark("barred", theme.bad, 6)))

    def _mark(self, *marked: tuple[list[int], Mark]) -> None:
        self.board.marked = list(marked)
        self.board.redraw()
        self._hint.setEnabled(self._next_hint() is not None)
        self._answer.setText("Show the answer (Enter)" if self.score is None else "Play again (Enter)")
