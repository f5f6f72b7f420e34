"""The list of overrides, as the HTTP interface and the library give it."""

from typing import Any, NamedTuple

import numpy as np

from manyways.api.schemas.serializers import encode_line
from manyways.kernels.arrays import Indices
from manyways.network.criteria import to_value
from manyways.network.model import Key, Network, polylines
from manyways.network.periods import LocalTime, iso_time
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
from manyways.search.budget import checkpoint, paced

_ADDED, _REMOVED = Change({"added": True}), Change({"removed": True})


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
        for (kind, position), override in paced(edited.overrides.items())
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
    for position, change in listed:
        checkpoint()
        key: Key = ("arc", position)
        override = edited.overrides.get(key) or Override(fields_now(network, key))
        is_structural = change is _ADDED or change is _REMOVED
        every_column = range(len(network.criteria))
        imported = [override.imported[f"{COST}{column}"] for column in every_column]
        documents.append(
            _described(network, position, form)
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


def _described(network: Network, arc: int, form: GeometryForm) -> dict[str, Any]:
    arcs = network.arcs
    described = {
        "id": arcs.ids[arc],
        "name": arcs.names[arc] or None,
        "osm_way": int(arcs.osm_way[arc]) or None,
    }
    if form == "none":
        return described
    _, line = polylines(network, np.array([arc], np.int32))
    return described | {"geometry": None if np.isnan(line).any() else encode_line(line, form)}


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
    if speeds and (duration := network.duration):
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
