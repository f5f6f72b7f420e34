"""The schemas of requests for routes.

A schema checks the type of each field. Ranges and choices are only described here: the query
objects check those themselves, for HTTP, the command line and the library alike.
"""

from collections.abc import Iterable
from typing import Any, get_args

from marshmallow import ValidationError, fields, post_load, pre_load, validate

from manyways.api.http.bodies import check_trip
from manyways.api.schemas.fields import (
    DictOf,
    Id,
    PlaceField,
    Schema,
    StrictInt,
    describe,
    loads_as,
)
from manyways.api.schemas.network import VehicleSchema
from manyways.demo import DEMO_TRIP
from manyways.network.access import FEATURES
from manyways.network.transit.timetable import DAY_S
from manyways.planning.alternatives.query import ALGORITHMS as ALTERNATIVES_ALGORITHMS
from manyways.planning.alternatives.query import MAX_STRETCH, MODES, AlternativesQuery
from manyways.planning.feeds.query import ACCESS_MODES, MAX_WALK_M
from manyways.planning.feeds.query import MODES as FEED_MODES
from manyways.planning.pareto import MAX_EPSILON, MAX_TOLERANCE, ParetoQuery
from manyways.planning.query import MAX_CRITERIA, MAX_ROUTES, Avoid, Limit, Query
from manyways.planning.ranking.ahp import Pairwise, Preferences
from manyways.planning.ranking.plan import ALGORITHMS as RANKED_ALGORITHMS
from manyways.planning.ranking.plan import MAX_BEAM_WIDTH, MAX_RANKED_ROUTES, RankedQuery
from manyways.planning.ranking.selection import SCORINGS
from manyways.planning.route import GeometryForm
from manyways.search.pareto.solve import ALGORITHMS as PARETO_ALGORITHMS

ALGORITHMS = {
    "ranked": RANKED_ALGORITHMS,
    "tradeoffs": PARETO_ALGORITHMS,
    "alternatives": ALTERNATIVES_ALGORITHMS,
}
_AUTO = "`auto` takes the one that suits the query."
_EXAMPLE = {
    end: {"lat": at.lat, "lon": at.lon} for end, at in zip(("from", "to"), DEMO_TRIP, strict=True)
}


def _choice(description: str, choices: Iterable[str], default: str) -> fields.String:
    return fields.String(**describe(description, enum=list(choices), default=default))


def _integer(description: str, bounds: tuple[int, int], default: int) -> StrictInt:
    return StrictInt(**describe(description, minimum=bounds[0], maximum=bounds[1], default=default))


def _number(description: str, bounds: tuple[float, float], default: float) -> fields.Float:
    metadata = describe(description, minimum=bounds[0], maximum=bounds[1], default=default)
    return fields.Float(**metadata)


def scoring_field() -> fields.String:
    """Make the field that chooses how routes are scored."""
    description = (
        "By a weighted sum, by the ratio to the best value, or by the quartile of a value. "
        "`auto` is `linear` on street maps and feeds, and with `rates`, and else `proportional`."
    )
    return _choice(description, SCORINGS, RankedQuery.scoring)


def geometry_choice() -> fields.String:
    """Make the field by which a request chooses how lines are written."""
    return fields.String(
        load_default="geojson",
        validate=validate.OneOf(get_args(GeometryForm)),
        **describe("A GeoJSON LineString, a polyline with 5 or 6 decimals, or nothing."),
    )


class LimitSchema(Schema):
    """The worst value that a route may have."""

    min = fields.Float(**describe("For a criterion whose aggregate is `min`."))
    max = fields.Float(**describe("For any other criterion."))
    max_over_best = fields.Float(
        **describe("At most this many times the best value that any route has.", minimum=1)
    )

    _make = loads_as(Limit)


class AvoidSchema(Schema):
    """What no route may touch."""

    arcs = fields.List(Id())
    polygons = fields.List(
        fields.Dict(), **describe("GeoJSON Polygons or MultiPolygons, or Features of them.")
    )
    features = fields.List(
        fields.String(),
        **describe(
            f"Some of `{'`, `'.join(FEATURES)}`; "
            "or a `sum` criterion, to avoid the arcs that add to it."
        ),
    )

    _make = loads_as(Avoid)


