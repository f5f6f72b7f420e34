"""Prepared snapshots in files, which workers map into memory and so share.

A file holds a pickle and, out of band, the bytes of its arrays:

    checksum, number of parts, (offset, size) of each part, then the parts, each aligned

Any file may be deleted at any time. One that is missing, damaged or made by other code is not used.
"""

import fcntl
import logging
import mmap
import os
import pickle
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from manyways.kernels.compiled import source_key
from manyways.planning.feeds import prepared  # noqa: F401 (Its source is part of a file's name.)
from manyways.planning.snapshot import Snapshot

_ALIGNMENT = 64
_NUMBER = struct.Struct("<Q")
_SPAN = struct.Struct("<QQ")

logger = logging.getLogger(__name__)


class SnapshotCache:
    """A folder of snapshots, each filed under its network's name and its version's stamp."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        python = sys.implementation.cache_tag
        self._code = f"{source_key(__name__)}-{python}-{np.__version__}"

    def get(self, name: str, stamp: str) -> Snapshot | None:
        """Return the snapshot of one version, if a sound copy is here."""
        path = self._path(name, stamp)
        try:
            return _read(path)
        except FileNotFoundError:
            return None
        except Exception as error:  # Unpickling can raise anything, as when a library has changed.
            logger.warning("Ignoring the cached snapshot %s: %s", path, error)
            return None

    def stamps(self, name: str) -> list[str]:
        """Return the stamps of the versions of a network that have a file."""
        ending = f"-{self._code}.snapshot"
        files = self._folder.glob(f"{name}@*{ending}")
        return [path.name.removeprefix(f"{name}@").removesuffix(ending) for path in files]

    def put(self, name: str, stamp: str, snapshot: Snapshot) -> None:
        """Keep a snapshot if the disk allows it. The service works without, only less well."""
        path = self._path(name, stamp)
        draft = path.with_suffix(".draft")
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            _write(draft, snapshot)
            draft.replace(path)
        except OSError as error:
            logger.warning("Could not cache the snapshot %s: %s", path, error)
            with suppress(OSError):
                draft.unlink()

    def prune(self, name: str, keep: str | None = None) -> None:
        """Delete a network's files, but for the stamp `keep`. Those who map one may go on."""
        kept = keep and self._path(name, keep)
        for path in self._folder.glob(f"{name}@*"):
            if path != kept:
                with suppress(OSError):
                    path.unlink()

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Wait until no other process on this machine is writing or pruning a network's files."""
        lock = None
        with suppress(OSError):
            self._folder.mkdir(mode=0o700, exist_ok=True)
            lock = os.open(self._folder / f"{name}.lock", os.O_RDWR | os.O_CREAT, 0o600)
            fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            yield
        finally:
            if lock is not None:
                os.close(lock)

    def _path(self, name: str, stamp: str) -> Path:
        return self._folder / f"{name}@{stamp}-{self._code}.snapshot"


def _write(path: Path, snapshot: Snapshot) -> None:
    buffers: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(snapshot, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(pickled), *(buffer.raw() for buffer in buffers)]
    index, body = [_NUMBER.pack(len(parts))], list[bytes | memoryview]()
    offset = 2 * _NUMBER.size + len(parts) * _SPAN.size
    for part in parts:
        padding = -offset % _ALIGNMENT
        index.append(_SPAN.pack(offset + padding, len(part)))
        body += [bytes(padding), part]
        offset += padding + len(part)
    checksum = 0
    for piece in (*index, *body):
        checksum = zlib.crc32(piece, checksum)
    with path.open("wb") as file:
        file.writelines([_NUMBER.pack(checksum), *index, *body])


def _read(path: Path) -> Snapshot:
    with path.open("rb") as file:
        # Kernels take arrays that are flagged writable. Nothing writes, so the pages stay shared.
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    # Kernels do not check their indices, so damage has to be found before they run.
    if _NUMBER.unpack_from(content) != (zlib.crc32(content[_NUMBER.size :]),):
        raise ValueError("its checksum is wrong")
    (count,) = _NUMBER.unpack_from(content, _NUMBER.size)
    index = content[2 * _NUMBER.size :][: count * _SPAN.size]
    pickled, *buffers = (content[start : start + size] for start, size in _SPAN.iter_unpack(index))
    snapshot: Snapshot = pickle.loads(pickled, buffers=buffers)
    return snapshot
