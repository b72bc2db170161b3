"""Any moment of a demo as a picture. It keeps no time, so the screen and a film show the same."""

import math
from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QEasingCurve, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PyQt6.QtWidgets import QWidget

from app.demo.captions import in_slice, recap
from app.demo.plain_views import MomentumPlot, PlainMap, StrawSheet
from app.demo.script import Act, Motion, alone, showpiece, unsolved, write_script
from app.demo.slide import Slide
from app.demo.space import SideOn, Stage3D
from app.model.session import TimeWindow
from app.theme import Theme
from app.views.sketch import Sketch
from app.views.space import LAYERS, Camera
from app.views.space.camera import preset_camera
from app.views.timeline import TimeView, has_times
from app.views.view import Painted
from app.views.xy import XYView
from recon import Stage, Trace

# Views with their x, y, width and height as shares of the picture.
Places = dict[str, tuple[float, float, float, float]]
_SPACE: Places = {"3d": (0, 0, 1, 1)}
_HITS: Places = {"map": (0, 0, 0.64, 1), "xy": (0.64, 0, 0.36, 1)}
_PULSE: Places = {"3d": (0, 0, 0.64, 0.68), "xy": (0.64, 0, 0.36, 0.68), "time": (0, 0.68, 1, 0.32)}
_TRACKS: Places = {"3d": _HITS["map"], "xy": _HITS["xy"]}
_FIT: Places = {"3d": (0, 0, 0.6, 1), "momentum": (0.6, 0.04, 0.4, 0.94)}
_ARRANGEMENTS: dict[Motion, Places] = {
    Motion.FILM: _PULSE,
    Motion.SLICE: _PULSE,
    Motion.STILL: _HITS,
    Motion.SWEEP: _HITS,
    Motion.ANNEAL: {"straws": (0, 0, 1, 1)},
    Motion.FILTER: _FIT,
    Motion.SMOOTH: _FIT,
    Motion.ENDING: {"3d": (0, 0, 0.62, 1), "recap": (0.62, 0, 0.38, 1)},
}
_WHOLE_PULSE = (Motion.ARRIVE, Motion.FILM, Motion.SLICE, Motion.TOGETHER)
_CLOSER = 1.25  # than the window's own close-up, for the back row
_ROOM = 0.92  # for a track that swings wide of the target
_PASSES = 2
_SWING = 16.0  # degrees
_gently = QEasingCurve(QEasingCurve.Type.InOutSine).valueForProgress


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


class _Recap(Painted):
    """Figures with their words, one under another."""

    lines: Sequence[tuple[str, str]] = ()

    def draw(self, sketch: Sketch) -> None:
        for row, (figure, words) in enumerate(self.lines):
            x, y = self.width() / 2, self.height() * (0.18 + 0.29 * row)
            sketch.text(x, y, figure, sketch.theme.track, anchor=0.5, pixels=36, bold=True)
            sketch.text(x, y + 32 * sketch.scale, words, sketch.theme.text, anchor=0.5, pixels=18)


