"""The gaps in a front of two sums: the costs below a staircase, which a missing solution can have.

Its *stairs* are points whose first cost rises as their second falls. Each is a solution, or stands
for a limit, or for a run of solutions between which nothing is missing. No path is wanted that a
stair weakly dominates. The first stair begins left of all costs, and the last lies below them all.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.kernels.workspace import Workspace

FIRST, SECOND, OWN_ROW, KEPT_ROW = range(4)
"""The columns of a stair. A solution that this search found names its two halves: a row of the
search's own links, and one of the kept tree's. Any other stair has `NONE` as its `OWN_ROW`."""
SIZE, PASSED, _SHIFT = range(3)

_OUTSIDE = -1
_TABLE_BITS = 12
_SPARE_STAIRS = 1 << 12
_BLOCK = 8


class Gaps(NamedTuple):
    """Stairs that a kernel can add to."""

    stairs: Integers
    ceilings: Integers
    """The height of the staircase at even intervals of the first cost, which saves bisections."""
    counts: Integers


def stairs_of(costs: Integers, limits: Integers) -> Integers:
    """Return the stairs of a sorted front within its limits."""
    stairs = np.empty((len(costs) + 2, 2), np.int64)
    stairs[0], stairs[-1] = (_OUTSIDE, limits[SECOND] + 1), (limits[FIRST] + 1, _OUTSIDE)
    stairs[1:-1] = costs
    return stairs


def stairs_around(lost: Flags, costs: Integers, limits: Integers) -> Integers:
    """Return stairs that leave gaps only between the survivors on either side of `lost` rows."""
    stairs, is_gap = stairs_of(costs, limits), np.zeros(len(costs) + 2, np.bool_)
    is_gap[1:-1] = lost
    (edges,) = (is_gap[1:] != is_gap[:-1]).nonzero()
    runs = np.full((len(edges) // 2 + 1, 2), _OUTSIDE)
    runs[1:, FIRST], runs[:-1, SECOND] = stairs[edges[1::2] + 1, FIRST], stairs[edges[::2], SECOND]
    return runs


def height_at(stairs: Integers, first: Integers) -> Integers:
    """Return the second cost below which a path must be, for each first cost."""
    return stairs[:, SECOND].take(stairs[:, FIRST].searchsorted(first, side="right") - 1)


def new_gaps(stairs: Integers, highest_first: int, space: Workspace) -> Gaps:
    """Make gaps that are quick to test up to some first cost."""
    shift = max(0, highest_first.bit_length() - _TABLE_BITS)
    rows = space.empty(np.int64, len(stairs) + _SPARE_STAIRS, KEPT_ROW + 1)
    rows[: len(stairs), :OWN_ROW], rows[: len(stairs), OWN_ROW] = stairs, NONE
    # Each stair gives its height to the intervals from the first that begins on it.
    begins = np.full(len(stairs) + 1, (highest_first >> shift) + 1)
    begins[:-1] = np.minimum(-(-np.maximum(stairs[:, FIRST], 0) >> shift), begins[-1])
    ceilings = stairs[:, SECOND].repeat(begins[1:] - begins[:-1])
    return Gaps(rows, ceilings, np.array([len(stairs), 0, shift]))


@inline
def descend_to(gaps: Gaps, first: int) -> int:
    """Return the height at a first cost that is no lower than at the last call."""
    stairs, passed = gaps.stairs, gaps.counts[PASSED]
    while passed + 1 < gaps.counts[SIZE] and stairs[unsigned(passed + 1), FIRST] <= first:
        passed += 1
    gaps.counts[PASSED] = passed
    return wide(stairs[unsigned(passed), SECOND])


@inline
def next_in_a_gap(
    gaps: Gaps,
    points: Integers,
    at: int,
    end: int,
    offset: tuple[int, int],
    least: tuple[int, int],
) -> int:
    """Return the first of some sorted `points` that may lie in a gap, or else `end`.

    Each point is moved by `offset` and then raised to `least`. A block of points is passed over
    if the best of its first costs and the best of its second are together in no gap.
    """
    for block in range(at, end, _BLOCK):
        last = min(block + _BLOCK, end) - 1
        ceiling = _ceiling(gaps, max(points[unsigned(block), FIRST] + offset[FIRST], least[FIRST]))
        if least[SECOND] >= ceiling:
            break
        if points[unsigned(last), SECOND] + offset[SECOND] < ceiling:
            for point in range(block, last + 1):
                first = max(points[unsigned(point), FIRST] + offset[FIRST], least[FIRST])
                second = max(points[unsigned(point), SECOND] + offset[SECOND], least[SECOND])
                if second < _ceiling(gaps, first):
                    return point
    return end


@inline
def _ceiling(gaps: Gaps, first: int) -> int:
    """Return a height that the staircase does not exceed at a first cost."""
    interval = first >> gaps.counts[_SHIFT]
    if interval < len(gaps.ceilings):
        return wide(gaps.ceilings[unsigned(interval)])
    stair = last_up_to(gaps.stairs, wide(0), gaps.counts[SIZE], first)
    return wide(gaps.stairs[unsigned(stair), SECOND])


@inline
def add_solution(gaps: Gaps, first: int, second: int, own: int, kept: int) -> None:
    """Add a solution in place of the stairs that it dominates, unless a stair dominates it."""
    stairs, ceilings, counts = gaps
    at = last_up_to(gaps.stairs, wide(0), gaps.counts[SIZE], first)
    if stairs[at, SECOND] <= second:
        return
    slot, end = at if stairs[at, FIRST] == first else at + 1, at + 1
    while stairs[end, SECOND] >= second:
        end += 1
    growth, followers = slot + 1 - end, counts[SIZE] - end
    for number in range(followers if growth else 0):
        moved = counts[SIZE] - 1 - number if growth > 0 else end + number
        for column in range(KEPT_ROW + 1):
            stairs[unsigned(moved + growth), column] = stairs[unsigned(moved), column]
    counts[SIZE] += growth
    stairs[slot, FIRST], stairs[slot, SECOND] = first, second
    stairs[slot, OWN_ROW], stairs[slot, KEPT_ROW] = own, kept
    interval = ((first - 1) >> counts[_SHIFT]) + 1
    while interval < len(ceilings) and ceilings[unsigned(interval)] > second:
        ceilings[unsigned(interval)] = second
        interval += 1


@inline
def last_up_to(points: Integers, at: int, end: int, first: int) -> int:
    """Return the last of some sorted points whose first cost is at most `first`, or else `at`."""
    size = end - at
    while size > 1:
        half = size >> 1
        at += half * (points[unsigned(at + half), FIRST] <= first)
        size -= half
    return at
