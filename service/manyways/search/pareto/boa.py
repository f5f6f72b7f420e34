"""BOA* (Hernández, Yeoh, Baier, Zhang, Suazo and Koenig): label setting for two sums.

Labels come out in order of their first cost. So a node need keep only the least second cost that it
has settled, and a label is beaten unless it is below that, and below the sink's.
"""

from manyways.kernels.arrays import NONE, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.pareto.base import (
    LABELS,
    Record,
    add_predecessor,
    record_is_full,
    replace_dominated_ties,
    runs_short,
)
from manyways.search.pareto.fronts import LEAST, NodeFronts, prepare_fronts
from manyways.search.pareto.queue import (
    BY_STEP,
    ESTIMATE,
    FROM_ROW,
    NODE,
    RadixQueue,
    allocate,
    dequeue,
    enqueue,
    free_labels,
    release,
)
from manyways.search.pareto.reduced_graph import (
    HEAD,
    NODE_COUNT,
    REDUCED,
    SINK,
    OriginalGraph,
    ReducedGraph,
    steps_of,
)

FIRST, SECOND = 0, 1


@kernel
def advance_boa(
    reduced: ReducedGraph,
    original: OriginalGraph,
    queue: RadixQueue,
    fronts: NodeFronts,
    record: Record,
    effort: int,
) -> int:
    """Settle or discard `effort` labels."""
    prepare_fronts(fronts, reduced.counts[NODE_COUNT])
    least = fronts.header[:, LEAST]
    least[SINK] = min(least[SINK], reduced.limits[SECOND] + 1)
    for _ in range(effort):
        label = dequeue(queue, wide(2))
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node, first, second = fields[NODE], fields[ESTIMATE + FIRST], fields[ESTIMATE + SECOND]
        if first > reduced.limits[FIRST]:
            return DONE
        if second >= min(least[unsigned(node)], least[SINK]):
            release(queue, label)
            continue
        start, end = steps_of(reduced, original, node)
        prepare_fronts(fronts, reduced.counts[NODE_COUNT])
        room = free_labels(queue) >= end - start
        if record_is_full(record, wide(1)) or runs_short(record, wide(LABELS), room):
            enqueue(queue, label)
            return FULL
        least[unsigned(node)] = second
        row = add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
        if node == SINK:
            replace_dominated_ties(record, row, fields[ESTIMATE:], wide(2))
            if second == reduced.ideal[SECOND]:
                return DONE
        release(queue, label)
        for step in range(start, end):
            _generate(reduced, queue, least, first, second, row, step)
    return PAUSED


@inline
def _generate(
    reduced: ReducedGraph,
    queue: RadixQueue,
    least: Integers,
    first: int,
    second: int,
    row: int,
    step: int,
) -> None:
    own = reduced.steps[unsigned(step)]
    head, second = own[HEAD], second + own[REDUCED + SECOND]
    if second < min(least[unsigned(head)], least[SINK]):
        first += own[REDUCED + FIRST]
        label = allocate(queue)
        fields = queue.labels[unsigned(label)]
        fields[NODE], fields[FROM_ROW], fields[BY_STEP] = head, row, step
        fields[ESTIMATE + FIRST], fields[ESTIMATE + SECOND] = first, second
        enqueue(queue, label)
