"""A route: the stored arcs that it follows from each waypoint to the next."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.network.criteria import flip, to_value
from manyways.network.geometry import line_along
from manyways.network.leg_costs import add_leg
from manyways.network.model import Network
from manyways.network.snapping import Snap
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.planning.guidance.geometry import LegGeometry
from manyways.planning.guidance.step import RouteStep, steps_of
from manyways.planning.guidance.wording import instructions
from manyways.planning.places import Waypoint
from manyways.planning.transit.journey import Journey
from manyways.search.budget import checkpoint

GeometryForm = Literal["geojson", "polyline", "polyline6", "none"]
_KEPT = {"stored_arcs", "cost"}
"""A search has often worked out these properties of a route, so a copy of it takes them over."""


@singledispatch
def serialize(
    result: object, geometry: GeometryForm, *, steps: bool, elevation: bool
) -> dict[str, Any]:
    """Write a result as JSON data, with the serializer that a higher layer has registered."""
    raise TypeError(f"No serializer is registered for {type(result).__name__}.")


class Serializable:
    """Gives answers and routes the `document` method of the Python interface."""

    def document(
        self, geometry: GeometryForm = "geojson", *, steps: bool = False, elevation: bool = False
    ) -> dict[str, Any]:
        """Return this as the HTTP interface gives it. Lines and fronts stay NumPy arrays."""
        return serialize(self, geometry, steps=steps, elevation=elevation)


class RouteLeg(NamedTuple):
    """The stored arcs between two waypoints, of which the first and last may be used in part."""

    arcs: Indices
    start: Snap | None = None
    end: Snap | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Route(Serializable):
    """One way to make a trip."""

    network: Network
    waypoints: tuple[Waypoint, ...]
    legs: tuple[RouteLeg, ...]
    journey: Journey | None = None
    """Its times, on a network that has a timetable."""

    def extended(self, kind: type["SomeRoute"], **more: Any) -> "SomeRoute":
        """Return this route as one of a `kind` that says more about it."""
        route = kind(**{name: getattr(self, name) for name in Route.__annotations__}, **more)
        for name in _KEPT & vars(self).keys():
            vars(route)[name] = vars(self)[name]
        return route

    @cached_property
    def stored_arcs(self) -> Indices:
        """The positions of its arcs. One that a via point merely divides stands once."""
        if len(self.legs) == 1:
            return self.legs[0].arcs
        parts, divided = [self.legs[0].arcs[:0]], None
        for arcs, start, end in self.legs:
            if len(arcs):
                parts.append(arcs[1:] if start and start.arc == divided else arcs)
                divided = end.arc if end else None
        return np.concatenate(parts)

    @cached_property
    def arcs(self) -> list[str]:
        """The ids of its arcs."""
        return self.network.arcs.ids.take(self.stored_arcs)

    @cached_property
    def id(self) -> str:
        """The same for the same arcs, in any answer and any version."""
        ids = self.network.arcs.ids.take_encoded(self.stored_arcs)[:-1]
        return hashlib.blake2b(ids.tobytes(), digest_size=8).hexdigest()

    @cached_property
    def cost(self) -> Integers:
        """Its cost by criterion, as searches compare it."""
        return self.journey.cost if self.journey else cost_of_legs(self.network, self.legs)

    @cached_property
    def costs(self) -> dict[str, float]:
        """Its value for each criterion of the network. A feed's `fare` is left out if unknown."""
        units = units_of(self.network, range(len(self.cost)), self.cost[None])[0].tolist()
        pairs = zip(self.network.offered_criteria, units, strict=True)
        costs = {each.name: to_value(each, whole) for each, whole in pairs}
        if self.journey and (fare := self.network.fare_column) and units[fare] >= UNKNOWN_FARE:
            del costs["fare"]
        return costs

    @cached_property
    def coordinates(self) -> Floats | None:
        """Its line as rows of longitude and latitude, or None if part of it has no coordinates."""
        if (line := self.journey.line if self.journey else None) is None:
            first, *others = self.lines
            line = np.concatenate([first, *(other[1:] for other in others)]) if others else first
        return None if np.count_nonzero(np.isnan(line)) else line

    @cached_property
    def lines(self) -> list[Floats]:
        """The line of each leg. It has at least two points, and ends at its waypoints."""
        return [self._line_of(number) for number in range(len(self.legs))]

    def _line_of(self, number: int) -> Floats:
        arcs, start, end = self.legs[number]
        segments = start.segment if start else 0, end.segment if end else -1
        lines = self.network.lines
        line = line_along(lines, _as_indices(arcs), *segments) if len(arcs) else np.empty((2, 2))
        ends = self.waypoints[number : number + 2]
        if self.journey:  # A walk joins a given point to the stop where the arcs begin or end.
            walks = [int(end.location == NONE and len(arcs) > 0) for end in ends]
            line = np.pad(line, (walks, (0, 0)))
        line[0], line[-1] = (end.lon_lat for end in ends)
        return line

    @cached_property
    def leg_geometries(self) -> list[LegGeometry]:
        """Its legs, laid out for giving directions."""
        network, geometries, came_by = self.network, [], NONE
        for leg, line in zip(self.legs, self.lines, strict=True):
            checkpoint()
            costs = np.zeros((len(leg.arcs) + 1, len(network.criteria)), np.int64)
            came_by = _add_costs(network, leg, came_by, costs)
            arcs, skipped = _as_indices(leg.arcs), leg.start.segment if leg.start else 0
            geometries.append(
                LegGeometry(network=network, arcs=arcs, costs=costs, line=line, skipped=skipped)
            )
        return geometries

    @cached_property
    def steps(self) -> list[list[RouteStep]]:
        """Turn-by-turn steps for each leg, from its departure to its arrival."""
        return list(map(steps_of, self.leg_geometries, self.waypoints[1:]))

    @cached_property
    def instructions(self) -> list[list[str]]:
        """Each of the `steps` in words."""
        last, legs = len(self.legs), zip(self.leg_geometries, self.steps, strict=True)
        return [
            instructions(leg, steps, self.waypoints[stop], stop if stop < last else None)
            for stop, (leg, steps) in enumerate(legs, start=1)
        ]


