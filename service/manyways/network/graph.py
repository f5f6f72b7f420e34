"""The graph that searches run on: a network with its rules compiled away.

One vocabulary serves all searches. A *location* and a *stored arc* belong to the network. A *node*
and an *arc* belong to the graph, and each stands for one of those; a location has several nodes
where it matters how a route came there. Node `i` stands for location `i`, and the copies follow.
An arc costs what its stored arc does, and what the turn onto it does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers, group, ranges
from manyways.kernels.compiled import inline
from manyways.network.access import unusable_arcs
from manyways.network.criteria import flip
from manyways.network.model import Network
from manyways.network.turns import SplitGraph, split_junctions


class Graph(NamedTuple):
    """A directed multigraph for kernels.

    The arcs out of a node are `range(first_out[node], first_out[node + 1])`, and those into it are
    `in_arc[first_in[node]:first_in[node + 1]]`.
    """

    first_out: Indices
    first_in: Indices
    in_arc: Indices
    tail: Indices
    head: Indices
    cost: Integers
    """The costs have a row for each arc and a column for each criterion. Lower is better."""
    bottleneck: Flags
    """Under a criterion with this flag, a path costs as much as its dearest arc, not their sum."""
    blocked: Flags
    """An arc is blocked if it is closed, removed, or ruled out by the query."""

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return len(self.first_out) - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphMapping:
    """A mapping says which nodes and arcs stand for which locations and stored arcs."""

    location: Indices
    """The location that each node stands for."""
    stored_arc: Indices
    """The stored arc that each arc stands for."""
    came_by: Indices
    """The stored arc by which paths reach each node, or `NONE` where that makes no difference."""
    departure_node: Indices
    """A route that begins at a node, or makes a stop there, sets out from this node.

    For a location's own node it may be one with a `came_by`. A route that begins there does not pay
    the turns on its arcs, so it starts from their heads.
    """
    first_node: Indices
    nodes: Indices
    first_copy: Indices
    copies: Indices

    def nodes_of(self, location: int) -> Indices:
        """Return the nodes at which a route can arrive at `location`."""
        return self.nodes[self.first_node.item(location) : self.first_node.item(location + 1)]

    def copies_of(self, stored_arc: int) -> Indices:
        """Return the arcs that stand for `stored_arc`."""
        return self.copies[self.first_copy.item(stored_arc) : self.first_copy.item(stored_arc + 1)]

    def copies_of_all(self, stored_arcs: Indices) -> Indices:
        """Return the arcs that stand for any of `stored_arcs`."""
        first = self.first_copy[stored_arcs]
        return self.copies[ranges(first, self.first_copy[stored_arcs + 1] - first)]


@inline
def combine(bottleneck: bool, cost: int, more: int) -> int:
    """Return the cost of one path followed by another."""
    return max(cost, more) if bottleneck else cost + more


def build_graph(network: Network) -> tuple[Graph, GraphMapping]:
    """Compile a network. Closed and removed arcs stay in the graph, blocked."""
    split, departure_node = _separate_ends(network, split_junctions(network))
    order = np.argsort(split.tail, kind="stable")
    stored_arc, tail = split.stored_arc[order], split.tail[order]
    graph = make_graph(
        len(split.location),
        tail=tail,
        head=split.head[order],
        cost=costs_of(network, stored_arc, split.came_by[tail]),
        bottleneck=np.array([each.aggregate != "sum" for each in network.criteria], np.bool_),
    )
    first_node, nodes = group(split.location, len(network.locations))
    first_copy, copies = group(stored_arc, len(network.arcs))
    mapping = GraphMapping(
        location=split.location,
        stored_arc=stored_arc,
        came_by=split.came_by,
        departure_node=departure_node,
        first_node=first_node,
        nodes=nodes,
        first_copy=first_copy,
        copies=copies,
    )
    blocked = unusable_arcs(network)[stored_arc]
    return graph._replace(blocked=blocked), mapping


def make_graph(
    node_count: int, tail: Indices, head: Indices, cost: Integers, bottleneck: Flags
) -> Graph:
    """Make a graph of open arcs, which must be sorted by tail."""
    first_out = tail.searchsorted(np.arange(node_count + 1)).astype(np.int32)
    first_in, in_arc = group(head, node_count)
    blocked = np.zeros(len(tail), np.bool_)
    return Graph(first_out, first_in, in_arc, tail, head, cost, bottleneck, blocked)


def strong_components(tail: Indices, head: Indices, node_count: int) -> Indices:
    """Return the number of each node's strongly connected component."""
    # SciPy takes a while to load, and a server whose snapshots are cached never needs it.
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(tail), np.bool_), (tail, head)), (node_count, node_count))
    return np.asarray(csgraph.connected_components(links, connection="strong")[1])


