"""Many-to-many search: every criterion's cost on the best path from each source to each target.

Paths compare by a weighted sum of their costs, and then by a second one that breaks ties. On a
hierarchy the best path climbs from each of its ends to a common ancestor in the elimination tree.
So there is one upward search from each source and target, and a cell takes the best ancestor that
the two share. Only the edges on best paths are unpacked for their costs, each of them once.

Without a hierarchy each row comes from Dijkstra's algorithm.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers, offsets
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.budget import Budget
from manyways.search.cch.contraction import third_edge
from manyways.search.cch.customization import DOWN, TIE, UP, WEIGHT, WeightedHierarchy
from manyways.search.cch.upward import clear_ancestors, search_upward
from manyways.search.dijkstra import ALL_TARGETS, Dijkstra
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem

_SEARCHES_PER_SLICE, _CELLS_PER_SLICE = 8, 1000


class _Ends(NamedTuple):
    """The endpoints of several sources or targets. Each has the entries from its `first` on."""

    first: Integers
    node: Indices
    cost: Integers
    weight: Integers
    """The `WEIGHT` and `TIE` of each entry."""


class _SearchSpaces(NamedTuple):
    """A row for each ancestor that an upward search has reached. Each search has a run of rows."""

    first: Integers
    rank: Indices
    weight: Integers
    tie: Integers
    edge: Indices
    """The last edge of the best path to the ancestor, or `~entry` at an endpoint."""
    below: Indices
    """The row of the ancestor at the lower end of that edge."""


class _Scratch(NamedTuple):
    """Arrays by rank, for one search at a time."""

    weight: Integers
    tie: Integers
    edge: Indices
    row: Indices
    ancestors: Indices


class _Unpacked(NamedTuple):
    """The costs of the edges unpacked so far. An edge's *key* is twice its number plus a direction.

    `row` needs no clearing, since an entry counts only if `key` at that row points back to it.
    """

    row: Indices
    key: Indices
    cost: Integers
    rows_used: Integers
    stack: Indices


def matrix_on_hierarchy(
    graph: Graph,
    hierarchy: WeightedHierarchy,
    sources: Sequence[Endpoints],
    targets: Sequence[Endpoints],
    budget: Budget,
) -> Integers:
    """Return costs by source, target and criterion. With no path they are all `INFINITY`."""
    matrix = np.empty((len(sources), len(targets), graph.cost.shape[1]), np.int64)
    ends = _joined(sources, hierarchy.weights), _joined(targets, hierarchy.weights)
    ranks, keys = graph.node_count, 2 * len(hierarchy.edges.upper)
    with Workspace() as space:
        scratch = _Scratch(
            weight=space.empty(np.int64, ranks),
            tie=space.empty(np.int64, ranks),
            edge=space.empty(np.int32, ranks),
            row=space.empty(np.int32, ranks),
            ancestors=space.empty(np.int32, ranks),
        )
        rising = _search_spaces(hierarchy, UP, ends[UP], scratch, space, budget)
        falling = _search_spaces(hierarchy, DOWN, ends[DOWN], scratch, space, budget)
        unpacked = _Unpacked(
            row=space.empty(np.int32, keys),
            key=space.empty(np.int32, keys),
            cost=space.empty(np.int64, keys, matrix.shape[2]),
            rows_used=np.zeros(1, np.int64),
            stack=scratch.ancestors,
        )
        scratch.weight[falling.rank[: falling.first[-1]]] = INFINITY
        for rows in budget.slices(len(sources), 1 + _CELLS_PER_SLICE // len(targets)):
            _join(graph, hierarchy, ends, (rising, falling), scratch, unpacked, rows, matrix)
    return matrix


def matrix_by_dijkstra(
    graph: Graph,
    weights: Integers,
    sources: Sequence[Endpoints],
    targets: Sequence[Endpoints],
    budget: Budget,
) -> Integers:
    """Return the same as `matrix_on_hierarchy`, for a row of `weights` and a row for ties."""
    count, ends = graph.cost.shape[1], _joined(targets, weights)
    matrix = np.full((len(sources), len(targets), count), INFINITY)
    target_of_entry = np.repeat(np.arange(len(targets)), np.diff(ends.first))
    arc_weight, everywhere = (
        graph.cost @ weights[WEIGHT],
        np.arange(graph.node_count, dtype=np.int32),
    )
    for row, source in enumerate(sources):
        budget.check()
        problem = Problem(
            metric=Metric(graph),
            sources=source,
            targets=Endpoints(ends.node, ends.cost),
            columns=np.arange(count),
            objective_count=count,
            limits=np.full(count, NO_LIMIT),
        )
        with Workspace() as space:
            lightest = Dijkstra(problem, space, weights=weights[WEIGHT])
            lightest.aim(until=ALL_TARGETS)
            lightest.finish(budget)
            # The second search keeps to the arcs and sources that lie on some lightest path.
            weight = lightest.distances(everywhere)
            heavier = weight[graph.tail] + arc_weight != weight[graph.head]
            useful = source.cost @ weights[WEIGHT] == weight[source.node]
            tight = replace(
                problem,
                metric=Metric(graph._replace(blocked=graph.blocked | heavier)),
                sources=Endpoints(source.node[useful], source.cost[useful]),
            )
            best = Dijkstra(tight, space, weights=weights[TIE])
            best.finish(budget)
            reached = np.flatnonzero(weight[ends.node] < INFINITY)
            before, after = best.costs()[best.number[ends.node[reached]]], ends.cost[reached]
        costs = np.where(graph.bottleneck, np.maximum(before, after), before + after)
        order = np.lexsort(weights[::-1] @ costs.T)
        columns, first = np.unique(target_of_entry[reached][order], return_index=True)
        matrix[row, columns] = costs[order[first]]
    return matrix


def _joined(endpoints: Sequence[Endpoints], weights: Integers) -> _Ends:
    cost = np.concatenate([each.cost for each in endpoints])
    return _Ends(
        first=offsets([len(each.node) for each in endpoints]),
        node=np.concatenate([each.node for each in endpoints]),
        cost=cost,
        weight=cost @ weights.T,
    )


def _search_spaces(
    hierarchy: WeightedHierarchy,
    direction: int,
    ends: _Ends,
    scratch: _Scratch,
    space: Workspace,
    budget: Budget,
) -> _SearchSpaces:
    count, roots = len(ends.first) - 1, hierarchy.edges.rank[ends.node]
    room = _count_ancestors(hierarchy, ends.first, roots.copy(), scratch)
    (weight, tie), (rank, edge, below) = (
        space.empty(np.int64, 2, room),
        space.empty(np.int32, 3, room),
    )
    spaces = _SearchSpaces(
        first=np.zeros(count + 1, np.int64),
        rank=rank,
        weight=weight,
        tie=tie,
        edge=edge,
        below=below,
    )
    for searches in budget.slices(count, _SEARCHES_PER_SLICE):
        _search_each(hierarchy, direction, ends, roots, searches, scratch, spaces)
    return spaces


@kernel
def _count_ancestors(
    hierarchy: WeightedHierarchy, first: Integers, roots: Indices, scratch: _Scratch
) -> int:
    first_edge, upper, total = hierarchy.edges.first_edge, hierarchy.edges.upper, 0
    for search in range(len(first) - 1):
        own = roots[first[search] : first[search + 1]]
        total += clear_ancestors(first_edge, upper, own, scratch.ancestors, scratch.weight)
    return total


@kernel
def _search_each(
    hierarchy: WeightedHierarchy,
    direction: int,
    ends: _Ends,
    roots: Indices,
    searches: tuple[int, int],
    scratch: _Scratch,
    spaces: _SearchSpaces,
) -> None:
    edges, cost = hierarchy.edges, hierarchy.cost[direction]
    first_edge, upper, weight, tie = edges.first_edge, edges.upper, scratch.weight, scratch.tie
    for search in range(searches[0], searches[1]):
        first, end = ends.first[search], ends.first[search + 1]
        count = clear_ancestors(first_edge, upper, roots[first:end], scratch.ancestors, weight)
        above = scratch.ancestors[:count]
        for entry in range(first, end):
            rank, own = edges.rank[ends.node[entry]], ends.weight[entry]
            if (own[WEIGHT], own[TIE]) < (weight[rank], tie[rank]):
                weight[rank], tie[rank], scratch.edge[rank] = own[WEIGHT], own[TIE], ~entry
        ties = cost[TIE], tie
        search_upward(first_edge, upper, above, cost[WEIGHT], False, weight, scratch.edge, ties)
        row = spaces.first[search]
        for rank in above:
            if weight[rank] < INFINITY:
                edge, scratch.row[rank] = scratch.edge[rank], row
                spaces.rank[row], spaces.edge[row] = rank, edge
                spaces.weight[row], spaces.tie[row] = weight[rank], tie[rank]
                spaces.below[row] = scratch.row[edges.lower[edge]] if edge >= 0 else NONE
                row += 1
        spaces.first[search + 1] = row


@kernel
def _join(
    graph: Graph,
    hierarchy: WeightedHierarchy,
    ends: tuple[_Ends, _Ends],
    spaces: tuple[_SearchSpaces, _SearchSpaces],
    scratch: _Scratch,
    unpacked: _Unpacked,
    sources: tuple[int, int],
    matrix: Integers,
) -> None:
    """Fill some rows. Between rows, `scratch.weight` is `INFINITY` at every target's ancestors."""
    rising, falling = spaces
    for source in range(sources[0], sources[1]):
        rows = range(rising.first[source], rising.first[source + 1])
        for row in rows:
            scratch.weight[rising.rank[row]], scratch.row[rising.rank[row]] = (
                rising.weight[row],
                row,
            )
        for target in range(matrix.shape[1]):
            cell, tops = matrix[source, target], _meet(rising, falling, target, scratch)
            if tops[UP] == NONE:
                cell[:] = INFINITY
                continue
            cell[:] = 0
            for direction in range(2):
                side, row = spaces[direction], tops[direction]
                while side.edge[row] >= 0:
                    key = 2 * wide(side.edge[row]) + direction
                    if not _is_unpacked(unpacked, key):
                        _unpack(graph, hierarchy, unpacked, key)
                    _add(graph.bottleneck, cell, unpacked.cost[unpacked.row[key]])
                    row = wide(side.below[row])
                _add(graph.bottleneck, cell, ends[direction].cost[~side.edge[row]])
        for row in rows:
            scratch.weight[rising.rank[row]] = INFINITY


