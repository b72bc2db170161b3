"""A case for each way in which Mu2e's files differ by version or job, and for what their truth means.

The truth here is worked out from a straight flight past each wire, with the formulae of Mu2e's own code.
"""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import recon
from recon import InputError, Origin
from tests.io.test_mu2e import ADDRESSES, HITS, crossing, ntuple, shdiag, vector, write

DATA = Path(__file__).with_name("data")


@pytest.fixture
def opened(tmp_path):
    def open_changed(changes, without=(), **options):
        branches = {name: values for name, values in (ntuple() | changes).items() if name not in without}
        return recon.open_events(write(tmp_path / "nts.root", branches), **options)

    return open_changed


def by_fit(first, second=None, third=None):
    return ak.Array([[first, first if second is None else second], [], [first if third is None else third]])


def with_member(branch, name, values):
    return {branch: ak.with_field(ntuple()[branch], values, name)}


def said(file):
    return " ".join(file.notes)


@pytest.mark.parametrize(
    "position", [vector(500, 20, 0), {"dx": 500.0, "dy": 20.0, "dz": 0.0}, {"data": [500.0, 20.0, 0.0]}], ids=str
)
def test_a_clusters_position_in_any_class_of_vector_is_on_offlines_disks(opened, position):
    cluster = {"diskID_": 0, "time_": 712.0, "energyDep_": 95.0, "cog_": position}
    changes = {"caloclusters": ak.Array([[cluster, cluster | {"diskID_": 1}], [], []])}
    for file in (opened(changes), opened(changes, geometry="mu2e-v7")):
        assert [cluster[:3] for cluster in file[0].clusters] == [(500, 20, 1745), (500, 20, 2445)]
        assert (file.geometry.name, file.geometry.calorimeter.disks) == ("mu2e-v7", (1745, 2445))


def test_a_users_own_disks_stay_and_unreadable_positions_are_said(opened, tmp_path):
    (tmp_path / "own.toml").write_text('format = 2\nbase = "mu2e-v7"\ncalorimeter.disks = [1800.0, 2500.0]')
    assert opened({}, geometry=tmp_path / "own.toml")[0].clusters[0].z == 2500
    file = opened({"caloclusters": ntuple()["caloclusters"][["diskID_", "time_", "energyDep_"]]})
    assert file[0].clusters[0].z == 2420  # as the fit's own cluster states it
    assert "cannot be read" in said(file) and "are put at" not in said(file)


def test_the_advice_names_both_options_that_store_hits(opened):
    with pytest.raises(InputError, match=r"trk\.fillHits: true; before EventNtuple v06_12_00, with FillHitInfo"):
        opened({}, without=("trkhits", "trkhitsmc"))


def test_hits_alone_are_enough(opened):
    file = opened({}, without=ntuple().keys() - {"evtinfo", "trkhits"})
    assert [track.hits.tolist() for track in file[0].other_tracks] == [[0, 1, 3], [3, 0]]
    assert file.track_table()["hits"].tolist() == [3, 2, 1]


def test_the_newest_quality_counts_unless_there_is_a_plain_one(opened):
    versions = {f"trkqual_v{n}_0": by_fit({"result": n / 16, "valid": True}) for n in (2, 10, 1)}
    file = opened(versions)
    assert (file[0].other_tracks[0].quality, "trkqual_v10_0" in said(file)) == (10 / 16, True)
    assert opened(versions | {"trkqual": by_fit({"result": 0.25, "valid": True})})[0].other_tracks[0].quality == 0.25


def test_a_failed_fit_is_not_accepted(opened):
    file = opened(with_member("trk", "goodfit", by_fit(1, 0)))
    assert [track.accepted for track in file[0].other_tracks] == [True, False]


def test_a_fit_with_no_front_segment_has_no_momentum_and_says_so(opened):
    file = opened({"trksegs": by_fit([crossing(0, -1631, 80)], [crossing(1, 0, 80)])})
    np.testing.assert_array_equal([track.p for track in file[0].other_tracks], [100, np.nan])
    assert "no segment at the tracker's front" in said(file)
    assert "no segment" not in said(plain := opened({})) and plain.track_table()["p"].tolist() == [100] * 3


