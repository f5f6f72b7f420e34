import os
from pathlib import Path

import pytest

from manyways.api.schemas import analysis_serializers  # noqa: F401 (It makes `document()` work.)

pytest_plugins = ["tests.databases", "tests.serving", "tests.browser"]


@pytest.fixture(scope="session")
def data():
    """The folder of real networks."""
    folder = os.environ.get("MANYWAYS_TEST_DATA")
    if not folder:
        pytest.skip("MANYWAYS_TEST_DATA does not name a folder of real networks")
    return Path(folder)
