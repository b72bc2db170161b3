"""Settings as the plain table that settings files, saved views and results files hold.

A settings file is flat TOML: `format`, an optional `preset` to start from, and any settings by name.
A table names the user's steps and holds none of their code, so that reading one can run nothing.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.base.text import read_text
from recon.base.toml_table import parse_toml
from recon.detector.geometry import Geometry
from recon.settings.declared import Settings
from recon.settings.user_step import FileCode, NamedStep, UserStep, parameter_of

FORMAT = 2
_LARGEST_FILE = 1_000_000


def stored(settings: Settings, *, only_run: bool = False) -> dict[str, Any]:
    """Every value, and under `steps` the user's steps. With `only_run`, not those that are merely named."""
    named = [*(_named(step, settings) for step in settings.steps), *(() if only_run else settings.named_steps)]
    steps = {step.name: {"file": step.file, "digest": step.digest, "values": dict(step.values)} for step in named}
    return settings.plain.as_dict() | ({"steps": steps} if steps else {})


def restored(base: Settings, values: Mapping[str, Any]) -> Settings:
    """`base` with these values. The steps that they name come back as `named_steps`."""
    settings = base.replace(**{name: value for name, value in values.items() if name != "steps"})
    if "steps" not in values:
        return settings
    if not isinstance(values["steps"], dict):
        raise InputError("`steps` must be a table, with a table for each step")
    named = tuple(_parsed(name, table) for name, table in values["steps"].items())
    return replace(settings, named_steps=named).with_steps(settings.steps)


def _named(step: UserStep, settings: Settings) -> NamedStep:
    values = tuple((parameter_of(item), getattr(settings, item.name)) for item in step.declarations)
    if isinstance(step.code, FileCode):
        return NamedStep(step.name, step.code.path.encode(errors="replace").decode(), step.code.digest, values)
    return NamedStep(step.name, values=values)


def _parsed(name: str, table: object) -> NamedStep:
    if not name.isidentifier() or not isinstance(table, dict):
        raise InputError(f"`steps` must hold a table under each function's name, not {name!r} = {table!r}")
    if unknown := table.keys() - {"file", "digest", "values"}:
        raise InputError(f"steps.{name} has no key {min(unknown)!r}. Its settings go in [steps.{name}.values].")
    file, digest, values = table.get("file", ""), table.get("digest", ""), table.get("values", {})
    if not (isinstance(file, str) and isinstance(digest, str)) or "\0" in file:
        raise InputError(f"The file and the digest of steps.{name} must be text")
    if not isinstance(values, dict) or not all(isinstance(value, int | float | str) for value in values.values()):
        raise InputError(f"steps.{name}.values must be a table of numbers, switches and words")
    return NamedStep(name, file, digest, tuple(values.items()))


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
