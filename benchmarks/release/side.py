"""One side of a comparison: this checkout, or a release that another Python has installed."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from benchmarks.service import Installation, installation

_WORKER = Path(__file__).with_name("worker.py")
_KERNELS = "MANYWAYS_KERNEL_CACHE_DIR"


class WorkerError(Exception):
    """A call has crashed in the worker."""


class Side:
    """An empty installation, and a process that calls `Router` and the commands in it."""

    def __init__(self, home: Installation, held: ExitStack, *, is_release: bool) -> None:
        self.home, self.held, self.is_release = home, held, is_release

    @cached_property
    def _worker(self) -> subprocess.Popen[bytes]:
        command = [self.home.python, "-P", str(_WORKER)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return self.held.enter_context(
            subprocess.Popen(command, env=self.home.environment, **pipes)
        )

    def call(self, function: str, *arguments: object) -> Any:
        """Call a function of `worker.py` in this side's Python."""
        pickle.dump((function, arguments), self._worker.stdin)
        self._worker.stdin.flush()
        result, error = pickle.load(self._worker.stdout)
        if error:
            raise WorkerError(error)
        return result


@contextmanager
def open_side(release_python: str | None = None) -> Iterator[Side]:
    """Open the release that a Python has installed or, without one, this checkout.

    Where the kernel cache is set, the release keeps its own beside it, under the suffix `-release`.
    """
    with installation() as home, ExitStack() as held:
        if release_python:
            home.environment.pop("PYTHONPATH", None)
            if kernels := os.environ.get(_KERNELS):
                home.environment[_KERNELS] = f"{Path(kernels)}-release"
            home = replace(home, python=release_python)
            _check_is_elsewhere(home)
        yield Side(home, held, is_release=bool(release_python))


def _check_is_elsewhere(home: Installation) -> None:
    command = [home.python, "-P", "-c", "import manyways; print(manyways.__file__)"]
    try:
        found = subprocess.check_output(command, env=home.environment, text=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit(f"{home.python} cannot import manyways. Name the Python of an installed release.")
    if (
        Path(found.strip())
        .resolve()
        .is_relative_to(Path(__file__).resolve().parents[2] / "service")
    ):
        sys.exit(f"{home.python} runs this checkout. Name the Python of an installed release.")
