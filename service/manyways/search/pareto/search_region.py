"""The search region of two sums: the costs that a solution can have, given some known paths.

Those paths form a staircase, and a solution lies below one of its *corners*. For each of several
weightings, a label has a lower bound on the weight of any solution that it leads to. It can get
below a corner only if that corner weighs no less under all of them. This prunes far more than the
label's estimate does, which is ideal in both objectives at once.

The test looks up, for each weighting, the set of corners that are heavy enough, and intersects
those sets as bit masks. Weights are rounded to *levels* for that, always in the label's favour.
All costs here are reduced ones: those above the ideal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyways.kernels.arrays import Floats, Integers
from manyways.kernels.compiled import subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import Budget
from manyways.search.pareto.reduced_graph import SINK, SOURCE, OriginalGraph, ReducedGraph
from manyways.search.pareto.weighted_trees import Tree, TreeSearch, weight_left

BYTES_FOR_NODE = 500
"""About what the trees and tables of a region take for each node of the reduced graph."""

_WEIGHTINGS = 6
_MARGIN = 0.1
"""How much heavier than the best, as a share, the paths in the trees of a weighting may be."""
_SLIVER = 1e-6
_STAIR_BITS = 9

_OCTAVES, _BITS_IN_OCTAVE = 20, 5
_LEVELS = _OCTAVES << _BITS_IN_OCTAVE
_LEVEL_SHIFT = np.finfo(np.float64).nmant - _BITS_IN_OCTAVE
_BITS_OF_ONE = int(np.float64(1).view(np.int64))
"""The level of a number from 1 up is its logarithm, read off the leading bits of the float."""
_ROUNDING = 1e-6


class SearchRegion(NamedTuple):
    """What `can_reach` reads. Without weightings, the region is everything."""

    weights: Floats
    """A row for each objective, and a column for each weighting."""
    weight_left: NDArray[np.float32]
    """By node and weighting, less the source's. The last row serves all nodes met later."""
    heavy_corners: Integers
    """By word, weighting and level: a bit for each corner whose weight has at least that level."""
    levels: Integers
    """Room for the levels of one label."""


EVERYTHING = SearchRegion(
    weights=np.empty((0, 0)),
    weight_left=np.empty((0, 0), np.float32),
    heavy_corners=np.empty((0, 0, 0), np.int64),
    levels=np.empty(0, np.int64),
)


def find_region(reduced: ReducedGraph, original: OriginalGraph, budget: Budget) -> SearchRegion:
    """Return a region that holds the whole front, or raise `DeadlineError`."""
    with Workspace() as space:
        search = TreeSearch(reduced, original, budget, space)
        ends = np.array([search.forward(each, 0.0).costs[SINK] for each in np.eye(2) + _SLIVER])
        forward = _dichotomic_trees(search, ends)
        if not forward:
            return EVERYTHING
        backward = search.backward(forward)
    corners = np.minimum(_corners(ends, forward, backward), reduced.limits - reduced.ideal)
    return _region(corners, ends.max(axis=0), forward, backward)


def _dichotomic_trees(search: TreeSearch, ends: Integers) -> list[Tree]:
    """Grow trees at the slopes of the largest gaps in the convex front."""
    gaps, trees = [ends], list[Tree]()
    while len(trees) < _WEIGHTINGS:
        gaps = [gap for gap in gaps if gap[0, 0] < gap[1, 0] and gap[0, 1] > gap[1, 1]]
        if not gaps:
            break
        gaps.sort(key=lambda gap: np.ptp(gap, axis=0).prod(dtype=float))
        left, right = gaps.pop()
        trees.append(search.forward(np.abs(left - right)[::-1].astype(float), _MARGIN))
        vertex = trees[-1].costs[SINK]
        if left[0] < vertex[0] < right[0]:
            gaps += np.array([left, vertex]), np.array([vertex, right])
    return trees


def _corners(ends: Integers, forward: list[Tree], backward: list[Tree]) -> Integers:
    """Return the corners below the paths that follow a forward tree and then a backward one.

    The second cost is cut into even stairs. A solution on one stair is no worse in the first cost
    than any path on a lower stair, or that path would dominate it.
    """
    highest = int(ends[:, 1].max())
    shift = max(0, highest.bit_length() - _STAIR_BITS)
    top = (highest >> shift) + 1
    least_first = np.full(top + 1, INFINITY)
    np.minimum.at(least_first, ends[:, 1] >> shift, ends[:, 0])
    for out, own_back in zip(forward, backward, strict=True):
        for back in backward:
            nodes = np.flatnonzero(own_back.settled & back.settled)
            costs = out.costs.take(nodes, axis=0) + back.costs.take(nodes, axis=0)
            np.minimum.at(least_first, np.minimum(costs[:, 1] >> shift, top), costs[:, 0])
    first = np.append(INFINITY, np.minimum.accumulate(least_first[:top]))
    second = np.append((np.arange(1, top + 1) << shift) - 1, INFINITY)
    is_corner = np.append(first[1:] < first[:-1], True)
    return np.column_stack([first[is_corner], second[is_corner]])


def _region(
    corners: Integers, ranges: Integers, forward: list[Tree], backward: list[Tree]
) -> SearchRegion:
    """Make the tables. Each objective alone is a weighting too, with no weight left anywhere."""
    weights = np.array([*(tree.weights for tree in forward), *np.eye(2)])
    # Scaled so that the whole front falls well within the levels.
    scales = 2.0 ** (_OCTAVES - 2) / (weights @ ranges)
    weights *= scales[:, None]
    left = np.zeros((len(backward[0].distance) + 1, len(weights)))
    for weighting, trees in enumerate(zip(forward, backward, strict=True)):
        left[:-1, weighting] = weight_left(*trees) * scales[weighting]
    # A little more than the true excess over the lightest path, which outweighs all rounding.
    excess = corners @ weights.T * (1 + _ROUNDING) - left[SOURCE] + 1
    excess = excess[(excess >= 1).all(axis=1)]
    levels = np.minimum((excess.view(np.int64) - _BITS_OF_ONE) >> _LEVEL_SHIFT, _LEVELS - 1)
    word, bit = np.divmod(np.arange(len(excess))[:, None], 64)
    at_level = np.zeros((len(excess) // 64 + 1, len(weights), _LEVELS), np.int64)
    np.bitwise_or.at(at_level, (word, np.arange(len(weights)), levels), 1 << bit)
    return SearchRegion(
        weights=weights.T.copy(),
        weight_left=(left - left[SOURCE]).astype(np.float32),
        heavy_corners=np.bitwise_or.accumulate(at_level[..., ::-1], axis=2)[..., ::-1].copy(),
        levels=np.empty(len(weights), np.int64),
    )


@subroutine
def can_reach(region: SearchRegion, node: int, first: int, second: int) -> bool:
    """Say whether a label with these reduced costs may lead to a solution in the region."""
    weights, levels = region.weights, region.levels
    left = region.weight_left[unsigned(min(node, len(region.weight_left) - 1))]
    for weighting in range(len(levels)):
        excess = left[weighting] + weights[0, weighting] * first + weights[1, weighting] * second
        level = (wide(np.float64(max(excess, 1.0)).view(np.int64)) - _BITS_OF_ONE) >> _LEVEL_SHIFT
        levels[weighting] = min(level, _LEVELS - 1)
    for word in range(len(region.heavy_corners)):
        corners = -1
        for weighting in range(len(levels)):
            corners &= region.heavy_corners[word, weighting, unsigned(levels[weighting])]
        if corners:
            return True
    return False
