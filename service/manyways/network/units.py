"""Units of measure, and which of a network's criteria are its duration and its distance."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from manyways.errors import InvalidInputError
from manyways.network.criteria import Criterion

SECONDS_IN = {None: 1, "ms": 0.001, "s": 1, "sec": 1, "seconds": 1}
SECONDS_IN |= {"min": 60, "minutes": 60, "h": 3600, "hours": 3600}
METRES_IN = {None: 1, "m": 1, "metres": 1, "meters": 1, "km": 1000, "mi": 1609.344}
METRES_IN |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 0.3048006}
KMH_IN = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
KMH_PER_METRE_A_SECOND = 3.6


class ScaledCriterion(NamedTuple):
    """The column of a criterion, and how many seconds or metres one of its units is."""

    column: int
    scale: float


def duration_criterion(criteria: Sequence[Criterion]) -> ScaledCriterion | None:
    """Return the criterion that is the time of travel. Without a unit it is in seconds."""
    return _first_named(criteria, ("time", "duration", "travel_time", "cost_s"), SECONDS_IN)


def required_duration(criteria: Sequence[Criterion]) -> ScaledCriterion:
    """Return the criterion that is the time of travel, or refuse a network that has none."""
    if (duration := duration_criterion(criteria)) is None:
        detail = "This needs a criterion 'time' that adds up, in s, min or h. This network has: "
        names = ", ".join(criterion.name for criterion in criteria)
        raise InvalidInputError(f"{detail}{names}.", code="unknown_criterion")
    return duration


def distance_criterion(
    criteria: Sequence[Criterion], *, any_unit: bool = False
) -> ScaledCriterion | None:
    """Return the criterion that is the length travelled. Without a unit it is in metres.

    Work that only compares lengths can take `any_unit`. One that is unknown counts as metres too.
    """
    unknown = {each.unit: 1.0 for each in criteria if any_unit}
    return _first_named(criteria, ("distance", "length", "length_m"), unknown | METRES_IN)


def _first_named(
    criteria: Sequence[Criterion], names: Sequence[str], scales: Mapping[str | None, float]
) -> ScaledCriterion | None:
    for name in names:
        for column, each in enumerate(criteria):
            if each.name.lower() == name and each.aggregate == "sum" and each.unit in scales:
                return ScaledCriterion(column, scales[each.unit] / 10**each.decimals)
    return None
