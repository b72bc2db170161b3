"""Where a user's own files are kept. STRAWSCOPE_HOME moves them all, on any system."""

import os
from pathlib import Path

import platformdirs


def config_folder() -> Path:
    """For preferences and remembered columns. It may not exist yet."""
    home = os.environ.get("STRAWSCOPE_HOME")
    return Path(home, "config") if home else platformdirs.user_config_path("strawscope", appauthor=False)


def data_folder() -> Path:
    """For work that must not be lost, such as labels. It may not exist yet."""
    home = os.environ.get("STRAWSCOPE_HOME")
    return Path(home, "data") if home else platformdirs.user_data_path("strawscope", appauthor=False)


def results_folder() -> Path:
    """For results that can be made again. It may not exist yet."""
    home = os.environ.get("STRAWSCOPE_HOME")
    return (Path(home, "cache") if home else platformdirs.user_cache_path("strawscope", appauthor=False)) / "runs"
