"""Run the migrations on the connection that `manyways.storage.postgres.migrate` has locked."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
