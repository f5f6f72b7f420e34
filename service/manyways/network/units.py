"""Which of a network's criteria tell seconds and metres, going by their names and units."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from manyways.errors import InvalidInputError
from manyways.network.criteria import Criterion

_TIME_NAMES = ("time", "duration", "travel_time")
SECONDS_IN = {None: 1, "ms": 0.001, "s": 1, "sec": 1, "seconds": 1}
SECONDS_IN |= {"min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_LENGTH_NAMES = ("distance", "length")
_METRES_IN = {None: 1, "m": 1, "metres": 1, "meters": 1, "km": 1000, "mi": 1609.344, "ft": 0.3048}


class ScaledCriterion(NamedTuple):
    """The column of a criterion, and how many seconds or metres one of its units is."""

    column: int
    scale: float


def duration_criterion(criteria: Sequence[Criterion]) -> ScaledCriterion | None:
    """Return the criterion that is the time of travel. Without a unit it is in seconds."""
    return _gauge(criteria, _TIME_NAMES, SECONDS_IN)


def required_duration(criteria: Sequence[Criterion]) -> ScaledCriterion:
    """Return the time of travel, for work that cannot do without."""
    if (gauge := duration_criterion(criteria)) is None:
        detail = "This needs a criterion 'time' that adds up, in s, min or h. This network has: "
        names = ", ".join(criterion.name for criterion in criteria)
        raise InvalidInputError(f"{detail}{names}.", code="unknown_criterion")
    return gauge


def distance_criterion(criteria: Sequence[Criterion]) -> ScaledCriterion | None:
    """Return the criterion that is the length travelled. Without a unit it is in metres."""
    return _gauge(criteria, _LENGTH_NAMES, _METRES_IN)


def _gauge(
    criteria: Sequence[Criterion], names: Sequence[str], scales: Mapping[str | None, float]
) -> ScaledCriterion | None:
    for name in names:
        for column, each in enumerate(criteria):
            if each.name.lower() == name and each.aggregate == "sum" and each.unit in scales:
                return ScaledCriterion(column, scales[each.unit] / 10**each.decimals)
    return None
