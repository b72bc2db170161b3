"""What the window must not do behind the user's back, and what must not cover the event."""

import numpy as np
import pytest

import recon
from app.model.source import EventsInMemory
from app.run.bar import RunNotices
from app.views import create_view
from app.views.maps.backdrop import key_places
from app.views.space.event import past_calorimeter
from recon import Settings
from recon.steps.user.loading import as_steps
from recon.study.runs import reconstruct_files
from tests.app.scan.harness import desk, make_desk, short_path  # noqa: F401


def test_a_word_that_begins_with_e_is_announced_as_a_note_and_one_click_takes_it_back(desk):  # noqa: F811
    banner = desk.panel.pad.note._commands.note_banner
    desk.press("E")
    desk.type("nergy")
    desk.press("Return")
    assert banner.isVisible() and "“nergy”" in banner.text.text() and desk.labelling.text(0, "note") == "nergy"
    desk.click(banner.action, banner.action.rect().center())
    assert not banner.isVisible() and desk.labelling.text(0, "note") == ""


def test_results_made_with_a_step_are_offered_and_taken_once_it_is_loaded(make_desk, short_path, tmp_path):  # noqa: F811
    script, results = tmp_path / "mine.py", tmp_path / "results.root"
    script.write_text("import recon\n\n@recon.step(after='raw')\ndef inner(hits):\n    return hits.straw < 54\n")
    steps = as_steps(script)
    with recon.open_events(short_path) as file:
        reconstruct_files([file], results, Settings().with_steps(steps))
    desk = make_desk(short_path, "app.run", results=results)  # noqa: F811
    offer, session = desk.shell.findChild(RunNotices).offer, desk.session
    assert offer.isVisible() and "inner" in offer.text.text()
    assert [step.name for step in session.settings.named_steps] == ["inner"] and not session.settings.steps
    session.set_settings(session.settings.with_steps(steps))
    desk.settle()
    assert desk.runner.results.origin == "from results.root" and not offer.isVisible()


@pytest.mark.parametrize("is_held", [False, True])
def test_a_preset_follows_the_geometry_unless_it_came_from_a_file(empty_session, sample_pulses, settle, is_held):
    if is_held:
        empty_session.hold_settings()
    geometry = recon.load_geometry("mu2e-v7")
    empty_session.set_file(EventsInMemory([sample_pulses[0]], geometry))
    settle(empty_session)
    assert Settings.for_geometry(geometry) != Settings()
    assert empty_session.settings == (Settings() if is_held else Settings.for_geometry(geometry))


def test_a_rejected_fit_is_drawn_only_when_it_is_chosen(empty_session, sample_pulses):
    geometry = recon.load_geometry("mu2e-v7")
    strict = Settings.for_geometry(geometry).replace(evidence_min=1000.0)
    traces = (recon.reconstruct(event, geometry, strict) for event in sample_pulses)
    empty_session.show_trace(trace := next(trace for trace in traces if len(trace.tracks) > 1))
    drawn = {path.label: path.curve for path in create_view("xy", empty_session).scene.paths}
    assert drawn["rejected track"] is trace.track.trajectory
    assert not any(curve is other.trajectory for curve in drawn.values() for other in trace.tracks[1:])


def test_the_joined_maps_key_stays_above_the_hits(session):
    view = create_view("joined", session)
    view.setFixedSize(330, 300)
    rows = {down for _, down in key_places(session.geometry, session.theme, view.panes()[0][1].rect.width())}
    assert len(rows) > 1 and view.panes()[0][1].rect.top() >= 6 + 13 + max(rows)


def test_a_vane_hides_the_marks_behind_it(session):
    view, calorimeter = create_view("3d", session), session.geometry.calorimeter
    view.setFixedSize(600, 400)
    for azimuth in range(0, 360, 30):
        view.set_camera(azimuth=azimuth, elevation=12)
        if (project := view.projection()).eye[2] > calorimeter.z_range[1]:
            break
    angle, radius = calorimeter.azimuths[0], np.mean(calorimeter.radius_range)
    on_vane = np.array([radius * np.cos(angle), radius * np.sin(angle), calorimeter.z_range[0] + 10])
    points = np.array([on_vane + 0.2 * (on_vane - project.eye), on_vane + 0.1 * (project.eye - on_vane)])
    assert np.isnan(past_calorimeter(project, calorimeter)(points)[:, 0]).tolist() == [True, False]
