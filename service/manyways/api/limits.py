"""Limits on what a body holds. Each is checked before the work that it bounds, and named."""

from typing import Any

import numpy as np
from werkzeug.exceptions import BadRequest

from manyways.api import context
from manyways.api.problems import invalid
from manyways.errors import TooLargeError

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


def check_depth(body: bytes) -> None:
    """Refuse JSON that is nested too deep, without parsing it."""
    most = context.settings().max_json_depth
    if body.count(b"[") + body.count(b"{") > most and depth_of(body) > most:
        raise BadRequest(
            f"The body is nested more than {most} levels deep (MANYWAYS_MAX_JSON_DEPTH). "
            "Flatten it."
        )


def depth_of(body: bytes) -> int:
    """Return how many arrays and objects are open at once in a JSON text."""
    unescaped = body.replace(rb"\\", b"").replace(rb"\"", b"")
    # Dropping two quotes in a row leaves each bracket inside or outside a string as it was.
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    return int(_STEP[marks[~in_string]].cumsum(dtype=np.int32).max(initial=0))


def check_trip(sent: Any) -> None:
    """Refuse a request for routes, as it was sent, that asks for too much."""
    if not isinstance(sent, dict):
        return
    settings = context.settings()
    if _length(sent.get("via")) > settings.max_via:
        raise invalid({"via": [f"Give at most {settings.max_via:,} places (MANYWAYS_MAX_VIA)."]})
    for field in ("k", "max_routes"):
        if _number(sent.get(field)) > settings.max_routes:
            advice = f"Ask for at most {settings.max_routes:,} routes (MANYWAYS_MAX_ROUTES)."
            raise invalid({field: [advice]})
    avoid, most = sent.get("avoid"), settings.max_polygon_vertices
    if isinstance(avoid, dict) and _has_more_vertices(avoid.get("polygons"), most):
        advice = f"Simplify them to {most:,} vertices in all (MANYWAYS_MAX_POLYGON_VERTICES)."
        raise invalid({"avoid.polygons": [advice]})


def check_batch(sent: Any) -> None:
    """Refuse a batch of changes, as it was sent, that has too many entries."""
    most = context.settings().max_batch
    if isinstance(sent, dict) and (size := sum(map(_length, sent.values()))) > most:
        raise TooLargeError(
            f"The batch has {size:,} entries, and the limit is {most:,} (MANYWAYS_MAX_BATCH). "
            "Send it in parts."
        )


def _length(value: Any) -> int:
    return len(value) if isinstance(value, list) else 0


def _number(value: Any) -> float:
    try:
        return 0 if value is None else float(value)
    except (TypeError, ValueError):
        return 0  # The schema says what is wrong with it.


def _has_more_vertices(geojson: Any, most: int) -> bool:
    unvisited, vertices = [geojson], 0
    while unvisited and vertices <= most:
        part = unvisited.pop()
        if isinstance(part, dict):
            unvisited += (part.get("geometry"), part.get("coordinates"))
        elif isinstance(part, list):
            if part and isinstance(part[0], list | dict):
                unvisited += part
            else:
                vertices += 1
    return vertices > most
