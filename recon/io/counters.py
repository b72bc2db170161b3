"""How far arrays of fixed size are filled. What lies beyond is padding, or is left over from earlier events."""

import re
from collections.abc import Mapping
from typing import Any

import awkward as ak
import numpy as np

from recon.base.arrays import Ints, Mask
from recon.io.block import Column
from recon.tables.errors import ColumnError
from recon.tables.names import listed, plain

_COUNT = r"(n|nb|no|num|number|count)(of)?{0}s?|{0}s?(n|num|count|size|mult)"
_NAMES = {
    "hit": re.compile(_COUNT.format("hit")),
    "calo": re.compile(_COUNT.format("(calo|(calo)?clu|(calo)?clus|(calo)?cluster|calohit)")),
    "mc": re.compile(_COUNT.format("(mc|particle|mcparticle)")),
}
_FEWEST_HITS = 5


def is_fixed(array: Any) -> bool:
    return isinstance(array.type.content, ak.types.RegularType) and array.ndim == 2


def find_counter(group: str, arrays: list[Column], numbers: Mapping[str, Column]) -> str | None:
    """Which of the spare `numbers` counts the group's values, judged by some events: by name, or by where it cuts.

    For hits, `arrays` are the address and the measurement.
    """
    if named := [name for name in numbers if _NAMES[group].fullmatch(plain(name.rpartition(".")[2]))]:
        numbers = {name: numbers[name] for name in named}
        if len(named) == 1:
            return named[0]
    size = arrays[0].shape[1]
    counts = {name: v.astype(np.int64) for name, v in numbers.items() if np.isin(v, np.arange(size + 1)).all()}
    ends = _ends(_is_left_over(arrays))
    scores = {name: np.mean(own == ends) for name, own in counts.items()}
    if scores and max(scores.values()) >= 0.5:
        return max(scores, key=scores.__getitem__)
    if group != "hit" or np.mean(unpadded_counts(arrays) < size) >= 0.5:
        return None
    # Leftovers may also be whatever was in memory, and then only the size of a number speaks for it.
    likely = [name for name, own in counts.items() if np.median(own) >= _FEWEST_HITS]
    if len({counts[name].tobytes() for name in likely}) > 1:
        raise ColumnError(
            f"its hits are arrays of fixed size, and any of {listed(likely)} could say how far they are filled.",
            "Choose with --column nhit=NAME.",
        )
    return likely[0] if likely else None


def unpadded_counts(arrays: list[Column]) -> Ints:
    """By event, the hits before the padding: negative addresses, NaN, or one mark such as 0 or 999 in every array."""
    module, view, straw, measured = arrays
    is_mark = (module == view) & (view == straw) & ((measured == straw) | np.isnan(measured))
    return _ends(~(module >= 0) | (is_mark & ((straw == 0) | (straw >= 99))))


def _is_left_over(arrays: list[Column]) -> Mask:
    """Where every array is as in the event before, or holds one mark."""
    table = np.nan_to_num(np.stack(arrays).astype(np.float64), nan=-1)
    is_left = ((table == 0) | (table == -1) | (np.abs(table) == 999) | (np.abs(table) == 9999)).all(axis=0)
    is_left[1:] |= (table[:, 1:] == table[:, :-1]).all(axis=0)
    return is_left


def _ends(is_spare: Mask) -> Ints:
    """By row, where its spare places at the end begin."""
    return np.max(~is_spare * np.arange(1, is_spare.shape[1] + 1), axis=1, initial=0)
