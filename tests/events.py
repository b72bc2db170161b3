"""Makes events out of the hits of others. They have no truth."""

from dataclasses import replace

import numpy as np

from recon import Event

BY_HIT = ("module", "view", "straw", "radius", "time", "along", "amplitude")


def with_hits(event, hits, **changes):
    arrays = {name: values[hits] for name in BY_HIT if (values := getattr(event, name)) is not None}
    return replace(event, truth=None, **arrays | changes)


def joined(first, second, delay=0.0):
    second = replace(second, time=second.time + delay) if second.is_timed else second
    names = [name for name in BY_HIT if getattr(first, name) is not None]
    return Event(**{name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names})
