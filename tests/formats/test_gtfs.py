import csv
import io
import zipfile
from datetime import date, datetime
from itertools import pairwise

import numpy as np
import pytest

from manyways.formats.read import read_network
from manyways.network.geometry import distance_m
from manyways.network.model import lengths_m
from manyways.network.transit.calendars import Calendars
from manyways.network.transit.timetable import ANY_TIME
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.formats.helpers import FEED, document_of, refusal, saved, zipped

CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"


@pytest.fixture
def feed(tmp_path):
    def make(**tables):
        files = FEED | {f"{name}.txt": text for name, text in tables.items()}
        return [zipped(tmp_path / "feed.zip", {k: v for k, v in files.items() if v is not None})]

    return make


def rides(document):
    return [arc for arc in document["arcs"] if "departs" in arc]


def walks(document):
    return {arc["id"]: arc["duration_s"] for arc in document["arcs"] if "departs" not in arc}


def test_a_trip_becomes_hops_in_order_with_blank_times_shared_by_distance(feed):
    first, second = rides(document_of(feed()))
    assert first == {
        "id": "t:2",
        "from": "a",
        "to": "b",
        "costs": {"walk": 0},
        "name": "7",
        "trip": "t",
        "departs": "23:50",
        "arrives": "24:00",
        "calendar": "0",
        "attributes": {
            "mode": "tram",
            "route_id": "r",
            "route_name": "Ring",
            "agency": "Town Transit",
            "headsign": "Cedar",
        },
    }
    assert (second["departs"], second["arrives"], second["can_board"]) == ("24:00", "24:30", False)


def test_the_feeds_own_distances_come_first(feed):
    calls = CALLS + "t,8:00:00,8:00:00,a,1,0\nt,,,b,2,9\nt,8:10:00,,c,3,10\n"
    assert rides(document_of(feed(stop_times=calls)))[0]["arrives"] == "08:09"


def test_a_folder_loose_files_and_a_nested_zip_load_alike(feed, tmp_path):
    expected = document_of(feed())
    (folder := tmp_path / "feed").mkdir()
    loose = saved(folder, {name: text.encode("utf-8-sig") for name, text in FEED.items()})
    nested = zipped(tmp_path / "nested.zip", {f"gtfs/{name}": text for name, text in FEED.items()})
    assert [document_of(paths) for paths in ([folder], loose, [nested])] == [expected] * 3


@pytest.mark.parametrize(("tables", "days"), [({}, [6, 7, 8, 9, 10]), ({"calendar": None}, [10])])
def test_exceptions_amend_a_calendar_or_stand_alone(feed, tables, days):
    timetable = read_network(feed(**tables)).network.timetable
    runs = Calendars.of(timetable).running(date(2026, 1, 4), 8)[:, timetable.calendar[0]]
    assert [day for day in range(4, 12) if runs[day - 4]] == days


def test_frequencies_repeat_a_trip_until_just_before_their_end(feed):
    periods = (
        "trip_id,start_time,end_time,headway_secs\nt,6:00:00,6:20:00,600\nt,6:20:00,6:30:00,900"
    )
    hops = rides(document_of(feed(frequencies=periods)))
    assert [(hop["trip"], hop["departs"]) for hop in hops] == [
        *[("t@06:00", "06:00"), ("t@06:00", "06:10"), ("t@06:10", "06:10")],
        *[("t@06:10", "06:20"), ("t@06:20", "06:20"), ("t@06:20", "06:30")],
    ]


def test_near_stops_are_joined_and_a_station_is_only_an_end(feed):
    document = document_of(feed())
    # The stops are 111 m apart, which makes 145 m of walking at 1.25 m/s.
    assert walks(document) == {"c>d": 116, "d>c": 116, "S>c": 0, "S>d": 0, "c>S": 0, "d>S": 0}
    assert [(each["name"], each.get("terminal")) for each in document["locations"][3:]] == [
        *[("Central", None), ("Central", True)]
    ]
    assert {"a>b", "b>a"} < walks(document_of(feed(), max_walk_m=1200)).keys()


def test_a_rule_for_stops_overrides_one_for_their_station(feed):
    transfers = (
        "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_trip_id\n"
        "d,c,3,,\nd,d,1,,\nS,S,2,300,\na,b,2,700,\nb,b,3,,\na,a,2,60,t\n"
    )
    document = document_of(feed(transfers=transfers))
    assert {key: time for key, time in walks(document).items() if time} == {"c>d": 300, "a>b": 700}
    times = [each.get("transfer_s") for each in document["locations"]]
    assert times == [None, 2**30, 300, 0, None]


