"""The radix queue of open labels. It gives them out by the first objective of their estimates.

That is the *key*, and it never falls. A label waits in the bucket for the highest digit in which
its key differs from the current one, and moves down when that bucket is opened. A bucket of the
lowest digit holds one key exactly, so costs of any scale and range need no tuning.

Labels of one key come out newest first for as long as the queue has *patience*, and after that in
lexicographic order, from a binary heap. Sorting takes most of a search's time and seldom saves an
expansion, but where nearly all keys tie it keeps the search from going exponential.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.kernels.workspace import Workspace

NEXT, NODE, PREVIOUS_NODE, FROM_ROW, BY_STEP, ESTIMATE = range(6)
"""The columns of a label, with one `ESTIMATE` for each objective. A search may add more."""
IN_REACH = PREVIOUS_NODE
"""With a search region, that column holds a part of the region that the label can get to."""
IN_USE, EVER_USED, _FIRST_FREE, _KEY, _HEAP_SIZE, _PATIENCE, _TIES_GIVEN, _WORDS = range(8)

UNSORTED_TIES = 2048
"""The patience of a search that does not need its ties in order."""

_DIGIT_BITS = 9
_RADIX = 1 << _DIGIT_BITS
_DIGIT = _RADIX - 1
_BUCKET_COUNT = 63 // _DIGIT_BITS * _RADIX
_NO_LABELS = np.full(_BUCKET_COUNT, NONE, np.int32)


class RadixQueue(NamedTuple):
    """A pool of labels, and the order of those that wait."""

    labels: Integers
    heap: Indices
    first_in_bucket: Indices
    occupied: Integers
    """A bit for each bucket that may hold labels. `counts[_WORDS]` has a bit for each word here."""
    counts: Integers


def new_queue(capacity: int, width: int, space: Workspace, *, patience: int = 0) -> RadixQueue:
    """Make an empty queue for labels of `width` columns. By default its order is lexicographic."""
    return RadixQueue(
        labels=space.empty(np.int64, capacity, width),
        heap=space.empty(np.int32, capacity),
        first_in_bucket=_NO_LABELS.copy(),
        occupied=np.zeros(_BUCKET_COUNT // 64, np.int64),
        counts=np.array([0, 0, NONE, 0, 0, patience, 0, 0], np.int64),
    )


@inline
def free_labels(queue: RadixQueue) -> int:
    """Return how many more labels `allocate` can give."""
    return len(queue.labels) - wide(queue.counts[IN_USE])


@inline
def next_free(queue: RadixQueue) -> int:
    """Return the label that `allocate` will give next. Its fields but `NEXT` may be written."""
    label = queue.counts[_FIRST_FREE]
    return wide(queue.counts[EVER_USED] if label == NONE else label)


@inline
def allocate(queue: RadixQueue) -> int:
    """Return an unused label: the one released last, since it is likely to be in the cache."""
    queue.counts[IN_USE] += 1
    label = wide(queue.counts[_FIRST_FREE])
    if label == NONE:
        queue.counts[EVER_USED] += 1
        return wide(queue.counts[EVER_USED] - 1)
    queue.counts[_FIRST_FREE] = queue.labels[unsigned(label), NEXT]
    return label


@inline
def release(queue: RadixQueue, label: int) -> None:
    """Give back a label that is not waiting."""
    queue.counts[IN_USE] -= 1
    queue.labels[unsigned(label), NEXT] = queue.counts[_FIRST_FREE]
    queue.counts[_FIRST_FREE] = label


@inline
def enqueue(queue: RadixQueue, label: int) -> None:
    """Let a label wait. Its key may not be below that of the label given out last."""
    key = queue.labels[unsigned(label), ESTIMATE]
    highest_difference = 63 - leading_zeros((key ^ queue.counts[_KEY]) | 1)
    place = wide(unsigned(highest_difference) // unsigned(_DIGIT_BITS))
    bucket = place * _RADIX + ((key >> (place * _DIGIT_BITS)) & _DIGIT)
    queue.labels[unsigned(label), NEXT] = queue.first_in_bucket[unsigned(bucket)]
    queue.first_in_bucket[unsigned(bucket)] = label
    queue.occupied[unsigned(bucket >> 6)] |= 1 << (bucket & 63)
    queue.counts[_WORDS] |= 1 << (bucket >> 6)


@inline
def dequeue(queue: RadixQueue, width: int) -> int:
    """Return the next waiting label, or `NONE`. It stays allocated."""
    while not queue.counts[_HEAP_SIZE] and _first_tie(queue) == NONE:
        if not queue.counts[_WORDS]:
            return NONE
        _open_next_bucket(queue)
    queue.counts[_TIES_GIVEN] += 1
    if not queue.counts[_HEAP_SIZE]:
        is_alone = queue.labels[unsigned(_first_tie(queue)), NEXT] == NONE
        if is_alone | (queue.counts[_TIES_GIVEN] <= queue.counts[_PATIENCE]):
            return _take_tie(queue)
    while _first_tie(queue) != NONE:
        _push(queue, _take_tie(queue), width)
    return _pop(queue, width)


@inline
def _first_tie(queue: RadixQueue) -> int:
    """Return the newest label that has the current key and is not in the heap, or `NONE`."""
    return wide(queue.first_in_bucket[unsigned(queue.counts[_KEY] & _DIGIT)])


@inline
def _take_tie(queue: RadixQueue) -> int:
    label = _first_tie(queue)
    follower = queue.labels[unsigned(label), NEXT]
    queue.first_in_bucket[unsigned(queue.counts[_KEY] & _DIGIT)] = follower
    return label


@inline
def _open_next_bucket(queue: RadixQueue) -> None:
    """Raise the current key to that of the lowest marked bucket, and sort its labels out."""
    word = wide(trailing_zeros(queue.counts[_WORDS]))
    bits = queue.occupied[unsigned(word)]
    bucket = (word << 6) + trailing_zeros(bits)
    queue.occupied[unsigned(word)] = bits & (bits - 1)
    queue.counts[_WORDS] ^= wide(bits & (bits - 1) == 0) << word
    label = wide(queue.first_in_bucket[unsigned(bucket)])
    if label == NONE:
        return
    key, queue.counts[_TIES_GIVEN] = queue.labels[unsigned(label), ESTIMATE], 0
    finer_bits = (bucket >> _DIGIT_BITS) * _DIGIT_BITS
    is_alone = queue.labels[unsigned(label), NEXT] == NONE
    queue.counts[_KEY] = key if is_alone else key >> finer_bits << finer_bits
    if finer_bits:
        queue.first_in_bucket[unsigned(bucket)] = NONE
        while label != NONE:
            follower = wide(queue.labels[unsigned(label), NEXT])
            enqueue(queue, label)
            label = follower


@inline
def _push(queue: RadixQueue, label: int, width: int) -> None:
    slot = wide(queue.counts[_HEAP_SIZE])
    queue.counts[_HEAP_SIZE] += 1
    while slot:
        parent = wide(queue.heap[unsigned((slot - 1) >> 1)])
        if not _precedes(queue, label, parent, width):
            break
        queue.heap[unsigned(slot)] = parent
        slot = (slot - 1) >> 1
    queue.heap[unsigned(slot)] = label


@inline
def _pop(queue: RadixQueue, width: int) -> int:
    heap, size = queue.heap, wide(queue.counts[_HEAP_SIZE] - 1)
    queue.counts[_HEAP_SIZE] = size
    least, label, slot = wide(heap[0]), wide(heap[unsigned(size)]), 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        left, right = wide(heap[unsigned(child)]), wide(heap[unsigned(child + 1)])
        child += _precedes(queue, right, left, width)
        if not _precedes(queue, wide(heap[unsigned(child)]), label, width):
            break
        heap[unsigned(slot)] = heap[unsigned(child)]
        slot = child
    heap[unsigned(slot)] = label
    return least


@inline
def _precedes(queue: RadixQueue, label: int, other: int, width: int) -> bool:
    # From the last objective to the first, and without a branch, since these are hard to predict.
    earlier = False
    for column in range(ESTIMATE + width - 1, ESTIMATE - 1, -1):
        mine = queue.labels[unsigned(label), unsigned(column)]
        theirs = queue.labels[unsigned(other), unsigned(column)]
        earlier = (mine < theirs) | ((mine == theirs) & earlier)
    return earlier
