"""From a batch or a feed, as it was sent, to the function that checks it against a network.

The HTTP interface and the Python library both come here.
"""

from collections.abc import Mapping
from typing import Any

from marshmallow import fields

from manyways.api.schemas import updates as schemas
from manyways.api.schemas.fields import Schema, invalid
from manyways.formats.json.reader import read_arcs, read_locations
from manyways.formats.segment_speeds import read_speeds
from manyways.network.model import Arcs, Locations, Network
from manyways.network.revision import Additions
from manyways.planning.updates import batch
from manyways.planning.updates.overrides import ChangeBuilder, ChangeSet, Receipt
from manyways.planning.updates.speeds import match_speeds

# `formats.json.reader` checks what is added, as it does for a whole network.
_ARC_BATCH, _LOCATION_BATCH = (
    type(schema.__name__, (schema,), {"add": fields.Raw()})()
    for schema in (schemas.ArcBatchSchema, schemas.LocationBatchSchema)
)


def arc_batch(sent: Any) -> ChangeBuilder:
    """Read a batch of changes to arcs."""
    loaded = _load(_ARC_BATCH, sent)
    updates = [batch.ArcUpdate(**update) for update in loaded.get("updates", ())]

    def read_additions(network: Network) -> Additions:
        arcs, timetable = read_arcs(sent["add"], network)
        return Additions(arcs=arcs, timetable=timetable)

    def build(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        add = read_additions if sent.get("add", []) != [] else None
        changes = batch.check_arc_batch(network, updates, loaded.get("remove", ()), add, now=now)
        return changes, _receipt(changes.count("arc"), changes.additions.arcs)

    return build


def location_batch(sent: Any) -> ChangeBuilder:
    """Read a batch of changes to locations."""
    loaded = _load(_LOCATION_BATCH, sent)
    updates = [batch.LocationUpdate(**update) for update in loaded.get("updates", ())]

    def read_additions(network: Network) -> Additions:
        return Additions(locations=read_locations(sent["add"], network))

    def build(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        add = read_additions if sent.get("add", []) != [] else None
        removed = loaded.get("remove", ())
        changes = batch.check_location_batch(network, updates, removed, add, now=now)
        return changes, _receipt(changes.count("location"), changes.additions.locations)

    return build


def speed_feed(content: bytes, timing: Mapping[str, Any]) -> tuple[ChangeBuilder, int]:
    """Read a feed of speeds, with what a `TimingSchema` has loaded. Also return its row count."""
    feed, lines, warnings = read_speeds(content)

    def build(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        _, _, period, note = batch.Update(**timing).as_change(now)
        changes, matched = match_speeds(network, feed, period, note)
        return changes, {
            "changed": changes.count("arc"),
            "matched": int(matched.sum()),
            "unmatched": int((~matched).sum()),
            "unmatched_lines": lines[~matched][: schemas.MAX_UNMATCHED_LINES].tolist(),
            **({"warnings": warnings} if warnings else {}),
        }

    return build, len(lines)


def _load(schema: Schema, sent: Any) -> dict[str, Any]:
    updates = sent.get("updates") if isinstance(sent, dict) else None
    loaded: dict[str, Any]
    if schema is _ARC_BATCH and isinstance(updates, list) and all(map(_is_plain, updates)):
        loaded = schema.checked(sent | {"updates": []}) | {"updates": updates}
    else:
        loaded = schema.checked(sent)
    if all(entries == [] for entries in loaded.values()):
        raise invalid({"body": ["The batch is empty. Give it `updates`, `add` or `remove`."]})
    return loaded


def _is_plain(update: object) -> bool:
    """Say whether the schema would take an update as it is. Asking it takes twenty times longer."""
    return (
        isinstance(update, dict)
        and update.keys() <= {"id", "costs", "closed"}
        and isinstance(update.get("id"), str)
        and isinstance(update.get("closed", True), bool)
        and isinstance(costs := update.get("costs", {}), dict)
        and all(type(cost) in (int, float) for cost in costs.values())
    )


def _receipt(changed: int, added: Arcs | Locations | None) -> Receipt:
    return {"changed": changed, **({"added": added.ids.tolist()} if added else {})}
