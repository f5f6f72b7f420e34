"""Connections to PostgreSQL, whether it is the embedded one or the operator's own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg2
import sqlalchemy as sa
from psycopg2 import errors
from psycopg2.extensions import parse_dsn

from manyways.errors import InvalidInputError, UnavailableError
from manyways.settings import Settings
from manyways.storage.postgres.circuit_breaker import CircuitBreaker
from manyways.storage.postgres.embedded import EmbeddedPostgres
from manyways.storage.postgres.errors import BusyError, ReadOnlyError
from manyways.storage.postgres.lookup_pool import ALL_IN_USE, LookupPool
from manyways.storage.postgres.time_limits import time_limits

_LOST = (psycopg2.OperationalError, psycopg2.InterfaceError)
_OVERDUE = (errors.LockNotAvailable, errors.QueryCanceled, errors.IdleInTransactionSessionTimeout)
_READ_ONLY = "The database is read-only at present, so nothing was changed. Try again later."
_BUSY = (
    "The database did not get to this in time (MANYWAYS_DATABASE_TIMEOUT_S), perhaps because of "
    "another change. Nothing was changed. Try again shortly."
)
_CONNECTION_DEFAULTS: dict[str, Any] = {
    "application_name": "manyways",
    "client_encoding": "utf8",
    "connect_timeout": 5,
    # With these, a transaction finds out within half a minute that the server's host has vanished.
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}


class Database:
    """Two pools of connections: one for transactions, and one for the lookups of every request."""

    def __init__(self, settings: Settings) -> None:
        url, self._timeout_s = settings.database_url, settings.database_timeout_s
        self._address = _parse(url) if url else {}
        self._embedded = None if url else EmbeddedPostgres(settings.folder())
        self._breaker = CircuitBreaker(self._connect)
        self._transactions = sa.create_engine(
            "postgresql+psycopg2://",
            creator=self._connect_watched,
            hide_parameters=True,
            use_native_hstore=False,
            pool_size=2,
            max_overflow=2 * settings.threads,
            pool_pre_ping=True,
            pool_use_lifo=True,
        )
        self._lookups = LookupPool(self._connect_watched, settings.threads)

    @contextmanager
    def transaction(self, *, frozen: bool = False, bulk: bool = False) -> Iterator[sa.Connection]:
        """Commit the block's work, or none of it.

        All `frozen` reads see one moment. `bulk` work, on a whole network, has longer time limits.
        """
        self._check_not_away()
        try:
            with self._transactions.connect() as connection:
                if frozen:
                    connection.execution_options(isolation_level="REPEATABLE READ")
                with connection.begin(), time_limits(connection, self._timeout_s, bulk=bulk):
                    yield connection
        except (sa.exc.DBAPIError, psycopg2.Error) as error:
            cause = getattr(error, "orig", error)
            if isinstance(cause, errors.ReadOnlySqlTransaction):
                raise ReadOnlyError(_READ_ONLY) from error
            if isinstance(cause, _OVERDUE):
                raise BusyError(_BUSY) from error
            if isinstance(cause, _LOST):
                raise _unavailable(cause) from error
            raise
        except sa.exc.TimeoutError as error:
            raise BusyError(ALL_IN_USE) from error

    def lookup(self, statement: str, *parameters: object) -> tuple[Any, ...] | None:
        """Return the first row of a read, in one round trip and without SQLAlchemy's layers."""
        self._check_not_away()
        try:
            try:
                return self._lookup(statement, parameters)
            except _LOST:
                self._check_not_away()
                # The connection may only be left over from before a restart, and so may the rest.
                self._lookups.close_idle()
                return self._lookup(statement, parameters)
        except BusyError:
            raise  # The database may be well, so the circuit breaker is not told.
        except (*_LOST, UnavailableError) as error:
            failure = error if isinstance(error, UnavailableError) else _unavailable(error)
            self._breaker.report(failure.detail)
            raise failure from None

    def vacuum(self, table: sa.Table) -> None:
        """Free a table's dead rows for reuse now, without waiting for autovacuum or for a lock."""
        with suppress(psycopg2.Error, UnavailableError):
            cursor = self._lookups.take()
            try:
                cursor.execute(f"VACUUM (SKIP_LOCKED, TRUNCATE false) {table.name}")
            finally:
                self._lookups.give_back(cursor)

    @property
    def away(self) -> bool:
        """Whether a lookup has failed, and no probe has succeeded since."""
        return self._breaker.away is not None

    def disconnect(self) -> None:
        """Close the idle connections, as a process must before it forks."""
        self._breaker.stop()
        self._transactions.dispose()
        self._lookups.close_idle()

    def close(self) -> None:
        """Disconnect, and stop the embedded PostgreSQL if no other process uses it."""
        self.disconnect()
        if self._embedded:
            self._embedded.close()

    def _check_not_away(self) -> None:
        if reason := self._breaker.away:
            raise UnavailableError(reason)

    def _lookup(self, statement: str, parameters: tuple[object, ...]) -> tuple[Any, ...] | None:
        cursor, waiting = self._lookups.take(), self._breaker.waiting
        waiting[cursor.connection] = [0]
        try:
            cursor.execute(statement, parameters)
            row: tuple[Any, ...] | None = cursor.fetchone()
        except _LOST:
            cursor.connection.close()
            raise
        finally:
            del waiting[cursor.connection]
            self._lookups.give_back(cursor)
        return row

    def _connect_watched(self) -> Any:
        self._breaker.start()
        return self._connect()

    def _connect(self) -> Any:
        address = self._embedded.address() if self._embedded else self._address
        return psycopg2.connect(**_CONNECTION_DEFAULTS | address)


def _parse(url: str) -> dict[str, Any]:
    try:
        return parse_dsn(url)
    except psycopg2.ProgrammingError:
        # The driver's own message may quote the password.
        raise InvalidInputError(
            "MANYWAYS_DATABASE_URL is not a PostgreSQL URL. "
            "Percent-encode any special characters in its password.",
            code="bad_setting",
        ) from None


def _unavailable(cause: BaseException | None) -> UnavailableError:
    reason = str(cause).strip().partition("\n")[0].rstrip(".")
    return UnavailableError(
        f"PostgreSQL cannot be used: {reason}. "
        "Check that it is running, and that MANYWAYS_DATABASE_URL is right."
    )
