"""What a passenger may and may not do on small feeds, and which journeys are offered."""

import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_document
from manyways.network.geometry import Point
from manyways.planning.snapshot import Snapshot
from tests.documents import write_document
from tests.feeds import ask, at, feed_of, feed_tables, import_feed, rides, write_feed

CHANGE = {"x1": "A 08:00 B 08:10", "y1": "B 08:12 C 08:20", "y2": "B 08:42 C 08:50"}
ACROSS = {"x1": "A 08:00 B 08:10", "y1": "B2 08:12 C 08:20", "y2": "B2 08:42 C 08:50"}
STATION = {"S": {"location_type": 1}, "B": {"parent_station": "S"}, "B2": {"parent_station": "S"}}
PATHWAY = "from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time\n"


def rules(*rows):
    header = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,"
    header += "from_route_id,from_trip_id,to_trip_id"
    return {"transfers": "\n".join([header, *rows])}


def block(**more):
    return {
        "trip_fields": {trip: {"block_id": "b"} for trip in ("x1", "y1")},
        "min_transfer_s": 180,
        **more,
    }


@pytest.mark.parametrize(
    ("trips", "more", "taken", "transfers"),
    [
        (ACROSS, {}, "x1 walk y1", 1),
        (ACROSS, {"min_transfer_s": 300}, "x1 walk y2", 1),
        (ACROSS, {"min_transfer_s": 300, **rules("B,B2,2,100")}, "x1 walk y1", 1),
        (CHANGE, rules("B,B,2,300,x"), "x1 y2", 1),
        (CHANGE, rules("B,B,2,300,y"), "x1 y1", 1),
        (CHANGE, rules("B,B,1,,,x1,y1", "B,B,2,300"), "x1 y1", 1),
        (CHANGE, rules("B,B,3", ",,4,,,x1,y1"), "x1 y1", 0),
        (CHANGE, block(), "x1 y1", 0),
        (CHANGE, block(**rules(",,5,,,x1,y1")), "x1 y2", 1),
        (ACROSS, {"stop_fields": STATION, "pathways": PATHWAY + "B,B2,2,1,240"}, "x1 walk y2", 1),
    ],
)
def test_rules_for_changing_hold_and_survive_an_export(trips, more, taken, transfers):
    snapshot = feed_of(trips, **more)
    for each in snapshot, Snapshot.prepare(read_document(write_document(snapshot.network))):
        answer = ask(each)
        assert (rides(answer), answer["routes"][0]["costs"]["transfers"]) == ([taken], transfers)


def test_a_wheelchair_takes_the_lift_and_no_vehicle_or_stop_that_is_barred():
    pathways = PATHWAY + "B,B2,2,1,60\nB,B2,5,1,200"
    snapshot = feed_of(ACROSS, stop_fields=STATION, pathways=pathways)
    assert [rides(ask(snapshot, wheelchair=each)) for each in (False, True)] == [
        ["x1 walk y1"],
        ["x1 walk y2"],
    ]
    barred = feed_of(CHANGE, trip_fields={"y1": {"wheelchair_accessible": 2}})
    assert rides(ask(barred, wheelchair=True)) == ["x1 y2"]
    assert (
        rides(ask(feed_of(CHANGE, stop_fields={"B": {"wheelchair_boarding": 2}}), wheelchair=True))
        == []
    )


def test_a_platform_is_reached_through_its_entrance():
    places = STATION | {"B3": {"location_type": 2, "parent_station": "S", "stop_lat": 60.049}}
    snapshot = feed_of(CHANGE, stop_fields=places, pathways=PATHWAY + "B3,B,1,1,400")
    walk, _ = ask(snapshot, Point(lat=60.049, lon=24))["routes"][0]["legs"]
    assert walk["duration_s"] == 400


def test_the_next_departures_are_offered_but_not_a_slow_one_nor_tonights():
    trips = {
        "x1": "A 08:00 C 08:20",
        "y1": "A 08:05 C 09:40",
        "x2": "A 09:30 C 09:50",
        "x3": "A 20:00 C 20:20",
    }
    snapshot = feed_of(trips, routes="route_id,route_type\nx,0\ny,3")
    assert rides(ask(snapshot)) == ["x1", "x2"]
    assert rides(ask(snapshot, arrive_by=at("10:00"))) == ["x2", "x1"]
    assert rides(ask(snapshot, window_s=3600)) == ["x1", "y1"]
    assert rides(ask(snapshot, modes=["bus"])) == ["y1"]
    assert "more than 6 hours" in ask(snapshot, depart_at=at("10:00"))["warnings"][0]


def test_a_point_far_from_any_stop_gets_no_long_walk():
    answer = ask(feed_of(CHANGE), destination=Point(lat=60.1, lon=24.08))
    assert (answer["reason"], answer["routes"][0]["ends_at"], rides(answer)) == (
        "unreachable",
        "C",
        [],
    )


@pytest.mark.parametrize(
    "fields",
    [
        {"modes": ["buss"]},
        {"access": "car"},
        {"window_s": -1},
        {"max_walk_m": 1e9},
        {"arrive_by": at("09:00"), "depart_at": at("08:00")},
    ],
)
def test_a_bad_option_is_named(fields):
    with pytest.raises(InvalidInputError) as refusal:
        ask(feed_of(CHANGE), **fields)
    assert list(refusal.value.errors) == list(fields)[:1]


def test_feeds_with_the_same_ids_are_joined_by_a_walk_and_an_unpriced_ride_is_not_free(tmp_path):
    first = feed_tables(
        {"x1": "A 08:00 B 08:10"}, fare_attributes="fare_id,price,currency_type\nf,2,EUR"
    )
    second = write_feed(tmp_path / "rail.zip", feed_tables({"x1": "B 08:15 C 08:30"}))
    answer = ask(Snapshot.prepare(import_feed(first, second).network))
    (route,) = answer["routes"]
    assert rides(answer) == ["x1 walk rail:x1"]
    assert (route["fare_unknown"], "fare" in route["costs"]) == (True, False)
    assert [leg["fare"] for leg in route["legs"][::2]] == [2, None]


def test_untidy_rows_are_left_out_and_counted_with_their_lines():
    tables = feed_tables(
        CHANGE, shapes="shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\ns,,,1"
    )
    call = tables["stop_times"][0]
    tables["stop_times"] += [
        call,
        call | {"trip_id": "ghost"},
        call | {"stop_id": "nowhere", "stop_sequence": 12},
        call | {"trip_id": "y2"},
        {"trip_id": "x1", "stop_sequence": 15, "location_id": "zone"},
    ]
    tables["trips"] += [tables["trips"][0], {"trip_id": "z", "route_id": "z", "service_id": "day"}]
    imported = import_feed(tables | {"pathways": "pathway_id\n1"})
    assert imported.report.skipped == {
        "faulty rows of trips.txt": 2,
        "faulty rows of stop_times.txt": 3,
        "stops on demand": 1,
        "trips with a stop_sequence twice": 1,
        "tables that cannot be read": 1,
        "faulty rows of shapes.txt": 1,
    }
    assert any("stop_times.txt, line 9, column trip_id" in note for note in imported.report.notes)
    assert rides(ask(Snapshot.prepare(imported.network))) == ["x1 y1"]
