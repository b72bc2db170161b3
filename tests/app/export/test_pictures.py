import re
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageFilter
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtSvg import QSvgRenderer
from PyQt6.QtWidgets import QApplication

import recon
from app.export.dialog import ExportDialog
from app.export.render import render
from app.model.saved_view import VIEWS
from app.views.sketch import Sketch
from recon import InputError, Settings, Stage

CLOSE_UP = Path(__file__).with_name("view_v1.strawview")
SVG = "{http://www.w3.org/2000/svg}"
CONTROL = Qt.KeyboardModifier.ControlModifier
pytestmark = pytest.mark.usefixtures("qapp")


def blurred(path, reduction=1):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB").reduce(reduction).filter(ImageFilter.GaussianBlur(3)), float)


def texts(svg):
    return [element.text or "" for element in ElementTree.parse(svg).iter(f"{SVG}text")]


def test_every_view_and_stage_gives_its_own_picture(sample_path, tmp_path):
    choices = [
        {"view": view, "hit": hit}
        for view in VIEWS
        if view != "time"
        for hit in (None, 21)
        if (view, hit) != ("joined", 21)
    ]
    choices += [{"view": "maps", "stage": stage} for stage in list(Stage)[:-1]]
    pictures = set()
    for choice in choices:
        render(sample_path, tmp_path / "a.png", events=[23], size=(701, 400), caption=False, **choice)
        with Image.open(tmp_path / "a.png") as image:
            assert image.size == (701, 400)
            pictures.add(image.tobytes())
    assert len(pictures) == len(choices)


@pytest.mark.parametrize("view", ["maps", "joined", "xy", "3d"])
def test_a_close_up_comes_as_vectors_with_the_radius_of_its_hit(sample_path, sample_events, tmp_path, view):
    render(sample_path, tmp_path / "a.svg", events=[23], view=view, hit=21)
    assert f"r = {sample_events[22].radius[21]:.2f} mm" in texts(tmp_path / "a.svg")
    assert "<image" not in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(("choice", "cause"), [({"hit": 99_999}, "no hit 99999"), ({"view": "time"}, "no hit times")])
def test_a_hit_or_a_view_that_the_event_lacks_is_refused(sample_path, tmp_path, choice, cause):
    with pytest.raises(InputError, match=cause):
        render(sample_path, tmp_path / "a.png", events=[23], **choice)
    assert not list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("span", [16, 0.1])
@pytest.mark.parametrize(("suffix", "viewer"), [("svg", "rsvg-convert"), ("pdf", "pdftoppm")])
def test_an_independent_viewer_shows_the_vectors_as_the_png(tmp_path, suffix, viewer, span):
    saved = tmp_path / "v.strawview"
    saved.write_text(CLOSE_UP.read_text().replace("457.5, 16.0", f"{457.5 + 1.41 * (span < 1)}, {span}"))
    for name in ("own.png", f"v.{suffix}"):
        render(saved, tmp_path / name, view="window", size=(1440, 810))
    assert not re.search(rb"<image|/Subtype\s*/Image", (tmp_path / f"v.{suffix}").read_bytes())
    if shutil.which(viewer) is None:
        pytest.skip(f"{viewer} is not installed")
    # At thrice the size, since pdftoppm widens thin lines to whole pixels.
    size = ["-w", "4320", "-h", "2430"] if suffix == "svg" else ["-scale-to-x", "4320", "-scale-to-y", "2430"]
    rest = ["-o", "theirs.png", "v.svg"] if suffix == "svg" else ["-png", "-singlefile", "v.pdf", "theirs"]
    subprocess.run([viewer, *size, *rest], cwd=tmp_path, check=True)
    difference = np.abs(blurred(tmp_path / "own.png") - blurred(tmp_path / "theirs.png", 3))
    assert difference.mean() < 1 and difference.max() < 60


def test_the_caption_names_event_stage_and_settings_as_text(tmp_path, sample_events, meco):
    path = tmp_path / "<b>&amp;é.root"
    recon.write_events(path, sample_events[:1], meco)
    render(path, tmp_path / "a.svg", view="xy", stage="restore", settings=Settings(p_min=90), size=(2000, 700))
    caption = "".join(texts(tmp_path / "a.svg"))
    assert all(words in caption for words in (path.name, "event 1", "Restore stage", "tuned", "p_min = 90 MeV/c"))


def test_an_svg_names_a_font_that_a_browser_knows(sample_path, tmp_path):
    render(sample_path, tmp_path / "a.svg", view="kalman")
    written = list(ElementTree.parse(tmp_path / "a.svg").iter(f"{SVG}text"))
    assert written and all(each.get("font-family").endswith(", sans-serif") for each in written)


