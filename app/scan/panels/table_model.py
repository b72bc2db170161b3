"""The event list as Qt's table model. A cell is worked out when it is painted, so length costs nothing."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt
from PyQt6.QtGui import QColor

from app.model.event_list.fields import LIST_FIELDS, Needs
from app.model.event_list.listing import EventList
from app.theme import LIGHT
from app.widgets.text import plain_tooltip
from recon import Overrides, Status
from recon.records.table import ending_steps, step_named
from recon.study.summary import UNKNOWN, summarise

_Role = Qt.ItemDataRole
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_ROOT = QModelIndex()
_STEP_LETTERS = 7


class Detail(IntEnum):
    """How much of a status there is room for."""

    SIGN = 0
    STAGE = 1
    REASON = 2


STATUS_WIDEST = {Detail.SIGN: "OK▾", Detail.STAGE: "Compton", Detail.REASON: "too few after annealing"}


class Heading(NamedTuple):
    name: str  # of the quantity
    title: str
    widest: str  # the text that it must have room for
    alignment: Qt.AlignmentFlag = _RIGHT


HEADINGS = (
    Heading("event", "No.", "000"),
    Heading("nhit", "Hits", "0.0k"),
    Heading("status", "Status", "", Qt.AlignmentFlag.AlignCenter),
    Heading("p", "p", "000.00"),
    Heading("chi2_ndf", "χ²/ndf", "χ²/ndf"),
    Heading("dp", "Δp", "+0.00"),
    Heading("label", "  Label", " no track", _LEFT),
)


class TableModel(QAbstractTableModel):
    def __init__(self, events: EventList, parent: QObject) -> None:
        super().__init__(parent)
        self.detail = Detail.STAGE
        self._events = events
        self._seen: dict[int, Any] = {}  # by position: rows of the events that were on screen before the run came
        events.session.trace_changed.connect(self._note_trace)
        events.runner.results_replaced.connect(self._forget_seen)
        events.about_to_reorder.connect(self.beginResetModel)
        events.reordered.connect(self.endResetModel)

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._events.ordering)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(HEADINGS)

    def is_shown(self, name: str) -> bool:
        needs, events = LIST_FIELDS[name].needs, self._events
        if Needs.TRUTH in needs and not (events.has_truth and events.session.truth_visible):
            return False
        return not needs & events.hidden

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation is Qt.Orientation.Vertical:
            return None
        heading, sort = HEADINGS[section], self._events.query.sort
        is_sorted = sort is not None and sort.name == heading.name
        if role == _Role.DisplayRole:
            title = "OK" if heading.name == "status" and self.detail is Detail.SIGN else heading.title
            return title + ("▾" if sort.descending else "▴") if sort and is_sorted else title
        if role == _Role.ForegroundRole and is_sorted:
            return QColor(self._events.session.theme.accent)
        if role == _Role.ToolTipRole:
            return f"{heading.name}: {LIST_FIELDS[heading.name].help}. Click to sort."
        return heading.alignment if role == _Role.TextAlignmentRole else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.TextAlignmentRole:
            return HEADINGS[index.column()].alignment
        if role not in (_Role.DisplayRole, _Role.ForegroundRole, _Role.ToolTipRole):
            return None
        name, position = HEADINGS[index.column()].name, int(self._events.ordering.positions[index.row()])
        if not self.is_shown(name):
            return None
        if role == _Role.DisplayRole:
            return self._text(name, position)
        return self._colour(name, position) if role == _Role.ForegroundRole else self._tooltip(name, position)

    def _row(self, position: int) -> Any:
        results = self._events.runner.results
        if results is None or results.rows["status"][position] == UNKNOWN:
            return self._seen.get(position)
        return results.rows[position]

    def _note_trace(self) -> None:
        trace, position, results = (
            self._events.session.whole_trace,
            self._events.session.position,
            self._events.runner.results,
        )
        if trace is None or position is None or results is None or self._row(position) is not None:
            return
        if trace.settings == results.settings and trace.overrides == Overrides():
            self._seen[position] = summarise(trace)
            if (row := self._events.ordering.row(position)) is not None:
                self.dataChanged.emit(self.index(row, 0), self.index(row, len(HEADINGS) - 1))

    def _forget_seen(self) -> None:
        self._seen.clear()
        self._note_trace()

    def _text(self, name: str, position: int) -> str:
        labelling = self._events.labelling
        if name == "event":
            return "" if labelling.numbers is None else str(labelling.numbers[position])
        if name == "label":
            return ("✎" if labelling.text(position, "note") else " ") + labelling.text(position, "label")
        if (row := self._row(position)) is None:
            return "…" if name == "nhit" else ""
        if name == "nhit":
            hits = int(row["nhit"])
            return str(hits) if hits < 1000 or self.detail is Detail.REASON else f"{hits / 1000:.{hits < 9950:d}f}k"
        if name == "status":
            status = Status(row["status"])
            if status is Status.ACCEPTED:
                return "✓ accepted" if self.detail is Detail.REASON else "✓"
            ended = ending_steps(np.array([row]))
            step = step_named(ended.names[ended.codes[0]])
            return ("✗", step.label if len(step.label) <= _STEP_LETTERS else f"{step.label[:4]}.", status.label)[
                self.detail
            ]
        return _number(float(LIST_FIELDS[name].of_rows(row)), signed=name == "dp")  # type: ignore[misc, arg-type]

    def _colour(self, name: str, position: int) -> QColor | None:
        theme, labelling = self._events.session.theme, self._events.labelling
        if name == "label":
            label = labelling.text(position, "label")
            if label not in labelling.labels:
                return None
            return QColor(theme.series_colour(labelling.labels.index(label))).darker(130 if theme is LIGHT else 100)
        if name == "event":
            return None
        row = self._row(position)
        if name == "status" and row is not None:
            return QColor(theme.good if row["accepted"] else theme.bad)
        return QColor(theme.muted) if name == "nhit" or row is None or not row["accepted"] else None

    def _tooltip(self, name: str, position: int) -> str:
        if name == "label":
            texts = (self._events.labelling.text(position, "label"), self._events.labelling.text(position, "note"))
            return plain_tooltip("\n".join(filter(None, texts)))
        if name != "event" and (row := self._row(position)) is None:
            return "Not yet reconstructed"
        return Status(row["status"]).label if name == "status" else ""


def _number(value: float, signed: bool) -> str:
    """Large values give up decimals to keep their width."""
    if not math.isfinite(value):
        return ""
    if signed:
        return f"{value:+z.{2 if abs(value) < 9.995 else 1 if abs(value) < 99.95 else 0}f}".replace("-", "−")
    return f"{value:.{2 if abs(value) < 999 else 0}f}"
