import pytest
from click.testing import CliRunner

from manyways.cli import main
from tests.serving import environment_of


@pytest.fixture
def manyways(store, settings, tmp_path, monkeypatch):
    """A function that runs a command line in this process, in an empty folder, on `store`."""
    monkeypatch.chdir(tmp_path)
    runner = CliRunner(env=environment_of(settings), catch_exceptions=False)
    return lambda line: runner.invoke(main, line)
