"""`routes`: ranked by what the traveller prefers."""

from typing import Any

from flask import Response
from marshmallow import fields, post_load

from manyways.api import context, routing
from manyways.api.endpoints import Endpoints
from manyways.api.fields import Named, Schema, Whole, about
from manyways.planning.ranking.ahp import Pairwise, Preferences
from manyways.planning.ranking.plan import (
    ALGORITHMS,
    MAX_RANKED_ROUTES,
    WIDEST_BEAM,
    RankedQuery,
    plan_ranked,
)
from manyways.planning.ranking.selection import SCORINGS

endpoints = Endpoints("routes", "The routes that suit a traveller best.")


class PairwiseSchema(Schema):
    """Judgements of each criterion against each other."""

    criteria = fields.List(fields.String(), required=True)
    matrix = fields.List(
        fields.List(fields.Float()),
        required=True,
        metadata=about("How many times more the row's criterion matters than the column's."),
    )

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Pairwise:
        return Pairwise(**given)


class PreferencesSchema(Schema):
    """What matters to the traveller. Give exactly one of the three."""

    order = fields.List(fields.String(), metadata=about("Criteria, the most important first."))
    weights = Named(fields.Float(), metadata=about("By criterion. Only their ratios count."))
    pairwise = fields.Nested(PairwiseSchema)

    @post_load
    def _make(self, given: dict[str, Any], **options: Any) -> Preferences:
        return Preferences(**given)


def scoring() -> fields.String:
    """Make the field that chooses how routes are scored. Planning checks the choice."""
    description = "By how large each difference is, or by the quartile that a value falls in."
    return fields.String(metadata=about(description, enum=list(SCORINGS), default=SCORINGS[0]))


class RankedRequestSchema(routing.TripSchema):
    """A trip, and what matters on it."""

    preferences = fields.Nested(
        PreferencesSchema, metadata=about("Without them, the network's first criterion decides.")
    )
    max_routes = Whole(1, MAX_RANKED_ROUTES, load_default=RankedQuery.max_routes)
    scoring = scoring()
    algorithm = routing.algorithm(ALGORITHMS)
    beam_width = Whole(
        1,
        WIDEST_BEAM,
        metadata=about("How many partial routes a beam keeps.", default=RankedQuery.beam_width),
    )

    example = {
        "from": {"lat": 60.1650, "lon": 24.9380},
        "to": {"lat": 60.1780, "lon": 24.9500},
        "preferences": {"order": ["stress", "time"]},
    }


class ViolationSchema(Schema):
    """A limit that a route breaks."""

    criterion = fields.String(required=True)
    limit = fields.Float(required=True)
    value = fields.Float(required=True)


class RankedRouteSchema(routing.RouteSchema):
    """A route, its score, and how it falls short if it is a fallback."""

    score = fields.Float(required=True, metadata=about("Higher is better."))
    score_by_criterion = Named(fields.Float(), required=True, metadata=about("Sums to `score`."))
    reaches_destination = fields.Boolean(required=True)
    gap_m = fields.Float(
        allow_none=True,
        metadata=about("From its end to the destination; null where there are no coordinates."),
    )
    ends_at = fields.String(
        allow_none=True, metadata=about("A location's id; null in the middle of an arc.")
    )
    violations = fields.List(fields.Nested(ViolationSchema), required=True)


class RankedAnswerSchema(routing.AnswerSchema):
    """Routes, best first, and the weights that ranked them."""

    weights = Named(fields.Float(), required=True, metadata=about("By criterion. They sum to 1."))
    consistency_ratio = fields.Float(
        required=True, metadata=about("Of pairwise judgements, which conflict above 0.1. Else 0.")
    )
    routes = fields.List(fields.Nested(RankedRouteSchema), required=True)

    example = {
        "version": 1,
        "complete": True,
        "waypoints": [routing.WaypointSchema.example],
        "warnings": [],
        "weights": {"stress": 0.75, "time": 0.25},
        "consistency_ratio": 0,
        "routes": [
            {
                "id": "9f2c41d07be3a655",
                "costs": {"time": 300, "distance": 1240, "stress": 820.5},
                "arcs": ["412", "87"],
                "score": 0.98,
                "score_by_criterion": {"stress": 0.75, "time": 0.23},
                "reaches_destination": True,
                "gap_m": 0,
                "ends_at": "25291537",
                "violations": [],
                "geometry": {"type": "LineString", "coordinates": [[24.94, 60.17], [24.95, 60.18]]},
            }
        ],
        "stats": {"algorithm": "label_setting", "search_ms": 0.4, "expansions": 52},
    }


@endpoints.endpoint(
    "POST", "/v1/networks/<name>/routes", body=RankedRequestSchema, answer=RankedAnswerSchema
)
def rank_routes(name: str, body: dict[str, Any]) -> Response:
    """Find the routes that suit a traveller best.

    If no route reaches the destination within the limits, `reason` says why. `routes` then holds
    those that keep the limits and end nearest to it, followed by those that arrive and break one.
    """
    snapshot = context.store().snapshot(name)
    return routing.render(plan_ranked(snapshot, routing.query_of(RankedQuery, body)), body)
