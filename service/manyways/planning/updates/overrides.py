"""What has been said about an arc or a location since it was imported.

Each has *fields*, and each field has up to three values: the imported one, a lasting one, and a
passing one that expires. The last of these that exists holds. A later word on a field replaces an
earlier, so a lasting value cancels an expiry, and an expiry always returns to the lasting value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Kind = Literal["arc", "location"]
Key = tuple[Kind, int]
"""An arc or a location, by position."""

CLOSED = "closed"
COST, SPEED, STOPPED, CLOSED_AT = "cost:", "speed:", "stopped:", "closed at:"
"""The fields of an arc that end in a number: its units by column, the speed on a segment, a segment
with no speed at all, and a closed location. None stands for a field that is not there."""
NAME, POINT = "name", "point"
"""The fields of a location."""


class Edit(NamedTuple):
    """New values for some fields of one arc or location."""

    key: Key
    values: Mapping[str, Any]
    drops: tuple[str, ...] = ()
    """Fields that begin so first go back to their imported value. The empty string names all."""
    expires: float | None = None
    """In seconds since the epoch."""


@dataclass
class Override:
    """The values of the fields of one arc or location. It is stored as JSON."""

    imported: dict[str, Any]
    lasting: dict[str, Any] = field(default_factory=dict)
    passing: dict[str, tuple[Any, float]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.lasting or self.passing)

    @property
    def current(self) -> dict[str, Any]:
        """The values that hold."""
        current = self.imported | self.lasting
        for name, (value, _) in self.passing.items():
            current[name] = value
        return current

    @property
    def next_expiry(self) -> float | None:
        """When the first of its passing values ends."""
        return min(expires for _, expires in self.passing.values()) if self.passing else None

    def apply(self, edit: Edit) -> None:
        """Take in an edit."""
        dropped = [name for name in (*self.lasting, *self.passing) if name.startswith(edit.drops)]
        values = {name: self.imported.get(name) for name in dropped} | dict(edit.values)
        for name, value in values.items():
            self.passing.pop(name, None)
            if edit.expires is None:
                self.lasting[name] = value
                if value == self.imported.get(name):
                    del self.lasting[name]
            elif value is not None or name in self.lasting or name in self.imported:
                self.passing[name] = (value, edit.expires)

    def expire(self, moment: float) -> None:
        """Drop the passing values that end by `moment`."""
        self.passing = {name: entry for name, entry in self.passing.items() if entry[1] > moment}