class Show(Slide):
    def __init__(self, theme: Theme) -> None:
        super().__init__(theme)
        self.acts: list[Act] = []
        session = self.session
        self.space, self.map, self.time = Stage3D(session), PlainMap(session), TimeView(session)
        self.straws, self.recap = StrawSheet(session), _Recap(session)
        self.views: dict[str, QWidget] = {"3d": self.space, "map": self.map, "time": self.time, "straws": self.straws}
        xy = XYView(session)
        xy.frames_event = False  # a sweep shows two stages side by side
        self.views |= {"xy": xy, "momentum": MomentumPlot(session), "recap": self.recap}
        for view in self.views.values():
            view.setParent(self.picture)
            view.hide()
        self.picture.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._curtain = _Curtain(self.picture)
        self._curtain.hide()
        self._moment: tuple[int, float] | None = None

    def load(self, trace: Trace) -> None:
        """Every finding of `trace` but the first must be accepted, as `cast.featured` leaves them."""
        self.trace, self.acts, self._moment = trace, write_script(trace), None
        self._side_on = SideOn(self.space, trace) if trace.geometry.has_field else None
        self.session.show_trace(alone(trace))

    def show_moment(self, index: int, progress: float) -> None:
        """Act `index`, with this share of its motion done."""
        if (index, progress) == self._moment:
            return
        act = self.acts[index]
        if self._moment is None or self._moment[0] != index:
            self._set_scene(act, self.acts[max(index - 1, 0)])
        self._moment = index, progress
        poses = {
            Motion.ARRIVE: self._arrive,
            Motion.SIDE_ON: self._turn_side_on,
            Motion.ROUND: self._go_round,
            Motion.FILM: self._film,
            Motion.SLICE: self._slice,
            Motion.STILL: self._still,
            Motion.SWEEP: self._sweep,
            Motion.ANNEAL: self._anneal,
            Motion.FILTER: self._filter,
            Motion.SMOOTH: self._smooth,
            Motion.FLIGHT: self._fly,
            Motion.TURN: self._turn,
            Motion.TOGETHER: self._together,
            Motion.ENDING: self._end,
        }
        self.say(act.title, poses[act.motion](progress), act.caption, (index, len(self.acts)))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self._moment is not None:
            moment, self._moment = self._moment, None
            self.show_moment(*moment)

    def _set_scene(self, act: Act, before: Act) -> None:
        trace, session, motion = self.trace, self.session, act.motion
        self._curtain.hide()
        if motion is Motion.TOGETHER:
            self._arrange(_PULSE if has_times(trace.event) else _TRACKS)
        else:
            self._arrange(_ARRANGEMENTS.get(motion, _SPACE))
        self._set_space(motion)
        session.choose_slice(None if motion in _WHOLE_PULSE else trace.time_slice)
        if motion is Motion.SWEEP:
            session.show_trace(unsolved(trace, sliced=True) if before.motion is Motion.ROUND else alone(trace))
            session.set_stage(before.stage)
            self._before = self.map.scene.in_play & in_slice(trace)
            self._curtain.before, self._curtain.colour = self.picture.grab(), QColor(session.theme.muted)
            self._curtain.setGeometry(self.picture.rect())
        if motion in (Motion.FILM, Motion.SLICE):
            session.show_trace(unsolved(trace, sliced=motion is Motion.SLICE))
        else:
            session.show_trace(trace if motion is Motion.TOGETHER else alone(trace))
        session.set_stage(trace.steps[-1] if motion is Motion.ARRIVE else act.stage)

    def _arrange(self, places: Places) -> None:
        size = 2 * (self.picture.width(), self.picture.height())
        for name, view in self.views.items():
            if name in places:
                view.setGeometry(QRectF(*np.multiply(places[name], size)).toRect())
            view.setVisible(name in places)

    def _set_space(self, motion: Motion) -> None:
        space, is_whole = self.space, motion in (Motion.ARRIVE, Motion.FLIGHT, Motion.TURN)
        drawings = dict.fromkeys((Motion.SIDE_ON, Motion.ROUND), self._side_on.draw if self._side_on else None)
        space.travelled, space.instead = None, (drawings | {Motion.ARRIVE: space.draw_arrival}).get(motion)
        space.layers = frozenset(LAYERS) - ({"dropped"} if is_whole else {"dropped", "names"})
        camera = preset_camera("whole" if is_whole else "tracker", self.trace.geometry, space.width(), space.height())
        self._camera = camera
        space.set_camera(**camera._asdict())

    # Each pose moves the views, and returns the figure that stands beside the title.

    def _arrive(self, progress: float) -> str:
        self.space.travelled = progress if self.trace.accepted else None
        swing = 0 if self.trace.accepted else _SWING  # something must move
        self.space.set_camera(azimuth=Camera().azimuth - swing * (1 - _gently(progress)), magnification=_ROOM)
        return ""

    def _turn_side_on(self, progress: float) -> str:
        assert self._side_on is not None
        self._side_on.turn_side_on(progress)
        return ""

    def _go_round(self, progress: float) -> str:
        assert self._side_on is not None
        return f"{self._side_on.go_round(progress)} of {len(self.trace.geometry.projection_angles)}"

    def _film(self, progress: float) -> str:
        self.time.set_film(progress)
        window = self.session.time_window
        return f"{len(self.trace.event):,} hits" if window is None else f"{window.end:,.0f} ns"

    def _slice(self, progress: float) -> str:
        assert self.trace.time_slice is not None
        whole, own = np.array([*self.time.pulse(), 0]), np.array(self.trace.time_slice[:3])
        self.session.set_time_window(TimeWindow(*(own + (1 - _gently(progress)) * (whole - own)).tolist()))
        return f"{np.count_nonzero(self.map.scene.shown):,} hits"

    def _still(self, progress: float) -> str:
        return f"{in_slice(self.trace).sum():,} hits" if self.session.stage is Stage.RAW else ""

    def _sweep(self, progress: float) -> str:
        self._curtain.edge = round(progress * self.picture.width())
        self._curtain.setVisible(progress < 1)
        self._curtain.update()
        swept = self.map.scene.hits.z <= self.map.panes()[0][1].at(QPointF(self._curtain.edge, 0))[0]
        return f"{np.where(swept, self.map.scene.in_play, self._before).sum():,} hits"

    def _anneal(self, progress: float) -> str:
        rounds = len(self.trace.stages[Stage.DAF].annealing[0].chi2)
        done = rounds * progress**1.6  # the first rounds decide the most, so they get the most time
        self.straws.set_iteration(done - 1)
        return f"round {max(math.ceil(done), 1)} of {rounds}"

    def _filter(self, progress: float) -> str:
        fit = self.session.filter_pass
        assert fit is not None
        step = min(int(progress * len(fit.hits)), len(fit.hits) - 1)
        self.session.set_playback(step)
        return f"{fit.filtered.p[step]:.2f} ± {fit.filtered.p_err[step]:.2f} MeV/c"

    def _smooth(self, progress: float) -> str:
        fit, track = self.session.filter_pass, self.trace.track
        assert fit is not None and track is not None
        self.session.set_playback(int((1 + progress) * len(fit.hits)) if progress < 1 else None)
        if (index := self.session.playback_index) is None:
            return f"{track.p:.2f} ± {track.p_err:.2f} MeV/c"
        return f"{fit.smoothed.p[index]:.2f} ± {fit.smoothed.p_err[index]:.2f} MeV/c"

    def _fly(self, progress: float) -> str:
        eased = _gently(progress)
        self.space.set_flight(showpiece(self.trace), eased)
        self.space.magnify(_CLOSER**eased**4)
        width = self.space.width() / self.space.projection().scale
        return f"{width / 1000:.1f} m across" if width >= 1000 else f"{width:.0f} mm across"

    def _turn(self, progress: float) -> str:
        assert self.trace.track is not None
        self.space.set_camera(azimuth=Camera().azimuth + 360 * _gently(progress), magnification=_ROOM)
        if line := self.trace.track.line:
            return f"{math.degrees(line.angle):.1f}°"
        self.space.travelled = _PASSES * progress % 1 if progress < 1 else 1.0
        return f"{self.trace.track.p:.2f} MeV/c"

    def _end(self, progress: float) -> str:
        lines = recap(self.trace)
        self.recap.lines = lines[: 1 + int(progress * (len(lines) - 0.5))]
        self.recap.redraw()
        self._together(progress)
        return ""

    def _together(self, progress: float) -> str:
        self.space.set_camera(azimuth=self._camera.azimuth + _SWING * (1 - _gently(progress)))
        return f"{len(self.trace.findings)} tracks"
