"""The made-up track must lead the compiler to the fit's kernels, with the types that real events give them."""

import sys

import pytest

import recon
from recon.base.jit import KERNELS
from recon.steps import pipeline
from recon.study.compiling import fit_made_up_track, made_up_track


def test_the_made_up_track_is_one_that_the_engine_finds(meco):
    event, helix = made_up_track(meco, -1)
    assert recon.reconstruct(event).track.p == pytest.approx(helix.p, abs=0.5)


def test_it_reaches_the_kernels_that_a_real_fit_calls(sample_events, monkeypatch):
    called = set()

    def spy_on(dispatcher):
        def spy(*arguments):
            called.add((dispatcher.__name__, tuple(map(dispatcher.typeof_pyval, arguments))))
            return dispatcher(*arguments)

        return spy

    fitting = {id(kernel) for kernel, cache in KERNELS if cache.module.startswith("recon.kernels.fitting")}
    assert pipeline.STEPS and fitting
    for name, module in list(sys.modules.items()):
        for attribute, value in list(vars(module).items()) if name.startswith("recon.steps") else ():
            if id(value) in fitting:
                monkeypatch.setattr(module, attribute, spy_on(value))
    assert recon.reconstruct(sample_events[0]).track
    real = called.copy()
    called.clear()
    fit_made_up_track(None, None)
    assert len(real & called) >= 0.8 * len(real) > 0, sorted(name for name, _ in real - called)
