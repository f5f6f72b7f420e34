"""A timetable under realtime messages.

Each trip that a message speaks of is switched off for its day, and gets a pattern of its own that
runs on that day alone. So a delayed run may overtake any other, and searches need not know.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Self

import numpy as np

from manyways.kernels.arrays import NONE, Indices, offsets
from manyways.network.transit import patterns
from manyways.network.transit.patterns import Patterns
from manyways.planning.feeds.realtime.alerts import Alert
from manyways.planning.feeds.realtime.matching import LiveRun, Matcher, Message

_MAX_DAYS = 62
OTHER_DAY = 1 << _MAX_DAYS
"""The bit in `Patterns.days_off` of every day that no message speaks of."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LivePatterns:
    """The patterns of a feed, followed by one for each of `runs`."""

    messages: Sequence[Message]
    tables: Patterns
    runs: Sequence[LiveRun]
    changed: Mapping[tuple[int, date], LiveRun]
    """What has become of each scheduled run that is delayed or cancelled on some day."""
    day_bits: Mapping[date, int]
    alerts: Sequence[Alert]
    longest_s: int

    @classmethod
    def of(cls, matcher: Matcher, messages: Sequence[Message]) -> Self:
        """Lay messages over a feed."""
        matched, static = list(map(matcher.match, messages)), matcher.runs.tables
        live = [run for each in matched for run in each.runs]
        days = list(dict.fromkeys(run.day for run in live))[:_MAX_DAYS]
        day_bits = {day: 1 << number for number, day in enumerate(days)}
        live = [run for run in live if run.day in day_bits]
        runs = [run for run in live if run.calls]
        changed = {(run.replaces, run.day): run for run in live if run.replaces != NONE}

        links = _continuations(static, runs)
        continuing = set(links[:, patterns.FROM_RUN].tolist())
        added = [
            (len(run.calls), 1, NONE, run.line, number in continuing)
            for number, run in enumerate(runs, start=len(static.pattern_of))
        ]
        calls, events = _calls_and_events(matcher, runs)
        kept = [
            patterns.CALL_COUNT,
            patterns.RUN_COUNT,
            *range(patterns.CALENDAR, patterns.CONTINUES + 1),
        ]
        tables = patterns.assemble(
            np.concatenate([static.patterns[:, kept], np.array(added, np.int32).reshape(-1, 5)]),
            [static.calls, calls],
            [static.events, events],
            matcher.nodes.stop_count,
        )
        tables.days_off[len(static.pattern_of) :] = [~day_bits[run.day] for run in runs]
        for run, day in changed:
            tables.days_off[run] |= day_bits[day]
        return cls(
            messages=tuple(messages),
            tables=tables._replace(continuations=links),
            runs=runs,
            changed=changed,
            day_bits=day_bits,
            alerts=[alert for each in matched for alert in each.alerts],
            longest_s=int(events[:, patterns.DEPARTS].max(initial=0)),
        )


def _calls_and_events(matcher: Matcher, runs: Sequence[LiveRun]) -> tuple[Indices, Indices]:
    rows = np.array([call[:6] for run in runs for call in run.calls], np.int32).reshape(-1, 6)
    stops, arrives, departs, can_board, can_alight, arcs = rows.T
    first, nodes = offsets([len(run.calls) for run in runs]), matcher.nodes
    boarding, alighting = stops + nodes.stop_count, stops.copy()
    for run, start in (
        zip(runs, first.tolist(), strict=False) if nodes.boarding or nodes.alighting else ()
    ):
        span, route = slice(start, start + len(run.calls)), matcher.runs.lines[run.line].route
        own = nodes.of_calls(stops[span].tolist(), route, nodes.trip_with_rules(run.trip))
        boarding[span], alighting[span] = own
    can_board[first[1:] - 1] = can_alight[first[:-1]] = False
    calls = np.zeros((len(rows), patterns.LEAST_S + 1), np.int32)
    calls[:, patterns.STOP] = stops
    calls[:, patterns.BOARDING] = np.where(can_board, boarding, NONE)
    calls[:, patterns.ALIGHTING] = np.where(can_alight, alighting, NONE)
    calls[1:, patterns.LEAST_S] = arrives[1:] - departs[:-1]
    return calls, np.column_stack([arrives, departs, arcs])


def _continuations(static: Patterns, runs: Sequence[LiveRun]) -> Indices:
    """Return the rows for staying aboard, with a copy for each live run that replaces an end."""
    stand_ins: dict[int, list[int]] = {}
    for number, run in enumerate(runs, start=len(static.pattern_of)):
        stand_ins.setdefault(run.replaces, []).append(number)
    links = static.continuations
    touched = np.isin(links[:, : patterns.DAYS_LATER], list(stand_ins)).any(axis=1)
    copies = [
        (*ends, days_later)
        for before, after, days_later in links[touched].tolist()
        for ends in product(
            [before, *stand_ins.get(before, ())], [after, *stand_ins.get(after, ())]
        )
    ]
    rows = np.concatenate([links[~touched], np.array(copies, np.int32).reshape(-1, 3)])
    return rows[rows[:, patterns.FROM_RUN].argsort(kind="stable")]
