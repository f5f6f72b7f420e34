"""GTFS Realtime, from the message to what a traveller is told."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from manyways.errors import InvalidInputError
from manyways.formats.read import read_network
from manyways.planning.feeds.realtime.matching import parse
from manyways.planning.feeds.realtime.update import RealtimeUpdate
from manyways.planning.snapshot import Snapshot
from manyways.storage.store import Store
from tests.feeds import DAY, ask, at, feed_of, message, rides

TRIPS = {
    "x1": "A 08:00 B 08:10 D 08:20 E 08:30",
    "y1": "B 08:12 C 08:20",
    "y2": "B 08:42 C 08:50",
}
REALTIME = "/v1/admin/networks/city/realtime"
TRIP = {"from": "A", "to": "C", "depart_at": f"{DAY}T07:55:00", "steps": True}


def update(trip, *stops, **descriptor):
    return {"trip": {"trip_id": trip, **descriptor}, "stop_time_update": list(stops)}


def late(seconds, **where):
    return {"arrival": {"delay": seconds}, **where}


def under(snapshot, content, now=None):
    messages, receipt = RealtimeUpdate(content=content).applied(snapshot, now or time.time())
    return snapshot.with_realtime(messages), receipt


def live(*entities):
    return under(feed_of(TRIPS), message(*entities))[0]


@pytest.mark.parametrize(
    ("stops", "delays"),
    [
        ([late(60, stop_sequence=20)], [60, 60, 60]),
        ([late(60, stop_id="D")], [0, 60, 60]),
        ([late(90, stop_sequence=40)], [0, 0, 90]),
        ([late(60, stop_id="B"), {"stop_id": "D", "schedule_relationship": "NO_DATA"}], [60, 0, 0]),
        (
            [late(60, stop_id="B"), {"stop_id": "D", "schedule_relationship": "SKIPPED"}],
            [60, None, 60],
        ),
        (
            [{"stop_id": "D", "arrival": {"delay": 5, "time": int(at("08:18Z").timestamp())}}],
            [0, -120, -120],
        ),
    ],
)
def test_a_delay_holds_for_the_stops_that_follow(stops, delays):
    snapshot = live(update("x1", *stops))
    answers = [ask(snapshot, "A", end) for end in "BDE"]
    assert [
        each["routes"][0]["legs"][0]["arrival_delay_s"] if rides(each) else None for each in answers
    ] == delays


def test_a_delay_breaks_a_connection_and_another_restores_it():
    delayed = update("x1", late(300, stop_id="B"))
    assert rides(ask(live(delayed))) == ["x1 y2"]
    assert rides(ask(live(delayed, update("y1", late(200, stop_id="B"))))) == ["x1 y1"]


def test_trips_are_cancelled_added_copied_and_found_by_their_route():
    by_route = {"route_id": "y", "start_time": "08:12:00", "start_date": "20270105"}
    for trip in "y1", "":
        assert rides(ask(live(update(trip, schedule_relationship="CANCELED", **by_route)))) == [
            "x1 y2"
        ]
    calls = [
        {"stop_id": stop, "arrival": {"time": int(at(clock).timestamp())}}
        for stop, clock in (("A", "08:01Z"), ("C", "08:09Z"))
    ]
    answer = ask(live(update("extra", *calls, schedule_relationship="ADDED", route_id="y")))
    assert (rides(answer)[0], answer["routes"][0]["legs"][0]["line"]) == ("extra", "y")
    copy = update("y1", schedule_relationship="DUPLICATED")
    copy["trip_properties"] = {
        "trip_id": "copy",
        "start_date": "20270105",
        "start_time": "08:10:00",
    }
    assert rides(ask(live(copy))) == ["x1 copy"]


def test_an_alert_is_on_the_rides_that_it_selects_and_outlives_a_message_of_trips():
    def alert(text, *periods, **selector):
        header = {"translation": [{"text": text}]}
        return {
            "alert": {
                "header_text": header,
                "informed_entity": [selector],
                "active_period": periods,
            }
        }

    snapshot = live(
        alert("all", agency_id="town"),
        alert("y at C", route_id="y", stop_id="C"),
        alert("x at C", route_id="x", stop_id="C"),
        alert("over", {"end": int(at("08:11Z").timestamp())}, route_type=3),
    )
    snapshot, _ = under(snapshot, message(update("y1", late(30, stop_id="B"))))
    legs = ask(snapshot)["routes"][0]["legs"]
    assert [[each["header"] for each in leg["alerts"]] for leg in legs] == [
        ["all", "over"],
        ["all", "y at C"],
    ]
    assert [leg["delay_s"] for leg in legs] == [None, 30]
    assert under(snapshot, message())[0].feed.live.alerts == []


def test_a_message_goes_stale():
    cancelled = message(update("y1", schedule_relationship="CANCELED"))
    assert rides(ask(under(feed_of(TRIPS), cancelled, time.time() - 590)[0])) == ["x1 y2"]
    assert rides(ask(under(feed_of(TRIPS), cancelled, time.time() - 610)[0])) == ["x1 y1"]


@pytest.mark.parametrize("content", [b"", b"<html>", message(update("x1"))[:-3]])
def test_a_broken_message_is_refused(content):
    with pytest.raises(InvalidInputError, match="no GTFS Realtime message"):
        under(feed_of(TRIPS), content)


@pytest.mark.parametrize(("name", "matched", "unmatched"), [("caltrain", 19, 0), ("bart", 73, 18)])
def test_the_times_of_real_messages_are_those_of_journeys(data, name, matched, unmatched):
    content = (data / f"gtfs/realtime/{name}-trip-updates.pb").read_bytes()
    network = read_network([data / f"gtfs/realtime/{name}.zip"]).network
    snapshot, receipt = under(Snapshot.prepare(network), content)
    assert (receipt["matched"], receipt["unmatched"]) == (matched, unmatched)
    checked = 0
    for entity in parse(content).entity:
        trip, stops = entity.trip_update.trip.trip_id, entity.trip_update.stop_time_update
        if len(stops) > 2 and trip not in receipt["unmatched_trips"]:
            leaves = datetime.fromtimestamp(stops[1].departure.time, UTC)
            answer = ask(snapshot, stops[1].stop_id, stops[2].stop_id, depart_at=leaves, window_s=0)
            route = answer["routes"][0]
            checked += (
                datetime.fromisoformat(route["arrives_at"]).timestamp() == stops[2].arrival.time
            )
    assert (
        checked >= 0.8 * matched
    )  # In the rest, the message has too few stops, or runs backwards.


def test_every_replica_sees_a_message_and_a_watch_tells_of_the_missed_connection(
    admin, store, settings
):
    store.save("city", feed_of(TRIPS).network)
    watch = admin.post("/v1/networks/city/watches", json=TRIP | {"criteria": ["time"]})
    with Store(settings) as replica:
        assert rides(ask(replica.snapshot("city"))) == ["x1 y1"]
        assert admin.post(REALTIME, data=b"junk").json["code"] == "broken_message"
        content = message(update("x1", late(300, stop_id="B")), update("ghost"))
        receipt = admin.post(REALTIME, data=content).json
        assert (receipt["version"], receipt["matched"], receipt["unmatched"]) == (2, 1, 1)
        assert rides(ask(replica.snapshot("city"))) == ["x1 y2"]

        told = admin.get(watch.location, headers={"If-None-Match": watch.headers["ETag"]}).json
        (missed,) = told["changes"]["missed_connections"]
        assert [missed[key] for key in ("reason", "stop", "to_trip")] == ["delay", "B", "y1"]
        assert "will be missed" in told["warnings"][-1]

        soon = (datetime.now(UTC) + timedelta(seconds=1)).isoformat()
        admin.post(REALTIME, data=content, query_string={"expires_at": soon})
        time.sleep(1)
        store.expire_due()
        assert (replica.snapshot("city").version, replica.snapshot("city").feed.live) == (
            4,
            None,
        )


def test_updates_to_a_feed_count_and_leave_its_delays_in_force(admin, store):
    def taken():
        return rides(admin.post("/v1/networks/city/routes", json=TRIP).json)

    def patch(kind, **batch):
        assert admin.patch(f"/v1/admin/networks/city/{kind}", json=batch).status_code == 200

    store.save("city", feed_of(TRIPS).network)
    patch("arcs", updates=[{"id": "y1:10", "closed": True}])
    assert taken() == ["x1 y2"]
    patch("arcs", updates=[{"id": "y1:10", "closed": False}])
    assert taken() == ["x1 y1"]
    admin.post(REALTIME, data=message(update("x1", late(300, stop_id="B"))))
    hop = {"from": "B", "to": "C", "departs": "08:20", "arrives": "08:30", "costs": {"walk": 0}}
    patch("arcs", add=[hop | {"trip": "extra"}])
    patch("locations", updates=[{"id": "B", "lat": 60.06, "lon": 24}])
    assert taken() == ["x1 extra"]
    patch("locations", remove=["B"])
    assert taken() == []
