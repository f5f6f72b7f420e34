"""Label setting by NAMOA*dr (Pulido, Mandow and Pérez de la Cruz). Two sums go to `boa` instead.

Invariant: labels are settled in order of their estimates' first objective. So a label that no
settled one dominates, at its own node or at the sink, can be dominated later only by one that ties
with it in that objective. Where objectives break ties, or only the first solution is wanted, the
order is lexicographic and none ever is.
"""

from manyways.kernels.arrays import NONE, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search import dominance
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.pareto import base, boa, radix, reduced_graph
from manyways.search.pareto.base import FIRST_CAPACITY, LabelSettingState, ParetoSearch
from manyways.search.pareto.core import Core
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE, PREVIOUS_NODE
from manyways.search.pareto.reduced_graph import HEAD, SINK, SOURCE, OriginalGraph, ReducedGraph
from manyways.search.pareto.staircase import new_staircase
from manyways.search.pareto.weighted_bounds import NO_BOUNDS, WeightedBounds
from manyways.search.potentials import Potentials
from manyways.search.problem import Problem

_FEW_SOLUTIONS, _EXPANSIONS_FOR_WAITING_LABEL = 20, 30


class LabelSetting(ParetoSearch):
    """A search for the exact front or, with `first_only`, for its lexicographically least row.

    `weighted` bounds are those of the `core`, for a search that `uses_weighted_bounds`.
    """

    pools = ParetoSearch.pools | {
        base.LABELS: ("queue.labels", "queue.heap"),
        base.FRONTS: ("fronts.pool",),
    }

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
        *,
        first_only: bool = False,
        core: Core | None = None,
        weighted: WeightedBounds = NO_BOUNDS,
    ) -> None:
        super().__init__(problem, bounds, objectives, objective_count, space, core)
        self.first_only = first_only
        sorts_ties = first_only or len(objectives) > objective_count
        only_sums = not any(self.reduced.bottleneck.tolist())
        self._is_boa = objective_count == 2 and only_sums and not sorts_ties
        self._region = new_staircase(self.reduced, weighted, space)
        patience, node_count = 0 if sorts_ties else radix.UNSORTED_TIES, len(self.reduced.nodes)
        self.queue = radix.new_queue(FIRST_CAPACITY, self.label_width(), space, patience=patience)
        self.fronts = dominance.new_fronts(node_count, FIRST_CAPACITY, objective_count, space)
        enqueue_source(self.queue, self.reduced.ideal)

    @property
    def state(self) -> LabelSettingState:
        """The arrays that the kernels work on."""
        return LabelSettingState(self.reduced, self.queue, self.fronts, self.record)

    def label_width(self) -> int:
        """Return how many columns a label has."""
        return ESTIMATE + len(self.reduced.ideal)

    @property
    def uses_weighted_bounds(self) -> bool:
        """Whether weighted bounds would speed it up."""
        return self._is_boa

    @property
    def expected_work(self) -> float:
        """A guess at all the work that it takes, in expansions of BOA*.

        A search has far to go if many labels wait, and all the more if it has found few solutions.
        """
        waiting, found = self.queue.counts[radix.IN_USE], self.record.counts[base.SOLUTION_COUNT]
        labels = max(
            waiting * max(1, _FEW_SOLUTIONS / (found + 1)),
            self.expansions / _EXPANSIONS_FOR_WAITING_LABEL,
        )
        return float(self._work_for_waiting_label * labels)

    @property
    def _work_for_waiting_label(self) -> int:
        return 20 if self._is_boa else 50

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        if self._is_boa:
            return boa.advance(self.state, self.original, self._region, effort)
        return _advance(self.state, self.original, self.objective_count, self.first_only, effort)

    @property
    def expansions(self) -> int:
        """How many labels have been extended along their steps."""
        return int(self.record.counts[base.PREDECESSOR_COUNT])

    @property
    def peak_labels(self) -> int:
        """The labels settled, and the most that waited at once."""
        return self.expansions + int(self.queue.counts[radix.EVER_USED])


