import uuid
from datetime import timedelta

import pytest

from manyways.errors import ConflictError
from manyways.storage import jobs
from tests.storage.samples import line


@pytest.fixture
def job_id(store):
    return jobs.create(store.database, uuid.uuid4(), "net", ["arcs.csv"])["id"]


def state(store, job_id):
    (job,) = jobs.find(store.database, "net", job_id)
    return job["status"], job["stage"], job["done"]


def test_any_reader_notices_when_a_job_loses_its_process(store, other_store, job_id):
    assert state(other_store, job_id) == ("queued", None, None)
    with jobs.alive(store.database, job_id):
        jobs.show_progress(store.database, job_id, "Storing", 0.5)
        assert state(other_store, job_id) == ("running", "Storing", 0.5)
    assert state(other_store, job_id) == ("failed", None, None)


def test_a_job_may_wait_long_for_its_turn_but_not_for_its_process(store, job_id, monkeypatch):
    monkeypatch.setattr(jobs, "TIME_TO_START", timedelta(0))
    with jobs.alive(store.database, job_id):
        assert jobs.unfinished(store.database) == [job_id]
    assert jobs.unfinished(store.database) == []


def test_a_job_that_was_reported_failed_stores_nothing(store, job_id):
    with store.database.transaction() as connection:
        jobs.fail(connection, job_id, jobs.DIED)

    def succeed(connection, saved):
        jobs.succeed(connection, job_id, saved.snapshot.version, {})

    with pytest.raises(ConflictError):
        store.save("net", line(1), before_commit=succeed)
    assert (store.names(), state(store, job_id)[0]) == ([], "failed")
