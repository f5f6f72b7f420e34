"""A timetable, arranged for searching: each node's departures in order of time.

A *nominal* time is a day's number times `DAY_S`, plus the timetable's seconds into that day. A
`Clock` turns it into the seconds that really pass from a traveller's start, whatever clocks do.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices
from manyways.network.graph import Graph, GraphMapping, make_graph
from manyways.network.model import Network
from manyways.network.transit.calendars import Calendars
from manyways.network.transit.timetable import (
    ANY_TIME,
    DAY_S,
    Timetable,
    is_feed,
)

ARC, HEAD, DEPARTS, DURATION, CALENDAR, PERMITS, FIRST_ONWARD, END_ONWARD = range(8)
"""These are the columns of `Departures.links`."""
BOARDING, ALIGHTING = 1, 2
"""These are the bits of `PERMITS`."""

LEAST_S, NEEDS_RIDE, USUAL_S = -3, -2, -1
"""The columns that the lower-bound graph adds. `USUAL_S` includes a wait, and is no bound."""

_WAIT_PER_HEADWAY = 0.3
_CHANGES_PER_CALL = 0.2


class Departures(NamedTuple):
    """The arcs out of each node as *links*, in the same range of positions as in the graph.

    Those without a timetable come first. From `first_timed` on they go by time of day. A vehicle
    that arrives by a link goes on by those in `onward[link[FIRST_ONWARD]:link[END_ONWARD]]`.
    """

    first_timed: Indices
    links: Indices
    onward: Indices
    transfer_s: Indices
    """The least time to change vehicles at each node."""


class Clock(NamedTuple):
    """The days around one traveller's start. The day of the start is number 0."""

    runs: Flags = np.empty((0, 0), np.bool_)
    """The rows are days, from `first_day` on, and say which calendars run."""
    first_day: int = 0
    start: int = 0
    """The start is a nominal time, as if clocks never changed."""
    change_at: int = 0
    change_s: int = 0
    """Clocks go forward by this much at the nominal time `change_at`."""
    wall: bool = True
    """If set, a change applies at once, rather than to whole service days by their noon."""
    longest_wait_s: int = DAY_S
    """No departure is worth a longer wait."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """A timetable prepared for searches. It holds while no arc is added and no cost changes."""

    timetable: Timetable
    departures: Departures
    calendars: Calendars
    longest_day_s: int
    """The last arc departs this far into its service day."""
    lower_bound_graph: Graph
    """This graph has one arc for each pair of joined nodes, with the least of their costs."""
    open_boarding: bool
    """If set, every vehicle can be boarded wherever it calls."""

    @classmethod
    def prepare(cls, network: Network, graph: Graph, mapping: GraphMapping) -> Self | None:
        """Arrange the timetable of a network, if it has one."""
        if (timetable := network.timetable) is None:
            return None
        own = network.locations.transfer_s[mapping.location]
        transfer_s = np.where(own == NONE, timetable.min_transfer_s, own).astype(np.int32)
        departures = _departures(timetable, graph, mapping.stored_arc, transfer_s)
        return cls(
            timetable=timetable,
            departures=departures,
            calendars=Calendars.of(timetable),
            longest_day_s=int(timetable.departs.max(initial=0)),
            lower_bound_graph=_lower_bound_graph(graph, departures.links),
            open_boarding=bool(timetable.can_board.all()),
        )

    def repriced(self, graph: Graph) -> Self:
        """Return the schedule of a graph that differs only in its costs."""
        return replace(self, lower_bound_graph=_lower_bound_graph(graph, self.departures.links))

    def clock(self, start: datetime, horizon_s: int) -> Clock:
        """Return the clock for journeys that take at most `horizon_s` from an aware `start`."""
        zone = ZoneInfo(self.timetable.timezone)
        today = start.astimezone(zone).date()
        first_day = -(self.longest_day_s // DAY_S) - 1
        day_count = horizon_s // DAY_S + 3 - first_day
        first = today + timedelta(first_day)
        opening = datetime.combine(first, time(), zone).astimezone(UTC)
        offset, change_after_s, change_s = _clock_change(zone, opening, day_count * DAY_S)
        midnight = datetime.combine(today, time(), UTC) - offset
        runs = self.calendars.running(first, day_count)
        # Where every day is like every other, tomorrow's departure offers nothing over today's.
        repeats = not change_s and bool((runs == runs[0]).all())
        return Clock(
            runs=runs,
            first_day=first_day,
            start=round((start - midnight).total_seconds()),
            # A time that clocks skip, or show twice, is read by the clock before the change.
            change_at=round((opening - midnight).total_seconds())
            + change_after_s
            + max(change_s, 0),
            change_s=change_s,
            wall=self.timetable.clock == "wall",
            longest_wait_s=DAY_S if repeats else horizon_s,
        )


def _clock_change(zone: ZoneInfo, opening: datetime, span_s: int) -> tuple[timedelta, int, int]:
    """Return the zone's offset at `opening`, how long it holds, and by how much it then changes."""

    def offset(after_s: int) -> timedelta:
        return (opening + timedelta(seconds=after_s)).astimezone(zone).utcoffset() or timedelta()

    before, change = offset(0), offset(span_s) - offset(0)
    holds_s = bisect_left(range(span_s), True, key=lambda at: offset(at) != before) if change else 0
    return before, holds_s, round(change.total_seconds())