def test_a_line_that_doubles_back_is_cut_in_the_order_of_the_stops(feed):
    points = [(50, 8), (50.005, 8.01), (50.01, 8), (50.05, 8.0002), (50.05, 8), (50.04, 8)]
    rows = "".join(f"s,{lat},{lon},{number}\n" for number, (lat, lon) in enumerate(points))
    shapes = f"shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n{rows}"
    first, second = rides(document_of(feed(shapes=shapes)))
    assert [8.01, 50.005] in first["bends"]
    assert [8.0002, 50.05] in second["bends"]


def test_a_clock_that_wraps_is_corrected_and_a_flawed_trip_is_reported(feed):
    trips = "route_id,service_id,trip_id\nr,week,t\nr,week,back\nr,never,idle\n"
    calls = CALLS + "".join(
        f"{trip},{start},{start},a,1,\n{trip},{end},{end},b,2,\n"
        for trip, start, end in [
            *[("t", "23:55:00", "00:05:00"), ("back", "9:00:00", "8:59:00")],
            ("idle", "9:00:00", "9:05:00"),
        ]
    )
    paths = feed(trips=trips, stop_times=calls)
    assert [hop["arrives"] for hop in rides(document_of(paths))] == ["24:05"]
    report = read_network(paths).report
    assert report.skipped["trips that go back in time"] == 1
    assert report.skipped["trips with no calendar"] == 1
    assert any("stop_times.txt, line 5" in note for note in report.notes)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"stops": None}, "there is no stops.txt"),
        ({"stop_times": CALLS}, "no trip that can be ridden"),
        ({"stop_times": CALLS + "t,8:61:00,,a,1,\n"}, "line 2, column arrival_time: '8:61:00'"),
        ({"stop_times": CALLS + "t,8:00:00,,z,1,\n"}, "column stop_id: There is no stop 'z'"),
        ({"trips": "trip_id,route_id\nt,r\n"}, "trips.txt has no column service_id"),
        ({"agency": "agency_timezone\nBerlin\n"}, "not a time zone"),
        ({"frequencies": "trip_id,start_time,end_time,headway_secs\nt,1:00,2:00,0"}, "from 1 to"),
    ],
)
def test_a_bad_feed_is_told_what_is_wrong(feed, tables, words):
    assert words in refusal(feed(**tables)).detail


def seconds(text):
    hours, minutes, rest = map(int, text.split(":"))
    return hours * 3600 + minutes * 60 + rest


@pytest.mark.parametrize("name", ["caltrain", "heidelberg-vrn", "newport-wales"])
def test_every_hop_of_a_real_feed_is_as_its_stop_times_say(data, name):
    path = data / f"gtfs/{name}.zip"
    with zipfile.ZipFile(path) as archive:
        calls = list(
            csv.DictReader(io.StringIO(archive.read("stop_times.txt").decode("utf-8-sig")))
        )
    calls.sort(key=lambda call: (call["trip_id"], int(call["stop_sequence"])))
    expected = [
        (
            *(start["trip_id"], start["stop_id"], end["stop_id"]),
            *(seconds(start["departure_time"]), seconds(end["arrival_time"])),
        )
        for start, end in pairwise(calls)
        if start["trip_id"] == end["trip_id"]
    ]
    network = read_network([path]).network
    arcs, timetable = network.arcs, network.timetable
    hops = np.flatnonzero(timetable.departs != ANY_TIME)
    found = zip(
        timetable.trip.take(hops),
        *(network.locations.ids.take(ends[hops]) for ends in (arcs.tail, arcs.head)),
        timetable.departs[hops].tolist(),
        (timetable.departs + timetable.duration_s)[hops].tolist(),
        strict=True,
    )
    assert sorted(found) == sorted(expected)
    points = network.locations.coordinates
    straight_m = distance_m(points[arcs.tail[hops]], points[arcs.head[hops]])
    assert lengths_m(network, hops).sum() < 1.4 * straight_m.sum()


def test_a_journey_rides_past_midnight_to_a_station_on_a_day_that_was_added(feed):
    snapshot = Snapshot.prepare(read_network(feed()).network)
    saturday_night = datetime.fromisoformat("2026-01-10T23:40")
    query = ParetoQuery(origin="a", destination="S", criteria=["time"], depart_at=saturday_night)
    assert plan_pareto(snapshot, query).front.tolist() == [[50 * 60]]


def test_newport_routes_along_its_first_trip(data):
    network = read_network([data / "gtfs/newport-wales.zip"]).network
    origin, destination = network.locations.ids.take(network.arcs.tail[[0, 20]])
    query = ParetoQuery(
        origin=origin,
        destination=destination,
        criteria=["time"],
        depart_at=datetime.fromisoformat("2023-06-13T12:00"),
    )
    assert plan_pareto(Snapshot.prepare(network), query).routes
