"""The schemas of requests for routes."""

from dataclasses import asdict
from typing import Any, get_args

from marshmallow import fields, post_load, pre_load, validate

from manyways.api.http.bodies import check_trip
from manyways.api.schemas.fields import DictOf, Id, PlaceField, Schema, StrictInt, describe
from manyways.demo import DEMO_TRIP
from manyways.planning.alternatives.query import ALGORITHMS as ALTERNATIVES_ALGORITHMS
from manyways.planning.alternatives.query import MAX_STRETCH, MODES, AlternativesQuery
from manyways.planning.pareto import LARGEST_EPSILON, ParetoQuery
from manyways.planning.query import MAX_CRITERIA, MAX_ROUTES, Avoid, Limit, Query
from manyways.planning.ranking.ahp import Pairwise, Preferences
from manyways.planning.ranking.plan import ALGORITHMS as RANKED_ALGORITHMS
from manyways.planning.ranking.plan import MAX_RANKED_ROUTES, WIDEST_BEAM, RankedQuery
from manyways.planning.ranking.selection import SCORINGS
from manyways.planning.route import GeometryForm
from manyways.search.pareto.solve import ALGORITHMS as PARETO_ALGORITHMS


def geometry_form(default: GeometryForm = "geojson") -> fields.String:
    """Make the field by which a request chooses how lines are written."""
    return fields.String(
        load_default=default,
        validate=validate.OneOf(get_args(GeometryForm)),
        metadata=describe("A GeoJSON LineString, a polyline with 5 or 6 decimals, or nothing."),
    )


def algorithm_field(names: Any) -> fields.String:
    """Make the field that chooses among an endpoint's algorithms. Planning checks the choice."""
    description = "`auto` takes the one that suits the query."
    return fields.String(metadata=describe(description, enum=list(names), default="auto"))


def scoring_field() -> fields.String:
    """Make the field that chooses how routes are scored. Planning checks the choice."""
    description = "By how large each difference is, or by the quartile that a value falls in."
    return fields.String(metadata=describe(description, enum=list(SCORINGS), default=SCORINGS[0]))


class LimitSchema(Schema):
    """The worst value that a route may have."""

    min = fields.Float(metadata=describe("For a criterion whose aggregate is `min`."))
    max = fields.Float(metadata=describe("For any other criterion."))

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Limit:
        return Limit(**given)


class AvoidSchema(Schema):
    """What no route may touch."""

    arcs = fields.List(Id())
    polygons = fields.List(
        fields.Dict(), metadata=describe("GeoJSON Polygons or MultiPolygons, or Features of them.")
    )

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Avoid:
        return Avoid(**given)


class TripSchema(Schema):
    """The fields of every request for routes. They load under the names that `Query` gives them."""

    origin = PlaceField(
        data_key="from",
        required=True,
        metadata=describe("A location id, or a point, which snaps onto the nearest usable arc."),
    )
    destination = PlaceField(data_key="to", required=True, metadata=describe("Like `from`."))
    via = fields.List(PlaceField(), metadata=describe("Places to pass, in order."))
    limits = DictOf(
        fields.Nested(LimitSchema), metadata=describe("On a route's values, by criterion.")
    )
    avoid = fields.Nested(AvoidSchema)
    depart_at = fields.DateTime(
        error_messages={"invalid": "Give a real date and time, such as 2027-01-05T08:30:00."},
        metadata=describe("For a timetabled network. With no offset, it is in the network's zone."),
    )
    geometry = geometry_form()
    steps = fields.Boolean(
        load_default=False,
        metadata=describe(
            "Adds turn-by-turn `steps` to each route, or `legs` if it has a timetable."
        ),
    )
    timeout_ms = StrictInt(
        1,
        metadata=describe(
            "When to stop searching and give what has been found. "
            "At most the setting MANYWAYS_MAX_TIMEOUT_MS.",
            default=Query.timeout_ms,
        ),
    )

    @pre_load
    def _check_size(self, sent: Any, **options: Any) -> Any:
        check_trip(sent)
        return sent


