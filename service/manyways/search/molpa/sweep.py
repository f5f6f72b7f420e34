"""Dominance during one repair, which meets the labels of each node in order of their first cost.

The labels kept from earlier versions are *passed* in that same order, as the repair comes level
with them. So, as in a fresh search, the first objective can be dropped, and a node's front is one
label for two criteria and a staircase for three. Unlike `pareto.fronts`, it tells which label won.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Integers
from manyways.kernels.compiled import inline, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.molpa.labels import DEAD, NEXT, NODE, Labels, Objectives, dominates
from manyways.search.potentials import Potentials, bound

_LEAST, _BEST, _MERGED, _UPCOMING, _START, _SIZE, _CAPACITY, AHEAD = range(8)
"""Columns of `Sweep.nodes`, with one `AHEAD`, the lower bound, for each objective."""
_LABEL = 0
"""The column of `Sweep.rows` that the dropped objective leaves free."""
_FIRST_CAPACITY = 4


class Sweep(NamedTuple):
    """The nodes that one repair has visited, and their fronts."""

    visited: Integers
    stamp: int
    nodes: Integers
    rows: Integers
    """From three criteria on: the fronts, by second cost, in blocks that double as they fill."""
    rows_used: Integers


def new_sweep(labels: Labels, objective_count: int, capacity: int, space: Workspace) -> Sweep:
    """Begin a sweep with no node visited."""
    return Sweep(
        *space.stamps(len(labels.first)),
        nodes=space.empty(np.int64, len(labels.first), AHEAD + len(labels.slack)),
        rows=space.empty(np.int64, capacity if objective_count > 2 else 0, objective_count),
        rows_used=np.zeros(1, np.int64),
    )


@inline
def visit(
    sweep: Sweep, labels: Labels, objectives: Objectives, bounds: Potentials, node: int
) -> None:
    """Give a node its lower bounds and an empty front, unless it has them."""
    if sweep.visited[unsigned(node)] != sweep.stamp:
        _first_visit(sweep, labels, objectives, bounds, node)


@subroutine
def _first_visit(
    sweep: Sweep, labels: Labels, objectives: Objectives, bounds: Potentials, node: int
) -> None:
    sweep.visited[node], state = sweep.stamp, sweep.nodes[node]
    for column in range(len(state)):
        state[column] = 0
    state[_LEAST], state[_MERGED], state[_UPCOMING] = INFINITY, NONE, labels.first[node]
    if node < len(labels.first) - 1:
        # A bound on a bottleneck in the first objective would hide the order of a node's labels.
        for objective in range(wide(objectives.bottleneck[0]), len(objectives.columns)):
            state[AHEAD + objective] = bound(bounds, objective, node)


@inline
def merge_kept(
    sweep: Sweep, labels: Labels, node: int, level: int, objectives: int, objective_count: int
) -> bool:
    """Take the kept labels with a first cost up to `level` into the front.

    Say whether that was done, with room left for one more.
    """
    state = sweep.nodes[unsigned(node)]
    while _has_room(sweep, state, objective_count):
        label = wide(state[_UPCOMING])
        if label == NONE or labels.cost[unsigned(label), 0] > level:
            return True
        state[_MERGED], state[_UPCOMING] = label, labels.links[unsigned(label), NEXT]
        if labels.links[unsigned(label), NODE] != DEAD:
            cost = labels.cost[unsigned(label)]
            if dominator_at(sweep, labels, node, cost, objectives, objective_count) == NONE:
                _add_to_front(sweep, state, label, cost, objective_count)
    return False


@inline
def dominator_at(
    sweep: Sweep, labels: Labels, node: int, cost: Integers, objectives: int, objective_count: int
) -> int:
    """Return a label in the front of `node` that beats `cost`, or `NONE`."""
    state = sweep.nodes[unsigned(node)]
    if cost[objective_count - 1] < state[_LEAST]:
        return NONE
    dominator = (
        wide(state[_BEST])
        if objective_count <= 2
        else _search_rows(sweep.rows, state, cost, objective_count)
    )
    if (
        objectives > objective_count
        and dominator != NONE
        and not dominates(labels.cost[dominator], cost, objectives, objective_count)
    ):
        return NONE
    return dominator


@inline
def settle(sweep: Sweep, labels: Labels, node: int, label: int, objective_count: int) -> None:
    """Put a new label, which has no witness, into the list and the front of its node."""
    state = sweep.nodes[unsigned(node)]
    if state[_MERGED] == NONE:
        labels.first[unsigned(node)] = label
    else:
        labels.links[unsigned(state[_MERGED]), NEXT] = label
    labels.links[unsigned(label), NEXT], state[_MERGED] = state[_UPCOMING], label
    _add_to_front(sweep, state, label, labels.cost[unsigned(label)], objective_count)


@inline
def _has_room(sweep: Sweep, state: Integers, objective_count: int) -> bool:
    if objective_count <= 2:
        return True
    return bool(sweep.rows_used[0] + 2 * state[_CAPACITY] + _FIRST_CAPACITY <= len(sweep.rows))


@inline
def _search_rows(rows: Integers, state: Integers, cost: Integers, objective_count: int) -> int:
    start = wide(state[_START])
    end = _past(rows, start, wide(state[_SIZE]), cost[1])
    for row in range(end - 1, (max(start, end - 1) if objective_count == 3 else start) - 1, -1):
        no_worse = True
        for objective in range(2, objective_count):
            no_worse &= rows[unsigned(row), unsigned(objective)] <= cost[unsigned(objective)]
        if no_worse:
            return wide(rows[unsigned(row), _LABEL])
    return NONE


@inline
def _add_to_front(
    sweep: Sweep, state: Integers, label: int, cost: Integers, objective_count: int
) -> None:
    state[_LEAST], state[_BEST] = min(state[_LEAST], cost[objective_count - 1]), label
    if objective_count > 2:
        _insert_row(sweep, state, label, cost)


@subroutine
def _insert_row(sweep: Sweep, state: Integers, label: int, cost: Integers) -> None:
    rows, objective_count = sweep.rows, sweep.rows.shape[1]
    if state[_SIZE] == state[_CAPACITY]:
        _move_rows(rows, state[_START], sweep.rows_used[0], state[_SIZE])
        state[_START] = sweep.rows_used[0]
        state[_CAPACITY] = max(2 * state[_CAPACITY], _FIRST_CAPACITY)
        sweep.rows_used[0] += state[_CAPACITY]
    start, end = wide(state[_START]), wide(state[_START] + state[_SIZE])
    slot = kept = _past(rows, start, end - start, cost[1] - 1)
    # Only the beaten rows that follow at once are dropped. On a staircase that is all of them.
    while kept < end and _is_beaten(rows[unsigned(kept)], cost, objective_count):
        kept += 1
    _move_rows(rows, kept, slot + 1, end - kept)
    state[_SIZE] += slot + 1 - kept
    rows[slot, _LABEL] = label
    for objective in range(1, objective_count):
        rows[slot, objective] = cost[objective]


@inline
def _is_beaten(row: Integers, cost: Integers, objective_count: int) -> bool:
    beaten = True
    for objective in range(2, objective_count):
        beaten &= cost[unsigned(objective)] <= row[unsigned(objective)]
    return beaten


@inline
def _move_rows(rows: Integers, source: int, target: int, count: int) -> None:
    for number in range(count if source != target else 0):
        row = number if target < source else count - 1 - number
        for column in range(rows.shape[1]):
            rows[unsigned(target + row), column] = rows[unsigned(source + row), column]


@inline
def _past(rows: Integers, start: int, size: int, second_cost: int) -> int:
    """Return the first of the rows whose second cost is higher."""
    while size:
        half = size >> 1
        start += (size - half) * (rows[unsigned(start + half), 1] <= second_cost)
        size = half
    return start
