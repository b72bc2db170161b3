"""How Mu2e numbers its straws, signs its distances and names what made a hit."""

from collections.abc import Iterable

import numpy as np

from recon.base.arrays import Floats, Ints
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.io.geometry_match import wire_distances
from recon.records.event import Origin

VERSIONS = ("mu2e-v7", "mu2e-v6")
KEV_PER_MEV = 1e3
# Codes of the process that made a particle: a muon's decay in orbit, as Mu2e and as Geant4 make it.
DECAYS = (166, 114)
# A file does not say which particles its job was made for. Those born above these momenta, in MeV/c, are worth finding.
LOWEST_SIGNAL, LOWEST_DECAY = 70.0, 95.0
_ELECTRON, _NEUTRON, _PROTON = 11, 2112, 2212
_LOW_DECAY = 55.0  # MeV/c
_ENOUGH_POINTS = 30
_SIGNAL_SPEED, _POSSIBLE_SPEEDS = 200.0, (100.0, 320.0)  # along the wire, mm/ns


def address(plane: Ints, panel: Ints, straw: Ints) -> Ints:
    """(3, hits): module, view and straw. A station is a module, and its twelve panels are its views."""
    view = np.where((panel >= 0) & (panel < 6), 6 * (plane % 2) + panel, -1)
    return np.stack([plane // 2, view, straw]).astype(np.int64)


def facing(plane: Ints, panel: Ints) -> Ints:
    """±1: which way a panel is turned. Mu2e's direction along its wires is ours times minus this."""
    return 1 - 2 * ((plane // 2 + plane + panel) % 2)


def time_at_wire(end_times: Floats, distance: Floats, straw: Ints) -> Floats:
    """From the times at both ends, whose difference and the distance from the middle give the signal's speed."""
    half_length = np.sqrt(np.maximum(700.0**2 - (380 + 3.125 * straw) ** 2, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = 2 * distance / (end_times[:, 1] - end_times[:, 0])
    speed = np.where((speed > _POSSIBLE_SPEEDS[0]) & (speed < _POSSIBLE_SPEEDS[1]), speed, _SIGNAL_SPEED)
    return end_times.mean(axis=1) - half_length / speed


def background_origin(pdg: Ints, process: Ints, momentum: Floats, parent: Ints | int = 0) -> Ints:
    """Our nearest kind. Any other electron counts as a photon's, as nearly all are."""
    is_electron = np.abs(pdg) == _ELECTRON
    is_decay = is_electron & np.isin(process, DECAYS)
    kinds = {
        Origin.NEUTRON: (pdg == _NEUTRON) | (np.asarray(parent) == _NEUTRON),
        Origin.PROTON: (pdg == _PROTON) | (pdg > 10**9),
        Origin.DECAY_HIGH: is_decay & (momentum > _LOW_DECAY),
        Origin.DECAY_LOW: is_decay,
        Origin.PHOTON: is_electron | (pdg == 22),
    }
    return np.select(list(kinds.values()), list(kinds), Origin.UNKNOWN)


def tracker_version(samples: Iterable[tuple[Ints, Floats]]) -> tuple[Geometry, bool]:
    """The tracker nearest whose wires these points lie, each given with its address; and whether there were any."""
    versions = [load_geometry(name) for name in VERSIONS]
    distances = [np.zeros(0) for _ in versions]
    for addresses, points in samples:
        distances = [
            np.append(d, wire_distances(v, addresses, points)) for d, v in zip(distances, versions, strict=True)
        ]
        if len(distances[0]) >= _ENOUGH_POINTS:
            break
    if not len(distances[0]):
        return versions[0], False
    return versions[int(np.argmin([np.median(own) for own in distances]))], True
