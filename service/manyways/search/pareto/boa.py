"""BOA* (Hernández, Yeoh, Baier, Zhang, Suazo and Koenig): label setting for two sums.

Invariant: labels come out in order of their first cost. So a node need keep only the least second
cost that it has settled, and a label is dominated unless it is below that, and below the sink's.

With weighted bounds, it also drops the labels that cannot get below the `staircase` of known paths.
"""

from manyways.kernels.arrays import NONE
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import LEAST, prepare_fronts
from manyways.search.pareto import base, radix
from manyways.search.pareto.base import LabelSettingState
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, IN_REACH, NODE
from manyways.search.pareto.reduced_graph import (
    HEAD,
    REDUCED,
    SINK,
    SOURCE,
    OriginalGraph,
    steps_of,
)
from manyways.search.pareto.staircase import Staircase, add_completions, highest_flight

FIRST, SECOND = 0, 1


@kernel
def advance(
    state: LabelSettingState, original: OriginalGraph, region: Staircase, effort: int
) -> int:
    """Settle or discard up to `effort` labels."""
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
        flight = len(region.flights) - 1 if node == SOURCE else fields[IN_REACH]
        if len(region.flights):
            ideal = reduced.ideal
            add_completions(region, node, first - ideal[FIRST], second - ideal[SECOND], row)
        radix.release(queue, label)
        for step in range(start, end):
            _generate(state, region, first, second, flight, row, step)
    return PAUSED


@inline
def _generate(
    state: LabelSettingState,
    region: Staircase,
    first: int,
    second: int,
    flight: int,
    row: int,
    step: int,
) -> None:
    own, least = state.reduced.steps[unsigned(step)], state.fronts.header[:, LEAST]
    head, first, second = own[HEAD], first + own[REDUCED + FIRST], second + own[REDUCED + SECOND]
    if second >= min(least[unsigned(head)], least[SINK]):
        return
    if len(region.flights):
        ideal = state.reduced.ideal
        flight = highest_flight(region, head, first - ideal[FIRST], second - ideal[SECOND], flight)
        if flight == NONE:
            return
    label = radix.allocate(state.queue)
    fields = state.queue.labels[unsigned(label)]
    fields[NODE], fields[IN_REACH], fields[FROM_ROW], fields[BY_STEP] = head, flight, row, step
    fields[ESTIMATE + FIRST], fields[ESTIMATE + SECOND] = first, second
    radix.enqueue(state.queue, label)
