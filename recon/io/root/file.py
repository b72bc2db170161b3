"""Opens a ROOT file and finds the tree in it."""

import os
from pathlib import Path
from typing import Any

import uproot

from recon.base.errors import InputError
from recon.io import about
from recon.io.columns import ColumnMap, clipped, listed
from recon.io.fields import count_needed

_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", "ROOT::Experimental::RNTuple")
DAMAGED = "it is truncated or damaged"


def open_root(path: Path) -> Any:
    """The file's top directory. It reads in the calling thread and caches no arrays."""
    try:
        # A Path, unlike a string, is never taken for a URL or split at a colon.
        file = uproot.ReadOnlyFile(
            path, handler=uproot.MultithreadedFileSource, use_threads=False, num_workers=1, array_cache=None
        )
    except Exception as error:
        raise InputError(DAMAGED) from error
    try:
        if (size := os.path.getsize(path)) < file.fEND:
            raise InputError(f"{DAMAGED}: it has {size:,} of its {file.fEND:,} bytes")
        directory = file.root_directory
        directory.classnames()
    except Exception as error:
        file.close()
        raise error if isinstance(error, InputError) else InputError(DAMAGED) from None
    return directory


def read_about(directory: Any) -> about.About:
    """A file merged by `hadd` holds the record of each of its parts."""
    keys = directory.keys(recursive=False, filter_name=about.NAME, filter_classname="TObjString")
    return about.merged(about.parse_about(str(directory[key])) for key in keys)


def column_names(tree: Any) -> dict[str, tuple[str, str]]:
    """By the name of each column that holds data of its own: its branch's path, and its leaf if that is a list."""
    paths, is_tree = tree.keys(), isinstance(tree, uproot.TTree)
    parents = {path.rpartition("/" if is_tree else ".")[0] for path in paths}
    names = {}
    for path in [path for path in paths if path not in parents]:
        name, leaves = path.rpartition("/")[2], tree[path].member("fLeaves") if is_tree else []
        if len(leaves) > 1:
            names.update({f"{name}.{leaf.member('fName')}": (path, leaf.member("fName")) for leaf in leaves})
        else:
            names[name] = path, ""
    return names


def find_tree(directory: Any, wanted: str, mapping: ColumnMap, file_name: str) -> str:
    """The path `wanted` if it is a tree's, or without it that of the tree that looks most like hits."""
    contents = directory.classnames(cycle=False)
    trees = [name for name, kind in contents.items() if kind in _TREE_CLASSES]
    holds = "It holds " + (listed([f"{name} ({kind})" for name, kind in contents.items()]) or "nothing") + "."
    if wanted:
        if wanted.strip("/").partition(";")[0] not in trees or wanted.strip("/") not in directory:
            raise InputError(f"it has no tree {wanted!r}. {holds}")
        return wanted.strip("/")
    if not trees:
        raise InputError(f"it has no tree of hits. {holds}")
    fit = {name: count_needed(mapping.candidates(list(column_names(directory[name])))) for name in trees}
    best = [name for name in trees if fit[name] == max(fit.values())]
    if not any(fit.values()) and read_about(directory).get("kind") == "results":
        raise InputError(f"it holds results, and no tree of hits. {holds}")
    if len(best) > 1:
        problem = f"several trees fit: {listed(best)}." if any(fit.values()) else f"it has no tree of hits. {holds}"
        raise InputError(f"{problem} Name one, as in {file_name}:{clipped(best[0])}")
    return best[0]
