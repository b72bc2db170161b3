"""One quiet line: what the chosen stage does, and what the mouse can do in the view that it is in."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontMetricsF

from app.model.session import Session
from app.views.sketch import Sketch, font_of, text_width
from app.views.view import Painted, View

_GAP = 24


class HintLine(Painted):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._view: View | None = None
        self._keeper.changed.disconnect(self.redraw)
        for signal in (session.stage_changed, session.theme_changed):
            signal.connect(self.redraw)
        self.setFixedHeight(20)

    def follow(self, view: View) -> None:
        self._view = view
        self.update()

    def draw(self, sketch: Sketch) -> None:
        """Without the room for both, the later gestures give way, and then the end of the stage's purpose."""
        theme, stage, y = sketch.theme, self.session.stage, self.height() / 2
        left = 16 + sketch.text(8, y, stage.label, theme.text, bold=True)
        gestures, room = self._view.hint.split(" · ") if self._view else [""], self.width() - left - _GAP - 8
        while len(gestures) > 1 and text_width(theme, " · ".join(gestures) + stage.purpose) > room:
            gestures.pop()
        room -= sketch.text(self.width() - 8, y, " · ".join(gestures), theme.muted, anchor=1)
        purpose = QFontMetricsF(font_of(theme)).elidedText(stage.purpose, Qt.TextElideMode.ElideRight, room + 2)
        sketch.text(left, y, purpose, theme.muted)
