import os
import pwd
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import psutil
import pytest
import sqlalchemy as sa

from manyways.errors import UnavailableError
from manyways.settings import Settings
from manyways.storage.postgres.database import Database
from manyways.storage.postgres.embedded import EmbeddedPostgres
from tests.waiting import wait_until

# Root's own interpreter is often in root's home, where no other user can run it.
SYSTEM_PYTHON = shutil.which("python3", path=os.defpath)
HOLD = """
import os, sys
from pathlib import Path
from manyways.storage.postgres.embedded import EmbeddedPostgres
if len(sys.argv) > 2:
    os.setuid(int(sys.argv[2]))
    sys.executable = sys.argv[3]
print(EmbeddedPostgres(Path(sys.argv[1])).address()["host"], flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def data_dir():
    """A path with spaces, quotes and a comma, and too long to hold a socket."""
    with tempfile.TemporaryDirectory(prefix="manyways-tests-") as folder:
        yield Settings(data_dir=Path(folder) / ("""Jo's "maps", 100% """ + "x" * 100)).folder()


@pytest.fixture
def database(data_dir):
    with closing(Database(Settings(data_dir=data_dir))) as database:
        assert database.lookup("SELECT 1") == (1,)
        yield database


def postmaster(data_dir):
    return psutil.Process(int((data_dir / "postgres/postmaster.pid").read_text().split()[0]))


def is_running(data_dir):
    return (data_dir / "postgres/postmaster.pid").exists()


def holder(data_dir, *user):
    command = [sys.executable, "-c", HOLD, data_dir, *user]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_it_is_the_pinned_version_and_only_its_owner_can_reach_it(database, data_dir):
    assert (data_dir / "postgres/PG_VERSION").read_text().strip() == "18"
    assert database.lookup("SHOW listen_addresses") == ("",)
    folder = Path(database.lookup("SHOW unix_socket_directories")[0].strip('"'))
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_it_runs_until_its_last_user_closes(data_dir):
    first, second = EmbeddedPostgres(data_dir), EmbeddedPostgres(data_dir)
    address = first.address()
    first.close()
    assert is_running(data_dir)
    assert second.address() == address
    second.close()
    assert not is_running(data_dir)
    assert not Path(address["host"]).exists()


def test_it_stops_when_its_last_user_is_killed(data_dir):
    with holder(data_dir) as process:
        process.stdout.readline()
        assert is_running(data_dir)
        process.kill()
    wait_until(lambda: not is_running(data_dir))


@pytest.mark.parametrize("victims", ["server", "supervisor", "server and supervisor"])
def test_it_starts_again_after_a_kill_with_nothing_lost(database, data_dir, victims):
    with database.transaction() as connection:
        connection.execute(sa.text(f'CREATE TABLE "{victims}" AS SELECT 7'))
    server = postmaster(data_dir)
    for name, process in (("supervisor", server.parent()), ("server", server)):
        if name in victims:
            process.send_signal(signal.SIGKILL)
    database.disconnect()
    wait_until(lambda: answers(database))
    assert database.lookup(f'TABLE "{victims}"') == (7,)


def answers(database):
    try:
        return database.lookup("SELECT 1")
    except UnavailableError:  # A connection made in the very moment of the kill fails.
        return None


def test_a_stale_pid_file_that_names_a_stranger_is_ignored(data_dir):
    with closing(EmbeddedPostgres(data_dir)) as postgres:
        postgres.address()
    (data_dir / "postgres/postmaster.pid").write_text(f"{os.getpid()}\n")
    with closing(EmbeddedPostgres(data_dir)) as postgres:
        postgres.address()
        assert postmaster(data_dir).name() == "postgres"


@pytest.mark.skipif(os.geteuid() != 0, reason="The other tests already run without root")
@pytest.mark.skipif(not SYSTEM_PYTHON, reason="There is no Python that every user can run")
def test_it_runs_without_root():
    nobody = pwd.getpwnam("nobody").pw_uid
    with tempfile.TemporaryDirectory(prefix="manyways tests ") as name:
        folder = Path(name)
        os.chown(folder, nobody, -1)
        with holder(folder, str(nobody), SYSTEM_PYTHON) as process:
            assert process.stdout.readline().strip() == str(folder / "postgres")
            assert postmaster(folder).uids().real == nobody
        wait_until(lambda: not is_running(folder))
