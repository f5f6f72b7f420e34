"""A 4-ary min-heap of (key, item) rows in one array. The caller keeps its size.

There is no decrease-key: push the item again, and skip the stale entry when it comes up.
"""

from manyways.kernels.arrays import Integers
from manyways.kernels.compiled import inline

KEY, ITEM = 0, 1
ARITY = 4


@inline
def push(heap: Integers, size: int, key: int, item: int) -> int:
    """Add an item, and return the new size. The array must have room."""
    slot = size
    while slot > 0:
        parent = (slot - 1) >> 2
        if heap[parent, KEY] <= key:
            break
        heap[slot, KEY], heap[slot, ITEM] = heap[parent, KEY], heap[parent, ITEM]
        slot = parent
    heap[slot, KEY], heap[slot, ITEM] = key, item
    return size + 1


@inline
def pop(heap: Integers, size: int) -> tuple[int, int, int]:
    """Remove the entry of least key, and return its key, its item and the new size."""
    top_key, top_item = heap[0, KEY], heap[0, ITEM]
    size -= 1
    key, item = heap[size, KEY], heap[size, ITEM]
    slot = 0
    while ARITY * slot + 1 < size:
        least = ARITY * slot + 1
        least_key = heap[least, KEY]
        for child in range(least + 1, min(least + ARITY, size)):
            if heap[child, KEY] < least_key:
                least, least_key = child, heap[child, KEY]
        if key <= least_key:
            break
        heap[slot, KEY], heap[slot, ITEM] = least_key, heap[least, ITEM]
        slot = least
    heap[slot, KEY], heap[slot, ITEM] = key, item
    return top_key, top_item, size
