"""Exact fronts in memory linear in the length of a path: RIPS, and two forms of MOMA*0.

After Coego, Mandow and Pérez de la Cruz's paper on RIPS. All three are recursive best-first search.
Only the current path and the siblings along it are held. Each has a *stored* vector that sums up
the open nodes below it, and a branch is left when that is *beyond* the *bound*, which sums up the
open nodes everywhere else. The three differ only in what those words mean:

    order          sums up a set as         beyond the bound when
    IDEAL_POINT    its ideal point          strictly worse in every objective  (RIPS)
    LEXICOGRAPHIC  its first vector         later in that order                (MOMA*0)
    LINEAR         its vector of least sum  its sum is higher                  (MOMA*0, linear)

The paper is about trees. Here a step to a node on the current path is skipped, so the tree that is
searched is that of all loopless paths, and time can be exponential.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.dominance import weakly_dominates
from manyways.search.pareto import base, reduced_graph
from manyways.search.pareto.base import COST, SOLUTION_COUNT, ParetoSearch, Record, assign
from manyways.search.pareto.reduced_graph import HEAD, SINK, SOURCE, OriginalGraph, ReducedGraph
from manyways.search.potentials import Potentials
from manyways.search.problem import Problem

IDEAL_POINT, LEXICOGRAPHIC, LINEAR = range(3)

_NODE, _STEP, _PARENT, _FIRST_CHILD, _END_CHILD, _DEPTH = range(6)
"""The columns of an entry. `_NODE` is `NONE` once its branch is finished for good."""
_ESTIMATE, _STORED, _BOUND = range(3)
_FIRST_ENTRIES = 256


class _Stack(NamedTuple):
    entries: Integers
    vectors: Integers
    """The `_ESTIMATE`, `_STORED` and `_BOUND` vectors of each entry."""
    path: Indices
    """The entries of the current path, by depth."""
    on_path: Flags
    current: Integers


class Rips(ParetoSearch):
    """A recursive best-first search for the exact front, under one of the three orders."""

    pools = ParetoSearch.pools | {base.LABELS: ("stack.entries", "stack.vectors")}

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
        *,
        order: int,
    ) -> None:
        super().__init__(problem, bounds, list(range(objective_count)), objective_count, space)
        self.order, node_count = order, len(self.reduced.nodes)
        self.stack = _Stack(
            entries=np.empty((_FIRST_ENTRIES, _DEPTH + 1), np.int64),
            vectors=np.empty((_FIRST_ENTRIES, _BOUND + 1, objective_count), np.int64),
            path=space.empty(np.int32, node_count),
            on_path=np.zeros(node_count, np.bool_),
            current=np.zeros(1, np.int64),
        )
        self.stack.entries[0] = SOURCE, NONE, NONE, NONE, 1, 0
        self.stack.vectors[0, [_ESTIMATE, _STORED]] = self.reduced.ideal
        self.stack.vectors[0, _BOUND] = INFINITY

    def advance(self, effort: int) -> int:
        """Go down or up the tree `effort` times."""
        return _advance(self.reduced, self.original, self.stack, self.record, self.order, effort)


@kernel
def _advance(
    reduced: ReducedGraph,
    original: OriginalGraph,
    stack: _Stack,
    record: Record,
    order: int,
    effort: int,
) -> int:
    for _ in range(effort):
        entry = stack.current[0]
        if entry == NONE:
            return DONE
        fields = stack.entries[entry]
        if fields[_FIRST_CHILD] == NONE:
            first, end = reduced_graph.steps_of(reduced, original, fields[_NODE])
            room = fields[_END_CHILD] + end - first <= len(stack.entries)
            if base.is_full(record, fields[_DEPTH] + 1, room):
                return FULL
            _expand(reduced, stack, record, order, entry, first, end)
        child = _choose_child(stack, record, order, entry)
        if child == NONE:
            stack.current[0] = fields[_PARENT]
        else:
            _descend(stack, order, entry, child)
    return PAUSED


@inline
def _expand(
    reduced: ReducedGraph,
    stack: _Stack,
    record: Record,
    order: int,
    entry: int,
    first: int,
    end: int,
) -> None:
    """Put the children of `entry` on the stack. They inherit what was learnt below it before."""
    fields, own = stack.entries[entry], stack.vectors[entry]
    stack.on_path[fields[_NODE]], stack.path[fields[_DEPTH]] = True, entry
    if fields[_NODE] == SINK:
        _add_solution(stack, record, entry)
    child = fields[_FIRST_CHILD] = fields[_END_CHILD]
    for step in range(first, end):
        head, vectors = reduced.steps[step, HEAD], stack.vectors[child]
        allowed = reduced_graph.extend(
            reduced, own[_ESTIMATE], step, vectors[_ESTIMATE], len(reduced.ideal)
        )
        if allowed and not stack.on_path[head]:
            stack.entries[child, _NODE], stack.entries[child, _STEP] = head, step
            assign(vectors[_STORED], vectors[_ESTIMATE])
            _raise_to(order, vectors[_STORED], own[_STORED])
            child += 1
    fields[_END_CHILD] = child
    record.counts[base.EXPANSIONS] += 1
    record.counts[base.PEAK_LABELS] = max(record.counts[base.PEAK_LABELS], child)


@inline
def _choose_child(stack: _Stack, record: Record, order: int, entry: int) -> int:
    """Sum up the children in the entry's stored vector. Return the one to enter, or `NONE`."""
    fields, stored = stack.entries[entry], stack.vectors[entry, _STORED]
    children, bound = range(fields[_FIRST_CHILD], fields[_END_CHILD]), stack.vectors[entry, _BOUND]
    stored[:] = INFINITY
    for child in children:
        # Only an ideal point bounds every objective of the paths below it.
        floor = stack.vectors[child, _STORED if order == IDEAL_POINT else _ESTIMATE]
        if stack.entries[child, _NODE] == NONE or _solution_dominates(record, floor):
            stack.entries[child, _NODE] = NONE
        else:
            _lower_to(order, stored, stack.vectors[child, _STORED])
    for child in children:
        vector = stack.vectors[child, _STORED]
        if stack.entries[child, _NODE] != NONE and _leads(order, vector, stored, bound):
            return child
    stack.on_path[fields[_NODE]] = False
    if stored[0] == INFINITY:
        fields[_NODE] = NONE
    return NONE


