"""Time limits on a transaction, so that a process which is frozen in one holds nobody up for long.

PostgreSQL ends a transaction that is idle for too long. It cannot tell a frozen process from one
that is computing, so a live one keeps its transaction from being idle with a heartbeat.

The limits are set inside each transaction, since a pooler may refuse or lose those of a session.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import psycopg2
import sqlalchemy as sa
from psycopg2.extensions import TRANSACTION_STATUS_INTRANS

_LOCK_WAITS = 1.5
"""In idle limits. Whoever waits for a frozen process's lock thus outlasts it."""
_STATEMENT = 6
_BULK_IDLE, _BULK_WAITS = 6, 360
_BEATS = 5
_BEATING = "heartbeat"


@contextmanager
def time_limits(connection: sa.Connection, idle_s: float, *, bulk: bool) -> Iterator[None]:
    """Limit the transaction that has just begun. `bulk` work on a whole network gets longer."""
    idle = _BULK_IDLE if bulk else 1
    limits = {
        "idle_in_transaction_session_timeout": idle,
        "tcp_user_timeout": idle,  # For a process that is frozen while it is being sent rows.
        "lock_timeout": _BULK_WAITS if bulk else _LOCK_WAITS,
        "statement_timeout": _BULK_WAITS if bulk else _STATEMENT,
    }
    connection.exec_driver_sql(
        ";".join(
            f"SET LOCAL {name} = {int(times * idle_s * 1000)}" for name, times in limits.items()
        )
    )
    link, ended = connection.connection.dbapi_connection, threading.Event()
    beating = connection.info[_BEATING] = threading.Lock()

    def keep_beating() -> None:
        while not ended.wait(idle_s / _BEATS):
            with beating, suppress(psycopg2.Error):
                if not ended.is_set():
                    _beat(link)

    threading.Thread(target=keep_beating, name="heartbeat", daemon=True).start()
    try:
        yield
    finally:
        with beating:
            ended.set()


def without_heartbeat(connection: sa.Connection) -> AbstractContextManager[Any]:
    """Return a block in which no heartbeat is sent. One would break off a COPY."""
    beating: AbstractContextManager[Any] = connection.info[_BEATING]
    return beating


def _beat(link: Any) -> None:
    if link.get_transaction_status() == TRANSACTION_STATUS_INTRANS:
        link.cursor().execute("SELECT 1")
