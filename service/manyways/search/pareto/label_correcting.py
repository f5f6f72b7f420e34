"""Label correcting: CRB for two criteria, and CRM for any number.

After Schmitt, Bezerra, Buriol, Goldbarg, Goldbarg and Ritt, "Um Estudo Experimental do Problema de
Caminhos Mínimos Multiobjetivo". Nodes wait in a first-in, first-out queue. A node's labels are
extended along each step and merged into those of its head, which then waits again if it changed.

Invariant: a node's labels are sorted lexicographically, and none dominates another. Beyond the
paper, a label is extended only once, and is dropped if a solution already dominates it.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Integers, ranges
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search.budget import DONE, FULL, PAUSED, Budget
from manyways.search.dominance import weakly_dominates
from manyways.search.pareto import base, reduced_graph
from manyways.search.pareto.base import PREDECESSOR_COUNT, ParetoSearch, Record, assign
from manyways.search.pareto.extremes import extremes
from manyways.search.pareto.reduced_graph import HEAD, SINK, SOURCE, OriginalGraph, ReducedGraph
from manyways.search.potentials import Potentials, lower_bounds
from manyways.search.problem import Endpoints, Metric, Path, Problem
from manyways.search.result import Front

_ROW, _ESTIMATE = 0, 1
"""The columns of a label. `_ROW` is its row of the predecessor tree, or a candidate's parent's."""
_START, _SIZE, _CAPACITY, _EXTENDED_BELOW, _NEXT_WAITING = range(5)
"""The columns of a node: its block, the predecessor count at its last turn, and the next node."""
_NODES_READY, _ROWS_USED, _FIRST_WAITING, _LAST_WAITING, _LABEL_COUNT = range(5)
_NOT_WAITING = -2

_PAIRS_PER_SECOND, _SHORT_TURN_S = 5e7, 0.05
"""With three or more objectives, a turn compares each of a node's labels with all the others."""


class _LabelSets(NamedTuple):
    nodes: Integers
    labels: Integers
    counts: Integers


class LabelCorrecting(ParetoSearch):
    """A search for the exact front, pruned from the start by the best path for each criterion."""

    pools = ParetoSearch.pools | {base.LABELS: ("sets.labels",)}

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
    ) -> None:
        super().__init__(problem, bounds, list(range(objective_count)), objective_count, space)
        self._seeds = extremes(problem, bounds, Budget(deadline=0), space, None).pareto_filtered()
        labels = space.empty(np.int64, base.FIRST_CAPACITY, _ESTIMATE + objective_count)
        nodes, count = space.empty(np.int64, len(self.reduced.nodes), 5), len(self._seeds)
        nodes[SOURCE], nodes[SINK] = (0, 1, 1, 0, NONE), (1, count, count, 0, _NOT_WAITING)
        labels[0] = 0, *self.reduced.ideal
        labels[1 : count + 1] = np.column_stack([~np.arange(count), self._seeds.costs])
        self.record.predecessors[0], self.record.counts[PREDECESSOR_COUNT] = NONE, 1
        self.sets = _LabelSets(
            nodes, labels, np.array([SINK + 1, count + 1, SOURCE, SOURCE, count + 1])
        )

    def run(self, budget: Budget) -> bool:
        """Search until done or out of budget, and say whether it is done."""
        self._deadline = budget.deadline
        return super().run(budget)

    def grow(self, memory_bytes: int) -> bool:
        """Make more room, unless it is time that has run short."""
        return self._has_time_for_a_turn() and super().grow(memory_bytes)

    def _has_time_for_a_turn(self) -> bool:
        """Say whether the next node's merges would end in time, since they cannot be paused."""
        node = self.sets.counts[_FIRST_WAITING]
        if node == NONE or self.objective_count <= 2:
            return True
        seconds = int(self.sets.nodes[node, _SIZE]) ** 2 / _PAIRS_PER_SECOND
        return seconds < max(self._deadline - time.perf_counter(), _SHORT_TURN_S)

    def advance(self, effort: int) -> int:
        """Give nodes their turn until about `effort` labels have been handled."""
        if not self._has_time_for_a_turn():
            return FULL
        return _advance(self.reduced, self.original, self.sets, self.record, effort)

    def labels_at(self, node: int) -> Integers:
        """Return a copy of the labels at a node of the reduced graph."""
        start, size = self.sets.nodes[node, [_START, _SIZE]]
        return self.sets.labels[start : start + size].copy()

    def solutions(self) -> Front[Path]:
        """Return the labels at the sink. A negative row stands for one of the seeds."""
        found, seeds, extractor = self.labels_at(SINK), self._seeds, self.extractor
        rows, predecessors = found[:, _ROW].tolist(), self.record.predecessors

        def path(row: int) -> Path:
            return seeds[~rows[row]] if rows[row] < 0 else extractor.path(predecessors, rows[row])

        return Front(found[:, _ESTIMATE:], self.space.retain(path))


