import importlib
import pkgutil
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from manyways import storage
from manyways.errors import ConflictError
from manyways.storage.postgres.database import Database
from manyways.storage.postgres.migrate import migrate
from manyways.storage.schema import metadata

MIGRATE_ON_CUE = """
import sys
from manyways.settings import Settings
from manyways.storage.postgres.database import Database
from manyways.storage.postgres.migrate import migrate
database = Database(Settings(database_url=sys.argv[1]))
print(flush=True)
sys.stdin.read()
migrate(database)
"""


def test_the_migrations_make_the_tables_that_the_code_declares(store):
    for module in pkgutil.walk_packages(storage.__path__, "manyways.storage."):
        importlib.import_module(module.name)
    with store.database.transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_processes_that_start_together_take_turns(new_database):
    command = [sys.executable, "-c", MIGRATE_ON_CUE, new_database()]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        for process in (first, second):
            process.stdout.readline()
        for process in (first, second):
            process.stdin.close()
    assert (first.returncode, second.returncode) == (0, 0)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("CREATE TABLE alembic_version AS SELECT 'future' AS version_num", "newer release"),
        ("CREATE TABLE arcs (theirs int)", "a database of its own"),
    ],
)
def test_a_database_that_is_not_ours_is_refused(settings, new_database, statement, message):
    with closing(Database(replace(settings, database_url=new_database()))) as database:
        with database.transaction() as connection:
            connection.execute(sa.text(statement))
        with pytest.raises(ConflictError, match=message):
            migrate(database)
