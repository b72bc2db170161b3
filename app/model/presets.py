"""The presets as they stand for a geometry, which may bring defaults of its own."""

from functools import lru_cache

from recon import Geometry, Settings
from recon.settings import PRESETS


@lru_cache(maxsize=4)  # panels ask at every event
def nearest_preset(settings: Settings, geometry: Geometry) -> tuple[str, dict[str, object]]:
    """Its name, and the settings that differ from it."""
    changes = (
        (name, dict[str, object](settings.changes_from(Settings.for_geometry(geometry, name)))) for name in PRESETS
    )
    return min(changes, key=lambda each: len(each[1]))


def preset_label(settings: Settings, geometry: Geometry) -> str:
    name, changes = nearest_preset(settings, geometry)
    return f"{name}, {len(changes)} changed" if changes else name
