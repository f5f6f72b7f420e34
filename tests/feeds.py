"""Small GTFS feeds for tests, written as lines such as "A 08:00 B 08:10"."""

import csv
import io
import tempfile
from datetime import datetime
from pathlib import Path

from google.transit.gtfs_realtime_pb2 import FeedMessage

from manyways.api.schemas import serializers  # noqa: F401 (It makes `answer.document()` work.)
from manyways.formats.common.options import ReadOptions
from manyways.formats.read import read_network
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from tests.formats.helpers import zipped

DAY = "2027-01-05"


def at(clock):
    return datetime.fromisoformat(f"{DAY}T{clock}")


def as_csv(rows):
    """Write a list of dicts as a table. Text is taken to be one already."""
    if isinstance(rows, str):
        return rows
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def feed_tables(trips, *, stop_fields=None, trip_fields=None, **tables):
    """Return the tables of a feed that runs on `DAY`. Trip "x1" is on route "x".

    Stops lie 5 km apart in the order of the alphabet, but "B2" lies 56 m from "B".
    """
    calls = [
        {
            "trip_id": trip,
            "stop_id": stop,
            "stop_sequence": 10 * number,
            "arrival_time": clock,
            "departure_time": clock,
        }
        for trip, line in trips.items()
        for number, (stop, clock) in enumerate(zip(*[iter(line.split())] * 2, strict=True), 1)
    ]
    stops = [
        {
            "stop_id": stop,
            "stop_name": stop,
            "stop_lat": round(60 + (ord(stop[0]) - ord("A")) / 20 + len(stop[1:]) / 2000, 6),
            "stop_lon": 24,
            **(stop_fields or {}).get(stop, {}),
        }
        for stop in dict.fromkeys([*(call["stop_id"] for call in calls), *(stop_fields or ())])
    ]
    return {
        "agency": [{"agency_id": "town", "agency_name": "Town", "agency_timezone": "UTC"}],
        "stops": stops,
        "routes": [
            {"route_id": route, "route_type": 3} for route in {trip[0]: 0 for trip in trips}
        ],
        "trips": [
            {"trip_id": trip, "route_id": trip[0], "service_id": "day"}
            | (trip_fields or {}).get(trip, {})
            for trip in trips
        ],
        "stop_times": calls,
        "calendar_dates": [{"service_id": "day", "date": DAY, "exception_type": 1}],
        **tables,
    }


def write_feed(path, tables):
    return zipped(path, {f"{name}.txt": as_csv(rows) for name, rows in tables.items() if rows})


def import_feed(tables, *others, **options):
    with tempfile.TemporaryDirectory() as folder:
        paths = [write_feed(Path(folder) / "feed.zip", tables), *others]
        return read_network(paths, ReadOptions(**options))


def feed_of(trips, *, min_transfer_s=None, **more):
    imported = import_feed(feed_tables(trips, **more), min_transfer_s=min_transfer_s)
    return Snapshot.prepare(imported.network)


def message(*entities):
    """Return a GTFS Realtime message. An entity without an `alert` is a trip's update."""
    listed = [
        {"id": str(number), **(each if "alert" in each else {"trip_update": each})}
        for number, each in enumerate(entities)
    ]
    header = {"gtfs_realtime_version": "2.0", "timestamp": int(at("07:50Z").timestamp())}
    return FeedMessage(header=header, entity=listed).SerializeToString()


def ask(snapshot, origin="A", destination="C", **fields):
    """Return the document of a ranked answer, by default for leaving at 07:55."""
    when = {} if "arrive_by" in fields else {"depart_at": at("07:55")}
    query = RankedQuery(origin=origin, destination=destination, timeout_ms=1e9, **when | fields)
    return plan_ranked(snapshot, query).document(steps=True)


def rides(answer):
    """Return each journey that arrives as its trips, such as "x1 y2"."""
    return [
        " ".join(leg.get("trip") or leg["mode"] for leg in route["legs"])
        for route in answer["routes"]
        if route["reaches_destination"] and not route["violations"]
    ]
