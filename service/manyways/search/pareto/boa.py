"""BOA* (Hernández, Yeoh, Baier, Zhang, Suazo and Koenig): label setting for two sums.

Invariant: labels come out in order of their first cost. So a node need keep only the least second
cost that it has settled, and a label is dominated unless it is below that, and below the sink's.
"""

from manyways.kernels.arrays import NONE
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import LEAST, prepare_fronts
from manyways.search.pareto import base, radix
from manyways.search.pareto.base import LabelSettingState
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE
from manyways.search.pareto.reduced_graph import HEAD, REDUCED, SINK, OriginalGraph, steps_of

FIRST, SECOND = 0, 1


@kernel
def advance_boa(state: LabelSettingState, original: OriginalGraph, effort: int) -> int:
    """Settle or discard `effort` labels."""
    reduced, queue, fronts, record = state
    prepare_fronts(fronts, reduced.node_count[0])
    least = fronts.header[:, LEAST]
    least[SINK] = min(least[SINK], reduced.limits[SECOND] + 1)
    for _ in range(effort):
        label = radix.dequeue(queue, wide(2))
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node, first, second = fields[NODE], fields[ESTIMATE + FIRST], fields[ESTIMATE + SECOND]
        if first > reduced.limits[FIRST]:
            return DONE
        if second >= min(least[unsigned(node)], least[SINK]):
            radix.release(queue, label)
            continue
        start, end = steps_of(reduced, original, node)
        prepare_fronts(fronts, reduced.node_count[0])
        if base.is_full(record, wide(1), radix.free_labels(queue) >= end - start):
            radix.enqueue(queue, label)
            return FULL
        least[unsigned(node)] = second
        row = base.add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
        if node == SINK:
            base.replace_dominated_ties(record, row, fields[ESTIMATE:], wide(2))
            if second == reduced.ideal[SECOND]:
                return DONE
        radix.release(queue, label)
        for step in range(start, end):
            _generate(state, first, second, row, step)
    return PAUSED


@inline
def _generate(state: LabelSettingState, first: int, second: int, row: int, step: int) -> None:
    own, least = state.reduced.steps[unsigned(step)], state.fronts.header[:, LEAST]
    head, second = own[HEAD], second + own[REDUCED + SECOND]
    if second < min(least[unsigned(head)], least[SINK]):
        label = radix.allocate(state.queue)
        fields = state.queue.labels[unsigned(label)]
        fields[NODE], fields[FROM_ROW], fields[BY_STEP] = head, row, step
        fields[ESTIMATE + FIRST], fields[ESTIMATE + SECOND] = first + own[REDUCED + FIRST], second
        radix.enqueue(state.queue, label)
