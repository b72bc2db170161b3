"""Settings as flat TOML: `format`, an optional `preset` to start from, and any settings by name."""

from itertools import groupby
from os import PathLike
from pathlib import Path

import tomli_w

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.base.text import read_text
from recon.base.toml_table import parse_toml
from recon.detector.geometry import Geometry
from recon.settings import Settings
from recon.settings.stored import restored, stored

FORMAT = 2
_LARGEST_FILE = 1_000_000


def loads_settings(text: str, base: Settings | None = None, *, geometry: Geometry | None = None) -> Settings:
    """What the text leaves out comes from `base`, else from its own `preset` or `tuned`, as `geometry` has it."""
    values = parse_toml(text)
    version = values.pop("format", FORMAT)
    if version not in (1, FORMAT) or isinstance(version, bool):
        raise InputError(f"The settings have format {version!r}, and this Strawscope reads 1 to {FORMAT}. Update it.")
    name = values.pop("preset", "tuned")
    if not isinstance(name, str):
        raise InputError(f"The preset must be a name, not {name!r}")
    preset = Settings.for_geometry(geometry, name) if geometry else Settings.preset(name)
    for key, value in values.items():
        if isinstance(value, dict) and key != "steps":
            raise InputError(f"Settings stand at the top level, not in a table such as [{key}]")
    # A file that the first release saved lists all the settings there were, so those added since stay off.
    if version == 1 and 2 * len(values) > len(Settings.declarations()):
        return Settings.first_release(name).replace(**values)
    return restored(base or preset, values)


def load_settings(
    path: str | PathLike[str], base: Settings | None = None, *, geometry: Geometry | None = None
) -> Settings:
    """Read a settings file. A wrong key or value raises InputError, which names it."""
    try:
        return loads_settings(read_text(Path(path).expanduser(), most_bytes=_LARGEST_FILE), base, geometry=geometry)
    except OSError as error:
        raise InputError(f"Cannot read settings {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"Cannot use settings {path}: {error}") from error


def dumps_settings(settings: Settings) -> str:
    """Every value, so that the text means the same after a preset has been retuned."""
    lines = ["# Strawscope settings", f"format = {FORMAT}", f'preset = "{settings.nearest_preset()}"']
    for group, declarations in groupby(Settings.declarations(), lambda declaration: declaration.group):
        lines += ["", f"# {group}"]
        for item in declarations:
            assignment = tomli_w.dumps({item.name: getattr(settings, item.name)}).strip()
            lines.append(f"{assignment:<34}  # {f'[{item.unit}] ' if item.unit else ''}{item.help}")
    if steps := stored(settings).get("steps"):
        lines += ["", "# Your own steps. They run only when asked for, as by --step.", tomli_w.dumps({"steps": steps})]
    return "\n".join(lines).rstrip() + "\n"


def save_settings(path: str | PathLike[str], settings: Settings) -> None:
    with atomic_output(path) as partial:
        partial.write_text(dumps_settings(settings), encoding="utf-8")
