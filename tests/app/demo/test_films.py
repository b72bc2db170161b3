from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image
from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QImageReader
from PyQt6.QtWidgets import QMessageBox

from app.cli import main
from app.demo.encoding import GifWriter, write_mp4
from app.demo.film import Film, Recording, film_event
from app.demo.script import write_script
from app.demo.space import Stage3D
from app.model.task import Cancelled
from app.theme import DARK
from recon import InputError


def read_with_qt(path):
    """Frames with their milliseconds, by a decoder that shares nothing with the writer."""
    reader, frames = QImageReader(str(path)), []
    while not (image := reader.read()).isNull():
        frames.append((image, reader.nextImageDelay()))
    return frames


def test_frames_keep_their_colours_and_times(qapp, tmp_path):
    writer = GifWriter((8, 8), 16, exact=["#123456"])
    for colour, seconds in (("#ff0000", 0.5), ("#ff0000", 0.25), ("#123456", 0.1)):
        writer.add(Image.new("RGB", (16, 16), colour), seconds)
    writer.save(tmp_path / "a.gif")
    frames = read_with_qt(tmp_path / "a.gif")
    assert [(image.pixelColor(3, 3).name(), ms) for image, ms in frames] == [("#ff0000", 750), ("#123456", 100)]


def test_the_whole_demo_is_filmed_while_the_window_runs(qtbot, found, tmp_path):
    recording = Recording(found, DARK, tmp_path / "demo.gif", Film((480, 270), rate=0.5))
    acts, drawn, seen, timer = recording.show.acts, [0], set(), QTimer()
    recording.progressed.connect(drawn.append)
    timer.timeout.connect(lambda: seen.add(drawn[-1]))
    timer.start(1)
    with qtbot.waitSignal(recording.finished, timeout=60_000) as finished:
        recording.start()
    timer.stop()
    assert finished.args == [None] and len(seen) > len(recording.frames) / 2
    frames = read_with_qt(tmp_path / "demo.gif")
    assert len(frames) > 2 * len(acts) and frames[0][0].width() == 480
    assert sum(ms for _, ms in frames) == pytest.approx(1000 * sum(act.seconds for act in acts), abs=20)


def read_mp4(path):
    reader = imageio_ffmpeg.read_frames(str(path))
    about = next(reader)
    return about, [np.frombuffer(frame, np.uint8).reshape(*about["size"][::-1], 3) for frame in reader]


def test_an_mp4_keeps_colours_and_times_at_an_odd_size(tmp_path):
    colours = [(86, 180, 233), (255, 182, 39)]
    frames = [
        (Image.new("RGB", (65, 49), colour), seconds) for colour, seconds in zip(colours, (0.5, 1.2), strict=True)
    ]
    write_mp4(tmp_path / "-a: b.mp4", frames, (65, 49), 10)
    about, read = read_mp4(tmp_path / "-a: b.mp4")
    assert (about["codec"], about["size"], about["pix_fmt"][:7]) == ("h264", (64, 48), "yuv420p")
    assert np.abs(np.array(read)[:, 9, 9] - np.repeat(colours, (5, 12), axis=0)).max() <= 4


def test_a_failing_encoder_is_told_and_harms_no_earlier_file(tmp_path):
    (tmp_path / "a.mp4").write_bytes(b"earlier")
    with pytest.raises(InputError, match=r"a\.mp4: the encoder failed: ."):
        write_mp4(tmp_path / "a.mp4", [(Image.new("RGB", (1, 1)), 1)], (1, 1), 10)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]


def test_the_command_line_films_the_whole_demo(session, sample_path, tmp_path, monkeypatch, capsys):
    of, command = Film.of, ["render", str(sample_path), "-o", str(tmp_path / "a.mp4"), "--size", "480x270"]
    monkeypatch.setattr(Film, "of", lambda *given: of(*given)._replace(rate=0.5))
    assert main([*command, "--hit", "0"]) == 2 and "--hit is for pictures" in capsys.readouterr().err
    assert main(command) == 0
    seconds = sum(act.seconds for act in write_script(session.trace))
    assert len(read_mp4(tmp_path / "a.mp4")[1]) == pytest.approx(0.5 * seconds, abs=1)


def test_ctrl_c_while_a_view_paints_stops_the_film(session, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Stage3D, "draw_arrival", interrupt)
    with pytest.raises(KeyboardInterrupt):
        film_event(session, tmp_path / "a.mp4", Film((480, 270), rate=0.5))
    assert not list(tmp_path.glob("*.mp4"))


@pytest.mark.parametrize("name", ["demo.gif", "demo.mp4"])
def test_closing_the_window_stops_the_filming(qtbot, shell, director, session, tmp_path, name):
    director.export(session.trace, tmp_path / name)
    recording = director.recording
    qtbot.waitSignal(recording.progressed).wait()
    with qtbot.waitSignal(recording.finished) as finished:
        shell.close()
    assert isinstance(finished.args[0], Cancelled) and not list(tmp_path.glob(f"*{name[-4:]}"))


def test_a_cancelled_save_harms_no_earlier_file(tmp_path):
    path = tmp_path / "demo.gif"
    path.write_bytes(b"earlier")
    writer = GifWriter((8, 8), 16)
    writer.add(Image.new("RGB", (8, 8)), 1)
    with pytest.raises(ZeroDivisionError):
        writer.save(path, advance=lambda: 1 / 0)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]


def test_a_place_that_cannot_be_written_is_named(qtbot, shell, director, session, tmp_path):
    (tmp_path / "file").touch()
    director.export(session.trace, tmp_path / "file" / "demo.gif")
    qtbot.waitUntil(lambda: director.recording is None)
    assert "demo.gif" in shell.findChild(QMessageBox).text()


def test_the_readmes_gif_is_small_and_moves(qapp):
    path = Path(__file__).parents[3] / "docs" / "images" / "demo.gif"
    assert path.stat().st_size < 1_500_000 and QImageReader(str(path)).imageCount() > 50
