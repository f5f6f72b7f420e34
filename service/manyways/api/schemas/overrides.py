"""The schemas and serializers of the list of overrides."""

from typing import Any, NamedTuple

import numpy as np
from marshmallow import fields

from manyways.api.schemas.browse import PageQuerySchema, PageSchema, arc_documents
from manyways.api.schemas.fields import DictOf, ParsedField, Schema, describe, list_of
from manyways.api.schemas.map_formats import GEOJSON_TYPE
from manyways.api.schemas.route_answers import geometry_field
from manyways.api.schemas.route_requests import geometry_choice
from manyways.formats.common.options import parse_box
from manyways.kernels.arrays import Indices
from manyways.network.criteria import to_value
from manyways.network.model import Key, Network
from manyways.network.periods import LocalTime, iso_time
from manyways.network.units import duration_criterion
from manyways.planning.route import GeometryForm
from manyways.planning.updates.apply import arc_values
from manyways.planning.updates.edited import EditedNetwork
from manyways.planning.updates.overrides import (
    CLOSED,
    CLOSED_AT,
    COST,
    SPEED,
    Change,
    Override,
    fields_now,
)
from manyways.search.budget import checkpoint

_ADDED, _REMOVED = Change({"added": True}), Change({"removed": True})


class OverridesQuerySchema(PageQuerySchema):
    """Which overrides to list."""

    bbox = ParsedField(parse_box, **describe("Only arcs that reach into west,south,east,north."))
    geometry = geometry_choice()


class ArcValuesSchema(Schema):
    """Values of an arc. A change has only those that it sets."""

    costs = DictOf(fields.Float())
    closed = fields.Boolean()
    closed_location = fields.String(**describe("The location whose closure or opening this is."))
    speed_kmh = fields.Float(**describe("The lowest on any of its segments."))
    reset = fields.Boolean()
    added = fields.Boolean()
    removed = fields.Boolean()


class OverrideSchema(Schema):
    """One change to one arc. An arc has an entry for each of its periods and notes."""

    id = fields.String(required=True, **describe("The arc's."))
    name = fields.String(allow_none=True)
    osm_way = fields.Integer(allow_none=True)
    change = fields.String(
        allow_none=True,
        **describe("For `cancel` in an update. Entries with the same period and note share it."),
    )
    imported = fields.Nested(ArcValuesSchema, required=True)
    changed = fields.Nested(ArcValuesSchema, required=True)
    starts_at = fields.DateTime(allow_none=True)
    expires_at = fields.DateTime(allow_none=True)
    during = fields.String(allow_none=True)
    note = fields.String(allow_none=True)
    in_force = fields.Boolean(required=True, **describe("Whether its period holds now."))
    geometry = geometry_field()

    example = {
        "id": "1",
        "name": "Mikonkatu",
        "change": "5b1f0c9a77de",
        "imported": {"costs": {"time": 300}, "closed": False},
        "changed": {"closed": True},
        "starts_at": None,
        "expires_at": "2027-06-05T00:00:00+00:00",
        "during": "Mo-Fr 07:30-08:30",
        "note": "School street",
        "in_force": False,
    }


class OverridePageSchema(PageSchema):
    """Some overrides. Those that close an arc or have a note come first."""

    timezone = fields.String(required=True, **describe("The one in which `during` is read."))
    overrides = list_of(OverrideSchema, required=True)

    example = PageSchema.example | {
        "timezone": "Europe/Helsinki",
        "overrides": [OverrideSchema.example],
    }
    other_forms = {GEOJSON_TYPE: {"schema": {"type": "object"}}}


class ListedChange(NamedTuple):
    """One entry of the list."""

    arc: int
    change: Change


def listed_changes(
    edited: EditedNetwork, now: float, among: Indices | None = None
) -> list[ListedChange]:
    """Return the changes to arcs that hold now or will later, in the order of the list."""
    listed = [ListedChange(arc, _ADDED) for arc in edited.added("arc")]
    listed += [ListedChange(arc, _REMOVED) for arc in edited.removed("arc")]
    listed += [
        ListedChange(position, change)
        for (kind, position), override in edited.overrides.items()
        if kind == "arc"
        for change in override.changes()
        if change.period.ends > now
    ]
    if among is not None:
        wanted = set(among.tolist())
        listed = [each for each in listed if each.arc in wanted]
    return sorted(listed, key=lambda each: (not (each.change.closes or each.change.note), each.arc))


def override_documents(
    edited: EditedNetwork, listed: list[ListedChange], now: float, form: GeometryForm
) -> list[dict[str, Any]]:
    """Return entries of the list as the HTTP interface gives them."""
    network, documents = edited.network, []
    local_time = LocalTime.of(network)
    arcs = arc_documents(network, np.array([each.arc for each in listed], np.int32), form)
    for (position, change), arc in zip(listed, arcs, strict=True):
        checkpoint()
        key: Key = ("arc", position)
        override = edited.overrides.get(key) or Override(fields_now(network, key))
        is_structural = change is _ADDED or change is _REMOVED
        every_column = range(len(network.criteria))
        imported = [override.imported[f"{COST}{column}"] for column in every_column]
        documents.append(
            {name: arc[name] for name in ("id", "name", "osm_way", "geometry") if name in arc}
            | {
                "change": None if is_structural else change.id,
                "imported": {
                    "costs": _costs(network, dict(enumerate(imported))),
                    "closed": override.imported[CLOSED],
                },
                "changed": dict(change.values)
                if is_structural
                else _changed(network, position, override, change),
                "starts_at": iso_time(change.period.starts),
                "expires_at": iso_time(change.period.ends),
                "during": change.period.during,
                "note": change.note,
                "in_force": local_time.holds(change.period, now),
            }
        )
    return documents


def _changed(network: Network, arc: int, override: Override, change: Change) -> dict[str, Any]:
    """Return what one change sets, with the time that its speeds come to."""
    numbered = {
        prefix: {
            int(name.removeprefix(prefix)): value
            for name, value in change.values.items()
            if name.startswith(prefix)
        }
        for prefix in (COST, SPEED, CLOSED_AT)
    }
    changed: dict[str, Any] = {"reset": True} if "" in change.drops else {}
    units, speeds = numbered[COST], list(filter(None, numbered[SPEED].values()))
    if speeds and (duration := duration_criterion(network.criteria)):
        values = override.imported | override.permanent | dict(change.values)
        units[duration.column] = int(arc_values(network, {arc: values}).units[0, duration.column])
        changed["speed_kmh"] = min(speeds)
    if units:
        changed["costs"] = _costs(network, units)
    if change.closes or CLOSED in change.values or numbered[CLOSED_AT]:
        changed["closed"] = change.closes
    for location in numbered[CLOSED_AT]:
        changed["closed_location"] = network.locations.ids[location]
    return changed


def _costs(network: Network, units: dict[int, int]) -> dict[str, float]:
    criteria = network.criteria
    return {criteria[at].name: to_value(criteria[at], whole) for at, whole in units.items()}
