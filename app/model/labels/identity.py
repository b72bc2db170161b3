"""A name for an event file that comes from its content, so that labels follow it when it is renamed or copied."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

# A ROOT file opens in a moment whatever its size, and naming it must not take longer. Its header holds a UUID and
# its tail the place and compressed size of every basket, so beyond this size those and samples between stand for it.
WHOLE_BYTES = 128 * 2**20
_END_BYTES = 4 * 2**20
_SAMPLES, _SAMPLE_BYTES = 256, 2**16


def run_id(paths: Sequence[Path], numbers: np.ndarray, part: str = "") -> str:
    """Of files that are open as one run. Labels go by position, so their order counts."""
    first, *more = (file_id(path, numbers, part) for path in paths)
    return "f" + hashlib.sha256(" ".join([first, *more]).encode()).hexdigest()[:24] if more else first


def file_id(path: Path, numbers: np.ndarray, part: str = "") -> str:
    """`part` names the tree, and `numbers` are the events as read: one file can hold several sets of events."""
    size = path.stat().st_size
    digest = hashlib.sha256(f"{size} {len(numbers)} {part}\n".encode())
    digest.update(numbers.astype("<i8").tobytes())
    with path.open("rb") as file:
        if size > WHOLE_BYTES and file.read(4) == b"root":
            samples = [(size * index // _SAMPLES, _SAMPLE_BYTES) for index in range(_SAMPLES)]
            for start, length in [(0, _END_BYTES), *samples, (max(size - _END_BYTES, 0), _END_BYTES)]:
                file.seek(start)
                digest.update(file.read(length))
        else:
            file.seek(0)
            while block := file.read(2**20):
                digest.update(block)
    return "f" + digest.hexdigest()[:24]  # the letter stops a spreadsheet from reading it as a number
