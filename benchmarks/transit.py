"""Door to door against stop to stop, and a realtime message against one query, in CPU time."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from random import Random

import numpy as np

from benchmarks.common import Comparison, data_folder, extract, print_comparisons
from benchmarks.release.feeds import FEED_DAYS, feed_path
from manyways.formats.read import read_network
from manyways.network.geometry import Point
from manyways.planning.feeds.realtime.update import RealtimeUpdate
from manyways.planning.feeds.ways import ON_FOOT
from manyways.planning.query import Place
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot

_MAPS = {
    "portland-trimet": "portland-central",
    "newport-wales": "newport-wales",
    "heidelberg-vrn": "heidelberg",
}
_MESSAGES = {"caltrain": "2023-11-07T17:05", "bart": "2019-08-07T10:45"}
_TRIPS = 40
_NEAR_DEGREES = 0.002


def _cpu_ms(work: Callable[[], object]) -> float:
    """Return the least CPU time of three runs, after one that is not timed."""
    times = []
    for _ in range(4):
        started = time.process_time()
        work()
        times.append((time.process_time() - started) * 1000)
    return min(times[1:])


def _query_ms(snapshot: Snapshot, trips: list[list[Place]], start: str) -> float:
    """Return the mean time of the default request."""
    when = datetime.fromisoformat(start)
    queries = [RankedQuery(origin=one, destination=other, depart_at=when) for one, other in trips]
    return _cpu_ms(lambda: [plan_ranked(snapshot, query) for query in queries]) / len(trips)


def _door_to_door(feed: str) -> Comparison:
    """Compare trips between stops on the map with trips between points about 200 m from those."""
    snapshot = Snapshot.prepare(read_network([feed_path(feed), extract(_MAPS[feed])]).network)
    doors, locations, rng = snapshot.feed.ways[ON_FOOT].doors, snapshot.network.locations, Random(0)
    on_map = doors.stop[~np.isnan(doors.from_street_m)].tolist()
    pairs = [rng.sample(on_map, 2) for _ in range(_TRIPS)]

    def near(stop: int) -> Point:
        lon, lat = (at + rng.uniform(-1, 1) * _NEAR_DEGREES for at in locations.coordinates[stop])
        return Point(lat=lat, lon=lon)

    start = f"{FEED_DAYS[feed]}T09:00"
    doors_ms = _query_ms(snapshot, [list(map(near, pair)) for pair in pairs], start)
    stops_ms = _query_ms(snapshot, [locations.ids.take(np.array(pair)) for pair in pairs], start)
    return Comparison(f"door to door: {feed}", doors_ms, stops_ms, "CPU ms", "stop to stop", 3)


def _realtime(feed: str) -> Comparison:
    """Time applying a message and answering the first query under it."""
    folder, rng = data_folder() / "gtfs/realtime", Random(0)
    snapshot = Snapshot.prepare(read_network([folder / f"{feed}.zip"]).network)
    update = RealtimeUpdate(content=(folder / f"{feed}-trip-updates.pb").read_bytes())
    stops = snapshot.network.locations.ids.take(np.flatnonzero(snapshot.feed.stops.is_served))
    trips = [rng.sample(stops, 2) for _ in range(_TRIPS)]
    start = datetime.fromisoformat(_MESSAGES[feed])
    first = RankedQuery(origin=trips[0][0], destination=trips[0][1], depart_at=start)

    def apply(query: RankedQuery) -> None:
        messages, _ = update.applied(snapshot, time.time())
        plan_ranked(snapshot.with_realtime(messages), query)

    shown_ms, query_ms = _cpu_ms(partial(apply, first)), _query_ms(snapshot, trips, _MESSAGES[feed])
    return Comparison(f"a message shows: {feed}", shown_ms, query_ms, "CPU ms", "one query", 10)


def comparisons() -> Iterator[Comparison]:
    """Yield each comparison as it is measured."""
    yield from map(_realtime, _MESSAGES)
    yield from map(_door_to_door, _MAPS)


if __name__ == "__main__":
    print_comparisons("Feeds", comparisons())
