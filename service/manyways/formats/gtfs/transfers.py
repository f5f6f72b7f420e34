"""`transfers.txt` and `block_id`: the rules for changing vehicles, and for staying aboard."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from manyways.formats.common.report import shown
from manyways.formats.gtfs.calls import Calls
from manyways.formats.gtfs.feed import Feed, choice
from manyways.formats.gtfs.stops import Stops
from manyways.formats.gtfs.trips import Trips
from manyways.kernels.arrays import NONE
from manyways.network.geometry import distance_m
from manyways.network.transit.rules import FORBIDDEN_S, Continuation, TransferRule
from manyways.network.transit.timetable import DAY_S

MAX_PLATFORMS = 200
"""A rule for a larger station holds for its first so many stops."""
MAX_LAYOVER_S = 1800
SAME_TERMINUS_M = 200
"""A block's passengers stay aboard only if the next trip starts this near, and within that time."""

_TIMED, _NOT_POSSIBLE, _IN_SEAT, _NOT_IN_SEAT = 1, 3, 4, 5


class _TripEnds(NamedTuple):
    stops: list[int]
    """The first two stops of a trip, and its last two."""
    departs: int
    arrives: int


def read_transfers(
    feed: Feed, stops: Stops, trips: Trips, calls: Calls
) -> tuple[list[TransferRule], list[Continuation]]:
    """Return the rules between stops, the most specific last, and where to stay aboard."""
    kinds_of_id: dict[str, Container[str]] = {
        "stop": stops.position,
        "route": trips.routes,
        "trip": trips.position,
    }
    columns = {f"{end}_{kind}_id": kind for kind in kinds_of_id for end in ("from", "to")}
    table = feed.table("transfers.txt", [], [*columns, "transfer_type", "min_transfer_time"])
    ids = [table.read(name, _known(kinds_of_id[kind], kind), "") for name, kind in columns.items()]
    kinds = table.read("transfer_type", choice(0, _NOT_IN_SEAT), 0)
    times = table.read("min_transfer_time", choice(0, DAY_S), NONE)
    stated = [TransferRule(start, end, NONE, *more) for start, end, *more in zip(*ids, strict=True)]
    for row in table.rows():
        rule, linked = stated[row], kinds[row] >= _IN_SEAT
        if not all((rule.from_trip, rule.to_trip) if linked else (rule.from_stop, rule.to_stop)):
            table.refuse([row], "", f"Name both {'trips' if linked else 'stops'}.")

    ends = _trip_ends(trips, calls)
    links = dict.fromkeys(_block_links(stops, trips, ends))
    rules = []
    for rule, kind, time_s in table.sound_rows(stated, kinds, times):
        link = Continuation(rule.from_trip, rule.to_trip)
        if kind == _NOT_IN_SEAT:
            links.pop(link, None)
        elif kind == _IN_SEAT and _is_end_to_start(rule, stops, ends):
            links[link] = None
        elif rule.from_stop and rule.to_stop:
            # Trips that are linked in mid-course wait for each other, like a timed transfer.
            fixed = {_TIMED: 0, _IN_SEAT: 0, _NOT_POSSIBLE: FORBIDDEN_S}
            rules.append(rule._replace(seconds=fixed.get(kind, time_s)))
    rules.sort(key=lambda rule: _specificity(rule, stops))
    feed.report.kept["rules for changing"] = len(rules)
    feed.report.kept["places to stay aboard between trips"] = len(links)
    return [each for rule in rules for each in _between_platforms(rule, stops)], list(links)


def _known(ids: Container[str], noun: str) -> Callable[[str], str]:
    def parse(cell: str) -> str:
        if cell not in ids:
            raise ValueError(f"There is no {noun} {shown(cell)}.")
        return cell

    return parse


def _specificity(rule: TransferRule, stops: Stops) -> tuple[int, int, int]:
    """Rank a rule as the GTFS reference does. Among equals, stops beat stations."""
    sides = ((rule.from_trip, rule.from_route), (rule.to_trip, rule.to_route))
    return (
        sum(1 for trip, _ in sides if trip),
        sum(1 for trip, route in sides if route and not trip),
        sum(1 for stop in rule[:2] if stops.position[stop] not in stops.platforms),
    )


def _between_platforms(rule: TransferRule, stops: Stops) -> Iterator[TransferRule]:
    starts, ends = (stops.within(stops.position[stop])[:MAX_PLATFORMS] for stop in rule[:2])
    ids = stops.locations.ids
    for start, end in product(starts, ends):
        yield rule._replace(from_stop=ids[start], to_stop=ids[end])


def _trip_ends(trips: Trips, calls: Calls) -> dict[str, _TripEnds]:
    firsts, lasts = np.flatnonzero(calls.firsts()), np.flatnonzero(calls.lasts())
    stops = calls.stop[np.column_stack([firsts, firsts + 1, lasts - 1, lasts])].tolist()
    ends = map(_TripEnds, stops, calls.departs[firsts].tolist(), calls.arrives[lasts].tolist())
    return dict(zip((trips.ids[trip] for trip in calls.trip[firsts].tolist()), ends, strict=True))


def _is_end_to_start(rule: TransferRule, stops: Stops, ends: dict[str, _TripEnds]) -> bool:
    if rule.from_trip not in ends or rule.to_trip not in ends:
        return False
    sides = (
        (rule.from_stop, ends[rule.from_trip].stops[-1]),
        (rule.to_stop, ends[rule.to_trip].stops[0]),
    )
    return all(not named or stop in stops.within(stops.position[named]) for named, stop in sides)


def _block_links(stops: Stops, trips: Trips, ends: dict[str, _TripEnds]) -> list[Continuation]:
    """Join the trips that a vehicle runs one after the other, unless it only turns back."""
    blocks = defaultdict(list)
    for trip in sorted(ends, key=lambda trip: ends[trip].departs):
        if block := trips.blocks[trips.position[trip]]:
            blocks[block].append(trip)
    links = []
    for block_trips in blocks.values():
        for number, trip in enumerate(block_trips, start=1):
            calendar = trips.calendar[trips.position[trip]]
            for later in block_trips[number:]:
                layover_s = ends[later].departs - ends[trip].arrives
                if 0 <= layover_s <= MAX_LAYOVER_S:
                    links.append(Continuation(trip, later))
                # Until a trip that runs on the same days, each may be the next on some of them.
                if layover_s > MAX_LAYOVER_S or trips.calendar[trips.position[later]] == calendar:
                    break
    meeting = [[*ends[before].stops[2:], *ends[after].stops[:2]] for before, after in links]
    last_but_one, last, first, second = np.array(meeting, np.int64).reshape(-1, 4).T
    points = stops.locations.coordinates
    meets = (last == first) | (distance_m(points[last], points[first]) <= SAME_TERMINUS_M)
    retraced_m = distance_m(points[last_but_one], points[second])
    last_hop_m = distance_m(points[last_but_one], points[last])
    turns_back = (last_but_one == second) | (retraced_m <= last_hop_m / 2)
    return [link for link, kept in zip(links, meets & ~turns_back, strict=True) if kept]