@inline
def _meet(
    rising: _SearchSpaces, falling: _SearchSpaces, target: int, scratch: _Scratch
) -> tuple[int, int]:
    """Return each side's row for the highest rank of the best path, or `NONE`."""
    best, tops = (wide(NO_LIMIT), wide(0)), (wide(NONE), wide(NONE))
    for down in range(falling.first[target], falling.first[target + 1]):
        rank = unsigned(falling.rank[unsigned(down)])
        weight = scratch.weight[rank] + falling.weight[unsigned(down)]
        if weight <= best[WEIGHT]:
            up = wide(scratch.row[rank])
            through = weight, rising.tie[up] + falling.tie[down]
            if through < best:
                best, tops = through, (up, down)
    return tops


@inline
def _add(bottleneck: Flags, total: Integers, more: Integers) -> None:
    for column in range(len(total)):
        total[column] = combine(bottleneck[column], total[column], more[column])


@inline
def _is_unpacked(unpacked: _Unpacked, key: int) -> bool:
    row = unpacked.row[key]
    return bool(0 <= row < unpacked.rows_used[0] and unpacked.key[row] == key)


@subroutine
def _unpack(graph: Graph, hierarchy: WeightedHierarchy, unpacked: _Unpacked, key: int) -> None:
    """Work out an edge's costs, after those of the two edges that it stands for."""
    unpacked.stack[0], depth = key, 1
    while depth:
        key, row = wide(unpacked.stack[depth - 1]), unpacked.rows_used[0]
        arc, falling, rising = _parts(hierarchy, key)
        if arc == NONE and not (_is_unpacked(unpacked, falling) and _is_unpacked(unpacked, rising)):
            unpacked.stack[depth] = rising if _is_unpacked(unpacked, falling) else falling
            depth += 1
            continue
        cost = unpacked.cost[row]
        cost[:] = 0
        if arc == NONE:
            _add(graph.bottleneck, cost, unpacked.cost[unpacked.row[falling]])
            _add(graph.bottleneck, cost, unpacked.cost[unpacked.row[rising]])
        else:
            _add(graph.bottleneck, cost, graph.cost[arc])
        unpacked.row[key], unpacked.key[row], unpacked.rows_used[0] = row, key, row + 1
        depth -= 1


