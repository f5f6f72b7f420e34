"""The part of a graph that a search from one end has met, with its costs reduced by potentials.

Its nodes have numbers of their own. A *move* takes one step, which is an open arc or an entry of
the endpoints. Unlike a reduced graph it merges no arcs, since any one of them may change.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NO_INDICES, NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.molpa.links import FIRST_ENTRY
from manyways.search.potentials import Potentials, bound
from manyways.search.problem import Endpoints, Problem

START, GOAL = 0, 1
"""The two nodes that lie beyond the endpoints."""
GRAPH_NODE, FIRST_MOVE, END_MOVE, LABEL_COUNT, POTENTIAL = range(5)
"""The columns of a node, with two for its `POTENTIAL`. `FIRST_MOVE` is `NONE` until it is known."""
HEAD, PATH_STEP, RISE = range(3)
"""The columns of a move: where it leads, the step that it takes, and what both estimates gain."""
NODE_COUNT, _MOVE_COUNT = range(2)


class DirectedProblem(NamedTuple):
    """A problem as a search from one end sees it."""

    first_link: Indices
    link_arc: Indices
    """The arc of each link. It is empty if the links are the arcs themselves."""
    neighbour: Indices
    blocked: Flags
    cost: Integers
    columns: Integers
    starts: Endpoints
    ends: Endpoints
    table: Integers
    """The potentials of every node. If it is empty, they come from `bounds`."""
    bounds: Potentials


class ExploredGraph(NamedTuple):
    """The nodes and moves that are known so far."""

    nodes: Integers
    moves: Integers
    least: Integers
    """The least second estimate that each node has settled."""
    number: Indices
    """The number of each node of the graph. An entry counts only if `nodes` points back."""
    counts: Integers


def directed(
    problem: Problem, table: Integers, bounds: Potentials, *, backward: bool
) -> DirectedProblem:
    """See a problem from its sources, or from its targets. The potentials lead to the other end."""
    graph = problem.graph
    return DirectedProblem(
        first_link=graph.first_in if backward else graph.first_out,
        link_arc=graph.in_arc if backward else NO_INDICES,
        neighbour=graph.tail if backward else graph.head,
        blocked=graph.blocked,
        cost=graph.cost,
        columns=problem.columns,
        starts=problem.targets if backward else problem.sources,
        ends=problem.sources if backward else problem.targets,
        table=table,
        bounds=bounds,
    )


def new_explored_graph(problem: DirectedProblem, space: Workspace) -> ExploredGraph:
    """Begin with only `START` and `GOAL`."""
    node_count = len(problem.first_link) - 1
    most_moves = len(problem.neighbour) + len(problem.starts.node) + len(problem.ends.node)
    explored = ExploredGraph(
        nodes=space.empty(np.int64, node_count + 2, POTENTIAL + 2),
        moves=space.empty(np.int64, most_moves, RISE + 2),
        least=space.empty(np.int64, node_count + 2),
        number=space.empty(np.int32, node_count),
        counts=np.array([GOAL + 1, 0]),
    )
    explored.nodes[: GOAL + 1], explored.least[: GOAL + 1] = 0, INFINITY
    explored.nodes[: GOAL + 1, GRAPH_NODE] = explored.nodes[START, FIRST_MOVE] = NONE
    return explored


@inline
def find_moves(explored: ExploredGraph, problem: DirectedProblem, node: int) -> None:
    """List the moves out of a node that can lead to the goal."""
    nodes, counts = explored.nodes, explored.counts
    here, ends, begin, end = nodes[node, GRAPH_NODE], problem.starts, 0, 0
    if node != START:
        ends, begin, end = problem.ends, problem.first_link[here], problem.first_link[here + 1]
    nodes[node, FIRST_MOVE] = counts[_MOVE_COUNT]
    for link in range(begin - len(ends.node), end):
        if link >= begin:
            step = wide(problem.link_arc[link]) if len(problem.link_arc) else link
            usable, cost = not problem.blocked[step], problem.cost[step]
            there = wide(problem.neighbour[step])
        else:
            entry = begin - 1 - link
            step, cost = FIRST_ENTRY - entry, ends.cost[entry]
            usable = node == START or ends.node[entry] == here
            there = wide(ends.node[entry]) if node == START else NONE
        head = _number_of(explored, problem, there) if usable and there != NONE else GOAL
        if usable and nodes[head, POTENTIAL] < INFINITY:
            move = explored.moves[counts[_MOVE_COUNT]]
            move[HEAD], move[PATH_STEP] = head, step
            for objective in range(2):
                gain = nodes[head, POTENTIAL + objective] - nodes[node, POTENTIAL + objective]
                move[RISE + objective] = cost[problem.columns[objective]] + gain
            counts[_MOVE_COUNT] += 1
    nodes[node, END_MOVE] = counts[_MOVE_COUNT]


@inline
def _number_of(explored: ExploredGraph, problem: DirectedProblem, graph_node: int) -> int:
    node, count = wide(explored.number[graph_node]), wide(explored.counts[NODE_COUNT])
    if 0 <= node < count and explored.nodes[node, GRAPH_NODE] == graph_node:
        return node
    explored.number[graph_node], explored.least[count], row = count, INFINITY, explored.nodes[count]
    row[GRAPH_NODE], row[FIRST_MOVE], row[LABEL_COUNT] = graph_node, NONE, 0
    for objective in range(2):
        if len(problem.table):
            row[POTENTIAL + objective] = problem.table[graph_node, objective]
        else:
            row[POTENTIAL + objective] = bound(problem.bounds, objective, graph_node)
    explored.counts[NODE_COUNT] += 1
    return count
