"""Rates: what one unit of each criterion costs a traveller, checked and made fit for a search."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from manyways.errors import InvalidInputError
from manyways.network.criteria import INFINITY, Criterion, column_of
from manyways.network.graph import Graph

_MAX_TOTAL_WEIGHT = INFINITY // 8
"""All arcs together may weigh this much, which leaves room for potentials and parts of arcs."""


def check_rates(rates: Mapping[str, float], *, field: str, noun: str = "rate") -> None:
    """Refuse rates, or weights, unless all are finite, none is negative, and one is above zero."""
    for name, rate in rates.items():
        if not 0 <= rate < math.inf:
            detail = f"Give {name!r} a {noun} that is finite and not negative, not {rate}."
            raise InvalidInputError(detail, field=f"{field}.{name}")
    if not any(rates.values()):
        detail = f"All {noun}s are zero. Give at least one criterion a {noun} above zero."
        raise InvalidInputError(detail, field=field)


def integer_weights(
    criteria: Sequence[Criterion], graph: Graph, rates: Mapping[str, float], *, field: str = "rates"
) -> dict[int, int]:
    """Check rates, and return by column the whole numbers that weigh costs in the same ratios.

    Only sums can have a rate above 0, and only those are returned. The ratios are exact unless a
    path of the graph could then overflow. Otherwise they are rounded, and a tiny rate may become 0.
    """
    columns = {name: column_of(criteria, name, field=f"{field}.{name}") for name in rates}
    check_rates(rates, field=field)
    by_unit = {}
    for name, column in columns.items():
        if not rates[name]:
            continue
        if criteria[column].aggregate != "sum":
            detail = f"{name!r} does not add up along a route, so it can have no rate here."
            raise InvalidInputError(f"{detail} Leave it out.", field=f"{field}.{name}")
        by_unit[column] = Fraction(repr(float(rates[name]))) / 10 ** criteria[column].decimals
    if len(by_unit) == 1:
        return dict.fromkeys(by_unit, 1)
    totals = np.einsum("ij->j", graph.cost, dtype=float)
    heaviest = sum(rate * (int(totals[column]) + 1) for column, rate in by_unit.items())
    exact = Fraction(
        math.lcm(*(rate.denominator for rate in by_unit.values())),
        math.gcd(*(rate.numerator for rate in by_unit.values())),
    )
    factor = min(exact, _MAX_TOTAL_WEIGHT / heaviest)
    return {column: int(rate * factor) for column, rate in by_unit.items()}
