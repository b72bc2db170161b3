"""Takes the screenshots of docs/steps.md with the steps on that page: python -m scripts.steps_pictures"""

import os
import re
import tempfile
from pathlib import Path

from app.window.main_window import MainWindow
from scripts.screenshots import FOLDER, open_window, pause, take, wait_until

EVENT, CURE_MS = 9, 12_000


def follow_the_tutorial(window: MainWindow, path: Path) -> None:
    _, wrong, tight, _ = re.findall(r"```python\n(.*?)```", (FOLDER.parent / "steps.md").read_text("utf-8"), re.DOTALL)
    session, files = window.session, window.features["app.steps"]

    def save(text: str) -> None:
        path.write_text(text, encoding="utf-8")
        files.load(path)
        wait_until(lambda: not files.loading and not session.busy)

    window.show_panel("steps")
    save(wrong)
    take(window, "steps-error")

    save(tight)
    session.set_stage("inner_straws")
    window.show_panel("inspector")
    lost = (session.record.dropped & session.truth.is_signal).nonzero()[0].tolist()
    session.select(lost[0])
    session.set_highlight(tuple(lost))
    wait_until(lambda: not window.events.runner.running)
    pause(CURE_MS)
    take(window, "steps-lost")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, open_window(event=EVENT) as opened:
        os.environ["HOME"] = home  # so that the panel shows the folder as ~
        follow_the_tutorial(opened, Path(home, "my_step.py"))
