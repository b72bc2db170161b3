"""Finds, by trying, the smallest change of settings after which a lost event's track is accepted. It reads no truth.

Scouts first find the track and judge it. A change is a cure only if the track that it lets through is that one.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from recon.diagnosis.cause import WINDOWS, follow_track
from recon.diagnosis.changes import Changes, applied, declaration_of, just_passing, rounded, variations, with_room
from recon.diagnosis.scout import Sighting, best_first, evidence_needed, sightings
from recon.records.reasons import Check
from recon.records.status import Status
from recon.records.trace import Trace
from recon.settings import Settings
from recon.settings.declaration import Declaration
from recon.steps.pipeline import reconstruct
from recon.steps.slices import threshold_of

MOST_CHANGES = 3
# The budget counts work, so that every machine finds the same cure. A unit takes about a millisecond.
WORK = 1500
# Once there is a cure, a smaller one is sought until this share of it is spent.
_POLISH = 0.5
_HALVINGS = 3
_TRIES_OF_A_CUT = 6
# A slice holds a track if it has this share of its hits.
_IN_SLICE = 0.9
# To bend the material would let a track through by misdescribing it. A quality cut is moved only when it fails.
_NOT_VARIED = ("Material", "Quality")
# Ways in which a line is missed, beyond a setting that the user has changed and a cut that it fails.
_WAYS_TO_A_LINE: tuple[Changes, ...] = ({"line_time_slack": 100.0}, {"road_seeds_max": 5000}, {"line_efficiency": 0.5})
# Errors are widened by these multiples of the wires' own.
_WIDENINGS = (1, 2, 4)
# A line with less evidence, or more χ² for each degree of freedom, is not to be believed.
_LINE_EVIDENCE, _LINE_CHI2 = 5.0, 10.0


class Cure(NamedTuple):
    """The outcome of the search. `changes` is empty if nothing worked."""

    changes: Changes
    finding: Trace | None  # the accepted track that they gave; not recorded
    tries: int
    remark: str = ""  # why there is no cure


class _OutOfWork(Exception):
    pass


def find_cure(
    trace: Trace, finding: Trace | None = None, *, work: float = WORK, tick: Callable[[], object] = lambda: None
) -> Cure:
    """`finding` keeps the search to its time slice, unless it is a lost event's best, which stands for the event.

    `tick` is called before each try, and may raise to end it.
    """
    if finding.accepted if finding else trace.accepted:
        return Cure({}, None, 0, "the track is accepted as it is")
    if not trace.hits_out:
        return Cure({}, None, 0, "the event cannot be used")
    if trace.status is Status.ERROR_IN_ADDED_STEP:
        return Cure({}, None, 0, "the step itself must be mended")
    return (_Search if trace.geometry.has_field else _LineSearch)(trace, finding, work, tick).cure()


def _work_of(trace: Trace) -> float:
    """For the hits, each search and its seeds, each fit, and the slow ways: the paper's seeding and users' steps."""
    searches = sum(0.5 + finding.combinations[0] / 300 for finding in trace.findings)
    slow = 25 * (trace.settings.seeding == "one_view") + 10 * len(trace.settings.steps)
    return len(trace.event) / 1000 + searches + 2 * len(trace.tracks) + slow


def _share(first: Trace, second: Trace) -> float:
    """Of the second's hits, those that are on the first."""
    return 0.0 if first.track is None or second.track is None else float(first.on_track[second.track.hits].mean())


