"""Watches: trade-offs that are kept current as the network changes and the traveller moves."""

import time
from dataclasses import replace
from typing import Any

from flask import Response, request, url_for

from manyways.api import context
from manyways.api.context import current_request
from manyways.api.http.bodies import read_json
from manyways.api.http.endpoint import EndpointGroup, described
from manyways.api.http.planning import query_of, render
from manyways.api.schemas.watches import (
    MoveSchema,
    PollSchema,
    WatchAnswerSchema,
    WatchRequestSchema,
)
from manyways.api.services.watches import WatchResult, watching
from manyways.errors import ManywaysError
from manyways.planning.watches.changes import AnswerDigest
from manyways.planning.watches.plan import WatchQuery
from manyways.storage.watches import StoredWatch, WatchState

endpoints = EndpointGroup("watches", "Trade-offs that are kept current, for a traveller under way.")

_WATCH = "/v1/watches/<watch_id>"
_IF_NONE_MATCH = {
    "in": "header",
    "name": "If-None-Match",
    "schema": {"type": "string"},
    "description": "The ETag of the answer that the client has.",
}


_REQUEST, _MOVE = WatchRequestSchema(), MoveSchema()


@endpoints.endpoint(
    "POST",
    "/v1/networks/<name>/watches",
    answer=WatchAnswerSchema,
    status=201,
    openapi={"requestBody": described(WatchRequestSchema, "") | {"required": True}},
)
def create_watch(name: str) -> Response:
    """Begin to watch a trip.

    The answer is that of `routes/pareto`, with an `id`. The watch lasts while it is asked for.
    """
    watching().watches.check_room()
    watch = watching().watches.draw_up(name, read_json())
    body = _REQUEST.load(watch.body)
    try:
        look = watching().look(watch, query_of(WatchQuery, body), strict=True)
        watching().watches.create(watch, look.sighting)
    except ManywaysError:
        watching().forget(watch.id)
        raise
    response = _respond(watch, body, look, None)
    response.status_code, response.location = 201, url_for(".get_watch", watch_id=watch.id)
    return response


@endpoints.endpoint(
    "GET",
    _WATCH,
    query=PollSchema,
    answer=WatchAnswerSchema,
    openapi={
        "parameters": [{"in": "query", "schema": PollSchema}, _IF_NONE_MATCH],
        "responses": {"304": {"description": "The routes of that ETag stand."}},
    },
)
def get_watch(watch_id: str, query: dict[str, Any]) -> Response:
    """Get a watch's routes at the network's current version.

    `changes` is measured against the ETag, or else `since`, or else the last answer given.
    """
    deadline, watches = time.monotonic() + query["wait"], watching().watches
    watch = watches.use(watch_id, query["wait"])
    known = set(filter(None, request.if_none_match.as_set(include_weak=True)))
    seen = None if known else watches.seen(watch_id, version=query.get("since"))
    standing = known or ({seen.tag} if seen else set())
    while True:
        body = _REQUEST.load(watch.body)
        look = watching().look(watch, _stored_query(body))
        state = WatchState(look.answer.version, look.moved_at)
        if look.sighting.tag not in standing or not watching().lookout.wait(
            watch_id, state, deadline
        ):
            break
        watch = watches.use(watch_id)
    if request.if_none_match.contains_weak(look.sighting.tag):
        return _tagged(Response(status=304), look)
    return _give(watch, body, look, watches.seen(watch_id, tags=known) if known else seen)


@endpoints.endpoint(
    "PATCH",
    _WATCH,
    answer=WatchAnswerSchema,
    openapi={"requestBody": described(MoveSchema, "") | {"required": True}},
)
def move_watch(watch_id: str) -> Response:
    """Move the traveller, and get the routes from there."""
    watches, sent = watching().watches, read_json()
    watch = watches.use(watch_id)
    _MOVE.load(sent)
    watch = replace(watch, body=watch.body | sent, moved_at=watches.now())
    body = _REQUEST.load(watch.body)
    look = watching().look(watch, _stored_query(body), strict=True)
    watches.move(watch)
    return _give(watch, body, look, watches.seen(watch_id))


@endpoints.endpoint("DELETE", _WATCH, status=204)
def delete_watch(watch_id: str) -> Response:
    """End a watch."""
    watching().watches.delete(watch_id)
    watching().forget(watch_id)
    return Response(status=204)


def _stored_query(body: dict[str, Any]) -> WatchQuery:
    """Make the query of a watch, which may be older than the limit on `timeout_ms`."""
    timeout_ms = min(
        body.get("timeout_ms", WatchQuery.timeout_ms), context.settings().max_timeout_ms
    )
    return query_of(WatchQuery, body | {"timeout_ms": timeout_ms})


def _give(
    watch: StoredWatch, body: dict[str, Any], look: WatchResult, seen: AnswerDigest | None
) -> Response:
    if look.sighting.tag != watch.last_tag:
        watching().watches.note(watch.id, look.sighting)
    return _respond(watch, body, look, seen)


def _respond(
    watch: StoredWatch, body: dict[str, Any], look: WatchResult, seen: AnswerDigest | None
) -> Response:
    answer = replace(look.answer, id=watch.id, changes=look.sighting.changes_since(seen))
    return _tagged(render(answer, body), look)


def _tagged(response: Response, look: WatchResult) -> Response:
    current_request.get().repair_mode = look.answer.mode
    # Weak, since `version`, `changes` and `stats` differ between answers with the same routes.
    response.set_etag(look.sighting.tag, weak=True)
    response.headers["Cache-Control"] = "no-store"
    return response