def test_fits_carry_their_particle_and_direction_and_an_upstream_one_enters_at_the_back(opened, tmp_path):
    upstream = [crossing(2, 1631, -91), crossing(0, -1631, -80)]
    file = opened({"trksegs": by_fit([crossing(0, -1631, 80)], upstream)})
    recon.write_events(tmp_path / "kept.root", file, file.geometry)
    for event in (file[0], recon.open_events(tmp_path / "kept.root")[0]):
        assert [(t.pdg, t.direction, t.p) for t in event.other_tracks] == [(11, 1, 100), (13, -1, 109)]
        assert event.other_tracks[1].sides.tolist() == [1, -1]  # the opposite of a downstream fit's
        assert event.has_delays


@pytest.mark.parametrize("shown_by", ["its parameters", "its segments"])
def test_straight_fits_open_with_no_field_and_no_momentum(opened, shown_by):
    line = [
        {"sid": 4, "pos": vector(0, y, -y / 2), "mom": vector(0, -800, 400), "time": 700 - y / 300, "momerr": 1.0}
        for y in (800, -800)
    ]
    changes = {"trksegs": by_fit(line)}
    if shown_by == "its parameters":
        changes = {"trksegs": by_fit(line[:1]), "trksegpars_kl": by_fit([{"d0": 1.0, "phi0": 0.5}])}
    file = opened(changes)
    track = file[0].other_tracks[0]
    assert (file.geometry.has_field, np.isnan(track.p), track.charge, track.pdg) == (False, True, 0, 11)
    assert "no segment" not in said(file)
    assert "--field off" in said(opened(changes, geometry="mu2e-v7"))


def particle(number, hits, born, **more):
    return {"id": number, "rank": 0, "pdg": 11, "nhits": hits, "mom": vector(0, 0, born)} | more


def test_after_a_selection_a_fits_particle_is_found_among_all_or_is_none(opened):
    proton = particle(9, 1, 0, rank=1, pdg=2212)
    lists = [[particle(1, 4, 91)], [particle(2, 3, 105), proton], [particle(2, 2, 105)]]
    file = opened({"trkmcsim": ak.Array([lists, [], [[particle(1, 1, 91)], [particle(2, 1, 105)]]])})
    assert [p.initial_momentum for p in file[0].truth.particles] == [105]
    assert (file[2].truth.particles, "cannot be told" in said(file)) == ((), True)


@pytest.mark.parametrize(
    ("prirel", "other"),
    [((-1, -1), (-1, -1)), ((-1, -1), (1, 1)), ((1, 1), (1, 1)), ((1, 1), (2, 1))],
    ids=["unrelated twice", "its delta ray", "both daughters", "the primary"],
)
def test_own_hits_bear_the_particles_relation_to_the_primary(opened, prirel, other):
    def relation(pair):
        return {"_rel": pair[0], "_rem": pair[1]}

    hits = ntuple()["trkhitsmc"].tolist()
    for hit in [hit for event in hits for fit in event for hit in fit]:
        is_own = hit["pdg"] == 11
        hit |= {"rel": relation(prirel if is_own else other), "pdg": 11, "mom": 99.0 if is_own else 2.0}
    made = by_fit(*([particle(2, count, 105, prirel=relation(prirel))] for count in (3, 2, 1)))
    truth = opened({"trkhitsmc": ak.Array(hits), "trkmcsim": made})[0].truth
    assert (truth.owners.tolist(), truth.origin[2]) == ([0, 0, -1, 0], Origin.PHOTON)


