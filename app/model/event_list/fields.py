"""What the event list can show, sort by and filter on: the table of the run, and the labels."""

from collections.abc import Callable, Iterable, Mapping
from enum import Flag, auto
from typing import Any, NamedTuple

from app.model.filter import Column, Field, Kind
from recon import Stage, Status
from recon.records import table


class Needs(Flag):
    """What a quantity is made from. Blind mode hides a quantity by hiding one of these."""

    NOTHING = 0
    RUN = auto()  # the background pass must have reached the event
    FIT = auto()
    TRUTH = auto()
    LABELS = auto()


class ListField(NamedTuple):
    name: str
    kind: Kind
    help: str
    needs: Needs
    of_rows: Callable[[Any], Column] | None = None  # from summary rows; the others come from the file or the labels


def needs_for(quantity: table.Quantity) -> Needs:
    fit = Needs.FIT if quantity.needs_fit else Needs.NOTHING
    return Needs.RUN | fit | (Needs.TRUTH if quantity.needs_truth else Needs.NOTHING)


def _listed(quantity: table.Quantity) -> ListField:
    kind = {bool: Kind.FLAG, str: Kind.TEXT}.get(quantity.kind, Kind.NUMBER)
    text = ", ".join(filter(None, (quantity.help, quantity.unit.replace("°", "degrees"))))
    if quantity.name in ("event", "run"):  # the file gives these before the run comes to them
        return ListField(quantity.name, kind, text, Needs.NOTHING)
    return ListField(quantity.name, kind, text, needs_for(quantity), quantity.values)


LIST_FIELDS: Mapping[str, ListField] = {
    field.name: field
    for field in (
        *(_listed(quantity) for quantity in table.QUANTITIES.values() if quantity.kind is not list),
        ListField("label", Kind.TEXT, "your label", Needs.LABELS),
        ListField("labelled", Kind.FLAG, "you have given it a label", Needs.LABELS),
        ListField("note", Kind.TEXT, "your note", Needs.LABELS),
        ListField("disputed", Kind.FLAG, "another scanner gave it a different label", Needs.LABELS),
    )
}


def filter_fields(hidden: Needs, has_truth: bool, labels: tuple[str, ...], steps: Iterable[str]) -> list[Field]:
    choices = {
        "status": tuple(status.name.lower() for status in Status),
        "stage": tuple(dict.fromkeys(map(str, (*steps, *Stage)))),
        "label": labels,
    }

    def unavailable(needs: Needs) -> str:
        if Needs.TRUTH in needs and not has_truth:
            return "needs truth, which this file does not have"
        return "is hidden in blind mode" if needs & hidden else ""

    return [
        Field(each.name, each.kind, each.help, choices.get(each.name), unavailable(each.needs))
        for each in LIST_FIELDS.values()
    ]


def needs_of(names: frozenset[str]) -> Needs:
    needs = Needs.NOTHING
    for name in names:
        needs |= LIST_FIELDS[name].needs
    return needs
