"""The realtime messages of a feed. Each worker lays them over its snapshot for itself."""

from collections.abc import Sequence

import sqlalchemy as sa

from manyways.planning.feeds.realtime.matching import Message
from manyways.storage.schema import realtime


def read(connection: sa.Connection, load_id: int) -> list[Message]:
    """Return the messages of a load, the oldest first."""
    query = sa.select(*(realtime.c[name] for name in Message._fields))
    query = query.where(realtime.c.load_id == load_id).order_by(realtime.c.received_at)
    return [Message(bytes(content), *rest) for content, *rest in connection.execute(query)]


def write(connection: sa.Connection, load_id: int, messages: Sequence[Message]) -> None:
    """Make these the messages of a load."""
    connection.execute(realtime.delete().where(realtime.c.load_id == load_id))
    if rows := [{"load_id": load_id, **message._asdict()} for message in messages]:
        connection.execute(realtime.insert(), rows)


def delete_stale(connection: sa.Connection, load_id: int, now: float) -> bool:
    """Delete the messages that have expired, and say whether there were any."""
    stale = realtime.delete().where(realtime.c.load_id == load_id, realtime.c.expires_at <= now)
    return connection.execute(stale).rowcount > 0
