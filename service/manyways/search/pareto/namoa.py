"""Label setting: NAMOA* with dimensionality reduction, for which see `fronts`.

Two sums have a loop of their own in `boa`, on the same state.

Labels are settled in order of their estimates' first objective. So a label that no settled one
covers, at its own node or at the sink, can be beaten later only by one that ties with it there.
Where objectives break ties, or only the first solution is wanted, the order is lexicographic and
none ever is.
"""

from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.pareto.base import (
    FIRST_CAPACITY,
    FRONTS,
    LABELS,
    PREDECESSOR_COUNT,
    ParetoSearch,
    Record,
    add_predecessor,
    record_is_full,
    replace_dominated_ties,
    runs_short,
)
from manyways.search.pareto.boa import advance_boa
from manyways.search.pareto.fronts import (
    NodeFronts,
    add_to_front,
    front_has_room,
    is_dominated,
    new_fronts,
    prepare_fronts,
)
from manyways.search.pareto.queue import (
    BY_STEP,
    ESTIMATE,
    EVER_USED,
    FROM_ROW,
    NODE,
    PREVIOUS_NODE,
    UNSORTED_TIES,
    RadixQueue,
    allocate,
    dequeue,
    enqueue,
    free_labels,
    new_queue,
    next_free,
    release,
)
from manyways.search.pareto.reduced_graph import (
    HEAD,
    NODE_COUNT,
    SINK,
    SOURCE,
    OriginalGraph,
    ReducedGraph,
    extend,
    steps_of,
)
from manyways.search.potentials import Potentials
from manyways.search.problem import Problem


class LabelSetting(ParetoSearch):
    """The exact front or, with `first_only`, just its lexicographically least vector."""

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
        *,
        first_only: bool = False,
    ) -> None:
        super().__init__(problem, bounds, objectives, objective_count, space)
        self.first_only = first_only
        patience = 0 if first_only or len(objectives) > objective_count else UNSORTED_TIES
        self._two_sums = (
            patience and objective_count == 2 and not any(self.reduced.bottleneck.tolist())
        )
        self.queue = new_queue(FIRST_CAPACITY, self.label_width(), space, patience=patience)
        self.fronts = new_fronts(len(self.reduced.nodes), FIRST_CAPACITY, objective_count, space)
        _start(self.queue, self.reduced.ideal)

    def label_width(self) -> int:
        """Return how many columns a label has."""
        return ESTIMATE + len(self.reduced.ideal)

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        state = self.reduced, self.original, self.queue, self.fronts, self.record
        if self._two_sums:
            return advance_boa(*state, effort)
        return _advance(*state, self.objective_count, self.first_only, effort)

    @property
    def expansions(self) -> int:
        """How many labels have been extended along their steps."""
        return int(self.record.counts[PREDECESSOR_COUNT])

    @property
    def peak_labels(self) -> int:
        """The labels settled, and the most that waited at once."""
        return self.expansions + int(self.queue.counts[EVER_USED])

    def pools(self) -> dict[int, Indices | Integers]:
        """Return the arrays that can run short."""
        return super().pools() | {LABELS: self.queue.labels, FRONTS: self.fronts.pool}

    def resize(self, pool: int, rows: int) -> None:
        """Give one of the `pools` more rows."""
        if pool == LABELS:
            self.queue = self.queue._replace(
                labels=self.space.grown(self.queue.labels, rows),
                heap=self.space.grown(self.queue.heap, rows),
            )
        elif pool == FRONTS:
            self.fronts = self.fronts._replace(pool=self.space.grown(self.fronts.pool, rows))
        else:
            super().resize(pool, rows)


@kernel
def _start(queue: RadixQueue, ideal: Integers) -> None:
    label = allocate(queue)
    row = queue.labels[label]
    row[:] = NONE
    row[NODE] = SOURCE
    for objective in range(len(ideal)):
        row[ESTIMATE + objective] = ideal[objective]
    enqueue(queue, label)


