"""`frequencies.txt`: how often each trip is run, and the hops of every run."""

from dataclasses import dataclass

import numpy as np

from manyways.errors import TooLargeError
from manyways.formats.common import values
from manyways.formats.common.assembly import positions_of
from manyways.formats.gtfs.calls import Calls
from manyways.formats.gtfs.feed import Feed, choice
from manyways.formats.gtfs.trips import Trips
from manyways.kernels.arrays import Indices, Integers, ranges
from manyways.network.transit.timetable import DAY_S

MAX_HOPS = 20_000_000


@dataclass(frozen=True, kw_only=True)
class Hops:
    """A vehicle going from one call to the next. The hops of a run are adjacent and in order."""

    run_names: list[str]
    run: Indices
    call: Integers
    """The call that the hop leaves."""
    shift_s: Integers
    """The run is this much later than its calls say."""


def read_hops(feed: Feed, trips: Trips, calls: Calls) -> Hops:
    """Return the hops of every run. A trip with no frequency is run once, as its calls say."""
    firsts, lasts = np.flatnonzero(calls.firsts()), np.flatnonzero(calls.lasts())
    periods = _periods(feed, trips)
    ridden = calls.trip[firsts].tolist()
    runs = [sum(map(len, periods[trip])) if trip in periods else 1 for trip in ridden]
    if (total := int(np.dot(runs, lasts - firsts))) > MAX_HOPS:
        raise TooLargeError(
            f"The feed has {total:,} hops from stop to stop, and the most is {MAX_HOPS:,}. "
            "Cut it down to the routes or dates that you need."
        )
    names, shifts, patterns = [], [], []
    first_departures = calls.departs[firsts].tolist()
    for pattern, (trip, departs) in enumerate(zip(ridden, first_departures, strict=True)):
        starts = sorted(set().union(*periods[trip])) if trip in periods else [departs]
        for start in starts:
            suffix = f"@{values.clock_text(start)}" if trip in periods else ""
            names.append(trips.ids[trip] + suffix)
            shifts.append(start - departs)
            patterns.append(pattern)
    sizes = (lasts - firsts)[patterns]
    return Hops(
        run_names=names,
        run=np.repeat(np.arange(len(names), dtype=np.int32), sizes),
        call=ranges(firsts[patterns], sizes),
        shift_s=np.repeat(np.array(shifts, np.int64), sizes),
    )


def _periods(feed: Feed, trips: Trips) -> dict[int, list[range]]:
    """Return the times at which the trips with a frequency leave their first stop."""
    required = ("trip_id", "start_time", "end_time", "headway_secs")
    table = feed.table("frequencies.txt", required, ["exact_times"])
    trip = positions_of(table, "trip_id", table.ids("trip_id"), trips.position, "trip").tolist()
    starts = table.read("start_time", values.time_of_day, 0)
    ends = table.read("end_time", values.time_of_day, values.MAX_SECONDS)
    headways = table.read("headway_secs", choice(1, DAY_S), 1)
    early = (row for row in range(table.count) if ends[row] < starts[row])
    table.refuse(early, "end_time", "This is before start_time. After midnight, write 24:30:00.")
    if not all(table.detail("exact_times", choice(0, 1), 0)):
        feed.report.notes.append(
            "Trips that give only a headway are taken to leave at start_time and at each headway "
            "after it. Their real times may differ."
        )
    # A trip whose periods are all faulty does not run: its own times are only a template.
    periods: dict[int, list[range]] = {each: [] for each in trip}
    for each, start, end, headway in table.sound_rows(trip, starts, ends, headways):
        periods[each].append(range(start, max(end, start + 1), headway))
    return periods
