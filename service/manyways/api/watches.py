"""Watches: trade-offs that are kept current as the network changes and the traveller moves."""

import time
from dataclasses import replace
from typing import Any, get_args

from flask import Response, request, url_for
from marshmallow import ValidationError, fields, post_load, validate

from manyways.api import context, routing, visit
from manyways.api.bodies import read_json
from manyways.api.endpoints import Endpoints, described
from manyways.api.fields import Named, Place, Schema, Whole, about
from manyways.api.pareto import (
    ParetoAnswerSchema,
    ParetoRequestSchema,
    ParetoRouteSchema,
    ParetoStatsSchema,
)
from manyways.api.ranked import PreferencesSchema, scoring
from manyways.api.watching import Look, watching
from manyways.errors import ManywaysError
from manyways.planning.watches.changes import AnswerDigest
from manyways.planning.watches.plan import WatchQuery
from manyways.search.molpa.driver import Mode
from manyways.storage.watches import State, StoredWatch

LONGEST_WAIT_S = 300

endpoints = Endpoints("watches", "Trade-offs that are kept current, for a traveller under way.")

_WATCH = "/v1/watches/<watch_id>"
_IF_NONE_MATCH = {
    "in": "header",
    "name": "If-None-Match",
    "schema": {"type": "string"},
    "description": "The ETag of the answer that the client has.",
}


class WatchRequestSchema(ParetoRequestSchema):
    """A request for trade-offs, and perhaps how to rank them."""

    criteria = fields.List(
        fields.String(), metadata=about("To trade off. By default, those of `preferences`.")
    )
    preferences = fields.Nested(PreferencesSchema)
    scoring = scoring()

    @post_load
    def _default_criteria(self, body: dict[str, Any], **options: Any) -> dict[str, Any]:
        if "criteria" not in body:
            if not (given := body.get("preferences")):
                advice = 'Name the criteria to trade off, as in ["time", "distance"].'
                raise ValidationError(advice, "criteria")
            body["criteria"] = list(given.pairwise.criteria if given.pairwise else ())
            body["criteria"] += given.order or given.weights or ()
        return body


class MoveSchema(Schema):
    """Where the traveller is now."""

    origin = Place(data_key="from", required=True, metadata=about("A location id, or a point."))
    via = fields.List(Place(), metadata=about("The places that are still to be passed."))
    depart_at = fields.DateTime(metadata=about("For a timetabled network."))

    example = {"from": {"lat": 60.1668, "lon": 24.9410}}


class PollSchema(Schema):
    """What the client has, and how long it will wait for something else."""

    wait = fields.Float(
        load_default=0,
        validate=validate.Range(0, LONGEST_WAIT_S),
        metadata=about("Hold the request for up to this many seconds, until the routes change."),
    )
    since = Whole(0, 2**63 - 1, metadata=about("The version last seen, in place of an ETag."))


class RouteChangesSchema(Schema):
    """How the routes differ from those that the client last saw, by route id."""

    since = fields.Integer(
        allow_none=True,
        metadata=about("The version at which it was first given those; null if none are known."),
    )
    added = fields.List(fields.String(), required=True)
    removed = fields.List(fields.String(), required=True)
    repriced = fields.List(fields.String(), required=True)


class WatchRouteSchema(ParetoRouteSchema):
    """A route that no other beats, with a score if the watch has `preferences`."""

    score = fields.Float()
    score_by_criterion = Named(fields.Float())


class WatchStatsSchema(ParetoStatsSchema):
    """The work behind this answer, all repair included."""

    mode = fields.String(required=True, validate=validate.OneOf(get_args(Mode)))


class WatchAnswerSchema(ParetoAnswerSchema):
    """The front at the current version, and what has changed."""

    id = fields.String(required=True, metadata=about("Whoever has it can read and end the watch."))
    changes = fields.Nested(RouteChangesSchema, required=True)
    weights = Named(fields.Float(), metadata=about("With `preferences`."))
    consistency_ratio = fields.Float(metadata=about("With `preferences`."))
    routes = fields.List(fields.Nested(WatchRouteSchema), required=True)
    stats = fields.Nested(WatchStatsSchema, required=True)

    example = ParetoAnswerSchema.example | {
        "id": "q3Zk0v9xW1u7sHc2LmN4bA",
        "changes": {"since": 1, "added": ["9f2c41d07be3a655"], "removed": [], "repriced": []},
        "stats": ParetoAnswerSchema.example["stats"]
        | {"algorithm": "molpa", "mode": "incremental"},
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
        look = watching().look(watch, routing.query_of(WatchQuery, body), strict=True)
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
        state = State(look.answer.version, look.moved_at)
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
    return routing.query_of(WatchQuery, body | {"timeout_ms": timeout_ms})


def _give(
    watch: StoredWatch, body: dict[str, Any], look: Look, seen: AnswerDigest | None
) -> Response:
    if look.sighting.tag != watch.last_tag:
        watching().watches.note(watch.id, look.sighting)
    return _respond(watch, body, look, seen)


def _respond(
    watch: StoredWatch, body: dict[str, Any], look: Look, seen: AnswerDigest | None
) -> Response:
    answer = replace(look.answer, id=watch.id, changes=look.sighting.changes_since(seen))
    return _tagged(routing.render(answer, body), look)


def _tagged(response: Response, look: Look) -> Response:
    visit.current.get().repair_mode = look.answer.mode
    # Weak, since `version`, `changes` and `stats` differ between answers with the same routes.
    response.set_etag(look.sighting.tag, weak=True)
    response.headers["Cache-Control"] = "no-store"
    return response
