"""What the plots of a fit share, whether it is of a helix or of a line."""

from typing import Any

from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor

from app.model import wording
from app.model.session import Session
from app.views.sketch import Sketch, font_of
from app.views.view import View
from recon import Track

Plots = tuple[tuple[str, ...], ...]  # the directions in each plot
APART: Plots = (("forward",), ("backward",))
TOGETHER: Plots = (("forward", "backward"),)


class FitView(View):
    hint = "Click a point to select its hit · double-click flies to its straw · K plays the filter"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots = APART
        self.shows_doubts = True  # the other explanations, and other fits of the same hits
        # The time window, and most changes of stage, leave these plots as they are.
        self._keeper.changed.disconnect(self.redraw)
        changes = (session.trace_changed, session.visibility_changed, session.theme_changed, session.playback_changed)
        for signal in (*changes, session.pinned_changed, session.other_track_changed):
            signal.connect(self.redraw)
        self._was_early = False
        session.stage_changed.connect(self._follow_stage)

    def _follow_stage(self) -> None:
        if self._was_early or wording.is_early(self.session):
            self.redraw()

    def show_plots(self, chosen: Plots) -> None:
        self.plots = chosen
        self.redraw()
        self.moved.emit()

    def show_doubts(self, shown: bool) -> None:
        self.shows_doubts = shown
        self.show_plots(self.plots)

    @property
    def is_home(self) -> bool:
        return True

    @property
    def is_lost(self) -> bool:
        return False

    @property
    def track(self) -> Track | None:
        """None at a stage before the fit."""
        track = self.session.trace.track if self.session.trace and not wording.is_early(self.session) else None
        return track if track is not None and track.forward is not None and track.backward is not None else None

    def message(self) -> str:
        """Why there is nothing to plot."""
        session = self.session
        if session.fit_hidden:
            return "The fit is hidden in blind mode."
        if session.trace is None:
            return "" if session.current_event is None else "Reconstructing…"
        if wording.is_early(session):
            return f"Not fitted yet\nThis is the {session.stage.label} stage. The keys , and . go from stage to stage."
        return "" if self.track else f"No track was fitted.\n{session.trace.reason}"

    def parts_played(self, direction: str) -> tuple[slice, slice]:
        """Of the filter and of its smoother."""
        index = self._index_played(direction)
        if index is None:
            return slice(None), slice(None)
        head, tail = slice(0, index + 1), slice(index, None)
        met, unmet = (head, tail) if direction == "forward" else (tail, head)
        return (slice(None), unmet) if self.session.smoothing else (met, slice(0, 0))

    def _index_played(self, direction: str) -> int | None:
        return self.session.playback_index if self.session.playback.direction == direction else None

    def set_flight(self, hit: int, fraction: float) -> None:
        """There is no closer look than the mark on a selected hit."""

    def drag(self, shift: QPointF, *, other_button: bool) -> None:
        """Plots that hold all their points stay as they are."""

    def magnify(self, factor: float, about: QPointF | None = None) -> None:
        """Likewise."""

    def go_home(self) -> None:
        """Likewise."""

    def thing_at(self, pixel: QPointF, hits: list[int]) -> None:
        """There are only hits here."""

    def state(self) -> dict[str, Any]:
        return {"together": self.plots == TOGETHER}

    def restore(self, state: dict[str, Any]) -> None:
        self.show_plots(TOGETHER if state.get("together") else APART)

    def draw_fit(self, sketch: Sketch, track: Track) -> None:
        raise NotImplementedError

    def draw(self, sketch: Sketch) -> None:
        self._was_early = wording.is_early(self.session)
        if (track := self.track) is not None:
            self.draw_fit(sketch, track)
            return
        sketch.painter.setFont(font_of(sketch.theme, 13))
        sketch.painter.setPen(QColor(sketch.theme.muted))
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        sketch.painter.drawText(sketch.rect.adjusted(20, 0, -20, 0), flags, self.message())