def costs_of(network: Network, stored_arcs: Indices, came_by: Indices | None = None) -> Integers:
    """Return a row of costs for each of `stored_arcs`, with the turn from the arc it `came_by`."""
    cost = network.arcs.units.take(stored_arcs, axis=0)
    if came_by is not None:
        _add_turns(network, cost, stored_arcs, came_by)
    for column, criterion in enumerate(network.criteria):
        if criterion.aggregate == "min":
            cost[:, column] = flip(criterion, cost[:, column])
    return cost


def _add_turns(network: Network, rows: Integers, stored_arcs: Indices, came_by: Indices) -> None:
    """Add to each row the turn onto its arc from the arc that it `came_by`, if not `NONE`."""
    if (table := network.turn_table) and len(table.units):
        turns = table.first.take(came_by) + table.slot.take(stored_arcs)
        units = table.units.take(turns, axis=0, mode="clip")
        units[came_by == NONE] = 0
        for position, column in enumerate(table.columns):
            rows[:, column] += units[:, position]


def _separate_ends(network: Network, split: SplitGraph) -> tuple[SplitGraph, Indices]:
    """Keep local arcs and terminal locations to the two ends of a route.

    A route starts on a *leaving* copy of its node, and stays on such copies while it takes local
    arcs. Any later local arc leads to an *entering* copy, which only local arcs leave. A terminal
    location is left from its leaving copy alone, or by a U-turn where those have a cost. Also
    returns `GraphMapping.departure_node`.
    """
    location, came_by, stand_in, tail, head, stored_arc = split
    node_count = len(location)
    local = network.arcs.local[stored_arc]
    terminal = network.locations.terminal[location]
    can_leave = terminal | (np.bincount(tail[local], minlength=node_count) > 0)
    can_enter = ~terminal & (np.bincount(head[local], minlength=node_count) > 0)

    nodes = np.arange(node_count, dtype=np.int32)
    leaving, entering = nodes.copy(), nodes.copy()
    leaving[can_leave] = node_count + np.arange(can_leave.sum())
    entering[can_enter] = node_count + can_leave.sum() + np.arange(can_enter.sum())

    public_in = np.bincount(head[~local], minlength=node_count) > 0
    through = ~terminal[tail] & (public_in | ~can_leave)[tail]
    if table := network.turn_table:
        stopped = np.flatnonzero(terminal[tail] & (came_by[tail] != NONE))
        turns = table.first[came_by[tail[stopped]]] + table.slot[stored_arc[stopped]]
        through[stopped] = table.turns_back[turns]
    layers = [
        (through, tail, np.where(local, entering[head], head)),
        (can_leave[tail], leaving[tail], np.where(local & ~terminal[head], leaving[head], head)),
        (can_enter[tail] & local, entering[tail], entering[head]),
    ]
    original = np.concatenate([nodes, nodes[can_leave], nodes[can_enter]])
    separated = SplitGraph(
        location=location[original],
        came_by=came_by[original],
        stand_in=stand_in[original],
        tail=np.concatenate([tails[kept] for kept, tails, _ in layers]),
        head=np.concatenate([heads[kept] for kept, _, heads in layers]),
        stored_arc=np.concatenate([stored_arc[kept] for kept, _, _ in layers]),
    )
    return separated, leaving[separated.stand_in]
