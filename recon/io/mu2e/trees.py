"""Knows Mu2e's trees by their branches, since jobs rename their folders."""

from recon.base.errors import InputError
from recon.detector.geometry import Geometry
from recon.io.columns import listed
from recon.io.mu2e.branches import Branches, Mu2eSource
from recon.io.mu2e.ntuple import Ntuple
from recon.io.mu2e.shdiag import Shdiag
from recon.io.root.file import RootFile

Kind = type[Ntuple] | type[Shdiag]


def mu2e_trees(file: RootFile, wanted: str) -> dict[str, Kind]:
    found: dict[str, Kind] = {}
    for path in [path for path in file.trees if wanted.strip("/").partition(";")[0] in ("", path)]:
        names = {name.rstrip(".") for name in file.directory[path].keys(recursive=False)}
        if names >= {"eventid", "plane", "panel", "straw", "ctime"}:
            found[path] = Shdiag
        elif "evtinfo" in names and not any("module" in name for name in names):
            found[path] = Ntuple
    return found


def mu2e_sources(file: RootFile, trees: dict[str, Kind], geometry: Geometry | None) -> list[Mu2eSource]:
    for kind in (Ntuple, Shdiag):
        if len(same := [path for path, own in trees.items() if own is kind]) > 1:
            raise InputError(f"several trees fit: {listed(same)}. Name one, as in {file.path.name}:{same[0]}")
    sources: list[Mu2eSource] = []
    refusals = {}
    for path, kind in trees.items():
        try:
            sources.append(kind(Branches(file, path), geometry))
        except InputError as error:
            refusals[path] = error
    if not sources:
        raise next(iter(refusals.values()))
    for path, refusal in refusals.items():
        sources[0].notes.add(f"Passed over the tree {path}: {str(refusal).rstrip('.')}.")
    return sources