class BaseQuerySchema(Schema):
    """The fields of every request that searches. They load under the names of `BaseQuery`."""

    avoid = fields.Nested(AvoidSchema)
    vehicle = fields.Nested(
        VehicleSchema,
        **describe("A size left out is the network's own: a mid-size car's on a map."),
    )
    depart_at = fields.DateTime(
        error_messages={"invalid": "Give a real date and time, such as 2027-01-05T08:30:00."},
        **describe("By default now. With no offset, it is in the network's zone."),
    )
    timeout_ms = StrictInt(
        1,
        **describe(
            "When to stop and give what has been found. All of the request's work counts. "
            "At most the setting MANYWAYS_MAX_TIMEOUT_MS.",
            default=Query.timeout_ms,
        ),
    )

    @pre_load
    def _check_size(self, sent: Any, **options: Any) -> Any:
        check_trip(sent, self.fields["timeout_ms"].metadata["default"])
        return sent


class RouteFormSchema(Schema):
    """The fields that say how an answer's routes are written."""

    geometry = geometry_choice()
    steps = fields.Boolean(
        load_default=False,
        **describe("Adds turn-by-turn `steps` to each route, or `legs` if it has a timetable."),
    )
    elevation = fields.Boolean(
        load_default=False,
        **describe("Adds `elevation` to each route, if the network was imported with heights."),
    )


class TripSchema(BaseQuerySchema, RouteFormSchema):
    """The fields of every request for routes."""

    origin = PlaceField(
        data_key="from",
        required=True,
        **describe("A location id, or a point, which snaps onto the nearest usable arc."),
    )
    destination = PlaceField(data_key="to", required=True, **describe("Like `from`."))
    via = fields.List(PlaceField(), **describe("Places to pass, in order."))
    u_turns_at_via = fields.Boolean(
        **describe("If false, the route carries on through each via point.", default=True)
    )
    limits = DictOf(fields.Nested(LimitSchema), **describe("On a route's values, by criterion."))


class PairwiseSchema(Schema):
    """Judgements of each criterion against each other."""

    criteria = fields.List(fields.String(), required=True)
    matrix = fields.List(
        fields.List(fields.Float()),
        required=True,
        **describe("How many times more the row's criterion matters than the column's."),
    )

    _make = loads_as(Pairwise)


class PreferencesSchema(Schema):
    """What matters to the traveller. Give exactly one of the four."""

    order = fields.List(fields.String(), **describe("Criteria, the most important first."))
    weights = DictOf(fields.Float(), **describe("By criterion. Only their ratios count."))
    pairwise = fields.Nested(PairwiseSchema)
    rates = DictOf(fields.Float(), **describe("What one unit of each criterion costs."))

    _make = loads_as(Preferences)


class FeedOptionsSchema(Schema):
    """The fields that only a GTFS feed takes."""

    arrive_by = fields.DateTime(
        error_messages={"invalid": "Give a real date and time, such as 2027-01-05T08:30:00."},
        **describe("On a feed, instead of `depart_at`: leave as late as possible."),
    )
    window_s = StrictInt(
        **describe(
            "On a feed: the best journeys that leave within this time of `depart_at`, or arrive "
            "within it of `arrive_by`.",
            minimum=0,
            maximum=DAY_S,
        )
    )
    access = _choice("On a feed: how stops are reached.", ACCESS_MODES, "foot")
    modes = fields.List(
        fields.String(),
        **describe(f"On a feed: the vehicles that may be used, of {', '.join(FEED_MODES)}."),
    )
    wheelchair = fields.Boolean(
        **describe("On a feed: no stairs, and no stop or vehicle that is said not to take one.")
    )
    max_walk_m = fields.Float(
        **describe(
            "On a feed: the longest that any one walk, or ride on a bicycle, may be.",
            minimum=0,
            maximum=MAX_WALK_M,
        )
    )


