"""What Mu2e's simulation records of a hit, in our terms."""

import numpy as np

from recon.base.arrays import Floats, Ints, Mask
from recon.detector.geometry import Geometry
from recon.io.mu2e.conventions import facing
from recon.records.event import Origin, Particle, Truth

# Codes of the process that made a particle: a muon's decay in orbit, as Mu2e and as Geant4 make it.
DECAYS = (166, 114)
# A file does not say which particles its job was made for. Those born above these momenta, in MeV/c, are worth finding.
LOWEST_SIGNAL, LOWEST_DECAY = 70.0, 95.0
NO_PARTICLE = Particle(np.full(3, np.nan), np.full(3, np.nan))
_ELECTRON, _NEUTRON, _PROTON = 11, 2112, 2212
_LOW_DECAY = 55.0  # MeV/c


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


def nearest_points(geometry: Geometry, address: Ints, points: Floats, distance: Floats) -> Floats:
    """(2, hits, 3): a particle's point nearest the wire, if it passed `points` before that one, and if after it.

    Mu2e keeps another point of its way through the straw, and the signed `distance` at which it passed the wire. Seen
    along the wire, that way touches a circle of this radius, and the sign says which way round it goes.
    """
    row = geometry.wire_index(*address)
    along, offset = geometry.wires.direction[row], points - geometry.wires.middle[row]
    offset -= np.sum(offset * along, axis=1, keepdims=True) * along
    reach, distance = np.linalg.norm(offset, axis=1, keepdims=True), distance[:, None].astype(np.float64)
    is_known = (row[:, None] >= 0) & (np.maximum(reach, np.abs(distance)) < 2 * geometry.straw.radius)
    with np.errstate(invalid="ignore", divide="ignore"):
        cosine = np.minimum(np.abs(distance) / reach, 1)
        ahead = np.cross(along, offset) * facing(*address[:2])[:, None] * np.sign(distance) * np.sqrt(1 - cosine**2)
        found = [points - offset + np.abs(distance) / reach * (cosine * offset + way * ahead) for way in (1, -1)]
    return np.where(is_known, np.where(reach > 0, found, points), np.nan)


def own_hits(relation: Ints, pdg: Ints, momentum: Floats, prirel: int, own_pdg: int, count: int) -> Mask:
    """Of a fit's true hits, those of its particle, which Mu2e says are `count`, or −1.

    Their `relation` is that of the particle to the event's primary, while any other hit's is that to the particle. The
    two may be alike, and the momentum then tells them apart.
    """
    is_own = (relation == prirel) & ((pdg == own_pdg) | (own_pdg == 0))
    if prirel != 0:  # no other hit's particle is the same as the fit's
        is_own |= (relation == 0) & (pdg == own_pdg) & ~is_own.any()
        if is_own.any() and np.isfinite(typical := np.median(momentum[is_own])):
            gap = np.where(is_own, np.abs(momentum - typical), np.inf)
            is_own &= np.argsort(np.argsort(gap, kind="stable")) < count if count > 0 else gap < typical / 2
    return is_own


def listed_truth(particles: list[Particle], origin: Ints, owners: Ints, points: Floats, momenta: Floats) -> Truth:
    first = particles[0] if particles else NO_PARTICLE
    return Truth(
        origin=origin,
        hit_position=points,
        hit_momentum=momenta,
        entry_position=first.position,
        entry_momentum=first.momentum,
        initial_momentum=first.initial_momentum,
        particle_list=tuple(particles),
        hit_particle=owners,
    )


def blank_truth(count: int) -> tuple[Ints, Ints, Floats, Floats]:
    """By hit, as `listed_truth` takes them."""
    return np.zeros(count, np.int64), np.full(count, -1), np.full((count, 3), np.nan), np.full(count, np.nan)
