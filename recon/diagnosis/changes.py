"""Which settings bear on a detector, an event, a step or a loss, and changes that might let a lost track through."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.records.event import Event
from recon.records.reasons import Check
from recon.records.status import StepName
from recon.records.trace import Trace
from recon.settings import Settings
from recon.settings.declaration import Declaration, Value

# By what an event may lack, the groups and the settings that can do nothing without it.
NEEDS = {
    "times": (
        *("Slices", "identify", "deciding_odds", "lane_time", "pulse_evidence_min"),
        *("line_time_slack", "trigger_time_known", "trigger_time", "trigger_sigma"),
    ),
    "amplitudes": ("use_amplitude", "amplitude_max", "proton_amplitude"),
    "positions along the wires": ("use_along", "along_road", "lane_along", "placed_lane_modules_max"),
    "a calorimeter": ("Calorimeter", "calorimeter_match", "slice_energy_min"),
}
# By a switch, the settings that wait for it. A help that begins with `choice`: waits for that choice.
SWITCHES = {
    "identify": ("deciding_odds",),
    "use_amplitude": ("amplitude_max",),
    "use_along": ("along_road", "lane_along", "placed_lane_modules_max"),
    "pick_up_hits": ("pickup_road",),
    "weigh_explanations": ("peak_width",),
    "trigger_time_known": ("trigger_time", "trigger_sigma"),
}
# A step has the group of its own name, and these.
_SHARED = {"raw": "Particle", "calorimeter": "Searches", "tracker": "Searches", "kalman": "Quality"}
Changes = dict[str, Value]
# A search's helices differ a little from a fitted one, so a cut opens by this share more than that one asks.
_ROOM = 0.02


def lack(item: Declaration, geometry: Geometry, event: Event | None) -> str:
    """What the setting would need in order to act on such events. It is empty if it can."""
    if item.is_retired:
        return "an earlier release"
    if not item.applies(geometry.has_field):
        return "a detector with no field" if geometry.has_field else "a field"
    has = {
        "times": event is None or event.is_timed,
        "amplitudes": event is None or event.amplitude is not None,
        "positions along the wires": event is None or event.along is not None,
        "a calorimeter": geometry.calorimeter is not None,
    }
    is_built_in = "." not in item.name
    return next(
        (what for what in NEEDS if is_built_in and not has[what] and {item.group, item.name} & {*NEEDS[what]}), ""
    )


def is_switched_on(item: Declaration, settings: Settings) -> bool:
    """No other setting keeps it from acting."""
    if (choice := re.match(r"`(\w+)`: ", item.help)) and (chooser := _choosers().get(choice[1])):
        return getattr(settings, chooser) == choice[1] and _has_its_switch(item, settings)
    return _has_its_switch(item, settings)


def _has_its_switch(item: Declaration, settings: Settings) -> bool:
    return all(getattr(settings, switch) for switch, waiting in SWITCHES.items() if item.name in waiting)


@cache
def _choosers() -> dict[object, str]:
    return {choice: item.name for item in Settings.declarations() for choice in item.choices}


def is_of_step(item: Declaration, step: StepName) -> bool:
    if "." in item.name:
        return item.name.partition(".")[0] == step.value
    return item.group.lower() == step.value or item.group == _SHARED.get(step.value)


def blamed(trace: Trace) -> list[str]:
    """If it was lost: the settings of the cuts that it failed, and of the bounds on work that it reached."""
    if trace.accepted:
        return []
    checks = [trace.failed_check, *(check for record in trace.stages.values() for check in record.checks)]
    bounds = [bound.name for record in trace.stages.values() for bound in record.bounds]
    return [check.setting for check in checks if check and not check.passed] + bounds


def declaration_of(name: str, settings: Settings) -> Declaration | None:
    return next((item for item in settings.all_declarations() if item.name == name), None)


def applied(settings: Settings, changes: Changes) -> Settings | None:
    """None if they are out of range, or contradict each other."""
    with suppress(InputError):
        return settings.replace(**changes)
    return None


def just_passing(settings: Settings, check: Check, room: float = 0.0) -> Changes:
    """The failed cut moved to a round value that lets this event through; nothing if its setting is not its limit."""
    item = declaration_of(check.setting, settings)
    if item is None or isinstance(item.tuned, bool | str) or not math.isfinite(check.value):
        return {}
    scale = math.radians(1) if check.unit == "°" else 1.0
    if not math.isclose(getattr(settings, item.name), check.limit * scale):
        return {}
    outward, is_whole = (-1 if check.relation == "≥" else 1), isinstance(item.tuned, int)
    value = check.value + outward * room * abs(check.value)
    step = 10.0 ** (math.floor(math.log10(abs(value) or 1)) - (2 if abs(value) >= 100 else 1))
    step = max(step, 1) if is_whole else step
    for extra in (0, 1):  # the second, should rounding leave the first a hair short
        limit = float(f"{outward * (math.ceil(outward * value / step) + extra) * step:.6g}")
        if check._replace(limit=limit).passed:
            break
    changes: Changes = {item.name: int(limit) if is_whole else limit * scale}
    return changes if applied(settings, changes) else {}


def with_room(settings: Settings, check: Check) -> Changes:
    return just_passing(settings, check, _ROOM * isinstance(getattr(settings, check.setting, None), float))


def variations(item: Declaration, value: Value) -> Iterator[Value]:
    """Other values worth a try. A name that ends in `_min` or `_max` says which way is looser."""
    if isinstance(value, bool):
        yield not value
    elif item.choices or isinstance(value, str):
        yield from (choice for choice in item.choices if choice != value)
    else:
        step = abs(value) or abs(float(item.tuned)) or 1
        lower, higher = value - 0.5 * step, value + step
        ways = [lower] if item.name.endswith("_min") else [higher] if item.name.endswith("_max") else [higher, lower]
        yield from (each for way in ways if (each := _within(item, rounded(item, way))) != value)


def _within(item: Declaration, value: float) -> Value:
    low, high = item.limits or (-math.inf, math.inf)
    return item.checked(min(max(value, low), high))


def rounded(item: Declaration, value: float) -> float:
    """To the digits that one would type."""
    if isinstance(item.tuned, int):
        return round(value)
    if item.unit == "rad":
        return math.radians(round(math.degrees(value), 1))
    return float(f"{value:.{3 if 20 <= abs(value) < 1000 else 2}g}")
