"""ε-fronts by A*pex (Zhang, Salzman, Kumar, Felner, Hernández and Koenig).

It is label setting in which a label stands for many paths. Its estimate is their *apex*, the best
of all in each objective, and it keeps one of them as *representative*. Two labels that wait at a
node merge if a representative is within a factor of 1 + ε of the joint apex. Steps add the same to
both vectors, and it is always the apex that is compared, so the error never compounds along a path.

With weighted bounds it also keeps the `corners` of what its solutions do not cover yet. A label is
dropped unless it can get to a corner, and a completion of a label that covers one is a solution.

Invariant: every exact vector is no better than the apex of a waiting label, or is within the factor
of a solution.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import add_to_front, is_dominated, prepare_fronts
from manyways.search.pareto import base, corners, radix
from manyways.search.pareto.base import LabelSettingState, add_predecessor, add_solution
from manyways.search.pareto.core import Core
from manyways.search.pareto.corners import Corners
from manyways.search.pareto.namoa import LabelSetting, can_expand, ends_search
from manyways.search.pareto.radix import BY_STEP, ESTIMATE, FROM_ROW, IN_REACH, NODE, RadixQueue
from manyways.search.pareto.reduced_graph import (
    HEAD,
    REDUCED,
    SINK,
    SOURCE,
    OriginalGraph,
    extend,
    steps_of,
)
from manyways.search.pareto.weighted_bounds import NO_BOUNDS, WeightedBounds
from manyways.search.potentials import Potentials
from manyways.search.problem import NO_LIMIT, Problem

_NEWER, _OLDER = -2, -1
"""The last columns, after the representative: the neighbours among the labels at the same node."""
_MERGE_TRIES = 8
"""Only the newest labels are tried. Older ones seldom fit, and a node can have thousands."""
_MERGING_SHARE = 0.6
"""How much of the slack merging may use beside corners. Too low an apex reaches them all."""
_COMPLETED_EVERY = 4
"""Labels on one path share their completions, so only one in so many has them tried."""
_SAFETY = 1 - 1e-9  # Keeps rounding in the products below on the side of the guarantee.


class _Merging(NamedTuple):
    objective_count: int
    slack: Floats
    """The relative error that a merge may leave in each objective, while there are corners."""
    waiting: Indices
    """The newest open label at each node."""
    region: Corners
    completed: Integers
    """Room for the costs of one completion, and for the lowest that it covers."""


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
        core: Core | None = None,
        weighted: WeightedBounds = NO_BOUNDS,
    ) -> None:
        super().__init__(problem, bounds, objectives, objective_count, space, core=core)
        self.queue.labels[0, IN_REACH] = corners.WHOLE
        self.queue.labels[0, ESTIMATE + len(objectives) : _NEWER] = self.reduced.ideal
        exact: Flags = self.reduced.bottleneck | (self.reduced.limits < NO_LIMIT)
        slack = np.where(exact, 0.0, epsilon * _SAFETY)
        self.merging = _Merging(
            objective_count=objective_count,
            slack=slack * _MERGING_SHARE,
            waiting=space.empty(np.int32, len(self.reduced.nodes)),
            region=corners.new_corners(self.reduced, weighted, slack, space),
            completed=np.empty((2, len(objectives)), np.int64),
        )
        self.merging.waiting.fill(NONE)

    @property
    def uses_weighted_bounds(self) -> bool:
        """Whether weighted bounds would speed it up. Many objectives make too many corners."""
        return self.objective_count <= 4

    @property
    def _work_for_waiting_label(self) -> int:
        return 120

    def label_width(self) -> int:
        """Add the representative and the two links."""
        return super().label_width() + len(self.reduced.ideal) + 2

    def advance(self, effort: int) -> int:
        """Settle or discard `effort` labels."""
        return _advance(self.state, self.original, self.merging, effort)

    def costs_of(self, found: Integers) -> Integers:
        """Price the paths afresh, since a representative can hold a loop that extraction cuts."""
        return self.extractor.costs(self.record.predecessors, found[:, base.LAST_ROW].copy())


@kernel
def _advance(
    state: LabelSettingState, original: OriginalGraph, merging: _Merging, effort: int
) -> int:
    # With the number of objectives a constant, the compiler unrolls every loop over them.
    width = len(state.reduced.ideal)
    if width == merging.objective_count == 3:
        return _search(state, original, merging, wide(3), wide(3), effort)
    return _search(state, original, merging, width, merging.objective_count, effort)


@inline
def _search(
    state: LabelSettingState,
    original: OriginalGraph,
    merging: _Merging,
    width: int,
    objective_count: int,
    effort: int,
) -> int:
    reduced, queue, fronts, record = state
    prepare_fronts(fronts, reduced.node_count[0])
    for _ in range(effort):
        label = radix.dequeue(queue, width)
        if label == NONE:
            return DONE
        fields = queue.labels[unsigned(label)]
        node = fields[NODE]
        if node != NONE and _is_useful(state, merging.region, fields, objective_count):
            first, end = steps_of(reduced, original, node)
            rows = len(reduced.nodes) if corners.in_use(merging.region) else 1
            if base.is_full(record, rows, True) or not can_expand(
                state, node, end - first, objective_count
            ):
                radix.enqueue(queue, label)
                return FULL
            row = add_predecessor(record, fields[FROM_ROW], fields[BY_STEP])
            is_due = corners.in_use(merging.region) and (
                node == SOURCE or not row % _COMPLETED_EVERY
            )
            if node == SINK:
                if _arrive(state, merging, fields, row):
                    return DONE
            elif is_due and _complete(state, merging, fields, row):
                radix.enqueue(queue, label)  # The new solution may leave it nothing to reach.
                continue
            add_to_front(fronts, node, fields[ESTIMATE:], objective_count)
            for step in range(first, end):
                _generate(state, merging, fields, row, step, width, objective_count)
        if node != NONE:
            _unlink(queue, merging.waiting, node, label)
        radix.release(queue, label)
    return PAUSED


@inline
def _is_useful(
    state: LabelSettingState, region: Corners, label: Integers, objective_count: int
) -> bool:
    """Say whether a label may lead to costs that no other label or solution stands in for."""
    node, apex = label[NODE], label[ESTIMATE:]
    if is_dominated(state.fronts, node, apex, objective_count):
        return False
    if not corners.in_use(region):
        return not is_dominated(state.fronts, wide(SINK), apex, objective_count)
    label[IN_REACH] = corners.corner_in_reach(region, node, apex, objective_count, label[IN_REACH])
    return bool(label[IN_REACH] != NONE)


@subroutine
def _arrive(state: LabelSettingState, merging: _Merging, label: Integers, row: int) -> bool:
    """Add a solution, and lower its apex to all that it covers. Say if that ends the search."""
    apex, actual = label[ESTIMATE:], label[ESTIMATE + len(merging.slack) :]
    add_solution(state.record, row, actual)
    for objective in range(merging.objective_count):
        least = corners.least_covered(actual[objective], merging.region.slack[objective])
        apex[objective] = min(apex[objective], least)
    if corners.in_use(merging.region):
        corners.cover(merging.region, apex)
    return ends_search(state.reduced, apex, merging.objective_count)


@subroutine
def _complete(state: LabelSettingState, merging: _Merging, label: Integers, row: int) -> bool:
    """Add a completion of a representative as a solution, if one covers a corner. Say if so."""
    steps, record, region, node = state.reduced.steps, state.record, merging.region, label[NODE]
    actual = label[ESTIMATE + len(merging.slack) :]
    corner, weighting = corners.covering_completion(region, node, label[ESTIMATE:], actual)
    if corner == NONE:
        return False
    costs, covered, rows_before = merging.completed[0], merging.completed[1], row + 1
    base.assign(costs, actual)
    while node != SINK:
        step = wide(region.bounds.next_step[node, weighting])
        for objective in range(len(costs)):
            costs[objective] += steps[step, REDUCED + objective]
        row, node = add_predecessor(record, row, step), steps[step, HEAD]
    for objective in range(merging.objective_count):
        covered[objective] = corners.least_covered(costs[objective], region.slack[objective])
        if covered[objective] > region.costs[corner, objective]:  # The first test was rounded.
            record.counts[base.PREDECESSOR_COUNT] = rows_before
            return False
    add_solution(record, row, costs)
    corners.cover(region, covered)
    return True


@inline
def _generate(
    state: LabelSettingState,
    merging: _Merging,
    parent: Integers,
    row: int,
    step: int,
    width: int,
    objective_count: int,
) -> None:
    reduced, queue, label = state.reduced, state.queue, radix.next_free(state.queue)
    fields, head = queue.labels[unsigned(label)], reduced.steps[unsigned(step), HEAD]
    extend(reduced, parent[ESTIMATE:], step, fields[ESTIMATE:], width)
    fields[NODE], fields[IN_REACH] = head, parent[IN_REACH]
    if not _is_useful(state, merging.region, fields, objective_count):
        return
    allowed = extend(reduced, parent[ESTIMATE + width :], step, fields[ESTIMATE + width :], width)
    fields[FROM_ROW], fields[BY_STEP] = row, step
    if allowed and not _absorbed(queue, merging, fields, width, objective_count):
        _link(queue, merging.waiting, head, label)
        radix.enqueue(queue, radix.allocate(queue))


@inline
def _absorbed(
    queue: RadixQueue, merging: _Merging, new: Integers, width: int, objective_count: int
) -> bool:
    """Merge a new label with one that waits, if any will do, and say whether the old one lives on.

    The old one keeps its place in the queue unless the first objective of its apex would fall.
    """
    waiting, region = merging.waiting, merging.region
    slack = merging.slack if corners.in_use(region) else region.slack
    label = wide(waiting[new[NODE]])
    for _ in range(_MERGE_TRIES):
        if label == NONE:
            break
        old = queue.labels[unsigned(label)]
        error_of_old = _error_share(old, new, slack, width, objective_count)
        error_of_new = _error_share(new, old, slack, width, objective_count)
        if min(error_of_old, error_of_new) <= 1:
            if old[ESTIMATE] <= new[ESTIMATE]:
                _merge(old, new, width, error_of_new < error_of_old)
                return True
            _merge(new, old, width, error_of_old < error_of_new)
            _unlink(queue, waiting, new[NODE], label)
            old[NODE] = NONE
            return False
        label = wide(old[_OLDER])
    return False


@inline
def _error_share(
    label: Integers, other: Integers, slack: Floats, width: int, objective_count: int
) -> float:
    """Return the share of the allowed error that `label`'s representative needs to serve both."""
    share = 0.0
    for objective in range(objective_count):
        apex = min(label[unsigned(ESTIMATE + objective)], other[unsigned(ESTIMATE + objective)])
        excess = label[unsigned(ESTIMATE + width + objective)] - apex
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
