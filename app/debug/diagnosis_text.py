"""A loss in words: its cuts as a table of value, limit and margin, its cause, its cure and the cure's price."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from html import escape

import numpy as np

from app.debug.diagnosis import Cost, Diagnosis
from app.debug.experiment import Experiment
from app.debug.setting_text import change_text
from app.model.wording import counted, fit_summary
from app.theme import Theme
from app.widgets.parts import LinkedText, styled
from recon import Trace, Track, Truth
from recon.diagnosis.tracks import finding_name, pairing_doubt, sides_by_hit
from recon.records.reasons import Check
from recon.study.summary import own_hits

# The engine's term, and what someone new to it would say.
_PLAIN = {
    "evidence (ln of the likelihood over background's)": "evidence of a track",
    "|forward − backward|": "filters' gap in p",
    "share of crossed straws without a track hit": "share of straws missed",
    "share of crossed wires without a track hit": "share of wires missed",
    "risk of too high a momentum": "risk that p is too high",
    "spread of the momentum's core": "spread of the likeliest p",
    "χ²/ndf": "χ² per degree of freedom",
}
# A true track that loses more than this in the tracker fits no one helix, MeV/c.
_LARGE_LOSS = 3.0


def plain_words(check: Check) -> str:
    return _PLAIN.get(
        check.quantity, check.quantity.removeprefix("the ").replace(" the calorimeter hit", " the cluster")
    )


def number_text(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "none"
    if 0 < abs(value) < 1e-3 and digits == 3:
        digits = 2
    text = f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return text.replace("e-0", "e-").replace("-", "−")


def value_and_limit(check: Check) -> tuple[str, str]:
    """With the digits that tell a near miss from its limit."""
    digits = next((n for n in range(3, 9) if number_text(check.value, n) != number_text(check.limit, n)), 3)
    return number_text(check.value, digits), number_text(check.limit, digits)


def margin(check: Check) -> float:
    """The room that is left; negative for a failure."""
    return check.value - check.limit if check.relation == "≥" else check.limit - check.value


def sentence(check: Check) -> str:
    (value, limit), unit = value_and_limit(check), f" {check.unit}".rstrip().replace(" °", "°")
    return (
        f"{plain_words(check)} is {value}{unit}, and must be at {'least' if check.relation == '≥' else 'most'} {limit}"
    )


def html_row(cells: Iterable[str], ground: str | None = None) -> str:
    """The first cell stands left and may wrap; the others are numbers."""
    first, *numbers = cells
    rest = "".join(f'<td align="right" style="white-space:nowrap; padding-left:5px">{cell}</td>' for cell in numbers)
    colour = f' bgcolor="{ground}"' if ground else ""
    return f"<tr{colour}><td>{first}</td>{rest}</tr>"


def html_table(titles: Iterable[str], rows: Iterable[str], theme: Theme) -> str:
    head = html_row(styled(title, theme.muted) for title in titles)
    style = "margin-top:8px; font-size:11px"  # so that a cut takes one line on a small screen
    return f'<table width="100%" cellspacing="0" cellpadding="1" style="{style}">{head}{"".join(rows)}</table>'


def cut_table(title: str, checks: Iterable[Check], theme: Theme, link: Callable[[str, str, str], str]) -> str:
    """`link` makes, from a text, a setting's name and a colour, a link that edits the setting."""
    rows = []
    for check in sorted(checks, key=lambda check: check.passed):
        words, room = plain_words(check) + f" ({check.unit})" * bool(check.unit), margin(check)
        ink, verdict = (theme.muted, theme.good) if check.passed else (theme.text, theme.bad)
        name = link(words, check.setting, ink) if check.setting else styled(words, ink)
        if check.setting and not check.passed:
            name += f"<br>{link(check.setting, check.setting, theme.accent)}"
        value, limit = value_and_limit(check)
        cells = (
            f'<span title="{escape(check.setting)}">{name}</span>',
            styled(value, theme.text),
            styled(f"{check.relation} {limit}", ink),
            styled(f"{'+' * (room > 0)}{number_text(room, 2)} {'✓' if check.passed else '✗'}", verdict),
        )
        rows.append(html_row(cells, None if check.passed else theme.grid))
    return html_table((title, "value", "limit", "margin"), rows, theme) if rows else ""


