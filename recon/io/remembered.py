"""Column mappings that the user has asked to keep, by the column names of the files that they were made for."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from recon.base.atomic import atomic_output
from recon.base.errors import InputError
from recon.base.user_folders import config_folder
from recon.io.columns import ColumnMap

FORMAT = 1
_MOST_KEPT = 200


class Remembered(NamedTuple):
    mapping: ColumnMap
    is_for_this_file: bool  # rather than for another with the same columns


def store_path() -> Path:
    return config_folder() / "columns.json"


def _load() -> list[dict[str, Any]]:
    """Newest first. A damaged store counts as an empty one."""
    try:
        stored = json.loads(store_path().read_text(encoding="utf-8"))
        version, entries = stored["format"], [entry for entry in stored["mappings"] if isinstance(entry, dict)]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    if version != FORMAT:
        raise InputError(f"{store_path()} has format {version!r}, and this Strawscope reads format {FORMAT}")
    return entries


def recall(path: Path, names: Sequence[str]) -> Remembered | None:
    with suppress(InputError, LookupError, TypeError, AttributeError):
        entries = [entry for entry in _load() if entry["names"] == list(names)]
        own = [entry for entry in entries if entry["file"] == str(path.resolve())]
        for entry in own or entries:
            if all(isinstance(column, str) for column in entry["columns"].values()):
                return Remembered(ColumnMap.of(entry["columns"], entry["units"]), bool(own))
    return None


def remember(path: Path, names: Sequence[str], mapping: ColumnMap) -> None:
    """Keep the mapping in place of this file's earlier one. An empty mapping only forgets."""
    file = str(path.resolve())
    entries = [entry for entry in _load() if (entry.get("file"), entry.get("names")) != (file, list(names))]
    if mapping:
        entries.insert(0, {"file": file, "names": list(names), **mapping._asdict()})
    with suppress(OSError):
        store_path().parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(store_path()) as partial:
        partial.write_text(json.dumps({"format": FORMAT, "mappings": entries[:_MOST_KEPT]}, indent=1), encoding="utf-8")
