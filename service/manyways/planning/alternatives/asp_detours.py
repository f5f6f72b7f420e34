"""Diverse routes by ASP, for a request that names it.

The next best route is nearly always a copy of the best. So ASP is asked instead for the best route
that stays off a *window* of the best one, and off the routes already chosen. Windows of several
sizes and positions give the candidates, which then face the same tests as via paths.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from manyways.kernels.arrays import Indices
from manyways.planning.alternatives.diverse import (
    LOCALLY_BEST,
    BudgetSpentError,
    DiverseRoutes,
    PricedRoute,
)
from manyways.planning.alternatives.shortest import ShortestRoutes
from manyways.planning.alternatives.subgraph import RouteSubgraph
from manyways.planning.overlap import ArcSet
from manyways.search.alternatives.asp import AnotherSolution, AspQuestion
from manyways.search.budget import paced

_MARGIN = 0.05
_WINDOW_SHARES = (0.2, 0.5, 0.75, 1)
_WINDOW_POSITIONS = (0.05, 0.25, 0.5, 0.75, 0.95)
"""These stay off the very ends, since there is often no way round the first or last street."""


class AspDiverseRoutes(DiverseRoutes):
    """Chooses diverse routes among the detours that ASP finds round windows of the best route."""

    def _find_best(self) -> tuple[None, PricedRoute | None]:
        self._methods = []
        return None, self._best_by_asp()

    def _choose_in(self, subgraph: RouteSubgraph) -> None:
        k_shortest = ShortestRoutes(self._builder, self._asked).search_in(subgraph, self._highest)
        _, best = next(k_shortest.paths(self._budget), (0, None))
        if best is None:
            raise BudgetSpentError
        candidates = {best.tobytes(): best}
        off_best = ~ArcSet(subgraph.stored_arc[best]).marks(subgraph.stored_arc)
        try:
            while len(self.chosen) < self._k:
                held = np.any([arcs.marks(subgraph.stored_arc) for arcs in paced(self._held())], 0)
                barred = np.flatnonzero(held & off_best).astype(np.int32)
                for path in self._detours(subgraph, k_shortest.search, best, barred):
                    candidates[path.tobytes()] = path
                if not self._keep_cheapest(subgraph, list(candidates.values())):
                    return
        finally:
            self._expansions += k_shortest.search.expansions

    def _detours(
        self, subgraph: RouteSubgraph, search: AnotherSolution, best: Indices, barred: Indices
    ) -> Iterator[Indices]:
        """Yield the next best path, and the best round each window in one leg after another."""
        yield self._answer(search, AspQuestion(best, last_fork=len(best) - 1, barred=barred))
        least_share = min(max(1 - self._max_overlap + _MARGIN, LOCALLY_BEST), 1)
        windows = product([least_share, *_WINDOW_SHARES], _WINDOW_POSITIONS)
        for share, start in sorted({(share, (1 - share) * at) for share, at in windows}):
            path = best
            for leg in range(len(self._best.route.legs)):
                first, last = subgraph.stops(path)[leg : leg + 2]
                along = np.append(0, subgraph.length[path[first:last]].cumsum())
                fork = min(along.searchsorted(start * along[-1], "right"), last - first) - 1
                rejoin = along.searchsorted(min(start + share, 1) * along[-1])
                question = AspQuestion(
                    known=path,
                    first_fork=first,
                    last_fork=first + int(fork),
                    first_rejoin=first + int(max(rejoin, fork + 1)),
                    barred=barred,
                )
                path = self._answer(search, question)
                yield path

    def _answer(self, search: AnotherSolution, question: AspQuestion) -> Indices:
        """Return the path that answers a question, or its known path if there is none."""
        self._check_deadline()
        search.ask(question)
        if not search.run(self._budget):
            raise BudgetSpentError
        solution = search.solution()
        return solution.path if solution else question.known

    def _keep_cheapest(self, subgraph: RouteSubgraph, paths: list[Indices]) -> bool:
        """Keep the cheapest path that passes every test, and say whether there was one."""
        routes = [PricedRoute.of(subgraph, path) for path in paths]
        held = self._held()
        rows = [
            row
            for row, route in paced(sorted(enumerate(routes), key=lambda each: each[1].price))
            if all(self._differs(route, arcs) for arcs in held)
        ]
        for detour_stretch, row in product(self._detour_stretches(subgraph), rows):
            route = routes[row]
            span = route.steps.length[~self._best.arc_set.marks(route.steps.stored_arc)].sum()
            if self._is_sensible(subgraph, paths[row], span, detour_stretch) and self._keep(route):
                return True
        return False
