"""What a search for helices tried: the combinations left after each cut, and the best helices."""

import math
from functools import partial

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtWidgets import QToolButton

from app.debug.experiment import Experiment
from app.model.session import Session
from app.model.wording import why_empty
from app.views.sketch import Sketch, text_width
from app.views.view import Painted
from app.widgets.parts import ShortLabel, button, column_of, fill, holder, notice_label, row_of
from app.widgets.session_panel import SessionPanel
from app.widgets.table import Column, Table
from app.window.shell import Shell
from recon import Truth
from recon.records.status import StepName
from recon.records.trace import Candidate, Search


class Funnel(Painted):
    """A bar for each count, on a logarithmic scale."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.counts: tuple[tuple[str, int], ...] = ()
        self.setFixedWidth(300)

    def draw(self, sketch: Sketch) -> None:
        if not self.counts:
            return
        theme, pitch = sketch.theme, min((self.height() - 4) / len(self.counts), 22)
        longest = math.log1p(max(count for _, count in self.counts)) or 1
        pixels = min(11, pitch - 2)
        left = 10 + max(text_width(theme, f"{count:,}", pixels) for _, count in self.counts)
        for line, (label, count) in enumerate(self.counts):
            top, colour = 2 + line * pitch, theme.text if count else theme.bad
            length = (self.width() - left - 4) * math.log1p(count) / longest
            sketch.fill(QRectF(left, top + 1, length, pitch - 2), theme.accent, 0.22, rounding=2)
            sketch.text(left - 5, top + pitch / 2, f"{count:,}", colour, anchor=1, pixels=pixels)
            sketch.text(left + 4, top + pitch / 2, label, colour, pixels=pixels)


class CandidatesPanel(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment) -> None:
        super().__init__(shell.session)
        session = self.session
        self._stage: StepName = session.stage
        self._candidates: tuple[Candidate, ...] = ()
        self.funnel, self.table = Funnel(session), Table()
        self.table.chosen.connect(self._choose)
        self.summary, self.notice = ShortLabel(), notice_label()
        self.stages: dict[StepName, QToolButton] = {}  # for each step that has been seen to search
        self._stage_row = row_of()
        self._clear = button("Clear", "Stop drawing the chosen helix", partial(session.choose_candidate, None))
        top = row_of(self._stage_row, self.summary, self._clear, stretch=self.summary)
        self._content = holder(row_of(self.funnel, column_of(top, self.table)))
        fill(self, row_of(self._content, self.notice))
        self.follow(self._fill, session.trace_changed, session.stage_changed, session.visibility_changed)
        self.follow(self._mark, session.candidate_changed)

    def choose_next(self) -> None:
        """Down the list, and after its end none."""
        rows, chosen = self.table.rows(), self._chosen_row()
        place = 0 if chosen is None else rows.index(chosen) + 1
        if place < len(rows):
            self._choose(rows[place])
        else:
            self.session.choose_candidate(None)

    def _go_to(self, stage: StepName) -> None:
        self.session.set_stage(stage)
        self._fill()  # the click has turned the button off, if it was the stage already

    def _searches(self) -> dict[StepName, Search]:
        records = self.session.trace.stages.values() if self.session.trace else ()
        return {record.stage: record.search for record in records if record.search is not None}

    def _fill(self) -> None:
        searches = self._searches()
        self.notice.setText("No step searched for helices. " * bool(self.session.trace) + why_empty(self.session))
        self.notice.setVisible(not searches)
        self._content.setVisible(bool(searches))
        search = None
        if searches:
            self._stage = self.session.stage if self.session.stage in searches else list(searches)[-1]
            search = searches[self._stage]
            bound = ", search stopped at its bound" * search.bounded
            rejected = sum(bool(each.rejection) for each in search.candidates)
            listed = f"{len(search.candidates) - rejected} valid and {rejected} rejected helices listed"
            listed += f", of {search.valid:,} valid" * (search.valid > len(search.candidates) - rejected)
            earlier = [
                stage for stage in list(searches)[: list(searches).index(self._stage)] if searches[stage].candidates
            ]
            if earlier and not search.candidates:
                listed = f"No helix here. The one drawn is the best at {earlier[-1].label}"
            self.summary.setText(f" {listed}{bound}")
            self.funnel.counts = search.counts
            self.funnel.update()
        for place, stage in enumerate(searches):
            if stage not in self.stages:
                choose = partial(self._go_to, stage)
                self.stages[stage] = button(stage.label, f"The search at {stage.label}", choose, checkable=True)
                self._stage_row.insertWidget(place, self.stages[stage])
        for stage, each in self.stages.items():
            each.setVisible(stage in searches)
            each.setChecked(stage == self._stage)
        candidates = search.candidates if search else ()
        self._candidates = candidates
        dimmed = {row for row, candidate in enumerate(candidates) if candidate.rejection}
        self.table.fill(candidate_columns(candidates, self.session.truth), dimmed if search and search.valid else ())
        self._mark()

    def _chosen_row(self) -> int | None:
        return next((row for row, each in enumerate(self._candidates) if each is self.session.candidate), None)

    def _mark(self) -> None:
        self.table.select(self._chosen_row())
        self._clear.setEnabled(self.session.candidate is not None)

    def _choose(self, row: int) -> None:
        candidate = self._candidates[row]
        self.session.set_stage(self._stage)
        self.session.choose_candidate(candidate)


def candidate_columns(candidates: tuple[Candidate, ...], truth: Truth | None) -> list[Column]:
    columns = [
        Column("#", np.arange(len(candidates)) + 1, help="Rank in the search"),
        Column("p (MeV/c)", [each.helix.p for each in candidates], ".1f"),
        Column("pitch (°)", [math.degrees(each.helix.pitch) for each in candidates], ".1f"),
        Column("hits", [each.matched for each in candidates], help="Crossings with a hit in the road: the paper's M"),
        Column("of", [each.crossed for each in candidates], help="Chambers that the helix crosses: the paper's N"),
        Column("prob.", [each.probability for each in candidates], ".2g", "Probability of M matches in N crossings"),
        Column("score", [each.score for each in candidates], ".1f", "What the search ranks by"),
    ]
    if truth is not None:
        matches = (each.crossings.hit[each.crossings.hit >= 0] for each in candidates)
        columns.append(Column("real", [int(truth.is_signal[hits].sum()) for hits in matches], help="Real hits matched"))
    seeds = [", ".join([*map(str, each.seed_hits), *["cluster"] * each.uses_calorimeter]) for each in candidates]
    columns.append(Column("seed", seeds, help="The hits that it was first drawn through"))
    return [*columns, Column("verdict", [each.rejection or "valid" for each in candidates])]
