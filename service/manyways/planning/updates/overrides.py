"""Overrides: how an arc or a location has been edited since it was imported.

Each has *fields*, and each field has an imported value. Over that may lie a permanent one, then a
temporary one that expires, and then any number of *scheduled* ones, which have a start or recur.
The last of these that is in force holds.

An update that is not scheduled takes effect at once. It replaces an earlier one of its kind, and a
permanent value cancels an expiry. It leaves alone what is scheduled for later.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import orjson

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Integers
from manyways.network.model import Key, Kind, Network, TimedOverride
from manyways.network.periods import ALWAYS, Period
from manyways.network.revision import Additions
from manyways.search.budget import paced

CLOSED = "closed"
COST, SPEED, STOPPED, CLOSED_AT = "cost:", "speed:", "stopped:", "closed at:"
"""The fields of an arc that end in a number: its units by column, the speed on a segment, a segment
with no speed at all, and a closed location. None stands for a field that is not there."""
CLOSING = (CLOSED, STOPPED, CLOSED_AT)
"""An arc is closed if any field that begins so is true."""
NAME, POINT = "name", "point"
"""The fields of a location."""

MAX_SCHEDULED = 200
"""One arc or location has at most this many scheduled changes."""


class Change(NamedTuple):
    """New values for some fields, when they hold, and why."""

    values: Mapping[str, Any]
    drops: tuple[str, ...] = ()
    """Fields that begin so first go back to their imported value. The empty string names all."""
    period: Period = ALWAYS
    note: str | None = None

    @property
    def id(self) -> str:
        """The same for all changes with this period and note, whichever arcs they are on."""
        named = [*map(float, self.period[:2]), self.period.during, self.note]
        return hashlib.blake2b(repr(named).encode(), digest_size=6).hexdigest()

    @property
    def closes(self) -> bool:
        """Whether it closes an arc."""
        return any(value and name.startswith(CLOSING) for name, value in self.values.items())

    def replaces(self, name: str) -> bool:
        """Say whether it sets or drops a field."""
        return name in self.values or name.startswith(self.drops)

    def split_by(self, later: "Change") -> tuple["Change", "Change"]:
        """Return the part of this change that a later one replaces, and the rest."""
        replaced = {name: value for name, value in self.values.items() if later.replaces(name)}
        rest = {name: value for name, value in self.values.items() if name not in replaced}
        return self._replace(values=replaced), self._replace(values=rest)


class Edit(NamedTuple):
    """A change to one arc or location."""

    key: Key
    change: Change
    cancel: str | None = None
    """The id of an earlier change, which is undone first."""


class MatchedSpeeds(NamedTuple):
    """Speeds that hold from now until `ends`, with a row for each segment of an arc."""

    arc: Integers
    segment: Integers
    kmh: Floats
    ends: float = math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangeSet:
    """A change that has been checked against a network."""

    edits: Sequence[Edit] = ()
    feed: MatchedSpeeds | None = None
    removed: frozenset[Key] = frozenset()
    additions: Additions = field(default_factory=Additions)

    @cached_property
    def keys(self) -> set[Key]:
        """The existing arcs and locations that it names."""
        fed: set[Key] = {("arc", arc) for arc in self.feed.arc.tolist()} if self.feed else set()
        return {edit.key for edit in paced(self.edits)} | self.removed | fed

    def count(self, kind: Kind) -> int:
        """Return how many arcs, or locations, it names or adds."""
        added = self.additions.arcs if kind == "arc" else self.additions.locations
        return sum(own == kind for own, _ in self.keys) + len(added or ())


Receipt = dict[str, Any]
"""What the maker of a change is told: at least `version` and `changed`."""
ChangeBuilder = Callable[[Network, float], tuple[ChangeSet, Receipt]]
"""A function that checks a change against a network and the time. Its receipt has no `version`."""


@dataclass
class Override:
    """The values of the fields of one arc or location."""

    imported: dict[str, Any]
    permanent: dict[str, Any] = field(default_factory=dict)
    temporary: dict[str, tuple[Any, float]] = field(default_factory=dict)
    scheduled: list[Change] = field(default_factory=list)
    """These are in the order they were made. A temporary change that came after one is here too."""
    permanent_notes: dict[str, str] = field(default_factory=dict)
    temporary_notes: dict[str, str] = field(default_factory=dict)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read what `to_json` made, once it has been written out."""
        stored = orjson.loads(text)
        return cls(
            stored["imported"],
            permanent=stored["lasting"],
            temporary=stored["passing"],
            scheduled=[_read_change(each) for each in stored.get("scheduled", ())],
            permanent_notes=stored.get("lasting_notes", {}),
            temporary_notes=stored.get("passing_notes", {}),
        )

    def to_json(self) -> dict[str, Any]:
        """Return the object that is stored. Its keys are part of the database's format."""
        stored = {"imported": self.imported, "lasting": self.permanent, "passing": self.temporary}
        optional = {
            # An infinite start or end is written as null.
            "scheduled": [
                {"values": values, "drops": drops, **period._asdict(), "note": note}
                for values, drops, period, note in self.scheduled
            ],
            "lasting_notes": self.permanent_notes,
            "passing_notes": self.temporary_notes,
        }
        return stored | {name: value for name, value in optional.items() if value}

    def copy(self) -> Self:
        """Return an override that can be changed while this one stays."""
        return type(self)(**{name: part.copy() for name, part in vars(self).items()})

    def __bool__(self) -> bool:
        return bool(self.permanent or self.temporary or self.scheduled)

    @property
    def current(self) -> dict[str, Any]:
        """The values that a network stores: the temporary ones count, and no scheduled ones."""
        current = self.imported | self.permanent
        for name, (value, _) in self.temporary.items():
            current[name] = value
        return current

    def timed_values(self, holds: Callable[[Period], bool]) -> dict[str, Any]:
        """Return the values that lie over the permanent ones, given which periods hold."""
        timed = {
            name: value
            for name, (value, ends) in self.temporary.items()
            if holds(Period(ends=ends))
        }
        for change in self.scheduled:
            if holds(change.period):
                dropped = (name for name in self.permanent | timed if name.startswith(change.drops))
                timed |= {name: self.imported.get(name) for name in dropped} | dict(change.values)
        return timed

    def timed(self) -> TimedOverride | None:
        """Return the form in which a network holds it, if it changes with time."""
        if not self.temporary and not self.scheduled:
            return None
        names = [*self.temporary, *(name for each in self.scheduled for name in each.values)]
        return TimedOverride(
            expiries=frozenset(ends for _, ends in self.temporary.values()),
            scheduled=frozenset(change.period for change in self.scheduled),
            opens_or_closes=any(name.startswith(CLOSING) for name in names)
            or any(change.drops for change in self.scheduled),
            # A copy, since what orjson returns holds on to a buffer of 4 kB or more.
            stored=bytes(memoryview(orjson.dumps(self.to_json()))),
        )

    @property
    def expiries(self) -> set[float]:
        """The moments at which its temporary and scheduled values end."""
        ends = {ends for _, ends in self.temporary.values()}
        return ends | {each.period.ends for each in self.scheduled} - {math.inf}

    def changes(self) -> Iterator[Change]:
        """Yield changes that would make this override, if applied in order to the import."""
        groups: dict[tuple[Period, str | None], dict[str, Any]] = {}
        for name, value in self.permanent.items():
            groups.setdefault((ALWAYS, self.permanent_notes.get(name)), {})[name] = value
        for name, (value, ends) in self.temporary.items():
            groups.setdefault((Period(ends=ends), self.temporary_notes.get(name)), {})[name] = value
        for (period, note), values in groups.items():
            yield Change(values, period=period, note=note)
        yield from self.scheduled

    def apply(self, change: Change, held_until: Callable[[Period], float | None]) -> None:
        """Make a change. `held_until` says until when a period holds, if it holds now."""
        if not change.values and not change.drops:
            return
        if change.period.is_scheduled:
            self._schedule(change)
        elif change.period == ALWAYS:
            if self.scheduled:
                self._interrupt(change, held_until)
            self._set(change)
        elif self.scheduled:
            # As the latest it lies over what is scheduled, and it replaces only its own kind.
            self._interrupt(change, lambda period: None if period.is_scheduled else math.inf)
            for name in [name for name in self.temporary if change.replaces(name)]:
                self._forget_temporary(name)
            self._schedule(change)
        else:
            self._set(change)

    def add(self, change: Change, *, apart: bool) -> None:
        """Take over a change from another override. If kept `apart`, it replaces no other."""
        if apart:
            self.scheduled.append(change)
        else:
            self._set(change)

    def cancel(self, change_id: str) -> bool:
        """Undo the change with this id, and say whether there was one."""
        cancelled = [change for change in self.changes() if change.id == change_id]
        for change in cancelled:
            if change in self.scheduled:
                self.scheduled.remove(change)
                continue
            for name in change.values:
                if change.period == ALWAYS:
                    del self.permanent[name]
                    self.permanent_notes.pop(name, None)
                else:
                    self._forget_temporary(name)
        return bool(cancelled)

    def expire(self, moment: float) -> None:
        """Drop the temporary and scheduled values that end by `moment`."""
        for name in [name for name, (_, ends) in self.temporary.items() if ends <= moment]:
            self._forget_temporary(name)
        self.scheduled = [change for change in self.scheduled if change.period.ends > moment]

    def _set(self, change: Change) -> None:
        dropped = [
            each for each in self.permanent | self.temporary if each.startswith(change.drops)
        ]
        values = {name: self.imported.get(name) for name in dropped} | dict(change.values)
        for name, value in values.items():
            self._forget_temporary(name)
            if change.period != ALWAYS:
                if value is not None or name in self.permanent or name in self.imported:
                    self.temporary[name] = (value, change.period.ends)
                    if change.note:
                        self.temporary_notes[name] = change.note
                continue
            self.permanent.pop(name, None)
            self.permanent_notes.pop(name, None)
            if value != self.imported.get(name):
                self.permanent[name] = value
                if change.note:
                    self.permanent_notes[name] = change.note

    def _forget_temporary(self, name: str) -> None:
        self.temporary.pop(name, None)
        self.temporary_notes.pop(name, None)

    def _schedule(self, change: Change) -> None:
        """Add a change as the latest. It takes the place of one with its period and note."""
        left = []
        for earlier in self.scheduled:
            if (earlier.period, earlier.note) != (change.period, change.note):
                left.append(earlier)
            elif earlier is self.scheduled[-1]:
                kept = earlier.split_by(change)[1].values
                drops = tuple(dict.fromkeys(earlier.drops + change.drops))
                change = change._replace(values={**kept, **change.values}, drops=drops)
            elif (rest := earlier.split_by(change)[1]).values:
                left.append(rest)
        self.scheduled = left
        if len(self.scheduled) >= MAX_SCHEDULED:
            detail = f"An arc has at most {MAX_SCHEDULED} scheduled changes. Use `during` for some."
            raise InvalidInputError(f"{detail} Nothing was changed.", field="updates")
        self.scheduled.append(change)

    def _interrupt(self, change: Change, held_until: Callable[[Period], float | None]) -> None:
        """Take the fields of `change` out of the scheduled changes in force, until those recur."""
        if "" in change.drops and change.period == ALWAYS:
            self.scheduled = []
        left = []
        for earlier in self.scheduled:
            replaced, rest = earlier.split_by(change)
            if not replaced.values or (until := held_until(earlier.period)) is None:
                left.append(earlier)
                continue
            if rest.values:
                left.append(rest)
            if until < earlier.period.ends:
                left.append(replaced._replace(period=earlier.period._replace(starts=until)))
        self.scheduled = left


def fields_now(network: Network, key: Key) -> dict[str, Any]:
    """Return the fields of an arc or location as the network has them."""
    kind, position = key
    if kind == "location":
        point = network.locations.coordinates[position].tolist()
        name = network.locations.names[position]
        return {NAME: name, POINT: None if math.isnan(point[0]) else point}
    units = enumerate(network.arcs.units[position].tolist())
    costs = {f"{COST}{column}": value for column, value in units}
    return costs | {CLOSED: bool(network.arcs.closed[position])}


def _read_change(stored: Mapping[str, Any]) -> Change:
    starts, ends = stored["starts"], stored["ends"]
    period = Period(
        starts=-math.inf if starts is None else starts,
        ends=math.inf if ends is None else ends,
        during=stored["during"],
    )
    return Change(stored["values"], tuple(stored["drops"]), period, stored["note"])