@kernel
def _advance(
    reduced: ReducedGraph,
    original: OriginalGraph,
    queue: RadixQueue,
    fronts: NodeFronts,
    record: Record,
    objective_count: int,
    first_only: bool,
    effort: int,
) -> int:
    # With the number of objectives a constant, the compiler unrolls every loop over them.
    state, objectives = (reduced, original, queue, fronts, record), len(reduced.ideal)
    if objectives == objective_count == 3:
        return _search(*state, wide(3), wide(3), first_only, effort)
    if objectives == objective_count == 4:
        return _search(*state, wide(4), wide(4), first_only, effort)
    return _search(*state, objectives, objective_count, first_only, effort)


@inline
def _search(
    reduced: ReducedGraph,
    original: OriginalGraph,
    queue: RadixQueue,
    fronts: NodeFronts,
    record: Record,
    objectives: int,
    objective_count: int,
    first_only: bool,
    effort: int,
) -> int:
    prepare_fronts(fronts, reduced.counts[NODE_COUNT])
    for _ in range(effort):
        label = dequeue(queue, objectives)
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node, estimate = fields[NODE], fields[ESTIMATE:]
        if not can_prune(fronts, node, estimate, objective_count):
            first, end = steps_of(reduced, original, node)
            if is_full(reduced, queue, fronts, record, node, end - first, objective_count):
                enqueue(queue, label)
                return FULL
            add_to_front(fronts, node, estimate, objective_count)
            row = add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
            if node == SINK:
                replace_dominated_ties(record, row, estimate, objective_count)
                if first_only or ends_search(reduced, estimate, objective_count):
                    return DONE
            for step in range(first, end):
                # Turning straight back is beaten by the label that this one came from.
                if reduced.steps[unsigned(step), HEAD] != fields[PREVIOUS_NODE]:
                    _generate(
                        reduced, queue, fronts, fields, row, step, objectives, objective_count
                    )
        release(queue, label)
    return PAUSED


@inline
def _generate(
    reduced: ReducedGraph,
    queue: RadixQueue,
    fronts: NodeFronts,
    parent: Integers,
    row: int,
    step: int,
    objectives: int,
    objective_count: int,
) -> None:
    fields, head = queue.labels[unsigned(next_free(queue))], reduced.steps[unsigned(step), HEAD]
    if not extend(reduced, parent[ESTIMATE:], step, fields[ESTIMATE:], objectives):
        return
    # A label with the current key comes straight out again, and is tested then.
    if fields[ESTIMATE] == parent[ESTIMATE] or not can_prune(
        fronts, head, fields[ESTIMATE:], objective_count
    ):
        fields[NODE], fields[PREVIOUS_NODE], fields[FROM_ROW], fields[BY_STEP] = (
            head,
            parent[NODE],
            row,
            step,
        )
        enqueue(queue, allocate(queue))


@inline
def can_prune(fronts: NodeFronts, node: int, estimate: Integers, objective_count: int) -> bool:
    """Say whether a settled label at `node`, or a solution, leaves `estimate` nothing to add."""
    return is_dominated(fronts, node, estimate, objective_count) or is_dominated(
        fronts, wide(SINK), estimate, objective_count
    )


@inline
def ends_search(reduced: ReducedGraph, solution: Integers, objective_count: int) -> bool:
    """Say whether a solution is ideal in all but the first objective, and so ends the search."""
    ideal = True
    for objective in range(1, objective_count):
        ideal &= solution[objective] <= reduced.ideal[objective]
    return ideal


@inline
def is_full(
    reduced: ReducedGraph,
    queue: RadixQueue,
    fronts: NodeFronts,
    record: Record,
    node: int,
    step_count: int,
    objective_count: int,
) -> bool:
    """Make ready to expand a label at `node`, and say whether some pool is too small for that."""
    prepare_fronts(fronts, reduced.counts[NODE_COUNT])
    return (
        record_is_full(record, wide(1))
        or runs_short(record, wide(LABELS), free_labels(queue) >= step_count)
        or runs_short(record, wide(FRONTS), front_has_room(fronts, node, objective_count))
    )
