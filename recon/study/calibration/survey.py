"""Reconstructs the events of files for what they say of the detector."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from recon.detector.geometry import Geometry
from recon.io.block import Block
from recon.io.reader import EventFile
from recon.settings import Settings
from recon.study.batch import bare_traces, ordered_map
from recon.study.calibration.health import MOST_CROSSINGS, Health

# Called with what is being done, the events done since the last call, and about how many that takes in all.
# It stops the work by raising.
Progress = Callable[[str, int, int], object]

_LOCAL_CHUNK, _CLUSTER_CHUNK = 100, 500


def _health_of_block(geometry: Geometry, settings: Settings, task: tuple[int, Block]) -> Health:
    return Health.of(bare_traces(task[1], geometry, settings), geometry, task[0])


@dataclass(frozen=True)
class Survey:
    """The files, and the workers, as `ordered_map` takes them."""

    files: Sequence[EventFile]
    jobs: int | None = None
    scheduler: str | None = None
    threads: bool = False
    progress: Progress | None = None
    work: Callable[[Geometry, Settings, tuple[int, Block]], Health] = _health_of_block  # on a block at an entry

    def health(
        self, geometry: Geometry, settings: Settings, events: range, what: str = "", enough: int = MOST_CROSSINGS
    ) -> Health:
        """Of the events at these positions, or of the first of them that give `enough` crossings."""

        def taken(parts: Iterator[Health]) -> Iterator[Health]:
            done = crossings = 0
            for part in parts:
                yield part
                done, crossings = done + part.events, crossings + len(part.crossings)
                if self.progress:
                    self.progress(
                        what,
                        part.events,
                        done if crossings >= enough else min(len(events), done * enough // max(crossings, 1)),
                    )
                if crossings >= enough:
                    return

        work = partial(self.work, geometry, settings)
        parts = ordered_map(work, self._blocks(events), jobs=self.jobs, scheduler=self.scheduler, threads=self.threads)
        with closing(parts):
            return Health.empty(geometry).joined(taken(parts))

    def _blocks(self, events: range) -> Iterator[tuple[int, Block]]:
        first, entry = 0, events.start
        for file in self.files:
            size = _CLUSTER_CHUNK if self.scheduler else _LOCAL_CHUNK
            for block in file.blocks(size, max(events.start - first, 0), events.stop - first):
                yield entry, block
                entry += len(block)
            first += len(file)
