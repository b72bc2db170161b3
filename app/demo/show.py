"""Any moment of a demo as a picture. It keeps no time, so the screen and a GIF show the same."""

import math

import numpy as np
from PyQt6.QtCore import QEasingCurve, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PyQt6.QtWidgets import QWidget

from app.demo.flying_particle import FlyingParticleView
from app.demo.script import Act, Motion, showpiece, write_script
from app.demo.slide import Slide
from app.demo.straw_sheet import StrawSheet
from app.theme import Theme
from app.views import create_view
from app.views.space import Camera
from recon import Stage, Trace
from recon.records.status import StepName

# The views of each motion, with their x, y, width and height as shares of the picture.
_HITS: dict[str, tuple[float, ...]] = {"joined": (0, 0, 0.66, 1), "xy": (0.66, 0, 0.34, 1)}
_ARRANGEMENTS: dict[Motion, dict[str, tuple[float, ...]]] = {
    Motion.STILL: _HITS,
    Motion.SWEEP: _HITS,
    Motion.ANNEAL: {"straws": (0, 0, 1, 1)},
    Motion.FILTER: {"3d": (0, 0, 0.66, 1), "kalman": (0.66, 0.12, 0.34, 0.8)},
    Motion.FLIGHT: {"maps": (0, 0, 1, 1)},
    Motion.TURN: {"3d": (0, 0, 1, 1)},
}
_CLOSER = 1.9  # than the window's own close-up, for the back row
_PASSES = 3
_GENTLY = QEasingCurve(QEasingCurve.Type.InOutSine)


class _Curtain(QWidget):
    """The picture before a stage, drawn back from left to right."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.before, self.edge, self.colour = QPixmap(), 0, QColor()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setClipRect(self.edge, 0, self.width(), self.height())
            painter.drawPixmap(0, 0, self.before)
            painter.fillRect(self.edge, 0, max(2, self.width() // 500), self.height(), self.colour)


class Show(Slide):
    def __init__(self, theme: Theme) -> None:
        super().__init__(theme)
        self.acts: list[Act] = []
        self.views = {name: create_view(name, self.session) for name in ("joined", "xy", "maps", "kalman")}
        self.views |= {"3d": FlyingParticleView(self.session), "straws": StrawSheet(self.session)}
        self.views["kalman"].show_plots((("forward",),))
        for view in self.views.values():
            view.setParent(self.picture)
            view.hide()
        self.picture.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._curtain = _Curtain(self.picture)
        self._curtain.hide()
        self._moment: tuple[int, float] | None = None

    def load(self, trace: Trace) -> None:
        self.acts, self._moment = write_script(trace), None
        self.session.show_trace(trace)

    def show_moment(self, index: int, progress: float) -> None:
        """Act `index`, with this share of its motion done."""
        if (index, progress) == self._moment:
            return
        act, trace = self.acts[index], self.session.trace
        assert trace is not None
        if self._moment is None or self._moment[0] != index:
            self._set_scene(act, self.acts[max(index - 1, 0)].stage)
        self._moment = index, progress
        poses = {
            Motion.STILL: self._still,
            Motion.SWEEP: self._sweep,
            Motion.ANNEAL: self._anneal,
            Motion.FILTER: self._filter,
            Motion.FLIGHT: self._fly,
            Motion.TURN: self._turn,
        }
        self.say(act.title, poses[act.motion](trace, progress), act.caption, (index, len(self.acts)))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self._moment is not None:
            moment, self._moment = self._moment, None
            self.show_moment(*moment)

    def _set_scene(self, act: Act, stage_before: StepName) -> None:
        width, height, places = self.picture.width(), self.picture.height(), _ARRANGEMENTS[act.motion]
        self._curtain.hide()
        self.session.set_playback(None)
        self.views["3d"].travelled = None
        self.views["3d"].go_home()
        for name, view in self.views.items():
            if name in places:
                view.setGeometry(QRectF(*np.multiply(places[name], (width, height, width, height))).toRect())
            view.setVisible(name in places)
        if act.motion is Motion.SWEEP:
            self.session.set_stage(stage_before)
            self._curtain.before, self._curtain.colour = self.picture.grab(), QColor(self.session.theme.accent)
            self._curtain.setGeometry(self.picture.rect())
        self.session.set_stage(act.stage)

    # Each pose moves the views, and returns the figure that stands beside the title.

    def _still(self, trace: Trace, progress: float) -> str:
        return f"{len(trace.event):,} hits" if self.session.stage is Stage.RAW else ""

    def _sweep(self, trace: Trace, progress: float) -> str:
        self._curtain.edge = round(progress * self.picture.width())
        self._curtain.setVisible(progress < 1)
        self._curtain.update()
        joined, record = self.views["joined"], trace.stages[self.session.stage]
        swept = joined.scene.hits.z <= joined.panes()[0][1].at(QPointF(self._curtain.edge, 0))[0]
        return f"{np.where(swept, record.hits_out, record.hits_in).sum():,} hits"

    def _anneal(self, trace: Trace, progress: float) -> str:
        rounds = len(trace.stages[Stage.DAF].annealing[0].chi2)
        done = rounds * progress**1.6  # the first rounds decide the most, so they get the most time
        self.views["straws"].set_iteration(done - 1)
        return f"round {max(math.ceil(done), 1)} of {rounds}"

    def _filter(self, trace: Trace, progress: float) -> str:
        fit = self.session.filter_pass
        assert fit is not None and trace.track is not None
        if progress >= 1:
            self.session.set_playback(None)
            return f"{trace.track.p:.2f} ± {trace.track.p_err:.2f} MeV/c"
        step = int(progress * len(fit.hits))
        self.session.set_playback(step)
        return f"{fit.filtered.p[step]:.2f} ± {fit.filtered.p_err[step]:.2f} MeV/c"

    def _fly(self, trace: Trace, progress: float) -> str:
        maps, eased = self.views["maps"], _GENTLY.valueForProgress(progress)
        maps.set_flight(showpiece(trace), eased)
        maps.magnify(_CLOSER**eased**4)
        frame = maps.panes()[0][1]
        width = frame.high[0] - frame.low[0]
        return f"{width / 1000:.1f} m across" if width >= 1000 else f"{width:.0f} mm across"

    def _turn(self, trace: Trace, progress: float) -> str:
        assert trace.track is not None
        space = self.views["3d"]
        space.travelled = _PASSES * progress % 1 if progress < 1 else 1.0
        turned = 360 * _GENTLY.valueForProgress(progress)
        # Seen end on, the near end looms larger than the picture.
        away = 0.96 - 0.18 * math.sin(math.radians(turned)) ** 2
        space.set_camera(azimuth=Camera().azimuth + turned, magnification=away)
        return f"{trace.track.p:.1f} MeV/c"
