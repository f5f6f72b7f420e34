"""One run of MOLPA*'s loop, as Python sees it: its arrays, and how they grow."""

import numpy as np

from manyways.kernels.arrays import grown
from manyways.kernels.workspace import Workspace
from manyways.search.budget import Resumable
from manyways.search.molpa.expand import EXPANSIONS, QUEUE, SHORT_OF, Task, advance
from manyways.search.molpa.labels import (
    LABEL_COUNT,
    LABELS,
    PRUNED,
    PRUNED_COUNT,
    Labels,
    Objectives,
    bytes_of,
    grown_labels,
)
from manyways.search.molpa.sweep import new_sweep
from manyways.search.pareto.queue import ESTIMATE, UNSORTED_TIES, new_queue
from manyways.search.potentials import Potentials
from manyways.search.problem import Problem

_FIRST_CAPACITY = 1 << 14


class Repair(Resumable):
    """One run of the loop, from the last `reopened` sleepers. `bounds` are from the sources."""

    def __init__(
        self,
        labels: Labels,
        reopened: int,
        problem: Problem,
        objectives: Objectives,
        bounds: Potentials,
        space: Workspace,
    ) -> None:
        width = len(objectives.columns)
        self.labels = labels
        self._task = Task(
            *(problem.graph, problem.sources, problem.targets, objectives, bounds),
            cost=np.empty((2, width), np.int64),
            solutions=space.empty(np.int32, int(labels.counts[LABEL_COUNT])),
            counts=np.zeros(2, np.int64),
        )
        self._sweep = new_sweep(labels, objectives.objective_count, 16 * _FIRST_CAPACITY, space)
        self._queue = new_queue(
            reopened + _FIRST_CAPACITY,
            ESTIMATE + width,
            space,
            patience=UNSORTED_TIES if width == objectives.objective_count else 0,
        )
        labels.counts[PRUNED_COUNT] -= reopened
        self._reopened = reopened

    @property
    def expansions(self) -> int:
        """How many labels this run has made."""
        return int(self._task.counts[EXPANSIONS])

    def advance(self, effort: int) -> int:
        """Settle or put to sleep `effort` paths."""
        reopened, self._reopened = self._reopened, 0
        return advance(self._task, self.labels, self._sweep, self._queue, reopened, effort)

    def grow(self, memory_bytes: int) -> bool:
        """Double the pool that ran short."""
        pool, rows, waiting = self._task.counts[SHORT_OF], self._sweep.rows, self._queue.labels
        spare = memory_bytes - rows.nbytes - waiting.nbytes
        if pool in (LABELS, PRUNED):
            larger = grown_labels(self.labels, pool, spare)
            self.labels = larger or self.labels
            return larger is not None
        if 2 * (waiting if pool == QUEUE else rows).nbytes > spare - bytes_of(self.labels):
            return False
        if pool == QUEUE:
            labels, heap = (
                grown(waiting, 2 * len(waiting)),
                grown(self._queue.heap, 2 * len(waiting)),
            )
            self._queue = self._queue._replace(labels=labels, heap=heap)
        else:
            self._sweep = self._sweep._replace(rows=grown(rows, 2 * len(rows)))
        return True
