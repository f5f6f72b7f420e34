"""What the label-setting searches of one problem share. Each part is made when first needed."""

import time

import numpy as np

from manyways.kernels.arrays import NO_INTEGERS
from manyways.kernels.workspace import Workspace
from manyways.search.budget import UNLIMITED, Budget
from manyways.search.pareto.core import Core, make_core
from manyways.search.pareto.ellipses import within_ellipses
from manyways.search.pareto.extremes import extreme, extremes
from manyways.search.pareto.objective_order import share_of_arcs_that_cost
from manyways.search.pareto.overlay import kept_overlay, new_overlay
from manyways.search.pareto.weighted_bounds import WeightedBounds, weighted_bounds
from manyways.search.potentials import Potentials
from manyways.search.problem import Path, Problem
from manyways.search.result import Front

_BYTES_FOR_ARC, _SECONDS_FOR_ARC = 500, 2e-6
"""What must be left of a budget to make an overlay. That takes about half as long."""
_MAX_ARCS = 2_000_000
LARGE_OVERLAY = 15_000
"""With more nodes, it pays to look for the part of an overlay that a trip can use."""


class Preparation:
    """The potentials, extreme points, core and weighted bounds of a problem."""

    def __init__(
        self, problem: Problem, bounds: Potentials, budget: Budget, space: Workspace
    ) -> None:
        self.problem, self.bounds, self._budget, self._space = problem, bounds, budget, space
        self.core: Core | None = None
        self._extremes: dict[int, Front[Path]] = {}
        self._weighted: dict[tuple[int, ...], WeightedBounds] = {}

    @property
    def can_have_core(self) -> bool:
        """Whether the problem has only sums, and a graph that the budget has the memory for."""
        problem = self.problem
        most_arcs = min(_MAX_ARCS, self._budget.memory_bytes // _BYTES_FOR_ARC)
        only_sums = not any(problem.graph.bottleneck[problem.columns].tolist())
        return only_sums and len(problem.graph.head) <= most_arcs

    def make_core(self, *, always_narrow: bool = False) -> Core | None:
        """Make the core, unless its overlay would take too long. This may raise `DeadlineError`.

        A large one is narrowed to the trip's ellipses.
        """
        problem, budget = self.problem, self._budget
        found = kept_overlay(problem)
        seconds = len(problem.graph.head) * _SECONDS_FOR_ARC
        if not found and time.perf_counter() + seconds < budget.deadline:
            found = new_overlay(problem, budget), NO_INTEGERS
        if not found:
            return None
        overlay, changed = found
        graph = overlay.opened(problem, changed, self._space)
        if always_narrow or len(graph.nodes) > LARGE_OVERLAY:
            graph = within_ellipses(graph, self.bounds, self._highest_costs(), budget)
        self.core = make_core(graph, overlay.links.halves, problem.limits, budget, self._space)
        return self.core

    def _highest_costs(self) -> dict[int, int]:
        """Return what the best path for one objective costs in each of the others.

        That objective is the one which most arcs add nothing to, since its ellipse is the largest.
        """
        sparsest = int(share_of_arcs_that_cost(self.problem).argmin())
        costs = self.extremes([sparsest]).costs[0].tolist()
        return {objective: cost for objective, cost in enumerate(costs) if objective != sparsest}

    def extremes(self, objectives: list[int]) -> Front[Path]:
        """Return the best path for each of some objectives, whatever the limits."""
        problem = self.problem.without_limits()
        for objective in objectives:
            if objective not in self._extremes:
                self._extremes[objective] = extreme(
                    problem, self.bounds, objective, UNLIMITED, self._space, self.core
                )
        found = [self._extremes[objective] for objective in objectives]
        return sum(found[1:], found[0])

    def extremes_within_limits(self, budget: Budget) -> Front[Path]:
        """Return the best path for each objective that keeps the limits, or the best found."""
        if self.problem.has_limits:
            return extremes(self.problem, self.bounds, budget, self._space, self.core)
        return self.extremes(list(range(self.problem.objective_count)))

    def weighted_bounds(self, core: Core, objectives: list[int]) -> WeightedBounds:
        """Return the core's bounds in these objectives, or raise `DeadlineError`."""
        if tuple(objectives) not in self._weighted:
            costs = self.extremes(objectives).costs[:, objectives]
            highest = np.minimum(costs.max(axis=0), self.problem.limits[objectives])
            spans = np.maximum(highest - costs.min(axis=0), 1)
            self._weighted[tuple(objectives)] = weighted_bounds(
                core, objectives, spans, self._budget, self._space
            )
        return self._weighted[tuple(objectives)]
