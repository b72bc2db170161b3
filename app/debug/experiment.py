"""Changes to the settings and to single hits, wherever in the window they are made, with undo. No widgets."""

import dataclasses
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np
from PyQt6.QtCore import QObject, Qt, pyqtSignal

from app.model.presets import nearest_preset
from app.model.session import Session
from recon import Hypothesis, OtherTrack, Overrides, Settings
from recon.diagnosis.tracks import closest_finding, refit_of

Ruling = Literal["masked", "forced", "up", "down"]
_CONTRADICTS: dict[Ruling, tuple[Ruling, ...]] = {
    "masked": ("forced", "up", "down"),
    "forced": ("masked",),
    "up": ("masked", "down"),
    "down": ("masked", "up"),
}
RULINGS = tuple(_CONTRADICTS)


def toggled(overrides: Overrides, ruling: Ruling, hits: frozenset[int]) -> Overrides:
    """Lift the ruling if all the hits have it. Else give it to them, in place of any that contradicts it."""
    ruled = getattr(overrides, ruling)
    if hits <= ruled:
        return dataclasses.replace(overrides, **{ruling: ruled - hits})
    lifted = {other: getattr(overrides, other) - hits for other in _CONTRADICTS[ruling]}
    return dataclasses.replace(overrides, **{ruling: ruled | hits}, **lifted)


def rulings_on(overrides: Overrides, hit: int) -> list[Ruling]:
    return [ruling for ruling in RULINGS if hit in getattr(overrides, ruling)]


class Trial(NamedTuple):
    settings: Settings
    overrides: Overrides


class History:
    """A line of trials with a place in it. A new trial cuts off what was undone."""

    def __init__(self, first: Trial) -> None:
        self._past = [first]  # ends with the current one
        self._undone: list[Trial] = []

    @property
    def current(self) -> Trial:
        return self._past[-1]

    @property
    def can_undo(self) -> bool:
        return len(self._past) > 1

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def value_before(self, name: str) -> object:
        """What a setting was before it became what it is; None if it has not changed."""
        values = [getattr(trial.settings, name, None) for trial in reversed(self._past)]
        return next((value for value in values if value != values[0]), None)

    def record(self, trial: Trial) -> None:
        if trial != self.current:
            self._past.append(trial)
            self._undone.clear()

    def undo(self) -> Trial:
        if self.can_undo:
            self._undone.append(self._past.pop())
        return self.current

    def redo(self) -> Trial:
        if self.can_redo:
            self._past.append(self._undone.pop())
        return self.current

    def forget_overrides(self) -> None:
        """Hit indices mean nothing in another event, while the changes of settings can still be undone."""
        self._past = [Trial(settings, Overrides()) for settings, _ in groupby(t.settings for t in self._past)]
        self._undone.clear()


