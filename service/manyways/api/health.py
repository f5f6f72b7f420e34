"""Whether the service is alive, and whether it is ready."""

from contextlib import suppress

from marshmallow import fields

from manyways.api import context
from manyways.api.endpoints import Endpoints
from manyways.api.fields import Schema
from manyways.errors import NotFoundError

endpoints = Endpoints("health", "Probes for a load balancer or supervisor.")


class HealthSchema(Schema):
    """The answer to a probe that passes."""

    status = fields.String(required=True)

    example = {"status": "ok"}


@endpoints.endpoint("GET", "/healthz", answer=HealthSchema)
def get_health() -> dict[str, str]:
    """Check that the service is alive.

    This does not touch the database.
    """
    return {"status": "ok"}


@endpoints.endpoint("GET", "/readyz", answer=HealthSchema)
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
