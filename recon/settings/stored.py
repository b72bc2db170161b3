"""Settings as the plain table that settings files, saved views and results files hold.

A table names the user's steps and holds none of their code, so that reading one can run nothing.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from recon.base.errors import InputError
from recon.settings.declared import Settings
from recon.settings.user_step import FileCode, NamedStep, UserStep, parameter_of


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