class _Search:
    def __init__(self, trace: Trace, finding: Trace | None, work: float, tick: Callable[[], object]) -> None:
        self._trace, self._settings, self._event = trace, trace.settings, trace.event.as_measured()
        is_any_slice = finding is None or (not trace.accepted and finding.time_slice is trace.time_slice)
        self._slice = None if finding is None or is_any_slice else finding.time_slice
        self._left, self._reserve, self._tick = work, work * (1 - _POLISH), tick
        self._tried: dict[Settings, Trace] = {trace.settings: trace}
        self._tries = 0
        self._seen: list[Sighting] = []
        self._best = Cure({}, None, 0)

    def cure(self) -> Cure:
        with suppress(_OutOfWork):
            for sighting in sightings(self._trace, lambda settings: self._run(settings, True), self._is_sought):
                self._seen = best_first([*self._seen, sighting])
                if self._seen[0].is_whole:
                    break
            if self._seen and not self._seen[0].doubt(self._seen):
                self._try_starts()
        return self._best._replace(tries=self._tries, remark="" if self._best.changes else self._remark())

    def _remark(self) -> str:
        if not self._seen:
            return "no track is found even with the cuts thrown open"
        track, doubt = self._seen[0].track, self._seen[0].doubt(self._seen)
        doubt = doubt or f"no change of {MOST_CHANGES} settings or fewer that was tried lets it through"
        return (
            f"with the cuts thrown open there is a track of {len(track.hits)} hits and {track.p:.1f} MeV/c, but {doubt}"
        )

    def _is_sought(self, finding: Trace) -> bool:
        assert finding.track is not None
        if any(known.accepted and _share(known, finding) > 0.5 for known in self._trace.findings):
            return False
        return self._slice is None or np.isin(finding.track.hits, self._slice.hits).mean() > 0.5

    def _run(self, settings: Settings, record: bool = False) -> Trace:
        self._tick()
        if self._left < (self._reserve if self._best.changes else 0):
            raise _OutOfWork
        trace = self._trace
        result = reconstruct(self._event, trace.geometry, settings, overrides=trace.overrides, record=record)
        self._left -= _work_of(result)
        self._tries += 1
        return result

    def _outcome(self, changes: Changes) -> Trace | None:
        """The finding that is nearest the scouts' track."""
        if (settings := applied(self._settings, changes)) is None:
            return None
        if settings not in self._tried:
            self._tried[settings] = self._run(settings)
        hits = self._seen[0].track.hits
        return max(
            self._tried[settings].findings,
            key=lambda each: (each.on_track[hits].sum(), sum(kept[hits].sum() for kept in each.hits_out.values())),
        )

    def _is_right(self, finding: Trace) -> bool:
        return self._seen[0].is_same(finding)

    def _works(self, changes: Changes) -> bool:
        """Keeps them as the cure if so."""
        finding = self._outcome(changes)
        if finding is None or not finding.accepted or not self._is_right(finding):
            return False
        if "evidence_min" in changes and finding.evidence < evidence_needed(
            finding
        ):  # background would pass such a cut too
            return False
        self._best = Cure(changes, finding, 0)
        return True

    def _try_starts(self) -> None:
        for start in self._starts():
            most = len(self._best.changes) - 1 if self._best.changes else MOST_CHANGES
            if most == 0:
                return
            if len(start) <= most and self._follow_cuts(start, most):
                self._trim(start)

    def _follow_cuts(self, changes: Changes, most: int) -> bool:
        """Move each cut that fails just far enough, for as long as the track is the right one."""
        for _ in range(_TRIES_OF_A_CUT):
            if self._works(changes):
                return True
            finding = self._outcome(changes)
            if finding is None or finding.failed_check is None or (finding.track and not self._is_right(finding)):
                return False
            moved = changes | just_passing(finding.settings, finding.failed_check)
            if moved == changes or len(moved) > most:
                return False
            changes = moved
        return False

    def _trim(self, guessed: Changes) -> None:
        """Leave out what was guessed and is not needed, and take the rest back towards where it was."""
        for name in guessed:
            if len(self._best.changes) > 1:
                self._works({other: value for other, value in self._best.changes.items() if other != name})
        asked = self._asked | self._slice_asked()
        for name in [name for name in guessed if name in self._best.changes and asked.get(name) != guessed[name]]:
            item, failing = declaration_of(name, self._settings), getattr(self._settings, name)
            if item is None or item.choices or isinstance(failing, bool):
                continue
            for _ in range(_HALVINGS):
                middle = rounded(item, (failing + self._best.changes[name]) / 2)
                if not self._works(self._best.changes | {name: middle}):
                    failing = middle

    @cached_property
    def _asked(self) -> Changes:
        """What the scouts' track needs to pass the searches' cuts."""
        changes: Changes = {}
        for passage in follow_track(self._outcome({}) or self._trace, self._seen[0].track.hits):
            for check in passage.checks if passage.is_fatal and passage.is_search else ():
                changes |= {} if check.passed else with_room(self._settings, check)
        return changes

    def _slice_asked(self) -> Changes:
        """What the scouts' track needs to get a time slice, if none holds it."""
        if not self._seen or (finding := self._seen[0].finding).time_slice is None:
            return {}
        settings, slices, on_track = self._settings, self._trace.slices, finding.on_track
        if any(on_track[each.hits].sum() >= _IN_SLICE * on_track.sum() for each in slices):
            return {}
        threshold = threshold_of(self._event, settings)
        check = Check("", finding.time_slice.score, "≥", getattr(settings, threshold), "", threshold)
        changes = {} if check.passed else with_room(settings, check)
        if len(slices) >= settings.slices_max:
            changes["slices_max"] = max(len(finding.slices), settings.slices_max + 1)
        return changes

    def _starts(self) -> Iterator[Changes]:
        """First what the checks point to, then what the scouts did otherwise, then each setting in turn."""
        # Any setting can shift a peak across its threshold by chance, so the slice's own comes with all of them.
        sliced = self._slice_asked()
        yield from (sliced | start for start in self._starts_in_its_slice(is_sliced=not sliced))

    def _starts_in_its_slice(self, is_sliced: bool) -> Iterator[Changes]:
        asked, settings = self._asked if is_sliced else {}, self._settings
        windows = {name: value for name, value in asked.items() if name in WINDOWS}
        yield from (windows, {}, *({name: value} for name, value in asked.items()), asked)
        ways = [each.way for each in self._seen if each.way and self._is_right(each.finding)]
        leads = [{name: value} for way in ways for name, value in way.items()]
        scouts, items = self._seen[0].finding.settings.changes_from(settings), self._by_promise()
        leads += [{item.name: scouts[item.name]} for item in items if item.name in scouts and item.group != "Quality"]
        leads = [lead for lead in leads if applied(settings, lead) not in (None, settings)]
        # Where the search found nothing, its cuts must open whatever else is changed.
        ended = self._outcome({})
        base = asked if ended is not None and ended.helix is None and len(asked) < MOST_CHANGES else windows
        yield from (base | lead for lead in (*leads, *ways))
        for item in items:
            if item.group not in _NOT_VARIED:
                yield from (base | {item.name: value} for value in variations(item, getattr(settings, item.name)))
        yield from (windows | first | second for first, second in combinations(leads, 2))

    def _by_promise(self) -> list[Declaration]:
        """The settings, the user's own first, then those declared nearest to the one that ended the event."""
        ended = self._outcome({})
        items = [item for item in self._settings.all_declarations() if item.applies(self._trace.geometry.has_field)]
        names = [item.name for item in items]
        failed = ended.failed_check.setting if ended and ended.failed_check else ""
        place = names.index(failed) if failed in names else len(names)
        return sorted(items, key=lambda item: abs(names.index(item.name) - place) * ("." not in item.name))


