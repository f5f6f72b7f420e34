"""Sharing the work of compiling between processes, which hand it on through the disk cache."""

import fcntl
import gc
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from manyways.kernels.compiled import cache_directory

_MAX_COMPILERS = 4
_MAX_WAIT_S, _POLL_S = 60, 0.05
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@contextmanager
def other_compilers(module: str) -> Iterator[None]:
    """Run a module on the other cores until the block ends."""
    environment = os.environ | {"MANYWAYS_KERNEL_CACHE_DIR": str(cache_directory())}
    command = [sys.executable, "-m", module]
    with ExitStack() as running:
        for _ in range(min(os.cpu_count() or 1, _MAX_COMPILERS) - 1):
            compiler = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            running.callback(running.enter_context(compiler).kill)
        yield


def in_turn(names: Iterable[str], *, wait: bool) -> Iterator[str]:
    """Yield the name of each piece of work while no other process is at it.

    One that is taken is left out, or with `wait` comes last, when its kernels are in the cache.
    """
    waiting, last_progress = list(names), time.monotonic()
    while waiting:
        for name in waiting.copy():
            with _claim(name) as is_ours:
                if is_ours or time.monotonic() > last_progress + _MAX_WAIT_S:
                    waiting.remove(name)
                    yield name
                    last_progress = time.monotonic()
        if not wait:
            return
        time.sleep(_POLL_S if waiting else 0)


@contextmanager
def _claim(name: str) -> Iterator[bool]:
    with (cache_directory() / f"{name.encode().hex()}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_ours = False
        else:
            is_ours = True
        yield is_ours


@contextmanager
def rare_collections() -> Iterator[None]:
    """Spare the compiler most of the tenth of its time that the garbage collector would take."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
