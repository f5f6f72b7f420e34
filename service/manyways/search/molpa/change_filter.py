"""The change filter, which proves that arcs that have become cheaper cannot add to a front.

A new solution would pass over one of them. So it is enough that some old solution dominates a lower
bound on every path over each. Exact bounds from both ends give one, for a fraction of a search.
A `ViaCosts` table gives a weaker one for next to nothing, and that clears most arcs.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph, combine
from manyways.search.dominance import dominates, keeps_limits
from manyways.search.molpa.graph_diff import Difference
from manyways.search.molpa.labels import Labels, Objectives
from manyways.search.potentials import Potentials, bound, bounds_at

_THROUGH, _SAVING = 0, 1
_MAX_DECREASES = 1024
_UNKNOWN = -1


class ViaCosts(NamedTuple):
    """What it cost to pass each node at some earlier version, and the decreases since then.

    A path that cost `through` then can only hold arcs that could be passed for that much. So it has
    saved at most what those have fallen by, and a distant one does not weaken a near bound.
    """

    through: Integers
    """The least cost of a path through each node, in each objective."""
    decreases: Integers
    """For each objective, rows of what it cost to pass an arc and what it has fallen by, sorted."""
    decrease_count: Integers
    """An objective's count is `_UNKNOWN` once an arc has opened, or the decreases are too many."""


def new_via_costs(node_count: int, before: Potentials, after: Potentials) -> ViaCosts:
    """Make the table from exact bounds to and from each node."""
    nodes, objectives = np.arange(node_count, dtype=np.int32), len(before.columns)
    through = np.minimum(bounds_at(before, nodes) + bounds_at(after, nodes), INFINITY)
    return ViaCosts(
        through, np.empty((objectives, _MAX_DECREASES, 2), np.int64), np.zeros(objectives, np.int64)
    )


def no_via_costs(objectives: int) -> ViaCosts:
    """Return a table that knows nothing."""
    decreases, count = np.empty((objectives, 0, 2), np.int64), np.full(objectives, _UNKNOWN)
    return ViaCosts(np.empty((0, objectives), np.int64), decreases, count)


@kernel
def filter_changes(
    labels: Labels,
    via_costs: ViaCosts,
    graph: Graph,
    objectives: Objectives,
    changes: Difference,
    front: Integers,
    doubtful: Indices,
) -> int:
    """Allow for the arcs that are cheaper or open again, in the table and in the estimates.

    Put those that the table cannot clear into `doubtful`, and count them. The last row of `front`
    is scratch.
    """
    for row, arc in enumerate(changes.arcs):
        for objective in range(len(objectives.columns)):
            saving = _saving(graph, objectives, changes, row, objective)
            if saving:
                _note_decrease(via_costs, graph, arc, objective, saving)
    count = 0
    for row, arc in enumerate(changes.arcs):
        decreased = False
        for objective in range(len(objectives.columns)):
            front[-1, objective] = _least_over(via_costs, graph, arc, objective)
            saving = _saving(graph, objectives, changes, row, objective)
            if saving:
                _lower_estimates(labels, front, objective, saving)
                decreased = True
        doubtful[count] = arc
        count += decreased and _would_add(objectives, front)
    return count


@kernel
def could_matter(
    graph: Graph,
    objectives: Objectives,
    arcs: Indices,
    before: Potentials,
    after: Potentials,
    front: Integers,
) -> bool:
    """Say whether exact bounds leave any of `arcs` in doubt. The last row of `front` is scratch."""
    for arc in arcs:
        for objective, column in enumerate(objectives.columns):
            to_head = bound(before, objective, graph.tail[arc])
            to_head = combine(objectives.bottleneck[objective], to_head, graph.cost[arc, column])
            onward = bound(after, objective, graph.head[arc])
            front[-1, objective] = combine(objectives.bottleneck[objective], to_head, onward)
        if _would_add(objectives, front):
            return True
    return False


@inline
def _would_add(objectives: Objectives, front: Integers) -> bool:
    for row in range(len(front) - 1):
        if dominates(front[row], front[-1], len(objectives.columns), objectives.objective_count):
            return False
    return keeps_limits(front[-1], objectives.limits)


@inline
def _saving(
    graph: Graph, objectives: Objectives, changes: Difference, row: int, objective: int
) -> int:
    """Return the most that the change to an arc can save a path."""
    arc, column = changes.arcs[row], objectives.columns[objective]
    if graph.blocked[arc]:
        return 0
    saving = wide(max(changes.cost[row, column] - graph.cost[arc, column], 0))
    unbounded = changes.blocked[row] or (saving > 0 and objectives.bottleneck[objective])
    return INFINITY if unbounded else saving


@inline
def _lower_estimates(labels: Labels, front: Integers, objective: int, saving: int) -> None:
    """Keep the estimates true of the paths over an arc, which cost at least `front[-1]`.

    If that is past every solution, cutting the estimates to it reopens fewer than lowering them.
    """
    distant = front[-1, objective] > 0
    for row in range(len(front) - 1):
        distant &= front[-1, objective] > front[row, objective]
    if distant:
        labels.ceiling[objective] = min(labels.ceiling[objective], front[-1, objective])
    else:
        labels.slack[objective] = min(labels.slack[objective] + saving, INFINITY)


@inline
def _through(via_costs: ViaCosts, graph: Graph, arc: int, objective: int) -> int:
    through = via_costs.through[:, objective]
    return wide(max(through[graph.tail[arc]], through[graph.head[arc]]))


@inline
def _least_over(via_costs: ViaCosts, graph: Graph, arc: int, objective: int) -> int:
    """Return a lower bound on what any path over `arc` costs today."""
    if via_costs.decrease_count[objective] == _UNKNOWN:
        return 0
    least = through = _through(via_costs, graph, arc, objective)
    saved = 0
    for row in range(via_costs.decrease_count[objective]):
        saved += via_costs.decreases[objective, row, _SAVING]
        least = min(least, max(through, via_costs.decreases[objective, row, _THROUGH]) - saved)
    return max(least, 0)


@inline
def _note_decrease(
    via_costs: ViaCosts, graph: Graph, arc: int, objective: int, saving: int
) -> None:
    decreases, slot = via_costs.decreases[objective], via_costs.decrease_count[objective]
    if not 0 <= slot < len(decreases) or saving == INFINITY:
        via_costs.decrease_count[objective] = _UNKNOWN
        return
    through = _through(via_costs, graph, arc, objective)
    while slot and decreases[slot - 1, _THROUGH] > through:
        decreases[slot, _THROUGH] = decreases[slot - 1, _THROUGH]
        decreases[slot, _SAVING] = decreases[slot - 1, _SAVING]
        slot -= 1
    decreases[slot, _THROUGH], decreases[slot, _SAVING] = through, saving
    via_costs.decrease_count[objective] += 1
