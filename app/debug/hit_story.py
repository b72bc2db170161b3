"""One hit: where it is, what made it, and what each stage did with it."""

import math
from collections.abc import Callable
from functools import partial
from itertools import groupby

from app.debug.experiment import Experiment, Ruling, rulings_on
from app.model.session import Session
from app.model.wording import origin_name
from app.widgets.parts import LinkedText, button, column_of, paragraph, row_of, styled
from app.widgets.session_panel import SessionPanel
from recon import Event, Trace
from recon.base.arrays import Floats
from recon.diagnosis.audit import true_sides
from recon.diagnosis.tracks import finding_name, holders, other_name, sides_by_hit, slice_number, slices_of_hit
from recon.records.reasons import Action, Verdict
from recon.records.status import SLICES

_BUTTONS: dict[Ruling, tuple[str, str]] = {
    "masked": ("Mask", "Reconstruct without this hit (M)"),
    "forced": ("Force", "Keep this hit on the track, whatever the cuts say (F)"),
    "up": ("Up", "Make the track pass this wire at larger u (S)"),
    "down": ("Down", "Make the track pass this wire at smaller u (S)"),
}
_HINT = "Point at a hit to read its story, click to hold it, or right-click for its menu."


def side_text(side: int) -> str:
    return "up" if side > 0 else "down" if side < 0 else ""


def radii_now(session: Session) -> Floats:
    """By hit. Radii that follow from times are those of the chosen step, and NaN before there is a t₀."""
    record, event = session.record, session.current_event
    assert event is not None
    return event.radius if record is None or record.radii is None else record.radii


def true_side_texts(session: Session) -> list[str]:
    """By hit. Blank until the engine has taken the event, whose addresses may not be this detector's."""
    trace = session.trace
    if trace is None or not trace.stages:
        return [""] * len(session.current_event or ())
    return [side_text(side) for side in true_sides(trace.event, trace.geometry).tolist()]


