"""What the event list can show, sort by and filter on: the table of the run, and the labels."""

from collections.abc import Callable, Iterable, Mapping
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np

from app.model.filter import Column, Field, Kind
from recon import Stage, Status
from recon.records import table
from recon.records.hypothesis import Decision
from recon.records.status import LINE_STAGES
from recon.study.figures.comparison import MOVED, Comparison, of_kind


class Needs(Flag):
    """What a quantity is made from. Blind mode hides a quantity by hiding one of these."""

    NOTHING = 0
    RUN = auto()  # the background pass must have reached the event
    FIT = auto()
    TRUTH = auto()
    LABELS = auto()
    OTHERS = auto()  # another program's tracks


class ListField(NamedTuple):
    name: str
    kind: Kind
    help: str
    needs: Needs
    of_rows: Callable[[Any], Column] | None = None  # from summary rows; the others come from the file or the labels
    of_pairs: Callable[[Any], np.ndarray] | None = None  # or from the pairs of a Comparison
    of_events: Callable[[Comparison], np.ndarray] | None = None  # or from what that says of whole events


def needs_for(quantity: table.Quantity) -> Needs:
    fit = Needs.FIT if quantity.needs_fit else Needs.NOTHING
    return Needs.RUN | fit | (Needs.TRUTH if quantity.needs_truth else Needs.NOTHING)


def _listed(quantity: table.Quantity) -> ListField:
    kind = {bool: Kind.FLAG, str: Kind.TEXT}.get(quantity.kind, Kind.NUMBER)
    text = ", ".join(filter(None, (quantity.help, quantity.unit.replace("°", "degrees"))))
    if quantity.name in ("event", "run", "subrun"):  # the file gives these before the run comes to them
        return ListField(quantity.name, kind, text, Needs.NOTHING)
    return ListField(quantity.name, kind, text, needs_for(quantity), quantity.values)


_BESIDE = Needs.RUN | Needs.FIT | Needs.OTHERS


def _of_kind(name: str, text: str, kind: str) -> ListField:
    return ListField(name, Kind.FLAG, text, _BESIDE, of_pairs=lambda pairs: of_kind(pairs, kind))


# Where two other reconstructions are compared, the first takes the place of ours.
_COMPARED = (
    _of_kind("only_ours", "a track of {first} that {second} lacks", "only_first"),
    _of_kind("only_theirs", "a track of {second} that {first} lacks", "only_second"),
    _of_kind("disagree", f"a track of both, with momenta or angles over {MOVED:g} MeV/c or degrees apart", "disagree"),
    ListField(
        "differs", Kind.FLAG, "the two differ on some track of the event", _BESIDE, of_events=lambda c: c.differs
    ),
    ListField("our_p", Kind.NUMBER, "momentum by {first}, MeV/c", _BESIDE, of_pairs=lambda pairs: pairs["first"]),
    ListField("their_p", Kind.NUMBER, "momentum by {second}, MeV/c", _BESIDE, of_pairs=lambda pairs: pairs["second"]),
    ListField("p_gap", Kind.NUMBER, "our_p − their_p, MeV/c", _BESIDE, of_pairs=lambda p: p["first"] - p["second"]),
    ListField(
        "their_tracks", Kind.NUMBER, "tracks that {second} accepted", _BESIDE, of_events=lambda c: c.second.by_event
    ),
)
_OF_MOMENTA = ("our_p", "their_p", "p_gap")

LIST_FIELDS: Mapping[str, ListField] = {
    field.name: field
    for field in (
        *(_listed(quantity) for quantity in table.QUANTITIES.values() if quantity.kind is not list),
        *_COMPARED,
        ListField("label", Kind.TEXT, "your label", Needs.LABELS),
        ListField("labelled", Kind.FLAG, "you have given it a label", Needs.LABELS),
        ListField("note", Kind.TEXT, "your note", Needs.LABELS),
        ListField("disputed", Kind.FLAG, "another scanner gave it a different label", Needs.LABELS),
    )
}


def filter_fields(
    hidden: Needs,
    has_truth: bool,
    labels: tuple[str, ...] | None,
    steps: Iterable[str] | None,
    pair: tuple[str, str] | None = None,
    has_field: bool = True,
) -> list[Field]:
    """`pair` names the reconstructions that are compared."""
    choices = {
        "status": tuple(status.name.lower() for status in Status),
        "stage": None
        if steps is None
        else tuple(dict.fromkeys(map(str, (*steps, *(Stage if has_field else LINE_STAGES))))),
        "direction": table.DIRECTIONS,
        "decision": tuple(map(str, Decision)),
        "label": labels,
    }

    def unavailable(name: str, needs: Needs) -> str:
        if not has_field and (name in _OF_MOMENTA or (name in table.QUANTITIES and table.QUANTITIES[name].needs_field)):
            return "needs a field; a straight track has an angle"
        if Needs.TRUTH in needs and not has_truth:
            return "needs truth, which this file does not have"
        if Needs.OTHERS in needs and pair is None:
            return "needs another program's tracks; the File menu attaches some"
        return "is hidden in blind mode" if needs & hidden else ""

    return [
        Field(each.name, each.kind, help_of(each, pair), choices.get(each.name), unavailable(each.name, each.needs))
        for each in LIST_FIELDS.values()
    ]


def help_of(field: ListField, pair: tuple[str, str] | None) -> str:
    first, second = pair or ("ours", "theirs")
    return field.help.format(first=first, second=second) if Needs.OTHERS in field.needs else field.help


def needs_of(names: frozenset[str]) -> Needs:
    needs = Needs.NOTHING
    for name in names:
        needs |= LIST_FIELDS[name].needs
    return needs
