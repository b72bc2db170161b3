"""An animated GIF, gathered frame by frame."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor

from recon.base.atomic import atomic_output

_PALETTE_FRAMES = 24
_TWIN = 5  # levels of 255
_TICK_MS = 10  # GIF's unit of time


class GifWriter:
    """Frames wait compressed until all are in, so that they can share a palette.

    With one palette nothing flickers, and the file holds only the pixels that change.
    """

    def __init__(self, size: tuple[int, int], colours: int, exact: Sequence[str] = ()) -> None:
        """Of the palette's `colours`, those in `exact` are there however few pixels have them."""
        self._size, self._colours, self._exact = size, colours, exact
        self._frames: list[bytes] = []
        self._seconds: list[float] = []

    def add(self, frame: Image.Image, seconds: float) -> None:
        if frame.size != self._size:  # as on a screen of high density
            frame = frame.resize(self._size, Image.Resampling.BOX)
        packed = zlib.compress(frame.convert("RGB").tobytes(), 1)
        if self._frames and packed == self._frames[-1]:
            self._seconds[-1] += seconds
        else:
            self._frames.append(packed)
            self._seconds.append(seconds)

    def save(self, path: Path, inputs: tuple[Path, ...] = (), advance: Callable[[], object] = lambda: None) -> None:
        """`advance` is called for each frame. If it raises, no file is left."""
        # Rounding the running time, not each frame's, keeps the whole from drifting.
        ticks = np.diff(np.round(np.cumsum([0, *self._seconds]) * 1000 / _TICK_MS))
        durations = (np.maximum(ticks, 2) * _TICK_MS).astype(int).tolist()  # viewers slow down shorter frames
        frames = self._indexed_frames(advance)
        with atomic_output(path, inputs) as temporary:
            next(frames).save(temporary, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)

    def _indexed_frames(self, advance: Callable[[], object]) -> Iterator[Image.Image]:
        palette = self._palette()
        for packed in self._frames:
            advance()
            frame = Image.frombytes("RGB", self._size, zlib.decompress(packed))
            yield frame.quantize(palette=palette, dither=Image.Dither.NONE)

    def _palette(self) -> Image.Image:
        """Colours are weighted by the root of their area, or the background would crowd out the thin track."""
        sample = self._frames[:: -(-len(self._frames) // _PALETTE_FRAMES)]
        pixels = np.frombuffer(b"".join(map(zlib.decompress, sample)), np.uint8).reshape(1, -1, 3)
        counts, colours = zip(*Image.fromarray(pixels).getcolors(pixels.size) or [], strict=True)
        weighted = np.repeat(np.array(colours, np.uint8), np.sqrt(counts).astype(int), axis=0)
        blends = Image.fromarray(weighted[None]).quantize(self._colours - len(self._exact), kmeans=2).getpalette()
        exact = np.array([ImageColor.getrgb(colour) for colour in self._exact], int).reshape(-1, 3)
        # Pillow matches colours coarsely, and would take a near twin for an exact one.
        others = [blend for blend in np.reshape(blends or [], (-1, 3)) if (np.abs(exact - blend).max(1) > _TWIN).all()]
        palette = Image.new("P", (1, 1))
        palette.putpalette(np.array([*exact, *others], np.uint8).tobytes())
        return palette
