"""Label setting that starts on the problem's own graph and, if that looks long, again on its core.

Making the core takes time in proportion to the graph, which a short search would never win back. So
the first stage pauses at fixed counts of expansions, and gives way if it expects more work than
that. Work is counted in expansions of BOA*, and not in time, so that equal requests run alike.
"""

from functools import partial

from manyways.errors import DeadlineError
from manyways.kernels.workspace import Workspace
from manyways.search.budget import Budget
from manyways.search.pareto.apex import Apex
from manyways.search.pareto.namoa import LabelSetting
from manyways.search.pareto.preparation import Preparation
from manyways.search.problem import Path
from manyways.search.result import Front

FIRST_PAUSE = 2000
WORK_FOR_CORE, WORK_FOR_ARC = 80_000, 0.6
"""From this much work on, and this much more for each arc of the graph, a core pays. These and
the searches' guesses were fitted to times on street maps and research graphs."""


class TwoStages:
    """A search for the front of several objectives, exact or to within `epsilon`."""

    def __init__(
        self, shared: Preparation, objectives: list[int], epsilon: float, space: Workspace
    ) -> None:
        problem, self._shared = shared.problem, shared
        method = partial(Apex, epsilon=epsilon) if epsilon else LabelSetting
        self._start = partial(
            method, problem, shared.bounds, objectives, problem.objective_count, space
        )
        self._deciding = objectives[: problem.objective_count]
        self._stages = [self._start()]
        self._is_done = False
        if shared.can_have_core:
            self._stages[0].pause_at(0 if shared.core else FIRST_PAUSE)

    @property
    def expansions(self) -> int:
        """How many labels both stages have expanded."""
        return sum(stage.expansions for stage in self._stages)

    @property
    def peak_labels(self) -> int:
        """The most labels that both stages have held."""
        return sum(stage.peak_labels for stage in self._stages)

    def run(self, budget: Budget) -> bool:
        """Search until done or out of budget, and say whether it is done."""
        while not self._stages[-1].run(budget):
            if not self._stages[-1].is_paused or budget.spent:
                return False
            try:
                self._give_way_or_go_on(self._stages[0])
            except DeadlineError:
                if budget.spent:
                    return False
                raise
        self._is_done = True
        return True

    def solutions(self) -> Front[Path]:
        """Return the solutions found so far."""
        found = self._stages[-1].solutions()
        if self._is_done or len(self._stages) == 1:
            return found
        return (self._stages[0].solutions() + found).pareto_filtered()

    def _give_way_or_go_on(self, first: LabelSetting) -> None:
        shared = self._shared
        enough = WORK_FOR_CORE + WORK_FOR_ARC * len(shared.problem.graph.head)
        if not shared.core and first.expected_work >= enough:
            shared.make_core()
        if not shared.core:
            first.pause_at(first.expansions * 3 // 2 + 1)
        elif first.uses_weighted_bounds:
            weighted = shared.weighted_bounds(shared.core, self._deciding)
            self._stages.append(self._start(core=shared.core, weighted=weighted))
        else:
            self._stages.append(self._start(core=shared.core))
