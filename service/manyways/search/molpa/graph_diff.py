"""How two versions of a graph differ, even if the later one is numbered anew."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.network.graph import Graph, GraphMapping


class Renumbering(NamedTuple):
    """The later number of each earlier node and arc, or `NONE` where it is gone."""

    node: Indices
    arc: Indices


class Difference(NamedTuple):
    """Arcs of the later graph, each once, and what they were. A new arc was blocked."""

    arcs: Indices
    cost: Integers
    blocked: Flags
    renumbering: Renumbering | None = None

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        numbers = sum(array.nbytes for array in self.renumbering or ())
        return self.arcs.nbytes + self.cost.nbytes + self.blocked.nbytes + numbers


def difference_at(before: Graph, arcs: Indices) -> Difference:
    """Return the difference to a graph that is numbered alike, and differs at most in `arcs`."""
    return Difference(arcs, before.cost[arcs], before.blocked[arcs])


def difference_between(
    before: Graph, old: GraphMapping, after: Graph, new: GraphMapping
) -> Difference:
    """Compare two graphs of one network, however its junctions are split in each."""
    node = _matching_nodes(old, new)
    arc = _matching_arcs(before, old, after, new, node)
    kept = arc != NONE
    cost, blocked = after.cost.copy(), np.ones_like(after.blocked)
    cost[arc[kept]], blocked[arc[kept]] = before.cost[kept], before.blocked[kept]
    differs = (cost != after.cost).any(axis=1) | (blocked != after.blocked)
    arcs = np.flatnonzero(differs).astype(np.int32)
    return Difference(arcs, cost[arcs], blocked[arcs], Renumbering(node, arc))


def merged(differences: Sequence[Difference]) -> Difference:
    """Return the one difference that spans several, which are given oldest first."""
    if len(differences) == 1:
        return differences[0]
    parts: list[Indices] = []
    overall = None
    for difference in reversed(differences):
        parts.append(difference.arcs if overall is None else overall.arc[difference.arcs])
        if (own := difference.renumbering) is not None:
            overall = own if overall is None else Renumbering(*map(renumbered, own, overall))
    arcs, oldest = np.unique(np.concatenate(parts[::-1]), return_index=True)
    arcs, oldest = arcs[arcs != NONE], oldest[arcs != NONE]
    cost = np.concatenate([difference.cost for difference in differences])[oldest]
    blocked = np.concatenate([difference.blocked for difference in differences])[oldest]
    return Difference(arcs, cost, blocked, overall)


def with_blocked(difference: Difference, blocked: Flags, after: Graph) -> Difference:
    """Return the same difference between graphs that block more arcs, the earlier one `blocked`."""
    if difference.renumbering is not None:
        later = difference.renumbering.arc
        blocked, earlier = np.ones_like(after.blocked), blocked
        blocked[later[later != NONE]] = earlier[later != NONE]
    arcs = np.union1d(difference.arcs, np.flatnonzero(blocked != after.blocked)).astype(np.int32)
    cost = after.cost[arcs]
    cost[arcs.searchsorted(difference.arcs)] = difference.cost
    return Difference(arcs, cost, blocked[arcs], difference.renumbering)


def renumbered(numbers: Indices, later: Indices) -> Indices:
    """Translate `numbers` by `later`. Negative ones stand for no node or arc, and stay."""
    translated = numbers.copy()
    translated[numbers >= 0] = later[numbers[numbers >= 0]]
    return translated


def _matching_nodes(old: GraphMapping, new: GraphMapping) -> Indices:
    """Pair the copies of each location in order. Arcs that do not fit the pairing count as new."""
    location = old.location[old.nodes]
    slot = new.first_node[location] + np.arange(len(location)) - old.first_node[location]
    exists = slot < new.first_node[location + 1]
    node = np.full(len(location), NONE, np.int32)
    node[old.nodes[exists]] = new.nodes[slot[exists]]
    return node


def _matching_arcs(
    before: Graph, old: GraphMapping, after: Graph, new: GraphMapping, node: Indices
) -> Indices:
    """Pair the arcs that stand for the same stored arc between the same nodes."""
    if not len(before.tail):
        return np.empty(0, np.int32)
    width = len(new.first_copy)
    keys = after.tail.astype(np.int64) * width + new.stored_arc
    order = np.argsort(keys, kind="stable")
    wanted = node[before.tail].astype(np.int64) * width + old.stored_arc
    arc = order[np.minimum(keys[order].searchsorted(wanted), len(order) - 1)]
    same = (keys[arc] == wanted) & (after.head[arc] == node[before.head])
    return np.where(same, arc, NONE).astype(np.int32)
