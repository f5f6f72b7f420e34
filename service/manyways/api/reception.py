"""The outermost layer: it names each request, adds the headers of every answer, and records it."""

import random
import re
import time
from collections.abc import Callable, Iterable
from contextvars import copy_context
from typing import Any
from urllib.parse import unquote

from manyways.api import admission, logs, visit
from manyways.api.clients import Proxies
from manyways.api.gate import PROBES
from manyways.api.metrics import Metrics
from manyways.api.visit import Visit
from manyways.settings import Settings

Application = Callable[[Any, Any], Iterable[bytes]]
Headers = list[tuple[str, str]]

_POLICY = "Content-Security-Policy"
_NO_SNIFFING = ("X-Content-Type-Options", "nosniff")
DATA_HEADERS = [_NO_SNIFFING, (_POLICY, "default-src 'none'; frame-ancestors 'none'")]
_PAGE_HEADERS = [
    _NO_SNIFFING,
    ("X-Frame-Options", "DENY"),
    # Tile servers ask to be told the site, and this tells them no more.
    ("Referrer-Policy", "strict-origin-when-cross-origin"),
]
"""For an answer that states its own policy, as a page does."""
_HTTPS_ONLY = ("Strict-Transport-Security", "max-age=31536000")
_REQUEST_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)
_UNLOGGED = (*PROBES, "/metrics")


class Reception:
    """Wraps a WSGI application."""

    def __init__(self, application: Application, settings: Settings, metrics: Metrics) -> None:
        self._application, self._settings, self._metrics = application, settings, metrics
        self._proxies = Proxies(settings.trusted_proxies)

    def __call__(self, environ: Any, start_response: Any) -> Iterable[bytes]:
        """Answer a request in a context of its own, so that it leaves nothing to the next."""
        return copy_context().run(self._answer, environ, start_response)

    def _answer(self, environ: Any, start_response: Any) -> Iterable[bytes]:
        started = time.perf_counter()
        this = Visit(_request_id(environ), self._proxies.client_of(environ), _take_key(environ))
        visit.current.set(this)

        def start(status: str, headers: Headers, *error: Any) -> Any:
            this.status = int(status[:3])
            return start_response(status, _completed(headers, this, environ), *error)

        try:
            return self._application(environ, start)
        finally:
            admission.dismiss()
            seconds = time.perf_counter() - started - this.slept_s
            self._metrics.record(this, environ["REQUEST_METHOD"], seconds)
            if self._settings.log_requests and (this.endpoint not in _UNLOGGED or this.code):
                logs.log_request(this, environ, seconds, self._settings.log_coordinates)


def _request_id(environ: dict[str, Any]) -> str:
    given: str | None = environ.get("HTTP_X_REQUEST_ID")
    return given if given and _REQUEST_ID.fullmatch(given) else f"{random.getrandbits(64):016x}"


def _take_key(environ: dict[str, Any]) -> str | None:
    """Remove `key` from the query string, so that no endpoint, link or log line meets it."""
    query = environ.get("QUERY_STRING", "")
    if "key=" not in query:
        return None
    parts = query.split("&")
    environ["QUERY_STRING"] = "&".join(part for part in parts if not part.startswith("key="))
    keys = (part.removeprefix("key=") for part in parts if part.startswith("key="))
    return unquote(next(keys, ""))


def _completed(headers: Headers, this: Visit, environ: dict[str, Any]) -> Headers:
    own = dict(headers)
    if _POLICY in own:
        completed = headers + [header for header in _PAGE_HEADERS if header[0] not in own]
    else:
        completed = headers + DATA_HEADERS
    completed.append(("X-Request-Id", this.id))
    if environ["wsgi.url_scheme"] == "https":
        completed.append(_HTTPS_ONLY)
    if this.stale:
        completed.append(("Manyways-Stale", "true"))
    return completed
