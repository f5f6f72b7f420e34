"""Bring a database's schema up to this release."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from manyways.errors import ConflictError
from manyways.storage.postgres.database import Database

_LOCK = int.from_bytes(b"manyways")
_PACKAGE = Path(__file__).parents[2]
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "migrations", _PACKAGE.parent.parent / "migrations"


def migrate(database: Database) -> None:
    """Apply the missing migrations in one transaction. Processes that start together take turns."""
    folder = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.transaction(bulk=True) as connection:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        if unknown := set(MigrationContext.configure(connection).get_current_heads()) - known:
            raise ConflictError(
                f"This database has the schema {min(unknown)!r}, from a newer release of Manyways "
                "or from another program. Upgrade Manyways, or use another database.",
                code="newer_database",
            )
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except sa.exc.ProgrammingError as error:
            reason = str(error.orig).partition("\n")[0]
            raise ConflictError(
                f"The tables could not be made: {reason}. "
                "Give Manyways a database of its own, owned by the user that it connects as."
            ) from error
