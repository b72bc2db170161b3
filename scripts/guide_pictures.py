"""Makes the pictures of docs/guide.md and docs/pictures.md: python -m scripts.guide_pictures"""

import getpass
from unittest import mock

import numpy as np
from PyQt6.QtCore import QSize

from app.export.commands import PictureRequest
from app.export.dialog import ExportDialog
from app.window.main_window import MainWindow
from recon import Stage
from resources import sample_pulses
from scripts.screenshots import FOLDER, open_window, shrink, take

EVENT, PULSE = 124, 2


def export(window: MainWindow, view: str, name: str, size: tuple[int, int]) -> None:
    path = FOLDER / f"guide-{name}.png"
    window.features["app.export"].save(PictureRequest(view, QSize(*size), "light", caption=True), path)
    shrink(path)
    print(path.name)


def take_all(window: MainWindow) -> None:
    session, page = window.session, window.page
    dialog = ExportDialog(window.features["app.export"])
    dialog.show()
    take(dialog, "export-dialog")
    dialog.close()

    session.set_stage(Stage.COMPTON)
    export(window, "maps", "compton", (1040, 600))
    session.set_stage(Stage.KALMAN)
    export(window, "joined", "joined", (1040, 480))
    export(window, "3d", "3d", (1040, 520))
    export(window, "kalman", "momentum", (1040, 330))

    # The track passes between two straws, as in the paper's close-up.
    track, event = session.trace.track, session.current_event
    pairs = np.flatnonzero(np.diff(track.forward.z) == 0)
    hit = int(track.hits[min(pairs, key=lambda index: np.abs(event.radius[track.hits[index : index + 2]] - 1.6).sum())])
    session.select(hit)
    for view in page.views.values():
        view.set_flight(hit, 1)
    page.space.set_camera(azimuth=325, elevation=14)
    export(window, "window", "straws", (1440, 810))


def take_pulse(window: MainWindow) -> None:
    window.session.choose_slice(window.session.trace.time_slice)
    export(window, "window", "pulse", (1440, 900))


def main() -> None:
    with mock.patch.object(getpass, "getuser", lambda: "you"), open_window(event=EVENT, size=(1600, 900)) as window:
        take_all(window)
    with open_window(sample_pulses(), event=PULSE, size=(1600, 900)) as window:
        take_pulse(window)


if __name__ == "__main__":
    main()
