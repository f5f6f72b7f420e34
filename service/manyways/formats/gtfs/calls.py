"""`stop_times.txt`: the calls of each trip in order, every one with its times."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from manyways.formats.common import values
from manyways.formats.common.assembly import positions_of
from manyways.formats.gtfs.feed import Feed, Table, choice, decimal, whole
from manyways.formats.gtfs.stops import Stops
from manyways.formats.gtfs.trips import Trips
from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.network.geometry import distance_m
from manyways.network.texts import CodedTexts
from manyways.network.transit.timetable import DAY_S

_NOT_AVAILABLE = 1
"""Every other pickup or drop-off type is available, if only by arrangement."""
_AREAS = ("location_id", "location_group_id")
_OPTIONAL = (
    *("stop_id", "arrival_time", "departure_time", "pickup_type", "drop_off_type"),
    *("stop_headsign", "shape_dist_traveled", "start_pickup_drop_off_window", *_AREAS),
)


@dataclass(frozen=True, kw_only=True)
class Calls:
    """A call is a trip's visit to a stop. They are sorted by trip, and then by `stop_sequence`."""

    row: Integers
    """The row of `stop_times.txt` that each call comes from."""
    trip: Indices
    sequence: Integers
    stop: Indices
    arrives: Integers
    departs: Integers
    can_board: Flags
    can_alight: Flags
    headsign: Indices
    travelled: Floats

    def take(self, chosen: Any) -> Self:
        """Return some of the calls."""
        return type(self)(**{each.name: getattr(self, each.name)[chosen] for each in fields(self)})

    def firsts(self) -> Flags:
        """Return which calls begin a trip."""
        return np.asarray(np.diff(self.trip, prepend=NONE) != 0)

    def lasts(self) -> Flags:
        """Return which calls end a trip."""
        return np.roll(self.firsts(), -1)


def read_calls(feed: Feed, stops: Stops, trips: Trips) -> tuple[Calls, list[str]]:
    """Return the calls of the trips that can be ridden, and the headsigns that they refer to."""
    table = feed.table("stop_times.txt", ["trip_id", "stop_sequence"], _OPTIONAL)
    on_demand = np.any([table.given(name) for name in ("start_pickup_drop_off_window", *_AREAS)], 0)
    unplaced = np.flatnonzero(~table.given("stop_id") & ~on_demand)
    table.refuse(unplaced, "stop_id", "Every row needs a stop_id.")
    arrives, departs = (
        np.array(table.read(column, values.time_of_day, NONE), np.int64)
        for column in ("arrival_time", "departure_time")
    )
    headsigns = CodedTexts.of(table.texts("stop_headsign"))
    calls = Calls(
        row=np.arange(table.count),
        trip=positions_of(table, "trip_id", table.ids("trip_id"), trips.position, "trip"),
        sequence=np.array(table.read("stop_sequence", whole, 0), np.int64),
        stop=positions_of(table, "stop_id", table.ids("stop_id"), stops.position, "stop"),
        arrives=np.where(arrives == NONE, departs, arrives),
        departs=np.where(departs == NONE, arrives, departs),
        can_board=np.array(table.read("pickup_type", choice(0, 3), 0)) != _NOT_AVAILABLE,
        can_alight=np.array(table.read("drop_off_type", choice(0, 3), 0)) != _NOT_AVAILABLE,
        headsign=headsigns.codes,
        travelled=np.array(table.detail("shape_dist_traveled", decimal, np.nan), float),
    )
    # The GTFS reference has a trip's rows on demand ignored, and its timed rows ridden.
    why = "A stop on demand is ignored."
    table.report("stops on demand", np.flatnonzero(on_demand & table.sound).tolist(), "", why)
    calls = calls.take(table.sound & ~on_demand)
    calls = calls.take(np.lexsort((calls.sequence, calls.trip)))
    same = _repeats(calls, calls.sequence, calls.stop, calls.arrives, calls.departs)
    table.refuse(np.sort(calls.row[same]), "stop_sequence", "This repeats an earlier row.")
    calls = calls.take(~same)

    repeats = _repeats(calls, calls.sequence)
    calls = _without(calls, repeats, "trips with a stop_sequence twice", table)
    calls = _without(calls, trips.calendar[calls.trip] == NONE, "trips with no calendar", table)
    calls = _without(calls, calls.firsts() & calls.lasts(), "trips of one stop", table)
    open_ended = (calls.firsts() | calls.lasts()) & (calls.departs == NONE)
    calls = _without(calls, open_ended, "trips with no time at an end", table)
    calls = _without(calls, _run_on_past_midnight(calls), "trips that go back in time", table)
    if filled := _interpolate(calls, stops.locations.coordinates):
        feed.report.kept["blank times estimated from distance"] = filled
    return calls, headsigns.vocabulary.tolist()


def _repeats(calls: Calls, *columns: Any) -> Flags:
    """Return which calls equal the one before them on their trip, in all of `columns`."""
    equal = [np.diff(column, prepend=NONE) == 0 for column in columns]
    return np.asarray(~calls.firsts() & np.all(equal, axis=0))


def _without(calls: Calls, flawed: Flags, what: str, table: Table) -> Calls:
    """Leave out each trip that has a flawed call."""
    if not flawed.any():
        return calls
    dropped, first = np.unique(calls.trip[flawed], return_index=True)
    rows = np.sort(calls.row[flawed][first]).tolist()
    table.report(what, rows, "", f"This is one of the {what}, which are left out.")
    return calls.take(~np.isin(calls.trip, dropped))


def _run_on_past_midnight(calls: Calls) -> Flags:
    """Correct trips that write 00:10 for 24:10, and return the calls that still go back in time."""
    timed = np.flatnonzero(calls.departs != NONE)
    times = np.column_stack([calls.arrives[timed], calls.departs[timed]]).ravel()
    begins = np.diff(np.repeat(calls.trip[timed], 2), prepend=NONE) != 0
    days = np.cumsum(~begins & (np.diff(times, prepend=0) < -DAY_S // 2))
    days -= np.maximum.accumulate(np.where(begins, days, 0))
    times += DAY_S * np.minimum(days, 1)
    calls.arrives[timed], calls.departs[timed] = times[::2], times[1::2]
    backwards = np.zeros(len(calls.row), np.bool_)
    backwards[np.repeat(timed, 2)[~begins & (np.diff(times, prepend=0) < 0)]] = True
    return backwards


def _interpolate(calls: Calls, coordinates: Floats) -> int:
    """Time the blank calls in proportion to distance, and return how many there are.

    The distance is the feed's own where it has one, else from stop to stop; failing both, the
    calls are evenly spaced.
    """
    is_blank = calls.departs == NONE
    blank, timed = np.flatnonzero(is_blank), np.flatnonzero(~is_blank)
    if not len(blank):
        return 0
    slot = np.searchsorted(timed, blank)
    before, after = timed[slot - 1], timed[slot]
    points = coordinates[calls.stop]
    share = (blank - before) / (after - before)
    for steps in (distance_m(points[:-1], points[1:]), np.diff(calls.travelled)):
        known = steps >= 0
        along = np.cumsum([0, *np.where(known, steps, 0)])
        gaps = np.cumsum([0, *~known])
        span = along[after] - along[before]
        usable = (gaps[after] == gaps[before]) & (span > 0)
        share[usable] = (along[blank] - along[before])[usable] / span[usable]
    estimate = calls.departs[before] + share * (calls.arrives[after] - calls.departs[before])
    calls.arrives[blank] = calls.departs[blank] = np.rint(estimate)
    return len(blank)
