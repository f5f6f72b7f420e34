"""The change filter, which proves that arcs that have become cheaper cannot add to a front.

A new solution would pass over one of them. So it is enough that some old solution dominates a lower
bound on every path over each. Exact bounds from both ends give one, for a fraction of a search.
A `ViaCosts` table gives a weaker one for next to nothing, and that clears most arcs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.graph import Graph
from manyways.search.dominance import dominates, keeps_limits
from manyways.search.molpa.graph_diff import Difference
from manyways.search.molpa.labels import Objectives, objectives_of
from manyways.search.potentials import Potentials, all_bounds, bounds_at, lower_bounds
from manyways.search.problem import Problem

SMALL_BATCH = 32
"""Up to this many changed arcs, a repair or an exact proof is always tried."""

_NODES_PER_PROOF = 2000
"""The table of via costs costs one exact proof for this many nodes."""
_THROUGH, _SAVING = 0, 1
_MAX_DECREASES = 1024
_UNKNOWN = -1


class ViaCosts(NamedTuple):
    """What it cost to pass each node at some earlier version, and the decreases since then.

    A path could then only hold arcs that could be passed for as much as it cost. So it has saved at
    most what those have fallen by, and a distant one does not weaken a near bound.
    """

    before: Integers
    """The least cost from the sources to each node, in each objective."""
    after: Integers
    """The least cost from each node to the targets."""
    decreases: Integers
    """For each objective, rows of what it cost to pass an arc and what it has fallen by, sorted."""
    decrease_count: Integers
    """An objective's count is `_UNKNOWN` once an arc has opened, or the decreases are too many."""


@dataclass(frozen=True)
class ExactBounds:
    """The least costs from both ends in one version, each begun only when it is first needed."""

    problem: Problem
    space: Workspace

    @cached_property
    def before(self) -> Potentials:
        """The costs from the sources."""
        return lower_bounds(self.problem, self.space, from_sources=True)

    @cached_property
    def after(self) -> Potentials:
        """The costs to the targets."""
        return lower_bounds(self.problem, self.space)

    def over(self, arcs: Indices) -> Integers:
        """Return for each arc the least that a path over it costs in each objective."""
        graph, columns = self.problem.graph, self.problem.columns
        before = bounds_at(self.before, graph.tail[arcs])
        after = bounds_at(self.after, graph.head[arcs])
        own = graph.cost.take(arcs, axis=0).take(columns, axis=1)
        highest = np.maximum(np.maximum(before, own), after)
        return np.where(graph.bottleneck[columns], highest, before + own + after)


class ChangeFilter:
    """The filter of one problem. It does not outlast a change of the endpoints or the numbering."""

    def __init__(self, problem: Problem) -> None:
        width = len(problem.columns)
        self._objectives = objectives_of(problem)
        self._via_costs = ViaCosts(
            before=np.empty((0, width), np.int64),
            after=np.empty((0, width), np.int64),
            decreases=np.empty((width, 0, 2), np.int64),
            decrease_count=np.full(width, _UNKNOWN),
        )
        self.tables: tuple[Integers, ...] = ()
        """Once they are made, the least costs before and after each node."""
        self._exact_proofs = 0

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum(array.nbytes for array in self._via_costs)

    def tabulate(self, bounds: ExactBounds) -> None:
        """Make the table of via costs, if all objectives are sums."""
        self._exact_proofs = 0
        if self._objectives.bottleneck.any():
            return
        before, after = all_bounds(bounds.before), all_bounds(bounds.after)
        width = len(bounds.problem.columns)
        self.tables = before, after
        self._via_costs = ViaCosts(
            before=before,
            after=after,
            decreases=np.empty((width, _MAX_DECREASES, 2), np.int64),
            decrease_count=np.zeros(width, np.int64),
        )

    def doubtful(
        self,
        problem: Problem,
        difference: Difference,
        front: Integers,
        allowances: tuple[Integers, Integers] | None = None,
    ) -> Indices:
        """Note the arcs that are cheaper or open again, and return those still in doubt.

        A search that keeps estimates passes their `slack` and `ceiling` as `allowances`.
        """
        least, slack, ceiling = np.zeros((3, len(problem.columns)), np.int64)
        changes = difference._replace(renumbering=None)  # The kernel is compiled for one type.
        arcs = np.empty_like(changes.arcs)
        count = _filter_changes(
            self._via_costs,
            problem.graph,
            self._objectives,
            changes,
            front,
            allowances or (slack, ceiling),
            least,
            arcs,
        )
        return arcs[:count]

    def clears(self, cheaper: Indices, front: Integers, bounds: ExactBounds) -> bool:
        """Say whether exact bounds prove that no path over these arcs adds to the front."""
        if not 0 < len(cheaper) <= SMALL_BATCH:
            return not len(cheaper)
        if _any_would_add(self._objectives, front, bounds.over(cheaper)):
            return False
        # A new table is made once the proofs that it might have saved have cost as much.
        self._exact_proofs += 1
        if (self._exact_proofs - 1) * _NODES_PER_PROOF >= bounds.problem.graph.node_count:
            self.tabulate(bounds)
        return True


