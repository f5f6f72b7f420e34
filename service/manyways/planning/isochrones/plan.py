"""A query for isochrones, and its answer."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, get_args

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.network.model import Network
from manyways.planning.answer import Stats
from manyways.planning.isochrones.polygons import polygons_around
from manyways.planning.isochrones.streets import Pieces, street_lines, streets_within
from manyways.planning.places import Waypoint
from manyways.planning.query import Place, check_choice
from manyways.planning.resolve import StreetQuery, far_warnings
from manyways.planning.route import Serializable
from manyways.planning.snapshot import Snapshot
from manyways.planning.weighted import WeightedQuery, weights_of
from manyways.search.budget import Budget
from manyways.search.cch.customization import WEIGHT
from manyways.search.problem import NO_LIMIT

MAX_CONTOURS = 20
Shape = Literal["polygons", "lines"]


@dataclass(frozen=True, kw_only=True)
class IsochroneQuery(WeightedQuery):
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
    budget, (field, place) = query.start_budget(), query.place()
    if not len(snapshot.snapper.index.arc):
        detail = "Isochrones need coordinates, which this network's arcs lack. Ask for a `matrix`."
        raise InvalidInputError(detail, code="no_coordinates")
    contours = sorted(set(query.contours))
    resolved = StreetQuery.of(snapshot, query)
    # Nearly all routes leave a small component, so the point moves as it would for them.
    waypoint = resolved.snap(place, field=field).retry
    rates, started = query.rates_on(snapshot.network), time.perf_counter()
    weights = weights_of(resolved, rates)[WEIGHT]
    reached, stats = streets_within(
        replace(resolved, waypoints=(waypoint, waypoint)),
        weights,
        _as_weights(snapshot.network, contours, rates, weights),
        budget,
        backward=field == "to",
    )
    search_ms = (time.perf_counter() - started) * 1000
    geometries, margin_m = _shapes(resolved.snapshot, reached, query.shape, budget)
    by_contour = dict(zip(contours, geometries, strict=True))
    return IsochroneAnswer(
        version=snapshot.version,
        waypoint=waypoint,
        isochrones=[
            Isochrone(contour, by_contour[contour], margin_m) for contour in query.contours
        ],
        warnings=[*resolved.warnings, *far_warnings({field: waypoint})],
        stats=Stats(algorithm=stats.algorithm, search_ms=search_ms, expansions=stats.expansions),
    )


def _as_weights(
    network: Network, contours: Sequence[float], rates: Mapping[str, float], weights: Integers
) -> list[int]:
    """Return the highest weight that a path within each contour may have."""
    column = int(weights.argmax())
    criterion = network.criteria[column]
    factor = int(weights[column]) * 10**criterion.decimals / Fraction(str(rates[criterion.name]))
    return [min(math.floor(Fraction(str(contour)) * factor), NO_LIMIT) for contour in contours]


def _shapes(
    snapshot: Snapshot, reached: Sequence[Pieces], shape: Shape, budget: Budget
) -> tuple[list[dict[str, Any]], float]:
    network = snapshot.network
    located = np.zeros(len(network.arcs), np.bool_)
    located[snapshot.snapper.index.arc] = True
    reached = [pieces.take(located[pieces.arc]) for pieces in reached]
    if shape == "lines":
        lines = (street_lines(network, pieces, budget) for pieces in reached)
        return [{"type": "MultiLineString", "coordinates": each} for each in lines], 0
    polygons, margin_m = polygons_around(snapshot, reached, budget)
    return [{"type": "MultiPolygon", "coordinates": each} for each in polygons], margin_m
