"""The middleware that every request passes.

`RequestMiddleware` gives it an id, adds the security headers, and writes its access log line and
metrics. `install_checks` adds authentication, rate limiting and admission control.
"""

import math
import random
import re
import time
from collections.abc import Callable, Iterable
from contextvars import copy_context
from typing import Any
from urllib.parse import unquote

from flask import Flask
from flask.globals import request_ctx
from werkzeug.exceptions import Unauthorized

from manyways.api.context import RequestContext, current_request
from manyways.api.middleware import admission, logs
from manyways.api.middleware.admission import AdmissionControl
from manyways.api.middleware.auth import ADMIN_PREFIX, Authenticator
from manyways.api.middleware.metrics import PrometheusMetrics
from manyways.api.middleware.ratelimit import RateLimiter, TrustedProxies
from manyways.api.middleware.slow_clients import (
    PacedUpload,
    SlowClients,
    connection_of,
    whole_body,
)
from manyways.settings import Settings

Application = Callable[[Any, Any], Iterable[bytes]]
Headers = list[tuple[str, str]]

PROBES = ("/healthz", "/readyz")
"""These paths are answered whatever the load, and need no key."""
_POLICY = "Content-Security-Policy"
_NO_SNIFFING = ("X-Content-Type-Options", "nosniff")
DATA_HEADERS = [_NO_SNIFFING, (_POLICY, "default-src 'none'; frame-ancestors 'none'")]
_PAGE_HEADERS = [
    _NO_SNIFFING,
    ("X-Frame-Options", "DENY"),
    # Tile servers ask to be told the site, and this tells them no more.
    ("Referrer-Policy", "strict-origin-when-cross-origin"),
]
"""These go with an answer that states its own policy, as a page does."""
_HTTPS_ONLY = ("Strict-Transport-Security", "max-age=31536000")
_REQUEST_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)
_UNLOGGED = (*PROBES, "/metrics")


class RequestMiddleware:
    """The outermost WSGI layer, which every request and answer passes."""

    def __init__(
        self,
        application: Application,
        settings: Settings,
        metrics: PrometheusMetrics,
        slow_clients: SlowClients,
    ) -> None:
        self._application, self._settings, self._metrics = application, settings, metrics
        self._proxies, self._slow_clients = TrustedProxies(settings.trusted_proxies), slow_clients

    def __call__(self, environ: Any, start_response: Any) -> Iterable[bytes]:
        """Answer a request in a context of its own, so that it leaves nothing to the next."""
        return copy_context().run(self._answer, environ, start_response)

    def _answer(self, environ: Any, start_response: Any) -> Iterable[bytes]:
        started = time.perf_counter()
        record = RequestContext(
            _request_id(environ), self._proxies.client_of(environ), _take_key(environ)
        )
        current_request.set(record)

        def start(status: str, headers: Headers, *error: Any) -> Any:
            record.status = int(status[:3])
            return start_response(status, _with_security_headers(headers, record, environ), *error)

        try:
            return self._application(environ, start)
        finally:
            admission.release_slot()
            if connection := connection_of(environ):
                self._slow_clients.sending(connection)
            seconds = time.perf_counter() - started - record.slept_s
            self._metrics.record(record, environ["REQUEST_METHOD"], seconds)
            if self._settings.log_requests and (record.endpoint not in _UNLOGGED or record.code):
                logs.log_request(record, environ, seconds, self._settings.log_coordinates)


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


def _with_security_headers(
    headers: Headers, record: RequestContext, environ: dict[str, Any]
) -> Headers:
    own = dict(headers)
    if _POLICY in own:
        completed = headers + [header for header in _PAGE_HEADERS if header[0] not in own]
    else:
        completed = headers + DATA_HEADERS
    completed.append(("X-Request-Id", record.id))
    if environ["wsgi.url_scheme"] == "https":
        completed.append(_HTTPS_ONLY)
    if record.stale:
        completed.append(("Manyways-Stale", "true"))
    return completed


def install_checks(app: Flask, settings: Settings, slow_clients: SlowClients) -> None:
    """Check authentication, the rate limit and admission before every endpoint."""
    authenticator, admission = Authenticator(settings), AdmissionControl(settings)
    app.extensions["admission"] = admission
    rate_limiter = RateLimiter(settings.max_requests_per_minute)

    @app.before_request
    def admit() -> None:
        request = request_ctx.request  # Without the proxy, which costs a microsecond at each use.
        record = current_request.get()
        if request.url_rule:
            record.endpoint = request.url_rule.rule
            record.network = (request.view_args or {}).get("name")
        environ = request.environ
        connection = connection_of(environ)
        if record.endpoint in PROBES:
            if connection:
                slow_clients.done(connection)
            return
        connection = request.environ.get("gunicorn.socket")
        if request.path.startswith(ADMIN_PREFIX):
            try:
                authenticator.check_admin(request)
            except Unauthorized:
                rate_limiter.count(record.client)
                raise
            if connection:
                slow_clients.done(connection)
                environ["wsgi.input"] = PacedUpload(environ["wsgi.input"], connection, slow_clients)
            admission.admit(connection, admin=True)
            return
        rate_limiter.count(record.client)
        authenticator.check_reader(request, record.key)
        if request.method in ("POST", "PATCH"):
            record.body = whole_body(request)  # First, so that a slow sender holds no slot.
        if connection:
            slow_clients.done(connection)
        if record.endpoint != "/metrics":
            admission.admit(connection, admin=False, proxy_waits_s=_proxy_waits_s(environ))


def _proxy_waits_s(environ: dict[str, Any]) -> float:
    """Return how long a proxy says that it waits, before it takes this replica for frozen."""
    stated = environ.get("HTTP_MANYWAYS_PROXY_TIMEOUT")
    return float(stated) if stated and stated.isdecimal() else math.inf
