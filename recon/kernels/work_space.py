"""Arrays for kernels to fill, made quickly or not made again."""

import threading

import numpy as np

from recon.base.arrays import Records

_CACHE_LINE = 64


class _WorkSpace(threading.local):
    def __init__(self) -> None:
        self.arrays: dict[np.dtype, Records] = {}


_WORK_SPACE = _WorkSpace()


def filled(count: int, value: float) -> np.ndarray:
    """Like np.full and np.ones, which take three times as long."""
    array = np.empty(count, type(value))
    array.fill(value)
    return array


def blank(layout: np.dtype, count: int) -> Records:
    """Like np.empty, which for a layout with many fields takes four times as long."""
    return np.frombuffer(np.empty(count * layout.itemsize, np.uint8), layout)


def zeroed(layout: np.dtype, count: int) -> Records:
    """Likewise for np.zeros."""
    return np.frombuffer(bytearray(count * layout.itemsize), layout)


def copied(records: Records) -> Records:
    """Likewise for a copy."""
    return np.frombuffer(records.view(np.uint8).copy(), records.dtype)


def scratch(layout: np.dtype, count: int) -> Records:
    """Records that hold anything, and are this thread's until it next asks for that layout."""
    array = _WORK_SPACE.arrays.get(layout)
    if array is None or len(array) < count:
        size = 2 * count * layout.itemsize
        raw = np.empty(size + _CACHE_LINE, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
        array = _WORK_SPACE.arrays[layout] = raw[start : start + size].view(layout)
    return array[:count]
