"""A step that is only appended to the pipeline has its place throughout the window."""

import numpy as np
import pytest

from app.export.render import render
from app.model.saved_view import SavedView
from app.model.view_file import load_view, save_view
from recon import InputError, Status
from recon.records.reasons import Check
from recon.records.status import AddedStage
from recon.steps import pipeline
from recon.steps.step import Outcome, Step, because
from tests.app.scan import harness


def odd_events(attempt):
    check = Check("remainder", attempt.context.event.number % 2, "≥", 1)
    reasons = [because(np.ones_like(attempt.kept), "seen by the added step")]
    return Outcome(kept=attempt.kept, reasons=lambda: reasons, cuts=((check, Status.ENDED_BY_ADDED_STEP),))


@pytest.fixture(autouse=True)
def added(monkeypatch, traces):
    monkeypatch.setattr(pipeline, "STEPS", [*pipeline.STEPS, Step(AddedStage("odd_events"), odd_events)])
    monkeypatch.setattr(harness, "_chunks", {})


def test_it_is_in_the_stepper_stories_cut_flow_and_filter(make_desk, short_path, traces):
    desk = make_desk(short_path, "app.debug", "app.run")
    shell, session = desk.shell, desk.session
    ended = [place for place, trace in enumerate(traces) if trace.accepted and trace.event.number % 2 == 0]
    desk.filter("stage == odd_events")
    assert desk.listed == ended and session.position == ended[0]

    desk.press("I")
    stepper, inspector = shell.page.stepper, shell.panel("inspector")
    desk.click(stepper, stepper.cells()["odd_events"].center().toPoint())
    session.select(session.trace.track.hits[0])
    assert session.record.stage == "odd_events"
    assert "Odd events ✗" in inspector.event_story.page.toPlainText()
    assert "kept at Odd events: seen by the added step" in inspector.hit_story.page.toPlainText()
    assert shell.status_line.verdict()[0] == "lost at Odd events"

    desk.press("F6")
    desk.wait(lambda: not shell.features["app.run"].busy)
    tables = shell.panel("run_cut_flow").tables
    flow, losses, hits = ([[t.item(r, c).text() for c in range(3)] for r in range(t.rowCount())] for t in tables[:3])
    assert next(lost for label, _, lost in flow if "Odd events" in label) == str(len(ended))
    assert ["Odd events", str(len(ended))] in [row[1:] for row in losses] and hits[-1][0] == "Odd events"


def test_a_saved_view_and_render_can_name_it(qapp, short_path, tmp_path):
    save_view(tmp_path / "v.strawview", SavedView(file=short_path, stage="odd_events"))
    assert load_view(tmp_path / "v.strawview").stage == "odd_events"
    render(tmp_path / "v.strawview", tmp_path / "a.svg", view="xy")
    assert "Odd events stage" in (tmp_path / "a.svg").read_text()
    with pytest.raises(InputError, match=r"no stage 'even'.*odd_events"):
        render(short_path, tmp_path / "b.svg", stage="even")
