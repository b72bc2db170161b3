"""Settings as flat TOML: `format`, an optional `preset` to start from, and any settings by name."""

import tomllib
from itertools import groupby
from os import PathLike
from pathlib import Path

import tomli_w

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.settings import Settings

FORMAT = 1
_LARGEST_FILE = 1_000_000


def loads_settings(text: str, base: Settings | None = None) -> Settings:
    """What the text leaves out comes from `base`, else from its own `preset`, else from `tuned`."""
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is not valid TOML: {error}") from error
    version = values.pop("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(f"The settings have format {version!r}, and this Strawscope reads format {FORMAT}. Update it.")
    preset = Settings.preset(values.pop("preset", "tuned"))
    for name, value in values.items():
        if isinstance(value, dict):
            raise InputError(f"Settings stand at the top level, not in a table such as [{name}]")
    return (base or preset).replace(**values)


def load_settings(path: str | PathLike[str], base: Settings | None = None) -> Settings:
    """Read a settings file. A wrong key or value raises InputError, which names it."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise InputError("It is far too large for a settings file")
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        return loads_settings(text.replace("\r\n", "\n").replace("\r", "\n"), base)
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
    return "\n".join(lines) + "\n"


def save_settings(path: str | PathLike[str], settings: Settings) -> None:
    with atomic_output(path) as partial:
        partial.write_text(dumps_settings(settings), encoding="utf-8")
