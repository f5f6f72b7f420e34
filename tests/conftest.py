import os
from pathlib import Path

import pytest

from manyways.api.schemas import analysis_serializers  # noqa: F401 (It makes `document()` work.)
from manyways.formats.common.report import silent
from manyways.planning.warmup import compile_kernels
from manyways.search.pareto import ellipses, overlay, preparation, two_stages

pytest_plugins = ["tests.databases", "tests.serving", "tests.browser"]


def pytest_sessionstart(session):
    """Compile before the workers start, so that they do not each do it, in the middle of tests."""
    if getattr(session.config.option, "numprocesses", None):
        compile_kernels(silent)


@pytest.fixture(scope="session")
def data():
    """The folder of real networks."""
    folder = os.environ.get("MANYWAYS_TEST_DATA")
    if not folder:
        pytest.skip("MANYWAYS_TEST_DATA does not name a folder of real networks")
    return Path(folder)


@pytest.fixture
def early_core(monkeypatch):
    """Have even the smallest Pareto search move to a core, of an overlay that serves any change."""
    monkeypatch.setattr(two_stages, "FIRST_PAUSE", 1)
    monkeypatch.setattr(two_stages, "WORK_FOR_CORE", -float("inf"))
    monkeypatch.setattr(preparation, "LARGE_OVERLAY", 0)
    monkeypatch.setattr(ellipses, "LARGEST_SHARE", 0.95)
    monkeypatch.setattr(overlay, "ARCS_FOR_CHANGE", 0)
