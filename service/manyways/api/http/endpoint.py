"""How an endpoint is declared: one decorator that routes, validates and documents it."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from http import HTTPStatus
from typing import Any, TypeVar

import flask_smorest
from flask import Response, request

from manyways.api.http.bodies import json_response, read_json, upload_limit
from manyways.api.middleware.auth import ADMIN_PREFIX
from manyways.api.schemas.fields import Schema

View = TypeVar("View", bound=Callable[..., Any])

PROBLEM = "Problem"
ADMIN_SECURITY = "adminToken"

_PATH_PARAMETER = re.compile(r"<(?:\w+:)?(\w+)>")
_PATH = {
    "name": ("The network's name.", "helsinki-bike"),
    "arc_id": ("An arc's id.", "377985846b0"),
    "criterion": ("The name of a layer's criterion.", "noise"),
    "job_id": ("The id of an import job.", "3f0c9a52-6c1e-4b7d-9a38-5d2e81f4c607"),
    "watch_id": ("The id that the watch was given.", "q3Zk0v9xW1u7sHc2LmN4bA"),
}
"""A description and an example for each part of a path."""


def openapi_content(
    schema: type[Schema], description: str = "", mimetype: str = "application/json"
) -> dict[str, Any]:
    """Return the OpenAPI form of a body or an answer."""
    content = {mimetype: {"schema": schema, "example": schema.example}}
    return {"description": description, "content": content | schema.other_forms}


def header(name: str, description: str) -> dict[str, Any]:
    """Return the OpenAPI form of a request header."""
    return {"in": "header", "name": name, "schema": {"type": "string"}, "description": description}


class EndpointGroup(flask_smorest.Blueprint):  # type: ignore[misc]
    """A group of endpoints. Listing it in `app.ENDPOINTS` puts it into service."""

    def __init__(self, name: str, description: str) -> None:
        super().__init__(name, __name__, description=description)

    def endpoint(
        self,
        route: str,
        *,
        body: type[Schema] | None = None,
        query: type[Schema] | None = None,
        answer: type[Schema] | None = None,
        status: int = 200,
        large: bool = False,
        spooled: bool = False,
        path: Mapping[str, tuple[str, str]] | None = None,
        raw_body: Mapping[str, Any] | None = None,
        headers: Sequence[Mapping[str, Any]] = (),
        responses: Mapping[str, Any] | None = None,
    ) -> Callable[[View], View]:
        """Declare a view at a `route` such as "GET /healthz". Its docstring goes into OpenAPI.

        The view gets the parts of the path by name, and `body` and `query` as their schemas load
        them. It returns a Response, or a document to send with `status`. The `answer` schema only
        describes that document, since dumping a route through it takes longer than finding one.
        `large` allows a body up to the upload limit, if there is memory to parse it or it is only
        `spooled` to disk. The rest only goes into the OpenAPI document:
        `path` describes parts of the path that no other group has, `raw_body` is a body that the
        view reads itself, and `responses` are further answers by status.
        """
        method, rule = route.split()
        body_schema, query_schema = body() if body else None, query() if query else None
        phrase = HTTPStatus(status).phrase
        success = openapi_content(answer, phrase) if answer else {"description": phrase}
        success |= (responses or {}).get(str(status), {})
        operation: dict[str, Any] = {
            "responses": {**(responses or {}), str(status): success, "default": PROBLEM}
        }
        if content := openapi_content(body) if body else raw_body:
            operation["requestBody"] = {**content, "required": True}
        if parameters := [*([{"in": "query", "schema": query}] if query else ()), *headers]:
            operation["parameters"] = parameters
        if rule.startswith(ADMIN_PREFIX):
            operation["security"] = [{ADMIN_SECURITY: []}]
        known = {**_PATH, **(path or {})}
        parts = [
            {"in": "path", "name": name, "description": known[name][0], "example": known[name][1]}
            for name in _PATH_PARAMETER.findall(rule)
        ]

        def declare(view: View) -> View:
            @wraps(view)
            def handle(**arguments: Any) -> Response:
                if large:
                    request.max_content_length = upload_limit(is_parsed=not spooled)
                if query_schema:
                    arguments["query"] = query_schema.load(request.args.to_dict())
                if body_schema:
                    arguments["body"] = body_schema.load(read_json())
                result = view(**arguments)
                return result if isinstance(result, Response) else json_response(result, status)

            documented = self.doc(operationId=view.__name__, **operation)(handle)
            self.add_url_rule(rule, None, documented, methods=[method], parameters=parts)
            return view

        return declare
