"""What is known of the request that a thread is handling, beyond what its client sent."""

from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(slots=True)
class Visit:
    """One request. Those who handle it fill this in, for its log line and the metrics."""

    id: str
    client: str
    """The address, as a trusted proxy gave it or else as the connection has it."""
    key: str | None = None
    """A read key from the query string, which is taken out of the request."""
    endpoint: str = "unknown"
    """The pattern of the path, which unlike the path holds no coordinates and no watch's id."""
    network: str | None = None
    body: bytes = b""
    """Of a request that is not an admin's."""
    status: int = 500
    code: str = ""
    """Of the problem that was answered."""
    slept_s: float = 0
    """How long it waited as a long poll, which is no part of its latency."""
    cut_short: bool = False
    repair_mode: str | None = None
    stale: bool = False
    """Whether it was answered without the database."""


current: ContextVar[Visit] = ContextVar("visit")


def note_stale() -> None:
    """Record that the request being handled, if any, has been given a snapshot that may be old."""
    if this := current.get(None):
        this.stale = True
