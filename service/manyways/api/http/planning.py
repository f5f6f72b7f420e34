"""What the endpoints that plan routes share: making the query, and rendering the answer."""

import time
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any, TypeVar

from flask import Response, request
from werkzeug.datastructures import MIMEAccept
from werkzeug.http import parse_accept_header

from manyways.api import context
from manyways.api.context import current_request
from manyways.api.http.bodies import check_answer_size, json_response
from manyways.api.middleware.admission import current_ticket
from manyways.api.middleware.cors_and_gzip import compress
from manyways.api.schemas.fields import invalid
from manyways.api.schemas.map_formats import GEOJSON_TYPE, GPX_TYPE, as_geojson, as_gpx
from manyways.api.schemas.serializers import answer_document
from manyways.planning.answer import Answer
from manyways.planning.pareto import ParetoAnswer
from manyways.planning.query import BaseQuery
from manyways.planning.watches.plan import WatchAnswer
from manyways.settings import MEGABYTE

SomeQuery = TypeVar("SomeQuery", bound=BaseQuery)

_PRESENTATION = {"geometry", "steps", "elevation"}
"""The fields that shape an answer's document and are no part of its query."""
_STALE = "The database cannot be reached, so this is from the last known version of the network."
_MAX_UNMEASURED_ROUTES, _MAX_UNMEASURED_ARCS = 3, 20_000
"""An answer within either is written without first measuring one of its routes."""
_SHARE_OF_ROOM, _SHARE_OF_TIME = 0.8, 0.3
"""These leave a margin for the rest of the answer, and for other requests' turns."""


def query_of(kind: type[SomeQuery], body: dict[str, Any]) -> SomeQuery:
    """Make a query from a body that a subclass of `BaseQuerySchema` has loaded."""
    given = {name: value for name, value in body.items() if name not in _PRESENTATION}
    settings = context.settings()
    longest = settings.max_timeout_ms
    if given.setdefault("timeout_ms", min(kind.timeout_ms, longest)) > longest:
        raise invalid({"timeout_ms": [f"Set it to at most {longest} (MANYWAYS_MAX_TIMEOUT_MS)."]})
    return kind(**given, memory_bytes=settings.search_memory_mb * MEGABYTE)


def with_stale_warning(answer: Any) -> Any:
    """Add a warning to any kind of answer, if it was made without the database."""
    if current_request.get().stale:
        return replace(answer, warnings=[*answer.warnings, _STALE])
    return answer


def render(answer: Answer[Any], body: dict[str, Any]) -> Response:
    """Make the response for an answer, in the form that the request asks for."""
    record, answer = current_request.get(), with_stale_warning(answer)
    # What a watch shows has to be what it has recorded, so it is given whole or not at all.
    if len(answer.routes) > _MAX_UNMEASURED_ROUTES and not isinstance(answer, WatchAnswer):
        answer = _within_limits(answer, body)
    record.cut_short = not answer.complete
    response = _rendered(answer, body)
    response.headers["Vary"] = "Accept"
    return response


def _rendered(answer: Answer[Any], body: dict[str, Any]) -> Response:
    form = _form_for(request.environ.get("HTTP_ACCEPT"))
    extras = {"steps": body["steps"], "elevation": body.get("elevation", False)}
    if form == GPX_TYPE:
        content = as_gpx(answer, **extras)
        check_answer_size(len(content))
        return Response(content, content_type=GPX_TYPE)
    if form == GEOJSON_TYPE:
        return json_response(as_geojson(answer, **extras), mimetype=GEOJSON_TYPE)
    return json_response(answer_document(answer, body["geometry"], **extras))


@lru_cache(64)
def _form_for(accept: str | None) -> str | None:
    accepted = parse_accept_header(accept, MIMEAccept)
    return accepted.best_match(["application/json", GEOJSON_TYPE, GPX_TYPE])


def _within_limits(answer: Answer[Any], body: dict[str, Any]) -> Answer[Any]:
    """Keep as many routes as there are time and room to write, to judge by the longest."""
    sizes = [sum(len(leg.arcs) for leg in route.legs) for route in answer.routes]
    if sum(sizes) <= _MAX_UNMEASURED_ARCS:
        return answer
    longest = answer.routes[sizes.index(max(sizes))]
    sample = Answer(**{each.name: getattr(answer, each.name) for each in fields(Answer)})
    started = time.perf_counter()
    response = _rendered(replace(sample, routes=[longest]), body)
    size = len(response.get_data())
    compress(response)
    took_s = time.perf_counter() - started
    limit_mb = context.settings().max_answer_mb
    by_size = _SHARE_OF_ROOM * limit_mb * MEGABYTE / size
    by_time = _SHARE_OF_TIME * current_ticket().seconds_left() / took_s
    count = max(1, int(min(by_size, by_time)))
    if count >= len(answer.routes):
        return answer
    reason = (
        f"an answer has at most {limit_mb:,} MB (MANYWAYS_MAX_ANSWER_MB). Ask for less geometry"
        if by_size < by_time
        else "there was no time to write more. Raise `timeout_ms`"
    )
    warning = f"Only {count:,} of {len(answer.routes):,} routes are shown, since {reason}."
    shown = _fewer(answer, count)
    return replace(answer, routes=shown, complete=False, warnings=[*answer.warnings, warning])


def _fewer(answer: Answer[Any], count: int) -> list[Any]:
    """Return the first routes or, of trade-offs, the best for each criterion and an even spread."""
    if not isinstance(answer, ParetoAnswer):
        return list(answer.routes[:count])
    best = [at for at, route in enumerate(answer.routes) if route.tags]
    others = [at for at, route in enumerate(answer.routes) if not route.tags]
    wanted = max(0, count - len(best))
    spread = [others[step * len(others) // wanted] for step in range(wanted)]
    return [answer.routes[at] for at in sorted(best[:count] + spread)]
