"""Putting the parts of a feed together: first the hops of vehicles, then the walks."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Imported, Progress
from manyways.formats.gtfs.calls import Calls, read_calls
from manyways.formats.gtfs.feed import Feed
from manyways.formats.gtfs.runs import Hops, read_hops
from manyways.formats.gtfs.shapes import read_shapes
from manyways.formats.gtfs.stops import read_stops
from manyways.formats.gtfs.trips import Trips, read_trips, season
from manyways.formats.gtfs.walks import Walks, read_walks
from manyways.kernels.arrays import Indices
from manyways.network.model import Arcs, Locations, Network
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import ANY_TIME, Calendar, Timetable
from manyways.network.transit.walking import WALK

_FARE_TABLES = ("fare_attributes.txt", "fare_products.txt")


def read_gtfs(paths: Sequence[Path], options: ReadOptions, progress: Progress) -> Imported:
    """Read a feed from a zip archive, a folder, or its files."""
    with ExitStack() as stack:
        feed = Feed(paths, options, stack)
        network = _network(feed, progress)
    if any(name in feed for name in _FARE_TABLES):
        feed.report.notes.append(
            "The feed's fares are not used: they price whole rides, not single hops."
        )
    return Imported(network, feed.report)


def _network(feed: Feed, progress: Progress) -> Network:
    progress("Reading stops and trips", None)
    stops, trips = read_stops(feed), read_trips(feed)
    progress("Reading stop times", None)
    calls, headsigns = read_calls(feed, stops, trips)
    if not len(calls.row):
        reasons = " ".join(feed.report.notes) or "Check that stop_times.txt has rows."
        raise InvalidInputError(f"The feed has no trip that can be ridden. {reasons}")
    hops = read_hops(feed, trips, calls)
    feed.report.kept["trips"] = len(hops.run_names)
    if days := season(trips.calendars):
        feed.report.notes.append(f"Services run from {days[0]} to {days[1]}.")

    progress("Joining stops", None)
    served = np.bincount(calls.stop, minlength=len(stops.locations)) > 0
    # Some feeds have vehicles call at a station itself, which must then let them through.
    stops.locations.terminal[served] = False
    walks = read_walks(feed, stops, served)
    shapes = read_shapes(feed, trips, calls, stops.locations.coordinates, hops.call)
    rides, on_foot = calls.trip[hops.call], len(walks.tail)
    arcs = Arcs.of(
        Texts.of(_arc_ids(calls, hops, walks, stops.locations)),
        np.concatenate([calls.stop[hops.call], walks.tail]),
        np.concatenate([calls.stop[hops.call + 1], walks.head]),
        np.pad(walks.metres.astype(np.int64), (len(rides), 0))[:, None],
        names=_coded(trips.lines, rides, on_foot),
        attributes=_attributes(trips, headsigns, calls, hops, walks),
        shapes=replace(shapes, first=_padded(shapes.first, on_foot, shapes.first[-1])),
    )
    return Network(
        criteria=(WALK,),
        locations=replace(stops.locations, transfer_s=walks.transfer_s),
        arcs=arcs,
        timetable=_timetable(feed, trips, calls, hops, walks),
        attribution=_attribution(feed, trips),
    )


def _timetable(feed: Feed, trips: Trips, calls: Calls, hops: Hops, walks: Walks) -> Timetable:
    on_foot, leaves, reaches = len(walks.tail), hops.call, hops.call + 1
    riding_s = calls.arrives[reaches] - calls.departs[leaves]
    return Timetable(
        timezone=trips.timezone,
        clock="elapsed",
        min_transfer_s=feed.options.min_transfer_s or 0,
        calendars=(*trips.calendars, Calendar()),
        departs=_padded(calls.departs[leaves] + hops.shift_s, on_foot, ANY_TIME).astype(np.int32),
        duration_s=np.concatenate([riding_s, walks.duration_s]).astype(np.int32),
        calendar=_padded(trips.calendar[calls.trip[leaves]], on_foot, len(trips.calendars)),
        trip=_coded(hops.run_names, hops.run, on_foot),
        can_board=_padded(calls.can_board[leaves], on_foot, True),
        can_alight=_padded(calls.can_alight[reaches], on_foot, True),
    )


def _arc_ids(calls: Calls, hops: Hops, walks: Walks, locations: Locations) -> list[str]:
    """Return ids that stay the same from one edition of a feed to the next."""
    rides = zip(hops.run.tolist(), calls.sequence[hops.call].tolist(), strict=True)
    ends = zip(locations.ids.take(walks.tail), locations.ids.take(walks.head), strict=True)
    wanted = chain(
        (f"{hops.run_names[run]}:{sequence}" for run, sequence in rides),
        (f"{start}>{end}" for start, end in ends),
    )
    return fresh_ids(wanted)


def _attributes(
    trips: Trips, headsigns: list[str], calls: Calls, hops: Hops, walks: Walks
) -> CodedTexts:
    keys = calls.trip[hops.call].astype(np.int64) * len(headsigns) + calls.headsign[hops.call]
    distinct, codes = np.unique(keys, return_inverse=True)
    objects = [{"mode": "station"}, {"mode": "walk"}]
    for trip, headsign in (divmod(key, len(headsigns)) for key in distinct.tolist()):
        details = trips.details[trip] | ({"headsign": headsigns[headsign]} if headsign else {})
        objects.append({name: value for name, value in details.items() if value})
    chosen = np.concatenate([codes + 2, np.where(walks.duration_s > 0, 1, 0)]).astype(np.int32)
    return _coded(list(map(values.attributes, objects)), chosen, 0)


def _attribution(feed: Feed, trips: Trips) -> str | None:
    named = [
        name
        for table, column in (
            ("feed_info.txt", "feed_publisher_name"),
            ("attributions.txt", "organization_name"),
        )
        for name in feed.table(table, [], [column]).read(column, values.text, "")
    ]
    feed.faults.check()
    sources = list(dict.fromkeys(filter(None, [*named, *trips.agencies])))
    listed = ", ".join(sources[:8]) + (" and others" if len(sources) > 8 else "")
    return f"Timetable data: {listed}" if sources else None


def _coded(strings: list[str], chosen: Indices, blanks: int) -> CodedTexts:
    """Return `strings[index]` for each chosen index, and then some empty strings."""
    coded = CodedTexts.of(strings)
    return replace(coded, codes=_padded(coded.codes[chosen], blanks, 0))


def _padded(column: Any, count: int, filler: Any) -> Any:
    return np.pad(column, (0, count), constant_values=filler)
