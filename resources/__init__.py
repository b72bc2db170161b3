"""Bundled events and example files."""

from pathlib import Path


def sample_events() -> Path:
    """200 conversion electrons among background in the MECO tracker, simulated with Geant4, with truth."""
    return Path(__file__).with_name("conversion.root")
