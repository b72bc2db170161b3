import numpy as np
import pytest

from recon import Event, Overrides, Settings
from recon.steps.context import Context


@pytest.fixture
def job_of(meco):
    def make(event, settings=None, geometry=meco):
        return Context(event, geometry, settings or Settings(), Overrides(), recording=True)

    return make


@pytest.fixture
def event_of():
    def make(addresses):
        module, view, straw = np.array(addresses).T
        return Event(module=module, view=view, straw=straw, radius=np.ones(len(module)))

    return make
