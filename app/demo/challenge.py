"""Find the track: the viewer picks hits, then sees the answer."""

from typing import NamedTuple

import numpy as np
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from app.demo.demo_window import DemoWindow
from app.demo.slide import Slide
from app.model.session import Session
from app.views.maps import MapsView
from app.views.sketch import Mark, Sketch
from recon import Stage, Trace
from recon.base.arrays import Mask

_HINT_STAGES = (Stage.RAW, Stage.COMPTON, Stage.CALORIMETER)
_CLUMP_PIXELS = 3.5
_RULES = "Most hits are noise, but one particle left a row of matching arches in a few views: click on its hits."
_HINTED = "The program thinks that the crosses and faint dots are noise, but it may be wrong about a few."


class Score(NamedTuple):
    found: list[int]
    wrong: list[int]
    missed: list[int]

    @staticmethod
    def of(picked: set[int], answer: Mask) -> "Score":
        right = set(np.flatnonzero(answer).tolist())
        return Score(sorted(picked & right), sorted(picked - right), sorted(right - picked))


class Board(MapsView):
    """The hit maps, with marks round some hits."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.marked: list[tuple[list[int], Mark]] = []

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
        return set(np.flatnonzero(touching & (hits.projection == hits.projection[hit])).tolist())

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        # Two quick clicks on hits are two picks, not a wish to fly there.
        if event is not None and self.hits_at(event.position()):
            self.mousePressEvent(event)
        else:
            super().mouseDoubleClickEvent(event)


class Challenge(DemoWindow):
    def __init__(self, source: Session, parent: QWidget) -> None:
        super().__init__(Slide(source.theme), source, parent)
        self.picked: set[int] = set()
        self.score: Score | None = None
        self.board = Board(self.slide.session)
        box = QVBoxLayout(self.slide.picture)
        box.setContentsMargins(0, 0, 0, 0)
        box.addWidget(self.board)
        self.slide.session.hit_clicked.connect(self._pick)
        self._hint = self.add_button("Hint: clear some noise (H)", self.hint, "H")
        self._answer = self.add_button("", self.go_on, "Return", "Enter", "Space")
        self.add_button("Start again (R)", lambda: self.begin(self.slide.session.trace), "R")
        self.add_button("All views (Backspace)", self.board.go_home, "Backspace")
        self.add_button("Next event (N)", self.feed.ask_next, "N")
        self.add_button("Leave (Esc)", self.close, "Esc")

    def begin(self, trace: Trace | None) -> None:
        if trace is None:
            if not self.feed.waiting:
                self.close()
            return
        session = self.slide.session
        self.picked, self.score = set(), None
        session.set_truth_shown(False)
        session.set_stage(Stage.RAW)
        session.show_trace(trace)
        self.board.go_home()
        self._show_picks()

    def hint(self) -> None:
        if (stage := self._next_hint()) is not None:
            self.slide.session.set_stage(stage)
            self._show_picks()

    def go_on(self) -> None:
        """To the answer, and from there to the next event."""
        trace = self.slide.session.trace
        if self.score is not None:
            self.feed.ask_next()
        elif trace is not None:
            self._reveal(trace)

    def _next_hint(self) -> Stage | None:
        session = self.slide.session
        if session.trace is None or self.score is not None:
            return None
        later = _HINT_STAGES[_HINT_STAGES.index(session.stage) + 1 :]
        return next((stage for stage in later if stage in session.trace.stages), None)

    def _pick(self, hit: int) -> None:
        self.slide.session.select(None)  # or a second click would move on to an overlapping hit
        if self.score is None:
            clump = self.board.clump(hit)
            self.picked = self.picked - clump if hit in self.picked else self.picked | clump
            self._show_picks()

    def _show_picks(self) -> None:
        hinted = self.slide.session.stage is not Stage.RAW
        self.slide.say("Find the track", f"{len(self.picked)} picked", _HINTED if hinted else _RULES)
        self._mark((sorted(self.picked), Mark("ring", self.slide.session.theme.signal, 6)))

    def _reveal(self, trace: Trace) -> None:
        """The answer is the simulation's, if the user may see that, and else the program's."""
        session, theme = self.slide.session, self.slide.session.theme
        session.set_truth_shown(self.source.truth_visible)
        truth = session.truth if session.truth is not None and session.truth.origin.any() else None
        answer = trace.on_track if truth is None else truth.is_signal
        self.score = found, wrong, _ = Score.of(self.picked, answer)
        session.set_stage(Stage.KALMAN)
        self.board.go_home()
        if not answer.any():
            caption = "A trick question: there is no track to be found in this event."
        else:
            program = "" if truth is None else f"; the program found {np.count_nonzero(trace.on_track & answer)}"
            caption = (
                f"You found {len(found)} of the track's {answer.sum()} hits (green rings), "
                f"with {len(wrong)} wrong (barred){program}."
            )
        self.slide.say("The answer", f"{len(found)} of {answer.sum()}", caption)
        self._mark((found, Mark("ring", theme.good, 6.5)), (wrong, Mark("barred", theme.bad, 6)))

    def _mark(self, *marked: tuple[list[int], Mark]) -> None:
        self.board.marked = list(marked)
        self.board.redraw()
        self._hint.setEnabled(self._next_hint() is not None)
        self._answer.setText("Show the answer (Enter)" if self.score is None else "Play again (Enter)")
