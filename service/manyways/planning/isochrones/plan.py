"""A query for isochrones, and its answer."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.network.criteria import column_of
from manyways.network.model import Network
from manyways.network.transit.timetable import DAY_S
from manyways.planning.answer import Stats
from manyways.planning.isochrones.polygons import MIN_CELL_M, polygons_around
from manyways.planning.isochrones.streets import Pieces, street_lines, streets_within
from manyways.planning.isochrones.timetable import AT_STOP_M, arrivals, with_circles
from manyways.planning.places import Waypoint
from manyways.planning.query import (
    BaseQuery,
    FeedOptions,
    Place,
    Query,
    check_choice,
    highest_costs,
)
from manyways.planning.resolve import StreetQuery, far_warnings
from manyways.planning.route import Serializable
from manyways.planning.snapshot import Snapshot
from manyways.planning.transit.query import HORIZON_DAYS
from manyways.planning.weighted import WeightedQuery, weights_of
from manyways.search.budget import Budget
from manyways.search.cch.customization import WEIGHT
from manyways.search.problem import NO_LIMIT
from manyways.search.result import SearchStats

MAX_CONTOURS = 20
Shape = Literal["polygons", "lines"]


@dataclass(frozen=True, kw_only=True)
class IsochroneQuery(WeightedQuery, FeedOptions):
    """Asks where routes from `origin` can end, or routes to `destination` begin, at each cost."""

    origin: Place | None = None
    destination: Place | None = None
    contours: Sequence[float]
    shape: Shape = "polygons"

    def place(self) -> tuple[str, Place]:
        """Check the query, and return its one place with the name of its field."""
        check_choice(self.shape, get_args(Shape), field="shape")
        if not 1 <= len(self.contours) <= MAX_CONTOURS:
            detail = f"Give 1 to {MAX_CONTOURS} contours, not {len(self.contours):,}."
            raise InvalidInputError(detail, field="contours")
        for number, contour in enumerate(self.contours):
            if not 0 < contour < math.inf:
                detail = f"Give a contour that is finite and above 0, not {contour}."
                raise InvalidInputError(detail, field=f"contours.{number}")
        if self.origin is not None and self.destination is None:
            return "from", self.origin
        if self.destination is not None and self.origin is None:
            return "to", self.destination
        raise InvalidInputError("Give exactly one of `from` and `to`.", field="from")


@dataclass(frozen=True)
class Isochrone:
    """What lies within one contour, as a GeoJSON geometry whose lines are arrays."""

    contour: float
    geometry: dict[str, Any]
    margin_m: float
    """A street on the wrong side of the outline is at most this far from the right side."""


@dataclass(frozen=True, eq=False, kw_only=True)
class IsochroneAnswer(Serializable):
    """An isochrone for each contour, in the order in which they were given."""

    version: int
    waypoint: Waypoint
    isochrones: Sequence[Isochrone]
    warnings: Sequence[str]
    stats: Stats


def plan_isochrones(snapshot: Snapshot, query: IsochroneQuery) -> IsochroneAnswer:
    """Answer a query for isochrones."""
    budget = query.start_budget()
    query.place()
    if (given := query.feed_options_given()) and not snapshot.feed:
        detail = f"`{given[0]}` needs a GTFS feed, and this network is none. Leave it out."
        raise InvalidInputError(detail, code="no_feed", field=given[0])
    if not len(snapshot.snapper.index.arc):
        detail = "Isochrones need coordinates, which this network's arcs lack. Ask for a `matrix`."
        raise InvalidInputError(detail, code="no_coordinates")
    contours, started = sorted(set(query.contours)), time.perf_counter()
    search = _on_a_timetable if snapshot.network.timetable else _on_streets
    found = search(snapshot, query, contours, budget)
    by_contour = dict(zip(contours, found.coordinates, strict=True))
    kind = "MultiLineString" if query.shape == "lines" else "MultiPolygon"
    return IsochroneAnswer(
        version=snapshot.version,
        waypoint=found.waypoint,
        isochrones=[
            Isochrone(contour, {"type": kind, "coordinates": by_contour[contour]}, found.margin_m)
            for contour in query.contours
        ],
        warnings=found.warnings,
        stats=Stats(
            algorithm=found.stats.algorithm,
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=found.stats.expansions,
        ),
    )


class _Shapes(NamedTuple):
    waypoint: Waypoint
    coordinates: list[Any]
    """The lines or polygons of each contour."""
    margin_m: float
    warnings: Sequence[str]
    stats: SearchStats


def _on_streets(
    snapshot: Snapshot, query: IsochroneQuery, contours: Sequence[float], budget: Budget
) -> _Shapes:
    resolved, (field, place) = StreetQuery.of(snapshot, query), query.place()
    # Nearly all routes leave a small component, so the point moves as it would for them.
    waypoint = resolved.snap(place, field=field).retry
    rates = query.rates_on(snapshot.network)
    weights = weights_of(resolved, rates)[WEIGHT]
    reached, stats = streets_within(
        replace(resolved, waypoints=(waypoint, waypoint)),
        weights,
        _as_weights(snapshot.network, contours, rates, weights),
        budget,
        backward=field == "to",
    )
    coordinates, margin_m = _drawn(resolved.snapshot, reached, query.shape, budget)
    return _Shapes(waypoint, coordinates, margin_m, far_warnings({field: waypoint}), stats)


def _on_a_timetable(
    snapshot: Snapshot, query: IsochroneQuery, contours: Sequence[float], budget: Budget
) -> _Shapes:
    refused = {
        "to": query.destination is not None,
        "arrive_by": query.arrive_by is not None,
        "window_s": query.window_s is not None,
        "rates": query.rates is not None,
        "criterion": query.criterion not in (None, "time"),
    }
    if any(refused.values()) or query.origin is None:
        detail = "On a timetable an isochrone is the `time` after leaving `from` at `depart_at`."
        field = max(refused, key=refused.__getitem__)
        raise InvalidInputError(
            f"{detail} Leave `{field}` out.", code="timetabled_network", field=field
        )
    if "walk" in query.limits:
        detail = (
            "An isochrone cannot bound all walks together. On a feed, set `max_walk_m` instead."
        )
        raise InvalidInputError(detail, code="timetabled_network", field="limits.walk")
    shared = {
        each.name: getattr(query, each.name)
        for kind in (BaseQuery, FeedOptions)
        for each in fields(kind)
    }
    longest_s = highest_costs(snapshot.network.offered_criteria, query.limits)[
        column_of(snapshot.network.offered_criteria, "time", field="criterion")
    ]
    seconds = [int(min(contour, longest_s, HORIZON_DAYS * DAY_S)) for contour in contours]
    trip = Query(origin=query.origin, destination=query.origin, **shared)
    reached = arrivals(snapshot, trip, seconds, budget)
    coordinates: list[Any] = [[] for _ in contours]
    margin_m = 0.0
    if reached.streets:
        coordinates, margin_m = _drawn(*reached.streets, query.shape, budget)
    elif query.shape == "lines":
        detail = "This timetable has no streets to draw. Ask for polygons, or import a map with it."
        raise InvalidInputError(detail, code="timetabled_network", field="shape")
    if query.shape == "polygons":
        margin_m = max(margin_m, AT_STOP_M + MIN_CELL_M)
        for level, contour in enumerate(seconds):
            budget.check()
            coordinates[level] = with_circles(coordinates[level], reached, contour)
    return _Shapes(reached.origin, coordinates, margin_m, reached.warnings, reached.stats)


def _as_weights(
    network: Network, contours: Sequence[float], rates: Mapping[str, float], weights: Integers
) -> list[int]:
    """Return the highest weight that a path within each contour may have."""
    column = int(weights.argmax())
    criterion = network.criteria[column]
    factor = int(weights[column]) * 10**criterion.decimals / Fraction(str(rates[criterion.name]))
    return [min(math.floor(Fraction(str(contour)) * factor), NO_LIMIT) for contour in contours]


def _drawn(
    snapshot: Snapshot, reached: Sequence[Pieces], shape: Shape, budget: Budget
) -> tuple[list[Any], float]:
    """Return the lines or polygons of each contour, and their margin of error."""
    located = np.zeros(len(snapshot.network.arcs), np.bool_)
    located[snapshot.snapper.index.arc] = True
    reached = [pieces.take(located[pieces.arc]) for pieces in reached]
    if shape == "lines":
        return street_lines(snapshot.network, reached, budget), 0
    return polygons_around(snapshot, reached, budget)
