"""Criteria, and the three forms that their numbers take.

A *value* is what users write: 2.5 euros. *Units* are the whole number that is stored, in steps of
the criterion's `decimals`: 250. A *cost* is what searches compare, and lower is always better, so
the units of a `min` criterion are flipped; kernels then know only "add" and "take the larger".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, TypeVar, get_args

import numpy as np

from manyways.errors import InvalidInputError, did_you_mean
from manyways.kernels.arrays import Floats, Integers

Aggregate = Literal["sum", "max", "min"]
Number = TypeVar("Number", int, Integers)

MAX_DECIMALS = 9
MAX_UNITS = 10**12
"""One arc holds at most this. Two million such arcs in a row still stay below `INFINITY`."""
INFINITY = 2**61
"""The cost of what cannot be reached. Three of them add up without overflow."""


@dataclass(frozen=True)
class Criterion:
    """One kind of cost that every arc of a network carries.

    `aggregate` says how a route's value comes from its arcs: their `sum` or their `max`, where
    lower is better, or their `min`, where higher is. Values are held to `decimals` places.
    """

    name: str
    unit: str | None = None
    aggregate: Aggregate = "sum"
    decimals: int = 3

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InvalidInputError("Give the criterion a name.", field="name")
        if self.aggregate not in get_args(Aggregate):
            detail = f"{self.aggregate!r} is not an aggregate. Use 'sum', 'max' or 'min'."
            raise InvalidInputError(detail, field="aggregate")
        if not 0 <= self.decimals <= MAX_DECIMALS:
            detail = f"Set decimals between 0 and {MAX_DECIMALS}, not {self.decimals}."
            raise InvalidInputError(detail, field="decimals")


def max_value(criterion: Criterion) -> float:
    """Return the highest value that one arc can hold."""
    return float(MAX_UNITS / 10**criterion.decimals)


def to_units(criterion: Criterion, values: Floats) -> Integers:
    """Round values to units. They must have passed `invalid_values`."""
    return np.asarray(np.rint(values * 10**criterion.decimals), np.int64)


def invalid_values(criterion: Criterion, values: Floats) -> Integers:
    """Return the positions of the values that an arc cannot hold."""
    return np.flatnonzero(~((values >= 0) & (values <= max_value(criterion))))


def why_invalid(criterion: Criterion, value: float) -> str:
    """Say why an arc cannot hold `value`, and what to do."""
    if math.isfinite(value) and value > 0:
        return (
            f"{value:g} is too large for {criterion.name!r}: with {criterion.decimals} decimals "
            f"the most is {max_value(criterion):g}. "
            "Use fewer decimals or a larger unit."
        )
    return f"{criterion.name!r} must be a finite number that is not negative, not {value:g}."


def to_value(criterion: Criterion, units: int) -> float:
    """Return the value that users see, as a whole number where it is one."""
    scale: int = 10**criterion.decimals
    return units / scale if units % scale else units // scale


def flip(criterion: Criterion, number: Number) -> Number:
    """Turn units into a cost, or a cost back into units."""
    return MAX_UNITS - number if criterion.aggregate == "min" else number


def highest_cost(criterion: Criterion, limit: float) -> int:
    """Return the highest cost whose value is no worse than `limit`."""
    units = Decimal(repr(float(limit))).scaleb(criterion.decimals)
    whole = math.ceil(units) if criterion.aggregate == "min" else math.floor(units)
    return max(-1, min(flip(criterion, whole), INFINITY - 1))


def column_of(criteria: Sequence[Criterion], name: str, *, field: str) -> int:
    """Return the position of the criterion `name`, which the caller gave in `field`."""
    names = [criterion.name for criterion in criteria]
    if name not in names:
        detail = f"There is no criterion {name!r}. This network has: {', '.join(names)}."
        raise InvalidInputError(
            detail + did_you_mean(name, names), code="unknown_criterion", field=field
        )
    return names.index(name)
