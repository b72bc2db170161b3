"""The event's tracks; how the chosen one ended and what each stage made of its hits; and one hit's story."""

from dataclasses import replace
from functools import partial

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QHideEvent, QShowEvent
from PyQt6.QtWidgets import QSplitter

from app.debug.diagnosis import Diagnosis
from app.debug.diagnosis_text import DiagnosisText, cut_table, html_row, html_table
from app.debug.experiment import Experiment
from app.debug.hit_story import HitStory
from app.model.wording import counted, fit_summary, outcome, why_empty
from app.widgets.parts import LinkedText, column_of, fill, paragraph, styled
from app.widgets.session_panel import SessionPanel
from app.widgets.track_list import TrackList
from app.window.shell import Shell
from recon import Trace
from recon.diagnosis.audit import StageAudit, audit
from recon.diagnosis.identity import why_no_conversion
from recon.diagnosis.tracks import finding_name
from recon.records.status import StepName
from recon.records.trace import StageRecord

_FAULTS = {"real_lost": "real lost", "background_kept": "background kept", "wrong_side": "wrong side"}
_HITS_LISTED = 30
_PADDING = "\N{NO-BREAK SPACE}" * 6  # one digit is too small a target for a click


class EventStory(SessionPanel):
    def __init__(self, experiment: Experiment, diagnosis: Diagnosis) -> None:
        super().__init__(experiment.session)
        self._diagnosis, self._ask_identity = diagnosis, experiment.identity_asked.emit
        self._audit: dict[StepName, StageAudit] = {}
        self._audited: Trace | None = None
        self._opened: tuple[StepName, str] | None = None  # the count whose hits are listed
        self._unfolded: set[str] = set()
        self.page = LinkedText()
        self._text = DiagnosisText(self.page, experiment, diagnosis)
        self.setLayout(column_of(self.page))
        session = self.session
        self.follow(self._read_trace, session.trace_changed, session.visibility_changed)
        self.follow(self._write, session.stage_changed, session.theme_changed, diagnosis.changed)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._diagnosis.begin()
        super().showEvent(event)
        self._write()

    def hideEvent(self, event: QHideEvent | None) -> None:
        self._diagnosis.stop()

    def _read_trace(self) -> None:
        trace, truth = self.session.trace, self.session.truth
        self._audited = trace
        if trace and truth and truth is not trace.event.truth:  # one of several particles
            trace = replace(trace, event=replace(trace.event, truth=truth))
        self._audit = audit(trace) if trace and truth else {}
        self._opened = None
        self._diagnosis.begin()
        self._write()

    def _write(self) -> None:
        trace, record = self.session.trace, self.session.record
        if trace is not self._audited:  # another signal came before `trace_changed`
            self._read_trace()
        elif trace is None:
            self.page.write(paragraph(styled(why_empty(self.session), self.session.theme.muted)))
        elif record is None:
            self.page.write(*self._ending(trace))
        else:
            tables = self._cuts(trace, record), self._stages(trace), self._opened_hits()
            self.page.write(*self._ending(trace), *tables, *self._true_track(), *self._notes(trace, record))

    def _ending(self, trace: Trace) -> list[str]:
        session, theme, whole = self.session, self.session.theme, self.session.whole_trace
        subject = f"Event {trace.event.number}"
        if whole is not None and len(whole.findings) > 1:
            subject = f"{finding_name(whole, session.finding).capitalize()} of event {trace.event.number}"
        if trace.accepted:
            headline = styled(f"✓ {subject} is accepted", theme.good)
        else:
            choose = partial(session.set_stage, trace.last_step)
            headline = self.page.link(f"✗ {subject} is {outcome(trace)}", choose, theme.bad)
        rows = self._text.rows(trace)
        rows += [("Error", styled(str(each.error), theme.bad)) for each in trace.stages.values() if each.error]
        if (track := trace.track) is not None:
            facts = [*fit_summary(track), counted(len(track.hits), "hit")]
            rows.insert(0, ("Fit", styled(", ".join(facts) + ".", theme.text)))
            if whole is not None and not track.line:
                label = self.page.link(f"{track.label}.", self._ask_identity, theme.accent)
                rows.insert(0, ("What", f"{label} {styled(why_no_conversion(whole, track), theme.bad)}"))
        cells = (f"<tr><td>{styled(label, theme.muted)}&nbsp;</td><td>{text}</td></tr>" for label, text in rows)
        return [paragraph(f"<b>{headline}</b>"), f'<table cellspacing="0" cellpadding="1">{"".join(cells)}</table>']

    def _cuts(self, trace: Trace, record: StageRecord) -> str:
        """What failed at each step, then what passed at this one."""
        passed = [check for check in record.checks if check.passed]
        by_step = {step: [check for check in each.checks if not check.passed] for step, each in trace.stages.items()}
        by_step = {step: failed for step, failed in by_step.items() if failed}
        by_step[record.stage] = by_step.get(record.stage, []) + passed
        looks = self.session.theme, self._text.setting_link
        return "".join(cut_table(f"cut at {step.label}", checks, *looks) for step, checks in by_step.items())

    def _folder(self, name: str, title: str) -> str:
        def toggle() -> None:
            self._unfolded ^= {name}
            self._write()

        mark = "▾" if name in self._unfolded else "▸"
        return paragraph(self.page.link(f"{mark} {title}", toggle, self.session.theme.accent))

    def _true_track(self) -> list[str]:
        fate, theme = self._diagnosis.fate, self.session.theme
        if fate is None or not fate.passages or self.session.truth is None or fate.finding != self.session.finding:
            return []
        blocks = [self._folder("truth", "The true track, step by step")]
        for passage in fate.passages if "truth" in self._unfolded else ():
            title = f"true track at {passage.step.label}" + " (may fail)" * (not passage.is_fatal)
            blocks.append(cut_table(title, passage.checks, theme, self._text.setting_link))
        return blocks

    def _notes(self, trace: Trace, record: StageRecord) -> list[str]:
        """A bound that was reached may be why a track is lost, and is then not folded away."""
        theme, bounds = self.session.theme, [] if trace.accepted else [str(bound) for bound in record.bounds]
        notes = [note for note in record.notes if note not in bounds]
        blocks = [paragraph(styled(bound, theme.text)) for bound in bounds]
        blocks += [self._folder("notes", f"What {record.stage.label} did")] if notes else []
        return blocks + [paragraph(styled(note, theme.muted)) for note in notes if "notes" in self._unfolded]

    def _stages(self, trace: Trace) -> str:
        theme = self.session.theme
        counts = ("real lost", "background", "wrong side") if self._audit else ("dropped", "restored")
        rows = []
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
            rows.append(html_row(cells, theme.grid if record is self.session.record else None))
        return html_table(("step", "hits", *counts), rows, theme)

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


class Inspector(SessionPanel):
    def __init__(self, shell: Shell, experiment: Experiment, diagnosis: Diagnosis) -> None:
        super().__init__(shell.session)
        self.event_story, self.hit_story = EventStory(experiment, diagnosis), HitStory(experiment)
        self.tracks = TrackList(shell.session)
        self.tracks.other_chosen.connect(experiment.other_asked)
        self._dragged = False
        self._splitter = QSplitter(Qt.Orientation.Vertical)
        self._splitter.addWidget(self.event_story)
        self._splitter.addWidget(self.hit_story)
        self._splitter.splitterMoved.connect(self._note_drag)
        fill(self, column_of(self.tracks, self._splitter, stretch=self._splitter))
        self.follow(self.tracks.refresh, *self.tracks.signals)
        self.follow(self._share_room, self.session.selection_changed)

    def _note_drag(self) -> None:
        self._dragged = True

    def _share_room(self) -> None:
        """A selected hit gets the larger part, until the user says otherwise."""
        if not self._dragged:
            self._splitter.setSizes([8000, 2000] if self.session.selected is None else [4500, 5500])
