"""Keeping glibc from holding on to the memory of old versions. Other C libraries are left alone.

It gives threads heaps of their own, and seldom returns a freed array from the middle of one. With
versions made now by one thread and now by another, a worker would grow for hours.
"""

import ctypes

_M_ARENA_MAX, _HEAPS = -8, 2
_LIBC = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_LIBC, "malloc_trim")


def share_heaps() -> None:
    """Have all threads use a few heaps. Under the interpreter lock they hardly compete for them."""
    if _IS_GLIBC:
        _LIBC.mallopt(_M_ARENA_MAX, _HEAPS)


def return_free_memory() -> None:
    """Give the system back the pages that nothing uses."""
    if _IS_GLIBC:
        _LIBC.malloc_trim(0)
