"""Makes the README's window.png and pulse.png. It needs no display: python -m scripts.readme_pictures"""

import getpass
from unittest import mock

import numpy as np

from app.window.main_window import MainWindow
from resources import sample_pulses
from scripts.screenshots import open_window, take, wait_until

EVENT, PULSE = 124, 7


def take_event(window: MainWindow) -> None:
    """The whole detector beside one of its straws."""
    session, page = window.session, window.page
    wait_until(lambda: window.events.runner.progress[0] == len(session.file))
    track = session.trace.track
    pairs = np.flatnonzero(np.diff(track.forward.z) == 0)  # the track passes between two straws
    first = min(
        pairs, key=lambda index: np.abs(session.current_event.radius[track.hits[index : index + 2]] - 1.6).sum()
    )
    pair, hits = track.hits[first : first + 2], page.maps.scene.hits
    page.maps.restore({"enlarged": int(hits.projection[pair[0]]), "zoom": [*hits.zu[pair].mean(0).tolist(), 17]})
    circle = track.trajectory.position(np.linspace(*session.geometry.z_range, 200))[:, :2]
    page.xy.restore({"zoom": [*((circle.min(0) + circle.max(0)) / 2).tolist(), 1.25 * float(np.ptp(circle[:, 1]))]})
    take(window, "window")


def take_pulse(window: MainWindow) -> None:
    window.page.show_only("3d")
    for area in ("left", "bottom"):
        window.workspace.toggle(area)
    take(window, "pulse")


def main() -> None:
    with mock.patch.object(getpass, "getuser", lambda: "you"):
        with open_window(event=EVENT, size=(1680, 1020), preferences={"share_maps": 0.36, "share_xy": 0.37}) as window:
            take_event(window)
        with open_window(sample_pulses(), event=PULSE, size=(1366, 860), preferences={"share_time": 0.3}) as window:
            take_pulse(window)


if __name__ == "__main__":
    main()
