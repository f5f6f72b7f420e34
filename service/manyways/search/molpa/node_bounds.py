"""What the labels of a finished search for two sums still prove, for as long as no cost falls.

Any path from a node to a target was then no better than one of the node's labels, or else the
search had pruned it: after the cheapest way to the node, it was no better than some solution.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.search.molpa.labels import DEAD, LABEL_COUNT, NEXT, NODE, Labels
from manyways.search.potentials import Potentials, bounds_at

FIRST, SECOND = 0, 1


class NodeBounds(NamedTuple):
    """The front of each node that has labels, laid out for binary search. The goal's is last."""

    row: Indices
    """The row of each node and of the goal, or `NONE`."""
    start: Indices
    """Where the entries of each row begin."""
    from_sources: Integers
    """By row, the least that it cost to get to the node."""
    cost: Integers
    """By objective and entry. Within a row the first cost rises, and the second falls."""
    label: Indices


def node_bounds(labels: Labels, from_sources: Potentials) -> NodeBounds:
    """Take the bounds from labels that are up to date and hold a solution."""
    nodes = np.flatnonzero(labels.first != NONE).astype(np.int32)
    row, count = np.full_like(labels.first, NONE), int(labels.counts[LABEL_COUNT])
    row[nodes] = np.arange(len(nodes))
    bounds = NodeBounds(
        row=row,
        start=np.zeros(len(nodes) + 1, np.int32),
        from_sources=bounds_at(from_sources, nodes[:-1]),
        cost=np.empty((2, count), np.int64),
        label=np.empty(count, np.int32),
    )
    _copy_fronts(labels, nodes, bounds)
    return bounds


@kernel
def _copy_fronts(labels: Labels, nodes: Indices, bounds: NodeBounds) -> None:
    entry = 0
    for row, node in enumerate(nodes):
        label, least = wide(labels.first[node]), INFINITY
        while label != NONE:
            link, cost = labels.links[unsigned(label)], labels.cost[unsigned(label)]
            if link[NODE] != DEAD and cost[SECOND] < least:
                least = cost[SECOND]
                bounds.cost[FIRST, entry], bounds.cost[SECOND, entry] = cost[FIRST], least
                bounds.label[entry] = label
                entry += 1
            label = wide(link[NEXT])
        bounds.start[row + 1] = entry
