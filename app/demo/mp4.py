"""An H.264 film, by the encoder that imageio-ffmpeg brings."""

import subprocess
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg
from PIL import Image

from recon import InputError
from recon.base.atomic import atomic_output

Frame = tuple[Image.Image, float]  # with the seconds for which it stands

# What slide programs and browsers play: 4:2:0 with even sides, its colours declared, and its index at the front.
_FILTERS = "crop=trunc(iw/2)*2:trunc(ih/2)*2:0:0,scale=out_color_matrix=bt709,format=yuv420p"
_ENCODING = (
    "-c:v libx264 -preset veryfast -crf 20 -colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1 "
    "-movflags +faststart -f mp4"
)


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
