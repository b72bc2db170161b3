"""Strawscope's engine: open a file, take an event, reconstruct it, read the trace."""

from recon._version import __version__
from recon.errors import InputError
from recon.event import CalorimeterHit, Event, Origin, Truth
from recon.geometry import Geometry
from recon.geometry_file import load_geometry
from recon.helix import Helix, Trajectory
from recon.overrides import Overrides
from recon.settings import Settings
from recon.status import Stage, Status
from recon.trace import Trace
from recon.track import Track

__all__ = [
    "CalorimeterHit",
    "Event",
    "Geometry",
    "Helix",
    "InputError",
    "Origin",
    "Overrides",
    "Settings",
    "Stage",
    "Status",
    "Trace",
    "Track",
    "Trajectory",
    "Truth",
    "__version__",
    "load_geometry",
]
