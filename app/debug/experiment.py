"""Changes to the settings and to single hits, wherever in the window they are made, with undo. No widgets."""

import math
from collections.abc import Iterable

from PyQt6.QtCore import QObject, pyqtSignal

from app.debug.history import History, Ruling, Trial, toggled
from app.model.presets import nearest_preset
from app.model.session import Session
from recon import InputError, Overrides, Settings
from recon.records.reasons import Check


class Experiment(QObject):
    changed = pyqtSignal()
    setting_asked = pyqtSignal(str)  # the user wants to edit this one

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.history = History(self._trial)
        self._applying = False
        session.settings_changed.connect(self._record)
        session.overrides_changed.connect(self._record)
        session.event_changed.connect(self._leave_event)

    @property
    def preset_name(self) -> str:
        return nearest_preset(self.session.settings, self.session.geometry)[0]

    @property
    def preset(self) -> Settings:
        return Settings.for_geometry(self.session.geometry, self.preset_name)

    @property
    def can_reset(self) -> bool:
        return self._trial != Trial(self.preset, Overrides())

    def rule(self, ruling: Ruling, hits: Iterable[int]) -> None:
        self.session.set_overrides(toggled(self.session.overrides, ruling, frozenset(hits)))

    def cycle_side(self, hits: Iterable[int]) -> None:
        """Free, up, down, and free again."""
        hits, overrides = frozenset(hits), self.session.overrides
        self.rule("down" if hits <= overrides.up or hits <= overrides.down else "up", hits)

    def undo(self) -> None:
        self._apply(self.history.undo())

    def redo(self) -> None:
        self._apply(self.history.redo())

    def reset(self) -> None:
        self._apply(Trial(self.preset, Overrides()))

    def toggle_pin(self) -> None:
        """Pin the result on screen; if it is the pinned one, let it go."""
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
        self.history.forget_overrides()
        self._record()


def just_passing(settings: Settings, check: Check) -> Settings | None:
    """The settings with a failed cut moved to a round value that lets this event through, if they allow one."""
    if not check.setting or getattr(settings, check.setting) != check.limit or not math.isfinite(check.value):
        return None
    step = 10.0 ** (math.floor(math.log10(abs(check.value) or 1)) - (2 if abs(check.value) >= 100 else 1))
    if isinstance(getattr(settings, check.setting), int):
        step = max(step, 1)
    for outward in (0, 1):  # the second, should rounding leave the first a hair short
        steps = (
            math.floor(check.value / step) - outward
            if check.relation == "≥"
            else math.ceil(check.value / step) + outward
        )
        limit = float(f"{steps * step:.6g}")
        if check._replace(limit=limit).passed:
            break
    try:
        return settings.replace(**{check.setting: limit})
    except InputError:
        return None
