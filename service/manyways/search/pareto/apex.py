"""ε-fronts by A*pex (Zhang, Salzman, Kumar, Felner, Hernández and Koenig).

It is label setting in which a label stands for many paths. Its estimate is their *apex*, the best
of all in each objective, and it keeps one of them as *representative*. Two labels that wait at a
node merge if a representative is within a factor of 1 + ε of the joint apex. Steps add the same to
both vectors, and it is always the apex that is compared, so the error never compounds along a path.

Invariant: every exact vector is no better than the apex of a waiting label, or is within the factor
of a solution.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import add_to_front, prepare_fronts
from manyways.search.pareto import radix
from manyways.search.pareto.base import LAST_ROW, LabelSettingState, add_predecessor, add_solution
from manyways.search.pareto.namoa import LabelSetting, can_expand, can_prune, ends_search
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, NODE, RadixQueue
from manyways.search.pareto.reduced_graph import HEAD, SINK, OriginalGraph, extend, steps_of
from manyways.search.potentials import Potentials
from manyways.search.problem import NO_LIMIT, Problem

_NEWER, _OLDER = -2, -1
"""The last columns, after the representative: the neighbours among the labels at the same node."""
_MERGE_TRIES = 8
"""Only the newest labels are tried. Older ones seldom fit, and a node can have thousands."""
_SAFETY = 1 - 1e-9  # Keeps rounding in the products below on the side of the guarantee.


class _Merging(NamedTuple):
    objective_count: int
    slack: Floats
    """The relative error that each objective allows."""
    waiting: Indices
    """The newest open label at each node."""


class Apex(LabelSetting):
    """A search for a front that is within a factor of 1 + `epsilon` of the exact one.

    Objectives that have a limit stay exact, or the representative might break it when the path that
    it stands for does not. So do bottleneck objectives, since a flipped cost is no measure of size.
    """

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
        *,
        epsilon: float,
    ) -> None:
        super().__init__(problem, bounds, objectives, objective_count, space)
        self.queue.labels[0, ESTIMATE + len(objectives) : _NEWER] = self.reduced.ideal
        exact: Flags = self.reduced.bottleneck | (self.reduced.limits < NO_LIMIT)
        self.merging = _Merging(
            objective_count=objective_count,
            slack=np.where(exact, 0.0, epsilon * _SAFETY),
            waiting=space.empty(np.int32, len(self.reduced.nodes)),
        )
        self.merging.waiting.fill(NONE)

    def label_width(self) -> int:
        """Add the representative and the two links."""
        return super().label_width() + len(self.reduced.ideal) + 2

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        return _advance(self.state, self.original, self.merging, effort)

    def costs_of(self, found: Integers) -> Integers:
        """Price the paths afresh, since a representative can hold a loop that extraction cuts."""
        return self.extractor.costs(self.record.predecessors, found[:, LAST_ROW].copy())


@kernel
def _advance(
    state: LabelSettingState, original: OriginalGraph, merging: _Merging, effort: int
) -> int:
    reduced, queue, fronts, record = state
    width, objective_count = len(reduced.ideal), merging.objective_count
    prepare_fronts(fronts, reduced.node_count[0])
    for _ in range(effort):
        label = radix.dequeue(queue, width)
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node, apex, actual = fields[NODE], fields[ESTIMATE:], fields[ESTIMATE + width :]
        if node != NONE and not can_prune(fronts, node, apex, objective_count):
            first, end = steps_of(reduced, original, node)
            if not can_expand(state, node, end - first, objective_count):
                radix.enqueue(queue, label)
                return FULL
            row = add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
            if node == SINK:
                add_solution(record, row, actual)
                _lower_to_reach(apex, actual, merging.slack, objective_count)
                if ends_search(reduced, apex, objective_count):
                    return DONE
            add_to_front(fronts, node, apex, objective_count)
            for step in range(first, end):
                _generate(state, merging, fields, row, step)
        if node != NONE:
            _unlink(queue, merging.waiting, node, label)
        radix.release(queue, label)
    return PAUSED


@inline
def _generate(
    state: LabelSettingState, merging: _Merging, parent: Integers, row: int, step: int
) -> None:
    reduced, queue, fronts, _ = state
    width, label = len(reduced.ideal), radix.next_free(queue)
    fields, head = queue.labels[unsigned(label)], reduced.steps[unsigned(step), HEAD]
    extend(reduced, parent[ESTIMATE:], step, fields[ESTIMATE:], width)
    allowed = extend(reduced, parent[ESTIMATE + width :], step, fields[ESTIMATE + width :], width)
    fields[NODE], fields[FROM_ROW], fields[BY_STEP] = head, row, step
    useful = allowed and not can_prune(fronts, head, fields[ESTIMATE:], merging.objective_count)
    if useful and not _absorbed(queue, merging, fields):
        _link(queue, merging.waiting, head, label)
        radix.enqueue(queue, radix.allocate(queue))


@inline
def _absorbed(queue: RadixQueue, merging: _Merging, new: Integers) -> bool:
    """Merge a new label with one that waits, if any will do, and say whether the old one lives on.

    The old one keeps its place in the queue unless the first objective of its apex would fall.
    """
    objective_count, slack, waiting = merging
    label = wide(waiting[new[NODE]])
    for _ in range(_MERGE_TRIES):
        if label == NONE:
            break
        old = queue.labels[unsigned(label)]
        error_of_old = _error_share(old, new, slack, objective_count)
        error_of_new = _error_share(new, old, slack, objective_count)
        if min(error_of_old, error_of_new) <= 1:
            if old[ESTIMATE] <= new[ESTIMATE]:
                _merge(old, new, len(slack), error_of_new < error_of_old)
                return True
            _merge(new, old, len(slack), error_of_old < error_of_new)
            _unlink(queue, waiting, new[NODE], label)
            old[NODE] = NONE
            return False
        label = wide(old[_OLDER])
    return False


@inline
def _error_share(label: Integers, other: Integers, slack: Floats, objective_count: int) -> float:
    """Return the share of the allowed error that `label`'s representative needs to serve both."""
    share = 0.0
    for objective in range(objective_count):
        apex = min(label[unsigned(ESTIMATE + objective)], other[unsigned(ESTIMATE + objective)])
        excess = label[unsigned(ESTIMATE + len(slack) + objective)] - apex
        if excess > slack[objective] * apex:
            return np.inf
        if excess:
            share = max(share, excess / (slack[objective] * apex))
    return share