SomeRoute = TypeVar("SomeRoute", bound=Route)


def journey_warnings(routes: Sequence[Route]) -> list[str]:
    """Return, once each, what the journeys among some routes warn of."""
    journeys = filter(None, (route.journey for route in routes))
    return list(dict.fromkeys(warning for journey in journeys for warning in journey.warnings))


def coordinates_of(waypoints: Sequence[Waypoint]) -> Floats:
    """Return a row of longitude and latitude for each waypoint; NaN where they are not known."""
    return np.array([waypoint.lon_lat for waypoint in waypoints])


def cost_of_legs(network: Network, legs: Sequence[RouteLeg], came_by: int = NONE) -> Integers:
    """Return the cost of legs and their turns. Part of an arc costs its share of a sum."""
    total = np.zeros((1, len(network.criteria)), np.int64)
    for leg in legs:
        came_by = _add_costs(network, leg, came_by, total)
    return total.ravel()


def _add_costs(network: Network, leg: RouteLeg, came_by: int, costs: Integers) -> int:
    """Do as `add_leg`, and return the arc that the next leg turns from: `NONE` in mid-street."""
    if not len(leg.arcs):
        return came_by
    start, end = leg.start.fraction if leg.start else 0, leg.end.fraction if leg.end else 1
    came_by = NONE if start > 0 else int(came_by)
    add_leg(network.prices, _as_indices(leg.arcs), came_by, float(start), float(end), costs)
    return NONE if end < 1 else leg.arcs.item(-1)


def _as_indices(arcs: Indices) -> Indices:
    """Kernels are compiled for one type of array."""
    return np.ascontiguousarray(arcs, np.int32)


def units_of(network: Network, columns: Sequence[int], costs: Integers) -> Integers:
    """Turn rows of route costs, for the criteria at `columns`, back into units.

    A route of no arcs has no lowest arc. It gets the network's best value for a `min` criterion.
    """
    units = costs.copy()
    for objective, column in enumerate(columns):
        criterion = network.offered_criteria[column]
        if criterion.aggregate == "min":
            units[:, objective] = flip(criterion, costs[:, objective])
            if np.count_nonzero(costs[:, objective]) < len(costs):
                units[costs[:, objective] == 0, objective] = network.arcs.units[:, column].max(
                    initial=0
                )
    return units
