"""Keeps the background run's results between openings: a file for each run, to which each chunk is added as it ends.

A file's name is a hash of all that its results depend on. Whatever cannot be read or written is only a miss.
"""

import hashlib
import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

import recon
from app.model.background.process import Chunk
from app.model.labels.identity import file_id, run_id
from app.model.source import EventSource, on_disk
from recon import Geometry, InputError, Settings, Status
from recon.base.user_folders import results_folder
from recon.io.locations import expand, split_location
from recon.records.status import AddedStage, StepName
from recon.records.table import ROW, step_named
from recon.settings.user_step import FileCode
from recon.study.calibration.health import CROSSING, Health

FORMAT = 2
MOST_BYTES = 500 * 2**20  # of all files; those used longest ago give way
_TIDY_BYTES = 4 * 2**20
_PATIENCE = 5  # seconds
_LENGTH = struct.Struct("<I")
_COUNT = np.dtype("<u4")
_MAY_PASS = (Status.BAD_EVENT, Status.ERROR_IN_ADDED_STEP)  # a disk that went away, or a step that was stopped


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:32]


@cache
def engine_key() -> str:
    """By its sources, so that a changed checkout is another engine."""
    sources = (path.read_bytes() for path in sorted(Path(recon.__file__).parent.rglob("*.py")))
    code = hashlib.sha256(b"".join(sources)).hexdigest()
    return _digest(FORMAT, recon.__version__, version("numba"), np.__version__, code)


def events_key(source: EventSource) -> str | None:
    """Of the events as read, with the tracks attached to them. None if they are not all in files."""
    if (file := on_disk(source)) is None or len(file.track_files) < len(file.opening.tracks):
        return None
    try:
        locations = [named.location for text in file.track_files for named in expand(text.partition("=")[2])]
        tracks = [file_id(path, np.zeros(0), tree) for path, tree in map(split_location, locations)]
        return _digest(run_id(file.paths, file.numbers, file.tree), file.mapping, tracks, file.geometry.source)
    except (InputError, OSError):
        return None


def settings_key(settings: Settings) -> str | None:
    """None if a step is a live function. A step's file may import those beside it, so they count too."""
    steps = []
    for step in settings.steps:
        if not isinstance(step.code, FileCode):
            return None
        beside = [(path.name, _stamp(path)) for path in sorted(Path(step.code.path).parent.glob("*.py"))]
        steps.append((step.name, step.code.source, step.code.revision, beside))
    return _digest(settings.as_dict(), steps)


def _stamp(path: Path) -> tuple[int, int]:
    """When it was written, and its size."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return 0, 0


class KeptRun:
    """Each record is a length and a zlib stream, whose checksum shows damage. Several windows may add to one file."""

    def __init__(self, path: Path, geometry: Geometry) -> None:
        self.path, self._shape = path, geometry.shape
        self._since_tidying, self._has_room = _TIDY_BYTES, True

    @staticmethod
    def of(events: str | None, geometry: Geometry, settings: Settings) -> "KeptRun | None":
        if events is None or (own := settings_key(settings)) is None:
            return None
        return KeptRun(results_folder() / f"{_digest(events, own, engine_key())}.run", geometry)

    def recall(self) -> Iterator[tuple[int, Chunk]]:
        """Each chunk with its index. A damaged end, as a kill leaves, is cut off."""
        with suppress(OSError, NotImplementedError), self.path.open("rb") as file:
            with suppress(OSError):
                os.utime(self.path)
            size = os.fstat(file.fileno()).st_size
            while (start := file.tell()) < size:
                try:
                    (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
                    record = self._decoded(zlib.decompress(file.read(min(length, size))))
                except (struct.error, zlib.error, ValueError):
                    with self._lock():  # unless it is a record that another window was still writing
                        if self.path.stat().st_size == size:
                            os.truncate(self.path, start)
                    return
                yield record

    def add(self, index: int, chunk: Chunk) -> None:
        if np.isin(chunk.rows["status"], _MAY_PASS).any():
            return
        steps = [[(str(step), step.purpose) for step in steps] for steps in chunk.step_lists]
        health = chunk.health
        arrays = (chunk.rows, health.crossings, health.occupancy.astype(_COUNT), chunk.hits.astype(_COUNT))
        counts = [index, len(chunk.rows), len(health.crossings), health.events]
        head = json.dumps([*counts, bool(health.is_timed), list(map(int, health.run)), steps]).encode()
        record = zlib.compress(b"".join([head, b"\n", *(array.tobytes() for array in arrays)]), 1)
        self._since_tidying += len(record)
        with suppress(OSError, NotImplementedError):
            if self._since_tidying >= _TIDY_BYTES:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._since_tidying, self._has_room = len(record), self._make_room()
            if self._has_room:
                with self._lock(), self.path.open("ab") as file:
                    file.write(_LENGTH.pack(len(record)) + record)

    def _lock(self) -> AbstractContextManager[object]:
        """Appending is not atomic on Windows or a network disk. Waiting too long raises an OSError."""
        from filelock import FileLock

        return FileLock(self.path.parent.with_suffix(".lock"), timeout=_PATIENCE)

    def forget(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def _make_room(self) -> bool:
        """For what is added until the next tidying. False if this run alone has taken all of it."""
        stamps = {path: _stamp(path) for path in self.path.parent.glob("*.run")}
        excess = sum(size for _, size in stamps.values()) + _TIDY_BYTES - MOST_BYTES
        for path in sorted(stamps.keys() - {self.path}, key=stamps.__getitem__):
            if excess > 0:
                path.unlink(missing_ok=True)
                excess -= stamps[path][1]
        return excess <= 0

    def _decoded(self, record: bytes) -> tuple[int, Chunk]:
        head, _, body = record.partition(b"\n")
        index, count, crossed, events, is_timed, run, lists = json.loads(head)
        rows = np.frombuffer(body, ROW, count)
        crossings = np.frombuffer(body, CROSSING, crossed, rows.nbytes)
        counts = np.frombuffer(body, _COUNT, offset=rows.nbytes + crossings.nbytes)
        occupancy, hits = np.split(counts, [np.prod(self._shape)])
        health = Health(
            events=events,
            occupancy=occupancy.reshape(self._shape).astype(np.int64),
            crossings=crossings,
            is_timed=is_timed,
            run=tuple(run),
        )
        steps = tuple(tuple(_step(*step) for step in steps) for steps in lists)
        return index, Chunk(rows, hits, health, "", steps)


def _step(name: str, purpose: str) -> StepName:
    return step if (step := step_named(name)).purpose else AddedStage(name, purpose)
