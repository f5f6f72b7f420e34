"""Carrying labels over changes that are more than costs: new sources, and a graph built anew."""

import numpy as np

from manyways.kernels.arrays import NONE, Indices
from manyways.network.criteria import INFINITY
from manyways.search.molpa.graph_diff import Renumbering, renumbered
from manyways.search.molpa.labels import (
    DEAD,
    LABEL_COUNT,
    LOST_SOLUTIONS,
    NODE,
    PRUNED_COUNT,
    STEP,
    Labels,
    mark_descendants,
)


def forget_solutions(labels: Labels, solutions: Indices) -> None:
    """Allow for new sources: the other labels hold, but none of the `solutions` or estimates do."""
    labels.links[solutions, NODE] = DEAD
    labels.first[-1] = NONE
    labels.slack[:] = INFINITY
    labels.counts[LOST_SOLUTIONS] += 1


def renumber(labels: Labels, numbers: Renumbering, node_count: int) -> Labels:
    """Return the same labels on a graph that is numbered anew. Those on what is gone die."""
    node = np.append(numbers.node, np.int32(node_count))
    first = np.full(node_count + 1, NONE, np.int32)
    first[node[node != NONE]] = labels.first[node != NONE]
    labels = labels._replace(first=first)

    links = labels.links[: labels.counts[LABEL_COUNT]]
    steps = renumbered(links[:, STEP], numbers.arc)
    links[:, NODE] = renumbered(links[:, NODE], node)
    links[(links[:, STEP] >= 0) & (steps == NONE), NODE] = DEAD
    links[:, STEP] = steps
    mark_descendants(labels, 0)

    pruned = labels.pruned[: labels.counts[PRUNED_COUNT]]
    pruned[:, STEP] = renumbered(pruned[:, STEP], numbers.arc)
    left = np.flatnonzero(pruned[:, STEP] != NONE)
    pruned[: len(left)], labels.estimate[: len(left)] = pruned[left], labels.estimate[left]
    labels.counts[PRUNED_COUNT] = len(left)
    return labels
