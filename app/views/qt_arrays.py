"""Qt's own arrays, filled from NumPy in one go."""

import threading
from typing import Any

import numpy as np
from PyQt6 import sip

from recon.base.arrays import Floats

_ROOM = 4096  # items


class _Arrays(threading.local):
    """PyQt6-sip never frees an array's own 72 bytes, nor a slice's. So each length is sliced once, from one array."""

    def __init__(self) -> None:
        self.wholes: dict[type, Any] = {}
        self.slices: dict[tuple[type, int], Any] = {}


_ARRAYS = _Arrays()


def _room_for(kind: type, count: int) -> Any:
    if count > _ROOM:
        return sip.array(kind, count)
    if kind not in _ARRAYS.wholes:
        _ARRAYS.wholes[kind] = sip.array(kind, _ROOM)
    if (kind, count) not in _ARRAYS.slices:
        _ARRAYS.slices[kind, count] = _ARRAYS.wholes[kind][:count]
    return _ARRAYS.slices[kind, count]


def array_of(kind: type, numbers: Floats) -> Any:
    """An item for each row. It holds them until this thread next asks for that kind."""
    array = _room_for(kind, len(numbers))
    np.frombuffer(sip.voidptr(array, 8 * numbers.size), np.float64)[:] = numbers.ravel()
    return array
