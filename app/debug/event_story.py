"""How the event ended, and what each stage made of its hits."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from app.debug.experiment import Experiment, just_passing
from app.debug.setting_text import declaration_of, value_text
from app.model.wording import fit_summary, why_empty
from app.widgets.boxes import column_of
from app.widgets.linked_text import LinkedText, paragraph, styled
from app.widgets.session_panel import SessionPanel
from recon import Trace, Track, Truth
from recon.diagnosis.audit import StageAudit, audit
from recon.records.reasons import Check
from recon.records.status import StepName
from recon.records.trace import StageRecord

_FAULTS = {"real_lost": "real lost", "background_kept": "background kept", "wrong_side": "wrong side"}
_HITS_LISTED = 30
_PADDING = "\N{NO-BREAK SPACE}" * 6  # one digit is too small a target for a click


class EventStory(SessionPanel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment.session)
        self._experiment = experiment
        self._audit: dict[StepName, StageAudit] = {}
        self._opened: tuple[StepName, str] | None = None  # the count whose hits are listed
        self.page = LinkedText()
        self.setLayout(column_of(self.page))
        session = self.session
        self.follow(self._read_trace, session.trace_changed, session.visibility_changed)
        self.follow(self._write, session.stage_changed, session.theme_changed)

    def _read_trace(self) -> None:
        trace, truth = self.session.trace, self.session.truth
        if trace and truth and truth is not trace.event.truth:  # one of several particles
            trace = replace(trace, event=replace(trace.event, truth=truth))
        self._audit = audit(trace) if trace and truth else {}
        self._opened = None
        self._write()

    def _write(self) -> None:
        trace, record = self.session.trace, self.session.record
        if trace is None:
            self.page.write(paragraph(styled(why_empty(self.session), self.session.theme.muted)))
        elif record is None:
            self.page.write(*self._ending(trace))
        else:
            self.page.write(*self._ending(trace), self._stages(trace), self._opened_hits(), *self._cuts(record))

    def _ending(self, trace: Trace) -> list[str]:
        theme, truth, track = self.session.theme, self.session.truth, trace.track
        if trace.accepted:
            headline = styled(f"✓ Event {trace.event.number} is accepted", theme.good)
        else:
            text = f"✗ Event {trace.event.number} is lost: {trace.status.label}"
            headline = self.page.link(text, partial(self.session.set_stage, trace.last_step), theme.bad)
        told = f"{', '.join(fit_summary(track))}, {len(track.hits)} hits." if track and trace.accepted else trace.reason
        blocks = [
            paragraph(f"<b>{headline}</b>"),
            paragraph(styled(told, theme.text)),
        ]
        if trace.failed_check is not None and trace.failed_check.setting:
            blocks.append(self._cure(trace, trace.failed_check))
        if truth is not None and math.isfinite(truth.p):
            blocks.append(paragraph(styled(_truth_text(truth, track), theme.muted), self._outside_window(trace, truth)))
        return blocks

    def _outside_window(self, trace: Trace, truth: Truth) -> str:
        """The cut that ends such an event is seldom the one to blame."""
        if trace.settings.p_min <= truth.p <= trace.settings.p_max:
            return ""
        words, name = ("It enters below", "p_min") if truth.p < trace.settings.p_min else ("It enters above", "p_max")
        return f"{styled(words, self.session.theme.bad)} {self._setting_link(name, name)}"

    def _cure(self, trace: Trace, check: Check) -> str:
        theme, name = self.session.theme, check.setting
        margin = abs(check.value - check.limit)
        amount = f"{margin:.3g}" if margin < 999 else f"{margin:,.0f}"
        words = f"{'Short' if check.relation == '≥' else 'Over'} by {amount} {check.unit}".strip()
        is_measured = math.isfinite(margin) and getattr(trace.settings, name) == check.limit
        parts = [styled(f"{words} ·" if is_measured else "Setting", theme.muted), self._setting_link(name, name)]
        if (settings := just_passing(trace.settings, check)) is not None:
            value = getattr(settings, name)
            text = f"try {value_text(declaration_of(name), value)}".replace(" ", "\N{NO-BREAK SPACE}")
            parts += [
                styled("·", theme.muted),
                self.page.link(text, partial(self.session.set_settings, settings), theme.accent),
            ]
        return paragraph(*parts)

    def _setting_link(self, text: str, name: str) -> str:
        return self.page.link(text, partial(self._experiment.setting_asked.emit, name), self.session.theme.accent)

    def _stages(self, trace: Trace) -> str:
        theme = self.session.theme
        titles = ["", "hits", *(("real lost", "backgr.", "wr. side") if self._audit else ("dropped", "restored"))]
        rows = [_table_row([f"<small>{styled(title, theme.muted)}</small>" for title in titles])]
        for stage, record in trace.stages.items():
            ended = not trace.accepted and stage == trace.last_step
            choose = partial(self.session.set_stage, stage)
            cells = [
                self.page.link(stage.label + " ✗" * ended, choose, theme.bad if ended else theme.text),
                self.page.link(str(record.hits_out.sum()), choose, theme.text),
            ]
            for kind, hits in self._lists(stage).items():
                link = self.page.link(_PADDING + str(len(hits)), partial(self._open, stage, kind), theme.accent)
                cells.append(link if hits else styled("·", theme.muted))
            rows.append(_table_row(cells, theme.grid if record is self.session.record else None))
        return f'<table width="100%" cellspacing="0" cellpadding="0">{"".join(rows)}</table>'

    def _lists(self, stage: StepName) -> dict[str, list[int]]:
        """The hits behind each count. Those that this very stage dropped come first."""
        assert self.session.trace is not None
        record = self.session.trace.stages[stage]
        if self._audit:
            faults = {words: getattr(self._audit[stage], name) for name, words in _FAULTS.items()}
            return {
                words: hits[np.argsort(~record.hits_in[hits], kind="stable")].tolist() for words, hits in faults.items()
            }
        return {name: getattr(record, name).nonzero()[0].tolist() for name in ("dropped", "restored")}

    def _open(self, stage: StepName, kind: str) -> None:
        """Light up the hits behind a count, and select one: the next of them at each click."""
        hits, selected = self._lists(stage)[kind], self.session.selected
        again = self._opened == (stage, kind) and selected in hits
        self._opened = stage, kind
        self.session.set_stage(stage)
        self._visit(hits[(hits.index(selected) + 1) % len(hits)] if again and selected is not None else hits[0], hits)
        self._write()

    def _visit(self, hit: int, among: list[int]) -> None:
        self.session.select(hit)
        self.session.set_highlight(tuple(among))

    def _opened_hits(self) -> str:
        if self._opened is None or self._opened[0] != self.session.stage:
            return ""
        (stage, kind), theme = self._opened, self.session.theme
        hits = self._lists(stage)[kind]
        links = [self.page.link(str(hit), partial(self._visit, hit, hits), theme.accent) for hit in hits[:_HITS_LISTED]]
        note = f"({_HITS_LISTED} of {len(hits)} shown)" if len(hits) > _HITS_LISTED else ""
        return paragraph(
            styled(f"{kind.capitalize()} at {stage.label}:", theme.muted), *links, styled(note, theme.muted)
        )

    def _cuts(self, record: StageRecord) -> list[str]:
        theme, blocks = self.session.theme, []
        for check in record.checks:
            mark = styled("✓", theme.good) if check.passed else styled("✗", theme.bad)
            link = self._setting_link(check.setting, check.setting) if check.setting else ""
            blocks.append(paragraph(mark, styled(str(check), theme.muted if check.passed else theme.text), link))
        blocks += [paragraph(styled(note, theme.muted)) for note in record.notes]
        return [paragraph(f"<b>{styled(f'At {record.stage.label}', theme.text)}</b>"), *blocks] if blocks else []


def _truth_text(truth: Truth, track: Track | None) -> str:
    real = truth.is_signal.sum()
    text = f"Truth: {real} real hit{'' if real == 1 else 's'}, {truth.p:.2f} MeV/c on entry"
    if np.isfinite(truth.hit_momentum).any():
        text += f", {np.nanmin(truth.hit_momentum):.2f} at the last hit"
    if track is None:
        return f"{text}."
    error = round(track.p - truth.p, 2)
    verdict = f"is {abs(error):.2f} too {'high' if error > 0 else 'low'}" if error else "agrees"
    return f"{text}; the fit {verdict}."


def _table_row(cells: list[str], colour: str | None = None) -> str:
    ground = f' bgcolor="{colour}"' if colour else ""
    return (
        f"<tr{ground}><td>{cells[0]}</td>"
        + "".join(f'<td align="right">{cell}&nbsp;</td>' for cell in cells[1:])
        + "</tr>"
    )
