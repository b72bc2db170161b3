"""Writes frames as an H.264 film, by the encoder that imageio-ffmpeg brings, or as an animated GIF."""

import subprocess
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from PIL import Image, ImageColor

from recon import InputError
from recon.base.atomic import atomic_output

Frame = tuple[Image.Image, float]  # with the seconds for which it stands

# What slide programs and browsers play: 4:2:0 with even sides, its colours declared, and its index at the front.
_FILTERS = "crop=trunc(iw/2)*2:trunc(ih/2)*2:0:0,scale=out_color_matrix=bt709,format=yuv420p"
_ENCODING = (
    "-c:v libx264 -preset veryfast -crf 20 -colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1 "
    "-movflags +faststart -f mp4"
)
_PALETTE_FRAMES = 24
_TWIN = 5  # levels of 255
_TICK_MS = 10  # GIF's unit of time


def write_mp4(
    path: Path, frames: Iterable[Frame], size: tuple[int, int], rate: float, inputs: tuple[Path, ...] = (),
    advance: Callable[[], object] = lambda: None,
) -> None:  # fmt: skip
    """`advance` is called for each frame written. If it or `frames` raises, no file is left.

    The library's own writer is not used, since it does not tell when the encoder fails, as on a full disk.
    """
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise InputError(f"Cannot write {path}: {error} A GIF needs no encoder.") from error
    source = f"-v error -y -f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {rate} -i -"
    with atomic_output(path, inputs) as partial, tempfile.TemporaryFile() as log:
        command = [program, *source.split(), "-vf", _FILTERS, *_ENCODING.split(), f"file:{partial}"]
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        assert encoder.stdin is not None
        try:
            with suppress(BrokenPipeError):  # its log says why
                written, seconds = 0, 0.0
                for image, lasting in frames:
                    data = (image if image.size == size else image.resize(size, Image.Resampling.BOX)).tobytes()
                    seconds += lasting
                    while written < round(seconds * rate):
                        advance()
                        encoder.stdin.write(data)
                        written += 1
                encoder.stdin.close()
            encoder.wait()
        finally:
            encoder.kill()
            encoder.wait()
            with suppress(OSError):
                encoder.stdin.close()
        if encoder.returncode:
            log.seek(0)
            lines = log.read().decode(errors="replace").strip().splitlines()
            raise InputError(f"Cannot write {path}: the encoder failed" + "".join(f": {line}" for line in lines[:1]))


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
