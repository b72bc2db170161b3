"""The settings of the reconstruction, and their file."""

from recon.settings.declared import PRESETS, Settings

__all__ = ["PRESETS", "Settings"]
