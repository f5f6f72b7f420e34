"""Importing an upload in a process of its own, which takes no time or memory from the workers."""

import fcntl
import logging
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from manyways.api.services.layers import save_with_layers
from manyways.errors import ManywaysError, UnavailableError
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Progress
from manyways.formats.read import read_network
from manyways.settings import Settings
from manyways.storage import jobs
from manyways.storage.postgres.database import Database
from manyways.storage.store import SavedNetwork, Store

_PROGRESS_INTERVAL_S = 0.5
_CRASHED = ManywaysError(
    "The import met a fault in the service, which has been logged. Nothing was changed.",
    code="internal_error",
)

logger = logging.getLogger("manyways.api.services.import_job")


@dataclass(frozen=True, kw_only=True)
class ImportTask:
    """What a job's process is to do. Its paths are relative to `folder`, which it owns."""

    id: uuid.UUID
    network: str
    folder: Path
    files: list[Path]
    options: ReadOptions
    settings: Settings
    refresh: bool = False


def launch(task: ImportTask, database: Database) -> None:
    """Start a job's process, and see to what it leaves behind if it dies."""
    # -P keeps the working directory off the import path.
    command = [sys.executable, "-P", "-c", f"import {__name__} as job; job.main()"]
    process = subprocess.Popen(command, stdin=subprocess.PIPE)

    def attend() -> None:
        process.communicate(pickle.dumps(task))
        if process.returncode:
            shutil.rmtree(task.folder, ignore_errors=True)
            with suppress(UnavailableError), database.transaction() as connection:
                jobs.fail(connection, task.id, jobs.DIED)

    threading.Thread(target=attend, name=f"import-{task.id}", daemon=True).start()


def main() -> None:
    """Run the task on standard input."""
    task: ImportTask = pickle.load(sys.stdin.buffer)
    os.nice(10)
    os.chdir(task.folder)  # Messages then name each file as its sender did.
    with Store(task.settings) as store, jobs.alive(store.database, task.id):
        try:
            _import(task, store)
        except Exception as error:
            failure = error if isinstance(error, ManywaysError) else _CRASHED
            if failure is _CRASHED:
                logger.exception("Import job %s failed", task.id)
            with store.database.transaction() as connection:
                jobs.fail(connection, task.id, failure)
        finally:
            shutil.rmtree(task.folder, ignore_errors=True)


def _import(task: ImportTask, store: Store) -> None:
    with (task.settings.folder() / "imports.lock").open("a") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)  # One at a time, as an import can take much memory.
        progress = _recorded_progress(task, store.database)
        progress("Reading", None)
        like = store.existing(task.network) if task.refresh else None
        imported = read_network(task.files, task.options, progress, like=like)

        def succeed(connection: sa.Connection, saved: SavedNetwork) -> None:
            changes = {} if saved.created else {"changes": saved.changes.document()}
            jobs.succeed(
                connection, task.id, saved.snapshot.version, vars(imported.report) | changes
            )

        save_with_layers(
            store,
            task.network,
            imported,
            task.options,
            refresh=task.refresh,
            progress=progress,
            before_commit=succeed,
        )


def _recorded_progress(task: ImportTask, database: Database) -> Progress:
    last_stage, last_time = None, 0.0

    def record(stage: str, done: float | None) -> None:
        nonlocal last_stage, last_time
        if stage != last_stage or time.monotonic() > last_time + _PROGRESS_INTERVAL_S:
            last_stage, last_time = stage, time.monotonic()
            jobs.show_progress(database, task.id, stage, None if done is None else float(done))

    return record