@inline
def _descend(stack: _Stack, order: int, entry: int, child: int) -> None:
    """Enter `child`, bounded by its parent's bound and by its siblings."""
    fields, entered = stack.entries[entry], stack.entries[child]
    bound = stack.vectors[child, _BOUND]
    assign(bound, stack.vectors[entry, _BOUND])
    for sibling in range(fields[_FIRST_CHILD], fields[_END_CHILD]):
        if sibling != child and stack.entries[sibling, _NODE] != NONE:
            _lower_to(order, bound, stack.vectors[sibling, _STORED])
    entered[_PARENT], entered[_DEPTH] = entry, fields[_DEPTH] + 1
    entered[_FIRST_CHILD], entered[_END_CHILD] = NONE, fields[_END_CHILD]
    stack.current[0] = child


@inline
def _leads(order: int, vector: Integers, siblings: Integers, bound: Integers) -> bool:
    """Say whether `vector` is beyond neither `bound` nor the summary of its `siblings`, jointly."""
    if order != IDEAL_POINT:
        return not _is_later(order, vector, siblings) and not _is_later(order, vector, bound)
    leads = False
    for objective in range(len(vector)):
        leads |= vector[objective] <= min(siblings[objective], bound[objective])
    return leads


@inline
def _lower_to(order: int, summary: Integers, vector: Integers) -> None:
    if order == IDEAL_POINT:
        for objective in range(len(vector)):
            summary[objective] = min(summary[objective], vector[objective])
    elif _is_later(order, summary, vector):
        assign(summary, vector)


@inline
def _raise_to(order: int, stored: Integers, inherited: Integers) -> None:
    if order == IDEAL_POINT:
        for objective in range(len(stored)):
            stored[objective] = max(stored[objective], inherited[objective])
    elif _is_later(order, inherited, stored):
        assign(stored, inherited)


@inline
def _is_later(order: int, vector: Integers, other: Integers) -> bool:
    # In floating point, since a sum of infinities would overflow. Any fixed order is exact.
    excess = 0.0
    for objective in range(len(vector)):
        excess += vector[objective] - other[objective]
        if excess and order == LEXICOGRAPHIC:
            break
    return excess > 0


@inline
def _solution_dominates(record: Record, vector: Integers) -> bool:
    for row in range(record.counts[SOLUTION_COUNT] - 1, -1, -1):
        if weakly_dominates(record.solutions[row, COST:], vector, len(vector)):
            return True
    return False


@inline
def _add_solution(stack: _Stack, record: Record, entry: int) -> None:
    """Record the current path, and drop the solutions that it dominates."""
    cost, kept = stack.vectors[entry, _ESTIMATE], 0
    for solution in range(record.counts[SOLUTION_COUNT]):
        if not weakly_dominates(cost, record.solutions[solution, COST:], len(cost)):
            assign(record.solutions[kept], record.solutions[solution])
            kept += 1
    record.counts[SOLUTION_COUNT], row = kept, wide(NONE)
    for passed in stack.path[: stack.entries[entry, _DEPTH] + 1]:
        row = base.add_predecessor(record, row, stack.entries[passed, _STEP])
    base.add_solution(record, row, cost)
