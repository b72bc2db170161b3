"""Two programs' reconstructions of the run, or two versions of one, side by side."""

from collections.abc import Iterator
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox

from app.run.digest import Digest, Rivalry
from app.run.model import RunModel
from app.run.table_panels import Table, TablePanel, coverage
from app.widgets.boxes import row_of
from app.widgets.count_table import Cell
from app.widgets.text import plain_label
from app.window.shell import Shell
from recon.study.figures import OURS

_NAME_LETTERS = 12


class RivalsPanel(TablePanel):
    def __init__(self, model: RunModel, shell: Shell) -> None:
        super().__init__(model)
        self._rivals, self._shell = model.events.rivals, shell
        self.first, self.second = QComboBox(), QComboBox()
        for box in (self.first, self.second):
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.activated.connect(self._choose)
        row = row_of(self.first, plain_label("against"), self.second, stretch=self.first)
        row.setStretchFactor(self.second, 1)
        self._box.insertLayout(0, row)
        self._rivals.changed.connect(self._offer)
        self._offer()

    def contents(self, digest: Digest) -> Iterator[Table]:
        if (rivalry := digest.rivalry) is None:
            self.hint = self._rivals.problem or "Reading the other tracks…"
            return
        self.hint = "Click a count to list its events, or an event to see it. +1 is one more track."
        rows = [
            [Cell(words), self._link(count, kind, partial(self._model.pick_rivalry, kind, words))]
            for kind, (words, count) in rivalry.counts.items()
        ]
        yield ["Accepted tracks", "Events"], [coverage(rivalry.events, digest.total), *rows]
        if rivalry.gap is not None:
            median, width = f"{rivalry.gap[0]:+z.3f}".replace("-", "−"), f"{rivalry.gap[1]:.3f}"
            rows = [[Cell("Median"), Cell(median)], [Cell("Half the range from 16% to 84%"), Cell(width)]]
            yield ["First p − second p", "MeV/c"], rows
        yield self._worst(rivalry)

    def _worst(self, rivalry: Rivalry) -> Table:
        names = self._model.events.labelling.names
        rows = [
            [Cell(names[position], partial(self._go_to, position)), *map(Cell, cells)]
            for position, cells in rivalry.worst
            if position < len(names.numbers)
        ]
        return ["Some that differ", *(name[-_NAME_LETTERS:] for name in rivalry.names)], rows

    def _go_to(self, position: int) -> None:
        self._model.session.go_to(position)
        self._shell.show_panel("event")

    def _offer(self) -> None:
        names, pair = [each.name for each in self._rivals.known], self._rivals.pair
        for box, offered, side in ((self.first, [OURS, *names], 0), (self.second, names, 1)):
            box.clear()
            box.addItems(offered)
            box.setCurrentText(pair.names[side] if pair else "")

    def _choose(self) -> None:
        if self._rivals.known:
            first = self.first.currentIndex()
            self._rivals.choose(first - 1 if first else None, self.second.currentIndex())
