"""Bundled events and example files."""

from pathlib import Path


def sample_events() -> Path:
    """200 conversion electrons among background in the MECO tracker, simulated with Geant4, with truth."""
    return Path(__file__).with_name("conversion.root")


def debian_packages() -> list[str]:
    """What Qt and OpenGL need from the system, as Debian and Ubuntu name it."""
    return Path(__file__).with_name("debian_packages.txt").read_text(encoding="utf-8").split()
