"""The order of the hit table, against a plain sort."""

import numpy as np
import pytest

from recon import Event, Stage, reconstruct
from recon.kernels.tables import detector_tables, hit_table


def piled_up(count, seed):
    """Many hits in few straws, some with no radius."""
    rng = np.random.default_rng(seed)
    radius = np.where(rng.random(count) < 0.1, np.nan, rng.uniform(-0.2, 2.5, count))
    module, view, straw = rng.integers([[3], [12], [6]], size=(3, count))
    return Event(module=module, view=view, straw=straw, radius=radius)


@pytest.mark.parametrize("count", [0, 1, 400, 12_000])
def test_hits_are_in_order_of_chamber_straw_and_radius(meco, count):
    event, chambers = piled_up(count, count), detector_tables(meco).chambers
    rows, first, _ = hit_table(event, meco, False)
    chamber_of = {place: c for c, place in enumerate(chambers[["module", "view"]].tolist())}
    chamber = np.array([chamber_of[place] for place in zip(event.module, event.view, strict=True)], int)
    order = np.lexsort((np.abs(event.radius), event.straw, chamber))
    assert rows["index"].tolist() == order.tolist()
    assert first.tolist() == np.searchsorted(chamber[order], np.arange(len(chambers) + 1)).tolist()
    assert rows["u"].tolist() == meco.wire_u[event.module, event.view, event.straw][order].tolist()


def test_each_straw_keeps_its_smallest_radius_and_the_others_name_it(meco):
    event = piled_up(400, 1)
    raw, smallest = reconstruct(event, meco).stages[Stage.RAW], {}
    straws = list(zip(event.module, event.view, event.straw, strict=True))
    for hit in np.argsort(np.abs(event.radius))[: np.isfinite(event.radius).sum()].tolist():
        if smallest.setdefault(straws[hit], hit) != hit:
            assert raw.judge(hit).related_hits == (smallest[straws[hit]],)
    assert np.flatnonzero(raw.hits_out).tolist() == sorted(smallest.values())
    assert raw.checks[0].value == len(smallest)
