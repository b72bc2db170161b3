"""Makes docs/images/demo.gif, the manual's small demo. It needs no display: python -m scripts.demo_gif"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import recon
from app.demo.film import Film, Moment, hidden_show, shoot, write_film
from app.demo.script import Act, Motion
from app.theme import DARK
from app.window.application import application
from resources import sample_events

OUTPUT = Path(__file__).parent.parent / "docs" / "images" / "demo.gif"
EVENT = 11
FILM = Film(size=(720, 405), colours=64)
PACE = 1.5
LARGEST = 1_500_000  # bytes
# Frames for each motion. One in which the camera moves changes every pixel, and costs ten of the others.
FRAMES = {
    Motion.ARRIVE: 30,
    Motion.SIDE_ON: 9,
    Motion.ROUND: 18,
    Motion.SWEEP: 8,
    Motion.ANNEAL: 10,
    Motion.FILTER: 15,
    Motion.SMOOTH: 10,
    Motion.FLIGHT: 14,
}


def abridged(acts: Sequence[Act]) -> Iterator[Moment]:
    for index, act in enumerate(acts):
        count = FRAMES.get(act.motion, 0)
        for progress in np.linspace(0, 1, count, endpoint=False).tolist():
            yield index, progress, min(act.moving / count / PACE, 0.16)
        yield index, 1.0, max(act.resting / PACE, 2.5)


def main() -> None:
    application(on_screen=False)
    with recon.open_events(sample_events()) as file:
        show = hidden_show(recon.reconstruct(file[file.find(EVENT)]), DARK, FILM)
    write_film(OUTPUT, (shoot(show, moment) for moment in abridged(show.acts)), FILM, DARK)
    size = OUTPUT.stat().st_size
    print(f"{OUTPUT.name}: {size:,} bytes")
    sys.exit(f"That is over {LARGEST:,}." if size > LARGEST else 0)


if __name__ == "__main__":
    main()
