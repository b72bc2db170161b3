"""Turns true hits into what the detector measures."""

import math

import numpy as np
from numpy.random import Generator

from recon.base.arrays import Floats, Records
from recon.detector.geometry import Geometry
from recon.records.event import CalorimeterHit, Event, Origin, Truth
from recon.sim.detector import HIT, HIT_BYTES
from recon.sim.options import Simulation
from recon.sim.signal import Signal

# The spread of the gas gain, as that of the amplitude's logarithm.
_GAIN_SPREAD = 0.2
_KEV = 1000.0


def read_out(
    number: int,
    simulation: Simulation,
    geometry: Geometry,
    signal: Signal,
    signal_rng: Generator,
    background: Records,
    background_rng: Generator,
) -> Event:
    """One event, with its hits in order of address. Each part is smeared from its own random stream."""
    calorimeter = _calorimeter_hit(signal.calorimeter, geometry, signal_rng)
    if simulation.signal == "none":  # It only lends its calorimeter hit.
        signal = Signal(math.nan, np.full(6, np.nan), signal.calorimeter, signal.hits[:0])
    signal.hits["origin"] = np.where(signal.hits["secondary"], Origin.DELTA_RAY.value, Origin.SIGNAL.value)
    # Background is out of time with the signal, so its drift times say nothing about its path.
    background["distance"] = background_rng.uniform(0, geometry.straw.radius, len(background))
    parts = ((signal.hits, signal_rng), (background, background_rng))
    hits = np.concatenate([part.view(HIT_BYTES) for part, _ in parts]).view(HIT)
    noise = np.concatenate([rng.standard_normal((len(part), 3)) for part, rng in parts])
    fires = np.concatenate([rng.random(len(part)) for part, rng in parts]) < simulation.straw_efficiency
    radius = np.abs(hits["distance"] + geometry.straw.drift_sigma * noise[:, 0])

    # The first electrons to reach a wire set its time and position; the charge of all its hits adds up.
    order = np.lexsort((radius, hits["address"]))
    starts = np.flatnonzero(np.diff(hits["address"][order], prepend=-1))
    deposit = np.add.reduceat(hits["deposit"][order], starts) if len(hits) else np.zeros(0)
    first = order[starts]
    live = fires[first] & ~geometry.dead.ravel()[hits["address"][first]]
    kept = first[live]
    hits, noise = hits.take(kept), noise[kept]

    module, view, straw = (np.ascontiguousarray(part) for part in np.unravel_index(hits["address"], geometry.shape))
    angle, real = geometry.angle[module, view], hits["origin"] == Origin.SIGNAL.value
    along = hits["y"] * np.cos(angle) - hits["x"] * np.sin(angle) + simulation.along_sigma * noise[:, 1]
    position = np.stack([hits["x"], hits["y"], hits["z"]], axis=-1)
    return Event(
        number=number,
        module=module,
        view=view,
        straw=straw,
        radius=_stored(radius[kept]),
        calorimeter=calorimeter,
        amplitude=_stored(_KEV * deposit[live] * np.exp(_GAIN_SPREAD * noise[:, 2])),
        along=_stored(along),
        truth=Truth(
            origin=hits["origin"].copy(),
            hit_position=_stored(np.where(real[:, None], position, np.nan)),
            hit_momentum=_stored(np.where(real, hits["p"], np.nan)),
            entry_position=_stored(signal.entry[:3]),
            entry_momentum=_stored(signal.entry[3:]),
            initial_momentum=float(np.float32(signal.initial_momentum)),
        ),
    )


def _calorimeter_hit(true: Floats, geometry: Geometry, rng: Generator) -> CalorimeterHit | None:
    """The vane fixes the azimuth; the radius, z and energy are smeared."""
    x, y, z, energy = true
    if math.isnan(energy):
        return None
    calorimeter = geometry.calorimeter
    outward, forward = rng.normal(0, calorimeter.position_sigma, 2)
    scale = 1 + outward / math.hypot(x, y)
    measured = np.array([x * scale, y * scale, z + forward, energy + rng.normal(0, calorimeter.energy_sigma)])
    return CalorimeterHit(*_stored(measured).tolist())


def _stored(values: Floats) -> Floats:
    """Rounded to single precision, which halves a file and leaves an event the same after a trip through one."""
    return values.astype(np.float32).astype(float)
