"""Judges helices that no seed of ours gave."""

from recon.base.arrays import Floats, Records
from recon.base.jit import kernel
from recon.kernels.finding.candidates import NO_HIT, SearchSpace, judge
from recon.kernels.finding.roads import fill_radius_vectors


@kernel
def judge_helices(helices: Floats, search: SearchSpace, settings_table: Records) -> None:
    seed = (NO_HIT, NO_HIT, NO_HIT, NO_HIT, NO_HIT)
    for n in range(len(helices)):
        helix = (helices[n, 0], helices[n, 1], helices[n, 2], helices[n, 3], helices[n, 4])
        fill_radius_vectors(helix, search.detector.chambers, search.road)
        judge(helix, seed, True, search, settings_table[0], search.candidates[n])
