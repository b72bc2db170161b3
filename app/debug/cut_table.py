"""Cuts as a table of value, limit and margin, failures first."""

import math
from collections.abc import Callable, Iterable
from html import escape

from app.theme import Theme
from app.widgets.linked_text import styled
from recon.records.reasons import Check

# The engine's term, and what someone new to it would say.
_PLAIN = {
    "evidence (ln of the likelihood over background's)": "evidence that it is a track",
    "|forward − backward|": "gap between the two filters' p",
    "share of crossed straws without a track hit": "share of crossed straws missed",
    "share of crossed wires without a track hit": "share of crossed wires missed",
    "risk of too high a momentum": "chance that p is too high",
    "spread of the momentum's core": "spread of the likeliest p",
    "χ²/ndf": "χ² per degree of freedom",
}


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
    rest = "".join(f'<td align="right" style="white-space:nowrap; padding-left:7px">{cell}</td>' for cell in numbers)
    colour = f' bgcolor="{ground}"' if ground else ""
    return f"<tr{colour}><td>{first}</td>{rest}</tr>"


def html_table(titles: Iterable[str], rows: Iterable[str], theme: Theme) -> str:
    head = html_row(f"<small>{styled(title, theme.muted)}</small>" for title in titles)
    return f'<table width="100%" cellspacing="0" cellpadding="0" style="margin-top:6px">{head}{"".join(rows)}</table>'


def cut_table(title: str, checks: Iterable[Check], theme: Theme, link: Callable[[str, str, str], str]) -> str:
    """`link` makes, from a text, a setting's name and a colour, a link that edits the setting."""
    rows = []
    for check in sorted(checks, key=lambda check: check.passed):
        words, room = plain_words(check) + f" ({check.unit})" * bool(check.unit), margin(check)
        ink, verdict = (theme.muted, theme.good) if check.passed else (theme.text, theme.bad)
        name = link(words, check.setting, ink) if check.setting else styled(words, ink)
        if check.setting and not check.passed:
            name += f"<br><small>{link(check.setting, check.setting, theme.accent)}</small>"
        value, limit = value_and_limit(check)
        cells = (
            f'<span title="{escape(check.setting)}">{name}</span>',
            styled(value, theme.text),
            styled(f"{check.relation} {limit}", ink),
            styled(f"{'+' * (room > 0)}{number_text(room, 2)} {'✓' if check.passed else '✗'}", verdict),
        )
        rows.append(html_row(cells, None if check.passed else theme.grid))
    return html_table((title, "value", "limit", "margin"), rows, theme) if rows else ""
