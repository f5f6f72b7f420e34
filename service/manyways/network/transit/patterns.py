"""The hops of a feed, arranged for RAPTOR as stops, patterns and runs.

A *run* is one vehicle's trip. A *pattern* is the runs of one line and calendar that call at the
same stops in the same way, and of which none overtakes another. A *call* is a pattern's visit to a
stop, and an *event* is one run's arrival and departure there. A stop is a location's position.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import orjson

from manyways.kernels.arrays import NONE, Flags, Indices, Integers, group, offsets
from manyways.network.model import Network
from manyways.network.transit.changes import Nodes
from manyways.network.transit.timetable import ANY_TIME, DAY_S, Timetable

FIRST_CALL, CALL_COUNT, FIRST_RUN, RUN_COUNT, FIRST_EVENT, CALENDAR, LINE, CONTINUES = range(8)
"""Columns of a pattern. `CONTINUES` is 1 if passengers may stay aboard at the end of its runs."""
STOP, PATTERN, BOARDING, ALIGHTING, LEAST_S = range(5)
"""Columns of a call: the nodes to board from and alight at, or `NONE`, and the quickest hop in."""
ARRIVES, DEPARTS, ARC = range(3)
"""Columns of an event: seconds into the service day, and the stored arc that leaves, or `NONE`."""
FROM_RUN, TO_RUN, DAYS_LATER = range(3)
"""Columns of a continuation."""


class Line(NamedTuple):
    """What a request or a fare can tell runs apart by."""

    route: str = ""
    mode: str = "ride"
    takes_wheelchairs: bool = True
    takes_bikes: bool = True


class Patterns(NamedTuple):
    """The timetable as kernels see it. A pattern's events are those of each of its runs in turn."""

    patterns: Indices
    calls: Indices
    events: Indices
    pattern_of: Indices
    """The pattern of each run."""
    days_off: Integers
    """By run, a bit for each day on which realtime information says that it does not go so."""
    continuations: Indices
    """These are sorted by `FROM_RUN`."""
    first_at: Indices
    calls_at: Indices
    """The calls at a stop are `calls_at[first_at[stop]:first_at[stop + 1]]`."""

    def events_of(self, run: int) -> Indices:
        """Return the events of a run."""
        pattern = self.patterns[self.pattern_of[run]].tolist()
        first = pattern[FIRST_EVENT] + (run - pattern[FIRST_RUN]) * pattern[CALL_COUNT]
        return self.events[first : first + pattern[CALL_COUNT]]

    def calls_of(self, run: int) -> Indices:
        """Return the calls of a run."""
        first, count = self.patterns[self.pattern_of[run], :FIRST_RUN].tolist()
        return self.calls[first : first + count]


@dataclass(frozen=True, eq=False, kw_only=True)
class Runs:
    """The patterns of a network, and what their lines and runs are called."""

    tables: Patterns
    lines: tuple[Line, ...]
    trip_of: Indices
    """The code of each run's name among the timetable's trips."""
    run_of: Indices
    """A run with each such code, or `NONE`."""

    @classmethod
    def of(cls, network: Network, nodes: Nodes) -> Self:
        """Chain the hops of a network into runs, and group those into patterns."""
        timetable = network.timetable
        assert timetable is not None
        chains = _Chains.of(network, timetable)
        first_hops = chains.events[chains.first[:-1], ARC]
        lines, line_of = _lines(network, first_hops)
        trip_of, names = timetable.trip.codes[first_hops], timetable.trip.take(first_hops)
        continuing = {link.from_trip for link in timetable.rules.continuations}
        manners = np.column_stack([chains.stops, chains.can_board, chains.can_alight])

        alike = defaultdict(list)
        first, calendars = chains.first.tolist(), timetable.calendar[first_hops].tolist()
        for chain, name in enumerate(names):
            calls = manners[first[chain] : first[chain + 1]].tobytes()
            named = nodes.trip_with_rules(name)
            alike[calendars[chain], line_of[chain], name in continuing, named, calls].append(chain)

        patterns, calls_made, events, order = [], [], [], list[int]()
        for (calendar, line, continues, named, _), members in alike.items():
            span = slice(first[members[0]], first[members[0] + 1])
            times = chains.events[
                chains.first[members][:, None] + np.arange(span.stop - span.start)
            ]
            stops = chains.stops[span].tolist()
            boarding, alighting = nodes.of_calls(stops, lines[line].route, named)
            for runs in _without_overtaking(times):
                calls_made.append(
                    make_calls(
                        stops,
                        np.where(chains.can_board[span], boarding, NONE),
                        np.where(chains.can_alight[span], alighting, NONE),
                        times[runs],
                    )
                )
                patterns.append((len(stops), len(runs), calendar, line, continues))
                events.append(times[runs].reshape(-1, 3))
                order += [members[run] for run in runs]

        run_of = np.full(len(timetable.trip.vocabulary), NONE, np.int32)
        run_of[trip_of[order]] = np.arange(len(order))
        tables = assemble(patterns, calls_made, events, nodes.stop_count)
        links = _continuations(tables, timetable, run_of)
        return cls(
            tables=tables._replace(continuations=links),
            lines=lines,
            trip_of=trip_of[order],
            run_of=run_of,
        )


def make_calls(
    stops: Sequence[int], boarding: Indices, alighting: Indices, times: Indices
) -> Indices:
    """Return the calls of a pattern whose events are `times`, by run and then by call."""
    calls = np.zeros((len(stops), LEAST_S + 1), np.int32)
    calls[:, STOP], calls[:, BOARDING], calls[:, ALIGHTING] = stops, boarding, alighting
    calls[1:, LEAST_S] = (times[:, 1:, ARRIVES] - times[:, :-1, DEPARTS]).min(axis=0)
    calls[-1, BOARDING] = calls[0, ALIGHTING] = NONE
    return calls


