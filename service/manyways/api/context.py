"""What a request's handler can reach: the store, the settings and the request's own record."""

from contextvars import ContextVar
from dataclasses import dataclass
from typing import cast

from flask import current_app

from manyways.settings import Settings
from manyways.storage.store import Store


def store() -> Store:
    """Return the stored networks."""
    return cast(Store, current_app.extensions["store"])


def settings() -> Settings:
    """Return the service's settings."""
    return cast(Settings, current_app.extensions["settings"])


@dataclass(slots=True)
class RequestContext:
    """The record of one request. Its handlers fill it in, for the access log and the metrics."""

    id: str
    client: str
    """The address, as a trusted proxy gave it or else as the connection has it."""
    key: str | None = None
    """A read key from the query string, which is taken out of the request."""
    endpoint: str = "unknown"
    """The pattern of the path, which unlike the path holds no coordinates and no watch's id."""
    network: str | None = None
    body: bytes = b""
    """The body is kept for the log, unless the request is an admin's."""
    status: int = 500
    code: str = ""
    """The code of the error that was answered, if any."""
    slept_s: float = 0
    """How long it waited as a long poll, which is no part of its latency."""
    cut_short: bool = False
    repair_mode: str | None = None
    stale: bool = False
    """Whether it was answered without the database."""


current_request: ContextVar[RequestContext] = ContextVar("visit")


def note_stale() -> None:
    """Record that the request being handled, if any, has been given a snapshot that may be old."""
    if record := current_request.get(None):
        record.stale = True
