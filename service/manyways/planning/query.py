"""What every request for routes may say. Errors name these fields as the HTTP interface does."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError, did_you_mean
from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion, column_of, highest_cost
from manyways.network.geometry import Point
from manyways.network.vehicle import Vehicle
from manyways.search.budget import DEFAULT_MEMORY_BYTES, Budget
from manyways.search.problem import NO_LIMIT

Place = str | Point
"""The id of a location, or a point to be snapped onto the network."""

MAX_CRITERIA = 6
MAX_ROUTES = 1000


@dataclass(frozen=True, kw_only=True)
class Limit:
    """The worst value that a route may have: `min` for a `min` criterion, otherwise `max`."""

    min: float | None = None
    max: float | None = None
    max_over_best: float | None = None
    """At most this many times the best value that any route of the trip has."""


@dataclass(frozen=True, kw_only=True)
class Avoid:
    """What no route may touch: arcs by id, GeoJSON polygons, and features such as `ferry`."""

    arcs: Sequence[str] = ()
    polygons: Sequence[Mapping[str, Any]] = ()
    features: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class BaseQuery:
    """What any request may say: what may be used, when, and how much may be spent on searching."""

    limits: Mapping[str, Limit] = field(default_factory=dict)
    avoid: Avoid = Avoid()
    vehicle: Vehicle | None = None
    depart_at: datetime | None = None
    timeout_ms: float = 2000
    memory_bytes: int = DEFAULT_MEMORY_BYTES

    def may_turn_round(self) -> bool:
        """Say whether a route may leave a via point by the way that it came."""
        return True

    def places(self) -> dict[str, Place]:
        """Return the places that become its waypoints, by field name."""
        return {}

    def start_budget(self) -> Budget:
        """Start the clock."""
        if not self.timeout_ms > 0:
            raise InvalidInputError("timeout_ms must be above 0.", field="timeout_ms")
        return Budget.of(self.timeout_ms, self.memory_bytes)


@dataclass(frozen=True, kw_only=True)
class FeedOptions:
    """What a request may say only on a feed: when to travel, and by what."""

    arrive_by: datetime | None = None
    window_s: int | None = None
    access: str = "foot"
    modes: Sequence[str] | None = None
    wheelchair: bool = False
    max_walk_m: float | None = None
    """The longest that any one walk, or ride on a bicycle, may be."""

    def feed_options_given(self) -> list[str]:
        """Return the names of these fields that are not at their defaults."""
        return [each.name for each in _FEED_FIELDS if getattr(self, each.name) != each.default]


_FEED_FIELDS = fields(FeedOptions)


@dataclass(frozen=True, kw_only=True)
class Query(BaseQuery, FeedOptions):
    """A request for the routes of one trip."""

    origin: Place
    destination: Place
    via: Sequence[Place] = ()
    u_turns_at_via: bool = True
    algorithm: str = "auto"

    def may_turn_round(self) -> bool:
        """Say whether a route may leave a via point by the way that it came."""
        return self.u_turns_at_via

    def places(self) -> dict[str, Place]:
        """Return the places in the order they are visited, by field name."""
        via = {f"via.{number}": place for number, place in enumerate(self.via)}
        return {"from": self.origin, **via, "to": self.destination}


def columns_named(criteria: Sequence[Criterion], names: Sequence[str], *, field: str) -> list[int]:
    """Return the positions of 1 to `MAX_CRITERIA` different criteria."""
    columns = [column_of(criteria, name, field=field) for name in names]
    if not 1 <= len(names) <= MAX_CRITERIA:
        known = ", ".join(criterion.name for criterion in criteria)
        detail = f"Name 1 to {MAX_CRITERIA} criteria, not {len(names)}. This network has: {known}."
        raise InvalidInputError(detail, field=field)
    if repeated := [name for number, name in enumerate(names) if name in names[:number]]:
        raise InvalidInputError(f"{repeated[0]!r} is named twice. Name it once.", field=field)
    return columns


def highest_costs(criteria: Sequence[Criterion], limits: Mapping[str, Limit]) -> Integers:
    """Return, by criterion, the highest cost that `limits` allow."""
    highest = np.array([NO_LIMIT] * len(criteria), np.int64)
    for name, limit in limits.items():
        column = column_of(criteria, name, field=f"limits.{name}")
        if limit.max_over_best is not None:  # For a trip, `planner_for` has taken it out.
            detail = "Only a request for the routes of one trip has a best value. Give 'max'."
            raise InvalidInputError(detail, field=f"limits.{name}.max_over_best")
        higher_is_better = criteria[column].aggregate == "min"
        side, other_side = ("min", "max") if higher_is_better else ("max", "min")
        if getattr(limit, other_side) is not None:
            better = "higher" if higher_is_better else "lower"
            detail = f"For {name!r} {better} is better, so give its limit as {side!r} alone."
            raise InvalidInputError(detail, field=f"limits.{name}.{other_side}")
        value = getattr(limit, side)
        if value is None or not 0 <= value < math.inf:
            detail = f"Give the limit on {name!r} a {side!r} that is finite and not negative."
            raise InvalidInputError(detail, field=f"limits.{name}.{side}")
        highest[column] = highest_cost(criteria[column], value)
    return highest


def check_choice(value: str, choices: Iterable[str], *, field: str) -> None:
    """Refuse a `value` that is not among the `choices`."""
    known = list(choices)
    if value not in known:
        detail = f"{value!r} is no {field} here. Use one of: {', '.join(known)}."
        raise InvalidInputError(detail + did_you_mean(value, known), field=field)


def check_range(value: float, least: float, most: float, *, field: str) -> None:
    """Refuse a `value` outside its range."""
    if not least <= value <= most:
        detail = f"Set {field} between {least:g} and {most:g}, not {value}."
        raise InvalidInputError(detail, field=field)