def one_to_all(problem: Problem, budget: Budget) -> tuple[Integers, Integers, bool]:
    """Return the size of each node's front, all their rows, and whether the search ran to its end.

    This is the paper's own setting. The problem's targets are not used.
    """
    problem = replace(
        problem, targets=Endpoints.at(problem.graph, []), metric=Metric(problem.graph)
    )
    with Workspace() as space:
        search = LabelCorrecting(
            problem, lower_bounds(problem, space), [], problem.objective_count, space
        )
        search.reduced = reduced_graph.whole_graph(problem, search.reduced.limits)
        search.sets.labels[0, _ESTIMATE:] = 0
        complete = search.run(budget)
        blocks = search.sets.nodes[SINK + 1 : len(search.reduced.nodes)]
        rows = ranges(blocks[:, _START], blocks[:, _SIZE])
        return blocks[:, _SIZE].copy(), search.sets.labels[rows, _ESTIMATE:], complete


@kernel
def _advance(
    reduced: ReducedGraph, original: OriginalGraph, sets: _LabelSets, record: Record, effort: int
) -> int:
    while sets.counts[_FIRST_WAITING] != NONE:
        if effort <= 0:
            return PAUSED
        node = sets.counts[_FIRST_WAITING]
        first, end = reduced_graph.steps_of(reduced, original, node)
        _prepare(sets, reduced.node_count[0])
        for step in range(first, end):
            head = reduced.steps[step, HEAD]
            most = sets.nodes[node, _SIZE] + sets.nodes[head, _SIZE]
            room = sets.counts[_ROWS_USED] + 4 * most <= len(sets.labels)
            if base.is_full(record, most, room):
                return FULL  # The turn begins again; the steps already taken change nothing then.
            # Past the rows in use there is space for a larger block, the candidates and the merge.
            spare = sets.labels[sets.counts[_ROWS_USED] + 2 * most :]
            candidates = spare[: _extend_set(reduced, sets, node, step, spare)]
            if len(candidates) and not _all_dominated(candidates, sets.labels[_block(sets, head)]):
                _merge(sets, record, head, step, candidates, spare[most:])
            effort -= most
        _end_turn(sets, record, node)
    return DONE


@inline
def _extend_set(
    reduced: ReducedGraph, sets: _LabelSets, node: int, step: int, into: Integers
) -> int:
    """Extend the labels that are new at `node`. Return how many may still lead to a solution."""
    labels, solutions = sets.labels[_block(sets, node)], sets.labels[_block(sets, wide(SINK))]
    count = 0
    for row in range(len(labels)):
        if labels[row, _ROW] >= sets.nodes[node, _EXTENDED_BELOW]:
            into[count, _ROW], estimate = labels[row, _ROW], into[count, _ESTIMATE:]
            if reduced_graph.extend(
                reduced, labels[row, _ESTIMATE:], step, estimate, len(estimate)
            ):
                count += not _set_dominates(solutions, estimate)
    return count


@inline
def _all_dominated(candidates: Integers, labels: Integers) -> bool:
    """Apply CRB's test: a label at one end of the set dominates the candidates' ideal point."""
    if candidates.shape[1] != _ESTIMATE + 2 or not len(labels):
        return False
    corner = candidates[0, _ESTIMATE], candidates[-1, _ESTIMATE + 1]
    for row in (0, len(labels) - 1):
        if labels[row, _ESTIMATE] <= corner[0] and labels[row, _ESTIMATE + 1] <= corner[1]:
            return True
    return False


