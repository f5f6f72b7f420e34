"""The endpoints that plan routes: ranked ones, the Pareto front, and alternatives."""

from typing import Any

from flask import Response

from manyways.api import context
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.http.planning import query_of, render
from manyways.api.schemas.route_answers import (
    AlternativesAnswerSchema,
    ParetoAnswerSchema,
    RankedAnswerSchema,
)
from manyways.api.schemas.route_requests import (
    AlternativesRequestSchema,
    ParetoRequestSchema,
    RankedRequestSchema,
)
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.stop_order import plan_in_best_order

ranked = EndpointGroup("routes", "The routes that suit a traveller best.")
pareto = EndpointGroup("trade-offs", "Routes of which none beats another on every criterion.")
alternatives = EndpointGroup(
    "alternatives", "The next best routes, or good ones that really differ."
)


@ranked.endpoint(
    "POST /v1/networks/<name>/routes", body=RankedRequestSchema, answer=RankedAnswerSchema
)
def rank_routes(name: str, body: dict[str, Any]) -> Response:
    """Find the routes that suit a traveller best.

    If no route reaches the destination within the limits, `reason` says why. `routes` then holds
    those that keep the limits and end nearest to it, followed by those that arrive and break one.
    """
    snapshot = context.store().snapshot(name)
    plan = plan_in_best_order if body.pop("optimize_via", False) else plan_ranked
    return render(plan(snapshot, query_of(RankedQuery, body)), body)


@pareto.endpoint(
    "POST /v1/networks/<name>/routes/pareto", body=ParetoRequestSchema, answer=ParetoAnswerSchema
)
def plan_trade_offs(name: str, body: dict[str, Any]) -> Response:
    """Find every best trade-off between some criteria.

    With `via`, the front is exact for the whole trip. With no route, `routes` is empty and
    `reason` says why.
    """
    snapshot = context.store().snapshot(name)
    return render(plan_pareto(snapshot, query_of(ParetoQuery, body)), body)


@alternatives.endpoint(
    "POST /v1/networks/<name>/routes/alternatives",
    body=AlternativesRequestSchema,
    answer=AlternativesAnswerSchema,
)
def plan_other_ways(name: str, body: dict[str, Any]) -> Response:
    """Find other ways to go.

    When there are fewer than `k`, `warnings` says which bound shut the others out.
    """
    snapshot = context.store().snapshot(name)
    query = query_of(AlternativesQuery, body)
    return render(plan_alternatives(snapshot, query), body)
