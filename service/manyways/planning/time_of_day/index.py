"""All the periods of one version of a network, and the values that they give its arcs."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Indices
from manyways.network.conditions import Access, Condition, conditions_by_arc, fits
from manyways.network.criteria import MAX_UNITS
from manyways.network.live_speeds import LiveSpeeds, expiries_of
from manyways.network.model import Key, Network, TurnRule
from manyways.network.periods import ALWAYS, LocalTime, Period, day_of
from manyways.network.revision import Additions, ArcValues, Revision
from manyways.network.transit.timetable import DAY_S
from manyways.network.vehicle import Vehicle
from manyways.planning.updates import live
from manyways.planning.updates.apply import arc_values, location_values
from manyways.planning.updates.overrides import CLOSED, CLOSING, Override

Holds = Callable[[Period], bool]

_DAYS_KEPT = 16


class InForce(NamedTuple):
    """Which of an index's periods hold, from the moment `since` up to `until`."""

    flags: Flags
    since: float
    until: float


class _DaySpans(NamedTuple):
    """Each row says that the period with that number holds from a start to an end."""

    number: Indices
    start: Floats
    end: Floats


class PeriodIndex:
    """Numbers the periods of a network, and knows the arcs and locations that each concerns.

    The network's own columns count temporary changes, and nothing else that has a period.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.conditions = network, conditions_by_arc(network.arcs.attributes)
        keys: defaultdict[tuple[Period, bool], list[Key]] = defaultdict(list)
        # A feed gives thousands of arcs the same periods, and every version goes through them.
        alike: defaultdict[tuple[frozenset[float], frozenset[Period]], list[Key]] = defaultdict(
            list
        )
        for key, timed in network.timed.items():
            alike[timed.expiries, timed.scheduled].append(key)
        for (expiries, scheduled), group in alike.items():
            for ends in expiries:
                keys[Period(ends=ends), True] += group
            for period in scheduled:
                keys[period, False] += group
        self._live_expiries = expiries_of(network.live_speeds)
        for ends in self._live_expiries:
            keys.setdefault((Period(ends=ends), True), [])
        for arc, conditions in self.conditions.items():
            for period in {period for each in conditions for period in _periods_of(each)}:
                keys[period, False].append(("arc", arc))
        self.rules_from: defaultdict[int, list[TurnRule]] = defaultdict(list)
        """The turn rules that hold at times, by their first arc."""
        for rule in network.timed_rules:
            keys.setdefault((Period(during=rule.during), False), [])
            self.rules_from[rule.arcs[0]].append(rule)
        self.periods = [period for period, _ in keys]
        self.stored = np.array([is_stored for _, is_stored in keys], np.bool_)
        """Whether the network's columns count each period as in force."""
        self._keys = list(keys.values())
        self._numbers = {period: number for number, period in enumerate(self.periods)}
        recurs = any(period.during for period in self.periods)
        self.local_time = LocalTime.of(network) if recurs else LocalTime("UTC")
        self._spans = lru_cache(_DAYS_KEPT)(partial(_spans_on, self.periods, self.local_time))

        self.restricted = np.zeros(len(network.arcs), np.bool_)
        """Whether a route on each arc has to be checked for closures or warnings."""
        closing = (key for key, timed in network.timed.items() if timed.opens_or_closes)
        self.restricted[[position for kind, position in closing if kind == "arc"]] = True
        for arc, conditions in self.conditions.items():
            self.restricted[arc] |= any(
                each.access or each.limits or each.warning for each in conditions
            )
        self.restricted[list(self.rules_from)] = True

    def in_force(self, moment: float) -> InForce:
        """Return the periods that hold at a moment, and for how long they certainly do."""
        day = day_of(moment)
        number, start, end = self._spans(day)
        flags = np.zeros(len(self.periods), np.bool_)
        flags[number[(start <= moment) & (moment < end)]] = True
        turns = np.concatenate([start, end])
        since = turns.max(initial=day * DAY_S, where=turns <= moment)
        until = turns.min(initial=(day + 1) * DAY_S, where=turns > moment)
        return InForce(flags, float(since), float(until))

    def keys_between(self, one: Flags, other: Flags) -> set[Key]:
        """Return the arcs and locations that may differ between two sets of periods in force."""
        return {key for number in np.flatnonzero(one != other) for key in self._keys[number]}

    def count_between(self, one: Flags, other: Flags) -> int:
        """Return how many `keys_between` would, but with repeats."""
        return sum(len(self._keys[number]) for number in np.flatnonzero(one != other))

    def rules_in_force(self, flags: Flags) -> tuple[TurnRule, ...]:
        """Return those of the turn rules that hold at times which do so under these periods."""
        rules = self.network.timed_rules
        return tuple(rule for rule in rules if flags[self._numbers[Period(during=rule.during)]])

    def revision(
        self, keys: Iterable[Key], flags: Flags, vehicle: Vehicle | None = None
    ) -> Revision:
        """Return the values of some arcs and locations while these periods are in force."""
        network, held = self.network, flags.tolist()

        def holds(period: Period) -> bool:
            return bool(held[self._numbers[period]])

        fields: dict[str, dict[int, dict[str, Any]]] = {"arc": {}, "location": {}}
        unedited, reopened = [], set()
        for kind, position in sorted(keys):
            if (timed := network.timed.get((kind, position))) is None:
                unedited.append(position)
                continue
            fields[kind][position], is_reopened = _fields(timed.stored, holds)
            if is_reopened and kind == "arc":
                reopened.add(position)
        edited, rest = arc_values(network, fields["arc"]), np.array(unedited, np.int32)
        positions = np.concatenate([edited.positions, rest])
        arcs = ArcValues(
            positions=positions,
            units=np.concatenate([edited.units, network.arcs.units[rest]]),
            closed=np.concatenate([edited.closed, network.arcs.closed[rest]]),
            removed=network.arcs.removed[positions],
            open_at_tail=np.concatenate([edited.open_at_tail, network.arcs.open_at_tail[rest]]),
            open_at_head=np.concatenate([edited.open_at_head, network.arcs.open_at_head[rest]]),
        )
        for row, arc in enumerate(positions.tolist()):
            if conditions := _holding(self.conditions.get(arc, ()), holds):
                if arc not in reopened and _access(conditions, vehicle) == "no":
                    arcs.closed[row], arcs.open_at_tail[row], arcs.open_at_head[row] = True, 0, 0
                self._retime(arcs, row, conditions)
        places = location_values(fields["location"])
        speeds = self._live_speeds(holds)
        return Revision(arcs=arcs, locations=places, additions=Additions(), live_speeds=speeds)

    def _live_speeds(self, holds: Holds) -> LiveSpeeds | None:
        if not self._live_expiries:
            return None
        speeds = self.network.live_speeds
        ended = [ends for ends in self._live_expiries if not holds(Period(ends=ends))]
        return live.expired(self.network, np.isin(speeds["expires"], ended)) if ended else speeds

    def access_between(
        self, arc: int, start: float, end: float, vehicle: Vehicle | None
    ) -> set[Access]:
        """Return each kind of access that an arc has at some moment from `start` up to `end`."""
        timed, conditions = self.network.timed.get(("arc", arc)), self.conditions.get(arc, ())
        periods = [period for each in conditions for period in _periods_of(each)]
        if timed:
            periods += [*timed.scheduled, *(Period(ends=ends) for ends in timed.expiries)]
        found: set[Access] = set()
        for moment in self._moments_between(periods, start, end):
            holds = partial(self.local_time.holds, moment=moment)
            fields, is_reopened = _fields(timed.stored, holds) if timed else ({}, False)
            if any(value and name.startswith(CLOSING) for name, value in fields.items()):
                found.add("no")
            else:
                found.add("yes" if is_reopened else _access(_holding(conditions, holds), vehicle))
        return found

    def holds_between(self, period: Period, start: float, end: float) -> bool:
        """Say whether a period holds at some moment from `start` up to `end`."""
        moments = self._moments_between([period], start, end)
        return any(self.local_time.holds(period, moment) for moment in moments)

    def _moments_between(self, periods: Iterable[Period], start: float, end: float) -> set[float]:
        """Return `start`, and each moment before `end` at which a period starts or ends."""
        moments = {start}
        for period in periods:
            moments.update(period[:2])
            if period.during:  # Within a year it has gone through all that it does.
                for day in range(day_of(start), day_of(min(end, start + 366 * DAY_S)) + 1):
                    moments.update(*self.local_time.spans(period, day))
        return {moment for moment in moments if moment == start or start < moment < end}

    def _retime(self, arcs: ArcValues, row: int, conditions: list[Condition]) -> None:
        """Apply a speed limit. It does not speed up an arc whose time an operator has set."""
        limit = next((each for each in reversed(conditions) if each.time is not None), None)
        if limit is None or (duration := self.network.duration) is None:
            return
        scale = 10 ** self.network.criteria[duration.column].decimals
        time, usual = (
            round(min((each or 0) * scale, MAX_UNITS)) for each in (limit.time, limit.usual_time)
        )
        own = arcs.units[row, duration.column]
        if own == usual or time > max(own, usual):
            arcs.units[row, duration.column] = time


