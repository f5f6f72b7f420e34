"""The path of least weighted cost, within limits and with `max` and `min` criteria weighed too.

On sums alone, without limits, this is A* with one label a node. A limited sum or a bottleneck is a
*resource*: a heavier label may be the only one with enough of it left, so a node keeps each label
that no lighter one matches in all resources, as in the label setting for resource-constrained
shortest paths. However many sums are weighed, they count as one objective.

Invariant: labels are settled in order of their *key*, the weighted estimate of the sums, and ties
in lexicographic order of the estimates. So the result is Pareto-optimal even where a weight is 0.

All searches of a problem share one reduced graph, so only the first to reach a node pays for its
potentials. A key is worked out from the exact estimates, in floating point, and cannot overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search import dominance
from manyways.search.budget import DONE, FULL, PAUSED, UNLIMITED, Budget
from manyways.search.dijkstra import tight_bounds
from manyways.search.pareto import base, radix, reduced_graph
from manyways.search.pareto.base import FIRST_CAPACITY, LabelSettingState, ParetoSearch
from manyways.search.pareto.namoa import LabelSetting, can_expand, can_prune, enqueue_source
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE, PREVIOUS_NODE
from manyways.search.pareto.reduced_graph import HEAD, SINK, OriginalGraph, ReducedGraph
from manyways.search.problem import NO_LIMIT, Path, Problem
from manyways.search.result import Front, SearchStats

ALGORITHM = "weighted"

_KEY, _COSTS = ESTIMATE, ESTIMATE + 1
"""The columns of a label. The queue takes the key for the first objective."""
_ROUNDING = 1e-12


class Ceiling(NamedTuple):
    """Under these `weights`, a useful path weighs at most `slack` more than `cost`."""

    weights: Floats
    cost: Integers
    slack: float = 0


class _Goal(NamedTuple):
    """What one search looks for. The sums come before the bottlenecks among its objectives."""

    weights: Floats
    sum_count: int
    resources: Integers
    """The objectives that decide, beside the key, whether one label makes another needless."""
    only_best: bool
    cut_off: Floats
    """An array of one number: the most that a path may weigh above the ideal."""
    other_weights: Floats
    other_cut_off: float
    compared: Integers
    """Room for the key and the resources of one label."""


class WeightedSearch(ParetoSearch):
    """Searches one problem for any number of weightings, each with a weight for every objective."""

    pools = LabelSetting.pools

    def __init__(self, problem: Problem, space: Workspace) -> None:
        bottleneck = problem.graph.bottleneck[problem.columns]
        self._order = bottleneck.argsort(kind="stable")
        bounds = tight_bounds(problem, space)
        super().__init__(problem, bounds, self._order.tolist(), len(bottleneck), space)
        self._sum_count = int(np.count_nonzero(~bottleneck))
        self._limits = self.reduced.limits
        self._resources = np.flatnonzero(self.reduced.bottleneck | (self._limits < NO_LIMIT))

    @property
    def ideal(self) -> Integers:
        """A lower bound on the cost in each objective."""
        return self.reduced.ideal[self._reported]

    def best_of_sums(self, weights: Floats, *, within_limits: bool) -> Front[Path]:
        """Find the path whose sums weigh least, with one label a node and whatever the time.

        `within_limits` drops labels that must break a limit. The path may then not be the best.
        """
        limits = self._limits if within_limits else np.full_like(self._limits, NO_LIMIT)
        self.reduced = self.reduced._replace(limits=limits)
        no_ceiling = Ceiling(weights, self.ideal, math.inf)
        return self._solve(no_ceiling, no_ceiling, self._resources[:0], UNLIMITED, only_best=True)

    def best_paths(
        self, own: Ceiling, budget: Budget, *, as_leg: Ceiling | None = None
    ) -> Front[Path]:
        """Find paths among which is the best under `own` weights, within the limits and ceilings.

        For a leg of a trip, each heavier path that leaves more of some resource is found as well.
        """
        self.reduced = self.reduced._replace(limits=self._limits)
        return self._solve(own, as_leg or own, self._resources, budget, only_best=as_leg is None)

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        state = LabelSettingState(self.reduced, self.queue, self.fronts, self.record)
        return _advance(state, self.original, self._goal, effort)

    def _cut_off(self, ceiling: Ceiling) -> float:
        """Return how much more than the ideal a path may weigh, with room for rounding."""
        if ceiling.slack == math.inf:
            return math.inf
        terms = ceiling.weights * (ceiling.cost - self.ideal)
        return float(
            terms.sum() + ceiling.slack + _ROUNDING * (np.abs(terms).sum() + ceiling.slack)
        )

    def _solve(
        self, own: Ceiling, other: Ceiling, resources: Integers, budget: Budget, *, only_best: bool
    ) -> Front[Path]:
        width, compared = len(self._order), 1 + len(resources)
        self._goal = _Goal(
            weights=own.weights[self._order],
            sum_count=self._sum_count,
            resources=resources,
            only_best=only_best,
            cut_off=np.array([self._cut_off(own)]),
            other_weights=other.weights[self._order],
            other_cut_off=self._cut_off(other),
            compared=np.empty(compared, np.int64),
        )
        with Workspace() as space:
            self.space, self.record = space, base.new_record(width, space)
            self.queue = radix.new_queue(FIRST_CAPACITY, _COSTS + width, space)
            node_count = len(self.reduced.nodes)
            self.fronts = dominance.new_fronts(node_count, FIRST_CAPACITY, compared, space)
            enqueue_source(self.queue, np.append(0, self.reduced.ideal))
            complete = self.run(budget)
            found, settled = self.solutions(), int(self.record.counts[base.PREDECESSOR_COUNT])
            stats = SearchStats(
                algorithm=ALGORITHM,
                expansions=settled,
                peak_labels=settled + int(self.queue.counts[radix.EVER_USED]),
                complete=complete,
            )
        return Front(found.costs, found.extract, stats)


@kernel
def _advance(state: LabelSettingState, original: OriginalGraph, goal: _Goal, effort: int) -> int:
    reduced, queue, fronts, record = state
    dominance.prepare_fronts(fronts, reduced.node_count[0])
    for _ in range(effort):
        label = radix.dequeue(queue, 1 + len(goal.weights))
        if label == NONE or queue.labels[unsigned(label), _KEY] > _key_of(goal.cut_off[0]):
            return DONE
        fields = queue.labels[unsigned(label)]
        node = fields[NODE]
        if not _is_needless(fronts, goal, node, fields):
            first, end = reduced_graph.steps_of(reduced, original, node)
            if not can_expand(state, node, end - first, len(goal.compared)):
                radix.enqueue(queue, label)
                return FULL
            _settle(fronts, goal, node)
            row = base.add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
            if node == SINK:
                base.add_solution(record, row, fields[_COSTS:])
                if _ends_search(reduced, goal, fields[_COSTS:]):
                    return DONE
            for step in range(first, end):
                if reduced.steps[unsigned(step), HEAD] != fields[PREVIOUS_NODE]:
                    _generate(state, goal, fields, row, step)
        radix.release(queue, label)
    return PAUSED


@inline
def _generate(state: LabelSettingState, goal: _Goal, parent: Integers, row: int, step: int) -> None:
    reduced, queue, fronts, _ = state
    fields, width = queue.labels[unsigned(radix.next_free(queue))], len(goal.weights)
    head, costs = reduced.steps[unsigned(step), HEAD], fields[_COSTS:]
    if not reduced_graph.extend(reduced, parent[_COSTS:], step, costs, width):
        return
    of_sums = _weigh(reduced, goal.weights, costs, wide(0), goal.sum_count)
    fields[_KEY] = _key_of(of_sums)
    total = of_sums + _weigh(reduced, goal.weights, costs, goal.sum_count, width)
    if total > goal.cut_off[0] or _is_needless(fronts, goal, head, fields):
        return
    if not len(goal.resources):
        fronts.header[unsigned(head), dominance.LEAST] = fields[_KEY]
    elif _weigh(reduced, goal.other_weights, costs, wide(0), width) > goal.other_cut_off:
        return
    fields[NODE], fields[PREVIOUS_NODE] = head, parent[NODE]
    fields[FROM_ROW], fields[BY_STEP] = row, step
    radix.enqueue(queue, radix.allocate(queue))


@inline
def _is_needless(fronts: dominance.NodeFronts, goal: _Goal, node: int, fields: Integers) -> bool:
    """Say whether another label is as good. Without resources a node holds its least key."""
    if not len(goal.resources):
        return bool(fields[_KEY] > fronts.header[unsigned(node), dominance.LEAST])
    for number in range(len(goal.resources)):
        goal.compared[1 + number] = fields[unsigned(_COSTS + goal.resources[number])]
    return can_prune(fronts, node, goal.compared, len(goal.compared))


@inline
def _settle(fronts: dominance.NodeFronts, goal: _Goal, node: int) -> None:
    """Note at its node the label that `_is_needless` has just let through."""
    if len(goal.resources):
        dominance.add_to_front(fronts, node, goal.compared, len(goal.compared))
    else:
        fronts.header[unsigned(node), dominance.LEAST] = NONE


@inline
def _ends_search(reduced: ReducedGraph, goal: _Goal, costs: Integers) -> bool:
    """Say whether no later solution can be of use, and otherwise lower the cut-off if possible."""
    if not len(goal.resources):
        return True
    if not goal.only_best:
        return False
    sums, width = goal.sum_count, len(costs)
    total = _weigh(reduced, goal.weights, costs, wide(0), sums) + _weigh(
        reduced, goal.weights, costs, sums, width
    )
    goal.cut_off[0] = min(goal.cut_off[0], total * (1 + _ROUNDING))
    return dominance.weakly_dominates(costs[sums:], reduced.ideal[sums:], width - sums)


@inline
def _weigh(reduced: ReducedGraph, weights: Floats, costs: Integers, first: int, end: int) -> float:
    """Return how much more than the ideal the objectives from `first` up to `end` weigh."""
    total = 0.0
    for objective in range(first, end):
        at = unsigned(objective)
        total += weights[at] * (costs[at] - reduced.ideal[at])
    return total


@inline
def _key_of(weight: float) -> int:
    """Return a whole number below `INFINITY` that is in the same order as weights from 0 up."""
    return wide(np.float64(weight).view(np.int64) >> 2)
