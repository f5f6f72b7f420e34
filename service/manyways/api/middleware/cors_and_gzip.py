"""CORS and gzip compression. By default no other site's page may use `/v1/admin`."""

import gzip
from functools import lru_cache

from flask import Flask, Response, request
from werkzeug.http import parse_accept_header

from manyways.api.middleware.auth import ADMIN_PREFIX
from manyways.settings import Settings, listed

_SHARED_PREFIXES = ("/v1/", "/osrm/", "/openapi.json")
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, PUT, PATCH, DELETE",
    "Access-Control-Max-Age": "7200",
}
_EXPOSED = "ETag, Location, Retry-After, X-Request-Id"
_MIN_GZIP_BYTES = 1400
"""A smaller body travels in one packet anyway."""


def allow_origins(app: Flask, settings: Settings) -> None:
    """Answer preflights, and label answers. Call this before adding any check of credentials."""
    public, admin = (
        {origin.lower() for origin in listed(origins)} - {"none"}
        for origins in (settings.cors_origins, settings.admin_cors_origins)
    )

    def origins(path: str) -> set[str]:
        if path.startswith(ADMIN_PREFIX):
            return admin
        return public if path.startswith(_SHARED_PREFIXES) else set()

    def granted(allowed: set[str]) -> str | None:
        if "*" in allowed:
            return "*"
        return origin if (origin := request.headers.get("Origin")) in allowed else None

    @app.before_request
    def answer_preflight() -> Response | None:
        # A browser sends no token with a preflight.
        asking = request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers
        if not (asking and granted(origins(request.path))):
            return None
        wanted = request.headers.get("Access-Control-Request-Headers")
        allowed = {"Access-Control-Allow-Headers": wanted} if wanted else {}
        return Response(status=204, headers=_PREFLIGHT | allowed)

    @app.after_request
    def label(response: Response) -> Response:
        allowed = origins(request.path)
        if origin := granted(allowed):
            response.headers.add("Access-Control-Allow-Origin", origin)
            response.headers.add("Access-Control-Expose-Headers", _EXPOSED)
        if origin != "*" and allowed:
            response.vary.add("Origin")
        return response


def compress(response: Response) -> Response:
    """Compress a response that is held in memory and is worth it. Files are sent as they are."""
    headers = response.headers
    if not response.is_sequence or "Content-Encoding" in headers or response.status_code == 206:
        return response
    body = response.get_data()
    if len(body) >= _MIN_GZIP_BYTES:
        varies_by = headers.get("Vary")
        headers["Vary"] = f"{varies_by}, Accept-Encoding" if varies_by else "Accept-Encoding"
        if _accepts_gzip(request.environ.get("HTTP_ACCEPT_ENCODING")):
            response.set_data(gzip.compress(body, compresslevel=1, mtime=0))
            response.content_encoding = "gzip"
    return response


@lru_cache(64)
def _accepts_gzip(header: str | None) -> bool:
    return bool(parse_accept_header(header)["gzip"])