def flight(hit, rng, way):
    """A nearest point; the direction of flight there; and the distance, signed as Mu2e does."""
    geometry, (plane, panel, *_) = recon.load_geometry("mu2e-v7"), HITS[hit]
    row = geometry.wire_index(*ADDRESSES[hit])
    middle, ours = geometry.wires.middle[row], geometry.wires.direction[row]
    direction = np.array([*rng.normal(0, 0.8, 2), way])
    direction /= np.linalg.norm(direction)
    normal = np.cross(-((-1) ** (plane // 2 + plane + panel)) * ours, direction)
    distance = rng.choice([-1, 1]) * rng.uniform(0.1, 1.2)
    return middle + 80 * ours + distance * normal / np.linalg.norm(normal), direction, distance, ours


def across(offsets, wires):
    return np.linalg.norm(np.cross(offsets, wires), axis=1)


@pytest.mark.parametrize("way", [1, -1])
def test_the_nearest_point_follows_from_where_the_particle_entered_the_gas(tmp_path, way):
    rng, hits = np.random.default_rng(1), np.tile(np.arange(6)[::-1], 2)
    nearest, direction, distance, wire = map(np.array, zip(*(flight(hit, rng, way) for hit in hits), strict=True))
    entry = nearest - (np.sqrt(2.48**2 - distance**2) / across(direction, wire))[:, None] * direction
    file = recon.open_events(write(tmp_path / "a.root", None, shdiag() | {"mcshpos.data": entry, "mcshd": distance}))
    found = np.concatenate([event.truth.hit_position for event in file])
    is_signal = np.concatenate([event.truth.is_signal for event in file])
    assert is_signal.sum() == 8 and across(found - nearest, wire)[is_signal].max() < 2e-3


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("step", [-1.5, 0, 1.5])
def test_the_nearest_point_follows_from_the_cluster_that_fired(opened, way, step):
    rng, every = np.random.default_rng(2), ntuple()
    nearest, direction, distance, wire = map(np.array, zip(*(flight(hit, rng, way) for hit in range(4)), strict=True))
    hits, true = every["trkhits"].tolist(), every["trkhitsmc"].tolist()
    for fit, order in enumerate([range(4), [3, 0]]):
        for place, hit in enumerate(order):
            hits[0][fit][place]["poca"] = vector(*nearest[hit] - 30 * wire[hit])
            true[0][fit][place] |= {"cpos": vector(*nearest[hit] + step * direction[hit]), "doca": distance[hit]}
    for hit in [hit for event in true for fit in event for hit in fit]:
        hit.setdefault("doca", 0.0)
    steps = by_fit([crossing(0, -1631, 80 * way)])
    truth = opened({"trkhits": ak.Array(hits), "trkhitsmc": ak.Array(true), "trkmcvd": steps})[0].truth
    assert across(truth.hit_position - nearest, wire)[[0, 1, 3]].max() < 2e-3
    # Without the fit's own points, the side is still the true one.
    bare = ak.Array(hits)[[name for name in every["trkhits"].fields if name != "poca"]]
    event = (file := opened({"trkhits": bare, "trkhitsmc": ak.Array(true), "trkmcvd": steps}))[0]
    middle = file.geometry.wires.middle[file.geometry.wire_index(event.module, event.view, event.straw)]
    sides = [
        np.sign(np.sum((own - middle) * np.cross(wire, [0, 0, 1]), axis=1))
        for own in (event.truth.hit_position, nearest)
    ]
    assert sides[0][[0, 1, 3]].tolist() == sides[1][[0, 1, 3]].tolist()


@pytest.mark.parametrize("nested", [False, True])
def test_an_ntuple_that_uproot_has_read_and_written_again(opened, nested):
    """It keeps a split branch's dots in its members' names, and has more to say of a particle than a pdg."""
    every = ntuple() | with_member("trkmcsim", "nactive", 3)
    members = {f"trk.{name}": every["trk"][name] for name in every["trk"].fields}
    changes = {"trk": ak.Array(members)} if nested else members
    file = opened(every | changes, without=() if nested else ("trk",))
    assert [(track.pdg, track.ndf) for track in file[0].other_tracks] == [(11, 9), (13, 9)]


def test_trees_that_root_wrote_open_after_uproot_has_read_another_layout(monkeypatch):
    monkeypatch.setattr(uproot, "classes", dict(uproot.classes))
    monkeypatch.setattr(uproot.reading, "classes", uproot.classes, raising=False)
    with uproot.open(DATA / "mu2e_whole.root") as theirs:
        assert "added" in theirs["EventNtuple/ntuple/trkhits"].array().fields
    assert "mu2e::TrkStrawHitInfo" in uproot.classes
    split, whole = (recon.open_events(DATA / f"mu2e_{name}.root") for name in ("split", "whole"))
    for (event,) in (split, whole):
        assert (event.run, *event.module, *event.view, *event.straw, *event.along) == (1210, 2, 10, 40, 30)
    assert split[0].clusters == ((500, 20, 1745, 95, 712), (-10, 450, 2445, 30, 900))
    assert whole[0].clusters or "cannot be read" in said(whole)
