"""Repeated hits change nothing."""

import dataclasses

import numpy as np
import pytest

import recon
import resources


@pytest.mark.parametrize("path", [resources.sample_events(), resources.sample_pulses()], ids=["radii", "times"])
def test_an_event_with_every_hit_twice_gives_the_same_track_and_names_each_twin(path):
    file = recon.open_events(path)
    event = dataclasses.replace(file[1], truth=None)
    names = [
        n for n in ("module", "view", "straw", "radius", "time", "along", "amplitude") if getattr(event, n) is not None
    ]
    doubled = dataclasses.replace(event, **{name: np.tile(getattr(event, name), 2) for name in names})
    once, twice = (recon.reconstruct(each, file.geometry) for each in (event, doubled))
    assert (twice.status, twice.track.p, twice.track.p_err) == (once.status, once.track.p, once.track.p_err)
    assert twice.track.hits.tolist() == once.track.hits.tolist()
    hit = int(once.track.hits[0])
    verdict = twice.story(len(event) + hit)[0]
    assert (verdict.action, verdict.reason.partition(",")[0], verdict.related_hits) == (
        "dropped",
        f"hit {hit} is in the same straw",
        (hit,),
    )