class RankedRequestSchema(TripSchema, FeedOptionsSchema):
    """A trip, and what matters on it."""

    preferences = fields.Nested(
        PreferencesSchema, **describe("Without them, the network's first criterion decides.")
    )
    max_routes = _integer("How many routes.", (1, MAX_RANKED_ROUTES), RankedQuery.max_routes)
    scoring = scoring_field()
    algorithm = _choice(_AUTO, RANKED_ALGORITHMS, "auto")
    beam_width = _integer(
        "How many partial routes a beam keeps.", (1, MAX_BEAM_WIDTH), RankedQuery.beam_width
    )
    optimize_via = fields.Boolean(
        **describe("Visits the `via` points in the best order, which `via_order` then gives.")
    )
    criterion = fields.String(**describe("Short for `preferences` that name only this."))
    rates = DictOf(fields.Float(), **describe("Short for `preferences` that give these rates."))

    example = _EXAMPLE | {"preferences": {"order": ["stress", "time"]}}

    @post_load
    def _expand_short_forms(self, given: dict[str, Any], **options: Any) -> dict[str, Any]:
        if len(given.keys() & {"preferences", "criterion", "rates"}) > 1:
            detail = "Give only one of `preferences`, `criterion` and `rates`."
            raise ValidationError(detail, "preferences")
        if "criterion" in given:
            given["preferences"] = Preferences(order=[given.pop("criterion")])
        if "rates" in given:
            given["preferences"] = Preferences(rates=given.pop("rates"))
        return given


class ParetoRequestSchema(TripSchema, FeedOptionsSchema):
    """A trip, and the criteria to trade off."""

    criteria = fields.List(
        fields.String(),
        required=True,
        error_messages={"required": 'Name the criteria to trade off, as in ["time", "distance"].'},
        **describe("Names of the network's criteria.", minItems=1, maxItems=MAX_CRITERIA),
    )
    max_routes = _integer(
        "Past this many, the best for each criterion and an even spread between.",
        (1, MAX_ROUTES),
        ParetoQuery.max_routes,
    )
    epsilon = _number(
        "Allows a front that is within a factor of 1 + epsilon of the exact one.",
        (0, MAX_EPSILON),
        ParetoQuery.epsilon,
    )
    convex = fields.Boolean(
        **describe("Gives only routes that are best for some weighting.", default=False)
    )
    tolerance = _number(
        "With `convex`: how much the best weighted sum in `front` may exceed the best of all.",
        (0, MAX_TOLERANCE),
        ParetoQuery.tolerance,
    )
    algorithm = _choice(_AUTO, PARETO_ALGORITHMS, "auto")

    example = _EXAMPLE | {"criteria": ["time", "stress"]}


class AlternativesRequestSchema(TripSchema):
    """A trip, and which other ways of making it are wanted."""

    criterion = fields.String(
        **describe("The `sum` criterion to rank by. The default is the network's first.")
    )
    weights = DictOf(
        fields.Float(),
        **describe("Instead of `criterion`: rank by the sum of each value times its weight."),
    )
    k = _integer("How many routes, counting the best.", (1, MAX_ROUTES), AlternativesQuery.k)
    mode = _choice(
        "Routes that really differ, or exactly the cheapest loopless ones.",
        MODES,
        AlternativesQuery.mode,
    )
    max_overlap = _number(
        "The most of its length that a diverse route shares with one before it.",
        (0, 1),
        AlternativesQuery.max_overlap,
    )
    max_stretch = _number(
        "How many times the best route a diverse one may cost.",
        (1, MAX_STRETCH),
        AlternativesQuery.max_stretch,
    )
    known = fields.List(
        fields.List(Id()),
        **describe("Routes not to return, each as its arc ids.", maxItems=MAX_ROUTES),
    )
    algorithm = _choice(_AUTO, ALTERNATIVES_ALGORITHMS, "auto")

    example = _EXAMPLE