def _spans_on(periods: list[Period], local_time: LocalTime, day: int) -> _DaySpans:
    rows = [
        (number, start, end)
        for number, period in enumerate(periods)
        if period.starts < (day + 1) * DAY_S and period.ends > day * DAY_S
        for start, end in local_time.spans(period, day)
    ]
    number, start, end = np.array(rows, float).reshape(-1, 3).T
    return _DaySpans(number.astype(np.int32), start.copy(), end.copy())


def _fields(stored: bytes, holds: Holds) -> tuple[dict[str, Any], bool]:
    """Return an override's values, and whether it opens the arc whatever the map says."""
    override = Override.from_json(stored)
    timed = override.timed_values(holds)
    return override.imported | override.permanent | timed, timed.get(CLOSED) is False


def _periods_of(condition: Condition) -> list[Period]:
    if condition.access is None and condition.time is None and condition.limits is None:
        return []
    return [Period(during=during) for during in condition.during] or [ALWAYS]


def _holding(conditions: Iterable[Condition], holds: Holds) -> list[Condition]:
    return [each for each in conditions if all(map(holds, _periods_of(each)))]


def _access(conditions: list[Condition], vehicle: Vehicle | None) -> Access:
    limits = next((each.limits for each in reversed(conditions) if each.limits is not None), {})
    if not fits(vehicle, limits):
        return "no"
    return next((each.access for each in reversed(conditions) if each.access), "yes")
