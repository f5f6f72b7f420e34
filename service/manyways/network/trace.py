"""The points of a recorded trace."""

from dataclasses import dataclass
from datetime import UTC, datetime

from manyways.network.geometry import Point

MAX_TRACE_POINTS = 50_000


@dataclass(frozen=True, kw_only=True)
class TracePoint(Point):
    """A point of a trace, perhaps with its `time` and the standard deviation of its error."""

    time: datetime | float | None = None
    """A number counts seconds, and a time without an offset is in UTC."""
    accuracy_m: float | None = None


def in_seconds(time: datetime | float | None) -> float | None:
    """Return the time of a `TracePoint` as a number."""
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    return time
