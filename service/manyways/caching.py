"""Cached properties, and pickling objects without them."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):  # noqa: N801
    """`functools.cached_property`, without the lock that it has in Python 3.11.

    That lock is one for all instances, so a light request would wait while a heavy one works out
    the same property of an object of its own.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value


@dataclass(frozen=True, eq=False)
class PickledWithoutCaches:
    """A dataclass of this kind pickles its fields alone, and so none of its cached properties.

    Requests may add to those at any moment, even while it is being pickled.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
