"""The command line, as scripts see it: files, output streams and exit statuses."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import recon
from app.cli import main

ROOT = Path(__file__).parents[2]
ONE_HIT = "event,module,view,straw,{}\n1,1,1,1,{}\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, sample_events, meco):
    """run("words") gives the status, output and errors of a command, in a folder that holds e.root."""
    folder = tmp_path / "données du run"
    folder.mkdir()
    monkeypatch.chdir(folder)
    recon.write_events("e.root", sample_events[3:7], meco)
    return lambda words: (main(words.split()), *capsys.readouterr())


def start(*arguments, before="pass"):
    """The command as a process of its own with no display. It fails if it imports Qt."""
    code = f"import sys; sys.modules['PyQt6'] = None; {before}; from app.cli import main; sys.exit(main())"
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True)


def test_reconstruct_takes_a_preset_and_settings(run):
    Path("s.toml").write_text("p_min = 95")
    status, output, errors = run("reconstruct e.root e.root -o r.root --limit 6 --preset paper --settings s.toml")
    results = recon.read_results("r.root")
    assert (status, output, results.rows["event"].tolist()) == (0, "", [4, 5, 6, 7, 4, 5])
    assert results.settings == recon.Settings.preset("paper").replace(p_min=95)
    assert "100%" in errors


def test_text_without_truth_gives_the_same_results(run, meco):
    recon.write_events("blind.csv", (dataclasses.replace(e, truth=None) for e in recon.open_events("e.root")), meco)
    assert run("reconstruct e.root -o a.root")[0] == run("reconstruct blind.csv -o b.csv")[0] == 0
    np.testing.assert_equal(recon.read_results("a.root").columns, recon.read_results("b.csv").columns)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("reconstruct absent.root -o r.root", "absent.root: No such file"),
        ("reconstruct e.root -o e.root", "it is an input"),
        ("reconstruct e.root:events -o ./e.root", "it is an input"),
        ("reconstruct e.root -o r.txt", "must end in .root or .csv"),
        ("reconstruct e.root -o nowhere/r.root", "there is no folder"),
        ("reconstruct e.root", "required: -o"),
        ("reconstruct e.root -o r.root --jobs 0", "--jobs: must be a whole number from 1"),
        ("reconstruct e.root -o r.root --geometry atlas", "atlas"),
        ("reconstruct e.root -o r.root --settings absent.toml", "absent.toml"),
        ("reconstruct e.root -o r.root --unit radius=cm", "far above"),
        ("reconstuct e.root -o r.root", "did you mean reconstruct"),
        ("--preset paper reconstruct e.root", "must come first"),
        ("explain e.root --event 1", "no event 1"),
        ("explain e.root --event 4 --hit 9999", "no hit 9999"),
        ("simulate -n 5 -o s.root --background -1", "background"),
        ("simulate -n 5 -o s.root --signal electron --momentum 1 2 3", "one value, or two"),
        ("render e.root -o p.png --event 9-2", "event numbers"),
        ("report e.root e.root -o r.pdf", "not a results file"),
    ],
)
def test_bad_input_gives_one_message_and_no_file(words, cause, run):
    status, output, errors = run(words)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert os.listdir() == ["e.root"]


def test_a_bad_event_is_reported_and_the_rest_converted(run):
    Path("h.csv").write_text(ONE_HIT.format("radius", 1) + "2,1,1,600,1\n3,1,1,1,1\n")
    status, _, errors = run("convert h.csv -o h.root")
    assert (status, len(recon.open_events("h.root"))) == (0, 3)
    assert "h.csv: event 2 is bad: line 3: straw 600" in errors


def test_a_mapping_is_kept_only_when_asked(run):
    Path("h.csv").write_text(ONE_HIT.format("drift", 1500))
    mapped = "--column radius=drift --unit radius=um"
    steps = [mapped, "", f"{mapped} --remember", "", "--remember", ""]
    assert [run(f"convert h.csv -o h.root {options}")[0] for options in steps] == [0, 2, 0, 0, 2, 2]
    assert recon.open_events("h.root")[0].radius.tolist() == [1.5]


def test_explain(run):
    story = json.loads(run("explain e.root --event 5 --json")[1])
    trace = recon.reconstruct(recon.open_events("e.root")[1])
    assert (story["event"], [hit["on_track"] for hit in story["hits"]]) == (5, trace.on_track.tolist())
    assert str(trace.story(3)[1].reason) in run("explain e.root --event 5 --hit 3")[1]


def test_convert_one_event_for_phoenix(run):
    assert run("convert e.root --event 6 -o p.json")[0] == 0
    assert list(json.loads(Path("p.json").read_text())) == ["Event 6"]


def test_simulate_records_its_geometry_and_options(run):
    assert run("simulate -n 3 -o s.root --seed 9 --signal positron --momentum 92 --geometry mu2e")[0] == 0
    file = recon.open_events("s.root")
    assert (len(file), file.geometry.name, file.metadata["simulation"]["seed"]) == (3, "mu2e", 9)
    assert file[0].truth.initial_momentum == pytest.approx(92)
    assert "different geometries" in run("reconstruct e.root s.root -o r.root")[2]


def test_render_and_report(run, qapp):
    assert (
        run("render e.root --event 4,6-7 --view xy --stage daf --size 320x240 --theme dark --no-truth -o p.png")[0] == 0
    )
    assert [Image.open(f"p-{number}.png").size for number in (4, 6, 7)] == [(320, 240)] * 3
    assert run("reconstruct e.root -o r.csv")[0] == run("report e.root r.csv -o r.pdf")[0] == 0
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")


def test_version_and_doctor(run, capsys):
    with pytest.raises(SystemExit, match="0"):
        run("--version")
    assert capsys.readouterr().out == f"strawscope {recon.__version__}\n"
    status, output, _ = run("doctor")
    assert status == 0
    assert all(words in output for words in ("through PyQt", "OpenGL", os.environ["STRAWSCOPE_CACHE"]))


def test_two_processes_give_the_same_file_as_one_without_qt(run, sample_path):
    assert main(["reconstruct", str(sample_path), "-o", "one.csv", "--limit", "120", "--jobs", "1"]) == 0
    process = start("reconstruct", sample_path, "-o", "two.csv", "--limit", 120, "--jobs", 2)
    assert "Wrote two.csv" in process.communicate()[1]
    assert Path("two.csv").read_bytes() == Path("one.csv").read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_output_and_no_workers(number, run):
    earlier = Path("e.root").read_bytes()
    process = start("simulate", "-n", "1e8", "-o", "e.root", "--jobs", 2)
    process.stderr.read(10)  # the progress bar has appeared
    os.killpg(process.pid, number)
    errors = process.communicate(timeout=60)[1]  # it returns only when no worker holds the pipe
    assert (process.returncode, "Traceback" in errors) == (128 + number, False)
    assert (os.listdir(), Path("e.root").read_bytes()) == (["e.root"], earlier)


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX limits")
def test_running_out_of_room_leaves_the_earlier_output(run, sample_path):
    earlier = Path("e.root").read_bytes()
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    process = start("convert", sample_path, "-o", "e.root", before=f"sys.dont_write_bytecode = True; {limit}")
    errors = process.communicate()[1]
    assert (process.returncode, errors.splitlines()[-1]) == (2, "strawscope: Cannot write e.root: File too large")
    assert (os.listdir(), Path("e.root").read_bytes()) == (["e.root"], earlier)
