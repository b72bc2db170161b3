"""A run's tables, as plain data. The Run workspace, the report and `compare` only lay them out."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recon.base.arrays import Mask, Records
from recon.base.text import counted
from recon.records.table import QUANTITIES, entries, is_first
from recon.settings.changes import step_changes
from recon.study.figures.comparison import KINDS, Comparison, of_kind, outcomes
from recon.study.figures.cut_flow import cut_flow, losses, reasons, suppression
from recon.study.figures.performance import Figure, performance, shown_figures
from recon.study.figures.run import Pick, Run

_WORST = 12
_NAME_LETTERS = 12
_PAIRED = tuple(kind for kind in KINDS if not kind.startswith("only"))
_CHANGES = {"only_first": "Gained: accepted only now", "only_second": "Lost: accepted only by the other"}


class Place(NamedTuple):
    """A track of ours, or with a rank of −1 an event."""

    position: int
    rank: int


class Cell(NamedTuple):
    text: str
    link: Pick | Place | None = None
    muted: bool = False
    tooltip: str = ""


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]

    def beside(self, run: Run) -> "Table":
        """Its last column is the paper's, and stays only where that can be compared."""
        return self if run.is_like_paper else Table(self.headings[:-1], [cells[:-1] for cells in self.rows])


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else "∞" if math.isinf(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def _count(count: float, words: str, test: Callable[[Run], Mask], *reads: str, noun: str = "") -> Cell:
    text = counted(round(count), noun) if noun else f"{count:,.0f}"
    return Cell(text, Pick(words, test, reads or ("accepted",), words))


def cut_flow_table(run: Run) -> Table:
    def rows_at(index: int, side: str, run: Run) -> Mask:
        """By its label, since a line may come between as the run goes on."""
        flow = {
            cut.label: getattr(cut, side)
            for cut in cut_flow(run.table.rows, run.metadata, has_field=run.geometry.has_field)
        }
        return flow.get(cuts[index].label, np.zeros(len(run.table.rows), bool))

    cuts = cut_flow(run.table.rows, run.metadata, has_field=run.geometry.has_field)
    first, rows = is_first(run.table.rows), []
    for index, cut in enumerate(cuts):
        left = _count(cut.left, f"Left after: {cut.label}", partial(rows_at, index, "kept"), noun=cut.noun)
        if cut.noun == "event" and cut.left > run.event_count + 0.5:
            left = Cell(left.text, muted=True, tooltip="Counted by the simulator; not in the file")
        lost = int(np.count_nonzero(cut.lost & (first | (cut.noun == "track"))))
        rows.append(
            [
                Cell(cut.label),
                left,
                _count(lost, f"Lost at: {cut.label}", partial(rows_at, index, "lost")) if lost else Cell(""),
                Cell(_number(cut.efficiency, 3), tooltip=f"± {cut.error:.3f}" * math.isfinite(cut.error)),
                Cell(_number(cut.paper, 2), muted=True),
            ]
        )
    paper = math.prod(cut.paper for cut in cuts if math.isfinite(cut.paper))
    overall = Cell(_number(cuts[-1].cumulative, 3)), Cell(_number(paper, 2), muted=True)
    rows.append([Cell("Overall: tracks an event"), Cell(""), Cell(""), *overall])
    cuts = [cut._replace(kept=first[:0], lost=first[:0]) for cut in cuts]  # the picks must not keep the masks
    title, share = ("Cut flow, without signal", "Share") if run.lacks_signal else ("Cut flow", "Eff.")
    return Table([title, "Left", "Lost", share, "Paper"], rows).beside(run)


def losses_table(run: Run) -> Table:
    """The events that have no accepted track, each once; and the other rejected tracks."""
    from recon.diagnosis.cause import cause_help  # with numba

    def lost_to(reason: str, of_events: bool, run: Run) -> Mask:
        rows = run.table.rows
        return reasons(rows, by_truth).get(reason, np.zeros(len(rows), bool)) & (is_first(rows) == of_events)

    first, endings, by_truth, rows = is_first(run.rows), losses(run.rows), run.shows_truth, []
    columns = {"Events": True} | ({} if (first | run.rows["accepted"]).all() else {"Further\ntracks": False})
    for reason, mask in reasons(run.rows, by_truth).items():
        ends = [(loss, shared) for loss in endings if (shared := np.count_nonzero(loss.rows & mask))]
        told = [cause_help(reason), *(f"{n:,} ended at {loss.step.label}: {loss.status.label}" for loss, n in ends)]
        steps = "\n".join(dict.fromkeys(loss.step.label for loss, _ in ends))
        cells = [Cell(reason, tooltip="\n".join(told).strip()), Cell(steps, muted=True)]
        for of_events in columns.values():
            words = f"{'Events' if of_events else 'Further tracks'} lost to: {reason}"
            count = int(np.count_nonzero(mask & (first == of_events)))
            cells.append(
                _count(count, words, partial(lost_to, reason, of_events), "cause" if by_truth else "accepted")
                if count
                else Cell("")
            )
        rows.append(cells)
    return Table(["Lost to, by truth" if by_truth else "Lost to", "Ended at", *columns], rows)


def hits_table(run: Run) -> Table:
    lines, meaning = suppression(run.rows), "Mean hits out of the stage, for accepted tracks"
    # Truth has no origin for noise, so a file with no other background would seem to have none.
    if not run.shows_truth or not any(line.background for line in lines):
        rows = [[Cell(line.stage.label, tooltip=meaning), Cell(_number(line.hits, 1))] for line in lines]
        return Table(["Hits by stage", "Hits"], rows)
    rows = [
        [
            Cell(line.stage.label, tooltip=meaning),
            Cell(_number(line.real, 1)),
            Cell(_number(line.background, 2 if line.background < 10 else 1)),
            Cell(_number(line.suppression, 1 if line.suppression < 10 else 0)),
            Cell(_number(line.paper_suppression, 0), muted=True),
        ]
        for line in lines
    ]
    return Table(["Suppression", "Real", "Backgr.", "Factor", "Paper"], rows).beside(run)


def figures_of(run: Run, rows: Records) -> dict[str, Figure]:
    """Those that apply to the run, and that may be seen."""
    figures = shown_figures(performance(rows), run.shows_truth, run.shows(QUANTITIES["p"]))
    return figures if run.is_like_paper else {name: each._replace(paper=math.nan) for name, each in figures.items()}


def _name(figure: Figure) -> Cell:
    return Cell(f"{figure.label} ({figure.unit})" if figure.unit else figure.label)


def _value(figure: Figure, gap: str = " ") -> Cell:
    return Cell(str(figure._replace(unit="")).replace(" ±", f"{gap}±").replace("-", "−"))


def results_table(run: Run) -> Table:
    rows = [
        [_name(figure), _value(figure), Cell(f"{figure.paper:g}" * math.isfinite(figure.paper), muted=True)]
        for figure in figures_of(run, run.rows).values()
        if math.isfinite(figure.value) or not run.lacks_signal
    ]
    return Table(["Results", "Here", "Paper"], rows).beside(run)


def figures_on_both(run: Run) -> list[dict[str, Figure]]:
    """Of the run and of its reference, over the events that both have reached."""
    tables = (each.table.rows for each in (run, run.reference or run))
    return [figures_of(run, rows[run.change.compared[entries(rows)]]) for rows in tables]


def change_tables(run: Run, other: Run) -> list[Table]:
    """Against its reference."""

    def setting(value: object) -> Cell:
        if isinstance(value, bool):
            return Cell("on" if value else "off")
        return Cell(f"{value:.4g}" if isinstance(value, float) else str(value))

    now, then = figures_on_both(run)
    figures = [[_name(now[name]), _value(now[name], "\n"), _value(then[name], "\n")] for name in now if name in then]
    changed = other.settings.changes_from(run.settings)
    differences = {name: (value, getattr(run.settings, name, "not used")) for name, value in changed.items()}
    differences |= step_changes(other.settings, run.settings)
    settings = [[Cell(name), setting(ours), setting(theirs)] for name, (theirs, ours) in differences.items()]
    return [
        counts_table(run.change, "change"),
        Table([f"Results of {counted(int(run.change.compared.sum()), 'event')}", "Now", "Other"], figures),
        Table(
            ["Settings", "Now", "Other"], settings or [[Cell("The same: change one to compare"), Cell(""), Cell("")]]
        ),
    ]


def counts_table(found: Comparison, which: str = "contest") -> Table:
    """What was paired, and what could not be. `which` names the comparison among a Run's."""

    def rows_with(chosen: Callable[[Records], Mask], run: Run) -> Mask:
        found, entry = getattr(run, which), entries(run.table.rows)
        rows, pairs = run.rows_of(found, entry)
        return np.bincount(rows[chosen(found.pairs)[pairs]], minlength=len(entry)) > 0

    def line(words: str, chosen: Callable[[Records], Mask]) -> tuple[int, list[Cell]]:
        count, reads = int(np.count_nonzero(chosen(found.pairs))), "differs" if which == "contest" else "accepted"
        told = words if which == "contest" else f"{words}\nThe other is {found.second.name}"
        return count, [
            Cell(words),
            Cell(f"{count:,}", Pick(told, partial(rows_with, chosen), (reads,), (which, words))),
        ]

    def of(kind: str) -> tuple[int, list[Cell]]:
        words = _CHANGES[kind] if which == "change" and kind in _CHANGES else found.words(kind)
        return line(words, lambda pairs: of_kind(pairs, kind))

    always = [line("Found by both", lambda pairs: of_kind(pairs, *_PAIRED)), *map(of, ("only_first", "only_second"))]
    if found.count("agree", "disagree") or not found.count("no_momentum"):
        always.append(of("disagree"))
    if_any = [of("other_particle"), of("no_momentum")]
    if_any.append(
        line(f"Paired by {found.measure.name}: their hits cannot be matched", lambda pairs: ~pairs["by_hits"])
    )
    for words, count in (
        ("Left out: other hypotheses for the same hits", found.further_fits),
        ("Left out: only one has looked at the event", found.not_looked_at),
    ):
        if_any.append((count, [Cell(words), Cell(f"{count:,}")]))
    compared, total = int(found.compared.sum()), len(found.compared)
    title = f"Over {f'{compared:,} of ' * (compared < total)}{counted(total, 'event')}"
    return Table([title, "Tracks"], [cells for _, cells in always] + [cells for count, cells in if_any if count])


def contest_tables(found: Comparison, event_name: Callable[[int], str], letters: int = _NAME_LETTERS) -> list[Table]:
    """Of two programs, whose names are cut to their last `letters`."""
    symbol, _, _, unit = found.measure
    gaps = zip(("Median", "Half the range from 16% to 84%"), found.gap_summary() or (), strict=False)
    worst = [
        [Cell(event_name(pair["entry"]), Place(int(pair["entry"]), int(pair["rank"]))), *map(Cell, outcomes(pair))]
        for pair in found.worst(_WORST)
    ]
    return [
        counts_table(found),
        Table(
            [f"First {symbol} − second {symbol}", unit],
            [[Cell(words), Cell(_number(value, 3))] for words, value in gaps],
        ),
        Table(["Some that differ", *(side.name[-letters:] for side in (found.first, found.second))], worst),
    ]
