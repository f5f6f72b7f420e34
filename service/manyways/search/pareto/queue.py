"""The open labels of a search, given out in lexicographic order of their estimates.

Estimates never fall, so this is a bucket queue on the first lane. Bucket widths grow with the
distance from the ideal cost, as the steps of a floating-point number do, so costs of any scale and
range need no tuning. Only the bucket being emptied is kept in order, in a small binary heap.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from manyways.arrays import NONE, Indices, Integers
from manyways.compiled import inline, unsigned, wide
from manyways.workspace import Workspace

NEXT, NODE, FROM_ROW, BY_STEP, ESTIMATE = 0, 1, 2, 3, 4
"""Columns of a label, with one `ESTIMATE` for each lane. A search may add more after those."""
IN_USE, _EVER_USED, _FIRST_FREE, _BUCKET, _HEAP_SIZE, _LOWEST_KEY = range(6)

_PRECISION_BITS = 13
_BUCKET_COUNT = (63 - _PRECISION_BITS) << _PRECISION_BITS


class Queue(NamedTuple):
    """A pool of labels, and the order of those that wait."""

    labels: Integers
    heap: Indices
    first_in_bucket: Indices
    occupied: Integers
    """One bit for each bucket: whether `first_in_bucket` means anything."""
    counts: Integers


def new_queue(capacity: int, width: int, lowest_key: int, space: Workspace) -> Queue:
    """Make an empty queue for labels of `width` columns."""
    return Queue(
        space.empty(np.int64, capacity, width),
        space.empty(np.int32, capacity),
        space.empty(np.int32, _BUCKET_COUNT),
        np.zeros(_BUCKET_COUNT // 64, np.int64),
        np.array([0, 0, NONE, 0, 0, lowest_key], np.int64),
    )


@inline
def free_labels(queue: Queue) -> int:
    """Return how many more labels `allocate` can give."""
    return len(queue.labels) - wide(queue.counts[IN_USE])


@inline
def allocate(queue: Queue) -> int:
    """Return an unused label: the one released last, since it is likely to be in the cache."""
    queue.counts[IN_USE] += 1
    label = wide(queue.counts[_FIRST_FREE])
    if label == NONE:
        queue.counts[_EVER_USED] += 1
        return wide(queue.counts[_EVER_USED] - 1)
    queue.counts[_FIRST_FREE] = queue.labels[unsigned(label), NEXT]
    return label


@inline
def release(queue: Queue, label: int) -> None:
    """Give back a label that is not waiting."""
    queue.counts[IN_USE] -= 1
    queue.labels[unsigned(label), NEXT] = queue.counts[_FIRST_FREE]
    queue.counts[_FIRST_FREE] = label


@inline
def enqueue(queue: Queue, label: int, lanes: int) -> None:
    """Let a label wait. Its first lane may not be below that of the label given out last."""
    bucket = _bucket_of(queue.labels[unsigned(label), ESTIMATE] - queue.counts[_LOWEST_KEY])
    if bucket == queue.counts[_BUCKET]:
        _push(queue, label, lanes)
        return
    word, bit = unsigned(bucket >> 6), 1 << (bucket & 63)
    follower = queue.first_in_bucket[unsigned(bucket)] if queue.occupied[word] & bit else NONE
    queue.labels[unsigned(label), NEXT] = follower
    queue.first_in_bucket[unsigned(bucket)] = label
    queue.occupied[word] |= bit


@inline
def dequeue(queue: Queue, lanes: int) -> int:
    """Return the least waiting label, or `NONE`. It stays allocated."""
    if not queue.counts[_HEAP_SIZE]:
        label = _open_next_bucket(queue)
        if label == NONE or queue.labels[unsigned(label), NEXT] == NONE:
            return label
        while label != NONE:
            _push(queue, label, lanes)
            label = wide(queue.labels[unsigned(label), NEXT])
    return _pop(queue, lanes)


@inline
def _bucket_of(key: int) -> int:
    dropped_bits = max(63 - _PRECISION_BITS - wide(leading_zeros(key | 1)), 0)
    return (dropped_bits << _PRECISION_BITS) + (key >> dropped_bits)


@inline
def _open_next_bucket(queue: Queue) -> int:
    for word in range(queue.counts[_BUCKET] >> 6, len(queue.occupied)):
        bits = queue.occupied[unsigned(word)]
        if bits:
            queue.occupied[unsigned(word)] = bits & (bits - 1)
            queue.counts[_BUCKET] = (word << 6) + trailing_zeros(bits)
            return wide(queue.first_in_bucket[unsigned(queue.counts[_BUCKET])])
    return NONE


@inline
def _push(queue: Queue, label: int, lanes: int) -> None:
    slot = wide(queue.counts[_HEAP_SIZE])
    queue.counts[_HEAP_SIZE] += 1
    while slot:
        parent = wide(queue.heap[unsigned((slot - 1) >> 1)])
        if not _precedes(queue, label, parent, lanes):
            break
        queue.heap[unsigned(slot)] = parent
        slot = (slot - 1) >> 1
    queue.heap[unsigned(slot)] = label


@inline
def _pop(queue: Queue, lanes: int) -> int:
    heap, size = queue.heap, wide(queue.counts[_HEAP_SIZE] - 1)
    queue.counts[_HEAP_SIZE] = size
    least, label, slot = wide(heap[0]), wide(heap[unsigned(size)]), 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        left, right = wide(heap[unsigned(child)]), wide(heap[unsigned(child + 1)])
        child += _precedes(queue, right, left, lanes)
        if not _precedes(queue, wide(heap[unsigned(child)]), label, lanes):
            break
        heap[unsigned(slot)] = heap[unsigned(child)]
        slot = child
    heap[unsigned(slot)] = label
    return least


@inline
def _precedes(queue: Queue, label: int, other: int, lanes: int) -> bool:
    # From the last lane to the first, and without a branch, since these are hard to predict.
    earlier = False
    for column in range(ESTIMATE + lanes - 1, ESTIMATE - 1, -1):
        mine = queue.labels[unsigned(label), unsigned(column)]
        theirs = queue.labels[unsigned(other), unsigned(column)]
        earlier = (mine < theirs) | ((mine == theirs) & earlier)
    return earlier
