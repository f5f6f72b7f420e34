"""`routes/pareto`: every best trade-off."""

from dataclasses import asdict
from typing import Any

from flask import Response
from marshmallow import fields, validate

from manyways.api import context, routing
from manyways.api.endpoints import Endpoints
from manyways.api.fields import Whole, about
from manyways.demo import DEMO_TRIP
from manyways.planning.pareto import LARGEST_EPSILON, ParetoQuery, plan_pareto
from manyways.planning.query import MAX_CRITERIA, MAX_ROUTES
from manyways.search.pareto.solve import ALGORITHMS

endpoints = Endpoints("trade-offs", "Routes of which none beats another on every criterion.")


class ParetoRequestSchema(routing.TripSchema):
    """A trip, and the criteria to trade off."""

    criteria = fields.List(
        fields.String(),
        required=True,
        error_messages={"required": 'Name the criteria to trade off, as in ["time", "distance"].'},
        metadata=about("Names of the network's criteria.", minItems=1, maxItems=MAX_CRITERIA),
    )
    max_routes = Whole(
        1,
        MAX_ROUTES,
        load_default=ParetoQuery.max_routes,
        metadata=about("Past this many, the best for each criterion and an even spread between."),
    )
    epsilon = fields.Float(
        load_default=ParetoQuery.epsilon,
        validate=validate.Range(0, LARGEST_EPSILON),
        metadata=about("Allows a front that is within a factor of 1 + epsilon of the exact one."),
    )
    algorithm = routing.algorithm(ALGORITHMS)

    example = {
        "from": asdict(DEMO_TRIP[0]),
        "to": asdict(DEMO_TRIP[1]),
        "criteria": ["time", "stress"],
    }


class ParetoRouteSchema(routing.RouteSchema):
    """A route that no other beats."""

    tags = fields.List(fields.String(), required=True, metadata=about('Such as "best time".'))


class ParetoStatsSchema(routing.StatsSchema):
    """The work behind a front."""

    peak_labels = fields.Integer(required=True, metadata=about("The most held at once."))
    epsilon = fields.Float(
        allow_none=True,
        metadata=about("The front is proven to be this near to exact; null if nothing is proven."),
    )


class ParetoAnswerSchema(routing.AnswerSchema):
    """The front, and routes that span it."""

    criteria = fields.List(fields.String(), required=True)
    front = fields.List(
        fields.List(fields.Float()),
        required=True,
        metadata=about("Every non-dominated vector once, in the order of `criteria`, sorted."),
    )
    routes = fields.List(fields.Nested(ParetoRouteSchema), required=True)
    stats = fields.Nested(ParetoStatsSchema, required=True)

    example = {
        "version": 1,
        "complete": True,
        "waypoints": [routing.WaypointSchema.example],
        "warnings": [],
        "criteria": ["time", "stress"],
        "front": [[300, 820.5]],
        "routes": [
            {
                "id": "9f2c41d07be3a655",
                "costs": {"time": 300, "distance": 1240, "stress": 820.5},
                "arcs": ["412", "87"],
                "tags": ["best time", "best stress"],
                "geometry": {"type": "LineString", "coordinates": [[24.94, 60.17], [24.95, 60.18]]},
            }
        ],
        "stats": {
            "algorithm": "label_setting",
            "search_ms": 0.4,
            "expansions": 52,
            "peak_labels": 90,
            "epsilon": 0,
        },
    }


@endpoints.endpoint(
    "POST", "/v1/networks/<name>/routes/pareto", body=ParetoRequestSchema, answer=ParetoAnswerSchema
)
def plan_trade_offs(name: str, body: dict[str, Any]) -> Response:
    """Find every best trade-off between some criteria.

    With `via`, the front is exact for the whole trip. With no route, `routes` is empty and
    `reason` says why.
    """
    snapshot = context.store().snapshot(name)
    return routing.render(plan_pareto(snapshot, routing.query_of(ParetoQuery, body)), body)
