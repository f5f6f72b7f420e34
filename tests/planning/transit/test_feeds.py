"""Journeys on GTFS feeds, against times read straight from their files."""

import csv
import io
import math
import random
import zipfile
from collections import defaultdict
from datetime import date, datetime, timedelta
from functools import cache
from itertools import permutations

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.common.options import ReadOptions
from manyways.formats.read import read_network
from manyways.network.geometry import Point, distance_m
from manyways.planning.query import Limit
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from tests.formats.helpers import FEED, zipped

DAY = timedelta(1)
CITY, SAN_JOSE = "San Francisco Caltrain", "San Jose Caltrain"


@cache
def rows(path, name):
    with zipfile.ZipFile(path) as feed:
        return list(csv.DictReader(io.StringIO(feed.read(f"{name}.txt").decode("utf-8-sig"))))


@cache
def loaded(path, max_walk_m=0):
    return Snapshot.prepare(read_network([path], ReadOptions(max_walk_m=max_walk_m)).network)


@cache
def trips_on(path, day):
    """Return the calls of each trip of a service day: stop, arrival, departure and the row."""
    stamp, weekday = f"{day:%Y%m%d}", f"{day:%A}".lower()
    regular = [
        row for row in rows(path, "calendar") if row["start_date"] <= stamp <= row["end_date"]
    ]
    runs = {row["service_id"]: row[weekday] == "1" for row in regular}
    exceptions = [row for row in rows(path, "calendar_dates") if row["date"] == stamp]
    runs |= {row["service_id"]: row["exception_type"] == "1" for row in exceptions}
    running = {row["trip_id"] for row in rows(path, "trips") if runs.get(row["service_id"])}

    def moment(text):
        hours, minutes, seconds = map(int, text.split(":"))
        return datetime.fromisoformat(str(day)) + timedelta(
            0, (hours * 60 + minutes) * 60 + seconds
        )

    trips, calls = (
        defaultdict(list),
        [r for r in rows(path, "stop_times") if r["trip_id"] in running],
    )
    for row in sorted(calls, key=lambda row: int(row["stop_sequence"])):
        times = moment(row["arrival_time"]), moment(row["departure_time"])
        trips[row["trip_id"]].append((row["stop_id"], *times, row))
    return trips


def trips_around(path, start):
    days = [start.date() + timedelta(ahead) for ahead in (-1, 0, 1)]
    return [calls for day in days for calls in trips_on(path, day).values()]


@cache
def walks_in_stations(path):
    """Return how long it takes from each platform to the others of its station."""
    platforms = [row for row in rows(path, "stops") if row.get("parent_station")]
    walks = defaultdict(dict)
    for one, other in permutations(platforms, 2):
        if one["parent_station"] == other["parent_station"]:
            ends = np.array([(row["stop_lon"], row["stop_lat"]) for row in (one, other)], float)
            seconds = max(1, math.ceil(round(distance_m(*ends) * 1.3) / 1.25))
            walks[one["stop_id"]][other["stop_id"]] = timedelta(seconds=seconds)
    return walks


def earliest_arrivals(path, origin, start):
    """Ride every trip from every stop reached, until nothing improves."""
    reached, before = {}, None

    def get_off(stop, now):
        for end, walk in ((stop, timedelta()), *walks_in_stations(path)[stop].items()):
            reached[end] = min(now + walk, reached.get(end, now + walk))

    get_off(origin, start)
    trips = [calls for calls in trips_around(path, start) if start <= calls[-1][1] < start + DAY]
    while reached != before:
        before = dict(reached)
        for calls in trips:
            aboard = False
            for stop, arrives, leaves, row in calls:
                if aboard and row.get("drop_off_type") != "1":
                    get_off(stop, arrives)
                aboard |= stop in reached and reached[stop] <= leaves and row["pickup_type"] != "1"
    return reached


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=None)


def journey(snapshot, origin, destination, start):
    query = RankedQuery(
        origin=origin, destination=destination, depart_at=start, timeout_ms=float("inf")
    )
    return plan_ranked(snapshot, query).document(steps=True)["routes"][0]


def check_rides(path, start, legs):
    calls = [call for trip in trips_around(path, start) for call in trip]
    for leg in (leg for leg in legs if leg["mode"] != "walk"):
        own = [call for call in calls if call[3]["trip_id"] == leg["trip"]]
        assert (leg["from"]["location"], local(leg["departs_at"])) in [call[:3:2] for call in own]
        assert (leg["to"]["location"], local(leg["arrives_at"])) in [call[:2] for call in own]


@pytest.mark.parametrize(
    ("feed", "start"),
    [
        ("caltrain", "2009-10-14T08:00"),
        ("caltrain", "2009-10-15T00:00"),
        ("caltrain", "2009-11-26T06:00"),
        ("heidelberg-vrn", "2022-09-14T08:00"),
        ("heidelberg-vrn", "2022-09-18T00:05"),
        ("heidelberg-vrn", "2022-10-03T06:00"),
    ],
)
def test_arrivals_equal_those_in_stop_times(data, feed, start):
    path, start = data / "gtfs" / f"{feed}.zip", datetime.fromisoformat(start)
    calls = [call for trip in trips_around(path, start) for call in trip[:-1] if call[2] >= start]
    origin = min(calls, key=lambda call: call[2])[0]
    reached = earliest_arrivals(path, origin, start)
    ends = sorted(stop for stop, at in reached.items() if start < at < start + DAY * 0.8)
    for stop in random.Random(0).sample(ends, 8):
        route = journey(loaded(path), origin, stop, start)
        assert local(route["arrives_at"]) == reached[stop]
        assert route["costs"]["time"] == (reached[stop] - start).total_seconds()
        check_rides(path, start, route["legs"])


