"""A realtime message on its way into a network."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from manyways.errors import InvalidInputError
from manyways.planning.feeds.realtime.matching import Message
from manyways.planning.snapshot import Snapshot

MAX_MESSAGES = 64
"""A network holds a message of trips and one of alerts for each feed, up to this many in all."""


@dataclass(frozen=True, kw_only=True)
class RealtimeUpdate:
    """A message that holds until `expires_at`, or else for `ttl_s` after it has come."""

    content: bytes
    feed: str = ""
    expires_at: datetime | None = None
    ttl_s: float = 600

    def applied(self, snapshot: Snapshot, now: float) -> tuple[list[Message], dict[str, Any]]:
        """Return the messages that hold after this one, and what its sender is told."""
        if snapshot.feed is None:
            detail = "Realtime messages are for a GTFS feed, and this network is none."
            raise InvalidInputError(detail, code="no_feed")
        given = self.expires_at
        if given and (given.tzinfo is None or given.timestamp() <= now or given.year >= 3000):
            detail = "Give a time in the future with its offset, such as 2027-01-05T18:00:00Z."
            raise InvalidInputError(detail, field="expires_at")
        expires_at = given.timestamp() if given else now + self.ttl_s
        message = Message(self.content, now, expires_at, self.feed)
        if len(messages := snapshot.feed.after(message)) > MAX_MESSAGES:
            detail = f"There are {MAX_MESSAGES} messages already. Use the same `feed` each time."
            raise InvalidInputError(detail, field="feed")
        return messages, snapshot.feed.matcher.match(message).receipt(message)
