"""Fixtures on a real PostgreSQL: one embedded server for the run, empty tables for each test."""

import itertools
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import psycopg2
import pytest
import sqlalchemy as sa

from manyways.settings import Settings
from manyways.storage.postgres.embedded import EmbeddedPostgres
from manyways.storage.store import Store

TOKEN = "test-token"


@pytest.fixture(scope="session")
def new_database():
    """A function that makes a database with no tables, and returns its URL."""
    numbers = itertools.count()
    # pytest keeps closing its own folder to other users, and under root PostgreSQL is one.
    with (
        tempfile.TemporaryDirectory(prefix="manyways-tests-") as folder,
        closing(EmbeddedPostgres(Path(folder))) as postgres,
    ):

        def create():
            name, address = f"test_{next(numbers)}", postgres.address()
            with closing(psycopg2.connect(**address)) as connection:
                connection.autocommit = True
                connection.cursor().execute(f"CREATE DATABASE {name}")
            return f"postgresql://postgres@/{name}?host={quote(address['host'])}"

        yield create


@pytest.fixture(scope="session")
def database_url(new_database):
    return new_database()


@pytest.fixture
def changed():
    """Parametrize this with a dict, to try other settings."""
    return {}


@pytest.fixture
def settings(database_url, tmp_path, changed):
    usual = {"data_dir": tmp_path / "data", "database_url": database_url, "admin_token": TOKEN}
    return Settings(**usual | changed)


@pytest.fixture
def store(settings):
    """A store with no networks. The test fails if it leaves a connection out of the pool."""
    with Store(settings) as store:
        empty_tables(store)
        yield store
        assert connections_in_use(store) == 0, "a connection has leaked"


@pytest.fixture
def other_store(store, settings):
    """The same networks as another worker sees them."""
    with Store(settings) as other:
        yield other
        assert connections_in_use(other) == 0, "a connection has leaked"


def empty_tables(store):
    with store.database.transaction() as connection:
        connection.execute(sa.text("SET LOCAL session_replication_role = replica"))
        for table in set(sa.inspect(connection).get_table_names()) - {"alembic_version"}:
            connection.execute(sa.table(table).delete())


def connections_in_use(store):
    """Count the connections that have been taken from the pools and not given back."""
    return store.database._transactions.pool.checkedout() + store.database._lookups.in_use
