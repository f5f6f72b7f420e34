"""Requests that choose each route by one weighted sum, such as matrices and isochrones."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.network.criteria import column_of
from manyways.network.model import Network
from manyways.planning.query import BaseQuery
from manyways.planning.rates import integer_weights
from manyways.planning.resolve import StreetQuery
from manyways.search.cch.customization import TIE, WEIGHT
from manyways.search.problem import NO_LIMIT, Endpoints, Metric, Problem

BULK_TIMEOUT_MS = 10_000
"""The default for requests that do the work of many routes, and have no partial answer."""


@dataclass(frozen=True, kw_only=True)
class WeightedQuery(BaseQuery):
    """Chooses routes by a `criterion` or by `rates`, or else by the network's first sum."""

    criterion: str | None = None
    rates: Mapping[str, float] | None = None
    timeout_ms: float = BULK_TIMEOUT_MS

    def rates_on(self, network: Network) -> Mapping[str, float]:
        """Return the rates that the query comes to. A criterion has the rate 1."""
        if self.rates is not None:
            if self.criterion is not None:
                raise InvalidInputError("Give `criterion` or `rates`, not both.", field="rates")
            return self.rates
        column = network.first_sum or 0
        if self.criterion is not None:
            column = column_of(network.criteria, self.criterion, field="criterion")
        check_sum(network, column, field="criterion")
        return {network.criteria[column].name: 1}


def check_sum(network: Network, column: int, *, field: str) -> None:
    """Refuse a criterion that does not add up along a route."""
    criterion = network.criteria[column]
    if criterion.aggregate != "sum":
        sums = ", ".join(each.name for each in network.criteria if each.aggregate == "sum")
        detail = (
            f"This needs a sum, and {criterion.name!r} is a {criterion.aggregate}. "
            f"Bound it with `limits` instead. This network's sums are: {sums or 'none'}."
        )
        raise InvalidInputError(detail, field=field)


def refuse_limits_on_sums(resolved: StreetQuery) -> None:
    """Refuse the limits that a weighted search cannot keep. The others are part of the metric."""
    for column in resolved.objective_columns([]):
        name = resolved.snapshot.network.criteria[column].name
        detail = (
            f"This request takes limits only on `max` and `min` criteria, and {name!r} is a sum. "
            "Give it a rate in `rates` instead."
        )
        raise InvalidInputError(detail, field=f"limits.{name}")


def weights_of(resolved: StreetQuery, rates: Mapping[str, float]) -> Integers:
    """Return a row of whole weights by criterion, and a row that breaks ties.

    Ties go to the least of the first sum, as for a single route, and under that to the shortest.
    """
    network = resolved.snapshot.network
    by_column = integer_weights(network.criteria, resolved.graph, rates)
    weights = np.zeros((2, len(network.criteria)), np.int64)
    weights[WEIGHT, list(by_column)] = list(by_column.values())
    tie = network.distance_column if list(by_column) == [network.first_sum] else network.first_sum
    if tie is not None:
        weights[TIE, tie] = 1
    return weights


def weighted_problem(metric: Metric, sources: Endpoints, targets: Endpoints) -> Problem:
    """State a problem whose objectives are all the criteria, for a search by `weights_of`."""
    count = metric.graph.cost.shape[1]
    return Problem(
        metric=metric,
        sources=sources,
        targets=targets,
        columns=np.arange(count),
        objective_count=count,
        limits=np.full(count, NO_LIMIT),
    )
