"""Reads geometry files (TOML), built in or the user's."""

import tomllib
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from recon.errors import InputError
from recon.geometry import Absorber, Calorimeter, Geometry, Material, Straw, Target

_BUILT_IN = Path(__file__).parent / "detectors"


def built_in_geometries() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_geometry(name: str | PathLike[str] = "meco") -> Geometry:
    """A built-in geometry by name, or the one in a TOML file."""
    path = _BUILT_IN / f"{name}.toml" if name in built_in_geometries() else Path(name)
    try:
        return parse_geometry(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read geometry {name}: {error.strerror}") from error


@lru_cache(maxsize=16)
def parse_geometry(source: str) -> Geometry:
    """The geometry that the text of a geometry file describes."""
    file: dict[str, Any] = tomllib.loads(source)
    materials = {name: Material(**values) for name, values in file["materials"].items()}
    straws, modules, calorimeter, target = file["straws"], file["modules"], file["calorimeter"], file["target"]
    layouts = [file["layouts"][m % len(file["layouts"])] for m in range(modules["count"])]
    index = np.arange(straws["count"])
    u = straws["first_u"] + straws["spacing"] * index
    layer_z = np.array(straws["layer_z"], float)[index % len(straws["layer_z"])]
    view_z = np.array([layout["z"] for layout in layouts], float)
    view_z += modules["first_z"] + modules["spacing"] * np.arange(modules["count"])[:, None]
    sides = np.array([layout.get("sides", [1] * len(layout["z"])) for layout in layouts])
    wire_z = view_z[..., None] + sides[..., None] * layer_z
    if "outer_radius" in straws:
        half_length = np.sqrt(straws["outer_radius"] ** 2 - u**2)
    else:
        half_length = np.linspace(*straws["half_length"], straws["count"])
    dead = np.zeros(wire_z.shape, bool)
    for address in file.get("dead", []):
        dead[tuple(address)] = True
    return Geometry(
        name=file["name"],
        source=source,
        field=float(file["field"]),
        angle=np.radians(np.array([layout["angles"] for layout in layouts], float) % 360),
        wire_u=np.broadcast_to(u, wire_z.shape).copy(),
        wire_z=wire_z,
        half_length=np.broadcast_to(half_length, wire_z.shape).copy(),
        dead=dead,
        layer_count=len(straws["layer_z"]),
        straw=Straw(
            *(float(straws[key]) for key in ("radius", "wall_thickness", "wire_radius", "drift_sigma")),
            *(materials[straws[key]] for key in ("wall", "gas", "wire")),
        ),
        calorimeter=Calorimeter(
            tuple(np.radians(calorimeter["azimuths"])),
            tuple(calorimeter["radius"]),
            tuple(calorimeter["z"]),
            calorimeter["position_sigma"],
            calorimeter["energy_sigma"],
        ),
        target=Target(
            tuple(np.linspace(*target["z"], target["count"])),
            tuple(np.linspace(*target["outer_radius"], target["count"])),
            target["inner_radius"],
            target["thickness"],
            materials[target["material"]],
        ),
        absorbers=tuple(
            Absorber(tuple(tube["z"]), tuple(tube["radius"]), tube["thickness"], materials[tube["material"]])
            for tube in file.get("absorbers", [])
        ),
        upstream_field=tuple((z, field) for z, field in file["upstream_field"]),
    )