def _departures(
    timetable: Timetable, graph: Graph, stored_arc: Indices, transfer_s: Indices
) -> Departures:
    departs = timetable.departs[stored_arc]
    time_of_day = np.where(departs == ANY_TIME, 0, 1 + departs % DAY_S)
    order = np.argsort(graph.tail.astype(np.int64) * (DAY_S + 1) + time_of_day, kind="stable")
    stored = stored_arc[order]
    links = np.zeros((len(order), END_ONWARD + 1), np.int32)
    links[:, ARC], links[:, HEAD], links[:, DEPARTS] = order, graph.head[order], departs[order]
    links[:, DURATION] = timetable.duration_s[stored]
    links[:, CALENDAR] = timetable.calendar[stored]
    links[timetable.can_board[stored], PERMITS] |= BOARDING
    links[timetable.can_alight[stored], PERMITS] |= ALIGHTING
    untimed = np.bincount(graph.tail[departs == ANY_TIME], minlength=graph.node_count)
    onward = _link_trips(timetable, graph, stored, links)
    return Departures((graph.first_out[:-1] + untimed).astype(np.int32), links, onward, transfer_s)


def _link_trips(timetable: Timetable, graph: Graph, stored: Indices, links: Indices) -> Indices:
    """Fill in which links follow each on the same trip, and return `Departures.onward`."""
    trip = timetable.trip.codes[stored].astype(np.int64)
    riding = np.flatnonzero((trip > 0) & (links[:, DEPARTS] != ANY_TIME))
    departs = links[riding, DEPARTS].astype(np.int64)
    ends = trip[riding] * graph.node_count + np.stack([graph.tail[riding], links[riding, HEAD]])
    leaves, reaches = np.unique(ends, return_inverse=True)[1].reshape(2, -1) << 32
    order = np.argsort(leaves + departs, kind="stable")
    keys = (leaves + departs)[order]
    first, end = keys.searchsorted(reaches), keys.searchsorted(reaches + (1 << 32))
    if is_feed(timetable):  # A trip is one run of one vehicle, and may call at a stop twice.
        first = keys.searchsorted(reaches + departs + links[riding, DURATION])
        end = np.minimum(end, keys.searchsorted(keys.take(first, mode="clip"), side="right"))
    links[riding, FIRST_ONWARD], links[riding, END_ONWARD] = first, np.maximum(first, end)
    return riding[order].astype(np.int32)


def _lower_bound_graph(graph: Graph, links: Indices) -> Graph:
    pairs = graph.tail.astype(np.int64) * graph.node_count + links[:, HEAD]
    order = np.argsort(pairs, kind="stable")
    links, starts = links[order], np.flatnonzero(np.diff(pairs[order], prepend=NONE))
    timed = links[:, DEPARTS] != ANY_TIME
    costs = np.column_stack([graph.cost[links[:, ARC]], links[:, DURATION], timed])
    least = np.minimum.reduceat(costs, starts)
    count = np.diff(starts, append=len(links))
    changes = np.where(links[:, FIRST_ONWARD] < links[:, END_ONWARD], _CHANGES_PER_CALL, 1)
    wait_s = DAY_S / count * _WAIT_PER_HEADWAY * np.add.reduceat(changes, starts) / count
    usual_s = least[:, -2] + np.where(least[:, -1], wait_s.astype(np.int64), 0)
    return make_graph(
        graph.node_count,
        graph.tail[order[starts]],
        links[starts, HEAD],
        np.ascontiguousarray(np.column_stack([least, usual_s])),
        np.append(graph.bottleneck, [False, True, False]),
    )
