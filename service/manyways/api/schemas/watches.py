"""The schemas of watches."""

from typing import Any, get_args

from marshmallow import ValidationError, fields, post_load, validate

from manyways.api.schemas.fields import (
    DictOf,
    PlaceField,
    Schema,
    StrictInt,
    Text,
    describe,
    list_of,
)
from manyways.api.schemas.route_answers import (
    ParetoAnswerSchema,
    ParetoRouteSchema,
    ParetoStatsSchema,
    gap_field,
    rates_field,
)
from manyways.api.schemas.route_requests import (
    ParetoRequestSchema,
    PreferencesSchema,
    scoring_field,
)
from manyways.search.molpa.kept_search import Mode

MAX_WAIT_S = 300


class WatchRequestSchema(ParetoRequestSchema):
    """A request for trade-offs, and perhaps how to rank them."""

    criteria = fields.List(
        fields.String(), **describe("To trade off. By default, those of `preferences`.")
    )
    preferences = fields.Nested(PreferencesSchema)
    scoring = scoring_field()

    @post_load
    def _default_criteria(self, body: dict[str, Any], **options: Any) -> dict[str, Any]:
        if "criteria" not in body:
            if not (given := body.get("preferences")):
                advice = 'Name the criteria to trade off, as in ["time", "distance"].'
                raise ValidationError(advice, "criteria")
            body["criteria"] = given.names
        return body


class MoveSchema(Schema):
    """Where the traveller is now."""

    origin = PlaceField(data_key="from", required=True, **describe("A location id, or a point."))
    via = fields.List(PlaceField(), **describe("The places that are still to be passed."))
    depart_at = fields.DateTime(**describe("When the traveller leaves there."))

    example = {"from": {"lat": 60.1668, "lon": 24.9410}}


class PollSchema(Schema):
    """What the client has, and how long it will wait for something else."""

    wait = fields.Float(
        load_default=0,
        validate=validate.Range(0, MAX_WAIT_S),
        **describe("Hold the request for up to this many seconds, until the routes change."),
    )
    since = StrictInt(0, 2**63 - 1, **describe("The version last seen, in place of an ETag."))


class MissedConnectionSchema(Schema):
    """A ride of a journey that can no longer be taken."""

    route = fields.String(required=True, **describe("The id of the route that is removed."))
    reason = fields.String(required=True, **describe("`delay`, `cancelled` or `skipped`."))
    stop = fields.String(required=True, **describe("The id of the stop."))
    from_trip = fields.String(allow_none=True, **describe("The ride before, if there is one."))
    to_trip = fields.String(required=True)


class RouteChangesSchema(Schema):
    """How the routes differ from those that the client last saw, by route id."""

    since = fields.Integer(
        allow_none=True,
        **describe("The version at which it was first given those; null if none are known."),
    )
    added = fields.List(fields.String(), required=True)
    removed = fields.List(fields.String(), required=True)
    repriced = fields.List(fields.String(), required=True)
    missed_connections = fields.List(
        fields.Nested(MissedConnectionSchema), **describe("On a feed with realtime information.")
    )


class WatchRouteSchema(ParetoRouteSchema):
    """A route that no other dominates, with a score if the watch has `preferences`."""

    score = fields.Float()
    score_by_criterion = DictOf(fields.Float())


class WatchStatsSchema(ParetoStatsSchema):
    """The work behind this answer, all repair included."""

    mode = fields.String(required=True, validate=validate.OneOf(get_args(Mode)))
    gap = gap_field()


class WatchAnswerSchema(ParetoAnswerSchema):
    """The front at the current version, and what has changed."""

    id = fields.String(required=True, **describe("Whoever has it can read and end the watch."))
    changes = fields.Nested(RouteChangesSchema, required=True)
    weights = DictOf(fields.Float(), **describe("With `preferences`."))
    consistency_ratio = fields.Float(**describe("With `preferences`."))
    scoring = fields.String(**describe("With `preferences`: the one that was used."))
    rates = rates_field()
    routes = list_of(WatchRouteSchema, required=True)
    stats = fields.Nested(WatchStatsSchema, required=True)

    example = ParetoAnswerSchema.example | {
        "id": "q3Zk0v9xW1u7sHc2LmN4bA",
        "changes": {"since": 1, "added": ["9f2c41d07be3a655"], "removed": [], "repriced": []},
        "stats": ParetoAnswerSchema.example["stats"]
        | {"algorithm": "molpa", "mode": "incremental"},
    }


class WatchFilterSchema(Schema):
    """Which watches are meant."""

    network = Text(**describe("Only those on this network."))
    client = Text(**describe("Only those of this client, written as the list shows it."))


class WatchPageSchema(WatchFilterSchema):
    """Which watches to list."""

    after = Text(**describe("Begin after the watch with this id."))
    limit = StrictInt(1, 1000, load_default=100, **describe("The most watches to give."))


class WatchSummarySchema(Schema):
    """A watch, without the trip that it is for."""

    id = fields.String(required=True)
    network = fields.String(required=True)
    client = fields.String(
        required=True,
        allow_none=True,
        **describe("The address that made it, or for IPv6 its /64; null if that is not known."),
    )
    bytes = fields.Integer(required=True, **describe("The size of its stored request."))
    moved_at = fields.DateTime(required=True, **describe("When it was made or last moved."))
    expires_at = fields.DateTime(required=True)


class ClientSchema(Schema):
    """How many of the chosen watches a client has."""

    client = fields.String(required=True, allow_none=True)
    watches = fields.Integer(required=True)


class WatchListSchema(Schema):
    """One page of watches, in the order of their ids."""

    total = fields.Integer(required=True, **describe("How many there are on all pages."))
    clients = list_of(ClientSchema, required=True, **describe("The ten that have the most."))
    watches = list_of(WatchSummarySchema, required=True)
    next = fields.String(required=True, allow_none=True, **describe("The path of the next page."))

    example = {
        "total": 1,
        "clients": [{"client": "203.0.113.7", "watches": 1}],
        "watches": [
            {
                "id": "q3Zk0v9xW1u7sHc2LmN4bA",
                "network": "helsinki-bike",
                "client": "203.0.113.7",
                "bytes": 112,
                "moved_at": "2027-01-05T08:00:00+00:00",
                "expires_at": "2027-01-05T09:06:00+00:00",
            }
        ],
        "next": None,
    }


class PurgeSchema(Schema):
    """What a purge did."""

    deleted = fields.Integer(required=True)

    example = {"deleted": 12}
