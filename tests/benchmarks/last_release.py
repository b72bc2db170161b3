"""The last release, checked out from git, so that a benchmark can time it in the same run."""

import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

COMMIT = "14ad7d5"
ROOT = Path(__file__).parents[2]


@contextmanager
def last_release():
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def inside(tree, **variables):
    """Options for `subprocess` that run this tree's code as if it were installed, which means with bytecode."""
    return {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""} | variables}
