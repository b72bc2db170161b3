"""Makes docs/images/demo.gif, the README's small demo. It needs no display: python -m scripts.demo_gif"""

import sys
from pathlib import Path

from PyQt6.QtCore import QEventLoop

import recon
from app.demo.recording import Film, Recording
from app.theme import DARK
from app.window.application import application
from resources import sample_events

OUTPUT = Path(__file__).parent.parent / "docs" / "images" / "demo.gif"
EVENT = 11
FILM = Film(size=(720, 405), rate=6, colours=58)
PACE = 1.4
TURN_SHOWN = 0.3
LARGEST = 1_500_000  # bytes


def abridged(frames: list[tuple[int, float, float]]) -> list[tuple[int, float, float]]:
    """Quicker, and with only the start of the last act's turn, each frame of which changes every pixel."""
    last_act = frames[-1][0]
    kept = [
        (act, progress, seconds / PACE) for act, progress, seconds in frames if act < last_act or progress < TURN_SHOWN
    ]
    return [*kept, (last_act, TURN_SHOWN, 3.0)]


def main() -> None:
    application(on_screen=False)
    with recon.open_events(sample_events()) as file:
        trace = recon.reconstruct(file[file.find(EVENT)])
    recording, loop, errors = Recording(trace, DARK, OUTPUT, FILM), QEventLoop(), []
    recording.frames = abridged(recording.frames)
    recording.finished.connect(errors.append)
    recording.finished.connect(loop.quit)
    recording.start()
    loop.exec()
    if errors[0] is not None:
        raise errors[0]
    size = OUTPUT.stat().st_size
    print(f"{OUTPUT.name}: {len(recording.frames)} frames, {size:,} bytes")
    sys.exit(f"That is over {LARGEST:,}." if size > LARGEST else 0)


if __name__ == "__main__":
    main()
