"""The script by which docker compose gets a password for the database."""

import os
import subprocess
from contextlib import closing
from pathlib import Path

import psycopg2
import pytest

SCRIPT = Path(__file__).parents[2] / "deploy/make-password.sh"


def start(folder, given=""):
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"POSTGRES_PASSWORD": given}
    subprocess.run(["sh", SCRIPT, folder, str(os.getuid())], env=environment, check=True)
    return (folder / "password").read_text()


def test_each_installation_makes_a_password_of_its_own_once(tmp_path):
    first = start(tmp_path / "one")
    assert len(first) == 48
    assert start(tmp_path / "one") == first != start(tmp_path / "other")
    assert {path.stat().st_mode & 0o777 for path in (tmp_path / "one").iterdir()} == {0o600}


@pytest.mark.parametrize("given", ["plain", r"a:b\c $d 'e' %s"])
def test_a_password_from_the_environment_wins_and_reaches_the_driver(tmp_path, database_url, given):
    start(tmp_path)
    assert start(tmp_path, given) == start(tmp_path) == given
    with closing(psycopg2.connect(database_url, passfile=str(tmp_path / "pgpass"))) as connection:
        assert connection.info.password == given
