"""A priority queue for kernels, as a binary heap in the first `count` records of an array."""

from recon.base.arrays import Records
from recon.base.jit import inline
from recon.kernels.simd import copy_record
from recon.kernels.tables import layout

ENTRY = layout("priority", "item")


@inline
def push(heap: Records, count: int, priority: float, item: int) -> int:
    """Returns the new count."""
    place = count
    while place > 0 and heap[(place - 1) >> 1]["priority"] < priority:
        copy_record(heap[place], heap[(place - 1) >> 1])
        place = (place - 1) >> 1
    heap[place]["priority"], heap[place]["item"] = priority, item
    return count + 1


@inline
def pop(heap: Records, count: int) -> int:
    """Takes out the item of the highest priority, which leaves one fewer."""
    item, last, place = heap[0]["item"], count - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1]["priority"] > heap[child]["priority"]
        if heap[child]["priority"] <= heap[last]["priority"]:
            break
        copy_record(heap[place], heap[child])
        place = child
    copy_record(heap[place], heap[last])
    return int(item)
