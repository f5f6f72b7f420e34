"""Other routers to compare with. They are used where they are installed, and never installed here.

`MANYWAYS_PEER_PYTHON` names a Python that has `osrm-bindings` or `pyvalhalla`, if this one has not.
`MANYWAYS_PEER_DATA` may name a folder in which their prepared maps are kept from run to run.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

PYTHON = os.environ.get("MANYWAYS_PEER_PYTHON") or sys.executable

_LOCATE = """import importlib.metadata, sys
found = importlib.metadata.distribution(sys.argv[1])
print(found.version, found.locate_file(""))"""


class Package(NamedTuple):
    """An installed peer, and the folder that holds its modules."""

    version: str
    site: Path


@cache
def package(name: str) -> Package | None:
    """Return a package of the peers' Python, if it has it."""
    asked = subprocess.run([PYTHON, "-I", "-c", _LOCATE, name], capture_output=True, text=True)
    version, _, site = asked.stdout.strip().partition(" ")
    return None if asked.returncode else Package(version, Path(site))


@contextmanager
def folder_for(peer: str, extract: Path) -> Iterator[Path]:
    """Give the place for what a peer makes of an extract."""
    with TemporaryDirectory() as scratch:
        kept = Path(os.environ.get("MANYWAYS_PEER_DATA") or scratch).absolute()
        folder = kept / peer / extract.name.partition(".")[0]
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
