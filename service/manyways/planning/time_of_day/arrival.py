"""Keeping routes off arcs that are shut by the time that the traveller gets there.

A trip is priced as of its departure. If a closure begins before the traveller would be past it,
the trip is planned again without that arc. The same goes for an arc that is then only for traffic
to and from the places along it, and which the route would pass through, and for a turn.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np

from manyways.kernels.arrays import Floats
from manyways.network.model import Key, TurnRule
from manyways.network.periods import Period
from manyways.network.timed_turns import are_choices
from manyways.network.vehicle import Vehicle
from manyways.planning.answer import Answer
from manyways.planning.query import Query
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day.index import PeriodIndex

SomeQuery = TypeVar("SomeQuery", bound=Query)
SomeAnswer = TypeVar("SomeAnswer", bound=Answer[Any])

_ROUNDS_ARC_BY_ARC = 6
"""After so many searches, all that shuts with a late arc goes too, as a flood has many arcs."""
_MAX_NAMED = 3
_LAST_MOMENT = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


class _Passage(NamedTuple):
    """A route is on a stored arc from one moment until another."""

    arc: int
    enters: float
    leaves: float
    rules: tuple[TurnRule, ...] = ()
    """The rules that it breaks from there on. Without any, it is the arc itself that is shut."""

    @property
    def arcs(self) -> set[int]:
        """The arc, and those from which it is turned onto."""
        return {self.arc, *(arc for rule in self.rules for arc in rule.arcs[:-1])}


def keep_in_time(
    index: PeriodIndex,
    plan: Callable[[Snapshot, SomeQuery], SomeAnswer],
    snapshot: Snapshot,
    query: SomeQuery,
    answer: SomeAnswer,
    *,
    departure: float,
    deadline: float,
) -> SomeAnswer:
    """Correct the `answer` that `plan` gave. The `deadline` is by `time.perf_counter`.

    An arc that one sound route passes in time stays. Slower routes over it are left out instead.
    """
    shut: set[int] = set()
    rules: set[TurnRule] = set()
    for rounds in count(1):
        late = [late_passages(index, route, query, departure) for route in answer.routes]
        sound = [number for number, passages in enumerate(late) if not passages]
        if len(sound) == len(late):
            break
        in_time = {arc for number in sound for arc in answer.routes[number].stored_arcs.tolist()}
        passages = [each for passages in late for each in passages if not each.arcs <= in_time]
        more = {passage.arc for passage in passages if not passage.rules} - shut
        more_rules = {rule for passage in passages for rule in passage.rules} - rules
        left_ms = (deadline - time.perf_counter()) * 1000
        if not (more or more_rules) or left_ms <= 0:
            answer = _only_sound(answer, sound, out_of_time=bool(more or more_rules))
            break
        if more and rounds > _ROUNDS_ARC_BY_ARC:
            in_time |= {arc for route in answer.routes for arc in route.stored_arcs.tolist()}
            more |= _shut_at(index, passages[0].leaves, query.vehicle) - in_time
        shut, rules = shut | more, rules | more_rules
        ids = index.network.arcs.ids.take(np.array(sorted(shut), np.int32))
        avoid = replace(query.avoid, arcs=[*query.avoid.arcs, *ids])
        snapshot = snapshot.pinned(more_rules) if more_rules else snapshot
        answer = plan(snapshot, replace(query, avoid=avoid, timeout_ms=left_ms))
    warnings = [*_kept_off(index, shut), *_not_evaluated(index, answer)]
    return replace(answer, warnings=[*answer.warnings, *warnings]) if warnings else answer


def late_passages(
    index: PeriodIndex, route: Route, query: Query, departure: float
) -> list[_Passage]:
    """Return where a route is on an arc that is shut then, or is no short cut then."""
    if route.journey or not index.restricted[route.stored_arcs].any():
        return []
    late, arcs = [], route.network.arcs
    for leg, (enters, leaves) in zip(route.legs, _times(route, departure), strict=True):
        local, for_access = arcs.local[leg.arcs], []
        # Of an arc that is closed already, a route uses only an end that has been left open.
        for step in np.flatnonzero(index.restricted[leg.arcs] & ~arcs.closed[leg.arcs]).tolist():
            passage = _Passage(int(leg.arcs[step]), float(enters[step]), float(leaves[step]))
            access = index.access_between(
                passage.arc, passage.enters, passage.leaves, query.vehicle
            )
            if "no" in access:
                late.append(passage)
            elif "destination" in access:
                local[step] = True
                for_access.append((step, passage))
            if passage.arc in index.rules_from:
                late += _late_turns(index, leg.arcs[step:].tolist(), enters[step:], leaves[step:])
        late += [
            each for step, each in for_access if not (local[:step].all() or local[step:].all())
        ]
    return late


def _late_turns(
    index: PeriodIndex, arcs: list[int], enters: Floats, leaves: Floats
) -> Iterator[_Passage]:
    """Yield the turn by which a path, from its first arc on, breaks a rule that holds then."""
    rules = index.rules_from[arcs[0]]
    for rule in rules:
        last = len(rule.arcs) - 1
        if len(arcs) <= last or tuple(arcs[:last]) != rule.arcs[:last]:
            continue
        alike = tuple(each for each in rules if are_choices(rule, each))
        if any(each.arcs[last] == arcs[last] for each in alike) != rule.only:
            earliest, latest = float(enters[last]), float(leaves[last - 1])
            if index.holds_between(Period(during=rule.during), earliest, latest):
                yield _Passage(arc=arcs[last], enters=earliest, leaves=latest, rules=alike)


def _times(route: Route, departure: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield for each leg the earliest that it enters each arc, and the latest that it leaves it.

    What the route spends at junctions, rather than on arcs, may come before an arc or after it.
    """
    if (duration := route.network.duration) is None:
        yield from ((np.full(len(leg.arcs), departure),) * 2 for leg in route.legs)
        return
    by_leg = []
    for leg in route.legs:
        whole = route.network.arcs.units[leg.arcs, duration.column]
        units = whole.copy()
        if leg.end:
            units[-1] = leg.end.share(int(whole[-1]))
        if leg.start:
            units[0] -= leg.start.share(int(whole[0]))
        by_leg.append(units)
    at_junctions = max(0, route.cost[duration.column] - sum(units.sum() for units in by_leg))
    before = 0
    for units in by_leg:
        after = before + units.cumsum()
        enters, leaves = (
            np.minimum(departure + each * duration.scale, _LAST_MOMENT)
            for each in (after - units, after + at_junctions)
        )
        yield enters, leaves
        before += units.sum()


