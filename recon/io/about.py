"""The record that event and results files keep about themselves: a JSON object named `about`."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from recon.base.errors import InputError
from recon.base.version import __version__
from recon.detector.geometry import Geometry
from recon.detector.geometry_file import built_in_geometries, load_geometry, parse_geometry

NAME = "about"
FORMATS = {"events": 2, "results": 3}

About = dict[str, Any]


def dump_about(kind: str, geometry: Geometry, **more: Any) -> str:
    record = {
        "program": "strawscope",
        "version": __version__,
        "kind": kind,
        "format": FORMATS[kind],
        **more,
        "geometry": geometry.name,
        **({"conditions": [str(table) for table in geometry.conditions]} if geometry.conditions else {}),
        "geometry_source": geometry.source,
    }
    # Readers of CSV that are told to skip comments would cut the line at a bare "#".
    return json.dumps(record, default=lambda value: np.asarray(value).tolist()).replace("#", r"\u0023")


def parse_about(text: str) -> About:
    """The record in `text`; empty if the text is somebody else's."""
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        if "strawscope" in text:
            raise InputError(f"its {NAME!r} record, which names the geometry, is damaged") from None
        return {}
    if not isinstance(record, dict) or record.get("program") != "strawscope":
        return {}
    newest = FORMATS["results" if record.get("kind") == "results" else "events"]
    if record.get("format") not in range(1, newest + 1):
        raise InputError(
            f"it has format {record.get('format')!r}, and Strawscope {__version__} reads up to format {newest}. "
            "Update Strawscope."
        )
    kinds = {
        "metadata": dict,
        "settings": dict,
        "inputs": list,
        "track_sources": list,
        "geometry": str,
        "geometry_source": str,
    }
    if not all(isinstance(record.get(key, kind()), kind) for key, kind in kinds.items()):
        raise InputError(f"its {NAME!r} record is damaged")
    return record


def merged(records: Iterable[About]) -> About:
    """The record of a file that was joined from several. One part's simulation counts say nothing of the whole."""
    parts = [record for record in records if record]
    if len({part.get("geometry_source") for part in parts}) > 1:
        raise InputError("it joins files of different geometries")
    return {} if not parts else parts[0] if len(parts) == 1 else {**parts[0], "metadata": {}}


def recorded_geometry(about: About) -> Geometry:
    """A file that names no geometry is MECO's. One that gives only a built-in name follows that as it is refined."""
    if about.get("geometry_source"):
        return parse_geometry(about["geometry_source"])
    return load_geometry(about["geometry"]) if about.get("geometry") in built_in_geometries() else load_geometry()
