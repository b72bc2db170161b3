"""Three small events, as columns, as rows and as files."""

import awkward as ak
import numpy as np
import pytest
import uproot

import recon

HITS = ("module", "view", "straw", "radius")
CALORIMETER = ("calo_x", "calo_y", "calo_z", "calo_energy")


def _measured(events):
    return [(e.number, *(getattr(e, name).tolist() for name in HITS), e.calorimeter, e.fault) for e in events]


@pytest.fixture(scope="session")
def measured():
    """measured(events) is all that reconstruction sees of them, ready to compare."""
    return _measured


@pytest.fixture(scope="session")
def originals(sample_events):
    return [
        recon.Event(number=e.number, calorimeter=e.calorimeter, **{name: getattr(e, name)[::8] for name in HITS})
        for e in sample_events[:3]
    ]


@pytest.fixture
def branches(originals):
    """One entry an event."""
    return {
        "event": np.array([e.number for e in originals]),
        **{f"hit_{name}": ak.Array([getattr(e, name).tolist() for e in originals]) for name in HITS},
        **{name: np.array([e.calorimeter[i] for e in originals]) for i, name in enumerate(CALORIMETER)},
    }


@pytest.fixture(scope="session")
def text(originals):
    """One row a hit."""
    rows = [("event", *HITS, *CALORIMETER)]
    for e in originals:
        rows += [(e.number, *hit, *e.calorimeter) for hit in zip(*(getattr(e, n).tolist() for n in HITS), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def open_text(tmp_path):
    def opened(content, name="hits.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return recon.open_events(tmp_path / name, **options)

    return opened


@pytest.fixture
def write_trees(tmp_path):
    def written(trees, **options):
        with uproot.recreate(tmp_path / "hits.root", **options) as file:
            for name, columns in trees.items():
                file.mktree(name, {key: ak.Array(values).type.content for key, values in columns.items()})
                file[name].extend(columns)
        return tmp_path / "hits.root"

    return written
