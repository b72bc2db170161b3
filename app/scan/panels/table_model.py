"""The event list as Qt's table model. A cell is worked out when it is painted, so length costs nothing."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from PyQt6.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt
from PyQt6.QtGui import QColor

from app.model.event_list.fields import LIST_FIELDS, Needs, help_of
from app.model.event_list.listing import EventList
from app.widgets.parts import plain_tooltip
from recon import Hypothesis, Overrides, Status
from recon.records.table import QUANTITIES, TrackTable, applies, blank_rows, ending_steps, is_fitted, step_named
from recon.study.figures.comparison import DIFFERENCES, Comparison, kind_of, of_kind, outcomes
from recon.study.figures.run import Rivalry
from recon.study.summary import summarise

_Role = Qt.ItemDataRole
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_ROOT = QModelIndex()
_STEP_LETTERS = 7
_ROWS_KEPT = 200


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
    Heading("track", "Track", "0/0", Qt.AlignmentFlag.AlignCenter),
    Heading("status", "Status", "", Qt.AlignmentFlag.AlignCenter),
    Heading("p", "p", "000.00"),
    Heading("angle", "Angle", "+00.00"),
    Heading("track_hits", "On it", "00"),
    Heading("our_p", "First", "000.00"),
    Heading("their_p", "Theirs", "000.00"),
    Heading("pdg", "As", "μ⁺←", Qt.AlignmentFlag.AlignCenter),
    Heading("t0", "t₀", "0000"),
    Heading("chi2_ndf", "χ²/ndf", "χ²/ndf"),
    Heading("dp", "Δp", "+0.00"),
    Heading("label", "  Label", " no track", _LEFT),
)
# Those that give way, in this order, when the list is too narrow for all.
DISPENSABLE = ("chi2_ndf", "nhit", "dp", "t0", "pdg", "track_hits")


class TableModel(QAbstractTableModel):
    def __init__(self, events: EventList, parent: QObject) -> None:
        super().__init__(parent)
        self.detail = Detail.STAGE
        self._events = events
        self._seen: dict[int, TrackTable] = {}  # by position: the events that were on screen before the run came
        self._compared: dict[int, Comparison] = {}  # by position
        for signal in (events.values_changed, events.runner.progressed):
            signal.connect(self._forget_compared)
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
        if name == "track_hits" and events.session.geometry.has_field:  # there the momentum needs the room
            return False
        quantity = "p" if Needs.OTHERS in needs else name
        if quantity in QUANTITIES and not applies(quantity, self.notable, events.session.geometry.has_field):
            return False
        if Needs.OTHERS in needs and (events.rivals.pair is None or (name == "our_p" and not events.rivals.pair.first)):
            return False
        return not needs & events.hidden

    @property
    def notable(self) -> frozenset[str]:
        runner = self._events.runner
        notable = frozenset[str]().union(*(each.notable for each in (runner.results, runner.earlier) if each))
        return notable | {"pdg"} if "direction" in notable else notable  # one column shows both

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation is Qt.Orientation.Vertical:
            return None
        heading, sort, pair = HEADINGS[section], self._events.query.sort, self._events.rivals.pair
        is_sorted = sort is not None and sort.name == heading.name
        if role == _Role.DisplayRole:
            title = "OK" if heading.name == "status" and self.detail is Detail.SIGN else heading.title
            if pair and pair.first and heading.name in ("our_p", "their_p"):
                title = _short(pair.names[heading.name == "their_p"])
            return title + ("▾" if sort.descending else "▴") if sort and is_sorted else title
        if role == _Role.ForegroundRole and is_sorted:
            return QColor(self._events.session.theme.accent)
        if role == _Role.ToolTipRole:
            meaning = help_of(LIST_FIELDS[heading.name], pair.names if pair else None)
            return plain_tooltip(f"{heading.name}: {meaning}. Click to sort.")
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

    def _fresh(self, position: int) -> TrackTable | None:
        results = self._events.runner.results
        return (results.event(position) if results else None) or self._seen.get(position)

    def _table(self, position: int) -> TrackTable | None:
        """While new settings have not come to an event, what the earlier ones gave."""
        earlier = self._events.runner.earlier
        return self._fresh(position) or (earlier.event(position) if earlier else None)

    def _row(self, position: int) -> Any:
        """That of the track for which the event is listed."""
        table = self._table(position)
        return None if table is None else table.rows[min(self._events.rank(position), len(table.rows) - 1)]

    def _note_trace(self) -> None:
        trace, position, results = (
            self._events.session.whole_trace,
            self._events.session.position,
            self._events.runner.results,
        )
        if trace is None or position is None or results is None or self._fresh(position) is not None:
            return
        if trace.settings == results.settings and trace.overrides == Overrides():
            self._seen[position] = summarise(trace, diagnose=False)
            self._compared.pop(position, None)
            if (row := self._events.ordering.row(position)) is not None:
                self.dataChanged.emit(self.index(row, 0), self.index(row, len(HEADINGS) - 1))

    def _forget_compared(self) -> None:
        self._compared.clear()

    def _forget_seen(self) -> None:
        self._seen.clear()
        self._note_trace()

    def _text(self, name: str, position: int) -> str:
        labelling = self._events.labelling
        if name == "event":
            return "" if labelling.numbers is None else labelling.names[position]
        if name == "label":
            return ("✎" if labelling.text(position, "note") else " ") + labelling.text(position, "label")
        if name in ("our_p", "their_p"):
            if (pair := self._pair(position)) is None:
                return "✗" * bool(self._comparison(position).compared[0])
            return outcomes(pair)[name == "their_p"]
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
        if name == "track":
            return f"{row['rank'] + 1}/{row['tracks']}" if row["tracks"] > 1 else ""
        if name == "pdg":
            return Hypothesis(int(row["pdg"])).particle + "←" * bool(row["pdg"] and row["dir_z"] < 0)
        value = float(QUANTITIES[name].values(row))
        if name in ("t0", "track_hits"):
            return f"{value:z.0f}".replace("-", "−") * math.isfinite(value)
        return _number(value, signed=name == "dp")

    @property
    def _is_foreign(self) -> bool:
        """Two other programs are compared, and not ours."""
        return self._events.rivals.pair is not None and self._events.rivals.pair.first is not None

    def _comparison(self, position: int) -> Comparison:
        """As a run of that one event. It is kept until the cells change, since each asks several times."""
        if position not in self._compared:
            pair, table = self._events.rivals.pair, self._table(position)
            assert pair is not None
            own = Rivalry(
                pair.first and pair.first.between(position, position + 1), pair.second.between(position, position + 1)
            )
            if len(self._compared) > _ROWS_KEPT:
                self._compared.clear()
            self._compared[position] = own.over(table or TrackTable(blank_rows(1), np.zeros(0, np.int64)))
        return self._compared[position]

    def _pair(self, position: int) -> Any:
        """That of the row's track; else one without a track of ours, and first one that differs."""
        pairs, row = self._comparison(position).pairs, self._row(position)
        own = pairs[pairs["rank"] == row["rank"]] if row is not None and not self._is_foreign else ()
        spare = pairs if self._is_foreign else pairs[pairs["rank"] < 0]
        return next(iter([*own, *spare[of_kind(spare, *DIFFERENCES)], *spare]), None)

    def _colour(self, name: str, position: int) -> QColor | None:
        theme, labelling = self._events.session.theme, self._events.labelling
        if name == "label":
            label = labelling.text(position, "label")
            if label not in labelling.labels:
                return None
            return QColor(theme.labels[labelling.labels.index(label)])
        if name == "event":
            return None
        if name in ("our_p", "their_p"):
            pair = self._pair(position)
            return QColor(theme.bad if pair is not None and kind_of(pair) in DIFFERENCES else theme.muted)
        row = self._row(position) if self._fresh(position) else None
        if name == "status" and row is not None:
            return QColor(theme.good if row["accepted"] else theme.bad)
        return QColor(theme.muted) if name == "nhit" or row is None or not row["accepted"] else None

    def _tooltip(self, name: str, position: int) -> str:
        if name == "label":
            texts = (self._events.labelling.text(position, "label"), self._events.labelling.text(position, "note"))
            return plain_tooltip("\n".join(filter(None, texts)))
        if name == "event":
            return "" if self._events.labelling.numbers is None else self._events.labelling.names.in_full(position)
        if name in ("our_p", "their_p"):
            found = self._comparison(position)
            lines = (f"{found.words(kind_of(pair))}: {' and '.join(outcomes(pair))}" for pair in found.pairs)
            return plain_tooltip("\n".join(lines))
        if (table := self._fresh(position)) is None:
            return "Not yet reconstructed" + " with these settings" * (self._row(position) is not None)
        if name in ("track", "pdg"):
            return "\n".join(map(_track_words, table.rows[is_fitted(table.rows)]))
        return Status(self._row(position)["status"]).label if name == "status" else ""


def _track_words(row: Any) -> str:
    hypothesis = Hypothesis(int(row["pdg"]), not row["dir_z"] < 0).label
    measured = f"{row['p']:.2f} MeV/c" if np.isfinite(row["p"]) else f"{np.degrees(row['angle']):.2f}°"
    words = (hypothesis, measured, Status(row["status"]).label)
    return f"Track {row['rank'] + 1}: {', '.join(filter(None, words))}"


def _short(name: str) -> str:
    """Versions differ at the end of their names."""
    return name if len(name) <= _STEP_LETTERS else f"…{name[1 - _STEP_LETTERS :]}"


def _number(value: float, signed: bool) -> str:
    """Large values give up decimals to keep their width."""
    if not math.isfinite(value):
        return ""
    if signed:
        return f"{value:+z.{2 if abs(value) < 9.995 else 1 if abs(value) < 99.95 else 0}f}".replace("-", "−")
    return f"{value:.{2 if abs(value) < 999 else 0}f}".replace("-", "−")
