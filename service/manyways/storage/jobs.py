"""The record of import jobs, which any worker or replica can read.

A job's process holds an advisory lock for as long as it lives. PostgreSQL drops the lock when the
process dies, so whoever reads an unfinished job and can take its lock knows that it has failed.
"""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSON

from manyways.errors import ConflictError, ManywaysError
from manyways.storage.postgres.database import Database
from manyways.storage.postgres.errors import ReadOnlyError
from manyways.storage.schema import metadata, required

Status = Literal["queued", "running", "succeeded", "failed"]
Job = dict[str, Any]

DIED = ManywaysError(
    "The import stopped before it finished, and changed nothing. Its process was ended, perhaps "
    "for lack of memory or by a restart. Upload the files again.",
    code="import_died",
)
TIME_TO_START = timedelta(minutes=1)
"""How long a new job's process has to take its lock."""
KEPT_FOR = timedelta(days=30)

jobs = sa.Table(
    "import_jobs",
    metadata,
    sa.Column("id", sa.Uuid, primary_key=True),
    required("network", sa.Text),
    required("files", JSON),
    required("status", sa.Text),
    sa.Column("stage", sa.Text),
    sa.Column("done", sa.Double),
    sa.Column("version", sa.BigInteger),
    sa.Column("report", JSON),
    sa.Column("error", JSON),
    required("created_at", sa.DateTime(timezone=True), server_default=sa.func.now()),
    sa.Column("finished_at", sa.DateTime(timezone=True)),
)

_UNFINISHED = jobs.c.finished_at.is_(None)


def create(database: Database, job_id: uuid.UUID, network: str, files: Sequence[str]) -> Job:
    """Record a new job, and forget those that finished long ago."""
    with database.transaction() as connection:
        connection.execute(jobs.delete().where(jobs.c.finished_at < sa.func.now() - KEPT_FOR))
        new = jobs.insert().values(id=job_id, network=network, files=files, status="queued")
        return _jobs(connection.execute(new.returning(jobs)))[0]


def find(database: Database, network: str, job_id: uuid.UUID | None = None) -> Sequence[Job]:
    """Return a network's jobs, newest first, or only the one with an id."""
    query = jobs.select().where(jobs.c.network == network).order_by(jobs.c.created_at.desc())
    _fail_the_dead(database)
    with database.transaction() as connection:
        chosen = query.where(jobs.c.id == job_id) if job_id else query.limit(100)
        return _jobs(connection.execute(chosen))


def unfinished(database: Database) -> Sequence[uuid.UUID]:
    """Return the ids of the jobs that are queued or running."""
    _fail_the_dead(database)
    with database.transaction() as connection:
        return connection.scalars(sa.select(jobs.c.id).where(_UNFINISHED)).all()


@contextmanager
def alive(database: Database, job_id: uuid.UUID) -> Iterator[None]:
    """Show others that this process is at work on a job."""
    with database.transaction() as connection:
        connection.execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = 0"))
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_lock_key(job_id))))
        yield


def show_progress(database: Database, job_id: uuid.UUID, stage: str, done: float | None) -> None:
    """Record what a job is doing."""
    with database.transaction() as connection:
        _update(connection, job_id, status="running", stage=stage, done=done)


def succeed(
    connection: sa.Connection, job_id: uuid.UUID, version: int, report: dict[str, Any]
) -> None:
    """Record success, in the transaction that stores the network: both happen, or neither."""
    if not _finish(connection, job_id, "succeeded", version=version, report=report):
        raise ConflictError("The job has been reported as failed, so it must store nothing.")


def fail(connection: sa.Connection, job_id: uuid.UUID, error: ManywaysError) -> None:
    """Record failure, unless the job has finished already."""
    problem = {"code": error.code, "detail": error.detail, "errors": error.errors}
    _finish(connection, job_id, "failed", error=problem)


def _jobs(rows: Iterable[Any]) -> list[Job]:
    return [{str(name): value for name, value in row._mapping.items()} for row in rows]


def _fail_the_dead(database: Database) -> None:
    overdue = jobs.c.created_at < sa.func.now() - TIME_TO_START
    started = sa.select(jobs.c.id).where(_UNFINISHED, (jobs.c.status == "running") | overdue)
    with suppress(ReadOnlyError), database.transaction() as connection:
        for job_id in connection.scalars(started).all():
            if connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_lock_key(job_id)))):
                fail(connection, job_id, DIED)


def _finish(connection: sa.Connection, job_id: uuid.UUID, status: Status, **outcome: Any) -> bool:
    ended = {"stage": None, "done": None, "finished_at": sa.func.clock_timestamp()}
    return _update(connection, job_id, status=status, **ended, **outcome)


def _update(connection: sa.Connection, job_id: uuid.UUID, **values: Any) -> bool:
    update = jobs.update().where(jobs.c.id == job_id, _UNFINISHED).values(values)
    return connection.execute(update).rowcount == 1


def _lock_key(job_id: uuid.UUID) -> sa.ColumnElement[int]:
    return sa.literal(job_id.int >> 65, sa.BigInteger)
