"""Overrides: how an arc or a location has been edited since it was imported.

Each has *fields*, and each field has up to three values: the imported one, a permanent one, and a
temporary one that expires. The last of these that exists holds. A later edit replaces an earlier,
so a permanent value cancels an expiry, and an expiry always returns to the permanent value.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from manyways.network.revision import Additions

Kind = Literal["arc", "location"]
Key = tuple[Kind, int]
"""A key names an arc or a location by its position."""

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
    """The values expire at this time, in seconds since the epoch."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangeSet:
    """A change that has been checked against a network."""

    edits: Sequence[Edit] = ()
    removed: frozenset[Key] = frozenset()
    additions: Additions = field(default_factory=Additions)

    @cached_property
    def keys(self) -> set[Key]:
        """The existing arcs and locations that it names."""
        return {edit.key for edit in self.edits} | self.removed

    def count(self, kind: Kind) -> int:
        """Return how many arcs, or locations, it names or adds."""
        added = self.additions.arcs if kind == "arc" else self.additions.locations
        return sum(own == kind for own, _ in self.keys) + len(added or ())


@dataclass
class Override:
    """The values of the fields of one arc or location."""

    imported: dict[str, Any]
    permanent: dict[str, Any] = field(default_factory=dict)
    temporary: dict[str, tuple[Any, float]] = field(default_factory=dict)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Read what `to_json` wrote."""
        return cls(stored["imported"], permanent=stored["lasting"], temporary=stored["passing"])

    def to_json(self) -> dict[str, Any]:
        """Return the object that is stored. Its keys are part of the database's format."""
        return {"imported": self.imported, "lasting": self.permanent, "passing": self.temporary}

    def __bool__(self) -> bool:
        return bool(self.permanent or self.temporary)

    @property
    def current(self) -> dict[str, Any]:
        """The values that hold now."""
        current = self.imported | self.permanent
        for name, (value, _) in self.temporary.items():
            current[name] = value
        return current

    @property
    def next_expiry(self) -> float | None:
        """The time at which the first of its temporary values ends."""
        return min((expires for _, expires in self.temporary.values()), default=None)

    def apply(self, edit: Edit) -> None:
        """Apply an edit."""
        dropped = [name for name in self.permanent | self.temporary if name.startswith(edit.drops)]
        values = {name: self.imported.get(name) for name in dropped} | dict(edit.values)
        for name, value in values.items():
            self.temporary.pop(name, None)
            if edit.expires is None:
                self.permanent[name] = value
                if value == self.imported.get(name):
                    del self.permanent[name]
            elif value is not None or name in self.permanent or name in self.imported:
                self.temporary[name] = (value, edit.expires)

    def expire(self, moment: float) -> None:
        """Drop the temporary values that end by `moment`."""
        self.temporary = {name: pair for name, pair in self.temporary.items() if pair[1] > moment}
