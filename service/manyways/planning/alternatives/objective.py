"""The one whole number by which alternatives are ranked: a criterion, or a weighted mix."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.network.criteria import INFINITY, Criterion, column_of
from manyways.planning.alternatives.wanted import AlternativeOptions
from manyways.planning.resolve import ResolvedQuery
from manyways.planning.via import LegProblem
from manyways.search.problem import NO_LIMIT, Endpoints, Problem

_ROOM = INFINITY // 8
_OFTEN_FREE = 0.1


class Objective:
    """Prices the arcs of a trip.

    Some criteria, such as toll, are 0 on many arcs. Then the network's first sum breaks ties, from
    the low digits of the price: otherwise any wandering route that pays nothing would do.
    """

    def __init__(self, trip: ResolvedQuery, wanted: AlternativeOptions) -> None:
        self._trip, criteria, cost = trip, trip.snapshot.network.criteria, trip.graph.cost
        self._factors: Mapping[int, float] = _whole_factors(criteria, wanted)
        self._tie_column, self._tie_factor = trip.snapshot.network.first_sum or 0, 0.0
        self._scale = 1
        only, *others = self._factors
        self.column = None if others else only
        """The criterion whose cost is the price, if there is one."""
        if self.column == self._tie_column:
            return

        def highest(column: int) -> float:
            # A leg takes each arc once, but for the parts of arcs at its two ends.
            return 3 * len(trip.waypoints) * float(cost[:, column].sum(dtype=float)) + 1

        total = sum(Fraction(highest(at)) * Fraction(by) for at, by in self._factors.items())
        if others and total > _ROOM:
            self._factors = {at: float(by * _ROOM / total) for at, by in self._factors.items()}
        elif self._tie_column not in self._factors:
            free = (cost[:, list(self._factors)] == 0).all(axis=1)
            if np.count_nonzero(free) > _OFTEN_FREE * len(free):
                self.column, self._scale = None, max(1, _ROOM // total)
                self._tie_factor = min(1, (self._scale - 1) / highest(self._tie_column))
        if self.column is None:
            self._graph = trip.graph._replace(
                cost=self.price(cost)[:, None], bottleneck=np.zeros(1, np.bool_)
            )

    def price(self, costs: Integers) -> Integers:
        """Return the price of each row of costs by criterion."""
        if self.column is not None:
            return costs[:, self.column]
        mix = sum(np.asarray(costs[:, at] * by, np.int64) for at, by in self._factors.items())
        ties = np.asarray(costs[:, self._tie_column] * self._tie_factor, np.int64)
        return mix * self._scale + ties

    def problem(self, leg: LegProblem) -> Problem:
        """State a leg as a problem with the price as its one objective, and no limit."""
        columns, limits = np.array([self.column or 0]), np.array([NO_LIMIT])
        if self.column is not None:
            stated = self._trip.problem(leg, [self.column])
            return replace(stated, columns=columns, objective_count=1, limits=limits)
        sources, targets = (
            Endpoints(ends.node, self.price(ends.cost)[:, None])
            for ends in (leg.sources, leg.targets)
        )
        return Problem(self._graph, sources, targets, columns, 1, limits)

    def without_ties(self, prices: Integers) -> Integers:
        """Return prices less what only breaks ties."""
        return prices // self._scale

    def stretched(self, best: int, stretch: float) -> int:
        """Return the highest price within `stretch` of the `best`. If that is free, ties count."""
        factor = Fraction(repr(float(stretch)))
        if best < self._scale:
            return min(int(best * factor), self._scale - 1)
        return min((int(best // self._scale * factor) + 1) * self._scale - 1, NO_LIMIT)

    def stretch(self, price: int, best: int) -> float:
        """Return how many times the `best` a price is."""
        return (price // self._scale) / (best // self._scale) if best >= self._scale else 1.0


def _whole_factors(criteria: Sequence[Criterion], wanted: AlternativeOptions) -> dict[int, int]:
    """Return, by column, the least whole numbers that weigh units as the weights weigh values."""
    if wanted.weights is None:
        name = wanted.criterion
        if name is None:
            name = min(criteria, key=lambda criterion: criterion.aggregate != "sum").name
        return {_sum_column(criteria, name, field="criterion"): 1}
    exact = {}
    for name, weight in wanted.weights.items():
        field = f"weights.{name}"
        column = column_of(criteria, name, field=field)
        if not 0 <= weight < math.inf:
            detail = f"Give {name!r} a weight that is finite and not negative, not {weight}."
            raise InvalidInputError(detail, field=field)
        if weight:
            by_unit = Fraction(repr(float(weight))) / 10 ** criteria[column].decimals
            exact[_sum_column(criteria, name, field=field)] = by_unit
    if not exact:
        raise InvalidInputError("Give at least one criterion a weight above 0.", field="weights")
    common = math.lcm(*(factor.denominator for factor in exact.values()))
    shared = math.gcd(*(int(factor * common) for factor in exact.values()))
    return {column: int(factor * common) // shared for column, factor in exact.items()}


def _sum_column(criteria: Sequence[Criterion], name: str, *, field: str) -> int:
    column = column_of(criteria, name, field=field)
    if criteria[column].aggregate != "sum":
        sums = ", ".join(each.name for each in criteria if each.aggregate == "sum") or "none"
        detail = (
            f"Alternatives are ranked by a sum, and {name!r} is a {criteria[column].aggregate}. "
            f"Bound it with `limits` instead. This network's sums are: {sums}."
        )
        raise InvalidInputError(detail, field=field)
    return column
