"""Keeping a worker from holding on to the memory of old versions and of heavy searches.

glibc gives threads heaps of their own, and seldom returns a freed array from the middle of one.
With versions made now by one thread and now by another, a worker would grow for hours. Other C
libraries are left alone.
"""

import ctypes

from manyways.kernels.workspace import drop_unused_arrays

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_OPTIONS = {
    _M_ARENA_MAX: 2,  # Under the interpreter lock, threads hardly compete for a heap.
    # Left alone, this rises to 32 MB, and one heavy search leaves gigabytes of holes in a heap.
    _M_MMAP_THRESHOLD: 4 << 20,
    _M_TRIM_THRESHOLD: 64 << 20,  # What it would rise to, had the one above been left alone.
}
_LIBC = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_LIBC, "malloc_trim")


def configure_allocator() -> None:
    """Have all threads use a few heaps, and keep large arrays out of those."""
    if _IS_GLIBC:
        for option, value in _OPTIONS.items():
            _LIBC.mallopt(option, value)


def return_free_memory() -> None:
    """Give the system back the pages that nothing uses."""
    drop_unused_arrays()
    if _IS_GLIBC:
        _LIBC.malloc_trim(0)
