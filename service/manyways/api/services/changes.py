"""From a batch or a feed to the function that checks it against a network.

The HTTP interface and the Python library both come here, once each has checked the types of the
fields in its own way.
"""

import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from numbers import Real
from typing import Any

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.report import shown
from manyways.formats.json.reader import read_arcs, read_locations
from manyways.formats.segment_speeds import read_speeds
from manyways.network.model import Arcs, Locations, Network
from manyways.network.revision import Additions
from manyways.planning.updates import batch
from manyways.planning.updates.overrides import ChangeBuilder, ChangeSet, Receipt
from manyways.planning.updates.speeds import match_speeds
from manyways.search.budget import paced

MAX_UNMATCHED_LINES = 100


def arc_batch(loaded: Mapping[str, Any]) -> ChangeBuilder:
    """Take a batch of changes to arcs."""
    updates = [batch.ArcUpdate(**update) for update in paced(loaded.get("updates", ()))]

    def read_additions(network: Network) -> Additions:
        arcs, timetable = read_arcs(loaded["add"], network)
        return Additions(arcs=arcs, timetable=timetable)

    def build(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        add = read_additions if loaded.get("add", []) != [] else None
        changes = batch.check_arc_batch(network, updates, loaded.get("remove", ()), add, now=now)
        return changes, _receipt(changes.count("arc"), changes.additions.arcs)

    return build


def location_batch(loaded: Mapping[str, Any]) -> ChangeBuilder:
    """Take a batch of changes to locations."""
    updates = [batch.LocationUpdate(**update) for update in paced(loaded.get("updates", ()))]

    def read_additions(network: Network) -> Additions:
        return Additions(locations=read_locations(loaded["add"], network))

    def build(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        add = read_additions if loaded.get("add", []) != [] else None
        removed = loaded.get("remove", ())
        changes = batch.check_location_batch(network, updates, removed, add, now=now)
        return changes, _receipt(changes.count("location"), changes.additions.locations)

    return build


def speed_feed(content: bytes, timing: Mapping[str, Any]) -> tuple[ChangeBuilder, int]:
    """Read a feed of speeds, with the fields of its period and note. Also return its row count."""
    feed, lines, warnings = read_speeds(content)

    def build(network: Network, now: float) -> tuple[ChangeSet, Receipt]:
        _, _, period, note = batch.Update(**timing).as_change(now)
        changes, matched = match_speeds(network, feed, period, note)
        return changes, {
            "changed": changes.count("arc"),
            "matched": int(matched.sum()),
            "unmatched": int((~matched).sum()),
            "unmatched_lines": lines[~matched][:MAX_UNMATCHED_LINES].tolist(),
            **({"warnings": warnings} if warnings else {}),
        }

    return build, len(lines)


def from_python(given: object, kind: type[batch.Update], *, field: str) -> dict[str, Any]:
    """Check the names and types in an update that a program gives, and read times that are text."""
    if not isinstance(given, Mapping):
        raise InvalidInputError(f"{field}: Give each update as a dict.", field=field)
    known, fields = list(kind.__dataclass_fields__), {}
    for name, value in given.items():
        place = f"{field}.{name}".lstrip(".")
        if name not in known:
            detail = f"{place}: There is no such field. Use: {', '.join(known)}."
            raise InvalidInputError(detail, field=place)
        try:
            fields[name] = _READERS[name](value)
        except (TypeError, ValueError) as error:
            raise InvalidInputError(f"{place}: {error}", field=place) from None
    return fields


def _of_type(kind: type, advice: str) -> Callable[[object], Any]:
    def read(value: object) -> object:
        if not isinstance(value, kind):
            raise TypeError(f"Give {advice}, not {shown(value)}.")
        return value

    return read


def _time(value: object) -> datetime:
    with suppress(TypeError, ValueError):
        return value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    raise ValueError("Give a datetime, or a text such as 2027-01-05T18:00:00Z.")


_number, _mapping = _of_type(Real, "a number"), _of_type(Mapping, "a dict")
_READERS: dict[str, Callable[[Any], Any]] = {
    "id": values.identifier,
    "osm_way": operator.index,
    "polygon": _mapping,
    "costs": lambda costs: {name: float(_number(cost)) for name, cost in _mapping(costs).items()},
    **dict.fromkeys(["speed_kmh", "lat", "lon"], lambda value: float(_number(value))),
    **dict.fromkeys(["closed", "reset"], _of_type(bool, "True or False")),
    **dict.fromkeys(["name", "cancel", "during", "note"], values.text),
    **dict.fromkeys(["starts_at", "expires_at"], _time),
}


def _receipt(changed: int, added: Arcs | Locations | None) -> Receipt:
    return {"changed": changed, **({"added": added.ids.tolist()} if added else {})}
