"""A fast simulation of signal and background in any geometry. docs/simulator.md describes and validates it."""

from recon.sim.chunk import Chunk, simulate
from recon.sim.options import CONVERSION_MOMENTUM, GUNS, SIGNALS, Preselection, Simulation

__all__ = ["CONVERSION_MOMENTUM", "GUNS", "SIGNALS", "Chunk", "Preselection", "Simulation", "simulate"]