def test_qts_renderer_which_ignores_clips_keeps_the_bands_inside_their_axes(sample_path, tmp_path):
    for name in ("own.png", "a.svg"):
        render(sample_path, tmp_path / name, events=[124], view="kalman", size=(1040, 380))
    image = QImage(1040, 380, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        QSvgRenderer(str(tmp_path / "a.svg")).render(painter)
    image.save(str(tmp_path / "qt.png"))
    own, theirs = blurred(tmp_path / "own.png"), blurred(tmp_path / "qt.png")
    blank = (own == 255).all(-1)
    assert blank.mean() > 0.05 and theirs[blank].min() > 250


@pytest.mark.parametrize(("medium", "inches", "points"), [("slide", 13.33, 12.4), ("column", 3.39, 7)])
@pytest.mark.parametrize("size", [None, (900, 900)])
def test_a_medium_fixes_the_printed_width_and_type(sample_path, tmp_path, medium, inches, points, size):
    for suffix in ("png", "svg", "pdf"):
        render(sample_path, tmp_path / f"a.{suffix}", view="kalman", medium=medium, size=size)
    svg = ElementTree.parse(tmp_path / "a.svg").getroot()
    page = re.search(rb"/MediaBox \[0 0 ([0-9.]+)", (tmp_path / "a.pdf").read_bytes())
    with Image.open(tmp_path / "a.png") as image:
        widths = [image.width / image.info["dpi"][0], float(svg.get("width")[:-2]) / 25.4, float(page[1]) / 72]
    assert widths == pytest.approx([inches] * 3, rel=0.01)
    smallest = min(float(each.get("font-size")) for each in svg.iter(f"{SVG}text"))
    assert smallest * 72 * inches / float(svg.get("viewBox").split()[2]) >= points


def test_in_a_column_the_legend_stands_above_the_momentum_plot(sample_path, tmp_path, monkeypatch):
    levels, write = {}, Sketch.text

    def note(sketch, x, y, text, *more, **options):
        levels[text] = sketch.painter.transform().map(x, y)[1]
        return write(sketch, x, y, text, *more, **options)

    monkeypatch.setattr(Sketch, "text", note)
    render(sample_path, tmp_path / "a.pdf", medium="column")
    assert levels["x (mm)"] < levels["true track"] < levels["smoother"] < levels["threshold 103.6"]


def test_several_events_get_a_file_each(sample_path, tmp_path):
    small = {"events": [2, 5], "view": "xy", "size": (200, 200)}
    written = render(sample_path, tmp_path / "a.png", **small) + render(sample_path, tmp_path / "e{event}.png", **small)
    assert [path.name for path in written] == ["a-2.png", "a-5.png", "e2.png", "e5.png"]
    assert set(tmp_path.iterdir()) == set(written)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.png", {"events": [1, 9999]}, "no event 9999"),
        ("a.png", {"view": "side"}, "no view"),
        ("a.png", {"size": (10**12, 50)}, "pixels"),
        ("a.bmp", {}, "must end in"),
        ("absent/a.png", {}, "no folder"),
    ],
)
def test_a_refusal_writes_nothing(sample_path, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        render(sample_path, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_dialog_saves_and_copies_at_the_size_asked_for(make_shell, session, qtbot, tmp_path, monkeypatch):
    window = make_shell("app.export")
    monkeypatch.setattr(window.features["app.export"], "ask_path", lambda *arguments: tmp_path / f"out{arguments[-1]}")
    qtbot.keyClick(window, Qt.Key.Key_E, CONTROL)
    dialog = window.findChild(ExportDialog)
    dialog.subject.setCurrentText("xy")
    dialog.theme.setCurrentText("light")
    dialog.pixels_wide.setValue(500)
    dialog.pixels_high.setValue(300)
    qtbot.mouseClick(dialog.buttons[".png"], Qt.MouseButton.LeftButton)
    with Image.open(tmp_path / "out.png") as image:
        assert image.size == (500, 300) and image.getpixel((0, 0)) == (255, 255, 255)
    assert session.theme.name == "dark"
    dialog = ExportDialog(window.features["app.export"])
    dialog.medium.setCurrentIndex(dialog.medium.findData("column"))
    qtbot.mouseClick(dialog.buttons[".pdf"], Qt.MouseButton.LeftButton)
    assert b"/MediaBox [0 0 244" in (tmp_path / "out.pdf").read_bytes()
    dialog = ExportDialog(window.features["app.export"])
    assert dialog.medium.currentData() == "column"
    dialog.subject.setCurrentText("The whole window")
    assert not dialog.buttons[".svg"].isEnabled()
    qtbot.mouseClick(dialog.buttons[""], Qt.MouseButton.LeftButton)
    assert QApplication.clipboard().image().size() == 2 * window.size()
