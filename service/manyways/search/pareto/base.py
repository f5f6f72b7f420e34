"""What all Pareto searches share: the record that they keep, and how it becomes a front."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.compiled import inline, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.search.budget import Resumable
from manyways.search.pareto.path_extraction import PARENT, STEP, PathExtractor
from manyways.search.pareto.reduced_graph import open_reduced_graph
from manyways.search.potentials import Potentials
from manyways.search.problem import Path, Problem
from manyways.search.result import Front

PREDECESSOR_COUNT, SOLUTION_COUNT, EXPANSIONS, PEAK_LABELS, SHORT_OF = range(5)
"""Entries of `Record.counts`. `SHORT_OF` names the pool that made the kernel return `FULL`."""
PREDECESSORS, SOLUTIONS, LABELS, FRONTS = range(4)
LAST_ROW, COST = 0, 1
"""Columns of a solution, with one `COST` for each objective."""

FIRST_CAPACITY = 1 << 13
_MAX_ROWS = 2**31 - 1


class Record(NamedTuple):
    """What a kernel has found so far."""

    predecessors: Indices
    solutions: Integers
    counts: Integers


class ParetoSearch(Resumable):
    """One algorithm at work on one problem.

    It sees the problem's `objectives` in the order given. The first `objective_count` of them
    decide dominance, and any others break ties.
    """

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
    ) -> None:
        self.objective_count, self.space = objective_count, space
        self.reduced, self.original = open_reduced_graph(problem, bounds, objectives, space)
        self.extractor = PathExtractor(self.reduced, self.original, space)
        self.record = Record(
            space.empty(np.int32, 8 * FIRST_CAPACITY, 2),
            space.empty(np.int64, FIRST_CAPACITY // 8, COST + len(objectives)),
            np.zeros(5, np.int64),
        )
        self._reported = [
            objectives.index(objective) for objective in range(problem.objective_count)
        ]

    @property
    def expansions(self) -> int:
        """How many labels have been extended along their steps."""
        return int(self.record.counts[EXPANSIONS])

    @property
    def peak_labels(self) -> int:
        """The most labels held at once."""
        return int(self.record.counts[PEAK_LABELS])

    def solutions(self) -> Front[Path]:
        """Return the solutions found so far."""
        found = self.record.solutions[: self.record.counts[SOLUTION_COUNT]]
        extractor, predecessors, rows = (
            self.extractor,
            self.record.predecessors,
            found[:, LAST_ROW].copy(),
        )
        costs = self.costs_of(found)[:, self._reported]
        return Front(
            costs, self.space.retain(lambda row: extractor.path(predecessors, int(rows[row])))
        )

    def costs_of(self, found: Integers) -> Integers:
        """Return the costs of the solutions `found`, by this search's objectives."""
        return found[:, COST:]

    def pools(self) -> dict[int, Indices | Integers]:
        """Return the arrays that can run short, by their names in `SHORT_OF`."""
        return {PREDECESSORS: self.record.predecessors, SOLUTIONS: self.record.solutions}

    def resize(self, pool: int, rows: int) -> None:
        """Give one of the `pools` more rows."""
        if pool == PREDECESSORS:
            self.record = self.record._replace(
                predecessors=self.space.grown(self.record.predecessors, rows)
            )
        else:
            self.record = self.record._replace(
                solutions=self.space.grown(self.record.solutions, rows)
            )

    def grow(self, memory_bytes: int) -> bool:
        """Double the pool that ran short, or give it what is left of `memory_bytes`."""
        pools, short_of = self.pools(), int(self.record.counts[SHORT_OF])
        # The old array counts too, since it is held until it has been copied.
        spare = memory_bytes - sum(pool.nbytes for pool in pools.values())
        now = len(pools[short_of])
        rows = min(2 * now, spare // pools[short_of].strides[0], _MAX_ROWS)
        if rows > now:
            self.resize(short_of, rows)
        return rows > now


@inline
def runs_short(record: Record, pool: int, enough: bool) -> bool:
    """Note that `pool` has run short unless it has `enough` room, and say whether it has."""
    if not enough:
        record.counts[SHORT_OF] = pool
    return not enough


@inline
def record_is_full(record: Record, rows: int) -> bool:
    """Say whether the record lacks room for `rows` more rows, or for one more solution."""
    rows_fit = record.counts[PREDECESSOR_COUNT] + rows <= len(record.predecessors)
    solution_fits = record.counts[SOLUTION_COUNT] < len(record.solutions)
    return runs_short(record, wide(PREDECESSORS), rows_fit) or runs_short(
        record, wide(SOLUTIONS), solution_fits
    )


@inline
def add_predecessor(record: Record, parent: int, step: int) -> int:
    """Note that `step` follows the row `parent`, which is `NONE` at the source. Return the row."""
    row = wide(record.counts[PREDECESSOR_COUNT])
    record.predecessors[unsigned(row), PARENT], record.predecessors[unsigned(row), STEP] = (
        parent,
        step,
    )
    record.counts[PREDECESSOR_COUNT] += 1
    return row


@inline
def add_solution(record: Record, row: int, cost: Integers) -> None:
    """Note that the trail's `row` reaches the sink at `cost`."""
    solution = record.solutions[record.counts[SOLUTION_COUNT]]
    solution[LAST_ROW] = row
    assign(solution[COST:], cost)
    record.counts[SOLUTION_COUNT] += 1


@subroutine
def replace_dominated_ties(record: Record, row: int, cost: Integers, objective_count: int) -> None:
    """Add a solution, in place of those that it beats. They tie with it in the first objective."""
    for number in range(record.counts[SOLUTION_COUNT] - 1, -1, -1):
        earlier = record.solutions[number]
        if earlier[COST] != cost[0]:
            break
        if weakly_dominates(cost, earlier[COST:], objective_count):
            record.counts[SOLUTION_COUNT] -= 1
            assign(earlier, record.solutions[record.counts[SOLUTION_COUNT]])
    add_solution(record, row, cost)


@inline
def assign(vector: Integers, other: Integers) -> None:
    """Fill `vector` from the start of `other`."""
    for objective in range(len(vector)):
        vector[objective] = other[objective]


@inline
def weakly_dominates(vector: Integers, other: Integers, objectives: int) -> bool:
    """Say whether `vector` covers `other`: whether it is no worse in any objective."""
    no_worse = True
    for objective in range(objectives):
        no_worse &= vector[objective] <= other[objective]
    return no_worse