def table_bytes(problem: Problem) -> int:
    """Return the memory that a table of via costs takes."""
    return 16 * len(problem.columns) * (problem.graph.node_count + _MAX_DECREASES + 1)


@kernel
def _filter_changes(
    via_costs: ViaCosts,
    graph: Graph,
    objectives: Objectives,
    changes: Difference,
    front: Integers,
    allowances: tuple[Integers, Integers],
    least: Integers,
    doubtful: Indices,
) -> int:
    """Put the arcs that the table cannot clear into `doubtful`, and count them."""
    for row, arc in enumerate(changes.arcs):
        for objective in range(len(objectives.columns)):
            saving = _saving(graph, objectives, changes, row, objective)
            if saving:
                _note_decrease(via_costs, graph, arc, objective, saving)
    count = 0
    for row, arc in enumerate(changes.arcs):
        decreased = False
        for objective in range(len(objectives.columns)):
            least[objective] = _least_over(via_costs, graph, arc, objective)
            saving = _saving(graph, objectives, changes, row, objective)
            if saving:
                _lower_estimates(allowances, front, objective, least[objective], saving)
                decreased = True
        doubtful[count] = arc
        count += decreased and _would_add(objectives, front, least)
    return count


@kernel
def _any_would_add(objectives: Objectives, front: Integers, costs: Integers) -> bool:
    would_add = False
    for row in range(len(costs)):
        would_add = would_add or _would_add(objectives, front, costs[row])
    return would_add


@inline
def _would_add(objectives: Objectives, front: Integers, cost: Integers) -> bool:
    for row in range(len(front)):
        if dominates(front[row], cost, len(objectives.columns), objectives.objective_count):
            return False
    return keeps_limits(cost, objectives.limits)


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
def _lower_estimates(
    allowances: tuple[Integers, Integers], front: Integers, objective: int, least: int, saving: int
) -> None:
    """Keep the estimates true of the paths over an arc, which cost at least `least`.

    If that is past every solution, cutting the estimates to it reopens fewer than lowering them.
    """
    (slack, ceiling), distant = allowances, least > 0
    for row in range(len(front)):
        distant &= least > front[row, objective]
    if distant:
        ceiling[objective] = min(ceiling[objective], least)
    else:
        slack[objective] = min(slack[objective] + saving, INFINITY)


@inline
def _through(via_costs: ViaCosts, graph: Graph, arc: int, objective: int) -> int:
    before, after = via_costs.before[:, objective], via_costs.after[:, objective]
    tail, head = graph.tail[arc], graph.head[arc]
    return wide(min(max(before[tail] + after[tail], before[head] + after[head]), INFINITY))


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