def test_the_last_train_leaves_after_midnight_on_the_day_befores_service(data):
    path, start = data / "gtfs" / "caltrain.zip", datetime.fromisoformat("2009-10-15T00:00")
    (leg,) = journey(loaded(path), CITY, SAN_JOSE, start)["legs"]
    calls = trips_on(path, date(2009, 10, 14))[leg["trip"]]
    assert calls[0][3]["departure_time"] == "24:01:00"
    assert leg["departs_at"] == "2009-10-15T00:01:00-07:00"
    assert [stop["location"] for stop in leg["stops"]] == [call[0] for call in calls[1:-1]]
    assert (leg["mode"], leg["from"]["name"], leg["line"]) == ("rail", CITY, "Local")


def test_thanksgiving_has_the_sunday_service(data):
    path = data / "gtfs" / "caltrain.zip"
    holiday, sunday, thursday = (
        journey(loaded(path), CITY, SAN_JOSE, datetime.fromisoformat(f"{day}T06:00"))["legs"]
        for day in ("2009-11-26", "2009-11-22", "2009-11-19")
    )
    assert holiday[0]["trip"] == sunday[0]["trip"] != thursday[0]["trip"]


def test_points_are_joined_to_the_stops_around_them_on_foot(data):
    path, start = data / "gtfs" / "heidelberg-vrn.zip", datetime.fromisoformat("2022-09-14T08:00")
    ends = Point(lat=49.4101, lon=8.6900), Point(lat=49.4280, lon=8.6850)
    route = journey(loaded(path, 400), *ends, start)
    first, *_, last = legs = route["legs"]
    assert (first["mode"], first["from"]["lat"], last["to"]["lat"]) == ("walk", 49.4101, 49.4280)
    assert route["costs"]["walk"] == first["distance_m"] + last["distance_m"]
    assert first["arrives_at"] == legs[1]["departs_at"]
    check_rides(path, start, legs)


def test_a_start_outside_the_feeds_dates_names_them(data):
    start = datetime.fromisoformat("2027-01-05T08:00")
    query = RankedQuery(origin=CITY, destination=SAN_JOSE, depart_at=start)
    snapshot = loaded(data / "gtfs" / "caltrain.zip")
    with pytest.raises(InvalidInputError, match="Set depart_at from 2009-03-02 to 2019-08-31"):
        plan_ranked(snapshot, query)
    answer = plan_ranked(snapshot, RankedQuery(origin=CITY, destination=SAN_JOSE))
    assert (answer.routes, answer.reason) == ([], "unreachable")
    assert "Set depart_at from 2009-03-02 to 2019-08-31." in answer.warnings[0]


@pytest.fixture
def ring(tmp_path):
    """A daily line that calls at `a` twice, and at a platform of the station `hub`."""
    files = {
        "routes.txt": FEED["routes.txt"],
        "agency.txt": "agency_name,agency_url,agency_timezone\nR,http://r.test,Europe/Berlin\n",
        "stops.txt": "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station\n"
        "hub,Hub,50,8,1,\np,Hub 1,50,8,0,hub\na,A,50.1,8,0,\nb,B,50.2,8,0,\nc,C,50.3,8,0,\n",
        "trips.txt": "route_id,service_id,trip_id\nr,d,t\n",
        "calendar_dates.txt": "service_id,date,exception_type\nd,20270328,1\nd,20270330,1\n",
        "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        + "".join(f"t,{at}:30:00,{at}:30:00,{stop},{at}\n" for at, stop in enumerate("pabac", 1)),
    }
    return loaded(zipped(tmp_path / "ring.zip", files))


def test_a_station_is_an_end_and_a_vehicle_carries_its_passengers_round(ring):
    (leg,) = journey(ring, "hub", "c", datetime.fromisoformat("2027-03-30T01:00"))["legs"]
    assert [stop["name"] for stop in (leg["from"], *leg["stops"])] == ["Hub 1", "A", "B", "A"]


def test_a_fallback_ends_at_a_platform_and_not_again_at_its_station(ring):
    start = datetime.fromisoformat("2027-03-30T01:00")
    limits = {"time": Limit(max=60)}
    query = RankedQuery(origin="p", destination="c", depart_at=start, limits=limits)
    assert [route.ends_at for route in plan_ranked(ring, query).routes] == ["c"]


def test_a_feeds_times_count_from_twelve_hours_before_noon(ring):
    route = journey(ring, "p", "c", datetime.fromisoformat("2027-03-28T00:00"))
    assert route["departs_at"] == "2027-03-28T00:30:00+01:00"
    assert route["arrives_at"] == "2027-03-28T05:30:00+02:00"
