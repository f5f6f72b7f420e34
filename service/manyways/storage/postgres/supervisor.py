"""The small process that stops the embedded PostgreSQL once nobody uses it.

Every Manyways process holds a shared lock on one file. The kernel drops that lock however the
process ends, so when the supervisor can lock the file alone, the last user has gone.

This file is run as a script, and imports only the standard library so that it stays small.
"""

import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from typing import Any

FAST_SHUTDOWN = signal.SIGINT


def try_lock(descriptor: int) -> bool:
    """Take a file's exclusive lock, or say that someone else holds one."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def keep(
    command: list[str], options: dict[str, Any], users: str, supervisor: int, scratch: str | None
) -> None:
    """Run PostgreSQL until it dies, SIGTERM comes, or the file `users` has no other holder.

    `supervisor` is an inherited descriptor, whose lock tells others that a supervisor is alive.
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    os.ftruncate(supervisor, 0)
    os.pwrite(supervisor, str(os.getpid()).encode(), 0)
    users_lock = os.open(users, os.O_RDWR)
    server = subprocess.Popen(command, **options)
    try:
        while server.poll() is None and not try_lock(users_lock):
            time.sleep(0.1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        server.send_signal(FAST_SHUTDOWN)
        server.wait()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    # The supervisor outlives whoever starts it, so it must not be that process's child.
    if not os.fork():
        keep(**json.loads(sys.argv[1]))
