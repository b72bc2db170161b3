"""--step, as scripts see it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import recon
from app.cli import main

OUTER = """import recon

@recon.step(after="raw")
def outer_straws(hits):
    print("a user's own output")
    return hits.kept & (hits.straw < 55)
"""


def step(name, *lines):
    body = "".join(f"    {line}\n" for line in lines)
    Path(f"{name}.py").write_text(f"import os, numpy as np, recon\n@recon.step(after='raw')\ndef {name}(hits):\n{body}")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, sample_events, meco):
    monkeypatch.chdir(tmp_path)
    recon.write_events("e.root", sample_events[3:7], meco)
    Path("outer.py").write_text(OUTER)
    return lambda words: (main(words.split()), *capsys.readouterr())


def test_explain_names_the_step_that_dropped_a_hit(run, sample_events):
    step("odd", "return hits.module != 3")
    status, output, errors = run("explain e.root --event 4 --json --step outer.py --step odd.py")
    stages, event = [hit.get("stage") for hit in json.loads(output)["hits"]], sample_events[3]
    assert status == 0 and "a user's own output" in errors and (event.straw >= 55).any()
    assert [stage == "outer_straws" for stage in stages] == (event.straw >= 55).tolist()
    assert [stage == "odd" for stage in stages] == ((event.straw < 55) & (event.module == 3)).tolist()


def test_reconstruct_counts_errors_and_shows_the_line(run):
    step("fussy", "assert len(hits) == 294, 'not mine'", "return hits.kept")
    status, _, errors = run("reconstruct e.root -o r.root --step fussy.py")
    assert status == 0 and recon.read_results("r.root").rows["status"].tolist() == [0, 91, 91, 91]
    assert "5 and 2 more: Error in step fussy: AssertionError: not mine (fussy.py, line 4: assert len" in errors
    assert "1 accepted (25.0%), 3 ended by an error in a step" in errors
    assert "fussy.py, line 4" in run("explain e.root --event 5 --step fussy.py")[1]


def test_a_file_that_does_not_load_is_bad_input(run):
    step("broken", "return (hits.kept &")
    status, _, errors = run("reconstruct e.root -o r.root --step broken.py")
    assert (status, errors.count("\n")) == (2, 1) and "SyntaxError" in errors and "broken.py, line 4" in errors
    assert not Path("r.root").exists()


def test_workers_and_a_cluster_give_the_same(run, sample_path):
    distributed = pytest.importorskip("distributed")
    step("half", "return hits.module < 12")
    words = f"reconstruct {sample_path} --limit 70 --step half.py -o"
    run(f"{words} one.root --jobs 1")
    run(f"{words} two.root --jobs 2")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        run(f"{words} far.root --scheduler {cluster.scheduler_address}")
    one, two, far = (recon.read_results(f"{name}.root") for name in ("one", "two", "far"))
    assert one.rows.tobytes() == two.rows.tobytes() == far.rows.tobytes()
    events = recon.open_events(sample_path)
    assert max(events[n].module[hits].max(initial=0) for n, hits in enumerate(two.hit_index.tolist())) == 11


def test_stored_files_name_a_step_and_never_run_it(run):
    step("marker", "open('ran', 'w').close()", "return hits.kept")
    run("reconstruct e.root -o r.root --step marker.py")
    Path("ran").unlink()
    recon.save_settings("s.toml", recon.read_results("r.root").settings)
    Path("marker.py").write_text("open('ran', 'w').close()\n" + Path("marker.py").read_text())
    for words in ("reconstruct e.root -o again.root", "explain e.root --event 4", "convert e.root -o e.json"):
        status, _, errors = run(f"{words} --settings s.toml")
        assert status == 0 and "the step marker, which was not run" in errors
        assert f"--step {Path('marker.py').absolute()}" in errors
    assert not Path("ran").exists() and recon.read_results("again.root").settings.named_steps == ()
    assert "not run" not in run("explain e.root --event 4 --settings s.toml --step marker.py")[2]
    assert Path("ran").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="signals")
def test_ctrl_c_ends_a_step_that_hangs_inside_numpy(run):
    step("stuck", "print('in', flush=True)", "np.broadcast_to(1.0, 10**13).sum()")
    command = [sys.executable, "-m", "app", "reconstruct", "e.root", "-o", "r.root", "--step", "stuck.py"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "in\n" in process.stderr
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
    assert not list(Path().glob("*r.root*"))
