"""Label setting: BOA* for two criteria, and NAMOA* with dimensionality reduction beyond.

The two differ only in the fronts that nodes keep, for which see `fronts`.

Labels are settled in lexicographic order of their estimates. So a label that no settled one covers,
at its own node or at the sink, can never be beaten later, and each solution is final when found.
"""

from manyways.arrays import NONE, Indices, Integers
from manyways.compiled import inline, kernel, unsigned, wide
from manyways.search.bounds import Bounds
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.corridor import (
    HEAD,
    NODE_COUNT,
    SINK,
    SOURCE,
    Corridor,
    Survey,
    extend,
    steps_of,
)
from manyways.search.pareto.fronts import (
    Fronts,
    can_settle,
    covers,
    new_fronts,
    prepare,
    settle,
)
from manyways.search.pareto.queue import (
    BY_STEP,
    ESTIMATE,
    FROM_ROW,
    IN_USE,
    NODE,
    Queue,
    allocate,
    dequeue,
    enqueue,
    free_labels,
    new_queue,
    release,
)
from manyways.search.pareto.search import (
    EXPANSIONS,
    FIRST_CAPACITY,
    FRONTS,
    LABELS,
    PEAK_LABELS,
    TRAIL_LENGTH,
    ParetoSearch,
    Record,
    add_solution,
    add_to_trail,
    lacks,
    record_is_full,
)
from manyways.search.problem import Problem
from manyways.workspace import Workspace


class LabelSetting(ParetoSearch):
    """The exact front or, with `first_only`, just its lexicographically least vector."""

    def __init__(
        self,
        problem: Problem,
        bounds: Bounds,
        lanes: list[int],
        judged: int,
        space: Workspace,
        *,
        first_only: bool = False,
    ) -> None:
        super().__init__(problem, bounds, lanes, judged, space)
        self.first_only = first_only
        ideal = self.corridor.ideal
        self.queue = new_queue(FIRST_CAPACITY, self.label_width(), ideal[0], space)
        self.fronts = new_fronts(len(self.corridor.nodes), FIRST_CAPACITY, judged, space)
        _start(self.queue, ideal)

    def label_width(self) -> int:
        """Return how many columns a label has."""
        return ESTIMATE + len(self.corridor.ideal)

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        state = self.corridor, self.survey, self.queue, self.fronts, self.record
        return _advance(*state, self.judged, self.first_only, effort)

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
def _start(queue: Queue, ideal: Integers) -> None:
    label = allocate(queue)
    row = queue.labels[label]
    row[:] = NONE
    row[NODE] = SOURCE
    for lane in range(len(ideal)):
        row[ESTIMATE + lane] = ideal[lane]
    enqueue(queue, label, len(ideal))


@kernel
def _advance(
    corridor: Corridor,
    survey: Survey,
    queue: Queue,
    fronts: Fronts,
    record: Record,
    judged: int,
    first_only: bool,
    effort: int,
) -> int:
    # With the number of lanes a constant, the compiler unrolls every loop over them.
    state, lanes = (corridor, survey, queue, fronts, record), len(corridor.ideal)
    if lanes == judged == 2:
        return _search(*state, wide(2), wide(2), first_only, effort)
    if lanes == judged == 3:
        return _search(*state, wide(3), wide(3), first_only, effort)
    if lanes == judged == 4:
        return _search(*state, wide(4), wide(4), first_only, effort)
    return _search(*state, lanes, judged, first_only, effort)


@inline
def _search(
    corridor: Corridor,
    survey: Survey,
    queue: Queue,
    fronts: Fronts,
    record: Record,
    lanes: int,
    judged: int,
    first_only: bool,
    effort: int,
) -> int:
    prepare(fronts, corridor.counts[NODE_COUNT])
    for _ in range(effort):
        label = dequeue(queue, lanes)
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node, estimate = fields[NODE], fields[ESTIMATE:]
        if not is_covered(fronts, node, estimate, judged):
            first, end = steps_of(corridor, survey, node)
            if is_full(corridor, queue, fronts, record, node, end - first, judged):
                enqueue(queue, label, lanes)
                return FULL
            settle(fronts, node, estimate, judged)
            row = add_to_trail(record, fields[FROM_ROW], fields[BY_STEP])
            if node == SINK:
                add_solution(record, row, estimate)
                if first_only or covers_the_rest(corridor, estimate, judged):
                    return DONE
            for step in range(first, end):
                _generate(corridor, queue, fronts, estimate, row, step, lanes, judged)
            count_expansion(queue, record)
        release(queue, label)
    return PAUSED


@inline
def _generate(
    corridor: Corridor,
    queue: Queue,
    fronts: Fronts,
    estimate: Integers,
    row: int,
    step: int,
    lanes: int,
    judged: int,
) -> None:
    label = allocate(queue)
    fields, head = queue.labels[unsigned(label)], corridor.steps[unsigned(step), HEAD]
    within_limits = extend(corridor, estimate, step, fields[ESTIMATE:], lanes)
    if within_limits and not is_covered(fronts, head, fields[ESTIMATE:], judged):
        fields[NODE], fields[FROM_ROW], fields[BY_STEP] = head, row, step
        enqueue(queue, label, lanes)
    else:
        release(queue, label)


@inline
def is_covered(fronts: Fronts, node: int, estimate: Integers, judged: int) -> bool:
    """Say whether a settled label at `node`, or a solution, leaves `estimate` nothing to add."""
    return covers(fronts, node, estimate, judged) or covers(fronts, wide(SINK), estimate, judged)


@inline
def covers_the_rest(corridor: Corridor, solution: Integers, judged: int) -> bool:
    """Say whether a solution is ideal in all but the first lane, and so covers all that wait."""
    ideal = True
    for lane in range(1, judged):
        ideal &= solution[lane] <= corridor.ideal[lane]
    return ideal


@inline
def is_full(
    corridor: Corridor,
    queue: Queue,
    fronts: Fronts,
    record: Record,
    node: int,
    step_count: int,
    judged: int,
) -> bool:
    """Make ready to expand a label at `node`, and say whether some pool is too small for that."""
    prepare(fronts, corridor.counts[NODE_COUNT])
    return (
        record_is_full(record, wide(1))
        or lacks(record, wide(LABELS), free_labels(queue) >= step_count)
        or lacks(record, wide(FRONTS), can_settle(fronts, node, judged))
    )


@inline
def count_expansion(queue: Queue, record: Record) -> None:
    """Count one expansion, and the labels that are settled or waiting after it."""
    record.counts[EXPANSIONS] += 1
    held = record.counts[TRAIL_LENGTH] + queue.counts[IN_USE]
    record.counts[PEAK_LABELS] = max(record.counts[PEAK_LABELS], held)
