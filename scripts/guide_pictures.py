"""Makes the pictures of the README, docs/guide.md and docs/pictures.md: python -m scripts.guide_pictures"""

import getpass
from unittest import mock

import numpy as np
from PyQt6.QtCore import QSize

from app.export.commands import PictureRequest
from app.export.dialog import ExportDialog
from app.window.main_window import MainWindow
from recon import Stage
from scripts.screenshots import FOLDER, open_window, shrink, take, wait_until

EVENT = 124


def export(window: MainWindow, view: str, name: str, size: tuple[int, int]) -> None:
    path = FOLDER / f"guide-{name}.png"
    window.features["app.export"].save(PictureRequest(view, QSize(*size), "light", caption=True), path)
    shrink(path)
    print(path.name)


def take_all(window: MainWindow) -> None:
    session, page, runner = window.session, window.page, window.events.runner
    wait_until(lambda: runner.progress[0] == len(session.file))
    take(window, "window", magnification=1.25)
    dialog = ExportDialog(window.features["app.export"])
    dialog.show()
    take(dialog, "export-dialog")
    dialog.close()

    session.set_stage(Stage.COMPTON)
    export(window, "maps", "compton", (1040, 600))
    session.set_stage(Stage.KALMAN)
    export(window, "joined", "joined", (1040, 480))

    # The track passes between two straws, as in the paper's close-up.
    track, event = session.trace.track, session.current_event
    pairs = np.flatnonzero(np.diff(track.forward.z) == 0)
    first = min(pairs, key=lambda index: np.abs(event.radius[track.hits[index : index + 2]] - 1.6).sum())
    hits = page.maps.scene.hits
    centre = hits.zu[track.hits[first : first + 2]].mean(0).tolist()
    page.maps.restore({"enlarged": int(hits.projection[track.hits[first]]), "zoom": [*centre, 12]})
    export(window, "maps", "straws", (1040, 520))


def main() -> None:
    with mock.patch.object(getpass, "getuser", lambda: "you"), open_window(event=EVENT, size=(1600, 900)) as window:
        take_all(window)


if __name__ == "__main__":
    main()
