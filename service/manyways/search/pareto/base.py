"""What all Pareto searches share: the record that they keep, and how it becomes a front."""

from typing import ClassVar, NamedTuple

import numpy as np

from manyways.kernels.arrays import Indices, Integers
from manyways.kernels.compiled import inline, subroutine, unsigned, wide
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.search.budget import Resumable
from manyways.search.dominance import NodeFronts, weakly_dominates
from manyways.search.pareto.core import Core
from manyways.search.pareto.path_extraction import PARENT, STEP, PathExtractor
from manyways.search.pareto.radix import RadixQueue
from manyways.search.pareto.reduced_graph import ReducedGraph, open_reduced_graph
from manyways.search.pools import Pools, grow_pool
from manyways.search.potentials import Potentials
from manyways.search.problem import Path, Problem
from manyways.search.result import Front

PREDECESSOR_COUNT, SOLUTION_COUNT, EXPANSIONS, PEAK_LABELS, PAUSE_AT, SHORT_OF = range(6)
"""The entries of `Record.counts`. `SHORT_OF` names the pool that made the kernel return `FULL`."""
PREDECESSORS, SOLUTIONS, LABELS, FRONTS = range(4)
LAST_ROW, COST = 0, 1
"""The columns of a solution, with one `COST` for each objective."""

FIRST_CAPACITY = 1 << 13


class Record(NamedTuple):
    """What a kernel has found so far."""

    predecessors: Indices
    solutions: Integers
    counts: Integers


def new_record(width: int, space: Workspace) -> Record:
    """Make an empty record for solutions of `width` costs."""
    counts = np.zeros(SHORT_OF + 1, np.int64)
    counts[PAUSE_AT] = INFINITY
    return Record(
        predecessors=space.empty(np.int32, 8 * FIRST_CAPACITY, 2),
        solutions=space.empty(np.int64, FIRST_CAPACITY // 8, COST + width),
        counts=counts,
    )


class LabelSettingState(NamedTuple):
    """What the label-setting kernels work on: BOA*, NAMOA*dr and A*pex."""

    reduced: ReducedGraph
    queue: RadixQueue
    fronts: NodeFronts
    record: Record


class ParetoSearch(Resumable):
    """One algorithm at work on one problem.

    It sees the problem's `objectives` in the order given. The first `objective_count` of them
    decide dominance, and any others break ties. It runs on the problem's `core`, if given one.
    """

    pools: ClassVar[Pools] = {
        PREDECESSORS: ("record.predecessors",),
        SOLUTIONS: ("record.solutions",),
    }

    def __init__(
        self,
        problem: Problem,
        bounds: Potentials,
        objectives: list[int],
        objective_count: int,
        space: Workspace,
        core: Core | None = None,
    ) -> None:
        self.objective_count, self.space = objective_count, space
        self.reduced, self.original = open_reduced_graph(problem, bounds, objectives, space)
        if core:
            self.reduced = core.by(objectives, problem.limits, space)
        shortcuts = core.halves if core else None
        self.extractor = PathExtractor(self.reduced, self.original, problem.graph, shortcuts, space)
        self.record = new_record(len(objectives), space)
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
        extractor, predecessors = self.extractor, self.record.predecessors
        rows = found[:, LAST_ROW].copy()
        costs = self.costs_of(found)[:, self._reported]
        return Front(
            costs, self.space.retain(lambda row: extractor.path(predecessors, int(rows[row])))
        )

    def costs_of(self, found: Integers) -> Integers:
        """Return the costs of the solutions `found`, by this search's objectives."""
        return found[:, COST:]

    def pause_at(self, predecessors: int) -> None:
        """Have `run` return as if out of memory, once the predecessor tree has so many rows."""
        self.record.counts[PAUSE_AT] = predecessors

    @property
    def is_paused(self) -> bool:
        """Whether it has come to the count of `pause_at`."""
        return bool(self.record.counts[PREDECESSOR_COUNT] >= self.record.counts[PAUSE_AT])

    def grow(self, memory_bytes: int) -> bool:
        """Grow the pool that ran short."""
        if self.is_paused:
            return False
        return grow_pool(self, self.pools, self.record.counts[SHORT_OF], memory_bytes, self.space)


@inline
def is_full(record: Record, rows: int, labels_fit: bool, front_fits: bool = True) -> bool:
    """Say whether a pool is too small to go on, and note which. `rows` predecessors must fit."""
    if record.counts[PREDECESSOR_COUNT] + rows > min(
        len(record.predecessors), record.counts[PAUSE_AT]
    ):
        record.counts[SHORT_OF] = PREDECESSORS
    elif record.counts[SOLUTION_COUNT] == len(record.solutions):
        record.counts[SHORT_OF] = SOLUTIONS
    elif not (labels_fit and front_fits):
        record.counts[SHORT_OF] = FRONTS if labels_fit else LABELS
    else:
        return False
    return True


@inline
def add_predecessor(record: Record, parent: int, step: int) -> int:
    """Note that `step` follows the row `parent`, which is `NONE` at the source. Return the row."""
    row = wide(record.counts[PREDECESSOR_COUNT])
    link = record.predecessors[unsigned(row)]
    link[PARENT], link[STEP] = parent, step
    record.counts[PREDECESSOR_COUNT] += 1
    return row


@inline
def add_solution(record: Record, row: int, cost: Integers) -> None:
    """Note that the predecessor tree's `row` reaches the sink at `cost`."""
    solution = record.solutions[record.counts[SOLUTION_COUNT]]
    solution[LAST_ROW] = row
    assign(solution[COST:], cost)
    record.counts[SOLUTION_COUNT] += 1


@subroutine
def replace_dominated_ties(record: Record, row: int, cost: Integers, objective_count: int) -> None:
    """Add a solution, in place of those that it dominates, which tie with it in objective 0."""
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
