"""Putting the parts of a feed together: first the hops of vehicles, then the walks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.report import Progress
from manyways.formats.gtfs.calls import Calls, read_calls
from manyways.formats.gtfs.fares import read_fares
from manyways.formats.gtfs.feed import Feed
from manyways.formats.gtfs.pathways import read_pathways
from manyways.formats.gtfs.runs import Hops, read_hops
from manyways.formats.gtfs.shapes import read_shapes
from manyways.formats.gtfs.stops import Stops, read_stops
from manyways.formats.gtfs.transfers import read_transfers
from manyways.formats.gtfs.trips import Trips, read_trips, season
from manyways.formats.gtfs.walks import Walks, is_general, plan_walks
from manyways.kernels.arrays import NONE, Indices
from manyways.network.model import Arcs, Locations, Network
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.rules import FeedRules, TransferRule
from manyways.network.transit.timetable import ANY_TIME, Calendar, Timetable
from manyways.network.transit.walking import WALK


def read_feed(feed: Feed, progress: Progress) -> Network:
    """Return the network of one feed."""
    progress("Reading stops and trips", None)
    stops, trips = read_stops(feed), read_trips(feed)
    progress("Reading stop times", None)
    calls, headsigns = read_calls(feed, stops, trips)
    hops = read_hops(feed, trips, calls)
    if not hops.run_names:
        reasons = " ".join(feed.report.notes) or "Check that stop_times.txt has rows."
        raise InvalidInputError(f"The feed has no trip that can be ridden. {reasons}")
    feed.report.kept["trips"] = len(hops.run_names)
    if days := season(trips.calendars):
        feed.report.notes.append(f"Services run from {days[0]} to {days[1]}.")

    progress("Joining stops", None)
    served = np.bincount(calls.stop, minlength=len(stops.locations)) > 0
    # Some feeds have vehicles call at a station itself, which must then let them through.
    stops.locations.terminal[served] = False
    transfers, continuations = read_transfers(feed, stops, trips, calls)
    pathways = read_pathways(feed, stops)
    walks = plan_walks(feed, stops, served, transfers, pathways)
    rules = replace(
        read_fares(feed, stops, trips),
        routes=tuple(trips.routes.values()),
        transfers=tuple(rule for rule in transfers if not _is_for_one_stop(rule)),
        continuations=tuple(continuations),
        entrances=tuple(pathways.entrances),
    )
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
        locations=replace(stops.locations, transfer_s=_transfer_s(stops, transfers)),
        arcs=arcs,
        timetable=_timetable(feed, trips, calls, hops, walks, rules),
        attribution=_attribution(feed, trips),
    )


def _is_for_one_stop(rule: TransferRule) -> bool:
    """Say whether a rule is no more than the `transfer_s` of a location."""
    return rule.from_stop == rule.to_stop and is_general(rule)


def _transfer_s(stops: Stops, rules: Sequence[TransferRule]) -> Indices:
    transfer_s = np.full(len(stops.locations), NONE, np.int32)
    for rule in filter(_is_for_one_stop, rules):
        transfer_s[stops.position[rule.from_stop]] = rule.seconds
    return transfer_s


def _timetable(
    feed: Feed, trips: Trips, calls: Calls, hops: Hops, walks: Walks, rules: FeedRules
) -> Timetable:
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
        rules=rules,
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
    objects = []
    for trip, headsign in (divmod(key, len(headsigns)) for key in distinct.tolist()):
        details = trips.details[trip] | ({"headsign": headsigns[headsign]} if headsign else {})
        objects.append({name: value for name, value in details.items() if value not in ("", None)})
    chosen = np.concatenate([codes, len(objects) + np.arange(len(walks.tail))]).astype(np.int32)
    return _coded(list(map(values.attributes, [*objects, *walks.attributes])), chosen, 0)


def _attribution(feed: Feed, trips: Trips) -> str | None:
    named = [
        name
        for table, column in (
            ("feed_info.txt", "feed_publisher_name"),
            ("attributions.txt", "organization_name"),
        )
        for name in feed.table(table, [], [column]).texts(column)
    ]
    sources = list(dict.fromkeys(filter(None, [*named, *trips.agencies])))
    listed = ", ".join(sources[:8]) + (" and others" if len(sources) > 8 else "")
    return f"Timetable data: {listed}" if sources else None


def _coded(strings: list[str], chosen: Indices, blanks: int) -> CodedTexts:
    """Return `strings[index]` for each chosen index, and then some empty strings."""
    coded = CodedTexts.of(strings)
    return replace(coded, codes=_padded(coded.codes[chosen], blanks, 0))


def _padded(column: Any, count: int, filler: Any) -> Any:
    return np.pad(column, (0, count), constant_values=filler)
