"""What the window hides as idle really is."""

from dataclasses import replace

import pytest

import recon
from recon import Settings, load_geometry, reconstruct
from recon.diagnosis.changes import NEEDS, SWITCHES, applied, is_of_step, is_switched_on, lack, variations
from recon.settings.declaration import RETIRED
from recon.steps.pipeline import steps_for
from resources import sample_cosmics


def outcome(event, geometry, settings):
    trace = reconstruct(event, geometry, settings, record=False)
    tracks = [(track.chi2, track.hits.tolist(), str(track.p)) for track in trace.tracks]
    return trace.status, tracks, [kept.tolist() for kept in trace.hits_out.values()]


@pytest.mark.parametrize("kind", ["tuned", "paper", "pulse", "cosmic"])
def test_a_setting_that_is_said_to_be_idle_changes_nothing(kind, sample_events, sample_pulses, meco):
    event, geometry = sample_events[123], meco
    if kind == "pulse":
        event, geometry = replace(sample_pulses[0], amplitude=None, along=None), load_geometry("mu2e-v7")
    elif kind == "cosmic":
        with recon.open_events(sample_cosmics()) as file:
            event, geometry = file[0], file.geometry
    settings = Settings.for_geometry(geometry, "paper" if kind == "paper" else "tuned")
    idle = [
        item for item in Settings.declarations() if lack(item, geometry, event) or not is_switched_on(item, settings)
    ]
    moved = settings
    for item in idle:
        moved = applied(moved, {item.name: next(variations(item, getattr(moved, item.name)), item.tuned)}) or moved
    assert len(moved.changes_from(settings)) > 15
    before = outcome(event, geometry, settings)
    assert before[1] and outcome(event, geometry, moved) == before


def test_the_names_are_settings_and_each_but_the_materials_has_a_step(sample_pulses):
    items = Settings.declarations()
    named = {name for names in (*NEEDS.values(), *SWITCHES.values(), SWITCHES) for name in names}
    assert named <= {item.name for item in items} | {item.group for item in items}
    geometries = load_geometry("mu2e-v7"), load_geometry("mu2e-v7", "off")
    steps = [step.name for geometry in geometries for step in steps_for(sample_pulses[0], Settings(), geometry)]
    assert {item.group for item in items if not any(is_of_step(item, step) for step in steps)} == {"Material", RETIRED}
