"""Carrying an operator's changes over to a newer import of the same network."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE
from manyways.network.criteria import MAX_UNITS, flip
from manyways.network.model import Key, Network
from manyways.network.periods import ALWAYS, Period
from manyways.network.revision import Additions, Revision, extended, revised, taken
from manyways.network.texts import CodedTexts, Texts
from manyways.planning.updates.apply import apply_changes
from manyways.planning.updates.arc_matching import ArcMatcher, Overlap
from manyways.planning.updates.edited import EditedNetwork
from manyways.planning.updates.overrides import (
    CLOSED,
    CLOSED_AT,
    COST,
    NAME,
    POINT,
    SPEED,
    STOPPED,
    Change,
    ChangeSet,
    Edit,
    Override,
    fields_now,
)
from manyways.search.budget import paced

MAX_LISTED = 1000
"""A report lists every closure and addition that no longer fits, and this many other changes."""


class Misfit(NamedTuple):
    """An arc or location whose changes were not carried over, or not in full."""

    kind: str
    id: str
    name: str | None
    notes: list[str]
    reason: str


@dataclass(frozen=True)
class ChangeReport:
    """What became of a replaced network's changes. Each arc or location counts once."""

    carried: int = 0
    discarded: int = 0
    no_longer_fit: list[Misfit] = field(default_factory=list)

    def document(self) -> dict[str, Any]:
        """Return the report as the HTTP interface gives it."""
        return vars(self) | {"no_longer_fit": [each._asdict() for each in self.no_longer_fit]}


class Refreshed(NamedTuple):
    """A new network with the changes. It is the import, with `additions`, and then `revision`."""

    edited: EditedNetwork
    additions: Additions
    revision: Revision
    report: ChangeReport


def carry_over(old: EditedNetwork, new: Network, *, now: float) -> Refreshed:
    """Make the changes of `old` to `new`, and report those that no longer fit."""
    return _Carrier(old, new, now).carry()