class HitStory(SessionPanel):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment.session)
        self._experiment = experiment
        self.page = LinkedText()
        self.buttons = {
            ruling: button(text, tip, partial(self._rule, ruling), checkable=True)
            for ruling, (text, tip) in _BUTTONS.items()
        }
        self._zoom = button("Zoom", "Fly to this hit's drift circle (Z)", self._fly)
        self.setLayout(column_of(self.page, row_of(*self.buttons.values(), None, self._zoom)))
        session = self.session
        looks = (session.stage_changed, session.visibility_changed, session.theme_changed)
        self.follow(self._write, session.trace_changed, session.selection_changed, session.overrides_changed, *looks)
        self.follow(self._preview, session.hover_changed)

    def _rule(self, ruling: Ruling) -> None:
        if self.session.selected is not None:
            self._experiment.rule(ruling, [self.session.selected])

    def _fly(self) -> None:
        if self.session.selected is not None:
            self.session.fly_to(self.session.selected)

    def _preview(self) -> None:
        if self.session.selected is None:
            self._write()

    def _write(self) -> None:
        session, event = self.session, self.session.current_event
        hit = session.hovered if session.selected is None else session.selected
        for ruling, each in self.buttons.items():
            each.setChecked(hit is not None and ruling in rulings_on(session.overrides, hit))
        for each in (*self.buttons.values(), self._zoom):
            each.setEnabled(session.selected is not None)
        if hit is None or event is None:
            self.page.write(paragraph(styled(_HINT, session.theme.muted)))
        else:
            verdicts = [] if session.trace is None else self._verdicts(session.trace, hit)
            self.page.write(*self._facts(event, hit), *self._company(event, hit), *verdicts)

    def _facts(self, event: Event, hit: int) -> list[str]:
        theme, truth = self.session.theme, self.session.truth
        address = self.session.geometry.address(event.module[hit], event.view[hit], event.straw[hit])
        facts, radius = [] if event.time is None else [f"time {event.time[hit]:.1f} ns"], radii_now(self.session)[hit]
        if math.isfinite(radius):
            facts.append(f"radius {radius:.2f} mm" + " for this track's t₀" * event.is_timed)
        elif not event.is_timed:
            facts.append("no radius")
        for values, form in ((event.amplitude, "{:.1f} keV"), (event.along, "{:.0f} mm along the wire")):
            if values is not None and math.isfinite(values[hit]):
                facts.append(form.format(values[hit]))
        told = [styled(", ".join(facts), theme.text)]
        if truth is not None:
            known = [origin_name(self.session, hit), true_side_texts(self.session)[hit]]
            colour = (
                theme.signal if truth.is_signal[hit] else theme.background if truth.is_background[hit] else theme.text
            )
            told.append(styled(f"· truth: {', '.join(filter(None, known))}", colour))
        return [paragraph(f"<b>{styled(f'Hit {hit}', theme.text)}</b>", styled(address, theme.text), "<br>", *told)]

    def _company(self, event: Event, hit: int) -> list[str]:
        """Its time slices, and the other tracks that hold it."""
        session, whole = self.session, self.session.whole_trace
        parts: list[tuple[str, Callable[[], object]]] = []
        if whole is None:
            return []
        for each in slices_of_hit(whole, hit):
            text = f"in slice {slice_number(whole, each)} ({each.start:.0f} to {each.end:.0f} ns)"
            parts.append((text, partial(session.choose_slice, each)))
        for place in holders(whole, hit):
            if place != session.finding:
                parts.append((f"on {finding_name(whole, place)}", partial(session.choose_finding, place)))
        for other in event.other_tracks:
            if (side := sides_by_hit(other).get(hit)) is not None:
                text = f"on the track of {other_name(event, other)}" + f" ({side_text(side)})" * bool(side)
                parts.append((text, partial(self._experiment.compare_with, other)))
        links = [self.page.link(text, target, session.theme.accent) for text, target in parts]
        links += [styled("in no time slice", session.theme.muted)] * (SLICES in session.steps and not links)
        return [paragraph(styled(" · ", session.theme.muted).join(links))] if links else []

    def _verdicts(self, trace: Trace, hit: int) -> list[str]:
        """Stages that pass over a dropped hit for the same reason share a line."""
        theme, record, rows = self.session.theme, self.session.record, []
        looks = {
            Action.KEPT: ("●", theme.muted),
            Action.DROPPED: ("✗", theme.dropped),
            Action.RESTORED: ("↺", theme.restored),
            Action.ABSENT: ("○", theme.muted),
        }
        for _, group in groupby(trace.story(hit), lambda v: v.reason if v.action is Action.ABSENT else v.stage):
            verdict, *same = group
            (mark, colour), choose = looks[verdict.action], partial(self._choose, verdict)
            action = "still out" if verdict.action is Action.ABSENT else verdict.action
            heading = f"{action} at {', '.join(each.stage.label for each in (verdict, *same))}"
            decisive = verdict.action in (Action.DROPPED, Action.RESTORED)
            text = self.page.link(f"{heading}:", choose, colour if decisive else theme.text)
            parts = [f"<b>{text}</b>" if decisive else text]
            parts.append(self.page.link(verdict.reason, choose, theme.text if decisive else theme.muted))
            is_current = record is not None and record.stage in (each.stage for each in (verdict, *same))
            if verdict.setting and (decisive or is_current):
                edit = partial(self._experiment.setting_asked.emit, verdict.setting)
                parts.append(self.page.link(verdict.setting, edit, theme.accent))
            ground = f' bgcolor="{theme.grid}"' if is_current else ""
            rows.append(f'<tr{ground}><td width="16">{styled(mark, colour)}</td><td>{" ".join(parts)}</td></tr>')
        return [f'<table width="100%" cellspacing="0" cellpadding="1">{"".join(rows)}</table>']

    def _choose(self, verdict: Verdict) -> None:
        self.session.set_stage(verdict.stage)
        self.session.set_highlight(verdict.related_hits, verdict.curve)
