"""A trip's routes in exact order of price."""

from collections.abc import Iterator

import numpy as np

from manyways.kernels.arrays import Indices
from manyways.planning.alternatives.subgraph import Area, SubgraphBuilder
from manyways.search.alternatives.k_shortest import Ranking
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT

_NODES_A_ROUTE = 8
_GROWTH = 2


class Shortest:
    """Ranks the paths of an area, and widens it whenever the next one may lie outside."""

    def __init__(self, survey: SubgraphBuilder, *, bidirectional: bool) -> None:
        self._survey = survey
        trip, own = survey.trip, survey.objective.column
        self.limited = [column for column in trip.judged_columns([]) if column != own]
        """The columns of the sums that have a limit, other than the price itself."""
        self._highest = NO_LIMIT if own is None else int(trip.limits[own])
        self.bidirectional = bidirectional and not self.limited
        self.complete, self.expansions = True, 0

    def paths(self, budget: Budget, expected: int) -> Iterator[tuple[Area, Indices]]:
        """Yield loopless paths, each with its area, until the last or `complete` turns false.

        About `expected` of them will be taken. Without limits the first comes whatever the budget.
        """
        survey, given_below = self._survey, self._survey.least
        if given_below > self._highest:
            return
        area = survey.area(Budget(), _NODES_A_ROUTE * (expected - 1), self._highest)
        while area:
            limits = [min(area.frontier - 1, self._highest), *survey.trip.limits[self.limited]]
            cost = np.array([area.price, *map(area.cost, self.limited)])
            ranking = Ranking(
                area.region, area.meanings, cost, np.array(limits), bidirectional=self.bidirectional
            )
            before = self.expansions
            for price, path in ranking.paths(budget):
                self.expansions = before + ranking.search.expansions
                if price >= given_below:
                    yield area, path
            self.expansions, given_below = before + ranking.search.expansions, area.frontier
            if ranking.complete and area.frontier > self._highest:
                return
            if budget.spent or not ranking.complete:
                break
            area = survey.area(
                budget, _GROWTH * (survey.expansions + len(survey.parts)), self._highest
            )
        self.complete = False
