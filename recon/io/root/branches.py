"""What the columns of a tree are called, and which tree holds the hits."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import uproot

from recon.base.errors import InputError
from recon.io.columns import ColumnMap, clipped, listed, recognised
from recon.io.fields import count_needed
from recon.io.gather.source import EmptyError, NoEventsError
from recon.io.root.file import RootFile

_SIZE = re.compile(r"\[\w*\]")


class Place(NamedTuple):
    branch: str  # its path in the tree
    members: tuple[str, ...] = ()  # within a leaf list or an object that is stored whole


def full_name(path: str) -> str:
    """A branch's name after those of its parents, whether or not ROOT has put them there: `hit.radius`."""
    name = ""
    for part in (_SIZE.sub("", part).rstrip(".") for part in path.split("/")):
        name = part if not name or part.startswith(f"{name}.") else f"{name}.{part}"
    return name


def column_names(tree: Any) -> dict[str, Place]:
    """The columns that hold data of their own. A member goes by its own name where that is enough."""
    paths, is_tree = tree.keys(), isinstance(tree, uproot.TTree)
    parents = {path.rpartition("/" if is_tree else ".")[0] for path in paths}
    columns = []
    for path in [path for path in paths if path not in parents]:
        name = re.sub(r"\[[0-9]+\]", "", path.rpartition("/")[2])
        for members in _members(tree[path]) if is_tree else [()]:
            columns.append((".".join((name, *members)), Place(path, members)))
    uses = Counter(name for name, _ in columns)
    clashing = {place.branch.rpartition("/")[0] for name, place in columns if uses[name] > 1}
    names = {}
    for name, place in columns:
        full = ".".join((full_name(place.branch), *place.members))
        is_needed = place.branch.rpartition("/")[0] in clashing or (recognised(full) and not recognised(name))
        name = full if is_needed else name
        while name in names:
            name += " "
        names[name] = place
    return names


def _members(branch: Any) -> list[tuple[str, ...]]:
    if len(leaves := branch.member("fLeaves")) > 1:
        return [(leaf.member("fName"),) for leaf in leaves]
    if branch.classname != "TBranch":
        with suppress(Exception):  # uproot cannot describe every class, and such a branch is then passed over
            inner = branch.interpretation.awkward_form(branch.file).columns()
            if len(inner) > 1:
                return [tuple(name.split(".")) for name in inner]
    return [()]


def find_tree(file: RootFile, wanted: str, mapping: ColumnMap) -> str:
    """The path `wanted` if it is a tree's, or without it that of the tree that looks most like hits."""
    trees, holds = file.trees, file.contents()
    if wanted:
        if wanted.strip("/").partition(";")[0] not in trees or wanted.strip("/") not in file.directory:
            raise InputError(f"it has no tree {wanted!r}. {holds}")
        return wanted.strip("/")
    if not trees:
        raise (NoEventsError if file.directory.keys() else EmptyError)(f"it has no tree of hits. {holds}")
    fit = {name: tree_fit(file, name, mapping) for name in trees}
    best = [name for name in trees if fit[name] == max(fit.values())]
    if not any(fit.values()) and file.about.get("kind") == "results":
        raise NoEventsError(f"it holds results, and no tree of hits. {holds}")
    if len(best) > 1:
        problem = f"several trees fit: {listed(best)}." if any(fit.values()) else f"it has no tree of hits. {holds}"
        raise InputError(f"{problem} Name one, as in {file.path.name}:{clipped(best[0])}")
    return best[0]


def tree_fit(file: RootFile, tree: str, mapping: ColumnMap) -> int:
    """How many of the needed fields it has."""
    return count_needed(mapping.candidates(list(column_names(file.directory[tree]))))
