"""The tables beside the histograms: cut flow and suppression; results and their comparison."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from app.model.wording import counted
from app.run.digest import Digest, Reference
from app.run.model import RunModel
from app.widgets.count_table import Cell, CountTable
from app.widgets.text import plain_label, smaller
from recon.study.figures import Figure, shown_figures

Table = tuple[list[str], list[list[Cell]]]

_CHANGES = {
    "gained": "Gained: accepted only now",
    "lost": "Lost: accepted only by the other",
    "moved": "Accepted by both, momentum moved",
}


class TablePanel(QScrollArea):
    hint, table_count = "", 3

    def __init__(self, model: RunModel) -> None:
        super().__init__()
        self._model = model
        self.tables, self.remark = [CountTable() for _ in range(self.table_count)], plain_label(wrap=True)
        self.remark.setFont(smaller(self.font()))
        content = QWidget()
        self._box = box = QVBoxLayout(content)
        box.setContentsMargins(4, 2, 6, 4)
        box.setSpacing(10)
        for widget in (*self.tables, self.remark):
            box.addWidget(widget)
        box.addStretch(1)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay with the event list
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        model.changed.connect(self._refresh)
        model.events.query_changed.connect(self._refresh)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._refresh()

    def contents(self, digest: Digest) -> Iterator[Table]:
        raise NotImplementedError

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        digest, session = self._model.digest, self._model.session
        contents = iter(()) if digest is None or session.fit_hidden else self.contents(digest)
        for table in self.tables:
            headings, rows = next(contents, ([], []))
            table.show_rows(headings, rows, session.theme)
        self.remark.setText("Blind mode hides the results of the fit." if session.fit_hidden else self.hint)
        self.remark.setStyleSheet(f"color: {session.theme.muted};")

    def _link(self, count: float, origin: object, pick: Callable[[], object]) -> Cell:
        """A second click lists all events again."""
        picked = self._model.picked == origin
        return Cell(f"{count:,.0f}", self._model.events.drop_subset if picked else pick, picked)


class CutFlowPanel(TablePanel):
    hint = "Click a count or drag over a plot to list its events."
    table_count = 4

    def __init__(self, model: RunModel) -> None:
        super().__init__(model)
        self._box.insertWidget(1, self.tables[3])  # the causes come before the statuses that follow from them

    def contents(self, digest: Digest) -> Iterator[Table]:
        yield self._cut_flow(digest)
        yield self._losses(digest)
        yield self._suppression(digest)
        yield self._causes(digest)

    def _causes(self, digest: Digest) -> Table:
        if not self._model.shows_truth or not digest.causes:
            return [], []
        from recon.diagnosis.cause import cause_help  # with numba

        rows = [
            [
                Cell(cause, tooltip=cause_help(cause)),
                self._link(count, ("cause", cause), partial(self._model.pick_cause, cause)),
            ]
            for cause, count in digest.causes.items()
        ]
        return ["What lost the true track", "Events"], rows

    def _cut_flow(self, digest: Digest) -> Table:
        rows, pick = [], self._model.pick_cut
        for index, (cut, lost) in enumerate(digest.cuts):
            in_file = cut.left <= digest.events + 0.5
            absent = Cell(f"{cut.left:,.0f}", muted=True, tooltip="Counted by the simulator; not in the file")
            rows.append(
                [
                    Cell(cut.label),
                    self._link(cut.left, ("kept", index), partial(pick, index, "kept")) if in_file else absent,
                    self._link(lost, ("lost", index), partial(pick, index, "lost")) if lost else Cell(""),
                    Cell(_number(cut.efficiency, 3), tooltip=f"± {cut.error:.3f}" * math.isfinite(cut.error)),
                    Cell(_number(cut.paper, 2), muted=True),
                ]
            )
        paper = math.prod(cut.paper for cut, _ in digest.cuts if math.isfinite(cut.paper))
        overall = Cell(_number(digest.cuts[-1][0].cumulative, 3)), Cell(_number(paper, 2), muted=True)
        rows.append([Cell("Overall"), Cell(""), Cell(""), *overall])
        if digest.lacks_signal and self._model.shows_truth:
            return ["Cut flow, without signal", "Left", "Lost", "Share"], [cells[:-1] for cells in rows]
        return ["Cut flow", "Left", "Lost", "Eff.", "Paper"], rows

    def _losses(self, digest: Digest) -> Table:
        rows = [
            [
                Cell(status.label),
                Cell(step.label, muted=True),
                self._link(count, (step, status), partial(self._model.pick_loss, step, status)),
            ]
            for (step, status), count in digest.losses.items()
        ]
        return ["Why events ended", "Stage", "Events"], rows

    def _suppression(self, digest: Digest) -> Table:
        lines = digest.suppression
        if not self._model.shows_truth:
            return ["Hits by stage", "Hits"], [[Cell(line.stage.label), Cell(_number(line.hits, 1))] for line in lines]
        rows = [
            [
                Cell(line.stage.label, tooltip="Mean hits out of the stage, in accepted events"),
                Cell(_number(line.real, 1)),
                Cell(_number(line.background, 2 if line.background < 10 else 1)),
                Cell(_number(line.suppression, 1 if line.suppression < 10 else 0)),
                Cell(_number(line.paper_suppression, 0), muted=True),
            ]
            for line in lines
        ]
        return ["Suppression", "Real", "Backgr.", "Factor", "Paper"], rows


class ResultsPanel(TablePanel):
    def contents(self, digest: Digest) -> Iterator[Table]:
        if (other := digest.reference) is None:
            self.hint = "To see what a change gains and loses, choose “Compare with”, above."
            rows = [
                [_name(figure), _value(figure), Cell(f"{figure.paper:g}" * math.isfinite(figure.paper), muted=True)]
                for figure in self._shown(digest.performance).values()
                if math.isfinite(figure.value) or not digest.lacks_signal
            ]
            yield ["Results", "Now", "Paper"], rows
            return
        self.hint = f"Now: {digest.name}. Other: {other.name}, drawn dashed."
        yield self._changes(other, digest.total)
        rows = [
            [_name(figure), _value(figure, "\n"), _value(other.before[name], "\n")]
            for name, figure in self._shown(other.after).items()
            if name in other.before
        ]
        yield [f"Results of {counted(other.events, 'event')}", "Now", "Other"], rows
        rows = [[Cell(name), _setting(now), _setting(then)] for name, (then, now) in other.differences.items()]
        yield ["Settings", "Now", "Other"], rows or [[Cell("The same: change one to compare"), Cell(""), Cell("")]]

    def _shown(self, figures: dict[str, Figure]) -> dict[str, Figure]:
        return shown_figures(figures, self._model.shows_truth)

    def _changes(self, other: Reference, total: int) -> Table:
        rows = [
            [Cell(_CHANGES[change]), self._link(count, change, partial(self._model.pick_change, change))]
            for change, count in other.changes.items()
        ]
        return ["Comparison", "Events"], [coverage(other.events, total), *rows]


def coverage(compared: int, total: int) -> list[Cell]:
    if compared == total:
        return [Cell("Compared: all"), Cell(f"{total:,}")]
    return [Cell(f"Compared: only those that both have reached, of {total:,}"), Cell(f"{compared:,}")]


def _name(figure: Figure) -> Cell:
    name = f"{figure.label} ({figure.unit})" if figure.unit else figure.label
    return Cell(name.replace("/", "/\N{WORD JOINER}"))  # else MeV/c may be broken across two lines


def _value(figure: Figure, gap: str = " ") -> Cell:
    return Cell(str(figure._replace(unit="")).replace(" ±", f"{gap}±").replace("-", "−"))


def _setting(value: object) -> Cell:
    if isinstance(value, bool):
        return Cell("on" if value else "off")
    return Cell(f"{value:.4g}" if isinstance(value, float) else str(value))


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else "∞" if math.isinf(value) else f"{value:,.{decimals}f}"
