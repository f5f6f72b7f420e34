"""The step of Dijkstra's algorithm: take the nearest node off the queue, and relax its arcs.

`dijkstra` drives it for routes, and `potentials` for lower bounds where there is no hierarchy. With
a consistent potential added to each key it is the step of A*. Either way, the distance of a settled
node is final.
"""

from typing import NamedTuple

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import combine


class SearchTree(NamedTuple):
    """The state of one search. The *links* of a node are its arcs in the search's direction."""

    first_link: Indices
    link_arc: Indices
    """The arc of each link. It is empty in a forward search, where links are numbered as arcs."""
    neighbour: Indices
    """The node that each arc leads the search to."""
    blocked: Flags
    cost: Integers
    columns: Integers
    weights: Integers
    """An arc weighs the sum of its costs in `columns`, each multiplied by one of these."""
    bottleneck: bool
    distance: Integers
    """The tentative distance of each node at which `reached` holds `stamp`."""
    reached: Integers
    settled: Integers
    stamp: int
    queue: Integers
    queue_size: Integers
    """An array of one number, so that kernels can change it."""
    parent: Indices
    """The arc by which each node was reached, or `~entry` at a root. Empty if none are kept."""
    potential: Integers
    """The potential of each node, which must be set before the node is offered. Empty for none."""


@inline
def weigh(tree: SearchTree, costs: Integers, row: int) -> int:
    """Return the weighted sum of one row of costs."""
    total = 0
    for term in range(len(tree.columns)):
        total += tree.weights[term] * costs[unsigned(row), unsigned(tree.columns[term])]
    return total


@inline
def arc_of(tree: SearchTree, link: int) -> int:
    """Return the arc that a link stands for."""
    return wide(tree.link_arc[unsigned(link)]) if len(tree.link_arc) else link


@inline
def is_settled(tree: SearchTree, node: int) -> bool:
    """Say whether the distance of a node is final."""
    return bool(tree.settled[unsigned(node)] == tree.stamp)


@inline
def offer(tree: SearchTree, node: int, distance: int, parent: int) -> None:
    """Queue a node, if this way to it is shorter than any so far and can lead to a target."""
    at = unsigned(node)
    if tree.reached[at] == tree.stamp and tree.distance[at] <= distance:
        return
    key = distance + tree.potential[at] if len(tree.potential) else distance
    if key < INFINITY:
        tree.distance[at], tree.reached[at] = distance, tree.stamp
        tree.queue_size[0] = heap.push(tree.queue, tree.queue_size[0], key, node)
        if len(tree.parent):
            tree.parent[at] = parent


@inline
def settle_next(tree: SearchTree) -> int:
    """Settle the node at the top of the queue and return it, or `NONE` if it was settled before."""
    _, node, tree.queue_size[0] = heap.pop(tree.queue, tree.queue_size[0])
    if is_settled(tree, node):
        return NONE
    tree.settled[node], distance = tree.stamp, tree.distance[node]
    for link in range(wide(tree.first_link[node]), wide(tree.first_link[node + 1])):
        arc = arc_of(tree, link)
        if not tree.blocked[unsigned(arc)]:
            through = combine(tree.bottleneck, distance, weigh(tree, tree.cost, arc))
            offer(tree, wide(tree.neighbour[unsigned(arc)]), through, arc)
    return node
