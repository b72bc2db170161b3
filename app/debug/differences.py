"""Two reconstructions of one event side by side, and what differs between them."""

import math
from typing import NamedTuple

import numpy as np

from app.debug.history import RULINGS
from app.debug.setting_text import setting_value_text
from recon import Trace, Truth
from recon.records.status import StepName
from recon.settings.changes import step_changes

NOTHING = "–"
_HITS_NAMED = 8


class Row(NamedTuple):
    what: str
    pinned: str
    current: str
    hits: tuple[int, ...] = ()  # the hits that make the difference
    stage: StepName | None = None
    setting: str = ""

    @property
    def differs(self) -> bool:
        return self.pinned != self.current or bool(self.hits)


def outcomes(pinned: Trace, current: Trace, truth: Truth | None) -> list[Row]:
    before, after = _outcome(pinned, truth), _outcome(current, truth)
    return [Row(what, before.get(what, NOTHING), after.get(what, NOTHING)) for what in before | after]


def changes(pinned: Trace, current: Trace) -> list[Row]:
    """What was asked differently, then what it did to the hits."""
    rows = []
    for name in current.settings.changes_from(pinned.settings):
        before, after = (setting_value_text(trace.settings, name) for trace in (pinned, current))
        rows.append(Row(name, before, after, setting=name))
    rows += [Row(name, *words) for name, words in step_changes(pinned.settings, current.settings).items()]
    return rows + [row for row in _hit_rows(pinned, current) if row.differs]


def _outcome(trace: Trace, truth: Truth | None) -> dict[str, str]:
    facts = {"status": trace.status.label}
    if (track := trace.track) is None:
        return facts
    facts["fitted as"] = track.hypothesis.label
    facts["p (MeV/c)"] = f"{track.p:.2f} ± {track.p_err:.2f}"
    if truth is not None and math.isfinite(truth.p):
        facts["p − true p"] = f"{track.p - truth.p:+.2f}"
    if math.isfinite(track.t0):
        facts["t₀ (ns)"] = f"{track.t0:.1f} ± {track.t0_err:.1f}"
    facts["χ²/ndf"] = f"{track.chi2:.1f}/{track.ndf}"
    facts["hits on track"] = str(len(track.hits))
    return facts


def _hit_rows(pinned: Trace, current: Trace) -> list[Row]:
    rows = []
    for ruling in RULINGS:
        before, after = getattr(pinned.overrides, ruling), getattr(current.overrides, ruling)
        what = f"hits {ruling}" if ruling in ("masked", "forced") else f"hits forced {ruling}"
        rows.append(Row(what, _listed(before), _listed(after), tuple(sorted(before ^ after))))
    for stage in dict.fromkeys((*current.steps, *pinned.steps)):
        masks = [trace.hits_out.get(stage) for trace in (pinned, current)]
        before, after = (NOTHING if mask is None else str(mask.sum()) for mask in masks)
        changed = [] if masks[0] is None or masks[1] is None else np.flatnonzero(masks[0] != masks[1]).tolist()
        rows.append(Row(f"hits after {stage.label}", before, after, tuple(changed), stage))
    if pinned.track is not None and current.track is not None:
        old, new = (dict(zip(t.hits.tolist(), t.sides.tolist(), strict=True)) for t in (pinned.track, current.track))
        flipped = {hit for hit in old.keys() & new.keys() if old[hit] * new[hit] < 0}
        for what, hits in (("joined the track", new.keys() - old), ("left the track", old.keys() - new)):
            rows.append(Row(what, NOTHING, _listed(hits), tuple(sorted(hits)), current.last_step))
        rows.append(Row("changed side", NOTHING, _listed(flipped), tuple(sorted(flipped)), current.last_step))
    return rows


def _listed(hits: set[int] | frozenset[int]) -> str:
    return f"{len(hits):,} hits" if len(hits) > _HITS_NAMED else ", ".join(map(str, sorted(hits))) or NOTHING