@inline
def _merge(kept: Integers, other: Integers, width: int, other_represents: bool) -> None:
    for column in range(ESTIMATE, ESTIMATE + width):
        kept[column] = min(kept[column], other[column])
        if other_represents:
            kept[column + width] = other[column + width]
    if other_represents:
        kept[FROM_ROW], kept[BY_STEP] = other[FROM_ROW], other[BY_STEP]


@inline
def _lower_to_reach(apex: Integers, actual: Integers, slack: Floats, objective_count: int) -> None:
    """Lower a solution's apex to the best vector that it still approximates."""
    for objective in range(1, objective_count):
        margin = wide(actual[objective] * slack[objective] / (1 + slack[objective]))
        apex[objective] = min(apex[objective], actual[objective] - margin)


@inline
def _link(queue: RadixQueue, waiting: Indices, node: int, label: int) -> None:
    queue.labels[label, _NEWER], queue.labels[label, _OLDER] = NONE, waiting[node]
    if waiting[node] != NONE:
        queue.labels[waiting[node], _NEWER] = label
    waiting[node] = label


@inline
def _unlink(queue: RadixQueue, waiting: Indices, node: int, label: int) -> None:
    newer, older = queue.labels[label, _NEWER], queue.labels[label, _OLDER]
    if older != NONE:
        queue.labels[older, _NEWER] = newer
    if newer != NONE:
        queue.labels[newer, _OLDER] = older
    else:
        waiting[node] = older