def _shut_at(index: PeriodIndex, moment: float, vehicle: Vehicle | None) -> set[int]:
    """Return the arcs that a period shuts at a moment."""
    keys: list[Key] = [("arc", arc) for arc in np.flatnonzero(index.restricted).tolist()]
    keys = [key for key in keys if not index.network.arcs.removed[key[1]]]
    arcs = index.revision(keys, index.in_force(moment).flags, vehicle).arcs
    return set(arcs.positions[arcs.closed].tolist())


def _only_sound(answer: SomeAnswer, sound: list[int], *, out_of_time: bool) -> SomeAnswer:
    dropped = len(answer.routes) - len(sound)
    warning = f"Routes left out because an arc is shut by the time they reach it: {dropped}."
    if out_of_time:
        warning += " There was no time to look for others. Raise `timeout_ms`."
    return replace(
        answer.only(sound),
        complete=answer.complete and not out_of_time,
        reason=answer.reason if sound else "timeout" if out_of_time else "unreachable",
        warnings=[*answer.warnings, warning],
    )


def _kept_off(index: PeriodIndex, shut: set[int]) -> list[str]:
    if not shut:
        return []
    names = list(dict.fromkeys(_name(index, arc) for arc in sorted(shut)))
    listed = ", ".join(names[:_MAX_NAMED]) + (" and more" if len(names) > _MAX_NAMED else "")
    return [f"The trip keeps off {listed}, which is shut to it by the time that it gets there."]


def _not_evaluated(index: PeriodIndex, answer: Answer[Any]) -> list[str]:
    warnings = (
        f"A route uses {_name(index, arc)}, whose {condition.warning} cannot be evaluated."
        for route in answer.routes
        for arc in route.stored_arcs[index.restricted[route.stored_arcs]].tolist()
        for condition in index.conditions.get(arc, ())
        if condition.warning
    )
    return list(dict.fromkeys(warnings))


def _name(index: PeriodIndex, arc: int) -> str:
    arcs = index.network.arcs
    return arcs.names[arc] or f"arc {arcs.ids[arc]}"
