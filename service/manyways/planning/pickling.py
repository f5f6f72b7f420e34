"""Pickling what is prepared for searches, without what requests have cached on it."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, eq=False)
class PickledWithoutCaches:
    """A dataclass of this kind pickles its fields alone, and so none of its cached properties."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