class _Carrier:
    """The state of one refresh. `_new` grows by what is added."""

    def __init__(self, old: EditedNetwork, new: Network, now: float) -> None:
        overrides = {key: override.copy() for key, override in paced(old.overrides.items())}
        for override in paced(overrides.values()):
            override.expire(now)
        self._old = replace(old, overrides={key: each for key, each in overrides.items() if each})
        self._imported, self._new, self._now = new, new, now
        self._matcher = ArcMatcher(old.network, old.imported["arc"], new)
        self._overrides: dict[Key, Override] = {}
        self._removed: set[Key] = set()
        self._added: dict[Key, int] = {}
        self._carried: set[Key] = set()
        self._faults: defaultdict[Key, set[str]] = defaultdict(set)
        self._extra: defaultdict[tuple[int, Period, int], dict[int, float]] = defaultdict(dict)
        """By new arc, period and column: what each old arc along it adds to the imported units."""
        self._has_speeds = new.duration is not None
        names = [(each.name, each.unit, each.aggregate) for each in new.criteria]
        self._columns = {
            column: names.index(name)
            for column, each in enumerate(old.network.criteria)
            if (name := (each.name, each.unit, each.aggregate)) in names
        }

    def carry(self) -> Refreshed:
        self._remove()
        places = self._add_locations()
        self._new = extended(self._new, places)
        additions = replace(self._add_arcs(), locations=places.locations)
        self._new = extended(self._imported, additions)
        for (kind, position), override in paced(sorted(self._old.overrides.items())):
            (self._carry_arc if kind == "arc" else self._carry_location)(position, override)
        edits = [Edit(key, Change({})) for key in paced(self._overrides)]
        changes = ChangeSet(edits=edits, removed=frozenset(self._removed))
        revision = apply_changes(self._new, changes, self._overrides, now=self._now)
        edited = replace(
            EditedNetwork.untouched(self._imported),
            network=revised(self._new, revision),
            overrides=self._overrides,
        )
        return Refreshed(edited, additions, revision, self._report())

    def _remove(self) -> None:
        old, new = self._old, self._new
        for position in paced(old.removed("location")):
            self._carried.add(("location", position))
            if (found := new.locations.find(old.network.locations.ids[position])) != NONE:
                touching = np.flatnonzero((new.arcs.tail == found) | (new.arcs.head == found))
                self._removed.update(
                    [("location", found)], (("arc", at) for at in touching.tolist())
                )
        for position in paced(old.removed("arc")):
            overlaps = self._overlaps(position)
            self._removed.update(("arc", overlap.arc) for overlap in overlaps)
            if overlaps:
                self._carried.add(("arc", position))

    def _add_locations(self) -> Additions:
        old, positions = self._old.network.locations, list[int]()
        for position in paced(self._old.added("location")):
            key: Key = ("location", position)
            if self._location(position) != NONE:
                self._faults[key].add(
                    "The new network has a location with its id, which takes its place."
                )
                continue
            self._added[key] = len(self._new.locations) + len(positions)
            self._carried.add(key)
            positions.append(position)
        if not positions:
            return Additions()
        fields = [self._as_imported(("location", position)) for position in paced(positions)]
        points = np.array([each[POINT] or (np.nan, np.nan) for each in fields], float)
        names = CodedTexts.of(each[NAME] for each in fields)
        added = taken(old, np.array(positions, np.int32))
        return Additions(locations=replace(added, names=names, coordinates=points))

    def _add_arcs(self) -> Additions:
        old, new = self._old.network, self._new
        positions, ids, ends = list[int](), [], []
        reserved = {old.arcs.ids[position] for position in self._old.added("arc")}
        for position in paced(self._old.added("arc")):
            key: Key = ("arc", position)
            own = [self._location(int(end[position])) for end in (old.arcs.tail, old.arcs.head)]
            if NONE in own:
                self._faults[key].add("It was added, and an end of it is no longer a location.")
            elif bool(old.timetable) != bool(new.timetable):
                self._faults[key].add(
                    "It was added, and only one of the two networks has a timetable."
                )
            else:
                self._added[key] = len(new.arcs) + len(positions)
                self._carried.add(key)
                positions.append(position)
                ids.append(self._free_id(position, reserved))
                ends.append(own)
        if not positions:
            return Additions()
        rows = np.array(positions, np.int32)
        fields = [self._as_imported(("arc", position)) for position in paced(positions)]
        # In a criterion that is new, an added arc is as good as any other.
        best = [
            new.arcs.units[:, at].max(initial=0) if each.aggregate == "min" else 0
            for at, each in enumerate(new.criteria)
        ]
        units = np.tile(np.array(best, np.int64), (len(rows), 1))
        for column, new_column in self._columns.items():
            units[:, new_column] = [
                round(self._units(column, each[f"{COST}{column}"])) for each in paced(fields)
            ]
        tail, head = np.array(ends, np.int32).T.copy()
        closed = np.array([each[CLOSED] for each in fields], np.bool_)
        arcs = replace(
            taken(old.arcs, rows),
            ids=Texts.of(ids),
            tail=tail,
            head=head,
            units=units,
            closed=closed,
        )
        if not old.timetable or not new.timetable:
            return Additions(arcs=arcs)
        times = taken(old.timetable, rows, header_from=new.timetable)
        calendars = (*new.timetable.calendars, *old.timetable.calendars)
        calendar = old.timetable.calendar[rows] + len(new.timetable.calendars)
        return Additions(
            arcs=arcs, timetable=replace(times, calendars=calendars, calendar=calendar)
        )

    def _free_id(self, position: int, reserved: set[str]) -> str:
        """Return an added arc's id or, if that is taken, a new one that then becomes `reserved`."""
        own = arc_id = self._old.network.arcs.ids[position]
        while self._has_arc(arc_id) or (arc_id != own and arc_id in reserved):
            arc_id += "-added"
        reserved.add(arc_id)
        if arc_id != own:
            self._faults["arc", position].add(f"The new network has its id, so it is now {arc_id}.")
        return arc_id

    def _has_arc(self, arc_id: str) -> bool:
        found = self._new.arcs.find(arc_id)
        return found != NONE and ("arc", found) not in self._removed

    def _carry_location(self, position: int, override: Override) -> None:
        if (found := self._location(position)) == NONE:
            self._faults["location", position].add("The new network has no such location.")
            return
        key: Key = ("location", found)
        self._overrides[key] = replace(override, imported=fields_now(self._new, key))
        self._carried.add(("location", position))

    def _carry_arc(self, position: int, override: Override) -> None:
        key: Key = ("arc", position)
        for overlap in self._overlaps(position):
            new_key: Key = ("arc", overlap.arc)
            if new_key in self._removed:
                self._faults[key].add("It is now part of an arc that was removed.")
                continue
            if new_key not in self._overrides:
                self._overrides[new_key] = Override(fields_now(self._new, new_key))
            for change in override.changes():
                moved = self._translated(position, change, overlap)
                if moved.values or moved.drops:
                    # Arcs that are merged may have temporary values that end at different times.
                    is_apart = change in override.scheduled or overlap.share_of_new < 1
                    self._overrides[new_key].add(moved, apart=is_apart and moved.period != ALWAYS)
                    self._carried.add(key)
        is_imported = position < self._old.imported["arc"]
        if is_imported and _closes(override) and self._matcher.has_gained_a_direction(position):
            self._faults[key].add("The street can now be travelled the other way, which is open.")

    def _overlaps(self, position: int) -> list[Overlap]:
        if position >= self._old.imported["arc"]:
            if (added := self._added.get(("arc", position))) is None:
                return []
            first = self._old.network.arcs.shapes.first
            numbers = range(first[position + 1] - first[position] + 1)
            return [Overlap(added, {number: [number] for number in numbers})]
        overlaps, is_whole = self._matcher.match(position)
        if not is_whole:
            found = "Only a part of it is" if overlaps else "It is not"
            self._faults["arc", position].add(f"{found} in the new network.")
        return overlaps

    def _translated(self, position: int, change: Change, overlap: Overlap) -> Change:
        """Return a change to an old arc as one to a new arc that runs along it."""
        faults, values = self._faults["arc", position], {}
        if overlap.share_of_new < 1 and (change.values.get(CLOSED) is False or "" in change.drops):
            faults.add("It is now part of a longer arc, which is not reopened or reset with it.")
            change = change._replace(
                values={name: at for name, at in change.values.items() if name != CLOSED}, drops=()
            )
        for name, value in change.values.items():
            if name == CLOSED:
                values[name] = value
            elif name.startswith(CLOSED_AT):
                values |= self._location_closure(
                    int(name.removeprefix(CLOSED_AT)), value, overlap.arc
                )
            elif name.startswith(COST):
                if (column := int(name.removeprefix(COST))) in self._columns:
                    units = self._cost(position, change.period, column, value, overlap)
                    values[f"{COST}{self._columns[column]}"] = units
                else:
                    criterion = self._old.network.criteria[column].name
                    faults.add(f"The new network has no criterion {criterion!r} of its kind.")
        for number, old_numbers in overlap.segments.items():
            for prefix in SPEED, STOPPED:
                names = [name for at in old_numbers if (name := f"{prefix}{at}") in change.values]
                if names:
                    given = filter(None, map(change.values.get, names))
                    values[f"{prefix}{number}"] = min(given, default=None)
        if not self._has_speeds and any(name.startswith(SPEED) for name in values):
            faults.add("The new network has no time for its speed to set.")
            values = {name: value for name, value in values.items() if not name.startswith(SPEED)}
        return change._replace(values=values)

    def _location_closure(self, location: int, value: Any, arc: int) -> dict[str, Any]:
        """Close an arc at a location. If that has become a mere bend, close the arc outright."""
        if (found := self._location(location)) == NONE:
            return {CLOSED: True} if value else {}
        touches = found in (self._new.arcs.tail[arc], self._new.arcs.head[arc])
        return {f"{CLOSED_AT}{found}": value} if touches else {}

    def _cost(
        self, position: int, period: Period, column: int, value: int, overlap: Overlap
    ) -> int:
        """Share a sum among an arc's pieces by length. The rest of a longer arc stays as it is."""
        new_column, units = self._columns[column], self._units(column, value)
        criterion, imported = (
            self._new.criteria[new_column],
            int(self._new.arcs.units[overlap.arc, new_column]),
        )
        parts = self._extra[overlap.arc, period, new_column]
        if criterion.aggregate == "sum":
            parts[position] = units * overlap.share_of_old - imported * overlap.share_of_new
            return min(max(0, round(imported + sum(parts.values()))), MAX_UNITS)
        parts[position] = flip(criterion, round(units))
        return flip(criterion, round(max(parts.values())))

    def _units(self, column: int, units: int) -> float:
        old, new = self._old.network.criteria[column], self._new.criteria[self._columns[column]]
        return min(units * 10.0 ** (new.decimals - old.decimals), MAX_UNITS)

    def _location(self, position: int) -> int:
        """Return where an old location is in the new network, or `NONE`."""
        found = self._new.locations.find(self._old.network.locations.ids[position])
        return NONE if ("location", found) in self._removed else found

    def _as_imported(self, key: Key) -> dict[str, Any]:
        override = self._old.overrides.get(key)
        return override.imported if override else fields_now(self._old.network, key)

    def _report(self) -> ChangeReport:
        vital, others = list[Misfit](), list[Misfit]()
        for (kind, position), reasons in paced(sorted(self._faults.items())):
            if not reasons:
                continue
            table, override = self._old.table(kind), self._old.overrides.get((kind, position))
            notes = dict.fromkeys(each.note for each in override.changes()) if override else {}
            misfit = Misfit(
                kind=kind,
                id=table.ids[position],
                name=table.names[position] or None,
                notes=[note for note in notes if note],
                reason=" ".join(sorted(reasons)),
            )
            is_vital = not override or _closes(override) or position >= self._old.imported[kind]
            (vital if is_vital else others).append(misfit)
        lost = {key for key, reasons in self._faults.items() if reasons} - self._carried
        return ChangeReport(len(self._carried), len(lost), vital + others[:MAX_LISTED])


def _closes(override: Override) -> bool:
    return any(change.closes for change in override.changes())
