"""Mu2e's layouts. uproot cannot write a TTree of nested classes, so the ntuples here are RNTuples of the same shape."""

import awkward as ak
import numpy as np
import pytest
import uproot

import recon
from recon import InputError, Origin
from recon.io.mu2e import branches

# Plane, panel, straw, time at the wire, wdist, and how far outside the wire the particle passed. The third hit is in
# the straw of the first, and the last two are on no fit.
HITS = [(0, 0, 10, 700, 100, 1), (3, 2, 40, 720, 0, -1), (0, 0, 10, 1200, -50, 2), (5, 2, 8, 730, 30, 1.5)]
HITS += [(7, 1, 20, 900, 5, 1), (8, 3, 3, 950, -5, -1)]
ADDRESSES = [(0, 0, 10), (1, 8, 40), (0, 0, 10), (2, 8, 8), (3, 7, 20), (4, 3, 3)]
ALONG = [-100, 0, 50, 30, 5, -5]
V5 = {"trk": "dem", "trkhits": "demtsh", "trkhitsmc": "demtshmc", "trksegs": "demfit", "trkcalohit": "demtch"}
V5 |= {"trkmcsim": "demmcsim", "trkmcvd": "demmcvd"}


def vector(x, y, z):
    return {"fCoordinates": {"fX": float(x), "fY": float(y), "fZ": float(z)}}


def point(hit, version, outside):
    geometry, address = recon.load_geometry(version), ADDRESSES[hit]
    u, angle = geometry.wire_u[address] + outside, geometry.angle[address[:2]]
    return u * np.cos(angle), u * np.sin(angle), geometry.wire_z[address]


def on_fit(hit, state, version):
    plane, panel, straw, time, wdist, outside = HITS[hit]
    half = np.sqrt(700**2 - (380 + 3.125 * straw) ** 2)
    speed = 200 if wdist == 0 else 230
    ends = [time + (half - wdist) / speed, time + (half + wdist) / speed]
    measured = {"wdist": float(wdist), "etime": ends, "earlyend": int(wdist < 0), "edep": 0.002, "rdrift": abs(outside)}
    fitted = {"state": state, "ptoca": 690.0 + hit, "poca": vector(*point(hit, version, outside))}
    return {"plane": plane, "panel": panel, "straw": straw, **measured, **fitted}


def crossing(surface, z, pz):
    return {"sid": surface, "pos": vector(400, 0, z), "mom": vector(60, 0, pz), "time": 685 + z / 1e3, "momerr": 0.1}


def ntuple(version="mu2e-v7"):
    """Event 7:0:1 has two fits of one particle, 7:0:2 has none, and 7:1:1 has one."""
    fits = [[(11, [(0, 1), (1, -1), (2, -2), (3, 0)]), (13, [(3, 1), (0, 1)])], [], [(-11, [(1, 1)])]]

    def by_fit(value):
        return ak.Array([[value(pdg, hits) for pdg, hits in event] for event in fits])

    def true_hit(hit):
        origin = {"pdg": 2212 if hit == 2 else 11, "rel": {"_rel": -(hit == 2), "_rem": 0}, "startCode": 167}
        return {**origin, "mom": 99.0, "cpos": vector(*point(hit, version, HITS[hit][5]))}

    cluster = {"diskID_": 1, "time_": 712.0, "energyDep_": 95.0, "cog_": vector(500, 0, 0)}
    return {
        "evtinfo": ak.Array(
            [{"run": 7, "subrun": subrun, "event": event} for subrun, event in ((0, 1), (0, 2), (1, 1))]
        ),
        "trk": by_fit(lambda pdg, hits: {"pdg": pdg, "status": 1, "nactive": sum(s > -2 for _, s in hits), "ndof": 9}),
        "trkhits": by_fit(lambda _, hits: [on_fit(hit, state, version) for hit, state in hits]),
        "trkhitsmc": by_fit(lambda _, hits: [*(true_hit(hit) for hit, _ in hits), true_hit(4)]),
        "trksegs": by_fit(lambda *_: [crossing(101, -3900, 9), crossing(0, -1631, 80)]),
        "trkmcsim": by_fit(lambda *_: [{"id": 2, "rank": 0, "pdg": 11, "mom": vector(0, 0, 105)}]),
        "trkmcvd": by_fit(lambda *_: [crossing(1, 0, 70), crossing(0, -1631, 80)]),
        "trkcalohit": by_fit(lambda *_: {"did": 1, "poca": vector(500, 0, 2420), "ctime": 712.0, "edep": 95.0}),
        "caloclusters": ak.Array([[cluster], [], []]),
    }