class PairwiseSchema(Schema):
    """Judgements of each criterion against each other."""

    criteria = fields.List(fields.String(), required=True)
    matrix = fields.List(
        fields.List(fields.Float()),
        required=True,
        metadata=describe("How many times more the row's criterion matters than the column's."),
    )

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Pairwise:
        return Pairwise(**given)


class PreferencesSchema(Schema):
    """What matters to the traveller. Give exactly one of the three."""

    order = fields.List(fields.String(), metadata=describe("Criteria, the most important first."))
    weights = DictOf(fields.Float(), metadata=describe("By criterion. Only their ratios count."))
    pairwise = fields.Nested(PairwiseSchema)

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Preferences:
        return Preferences(**given)


class RankedRequestSchema(TripSchema):
    """A trip, and what matters on it."""

    preferences = fields.Nested(
        PreferencesSchema, metadata=describe("Without them, the network's first criterion decides.")
    )
    max_routes = StrictInt(1, MAX_RANKED_ROUTES, load_default=RankedQuery.max_routes)
    scoring = scoring_field()
    algorithm = algorithm_field(RANKED_ALGORITHMS)
    beam_width = StrictInt(
        1,
        WIDEST_BEAM,
        metadata=describe("How many partial routes a beam keeps.", default=RankedQuery.beam_width),
    )

    example = {
        "from": {"lat": 60.1650, "lon": 24.9380},
        "to": {"lat": 60.1780, "lon": 24.9500},
        "preferences": {"order": ["stress", "time"]},
    }


class ParetoRequestSchema(TripSchema):
    """A trip, and the criteria to trade off."""

    criteria = fields.List(
        fields.String(),
        required=True,
        error_messages={"required": 'Name the criteria to trade off, as in ["time", "distance"].'},
        metadata=describe("Names of the network's criteria.", minItems=1, maxItems=MAX_CRITERIA),
    )
    max_routes = StrictInt(
        1,
        MAX_ROUTES,
        load_default=ParetoQuery.max_routes,
        metadata=describe(
            "Past this many, the best for each criterion and an even spread between."
        ),
    )
    epsilon = fields.Float(
        load_default=ParetoQuery.epsilon,
        validate=validate.Range(0, LARGEST_EPSILON),
        metadata=describe(
            "Allows a front that is within a factor of 1 + epsilon of the exact one."
        ),
    )
    algorithm = algorithm_field(PARETO_ALGORITHMS)

    example = {
        "from": asdict(DEMO_TRIP[0]),
        "to": asdict(DEMO_TRIP[1]),
        "criteria": ["time", "stress"],
    }


class AlternativesRequestSchema(TripSchema):
    """A trip, and which other ways of making it are wanted."""

    criterion = fields.String(
        metadata=describe("The `sum` criterion to rank by. The default is the network's first.")
    )
    weights = DictOf(
        fields.Float(),
        metadata=describe(
            "Instead of `criterion`: rank by the sum of each value times its weight."
        ),
    )
    k = StrictInt(
        1,
        MAX_ROUTES,
        load_default=AlternativesQuery.k,
        metadata=describe("How many routes, counting the best."),
    )
    mode = fields.String(
        load_default=AlternativesQuery.mode,
        validate=validate.OneOf(MODES),
        metadata=describe("Routes that really differ, or exactly the cheapest loopless ones."),
    )
    max_overlap = fields.Float(
        load_default=AlternativesQuery.max_overlap,
        validate=validate.Range(0, 1),
        metadata=describe("The most of its length that a diverse route shares with one before it."),
    )
    max_stretch = fields.Float(
        load_default=AlternativesQuery.max_stretch,
        validate=validate.Range(1, MAX_STRETCH),
        metadata=describe("How many times the best route a diverse one may cost."),
    )
    known = fields.List(
        fields.List(Id()),
        metadata=describe("Routes not to return, each as its arc ids.", maxItems=MAX_ROUTES),
    )
    algorithm = algorithm_field(ALTERNATIVES_ALGORITHMS)

    example = {"from": {"lat": 60.1650, "lon": 24.9380}, "to": {"lat": 60.1780, "lon": 24.9500}}
