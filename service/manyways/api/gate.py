"""What a request must pass before its endpoint sees it: access, the rate limit, and admission."""

from flask import Flask
from flask.globals import request_ctx
from werkzeug.exceptions import Unauthorized

from manyways.api import visit
from manyways.api.admission import Admission
from manyways.api.auth import ADMIN_PREFIX, Access
from manyways.api.clients import RateLimit
from manyways.settings import Settings

PROBES = ("/healthz", "/readyz")
"""These pass whatever the load, and with no key."""


def guard(app: Flask, settings: Settings) -> None:
    """Put the gate before every endpoint of an application."""
    access, admission = Access(settings), Admission(settings)
    rate = RateLimit(settings.max_requests_per_minute)

    @app.before_request
    def admit() -> None:
        request = request_ctx.request  # Without the proxy, which costs a microsecond at each use.
        this = visit.current.get()
        if request.url_rule:
            this.endpoint = request.url_rule.rule
            this.network = (request.view_args or {}).get("name")
        if this.endpoint in PROBES:
            return
        if request.path.startswith(ADMIN_PREFIX):
            try:
                access.check_admin(request)
            except Unauthorized:
                rate.count(this.client)
                raise
            admission.admit(admin=True)
            return
        rate.count(this.client)
        access.check_reader(request, this.key)
        if request.method in ("POST", "PATCH"):
            this.body = request.get_data()  # First, so that a slow sender holds no slot.
        if this.endpoint != "/metrics":
            admission.admit(admin=False)