def assemble(
    patterns: Sequence[Sequence[int]] | Indices,
    calls: Sequence[Indices],
    events: Sequence[Indices],
    stop_count: int,
) -> Patterns:
    """Join patterns, each given as its counts of calls and runs and its last three columns."""
    given = np.array(patterns, np.int32).reshape(-1, 5)
    call_counts, run_counts = given[:, 0], given[:, 1]
    table = np.empty((len(given), CONTINUES + 1), np.int32)
    table[:, [CALL_COUNT, RUN_COUNT, CALENDAR, LINE, CONTINUES]] = given
    table[:, FIRST_CALL], table[:, FIRST_RUN] = offsets(call_counts)[:-1], offsets(run_counts)[:-1]
    table[:, FIRST_EVENT] = offsets(call_counts * run_counts)[:-1]
    numbers = np.arange(len(table), dtype=np.int32)
    all_calls = np.concatenate([np.empty((0, LEAST_S + 1), np.int32), *calls])
    all_calls[:, PATTERN] = numbers.repeat(call_counts)
    first_at, calls_at = group(all_calls[:, STOP], stop_count)
    return Patterns(
        patterns=table,
        calls=all_calls,
        events=np.concatenate([np.empty((0, ARC + 1), np.int32), *events]),
        pattern_of=numbers.repeat(run_counts),
        days_off=np.zeros(run_counts.sum(), np.int64),
        continuations=np.empty((0, DAYS_LATER + 1), np.int32),
        first_at=first_at,
        calls_at=calls_at,
    )


@dataclass(frozen=True, kw_only=True)
class _Chains:
    """Hops that follow each other on one trip. Chain `i` has the rows `first[i]:first[i + 1]`."""

    first: Integers
    stops: Indices
    events: Indices
    can_board: Flags
    can_alight: Flags

    @classmethod
    def of(cls, network: Network, timetable: Timetable) -> Self:
        arcs, trips = network.arcs, timetable.trip.codes
        hops = np.flatnonzero((timetable.departs != ANY_TIME) & ~arcs.removed)
        hops = hops[np.lexsort((timetable.departs[hops], timetable.calendar[hops], trips[hops]))]
        departs = timetable.departs[hops]
        arrives = departs + timetable.duration_s[hops]
        before, after = hops[:-1], hops[1:]
        begins = np.ones(len(hops), np.bool_)
        begins[1:] = (
            (trips[before] != trips[after])
            | (trips[after] == 0)
            | (timetable.calendar[before] != timetable.calendar[after])
            | (arcs.head[before] != arcs.tail[after])
            | (arrives[:-1] > departs[1:])
        )
        leaving = np.arange(len(hops)) + np.cumsum(begins) - 1
        count = len(hops) + int(begins.sum())
        stops, events = np.empty(count, np.int32), np.full((count, ARC + 1), NONE, np.int32)
        stops[leaving + 1], stops[leaving] = arcs.head[hops], arcs.tail[hops]
        events[leaving, ARRIVES], events[leaving + 1, DEPARTS] = departs, arrives
        events[leaving + 1, ARRIVES], events[leaving, DEPARTS] = arrives, departs
        events[leaving, ARC] = hops
        can_board, can_alight = np.zeros((2, count), np.bool_)
        can_board[leaving] = timetable.can_board[hops]
        can_alight[leaving + 1] = timetable.can_alight[hops]
        return cls(
            first=np.append(leaving[begins], count),
            stops=stops,
            events=events,
            can_board=can_board,
            can_alight=can_alight,
        )


def _lines(network: Network, first_hops: Indices) -> tuple[tuple[Line, ...], list[int]]:
    """Return the lines, of which the first is blank, and the line of each hop."""
    attributes, numbers, by_code = network.arcs.attributes, {Line(): 0}, {}
    codes = attributes.codes[first_hops].tolist()
    for code in dict.fromkeys(codes):
        known = orjson.loads(attributes.vocabulary[code] or "{}")
        line = Line(
            route=str(known.get("route_id", "")),
            mode=str(known.get("mode") or "ride"),
            takes_wheelchairs=known.get("wheelchair") is not False,
            takes_bikes=known.get("bikes") is not False,
        )
        by_code[code] = numbers.setdefault(line, len(numbers))
    return tuple(numbers), [by_code[code] for code in codes]


def _without_overtaking(events: Indices) -> Iterator[list[int]]:
    """Divide runs with the same calls into lists, in each of which no run overtakes another."""
    times = events[:, :, :ARC].reshape(len(events), -1)
    order = np.lexsort((times[:, -1], times[:, 1]))
    if (np.diff(times[order], axis=0) >= 0).all():
        yield order.tolist()
        return
    lanes: list[list[int]] = []
    for run in order.tolist():
        lane = next((lane for lane in lanes if (times[lane[-1]] <= times[run]).all()), None)
        if lane is None:
            lanes.append([run])
        else:
            lane.append(run)
    yield from lanes


def _continuations(tables: Patterns, timetable: Timetable, run_of: Indices) -> Indices:
    """Return the rows for staying aboard. A trip that starts too early is the next day's."""
    rows = []
    for link in timetable.rules.continuations:
        codes = [timetable.trip.vocabulary.find(trip) for trip in link]
        if NONE not in codes and NONE not in (runs := run_of[codes].tolist()):
            early_s = tables.events_of(runs[0])[-1, ARRIVES] - tables.events_of(runs[1])[0, DEPARTS]
            rows.append((*runs, max(-(-int(early_s) // DAY_S), 0)))
    return np.array(sorted(rows), np.int32).reshape(-1, DAYS_LATER + 1)
