"""Watches: trade-offs that are kept current as the network changes and the traveller moves."""

import time
from dataclasses import replace
from typing import Any

import orjson
from flask import Response, request, url_for

from manyways.api import context
from manyways.api.context import current_request
from manyways.api.http.bodies import read_json
from manyways.api.http.endpoint import EndpointGroup, header, openapi_content
from manyways.api.http.planning import query_of, render
from manyways.api.middleware.admission import current_ticket
from manyways.api.middleware.ratelimit import subscriber_of
from manyways.api.schemas import watches as schemas
from manyways.api.services.watches import WatchResult, watch_service
from manyways.errors import ManywaysError, TooLargeError
from manyways.formats.common.values import identifier
from manyways.planning.feeds.realtime.connections import with_missed_connections
from manyways.planning.polygons import geometry_of
from manyways.planning.watches.changes import AnswerDigest
from manyways.planning.watches.plan import WatchQuery
from manyways.storage.watches import StoredWatch, WatchState

endpoints = EndpointGroup("watches", "Trade-offs that are kept current, for a traveller under way.")


_REQUEST, _MOVE = schemas.WatchRequestSchema(), schemas.MoveSchema()


@endpoints.endpoint(
    "POST /v1/networks/<name>/watches",
    answer=schemas.WatchAnswerSchema,
    status=201,
    raw_body=openapi_content(schemas.WatchRequestSchema),
)
def create_watch(name: str) -> Response:
    """Begin to watch a trip.

    The answer is that of `routes/pareto`, with an `id`. The watch lasts while it is asked for.
    """
    service, client = watch_service(), subscriber_of(current_request.get().client)
    service.table.check_room(client)
    sent = read_json()
    body = _REQUEST.load(sent)
    watch = service.table.new(name, _storable(sent))
    try:
        result = service.answer(watch, query_of(WatchQuery, body), strict=True)
        response = _respond(watch, body, result, None)
        service.table.create(watch, client, result.digest)
    except ManywaysError:
        service.forget(watch.id)
        raise
    response.status_code, response.location = 201, url_for(".get_watch", watch_id=watch.id)
    return response


@endpoints.endpoint(
    "GET /v1/watches/<watch_id>",
    query=schemas.PollSchema,
    answer=schemas.WatchAnswerSchema,
    headers=[header("If-None-Match", "The ETag of the answer that the client has.")],
    responses={"304": {"description": "The routes of that ETag stand."}},
)
def get_watch(watch_id: str, query: dict[str, Any]) -> Response:
    """Get a watch's routes at the network's current version.

    `changes` is measured against the ETag, or else `since`, or else the last answer given.
    """
    deadline, watches = time.monotonic() + query["wait"], watch_service().table
    if query["wait"]:
        current_ticket().join_long_polls()
    watch = watches.use(watch_id, query["wait"])
    known = set(filter(None, request.if_none_match.as_set(include_weak=True)))
    seen = None if known else watches.last_answer(watch_id, version=query.get("since"))
    unchanged_tags = known or ({seen.tag} if seen else set())
    while True:
        body = _REQUEST.load(watch.body)
        result = watch_service().answer(watch, _stored_query(body))
        state = WatchState(result.answer.version, result.moved_at)
        unchanged = result.digest.tag in unchanged_tags
        notifier = watch_service().notifier
        if not (unchanged and notifier.wait(watch_id, state, deadline, result.valid_until)):
            break
        watch = watches.use(watch_id)
    if request.if_none_match.contains_weak(result.digest.tag):
        return _tagged(Response(status=304), result)
    return _give(watch, body, result, watches.last_answer(watch_id, tags=known) if known else seen)


@endpoints.endpoint(
    "PATCH /v1/watches/<watch_id>",
    answer=schemas.WatchAnswerSchema,
    raw_body=openapi_content(schemas.MoveSchema),
)
def move_watch(watch_id: str) -> Response:
    """Move the traveller, and get the routes from there."""
    watches, sent = watch_service().table, read_json()
    watch = watches.use(watch_id)
    _MOVE.load(sent)
    watch = replace(watch, body=watch.body | _storable(sent), moved_at=watches.now())
    body = _REQUEST.load(watch.body)
    result = watch_service().answer(watch, _stored_query(body), strict=True)
    watches.move(watch)
    return _give(watch, body, result, watches.last_answer(watch_id))


@endpoints.endpoint("DELETE /v1/watches/<watch_id>", status=204)
def delete_watch(watch_id: str) -> Response:
    """End a watch."""
    watch_service().table.delete(watch_id)
    watch_service().forget(watch_id)
    return Response(status=204)


def _storable(sent: dict[str, Any]) -> dict[str, Any]:
    """Return a valid body as it is stored, or refuse it for its size.

    The schema has refused unknown fields, so only repeats and GeoJSON's extras are left to drop.
    """
    if avoid := dict(sent.get("avoid", {})):
        if "arcs" in avoid:
            avoid["arcs"] = list(dict.fromkeys(map(identifier, avoid["arcs"])))
        if "polygons" in avoid:
            avoid["polygons"] = list(map(_bare_geometry, avoid["polygons"]))
        sent = sent | {"avoid": avoid}
    limit_kb = context.settings().max_watch_kb
    if len(orjson.dumps(sent)) > limit_kb * 1024:
        raise TooLargeError(
            f"A watch's request may take {limit_kb:,} kB (MANYWAYS_MAX_WATCH_KB). "
            "Simplify its polygons, or avoid fewer arcs."
        )
    return sent


def _bare_geometry(geojson: dict[str, Any]) -> dict[str, Any]:
    geometry = geometry_of(geojson)
    if not isinstance(geometry, dict):
        return geojson  # Planning says what is wrong with it.
    return {member: geometry.get(member) for member in ("type", "coordinates")}


def _stored_query(body: dict[str, Any]) -> WatchQuery:
    """Make the query of a watch, which may be older than the limit on `timeout_ms`."""
    asked, limit = body.get("timeout_ms", WatchQuery.timeout_ms), context.settings().max_timeout_ms
    return query_of(WatchQuery, body | {"timeout_ms": min(asked, limit)})


def _give(
    watch: StoredWatch, body: dict[str, Any], result: WatchResult, seen: AnswerDigest | None
) -> Response:
    if result.digest.tag != watch.last_tag:
        watch_service().table.record_answer(watch.id, result.digest)
    return _respond(watch, body, result, seen)


def _respond(
    watch: StoredWatch, body: dict[str, Any], result: WatchResult, seen: AnswerDigest | None
) -> Response:
    answer = replace(result.answer, id=watch.id, changes=result.digest.changes_since(seen))
    if seen and answer.waypoints and answer.waypoints[0].network.is_gtfs:
        start = body.get("depart_at") or body.get("arrive_by") or watch.moved_at
        answer = with_missed_connections(
            answer, context.store().snapshot(watch.network), seen, start
        )
    return _tagged(render(answer, body), result)


def _tagged(response: Response, result: WatchResult) -> Response:
    current_request.get().repair_mode = result.answer.mode
    # Weak, since `version`, `changes` and `stats` differ between answers with the same routes.
    response.set_etag(result.digest.tag, weak=True)
    response.headers["Cache-Control"] = "no-store"
    return response