@kernel
def enqueue_source(queue: radix.RadixQueue, ideal: Integers) -> None:
    """Let the first label wait, with `ideal` as its estimate."""
    label = radix.allocate(queue)
    row = queue.labels[label]
    row[:] = NONE
    row[NODE] = SOURCE
    base.assign(row[ESTIMATE : ESTIMATE + len(ideal)], ideal)
    radix.enqueue(queue, label)


@kernel
def _advance(
    state: LabelSettingState,
    original: OriginalGraph,
    objective_count: int,
    first_only: bool,
    effort: int,
) -> int:
    # With the number of objectives a constant, the compiler unrolls every loop over them.
    width = len(state.reduced.ideal)
    if width == objective_count == 3:
        return _search(state, original, wide(3), wide(3), first_only, effort)
    if width == objective_count == 4:
        return _search(state, original, wide(4), wide(4), first_only, effort)
    return _search(state, original, width, objective_count, first_only, effort)


@inline
def _search(
    state: LabelSettingState,
    original: OriginalGraph,
    width: int,
    objective_count: int,
    first_only: bool,
    effort: int,
) -> int:
    reduced, queue, fronts, record = state
    dominance.prepare_fronts(fronts, reduced.node_count[0])
    for _ in range(effort):
        label = radix.dequeue(queue, width)
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node, estimate = fields[NODE], fields[ESTIMATE:]
        if not can_prune(fronts, node, estimate, objective_count):
            first, end = reduced_graph.steps_of(reduced, original, node)
            if not can_expand(state, node, end - first, objective_count):
                radix.enqueue(queue, label)
                return FULL
            dominance.add_to_front(fronts, node, estimate, objective_count)
            row = base.add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
            if node == SINK:
                base.replace_dominated_ties(record, row, estimate, objective_count)
                if first_only or ends_search(reduced, estimate, objective_count):
                    return DONE
            for step in range(first, end):
                # Turning straight back is dominated by the label that this one came from.
                if reduced.steps[unsigned(step), HEAD] != fields[PREVIOUS_NODE]:
                    _generate(state, fields, row, step, width, objective_count)
        radix.release(queue, label)
    return PAUSED


@inline
def _generate(
    state: LabelSettingState,
    parent: Integers,
    row: int,
    step: int,
    width: int,
    objective_count: int,
) -> None:
    fields = state.queue.labels[unsigned(radix.next_free(state.queue))]
    head, estimate = state.reduced.steps[unsigned(step), HEAD], fields[ESTIMATE:]
    if not reduced_graph.extend(state.reduced, parent[ESTIMATE:], step, estimate, width):
        return
    # A label with the current key comes straight out again, and is tested then.
    comes_next = fields[ESTIMATE] == parent[ESTIMATE]
    if comes_next or not can_prune(state.fronts, head, estimate, objective_count):
        fields[NODE], fields[PREVIOUS_NODE] = head, parent[NODE]
        fields[FROM_ROW], fields[BY_STEP] = row, step
        radix.enqueue(state.queue, radix.allocate(state.queue))


@inline
def can_prune(
    fronts: dominance.NodeFronts, node: int, estimate: Integers, objective_count: int
) -> bool:
    """Say whether a label settled at `node`, or a solution, weakly dominates `estimate`."""
    dominated_here = dominance.is_dominated(fronts, node, estimate, objective_count)
    return dominated_here or dominance.is_dominated(fronts, wide(SINK), estimate, objective_count)


@inline
def ends_search(reduced: ReducedGraph, solution: Integers, objective_count: int) -> bool:
    """Say whether a solution is ideal in all but the first objective, and so dominates the rest."""
    return dominance.weakly_dominates(solution[1:], reduced.ideal[1:], objective_count - 1)


@inline
def can_expand(state: LabelSettingState, node: int, step_count: int, objective_count: int) -> bool:
    """Give the nodes just met their fronts, and say whether every pool has room to expand."""
    dominance.prepare_fronts(state.fronts, state.reduced.node_count[0])
    labels_fit = radix.free_labels(state.queue) >= step_count
    front_fits = dominance.front_has_room(state.fronts, node, objective_count)
    return not base.is_full(state.record, wide(1), labels_fit, front_fits)
