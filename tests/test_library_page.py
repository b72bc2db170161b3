"""The examples of docs/library.md are the released API at work."""

import os
import pickle
import re
from pathlib import Path

import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager

import recon

PAGE = Path(__file__).parents[1] / "docs" / "library.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def run_cell(tmp_path, monkeypatch):
    """Runs code in a real Jupyter kernel, which has no display, and gives what it printed and what it showed."""
    monkeypatch.setenv("JUPYTER_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    environment = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "QT_QPA_PLATFORM")}
    environment["PYTHONPATH"] = str(PAGE.parents[1])
    # With no folders to search, the only kernel is that of this interpreter.
    manager = KernelManager(ip="127.0.0.1", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    manager.start_kernel(cwd=str(tmp_path), env=environment)
    client = manager.client()

    def run(code):
        outputs = []
        reply = client.execute_interactive(code, output_hook=lambda out: outputs.append(out["content"]), timeout=600)
        assert reply["content"]["status"] == "ok", "\n".join(reply["content"]["traceback"])
        shown = next((output["data"] for output in outputs if "data" in output), {})
        return "".join(output.get("text", "") for output in outputs), shown

    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_the_examples_run_in_order_in_a_notebook(run_cell, tmp_path, monkeypatch, sample_file):
    monkeypatch.chdir(tmp_path)
    printed = "".join(run_cell(example)[0] for example in EXAMPLES)
    event = sample_file[sample_file.find(4)]
    track = recon.reconstruct(event).track
    assert printed.startswith("accepted | Accepted: p = 10")
    assert "Compton" in printed
    assert all(recon.reconstruct(event).track.p < 104.001 for event in recon.open_events("low.root"))
    assert len(recon.open_events("low.root")) > 0
    assert f"\n{(event.straw >= 55).sum()} hits dropped\n" in printed
    assert printed.endswith(f"\n6 ('theirs',) {len(track.hits)}\n")
    assert "<img" in run_cell("event")[1]["text/html"]
    shown = run_cell("trace")[1]["text/html"]
    assert "<img" in shown and f"{track.p:.2f}" in shown


def test_the_stages_keep_their_order_and_statuses():
    assert list(recon.Stage) == ["raw", "compton", "calorimeter", "tracker", "restore", "daf", "kalman"]
    assert (recon.Status(62).stage, recon.Status(0).stage) == (recon.Stage.DAF, recon.Stage.KALMAN)


@pytest.mark.parametrize("preset", ["tuned", "paper"])
def test_a_trace_can_be_pickled(sample_events, preset):
    trace = recon.reconstruct(sample_events[3], settings=recon.Settings.preset(preset))
    data = pickle.dumps(trace)
    assert b"recon.steps" not in data and b"recon.kernels" not in data
    twin = pickle.loads(data)
    assert twin.track.p == trace.track.p
    for hit in range(len(trace.event)):
        assert list(map(str, twin.story(hit))) == list(map(str, trace.story(hit)))
