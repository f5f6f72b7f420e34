"""The Flask application."""

from importlib.metadata import version
from typing import Any

import flask_smorest
from flask import Flask

from manyways.api.context import note_stale
from manyways.api.endpoints import (
    analysis,
    browse,
    health,
    imports,
    layers,
    networks,
    overrides,
    pages,
    realtime,
    routes,
    updates,
    watch_admin,
    watches,
)
from manyways.api.http.endpoint import ADMIN_SECURITY, PROBLEM, openapi_content
from manyways.api.http.errors import MIMETYPE, ProblemSchema, handle_errors
from manyways.api.middleware.cors_and_gzip import allow_origins, compress
from manyways.api.middleware.metrics import PrometheusMetrics
from manyways.api.middleware.request import RequestMiddleware, install_checks
from manyways.api.middleware.slow_clients import SlowClients
from manyways.api.osrm import services as osrm
from manyways.api.schemas.fields import PointSchema, SnapPointSchema
from manyways.api.services.watches import WatchService
from manyways.settings import MEGABYTE, Settings
from manyways.storage.store import Store

ENDPOINTS = (
    routes.ranked,
    routes.pareto,
    routes.alternatives,
    analysis.endpoints,
    networks.endpoints,
    browse.endpoints,
    imports.endpoints,
    updates.endpoints,
    layers.endpoints,
    realtime.endpoints,
    overrides.endpoints,
    watches.endpoints,
    watch_admin.endpoints,
    osrm.endpoints,
    health.endpoints,
    health.metrics,
)
"""Every group of endpoints, in the order of the documentation."""


class _Api(flask_smorest.Api):  # type: ignore[misc]
    DEFAULT_ERROR_RESPONSE_NAME = None


class _App(Flask):
    def log_exception(self, exc_info: Any) -> None:
        """Flask would name the path, which may hold coordinates."""
        self.logger.error("A request failed", exc_info=exc_info)


def create_app(store: Store, settings: Settings) -> Flask:
    """Make the application that serves a store."""
    app = _App("manyways", static_folder=None)
    counts, slow_clients = PrometheusMetrics(), SlowClients(settings.transfer_timeout_s)
    app.extensions.update(store=store, settings=settings, metrics=counts, slow_clients=slow_clients)
    store.on_stale = note_stale
    app.url_map.strict_slashes = False
    app.config.update(MAX_CONTENT_LENGTH=settings.max_body_mb * MEGABYTE, OPENAPI_URL_PREFIX="/")
    api = _documented(app)
    for endpoints in ENDPOINTS:
        api.register_blueprint(endpoints)
    app.register_blueprint(pages.swagger_ui)
    app.register_blueprint(pages.map_page)
    handle_errors(app)
    allow_origins(app, settings)
    install_checks(app, settings, slow_clients)
    app.after_request(compress)
    app.extensions["watches"] = WatchService(store, settings)
    app.wsgi_app = RequestMiddleware(app.wsgi_app, settings, counts, slow_clients)  # type: ignore[method-assign]
    return app


def _documented(app: Flask) -> _Api:
    info = {"description": "Route planning when one number is not enough."}
    about = {"title": "Manyways", "version": version("manyways"), "openapi_version": "3.1.0"}
    api = _Api(app, spec_kwargs=about | {"info": info})
    api.ma_plugin.converter.add_attribute_function(_declared_by_field)
    components = api.spec.components
    components.schema("Point", schema=PointSchema)
    components.schema("SnapPoint", schema=SnapPointSchema)
    components.response(PROBLEM, openapi_content(ProblemSchema, "An error", MIMETYPE))
    components.security_scheme(ADMIN_SECURITY, {"type": "http", "scheme": "bearer"})
    return api


def _declared_by_field(converter: Any, field: Any, **options: Any) -> dict[str, Any]:
    """Let a field of ours state its own JSON Schema, in the attribute `openapi`."""
    return dict(getattr(field, "openapi", {}))
