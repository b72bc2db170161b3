"""Which settings bear on a detector, an event, a step or a loss, so that the others can be kept out of the way."""

import re
from functools import cache

from recon.detector.geometry import Geometry
from recon.records.event import Event
from recon.records.status import StepName
from recon.records.trace import Trace
from recon.settings import Settings
from recon.settings.declaration import Declaration

# By what an event may lack, the groups and the settings that can do nothing without it.
NEEDS = {
    "times": (
        *("Slices", "identify", "deciding_odds", "lane_time"),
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
