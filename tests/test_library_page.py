"""The examples of docs/library.md are the released API at work."""

import pickle
import re
from pathlib import Path

import pytest

import recon

PAGE = Path(__file__).parents[1] / "docs" / "library.md"
RELEASED = """CalorimeterHit Event EventFile Geometry Helix InputError Origin Overrides Settings Stage Status Trace
Track Trajectory Truth __version__ events_from_arrays load_geometry load_settings open_events read_results reconstruct
save_settings write_events"""


def test_the_examples_run_in_order(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        exec(example, names)
    printed = capsys.readouterr().out
    assert printed.startswith("accepted | Accepted: p = 10")
    assert "Compton" in printed
    assert all(recon.reconstruct(event).track.p < 104.001 for event in recon.open_events("low.root"))
    assert len(recon.open_events("low.root")) > 0
    assert f"\n{(names['event'].straw >= 55).sum()} hits dropped\n" in printed
    assert printed.endswith(f"\n6 ('theirs',) {len(names['trace'].track.hits)}\n")


def test_the_released_names_are_there():
    assert set(RELEASED.split()) <= set(recon.__all__)
    assert all(getattr(recon, name) is not None for name in recon.__all__)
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
