"""`routes/alternatives`: other ways to go."""

from typing import Any

from flask import Response
from marshmallow import fields, validate

from manyways.api import context, routing
from manyways.api.endpoints import Endpoints
from manyways.api.fields import Id, Named, Whole, about
from manyways.planning.alternatives import (
    ALGORITHMS,
    LARGEST_STRETCH,
    MODES,
    AlternativesQuery,
    plan_alternatives,
)
from manyways.planning.query import MAX_ROUTES

endpoints = Endpoints("alternatives", "The next best routes, or good ones that really differ.")


class AlternativesRequestSchema(routing.TripSchema):
    """A trip, and which other ways of making it are wanted."""

    criterion = fields.String(
        metadata=about("The `sum` criterion to rank by. The default is the network's first.")
    )
    weights = Named(
        fields.Float(),
        metadata=about("Instead of `criterion`: rank by the sum of each value times its weight."),
    )
    k = Whole(
        1,
        MAX_ROUTES,
        load_default=AlternativesQuery.k,
        metadata=about("How many routes, counting the best."),
    )
    mode = fields.String(
        load_default=AlternativesQuery.mode,
        validate=validate.OneOf(MODES),
        metadata=about("Routes that really differ, or exactly the cheapest loopless ones."),
    )
    max_overlap = fields.Float(
        load_default=AlternativesQuery.max_overlap,
        validate=validate.Range(0, 1),
        metadata=about("The most of its length that a diverse route shares with one before it."),
    )
    max_stretch = fields.Float(
        load_default=AlternativesQuery.max_stretch,
        validate=validate.Range(1, LARGEST_STRETCH),
        metadata=about("How many times the best route a diverse one may cost."),
    )
    known = fields.List(
        fields.List(Id()),
        metadata=about("Routes not to return, each as its arc ids.", maxItems=MAX_ROUTES),
    )
    algorithm = routing.algorithm(ALGORITHMS)

    example = {"from": {"lat": 60.1650, "lon": 24.9380}, "to": {"lat": 60.1780, "lon": 24.9500}}


class AlternativeRouteSchema(routing.RouteSchema):
    """One of several ways to go."""

    summary = fields.String(
        required=True, metadata=about("The streets that set it apart; empty if none has a name.")
    )
    overlap = fields.Float(
        metadata=about("If diverse: the most of its length that it shares with one before it.")
    )
    stretch = fields.Float(metadata=about("If diverse: how many times the best route it costs."))


class AlternativesAnswerSchema(routing.AnswerSchema):
    """Routes, cheapest first."""

    routes = fields.List(fields.Nested(AlternativeRouteSchema), required=True)

    example = {
        "version": 1,
        "complete": True,
        "waypoints": [routing.WaypointSchema.example],
        "warnings": [],
        "routes": [
            {
                "id": "9f2c41d07be3a655",
                "costs": {"time": 300, "distance": 1240},
                "arcs": ["412", "87"],
                "summary": "Mikonkatu, Unioninkatu",
                "overlap": 0,
                "stretch": 1,
                "geometry": {"type": "LineString", "coordinates": [[24.94, 60.17], [24.95, 60.18]]},
            }
        ],
        "stats": {"algorithm": "plateau", "search_ms": 0.9, "expansions": 214},
    }


@endpoints.endpoint(
    "POST",
    "/v1/networks/<name>/routes/alternatives",
    body=AlternativesRequestSchema,
    answer=AlternativesAnswerSchema,
)
def plan_other_ways(name: str, body: dict[str, Any]) -> Response:
    """Find other ways to go.

    When there are fewer than `k`, `warnings` says which bound shut the others out.
    """
    snapshot = context.store().snapshot(name)
    query = routing.query_of(AlternativesQuery, body)
    return routing.render(plan_alternatives(snapshot, query), body)
