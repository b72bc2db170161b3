"""The windows in which the searches look, as checks on one helix."""

import math

from recon.records.helix import Helix
from recon.records.reasons import Check
from recon.settings import Settings


def window_checks(settings: Settings, helix: Helix) -> tuple[Check, ...]:
    """What a helix must be for a search to consider it at all. Angles are in degrees."""
    pitch, charge = math.degrees(helix.pitch), (-1 if helix.turn_rate > 0 else 1) * settings.turning * settings.charge
    approach = abs(math.hypot(helix.x0, helix.y0) - helix.radius)
    checks = [
        Check("momentum", helix.p, "≥", settings.p_min, "MeV/c", "p_min"),
        Check("momentum", helix.p, "≤", settings.p_max, "MeV/c", "p_max"),
        Check("pitch", pitch, "≥", math.degrees(settings.pitch_min), "°", "pitch_min"),
        Check("pitch", pitch, "≤", math.degrees(settings.pitch_max), "°", "pitch_max"),
        Check("offset of the axis", max(abs(helix.x0), abs(helix.y0)), "≤", settings.centre_max, "mm", "centre_max"),
    ]
    if settings.seeding == "stereo":
        checks.append(Check("distance from the beam", approach, "≤", settings.approach_max, "mm", "approach_max"))
    if not settings.both_charges and charge != settings.charge:
        checks.insert(0, Check("charge", charge, "≥" if charge < 0 else "≤", settings.charge, "", "charge"))
    return tuple(checks)
