"""Everything that the event list can show, sort by and filter on, each declared once."""

from collections.abc import Callable, Mapping
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np

from app.scan.filter import Column, Field, Kind, Words
from recon import Status
from recon.study.summary import UNKNOWN


class Needs(Flag):
    """What a quantity is made from. Blind mode hides a quantity by hiding one of these."""

    NOTHING = 0
    RUN = auto()  # the background pass must have reached the event
    FIT = auto()
    TRUTH = auto()
    LABELS = auto()


class Quantity(NamedTuple):
    name: str
    kind: Kind
    help: str
    needs: Needs
    of_rows: Callable[[Any], Column] | None = None  # from summary rows; the others come from the file or the labels


def _count(name: str) -> Callable[[Any], Column]:
    return lambda rows: np.where(rows[name] == UNKNOWN, np.nan, rows[name])


def _value(name: str) -> Callable[[Any], Column]:
    return lambda rows: rows[name]


def _status(rows: Any) -> Words:
    names = {status + 1: status.name.lower() for status in Status}
    return Words(rows["status"] + 1, [names.get(code, "") for code in range(max(Status) + 2)])


def _ended(rows: Any) -> Words:
    names = {status + 1: str(status.stage) for status in Status if status is not Status.ACCEPTED}
    return Words(rows["status"] + 1, [names.get(code, "") for code in range(max(Status) + 2)])


def _reduced_chi2(rows: Any) -> Column:
    return rows["chi2"] / np.where(rows["ndf"] > 0, rows["ndf"], np.nan)


_NUMBER, _FLAG, _TEXT = Kind.NUMBER, Kind.FLAG, Kind.TEXT
_FIT, _TRUTH = Needs.RUN | Needs.FIT, Needs.RUN | Needs.TRUTH
_BOTH = _FIT | _TRUTH

QUANTITIES: Mapping[str, Quantity] = {
    quantity.name: quantity
    for quantity in (
        Quantity("event", _NUMBER, "event number", Needs.NOTHING),
        Quantity("run", _NUMBER, "run number", Needs.NOTHING),
        Quantity("nhit", _NUMBER, "hits in the event", Needs.RUN, _count("nhit")),
        Quantity("accepted", _FLAG, "a track passed the quality cuts", _FIT, _value("accepted")),
        Quantity("fitted", _FLAG, "a track was fitted, accepted or not", _FIT, lambda rows: ~np.isnan(rows["p"])),
        Quantity("status", _TEXT, "how the event ended", _FIT, _status),
        Quantity("stage", _TEXT, "the stage that lost the event", _FIT, _ended),
        Quantity("p", _NUMBER, "momentum, MeV/c", _FIT, _value("p")),
        Quantity("p_err", _NUMBER, "error of the momentum, MeV/c", _FIT, _value("p_err")),
        Quantity("pitch", _NUMBER, "angle to the beam, degrees", _FIT, lambda rows: np.degrees(rows["pitch"])),
        Quantity("chi2", _NUMBER, "χ² of the fit", _FIT, _value("chi2")),
        Quantity("ndf", _NUMBER, "degrees of freedom", _FIT, _count("ndf")),
        Quantity("chi2_ndf", _NUMBER, "χ²/ndf", _FIT, _reduced_chi2),
        Quantity("track_hits", _NUMBER, "hits on the track", _FIT, _count("track_hits")),
        Quantity("true_p", _NUMBER, "true momentum entering the tracker, MeV/c", _TRUTH, _value("true_p")),
        Quantity("dp", _NUMBER, "p − true p, MeV/c", _BOTH, lambda rows: rows["p"] - rows["true_p"]),
        Quantity("real", _NUMBER, "real hits in the event", _TRUTH, _count("real")),
        Quantity("background", _NUMBER, "background hits in the event", _TRUTH, _count("background")),
        Quantity("real_lost", _NUMBER, "real hits that are not on the track", _BOTH, _count("real_lost")),
        Quantity("background_left", _NUMBER, "background hits on the track", _BOTH, _count("background_left")),
        Quantity("label", _TEXT, "your label", Needs.LABELS),
        Quantity("labelled", _FLAG, "you have given it a label", Needs.LABELS),
        Quantity("note", _TEXT, "your note", Needs.LABELS),
        Quantity("disputed", _FLAG, "another scanner gave it a different label", Needs.LABELS),
    )
}


def filter_fields(hidden: Needs, has_truth: bool, labels: tuple[str, ...]) -> list[Field]:
    choices = {
        "status": tuple(status.name.lower() for status in Status),
        "stage": tuple(dict.fromkeys(str(status.stage) for status in Status if status is not Status.ACCEPTED)),
        "label": labels,
    }

    def unavailable(needs: Needs) -> str:
        if Needs.TRUTH in needs and not has_truth:
            return "needs truth, which this file does not have"
        return "is hidden in blind mode" if needs & hidden else ""

    return [
        Field(each.name, each.kind, each.help, choices.get(each.name), unavailable(each.needs))
        for each in QUANTITIES.values()
    ]


def needs_of(names: frozenset[str]) -> Needs:
    needs = Needs.NOTHING
    for name in names:
        needs |= QUANTITIES[name].needs
    return needs
