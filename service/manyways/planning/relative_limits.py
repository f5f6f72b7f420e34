"""Limits that are given as a multiple of the best value that any route has."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion, column_of
from manyways.planning.query import Limit
from manyways.search.problem import NO_LIMIT


def split_limits(
    criteria: Sequence[Criterion], limits: Mapping[str, Limit]
) -> tuple[dict[str, Limit], dict[int, float]]:
    """Return the limits that are plain values, and each `max_over_best` by column."""
    plain, factors = {}, {}
    for name, limit in limits.items():
        if limit.max_over_best is None or limit.min is not None or limit.max is not None:
            plain[name] = replace(limit, max_over_best=None)
        if limit.max_over_best is None:
            continue
        column = column_of(criteria, name, field=f"limits.{name}")
        field = f"limits.{name}.max_over_best"
        if criteria[column].aggregate == "min":
            detail = f"For {name!r} higher is better, so give its limit as 'min' alone."
            raise InvalidInputError(detail, field=field)
        if not 1 <= limit.max_over_best < math.inf:
            detail = (
                f"No route beats the best, so give {name!r} a finite max_over_best of 1 or more, "
                f"not {limit.max_over_best}. 1.3 allows 30% more."
            )
            raise InvalidInputError(detail, field=field)
        factors[column] = limit.max_over_best
    return plain, factors


def tightened(
    limits: Integers, factors: Mapping[int, float], best_costs: Callable[[int], Integers]
) -> Integers:
    """Lower `limits` to each factor times the least of the `best_costs` of its column, if any."""
    lowered = limits.copy()
    for column, factor in factors.items():
        if (costs := best_costs(column)).size:
            highest = int(int(costs.min()) * Fraction(repr(float(factor))))
            lowered[column] = min(highest, int(limits[column]), NO_LIMIT)
    return lowered
