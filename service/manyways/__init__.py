"""Manyways: route planning when one number is not enough.

The names here are the Python interface, which later releases keep. `docs/python.md` describes it.
Everything in the modules below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from manyways.library import (
        Avoid,
        Criterion,
        InvalidInputError,
        Limit,
        ManywaysError,
        Pairwise,
        Point,
        Router,
        TracePoint,
        Vehicle,
    )

__all__ = [
    "Avoid",
    "Criterion",
    "InvalidInputError",
    "Limit",
    "ManywaysError",
    "Pairwise",
    "Point",
    "Router",
    "TracePoint",
    "Vehicle",
]


def __getattr__(name: str) -> Any:
    # Loading Numba takes most of a second, which `manyways --help` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'manyways' has no attribute {name!r}")
    return getattr(import_module("manyways.library"), name)