@inline
def _merge(
    sets: _LabelSets, record: Record, node: int, step: int, candidates: Integers, merged: Integers
) -> None:
    """Merge two sorted sets in one pass, and make the node wait if any candidate got in."""
    labels, count, old, new = sets.labels[_block(sets, node)], 0, 0, 0
    first_new_row, two_objectives = (
        record.counts[PREDECESSOR_COUNT],
        labels.shape[1] == _ESTIMATE + 2,
    )
    while old < len(labels) or new < len(candidates):
        if new == len(candidates) or (
            old < len(labels) and _goes_first(labels[old], candidates[new])
        ):
            # With more objectives each test is a scan, so old labels meet only new ones.
            rivals = merged[max(count - 1, 0) : count] if two_objectives else candidates[:new]
            if not _set_dominates(rivals, labels[old, _ESTIMATE:]):
                count = _append(merged, count, labels[old])
            old += 1
        else:
            rivals = merged[max(count - 1, 0) if two_objectives else 0 : count]
            if not _set_dominates(rivals, candidates[new, _ESTIMATE:]):
                candidates[new, _ROW] = base.add_predecessor(record, candidates[new, _ROW], step)
                count = _append(merged, count, candidates[new])
            new += 1
    if record.counts[PREDECESSOR_COUNT] > first_new_row:
        _store(sets, node, merged[:count])
        record.counts[base.PEAK_LABELS] = max(
            record.counts[base.PEAK_LABELS], sets.counts[_LABEL_COUNT]
        )
        _make_wait(sets, node)


@inline
def _goes_first(old: Integers, new: Integers) -> bool:
    for column in range(_ESTIMATE, len(old)):
        if old[column] != new[column]:
            return bool(old[column] < new[column])
    return True


@inline
def _append(merged: Integers, count: int, label: Integers) -> int:
    """Add a label in its place, and drop those that it dominates.

    That place is the end, unless a bottleneck objective has made a run of candidates tie in front.
    """
    kept = count
    while kept and merged[kept - 1, _ESTIMATE] == label[_ESTIMATE]:
        kept -= 1
    for row in range(kept, count):
        if not weakly_dominates(label[_ESTIMATE:], merged[row, _ESTIMATE:], len(label) - _ESTIMATE):
            assign(merged[kept], merged[row])
            kept += 1
    place = kept
    while place and not _goes_first(merged[place - 1], label):
        assign(merged[place], merged[place - 1])
        place -= 1
    assign(merged[place], label)
    return kept + 1


@inline
def _set_dominates(labels: Integers, estimate: Integers) -> bool:
    for row in range(len(labels)):
        if labels[unsigned(row), _ESTIMATE] > estimate[0]:
            break
        if weakly_dominates(labels[unsigned(row), _ESTIMATE:], estimate, len(estimate)):
            return True
    return False


@inline
def _block(sets: _LabelSets, node: int) -> slice:
    return slice(sets.nodes[node, _START], sets.nodes[node, _START] + sets.nodes[node, _SIZE])


@inline
def _store(sets: _LabelSets, node: int, labels: Integers) -> None:
    header = sets.nodes[node]
    if len(labels) > header[_CAPACITY]:
        header[_START], header[_CAPACITY] = sets.counts[_ROWS_USED], 2 * len(labels)
        sets.counts[_ROWS_USED] += header[_CAPACITY]
    sets.counts[_LABEL_COUNT] += len(labels) - header[_SIZE]
    header[_SIZE] = len(labels)
    for row in range(len(labels)):
        assign(sets.labels[header[_START] + row], labels[row])


@inline
def _prepare(sets: _LabelSets, node_count: int) -> None:
    for node in range(sets.counts[_NODES_READY], node_count):
        sets.nodes[node] = 0
        sets.nodes[node, _NEXT_WAITING] = _NOT_WAITING
    sets.counts[_NODES_READY] = node_count


@inline
def _make_wait(sets: _LabelSets, node: int) -> None:
    if sets.nodes[node, _NEXT_WAITING] == _NOT_WAITING:
        sets.nodes[sets.counts[_LAST_WAITING], _NEXT_WAITING] = node
        sets.nodes[node, _NEXT_WAITING] = NONE
        sets.counts[_LAST_WAITING] = node


@inline
def _end_turn(sets: _LabelSets, record: Record, node: int) -> None:
    header, labels = sets.nodes[node], sets.labels[_block(sets, node)]
    for row in range(len(labels)):
        record.counts[base.EXPANSIONS] += labels[row, _ROW] >= header[_EXTENDED_BELOW]
    header[_EXTENDED_BELOW] = record.counts[PREDECESSOR_COUNT]
    sets.counts[_FIRST_WAITING], header[_NEXT_WAITING] = header[_NEXT_WAITING], _NOT_WAITING
