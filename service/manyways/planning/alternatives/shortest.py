"""A trip's routes in exact order of price, found by ASP."""

from collections.abc import Iterator, Sequence

import numpy as np

from manyways.kernels.arrays import Indices
from manyways.kernels.workspace import Workspace
from manyways.planning.alternatives.subgraph import (
    Pricing,
    RouteSubgraph,
    SubgraphBuilder,
    front_of,
)
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.search.alternatives.k_shortest import KShortestPaths
from manyways.search.budget import Budget
from manyways.search.problem import NO_LIMIT
from manyways.search.result import Front, SearchStats

BIDIRECTIONAL, UNIDIRECTIONAL = "asp_bidirectional", "asp_unidirectional"

_NODES_PER_ROUTE = 8
_GROWTH = 2


class ShortestRoutes:
    """Lists the paths of a subgraph by price, and widens it whenever the next may lie outside."""

    def __init__(self, builder: SubgraphBuilder, algorithm: str = "auto") -> None:
        self._builder, column = builder, builder.pricing.column
        self._highest = NO_LIMIT if column is None else int(builder.resolved.limits[column])
        one_sided = algorithm == UNIDIRECTIONAL or builder.limited
        self.algorithm = UNIDIRECTIONAL if one_sided else BIDIRECTIONAL
        self.complete, self.any_route, self.expansions = True, False, 0

    @property
    def stats(self) -> SearchStats:
        """The work so far, with that of building the subgraphs."""
        expansions = self._builder.expansions + self.expansions
        return SearchStats(algorithm=self.algorithm, expansions=expansions, complete=self.complete)

    def routes(self, budget: Budget, k: int, known: Sequence[Indices] = ()) -> list[Route]:
        """Return the `k` cheapest routes whose stored arcs are not those of a `known` one."""
        routes, seen = [], {arcs.tobytes() for arcs in known}
        for subgraph, path in self.paths(budget, k + len(known)):
            route, self.any_route = subgraph.route(path), True
            # Two paths make the same route if they differ only in which pass of a via point counts.
            if (arcs := route.stored_arcs.tobytes()) not in seen:
                seen.add(arcs)
                routes.append(route)
                if len(routes) == k:
                    break
        return routes

    def paths(self, budget: Budget, expected: int) -> Iterator[tuple[RouteSubgraph, Indices]]:
        """Yield loopless paths, each with its subgraph, until the last or `complete` turns false.

        About `expected` of them will be taken. Without limits the first comes whatever the budget.
        """
        builder, given_below = self._builder, self._builder.least
        if given_below > self._highest:
            return
        subgraph = builder.widen(Budget(), _NODES_PER_ROUTE * (expected - 1), self._highest)
        while subgraph:
            k_shortest, before = self.search_in(subgraph, self._highest), self.expansions
            for price, path in k_shortest.paths(budget):
                self.expansions = before + k_shortest.search.expansions
                if price >= given_below:
                    yield subgraph, path
            self.expansions, given_below = before + k_shortest.search.expansions, subgraph.frontier
            if k_shortest.complete and subgraph.frontier > self._highest:
                return
            if budget.spent or not k_shortest.complete:
                break
            growth = _GROWTH * (builder.expansions + len(builder.legs))
            subgraph = builder.widen(budget, growth, self._highest)
        self.complete = False

    def search_in(self, subgraph: RouteSubgraph, highest: int) -> KShortestPaths:
        """Prepare ASP for the paths of a subgraph that keep the limits and cost up to `highest`."""
        limited, highest = self._builder.limited, min(highest, self._highest, subgraph.frontier - 1)
        return KShortestPaths(
            subgraph.graph,
            subgraph.step_ids,
            cost=subgraph.step_ids.cost,
            limits=np.array([highest, *subgraph.resolved.limits[limited]]),
            bidirectional=self.algorithm == BIDIRECTIONAL,
        )


def shortest_routes(resolved: StreetQuery, column: int, k: int, budget: Budget) -> Front[Route]:
    """Return the `k` cheapest routes by the sum at `column`, with a cost for each criterion."""
    with Workspace() as space:
        search = ShortestRoutes(SubgraphBuilder(resolved, Pricing(resolved, {column: 1}), space))
        return front_of(resolved, search.routes(budget, k), search.stats)
