"""What a map says of an arc at certain times. It is kept in the arc's attribute `conditional`.

The attribute is a list such as `[{"during": ["Nov 01-Apr 30"], "access": "no"}]`. Of the entries
that hold, the last decides.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args
from weakref import WeakKeyDictionary

import numpy as np
import orjson

from manyways.network.periods import why_unreadable
from manyways.network.texts import CodedTexts
from manyways.network.vehicle import Vehicle

ATTRIBUTE = "conditional"
Access = Literal["yes", "destination", "no"]


class Condition(NamedTuple):
    """One entry of the attribute. It holds when all of `during` do, and so always without any."""

    during: tuple[str, ...] = ()
    access: Access | None = None
    time: float | None = None
    """The time that the arc then takes, in place of its `usual_time`."""
    usual_time: float | None = None
    limits: Mapping[str, float] | None = None
    """Limits on a vehicle's size, such as `max_weight_t`."""
    warning: str | None = None
    """A tag that cannot be evaluated, such as `maxspeed:conditional=80 @ wet`."""

    def to_json(self) -> dict[str, Any]:
        """Return the entry as the attribute holds it."""
        return {name: value for name, value in self._asdict().items() if value not in (None, ())}


_found: WeakKeyDictionary[CodedTexts, dict[int, list[Condition]]] = WeakKeyDictionary()


def conditions_by_arc(attributes: CodedTexts) -> dict[int, list[Condition]]:
    """Return the conditions of the arcs that have any. They are read once for all versions."""
    if (found := _found.get(attributes)) is None:
        found, key, words = {}, f'"{ATTRIBUTE}"', attributes.vocabulary
        if key.encode() in words.encoded.tobytes():
            by_code = {code: _read(text) for code, text in enumerate(words.tolist()) if key in text}
            arcs = np.flatnonzero(np.isin(attributes.codes, list(by_code)))
            pairs = zip(arcs.tolist(), attributes.codes[arcs].tolist(), strict=True)
            found = {arc: by_code[code] for arc, code in pairs if by_code[code]}
        _found[attributes] = found
    return found


def fits(vehicle: Vehicle | None, limits: Mapping[str, float]) -> bool:
    """Say whether a vehicle keeps the `limits` of a condition."""
    sizes = vehicle.sizes() if vehicle else {}
    return all(size <= limits.get(f"max_{name}", size) for name, size in sizes.items())


def _read(text: str) -> list[Condition]:
    """Read the attribute. Users may give arcs any attributes, so another form means nothing."""
    try:
        entries = orjson.loads(text).get(ATTRIBUTE, [])
        if isinstance(entries, str):  # A table or GraphML holds it as text.
            entries = orjson.loads(entries)
        listed = [Condition(**each | {"during": tuple(each.get("during", ()))}) for each in entries]
        return listed if all(map(_is_sound, listed)) else []
    except (AttributeError, TypeError, ValueError):
        return []


def _is_sound(condition: Condition) -> bool:
    times = condition.time, condition.usual_time
    return (
        condition.access in (None, *get_args(Access))
        and all(limit > 0 for limit in (condition.limits or {}).values())
        and isinstance(condition.warning, str | None)
        and (times == (None, None) or all(time is not None and time >= 0 for time in times))
        and not any(map(why_unreadable, condition.during))
    )