class _LineSearch(_Search):
    """With no field there is no momentum to get wrong, so any new line that can be believed will do."""

    def cure(self) -> Cure:
        with suppress(_OutOfWork):
            self._try_starts()
        remark = f"no change of {MOST_CHANGES} settings or fewer that was tried gives a line that can be believed"
        return self._best._replace(tries=self._tries, remark="" if self._best.changes else remark)

    def _outcome(self, changes: Changes) -> Trace | None:
        """The best finding that is not a track accepted already."""
        if (settings := applied(self._settings, changes)) is None:
            return None
        if settings not in self._tried:
            self._tried[settings] = self._run(settings)
        return next((each for each in self._tried[settings].findings if not each.track or self._is_sought(each)), None)

    def _is_right(self, finding: Trace) -> bool:
        track = finding.track
        return track is not None and finding.evidence >= _LINE_EVIDENCE and track.chi2 <= _LINE_CHI2 * track.ndf

    @cached_property
    def _asked(self) -> Changes:
        return {}

    def _starts(self) -> Iterator[Changes]:
        settings, geometry = self._settings, self._trace.geometry
        usual = Settings.for_geometry(geometry).changes_from(settings)
        items = [item for item in settings.all_declarations() if item.applies(has_field=False)]
        undone = {item.name: usual[item.name] for item in items if item.name in usual}
        yield from ({}, *({name: value} for name, value in undone.items()), undone, *_WAYS_TO_A_LINE)
        for factor in _WIDENINGS:
            yield {"line_sigma_added": float(f"{factor * geometry.straw.drift_sigma:.2g}")}
        for item in (item for item in items if "." in item.name):
            yield from ({item.name: value} for value in variations(item, getattr(settings, item.name)))
