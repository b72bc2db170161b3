"""The Demo layout's banner: the stage on screen in a sentence, and the ways into a demo."""

from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QSizePolicy

from app.demo.script import Motion, featured, write_script
from app.model.session import Session
from app.model.wording import why_empty
from app.widgets.parts import button, fill, plain_label, row_of
from app.widgets.session_panel import SessionPanel


class Banner(SessionPanel):
    def __init__(self, session: Session, actions: Sequence[QAction]) -> None:
        super().__init__(session)
        self.caption = plain_label(wrap=True)
        font = self.caption.font()
        font.setPointSizeF(1.5 * self.fontInfo().pointSizeF())
        self.caption.setFont(font)
        self.caption.setFixedHeight(2 * self.caption.fontMetrics().lineSpacing() + 4)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        buttons = [button(action.iconText(), action.toolTip(), action.trigger) for action in actions]
        fill(self, row_of(self.caption, *buttons, stretch=self.caption))
        self.follow(self._write, session.trace_changed, session.stage_changed)

    def _write(self) -> None:
        if (trace := featured(self.session)) is None:
            self.caption.setText(why_empty(self.session))
            return
        acts = [
            act for act in write_script(trace) if act.motion not in (Motion.TOGETHER, Motion.ENDING)
        ] or write_script(trace)
        self.caption.setText(next((act for act in acts[::-1] if act.stage == self.session.stage), acts[-1]).caption)
