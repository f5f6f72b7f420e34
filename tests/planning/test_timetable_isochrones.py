import pytest
from shapely.geometry import Point as Place
from shapely.geometry import shape

from manyways.errors import InvalidInputError
from manyways.network.geometry import METRES_PER_DEGREE
from manyways.planning.query import Limit
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap
from tests.feeds import at, feed_of, feed_tables, import_feed
from tests.planning.test_isochrones import isochrones
from tests.timetables import arc, snapshot_of

TRIPS = {"x1": "A 08:00 B 08:10", "y1": "B 08:15 C 08:25", "z1": "A 07:00 D 07:05"}
STOPS = {name: Place(24, 60 + number / 20) for number, name in enumerate("ABCD")}


def timetables():
    locations = [{"id": name, "lat": at.y, "lon": at.x} for name, at in STOPS.items()]
    hops = [line.split() for line in TRIPS.values()]
    arcs = [arc(tail, head, departs, arrives) for tail, departs, head, arrives in hops]
    return feed_of(TRIPS), snapshot_of(arcs, locations=locations, timezone="UTC")


def areas(snapshot, minutes, origin="A", **options):
    contours = [60 * each for each in minutes]
    found = isochrones(snapshot, contours, origin=origin, depart_at=at("07:55"), **options)
    return [shape(each.geometry) for each in found]


def stops_in(area):
    return "".join(name for name, place in STOPS.items() if area.contains(place))


def test_an_area_holds_the_stops_reached_in_time_and_the_walks_from_them():
    for snapshot in timetables():
        found = areas(snapshot, [14, 20, 31])
        assert list(map(stops_in, found)) == ["A", "AB", "ABC"]
        assert all(area.is_valid and found[-1].contains(area) for area in found)
        # Five minutes are left at B, for 375 m of streets, which is 288 m as the crow flies.
        north_m = (found[1].bounds[3] - STOPS["B"].y) * METRES_PER_DEGREE
        assert north_m == pytest.approx(288, abs=3)
        assert stops_in(*areas(snapshot, [31], limits={"transfers": Limit(max=0)})) == "AB"


def test_the_way_on_from_a_stop_follows_the_streets_of_a_map(tmp_path):
    town = AsciiMap(
        """
        a---------b---------c
                            |
                            |
        d---------e---------f
        """,
        ways=dict.fromkeys(["ab", "bc", "cf", "ef", "de"], "highway=residential"),
        corner=(24 - 160 / 0.4992 / METRES_PER_DEGREE, 60.05 + 20 / METRES_PER_DEGREE),
    )
    network = import_feed(feed_tables(TRIPS), town.write(tmp_path / "town.osm")).network
    places = {letter: Place(point.lon, point.lat) for letter, point in town.points.items()}
    snapshot = Snapshot.prepare(network)
    for options, letters in ({}, "abcf"), ({"max_walk_m": 250}, "ab"):
        (area,) = areas(snapshot, [22], **options)
        assert "".join(letter for letter in "abcdef" if area.contains(places[letter])) == letters
        assert stops_in(area) == "AB"
    (on_foot,) = areas(snapshot, [4], origin=town.points["d"], shape="lines")
    assert on_foot.distance(places["e"]) < 1e-6 < on_foot.distance(places["f"])


def test_what_a_timetable_cannot_give_is_refused():
    feed, by_arc = timetables()
    for snapshot, options, field in [
        (feed, {"destination": "B", "origin": None}, "to"),
        (feed, {"criterion": "transfers"}, "criterion"),
        (feed, {"limits": {"walk": Limit(max=100)}}, "limits.walk"),
        (feed, {"shape": "lines"}, "shape"),
        (by_arc, {"wheelchair": True}, "wheelchair"),
    ]:
        with pytest.raises(InvalidInputError) as refusal:
            areas(snapshot, [10], **options)
        assert list(refusal.value.errors) == [field]