class DiagnosisText:
    """Rows of a label and its text."""

    def __init__(self, page: LinkedText, experiment: Experiment, diagnosis: Diagnosis) -> None:
        self._page, self._experiment, self._diagnosis = page, experiment, diagnosis
        self._session = experiment.session

    def setting_link(self, text: str, name: str, colour: str | None = None) -> str:
        edit = partial(self._experiment.setting_asked.emit, name)
        return self._page.link(text, edit, colour or self._session.theme.accent)

    def rows(self, trace: Trace) -> list[tuple[str, str]]:
        truth, rows = self._session.truth, []
        if truth is not None and math.isfinite(truth.p):
            told = (truth_text if trace.geometry.has_field else _true_line_text)(truth, trace.track)
            rows.append(("Truth", styled(told, self._session.theme.muted)))
        elif truth is not None and trace.event.truth is not None and trace.event.truth.particles:
            hits = own_hits(trace)
            others = 0 if hits is None else int(trace.event.truth.is_signal[hits].sum())
            told = f"No true particle belongs to this {'track' if trace.track else 'slice'}."
            told += f" It holds {counted(others, 'hit')} of one that is found elsewhere." * bool(others)
            rows.append(("Truth", styled(told, self._session.theme.muted)))
        if (track := trace.track) and track.line and (other := track.other_sides) and other.line:
            rows.append(("Sides", self._other_sides(track, other)))
        if track and (whole := self._session.whole_trace) and (doubt := pairing_doubt(whole, track)):
            rows.append(("Doubt", f"Its wires run in only two directions, so {doubt}."))
        rows.append(("Cause", self._cause(trace)))
        if not trace.accepted and trace.stages:
            rows += [("Cure", self._cure(trace)), ("Price", self._price())]
        return [(label, text) for label, text in rows if text]

    def _link(self, text: str, target: Callable[[], object]) -> str:
        return self._page.link(text.replace(" ", "\N{NO-BREAK SPACE}"), target, self._session.theme.accent)

    def _other_sides(self, track: Track, other: Track) -> str:
        chosen = sides_by_hit(track)
        turned = {hit: side for hit, side in sides_by_hit(other).items() if side * chosen.get(hit, 0) < 0}
        told = (
            f"Another choice fits about as well ({track.other_sides_chance:.0%}): {', '.join(fit_summary(other)[:2])}."
        )

        def adopt() -> None:
            old = self._session.overrides
            up, down = ({hit for hit, side in turned.items() if side == sign} for sign in (1, -1))
            self._session.set_overrides(replace(old, up=old.up - down | up, down=old.down - up | down))

        return f"{styled(told, self._session.theme.text)} {self._link('Take it', adopt)}"

    def _cause(self, trace: Trace) -> str:
        session, fate, theme = self._session, self._diagnosis.fate, self._session.theme
        if fate is None or session.truth is None or session.whole_trace is None:
            return "" if trace.accepted or trace.failed_check else styled(trace.reason, theme.text)
        if not session.truth.particles and trace.event.truth and trace.event.truth.particles:
            return ""  # the fate is that of another finding's particle
        if fate.finding != session.finding:
            there = self._link(
                finding_name(session.whole_trace, fate.finding), partial(session.choose_finding, fate.finding)
            )
            return f"{styled('This is not the true track. See', theme.text)} {there}"
        if not fate.cause:
            return ""
        if fate.step is None or fate.check is None:
            return styled(str(fate), theme.text)
        where = self._link(fate.step.label, partial(session.set_stage, fate.step))
        setting = self.setting_link(fate.cause, fate.cause) if fate.cause in trace.settings.as_dict() else ""
        told = styled(f": {sentence(fate.check)}. {fate.remark}".rstrip(), theme.text)
        return f"{styled('The true track dies at', theme.text)} {where}{told} {setting}"

    def _cure(self, trace: Trace) -> str:
        cure, theme = self._diagnosis.cure, self._session.theme
        if cure is None:
            return styled("Trying other settings…", theme.muted)
        if cure.finding is None or cure.finding.track is None:
            return styled(f"None: {cure.remark}.", theme.muted)
        lines = [
            f"{self.setting_link(name, name)} {_unbroken(styled(change_text(trace.settings, name, value), theme.text))}"
            for name, value in cure.changes.items()
        ]
        track = cure.finding.track
        result = f"Tried: accepted with {len(track.hits)} hits, {fit_summary(track)[0]}."
        apply = self._link("Apply (Q)", partial(self._session.set_settings, trace.settings.replace(**cure.changes)))
        sweep = self._link("Sweep", partial(self._experiment.sweep_asked.emit, next(iter(cure.changes))))
        return "<br>".join([*lines, f"{styled(result, theme.muted)} <b>{apply}</b> {styled('·', theme.muted)} {sweep}"])

    def _price(self) -> str:
        session, events = self._session, len(self._session.file or ())
        if self._diagnosis.cured_settings is None or events < 2:
            return ""
        price = self._diagnosis.price
        if price.obstacle:
            return f"{styled(price.obstacle, session.theme.muted)} {self._link('Work it out', price.insist)}"
        if price.cost is None:
            return styled("Waiting for the background run…", session.theme.muted)
        lines = price_lines(price.cost, events, session.truth_visible)
        return "<br>".join(styled(line, session.theme.text) for line in lines)


def _unbroken(html: str) -> str:
    return f'<b style="white-space:nowrap">{html}</b>'


def price_lines(price: Cost, events: int, with_truth: bool) -> list[str]:
    scope = f"in {events:,} events" if price.events == events else f"in {price.events:,} events so far"
    lines = [f"{counted(price.gained, 'track')} gained and {price.lost:,} lost, {scope}"]
    for name, words in (("high_tail", "High tail"), ("low_tail", "Low tail")):
        before, after = (
            figures[name].value if name in figures else math.nan for figures in (price.before, price.after)
        )
        if with_truth and math.isfinite(before + after):
            lines.append(f"{words} {before:.2%} → {after:.2%} of tracks")
    return lines


def _true_line_text(truth: Truth, track: Track | None) -> str:
    text = counted(int(truth.is_signal.sum()), "real hit")
    if track is not None and track.line:
        text += f"; the fit is {1e3 * track.line.angle_to(truth.entry_momentum):.1f} mrad off"
    return f"{text}."


def truth_text(truth: Truth, track: Track | None) -> str:
    text = f"{counted(int(truth.is_signal.sum()), 'real hit')}, {truth.p:.2f} MeV/c on entry"
    if track is not None:
        error = round(track.p - truth.p, 2)
        text += f"; the fit is {abs(error):.2f} too {'high' if error > 0 else 'low'}" if error else "; the fit agrees"
    known = truth.hit_momentum[np.isfinite(truth.hit_momentum)]
    if len(known) and (loss := truth.p - known.min()) > _LARGE_LOSS:
        text += f". It loses {loss:.1f} MeV/c in the tracker, so no one helix fits it"
    return f"{text}."
