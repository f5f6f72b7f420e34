"""Monitoring: the liveness and readiness probes, and the Prometheus metrics."""

from contextlib import suppress

from flask import Response, current_app
from marshmallow import fields
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from manyways.api import context
from manyways.api.http.endpoint import EndpointGroup
from manyways.api.middleware.metrics import PrometheusMetrics
from manyways.api.schemas.fields import Schema
from manyways.errors import NotFoundError

endpoints = EndpointGroup("health", "Probes for a load balancer or supervisor.")
metrics = EndpointGroup("metrics", "Figures for Prometheus.")

_TEXT = {"schema": {"type": "string"}, "example": 'manyways_version_lag{network="city"} 0.0'}


class HealthSchema(Schema):
    """The answer to a probe that passes."""

    status = fields.String(required=True)

    example = {"status": "ok"}


@endpoints.endpoint("GET /healthz", answer=HealthSchema)
def get_health() -> dict[str, str]:
    """Check that the service is alive.

    This does not touch the database.
    """
    return {"status": "ok"}


@endpoints.endpoint("GET /readyz", answer=HealthSchema)
def get_readiness() -> dict[str, str]:
    """Check that requests are answered at full speed.

    The answer is 200 once the kernels are compiled and every network is prepared, and 503 while
    the service starts or the database is away.
    """
    store = context.store()
    for name in store.versions():
        with suppress(NotFoundError):  # It may have been deleted in the meantime.
            store.catch_up(name)
    return {"status": "ok"}


@metrics.endpoint("GET /metrics", responses={"200": {"content": {"text/plain": _TEXT}}})
def get_metrics() -> Response:
    """Get the metrics, summed over this service's workers."""
    counted: PrometheusMetrics = current_app.extensions["metrics"]
    return Response(counted.exposition(), content_type=CONTENT_TYPE_PLAIN_0_0_4)
