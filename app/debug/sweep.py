"""Efficiency, resolution and tails against the value of one setting. A click on a point applies it."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtWidgets import QComboBox, QLineEdit, QSizePolicy

from app.debug.experiment import Experiment
from app.debug.setting_text import number_text, parsed, screen_unit, setting_value_text, to_screen, value_text
from app.debug.sweep_run import Point, SweepRun, is_geometric, usual_range, values_of
from app.model.session import Session
from app.model.wording import counted
from app.views.plots import Key, PlotCanvas, fit_y_range, name_axis
from app.views.sketch import tint
from app.widgets.parts import button, column_of, fill, holder, notice_label, plain_label, row_of
from app.widgets.session_panel import SessionPanel
from app.window.shell import Shell
from recon import InputError
from recon.base.arrays import Floats
from recon.diagnosis.changes import applied, declaration_of, lack
from recon.settings.declaration import Declaration, Value
from recon.study.figures import performance
from recon.study.figures.performance import Figure

# Each series: its plot, the figure's name, its scale and its symbol.
_SERIES = (
    (0, "efficiency", 100, "o"),
    (1, "core_sigma", 1, "o"),
    (2, "high_tail", 100, "t1"),
    (2, "low_tail", 100, "t"),
)
_OF_LINES = ((0, "efficiency", 100, "o"), (1, "angle_off", 1, "o"), (2, "chi2_ndf", 1, "o"))
_LABELS = {True: ("core σ (MeV/c)", "tails (%)"), False: ("angle off (mrad)", "median χ²/ndf")}
_UNKNOWN = Figure("", math.nan, math.nan)
_COUNTS = (200, 1000, 5000, 50_000)
_HINT = "Choose a setting and press Start, to plot the efficiency and the fits' quality against its value."


class SweepPlots(PlotCanvas):
    """Numbers stand where they belong on an axis, which is logarithmic for a wide range."""

    value_chosen = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.plots = [self.add_plot("", "") for _ in range(3)]
        places = {name: place for place, name, *_ in (*_SERIES, *_OF_LINES)}
        self.curves = {name: self.plots[place].plot() for name, place in places.items()}
        self._bars = {name: pg.PlotCurveItem(connect="pairs") for name in self.curves}
        for name, place in places.items():
            self.plots[place].addItem(self._bars[name])
        self._now = [plot.addLine(x=0) for plot in self.plots]
        self._keys = [Key(plot) for plot in self.plots]
        self._values: list[Value] = []
        self._x, self._is_log = np.zeros(0), False
        for column, plot in enumerate(self.plots):
            self.ci.layout.setColumnStretchFactor(column, 1)
            plot.setMouseEnabled(x=False, y=False)
            plot.disableAutoRange()
            plot.getAxis("bottom").setHeight(32)
            plot.getAxis("left").setWidth(54 if plot is self.plots[1] else 40)
        self.setMinimumSize(200, 100)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.scene().sigMouseClicked.connect(self._click)

    def show_points(self, item: Declaration, points: list[Point], now: Value) -> None:
        theme, has_truth = self.session.theme, self.session.truth is not None
        self._values = [point.value for point in points]
        x = self._x = self._places(item)
        figures, reach = [performance(point.rows) for point in points], [list[Floats]() for _ in self.plots]
        for each in figures if not has_truth else ():  # nobody then knows the particles
            each["efficiency"] = each["tracks"]
        by_particle = has_truth and any("fakes" in each for each in figures)
        share = "particles found" if by_particle else "events with a track" if has_truth else "tracks in 100 events"
        name_axis(self.plots[0], "left", "found (%)" if has_truth else "tracks")
        tracks = [int(point.rows["accepted"].sum()) for point in points]
        counts = (theme.muted, f"of {min(tracks):,}{f' to {max(tracks):,}' * (min(tracks) < max(tracks))} tracks")
        colours = (theme.accent, theme.accent, theme.dropped, theme.restored)
        has_field = self.session.geometry.has_field
        for plot, label in zip(self.plots[1:], _LABELS[has_field], strict=True):
            name_axis(plot, "left", label)
        for drawn in (*self.curves.values(), *self._bars.values()):
            drawn.setData([], [])
        for (place, name, scale, symbol), colour in zip(_SERIES if has_field else _OF_LINES, colours, strict=False):
            shown = scale if has_truth or name in ("efficiency", "chi2_ndf") else math.nan
            y, error = np.array([each.get(name, _UNKNOWN)[1:3] for each in figures]).reshape(-1, 2).T * shown
            known = np.isfinite(y)
            marks = {"symbol": symbol, "symbolSize": 8, "symbolPen": None, "symbolBrush": colour}
            self.curves[name].setData(x[known], y[known], pen=colour, antialias=True, **marks)
            ends = (
                np.stack([y - np.nan_to_num(error), y + np.nan_to_num(error)], 1)[known]
                .ravel()
                .clip(0, 100 if has_truth else None)
            )
            self._bars[name].setData(np.repeat(x[known], 2), ends, pen=tint(colour, 0.6), connect="pairs")
            reach[place].append(ends)
        for plot, ends, key, line in zip(self.plots, reach, self._keys, self._now, strict=True):
            fit_y_range(plot, *ends, headroom=0.2)
            self._label(plot, item)
            line.setVisible(now in self._values)
            line.setPen(tint(theme.selection, 0.45))
            line.setValue(x[self._values.index(now)] if now in self._values else 0)
            if not len(ends[0]) and points:
                key.write(
                    theme,
                    (
                        theme.muted,
                        "too few tracks" if has_truth or (plot is self.plots[2] and not has_field) else "needs truth",
                    ),
                )
            else:
                tails = (colours[2], "▲ high"), (colours[3], "▼ low")
                key.write(
                    theme, *([(theme.muted, share)], [counts], tails if has_field else ())[self.plots.index(plot)]
                )

    def _places(self, item: Declaration) -> Floats:
        """Words stand at equal distances."""
        if any(isinstance(value, bool | str) for value in self._values):
            self._is_log = False
            return np.arange(len(self._values), dtype=float)
        x = np.array([to_screen(item, float(value)) for value in self._values])
        self._is_log = is_geometric(float(x[0]), float(x[-1]))
        return np.log10(x) if self._is_log else x

    def _label(self, plot: pg.PlotItem, item: Declaration) -> None:
        def text(value: Value) -> str:
            return value_text(item, value) if isinstance(value, bool | str) else f"{to_screen(item, value):.4g}"

        unit, axis = screen_unit(item), plot.getAxis("bottom")
        name_axis(plot, "bottom", item.name + f" ({unit})" * bool(unit) + ", log" * self._is_log)
        margin, ticks, edge = 0.08 * (np.ptp(self._x) or 1), [], -math.inf
        pixels = max(self.width() / len(self.plots) - 70, 1) / (np.ptp(self._x) + 2 * margin)
        for x, label in zip(self._x, map(text, self._values), strict=True):  # a label is left out if it has no room
            half = (self.fontMetrics().horizontalAdvance(label) / 2 + 1) / pixels
            ticks.append((x, label * bool(x - half > edge)))
            edge = x + half if ticks[-1][1] else edge
        axis.setTicks([ticks])
        plot.setXRange(self._x[0] - margin, self._x[-1] + margin, padding=0)

    def _click(self, click: Any) -> None:
        point: QPointF = click.scenePos()
        for plot in self.plots:
            if plot.vb.sceneBoundingRect().contains(point) and self._values:
                self.value_chosen.emit(self._values[np.abs(self._x - plot.vb.mapSceneToView(point).x()).argmin()])


class SweepPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session, self._notify, self._experiment = self.session, shell.notify, experiment
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.run, self.plots, self.notice = SweepRun(session), SweepPlots(session), notice_label()
        shell.on_close(partial(self.run.stop, wait=0.5))
        self.plots.value_chosen.connect(self._apply)
        self.setting, self.count = QComboBox(), QComboBox()
        self.setting.setMaxVisibleItems(25)
        self.setting.activated.connect(lambda: self.sweep(self.setting.currentText()))
        self.count.setToolTip("From the start of the file")
        for box in (self.setting, self.count):
            box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.low, self.high = QLineEdit(), QLineEdit()
        for field in (self.low, self.high):
            field.returnPressed.connect(self._start)
        self.start = button("Start", "Reconstruct those events under each value, in the background", self._toggle)
        self.state = plain_label(wrap=True)
        self.state.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.state.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        span = row_of(plain_label("from"), self.low, plain_label("to"), self.high)
        controls = self.setting, span, row_of(self.count, self.start, stretch=self.count), self.state
        fill(self, row_of(holder(column_of(*controls, stretch=self.state), 190), self.plots, self.notice))
        self.follow(self._list_settings, session.settings_changed, session.event_changed)
        self.follow(self._list_counts, session.file_changed)
        looks = session.settings_changed, session.theme_changed, session.visibility_changed
        self.follow(self._show, self.run.changed, *looks)

    def sweep(self, name: str) -> None:
        """Over its usual range, unless that sweep is on screen already."""
        self._list_settings()
        self._list_counts()
        if self.setting.findText(name) >= 0 and (name != self.run.name or self.run.is_stale or not self.run.points):
            self.setting.setCurrentText(name)
            self._suggest_range()
            self._start()

    @property
    def _item(self) -> Declaration:
        settings = self.session.settings
        return declaration_of(self.setting.currentText(), settings) or settings.declarations()[0]

    @property
    def _known(self) -> list[Any]:
        """The setting's value, and those that the user came from: the one before, and the preset's."""
        name, experiment = self._item.name, self._experiment
        values = (
            getattr(self.session.settings, name),
            experiment.history.value_before(name),
            getattr(experiment.preset, name),
        )
        return [value for value in values if value is not None]

    def _list_counts(self) -> None:
        total = len(self.session.file or ())
        counts = [count for count in _COUNTS if count < total] + [total] * (total <= _COUNTS[-1])
        if counts != [self.count.itemData(place) for place in range(self.count.count())]:
            self.count.clear()
            for count in counts:
                self.count.addItem("all " * (count == total) + counted(count, "event"), count)
            self.count.setCurrentIndex(min(1, len(counts) - 1))

    def _list_settings(self) -> None:
        has_field, chosen = self.session.geometry.has_field, self.setting.currentText()
        items, geometry, event = (
            self.session.settings.all_declarations(),
            self.session.geometry,
            self.session.current_event,
        )
        names = sorted(item.name for item in items if not lack(item, geometry, event))
        if names != [self.setting.itemText(place) for place in range(self.setting.count())]:
            self.setting.clear()
            self.setting.addItems(names)
            self.setting.setCurrentText(chosen if chosen in names else "p_min" if has_field else "line_hits_min")
            self._suggest_range()

    def _suggest_range(self) -> None:
        item = self._item
        is_number = not (item.choices or isinstance(item.tuned, bool | str))
        ends = usual_range(item, self._known) if is_number else (None, None)
        for field, end in zip((self.low, self.high), ends, strict=True):
            field.setEnabled(is_number)
            field.setText("" if end is None else number_text(item, item.checked(end)))  # type: ignore[arg-type]

    def _toggle(self) -> None:
        self.run.stop() if self.run.running else self._start()

    def _start(self) -> None:
        item, fields = self._item, (self.low, self.high)
        try:
            ends = [float(item.checked(parsed(item, field.text()))) if field.isEnabled() else 0.0 for field in fields]
        except InputError as error:
            self.state.setText(f"⚠ {error}")
            return
        if self.low.hasFocus() or self.high.hasFocus():
            self.setFocus()
        values = values_of(item, self.session.settings, min(ends), max(ends), self._known)
        if values:
            self.run.start(item.name, values, self.count.currentData())
        else:
            self.state.setText("⚠ The other settings allow no value in this range.")

    def _apply(self, value: Value) -> None:
        name = self.run.name
        if (settings := applied(self.session.settings, {name: value})) is not None:
            self.session.set_settings(settings)
            self._notify(f"{name} is now {setting_value_text(settings, name)}. Ctrl+Z undoes it.")

    def _show(self) -> None:
        run, item = self.run, declaration_of(self.run.name, self.session.settings)
        is_shown = bool(run.points) and item is not None and not self.session.fit_hidden
        self.start.setText("Stop" if run.running else "Start")
        self.notice.setText("Blind mode hides the reconstruction." if self.session.fit_hidden else _HINT)
        if run.running and not self.session.fit_hidden:
            self.notice.setText(f"Reconstructing under each value of {run.name}…")
        self.notice.setVisible(not is_shown)
        self.plots.setVisible(is_shown)
        told = ""
        if is_shown and item is not None:
            self.plots.show_points(item, run.points, getattr(self.session.settings, run.name))
            told = ("All " if run.done == len(self.session.file or ()) else "The first ") + counted(run.done, "event")
            told += f", of {run.wanted:,}" * run.running
            told += ", under settings that have changed since." if run.is_stale else ". Click a point to apply it."
        self.state.setText(run.problem or told)