def shdiag(version="mu2e-v7"):
    """Events 7:0:1 and 7:0:3, each with every hit, backwards."""
    order = np.tile(np.arange(6)[::-1], 2)
    plane, panel, straw, time, wdist, _ = np.array(HITS)[order].T
    columns = {"runid": np.full(12, 7), "subrunid": np.zeros(12, int), "eventid": np.repeat([1, 3], 6)}
    columns |= {"plane": plane.astype(int), "panel": panel.astype(int), "straw": straw.astype(int), "shlen": wdist}
    columns |= {"ctime": time + 2, "ptime": np.full(12, 2.0), "edep": np.full(12, 0.002)}
    columns["shpos.data"] = np.array([point(hit, version, 0) for hit in order])
    truth = np.array(
        [
            (11, 2, 167, 105),
            (11, 2, 167, 105),
            (2212, 5, 165, 90),
            (11, 2, 167, 105),
            (11, 2, 167, 105),
            (11, 9, 166, 50),
        ]
    )
    return columns | dict(zip(("mcpdg", "mcid", "mcproc", "mcom"), truth[order].T, strict=True))


def write(path, fits=None, hits=None):
    with uproot.recreate(path) as file:
        if fits:
            file["Renamed/ntuple"] = fits
        if hits:
            file.mktree("SHD/shdiag", {name: ak.Array(values).type.content for name, values in hits.items()})
            file["SHD/shdiag"].extend(hits)
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, old = tmp_path_factory.mktemp("mu2e"), {V5.get(n, n): v for n, v in ntuple().items() if n != "caloclusters"}
    made = {"ntuple": (ntuple(), None), "v5": (old, None), "shdiag": (None, shdiag()), "both": (ntuple(), shdiag())}
    return {name: write(folder / f"{name}.root", *trees) for name, trees in made.items()}


def check_hits(event, order):
    assert list(zip(event.module, event.view, event.straw, strict=True)) == [ADDRESSES[hit] for hit in order]
    assert event.time == pytest.approx([HITS[hit][3] for hit in order], abs=1e-3)
    assert event.along.tolist() == [ALONG[hit] for hit in order]
    assert (event.amplitude.tolist(), event.is_timed) == ([2] * len(order), True)


@pytest.mark.parametrize("name", ["ntuple", "v5"])
def test_an_ntuple(files, name):
    file = recon.open_events(files[name])
    first, second, third = file
    assert [str(file.name(at)) for at in range(3)] == ["7:0:1", "7:0:2", "7:1:1"]
    check_hits(first, range(4))
    assert (first.has_all_hits, len(second), second.other_tracks) == (False, 0, ())
    assert first.clusters == ((500, 0, 2445 if name == "ntuple" else 2420, 95, 712),)
    electron, muon = first.other_tracks
    assert (electron.hits.tolist(), electron.inactive_hits.tolist(), muon.hits.tolist()) == ([0, 1, 3], [2], [3, 0])
    # The side is the state, signed by the earlier end and by which way the panel faces.
    assert (electron.sides.tolist(), electron.radii.tolist(), muon.sides.tolist()) == ([1, -1, 0], [1, 1, 1.5], [-1, 1])
    assert (electron.p, electron.charge, muon.pdg, third.other_tracks[0].charge) == (100, -1, 13, 1)
    assert electron.points[0].tolist() == [400, 0, -1631]
    assert [(p.p, p.initial_momentum, p.charge) for p in first.truth.particles] == [(100, 105, -1)]
    assert (first.truth.origin.tolist(), first.truth.owners.tolist()) == ([1, 1, Origin.PROTON, 1], [0, 0, -1, 0])


