"""What the scripts that take the docs' screenshots share. They need no display, and touch none of the user's files."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import platformdirs
from PIL import Image
from PyQt6.QtCore import QEventLoop, QTimer
from PyQt6.QtWidgets import QWidget

from app.export.pictures import save_picture
from app.export.subjects import widget_picture
from app.model.session import Session
from app.window.application import application
from app.window.main_window import FEATURES, MainWindow, build_window
from app.window.preferences import Preferences
from recon import Settings
from resources import sample_events

FOLDER = Path(__file__).parent.parent / "docs" / "images"


def pause(milliseconds: int) -> None:
    """Unlike QTest.qWait, this lets other threads run."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_until(condition: Callable[[], object]) -> None:
    while not condition():
        pause(20)


@contextmanager
def open_window(
    path: str | Path | None = None,
    *,
    event: int | None = None,
    settings: Settings | None = None,
    size: tuple[int, int] = (1366, 768),
    features: Iterable[str] = FEATURES,
    preferences: Mapping[str, float] | None = None,
) -> Iterator[MainWindow]:
    """The window as a new user sees it, with an event reconstructed. With no path, on the bundled events."""
    with tempfile.TemporaryDirectory() as home:
        os.environ.setdefault("STRAWSCOPE_CACHE", platformdirs.user_cache_dir("strawscope", appauthor=False))
        os.environ["STRAWSCOPE_HOME"] = home
        application(on_screen=False)
        remembered = Preferences(None)
        for name, value in (preferences or {}).items():
            remembered.set(name, value)
        window = build_window(Session(settings), remembered, features)
        window.showNormal()
        window.resize(*size)
        window.session.open(path or sample_events(), number=event)
        wait_until(lambda: not window.session.busy)
        try:
            yield window
        finally:
            window.close()


def shrink(path: Path) -> None:
    """Without loss: a palette would merge the faint greys."""
    with Image.open(path) as image:
        plain = image.convert("RGB")
    plain.save(path, optimize=True)


def take(widget: QWidget, name: str, magnification: float = 1.0) -> None:
    """Write docs/images/NAME.png."""
    pause(200)
    path = FOLDER / f"{name}.png"
    FOLDER.mkdir(parents=True, exist_ok=True)
    save_picture(widget_picture(widget, round(magnification * widget.width())), path)
    shrink(path)
    print(path.name)