class Experiment(QObject):
    changed = pyqtSignal()
    setting_asked = pyqtSignal(str)  # the user wants to edit this one
    sweep_asked = pyqtSignal(str)  # or to see the run against its value
    other_asked = pyqtSignal()  # the user has chosen another program's track
    identity_asked = pyqtSignal()  # the user wants to know what the track was

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.history = History(self._trial)
        self._applying = False
        self._refitted: Overrides | None = None  # the rulings of a refit whose trace is still to come
        self._followed: tuple[Overrides, OtherTrack] | None = None  # likewise, with the hits of the track refitted
        session.settings_changed.connect(self._record)
        session.overrides_changed.connect(self._record)
        session.event_changed.connect(self._leave_event)
        session.trace_changed.connect(self._keep_other_track)
        session.trace_changed.connect(self._check_refit, Qt.ConnectionType.QueuedConnection)
        session.trace_changed.connect(self._follow_track, Qt.ConnectionType.QueuedConnection)

    @property
    def preset_name(self) -> str:
        return nearest_preset(self.session.settings, self.session.geometry)[0]

    @property
    def preset(self) -> Settings:
        return Settings.for_geometry(self.session.geometry, self.preset_name).with_steps(self.session.settings.steps)

    @property
    def can_reset(self) -> bool:
        return self._trial != Trial(self.preset, Overrides())

    def rule(self, ruling: Ruling, hits: Iterable[int]) -> None:
        self.session.set_overrides(toggled(self.session.overrides, ruling, frozenset(hits)))

    def cycle_side(self, hits: Iterable[int]) -> None:
        """Free, up, down, and free again."""
        hits, overrides = frozenset(hits), self.session.overrides
        self.rule("down" if hits <= overrides.up or hits <= overrides.down else "up", hits)

    def compare_with(self, other: OtherTrack | None) -> None:
        """Choose another program's track, and the one of ours that is most like it."""
        if other is not None and self.session.whole_trace is not None:
            self.session.choose_finding(closest_finding(self.session.whole_trace, other))
        self.session.choose_other_track(other)
        self.other_asked.emit()

    def refit(self, other: OtherTrack, *, forced: bool = False) -> None:
        if self.session.current_event is not None:
            self.compare_with(other)
            rulings = refit_of(self.session.current_event, other, forced=forced)
            self._refitted = None if forced or rulings == self.session.overrides else rulings
            self.session.set_overrides(rulings)

    def fit_as(self, hypothesis: Hypothesis | None) -> None:
        """Refit the chosen track under it. With None, every track is left to the fit again."""
        overrides, trace = self.session.overrides, self.session.trace
        track = trace and trace.track
        if hypothesis is None:
            overrides = replace(overrides, fitted_as=())
        elif track and hypothesis != track.hypothesis:
            # A wrong hypothesis loses hits, so those that were named first stay the track's.
            own = set(track.hits.tolist())
            own = own.union(*(hits for _, hits in overrides.fitted_as if 3 * len(own & hits) >= len(own)))
            overrides = overrides.with_hypothesis(hypothesis, own)
        self._followed = (overrides, OtherTrack(hits=track.hits)) if track else None
        self.session.set_overrides(overrides)

    def _follow_track(self) -> None:
        """A refit can change its place among the event's tracks."""
        trace = self.session.whole_trace
        if trace is not None and self._followed is not None and trace.overrides == self._followed[0]:
            hits, self._followed = self._followed[1], None
            self.session.choose_finding(closest_finding(trace, hits))

    def choose_partner(self) -> None:
        whole, trace = self.session.whole_trace, self.session.trace
        if whole and trace and trace.track and trace.track.partner >= 0:
            fitted = [place for place, each in enumerate(whole.findings) if each.track is not None]
            self.session.choose_finding(fitted[trace.track.partner])

    def search_afresh(self) -> None:
        self.session.set_overrides(Overrides())

    def _check_refit(self) -> None:
        """Where our search sees no helix in their hits, they are forced, which needs none."""
        trace, other = self.session.whole_trace, self.session.other_track
        if trace is not None and other is not None and trace.overrides == self._refitted == self.session.overrides:
            self._refitted = None
            if trace.helix is None:
                self.refit(other, forced=True)
            else:
                self.session.choose_finding(closest_finding(trace, other))

    def _keep_other_track(self) -> None:
        """An event that is read again has copies of its tracks."""
        chosen, event = self.session.other_track, self.session.current_event
        if chosen is not None and event is not None and chosen not in event.other_tracks:
            twins = (each for each in event.other_tracks if each.source == chosen.source and each.pdg == chosen.pdg)
            self.session.choose_other_track(next((t for t in twins if np.array_equal(t.hits, chosen.hits)), None))

    def undo(self) -> None:
        self._apply(self.history.undo())

    def redo(self) -> None:
        self._apply(self.history.redo())

    def reset(self) -> None:
        self._apply(Trial(self.preset, Overrides()))

    def toggle_pin(self) -> None:
        """Pin the result on screen; if it is the pinned one, let it go."""
        self.session.choose_other_track(None)
        self.session.pin(None if self.session.pinned is self.session.trace else self.session.trace)

    @property
    def _trial(self) -> Trial:
        return Trial(self.session.settings, self.session.overrides)

    def _apply(self, trial: Trial) -> None:
        self._applying = True
        try:
            self.session.set_settings(trial.settings)
            self.session.set_overrides(trial.overrides)
        finally:
            self._applying = False
        self._record()

    def _record(self) -> None:
        if not self._applying:
            self.history.record(self._trial)
            self.changed.emit()

    def _leave_event(self) -> None:
        self._followed = None
        self.history.forget_overrides()
        self._record()
