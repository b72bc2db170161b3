from pathlib import Path

from recon.base.version import __version__


def test_the_citation_names_this_version():
    lines = (Path(__file__).parents[1] / "docs" / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert f"version: {__version__}" in lines
