"""A lost event's cause and its cure, as `strawscope explain` prints them."""

from typing import Any

from recon.diagnosis.cause import follow_truth
from recon.diagnosis.cure import Cure
from recon.records.trace import Trace


def cause_lines(trace: Trace) -> list[str]:
    """One for each true particle that is lost. None without truth."""
    truth, lines = trace.event.truth, []
    count = max(len(truth.particles), 1) if truth else 0
    for index in range(count):
        fate = follow_truth(trace, truth.of_particle(index), to_the_end=False) if truth else None
        if fate is not None and fate.cause and (fate.step or not trace.accepted):
            lines.append(f"Cause{f' for particle {index}' * (count > 1)}: {fate.cause}. {fate}")
    return lines


def cure_lines(trace: Trace, cure: Cure | None) -> list[str]:
    if cure is None:
        return []
    if cure.finding is None:
        return [f"No cure: {cure.remark}."]
    changes = (
        f"{name} = {_text(new)} (was {_text(getattr(trace.settings, name))})" for name, new in cure.changes.items()
    )
    return [f"Cure: {', '.join(changes)}. {cure.finding.reason}"]


def cure_entries(cure: Cure) -> dict[str, Any]:
    """For JSON. `cure` can be written to a settings file as it is."""
    return {"cure": cure.changes or None, "cure_reason": cure.finding.reason if cure.finding else cure.remark}


def _text(value: object) -> str:
    """As in a settings file."""
    return (
        f"{value:.6g}" if isinstance(value, float) else f'"{value}"' if isinstance(value, str) else str(value).lower()
    )
