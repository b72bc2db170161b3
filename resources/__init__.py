"""Bundled events and example files."""

from pathlib import Path


def sample_events() -> Path:
    """200 conversion electrons among background in the MECO tracker, simulated with Geant4, with truth."""
    return Path(__file__).with_name("conversion.root")


def sample_pulses() -> Path:
    """20 whole proton pulses in mu2e-v7, with times and truth: Geant4 particles among pile-up.

    Events 2, 10, 17 and 18 hold two particles, 6 a positron and 14 pile-up alone. Three imitate a conversion: 16 is a
    muon, 19 a positron that goes upstream, and 20 an electron that the field reflects. The rest are conversions.
    """
    return Path(__file__).with_name("pulses.root")


def sample_cosmics() -> Path:
    """200 straight cosmic muons in mu2e-v7 with its field off, with times and truth. They are simulated:

    strawscope simulate -n 200 --signal cosmic --geometry mu2e-v7 --seed 3142 -o cosmics.root
    """
    return Path(__file__).with_name("cosmics.root")


def sample_conditions() -> Path:
    """Invented conditions tables for Mu2e's tracker, with a late panel, a hot wire and a dead panel."""
    return Path(__file__).with_name("faulty_tracker.txt")


def example_steps() -> dict[str, Path]:
    """By name, files of steps to run or to start from: `hough` is a finder, and `lonely_hits` a filter."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("steps").glob("*.py"))}


def debian_packages() -> list[str]:
    """What Qt and OpenGL need from the system, as Debian and Ubuntu name it."""
    return Path(__file__).with_name("debian_packages.txt").read_text(encoding="utf-8").split()
