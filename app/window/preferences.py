"""What the window remembers between runs, as one small JSON file."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any, TypeVar

from recon.base.text import read_text
from recon.base.user_folders import config_folder

FORMAT = 1
T = TypeVar("T")


class Preferences:
    """Values by key. A damaged file or value gives the defaults; no preference is worth a failed start."""

    def __init__(self, path: Path | None) -> None:
        """With no path, nothing is stored."""
        self.path = path
        self.problem = ""  # why the stored preferences were not used, for the status line
        self._values = self._read()

    @staticmethod
    def of_user() -> "Preferences":
        return Preferences(config_folder() / "preferences.json")

    def get(self, key: str, default: T) -> T:
        """The stored value if it has the type of `default`. What a list or dict holds is for the caller to check."""
        value = self._values.get(key)
        if type(default) is float and type(value) is int:
            value = float(value)
        return value if type(value) is type(default) else default

    def set(self, key: str, value: object) -> None:
        """Store at once, keeping what another window has stored under other keys."""
        self._values[key] = value
        stored = self._read() | {key: value}
        if self.path is None:
            return
        draft = self.path.with_name(f".{self.path.name}.{os.getpid()}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps({"format": FORMAT, "values": stored}, indent=1), encoding="utf-8")
            draft.replace(self.path)
        except OSError as error:
            self.problem = f"Preferences cannot be saved: {error.strerror}"
            with contextlib.suppress(OSError):
                draft.unlink()

    def _read(self) -> dict[str, Any]:
        if self.path is None:
            return {}
        try:
            file = json.loads(read_text(self.path))
            if file["format"] > FORMAT:
                self.problem = "The preferences come from a newer Strawscope. They are neither used nor changed."
                self.path = None
                return {}
            return dict(file["values"])
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            self.problem = "The preferences were damaged, so the defaults are in use."
            return {}