def test_the_table_of_tracks_reads_no_hits(files, monkeypatch):
    file, read, original = recon.open_events(files["ntuple"]), set(), branches.Branches.read
    file.close()
    monkeypatch.setattr(
        branches.Branches, "read", lambda self, name, *span: read.add(name) or original(self, name, *span)
    )
    assert file.track_table()[["entry", "hits", "pdg", "p"]].tolist() == [
        (0, 3, 11, 100),
        (0, 2, 13, 100),
        (2, 1, -11, 100),
    ]
    assert "trksegs" in read
    assert "trkhits" not in read


def test_the_tree_of_all_hits(files):
    first, second = recon.open_events(files["shdiag"])
    check_hits(first, [5, 4, 3, 2, 1, 0])
    assert (first.has_all_hits, second.number, first.truth.particles[0].initial_momentum) == (True, 3, 105)
    assert first.truth.origin.tolist() == [Origin.DECAY_LOW, 1, 1, Origin.PROTON, 1, 1]


@pytest.mark.parametrize("names", [("ntuple", "shdiag"), ("shdiag", "v5"), ("both",)])
def test_the_two_are_joined_by_event(files, names):
    file = recon.open_events([files[name] for name in names])
    assert [str(file.name(at)) for at in range(len(file))] == ["7:0:1", "7:0:3", "7:0:2", "7:1:1"]
    assert [event.has_all_hits for event in file] == [True, True, False, False]
    check_hits(first := file[0], [5, 4, 3, 2, 1, 0])
    assert [(t.hits.tolist(), t.inactive_hits.tolist()) for t in first.other_tracks] == [([5, 4, 2], [3]), ([2, 5], [])]
    assert ([p.p for p in first.truth.particles], first.truth.owners.tolist()) == ([100], [-1, 0, 0, -1, 0, 0])
    assert (len(first.clusters), file.track_table()["entry"].tolist()) == (1, [0, 0, 3])
    assert file.covered_by(file.track_sources[0]).tolist() == [True, False, True, True]
    assert "2 events are only in the ntuple" in " ".join(file.notes)
    assert len(recon.open_events(file.location)) == 4


def test_files_of_different_jobs_are_doubted(files, tmp_path):
    later = write(tmp_path / "later.root", None, shdiag() | {"ctime": shdiag()["ctime"] + 200})
    file = recon.open_events([files["ntuple"], later])
    assert len(file[0]) == 10
    assert "4 of 4 in event 7:1" in file.notes[-1]


def test_one_ntuples_tracks_beside_anothers(files, tmp_path):
    fewer = {name: values if name == "evtinfo" else values[:, 1:] for name, values in ntuple().items()}
    file = recon.open_events(write(tmp_path / "fewer.root", fewer), tracks={"new": files["ntuple"]})
    check_hits(file[0], [3, 0, 1, 2])
    assert [(t.source, t.hits.tolist()) for t in file[0].other_tracks] == [
        ("EventNtuple", [0, 1]),
        ("new", [1, 2, 0]),
        ("new", [0, 1]),
    ]
    assert file.track_table()[["entry", "source"]].tolist() == [(0, 0), (0, 1), (0, 1), (2, 1)]


@pytest.mark.parametrize(("version", "other"), [("mu2e-v6", "mu2e-v7"), ("mu2e-v7", "mu2e-v6")])
def test_positions_tell_the_trackers_version(version, other, tmp_path):
    for path in (write(tmp_path / "a.root", ntuple(version)), write(tmp_path / "b.root", None, shdiag(version))):
        file = recon.open_events(path)
        assert (file.geometry.name, f"Took geometry {version}" in " ".join(file.notes)) == (version, True)
        assert f"The positions in it are those of {version}" in recon.open_events(path, geometry=other).notes[-1]


def test_branches_are_optional_but_those_of_hits(tmp_path):
    every = ntuple()
    file = recon.open_events(
        write(tmp_path / "bare.root", {name: every[name] for name in ("evtinfo", "trk", "trkhits")})
    )
    check_hits(file[0], range(4))
    assert (file.has_truth, file[0].clusters, np.isnan(file[0].other_tracks[0].p)) == (False, (), True)
    with pytest.raises(InputError, match="FillHitInfo: true"):
        recon.open_events(write(tmp_path / "no.root", {n: v for n, v in every.items() if "hits" not in n}))
