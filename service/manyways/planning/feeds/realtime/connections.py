"""Telling the traveller of a watch which ride of a journey realtime information has spoiled."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import NamedTuple

from manyways.kernels.arrays import NONE
from manyways.network.transit import changes, patterns
from manyways.network.transit.timetable import DAY_S
from manyways.planning.feeds.prepared import PreparedFeed
from manyways.planning.feeds.realtime.matching import LiveRun
from manyways.planning.feeds.ways import ON_FOOT
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.changes import AnswerDigest
from manyways.planning.watches.plan import WatchAnswer
from manyways.search.raptor.problem import WALK_S

_SENTENCES = {
    "delay": "The connection to {line} at {stop} will be missed, since the ride before is late.",
    "cancelled": "{line} from {stop} is cancelled, so that connection will be missed.",
    "skipped": "{line} will not stop at {stop}, so that connection will be missed.",
}


class _Ride(NamedTuple):
    run: int
    arc: int
    boarded: int
    alighted: int
    live: LiveRun | None


def with_missed_connections(
    answer: WatchAnswer, snapshot: Snapshot, seen: AnswerDigest, start: datetime
) -> WatchAnswer:
    """Add, for each journey that was `seen` and is gone, the first ride that cannot be taken."""
    feed, network = snapshot.feed, snapshot.network
    if feed is None or feed.live is None or answer.changes is None or network.timetable is None:
        return answer
    day, missed, warnings = (start.astimezone(feed.zone) if start.tzinfo else start).date(), [], []
    for route in answer.changes["removed"]:
        before = None
        for ride in _rides(feed, [arc for leg in seen.arcs[route] for arc in leg], day):
            if fault := _fault(feed, before, ride):
                reason, place = fault
                stop = int(feed.runs.tables.calls_of(ride.run)[place, patterns.STOP])
                missed.append(
                    {
                        "route": route,
                        "reason": reason,
                        "stop": network.locations.ids[stop],
                        "from_trip": before and network.timetable.trip[before.arc],
                        "to_trip": network.timetable.trip[ride.arc],
                    }
                )
                name = network.locations.names[stop] or network.locations.ids[stop]
                warnings.append(
                    _SENTENCES[reason].format(line=network.arcs.names[ride.arc], stop=name)
                )
                break
            before = ride
    return replace(
        answer,
        changes={**answer.changes, "missed_connections": missed},
        warnings=[*answer.warnings, *dict.fromkeys(warnings)],
    )


def _rides(feed: PreparedFeed, arcs: list[int], day: date) -> Iterator[_Ride]:
    assert feed.network.timetable is not None
    assert feed.live is not None
    codes, days = feed.network.timetable.trip.codes, [day, day - timedelta(1), day + timedelta(1)]
    for code, group in groupby((arc for arc in arcs if arc < len(codes)), key=codes.item):
        hops, run = list(group), int(feed.runs.run_of[code])
        along = (
            feed.runs.tables.events_of(run)[:, patterns.ARC].tolist()
            if code and run != NONE
            else []
        )
        if hops[0] in along and hops[-1] in along:
            live = next(filter(None, (feed.live.changed.get((run, each)) for each in days)), None)
            yield _Ride(run, hops[0], along.index(hops[0]), along.index(hops[-1]) + 1, live)


def _fault(feed: PreparedFeed, before: _Ride | None, ride: _Ride) -> tuple[str, int] | None:
    """Return why a ride cannot be taken and at which of its calls, if it cannot."""
    if live := ride.live:
        if len(live.calls) != len(feed.runs.tables.calls_of(ride.run)):
            return "cancelled", ride.boarded
        if not live.calls[ride.boarded].can_board:
            return "skipped", ride.boarded
        if not live.calls[ride.alighted].can_alight:
            return "skipped", ride.alighted
    if before is None:
        return None
    lost_s = before.live.calls[before.alighted].arrival_delay_s if before.live else 0
    lost_s -= live.calls[ride.boarded].departure_delay_s if live else 0
    tables = feed.runs.tables
    gap_s = tables.events_of(ride.run).item(ride.boarded, patterns.DEPARTS)
    gap_s -= tables.events_of(before.run).item(before.alighted, patterns.ARRIVES)
    gap_s = (gap_s + DAY_S // 2) % DAY_S - DAY_S // 2
    return ("delay", ride.boarded) if gap_s - lost_s < _change_s(feed, before, ride) else None


def _change_s(feed: PreparedFeed, before: _Ride, ride: _Ride) -> int:
    """Return the time that a change needs. One that has no link is made by staying aboard."""
    assert feed.network.timetable is not None
    start = feed.runs.tables.calls_of(before.run)[before.alighted, patterns.ALIGHTING]
    end = feed.runs.tables.calls_of(ride.run)[ride.boarded, patterns.BOARDING]
    first = feed.changes.first_link
    for link in feed.changes.links[first[start] : first[start + 1]].tolist():
        if link[changes.TO_NODE] == end:
            walk_s = feed.usual_walks[ON_FOOT].table.item(link[changes.BY_WALK], WALK_S)
            usual_s = max(walk_s, feed.network.timetable.min_transfer_s)
            return int(usual_s if link[changes.CHANGE_S] == NONE else link[changes.CHANGE_S])
    return 0
