"""Strawscope's engine: open a file, take an event, reconstruct it, read the trace."""

from importlib import import_module
from itertools import product
from typing import TYPE_CHECKING, Any

from recon.base.errors import InputError
from recon.base.version import __version__
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import load_geometry
from recon.records.event import CalorimeterHit, Event, Origin, Truth
from recon.records.helix import Helix, Trajectory
from recon.records.hypothesis import Hypothesis
from recon.records.other_track import OtherTrack
from recon.records.overrides import Overrides
from recon.records.status import Stage, Status
from recon.records.trace import Trace
from recon.records.track import Track
from recon.settings import Settings

if TYPE_CHECKING:
    from recon.io.reader import EventFile, events_from_arrays, open_events
    from recon.io.results import read_results
    from recon.io.writer import write_events
    from recon.settings.stored import load_settings, save_settings
    from recon.steps.pipeline import reconstruct
    from recon.steps.user.declaring import setting, step
    from recon.steps.user.hits import Hits

# These bring in numba or uproot, which take a second to import, so they wait for their first use.
_LAZY = {
    "EventFile": "recon.io.reader",
    "Hits": "recon.steps.user.hits",
    "events_from_arrays": "recon.io.reader",
    "load_settings": "recon.settings.stored",
    "open_events": "recon.io.reader",
    "read_results": "recon.io.results",
    "reconstruct": "recon.steps.pipeline",
    "save_settings": "recon.settings.stored",
    "setting": "recon.steps.user.declaring",
    "step": "recon.steps.user.declaring",
    "write_events": "recon.io.writer",
}

__all__ = [
    "CalorimeterHit",
    "Event",
    "EventFile",
    "Geometry",
    "Helix",
    "Hits",
    "Hypothesis",
    "InputError",
    "Origin",
    "OtherTrack",
    "Overrides",
    "Settings",
    "Stage",
    "Status",
    "Trace",
    "Track",
    "Trajectory",
    "Truth",
    "__version__",
    "events_from_arrays",
    "load_geometry",
    "load_settings",
    "open_events",
    "read_results",
    "reconstruct",
    "save_settings",
    "setting",
    "step",
    "write_events",
]


def _in_notebook(form: str) -> Any:
    """matplotlib is slow to import, so the drawing is fetched only when a notebook asks."""
    return lambda shown: getattr(import_module("recon.study.notebook"), form)(shown)


# Given here, since the records lie below what draws them.
for _record, _form in product((Event, Trace), ("html", "png")):
    setattr(_record, f"_repr_{_form}_", _in_notebook(_form))


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'recon' has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module(_LAZY[name]), name))


def __dir__() -> list[str]:
    return __all__
