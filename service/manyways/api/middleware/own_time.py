"""The processor time that a thread's own work takes, which tells a light request from a heavy one.

Python collects every thread's garbage on whichever thread happens to run. After a large change
that takes long enough to make a light request look heavy, so it is not counted.
"""

import gc
import threading
import time


class _Collections(threading.local):
    began = seconds = 0.0


_collections = _Collections()


def time_collections() -> None:
    """Begin to note how long each thread collects garbage, unless that has begun."""
    if _note_collection not in gc.callbacks:
        gc.callbacks.append(_note_collection)


def own_time() -> float:
    """Return this thread's processor time, without its collections."""
    return time.thread_time() - _collections.seconds


def _note_collection(phase: str, details: dict[str, int]) -> None:
    if phase == "start":
        _collections.began = time.thread_time()
    else:
        _collections.seconds += time.thread_time() - _collections.began
