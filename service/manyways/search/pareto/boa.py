"""BOA* (Hernández, Yeoh, Baier, Zhang, Suazo and Koenig): label setting for two sums.

Invariant: labels come out in order of their first cost. So a node need keep only the least second
cost that it has settled, and a label is dominated unless it is below that, and below the sink's.

A search that has come to many labels for each node stops to work out its `search_region`, and from
then on drops the labels that cannot get into it. A short search never pays for that.
"""

from manyways.errors import DeadlineError
from manyways.kernels.arrays import NONE
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.search.budget import DONE, FULL, PAUSED, Budget
from manyways.search.dominance import LEAST, prepare_fronts
from manyways.search.pareto import base, radix
from manyways.search.pareto.base import LabelSettingState
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE
from manyways.search.pareto.reduced_graph import HEAD, REDUCED, SINK, OriginalGraph, steps_of
from manyways.search.pareto.search_region import (
    BYTES_FOR_NODE,
    EVERYTHING,
    SearchRegion,
    can_reach,
    find_region,
)

FIRST, SECOND = 0, 1

_NEVER = -1
_FIRST_PAUSE = 30_000
_LONG_SEARCH = 400_000
"""A search that is likely to end within so many expansions is quicker without a region."""
_LABELS_FOR_REGION = 12
"""So many expansions for each node take about as long as finding the region does."""


class Boa:
    """Runs the kernel, and pauses it at fixed counts of expansions to see if a region would pay."""

    def __init__(self) -> None:
        self._region, self._pause_at = EVERYTHING, _FIRST_PAUSE

    def advance(
        self, state: LabelSettingState, original: OriginalGraph, effort: int, budget: Budget
    ) -> int:
        """Settle or discard up to `effort` labels."""
        if state.record.counts[base.PREDECESSOR_COUNT] == self._pause_at:
            nodes = int(state.reduced.node_count[0])
            if nodes * BYTES_FOR_NODE > budget.memory_bytes:
                self._pause_at = _NEVER
            elif self._pause_at < max(nodes * _LABELS_FOR_REGION, _LONG_SEARCH * _progress(state)):
                self._pause_at += self._pause_at // 4 + 1
            else:
                try:
                    self._region = find_region(state.reduced, original, budget)
                except DeadlineError:
                    if budget.spent:
                        return PAUSED
                    raise
                self._pause_at = _NEVER
        return _advance(state, original, self._region, self._pause_at, effort)


def _progress(state: LabelSettingState) -> float:
    """Return the share of the second cost's range that the solutions so far have covered."""
    found = state.record.solutions[: state.record.counts[base.SOLUTION_COUNT], base.COST + SECOND]
    if len(found) < 2:
        return 0
    return float((found[0] - found[-1]) / (found[0] - state.reduced.ideal[SECOND]))


@kernel
def _advance(
    state: LabelSettingState,
    original: OriginalGraph,
    region: SearchRegion,
    pause_at: int,
    effort: int,
) -> int:
    reduced, queue, fronts, record = state
    prepare_fronts(fronts, reduced.node_count[0])
    least = fronts.header[:, LEAST]
    least[SINK] = min(least[SINK], reduced.limits[SECOND] + 1)
    for _ in range(effort):
        if record.counts[base.PREDECESSOR_COUNT] == pause_at:
            break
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
        if len(region.levels) and not can_reach(
            region, node, first - reduced.ideal[FIRST], second - reduced.ideal[SECOND]
        ):
            least[unsigned(node)] = second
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