@inline
def _parts(hierarchy: WeightedHierarchy, key: int) -> tuple[int, int, int]:
    """Return the arc that an edge stands for, or else `NONE` and the keys of two lower edges."""
    edges, graph, cost = hierarchy.edges, hierarchy.graph, hierarchy.cost
    edge, direction = divmod(key, 2)
    low, high = wide(edges.lower[edge]), wide(edges.upper[edge])
    start, end = (low, high) if direction == UP else (high, low)
    weight, tie = cost[direction, WEIGHT, edge], cost[direction, TIE, edge]
    tail, head = edges.node[start], edges.node[end]
    for arc in range(wide(graph.first_out[tail]), wide(graph.first_out[tail + 1])):
        fits = graph.cost[arc, WEIGHT] == weight and graph.cost[arc, TIE] == tie
        if graph.head[arc] == head and fits and not graph.blocked[arc]:
            return arc, NONE, NONE
    for near in edges.edge_below[edges.first_below[low] : edges.first_below[low + 1]]:
        far = third_edge(edges, wide(near), high)
        if far == NONE:
            continue
        falling, rising = wide(near), far
        if direction == DOWN:
            falling, rising = rising, falling
        if (
            cost[DOWN, WEIGHT, falling] + cost[UP, WEIGHT, rising] == weight
            and cost[DOWN, TIE, falling] + cost[UP, TIE, rising] == tie
        ):
            return NONE, 2 * falling + DOWN, 2 * rising + UP
    return NONE, NONE, NONE  # Not reached: an edge on a path has an arc or a triangle of its cost.
