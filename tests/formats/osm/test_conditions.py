"""OpenStreetMap's conditional restrictions, from the tags to the routes."""

from datetime import datetime

import pytest

from manyways.formats.common.options import ReadOptions
from manyways.formats.json.reader import read_document
from manyways.formats.osm.conditional_arcs import APPLIED, NOT_EVALUATED
from manyways.formats.read import read_network
from manyways.network.vehicle import Vehicle
from manyways.planning.query import Avoid
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap, tags_of
from tests.documents import write_document

ROAD = "highway=residential"
DRAWING = """
    a---------b--x--y--c---d
              |        |
              |        |
              |        |
              e--------f
"""
SHORT, LONG = "abxycd", "abefcd"
WINTER, SUMMER = "2027-01-15T08:00", "2027-07-15T08:00"
NIGHT, NOON, SUNDAY = "2027-01-15T23:00", "2027-01-15T12:00", "2027-01-17T12:00"
ZURICH = (8.54, 47.37)


def town(tags=None, **more):
    ways = {"ab": ROAD, "bxyc": tags_of(ROAD) | (tags or {}), "cd": ROAD, "befc": ROAD}
    return AsciiMap(DRAWING, ways, corner=ZURICH, **more)


def answer(loaded, when, ends="ad", snapshot=None, **more):
    origin, destination = map(loaded.place, ends)
    leaving = datetime.fromisoformat(when)
    query = RankedQuery(
        origin=origin, destination=destination, depart_at=leaving, timeout_ms=1e6, **more
    )
    return plan_ranked(snapshot or loaded.snapshot, query)


def path(loaded, when, ends="ad", **more):
    return loaded.letters(answer(loaded, when, ends, **more).routes[0])


@pytest.mark.parametrize(
    ("tags", "shut", "free"),
    [
        ({"motor_vehicle:conditional": "no @ (Nov 01-Apr 30)"}, WINTER, SUMMER),
        ({"access:conditional": "no @ 2027-01-01 - 2027-03-01"}, WINTER, SUMMER),
        ({"access:conditional": "no @ Mo-Fr 11-13; Sa 10:30:00-11:00:00"}, NOON, SUNDAY),
        ({"access:conditional": "no @ (sunset-sunrise)"}, "2027-01-15T17:30", "2027-07-15T20:30"),
        ({"access:conditional": "no @ (08:00-24:00); yes @ (Su;PH)"}, NOON, "2027-01-01T12:00"),
        ({"access:conditional": "no @ (Jan AND 22:00-06:00)"}, NIGHT, "2027-07-15T23:00"),
        ({"vehicle": "no", "vehicle:conditional": "yes @ (May-Oct)"}, WINTER, SUMMER),
        ({"access:conditional": "destination @ (11:00-13:00)"}, NOON, NIGHT),
        ({"access:forward:conditional": "no @ (22:00-06:00)"}, NIGHT, NOON),
        ({"oneway:conditional": "-1 @ Su"}, SUNDAY, NOON),
        ({"oneway": "reversible", "oneway:conditional": "yes @ Mo-Fr; -1 @ Su"}, SUNDAY, NOON),
        ({"maxspeed:conditional": "5 @ (22:00-06:00)"}, NIGHT, NOON),
        ({"maxspeed": "5", "maxspeed:conditional": "50 @ (22:00-06:00)"}, NOON, NIGHT),
        ({"maxweight:conditional": "1 @ Su"}, SUNDAY, NOON),
    ],
)
def test_a_way_is_avoided_only_at_its_times(tags, shut, free):
    loaded = town(tags).load()
    assert (path(loaded, shut), path(loaded, free)) == (LONG, SHORT)
    assert loaded.report.kept[APPLIED] == 1


@pytest.mark.parametrize(
    "tags",
    [
        {"access:conditional": "no @ 24/7", "motorcar": "yes"},
        {"bicycle:conditional": "no @ 24/7"},
        {"access:conditional": "no @ (24/7 AND length>12)"},
        {"access:backward:conditional": "no @ 24/7"},
        {"access:conditional": "no @ hazmat"},
    ],
)
def test_what_binds_others_leaves_a_car_alone(tags):
    assert path(town(tags).load(), NOON) == SHORT


def test_a_pedestrian_street_lets_deliveries_in_at_its_hours():
    tags = {"highway": "pedestrian", "motor_vehicle:conditional": "delivery @ 11:00-13:00"}
    loaded = town(tags).load()
    assert (path(loaded, NOON, "ax"), path(loaded, NOON)) == ("abx", LONG)
    assert "x" not in path(loaded, NIGHT, "ax")


def test_a_point_behind_a_street_that_is_shut_moves_to_one_that_can_be_reached():
    drawing = """
        a-b-c-d-e-f
                  |
                  g-h
    """
    ways = dict.fromkeys(["ab", "bc", "cd", "de", "ef", "gh"], ROAD)
    loaded = AsciiMap(
        drawing, ways | {"fg": f"{ROAD}, access:conditional=no @ Su"}, cell_m=10
    ).load()
    loaded.place = loaded.drawn.points.get
    assert (path(loaded, NOON, "ah"), path(loaded, SUNDAY, "ah")) == ("abcdefgh", "abcdef")
    assert answer(loaded, SUNDAY, "ah").reason is None


def test_a_street_for_access_only_still_leads_to_its_own_doors():
    loaded = town({"access:conditional": "destination @ (11:00-13:00)"}).load()
    assert (path(loaded, NOON, "ay"), path(loaded, NOON, "xd")) == ("abxy", "xycd")


@pytest.mark.parametrize(
    "gate",
    ["access:conditional=no @ (22:00-06:00)", "access=no, access:conditional=yes @ (06:00-22:00)"],
)
def test_a_gate_is_shut_at_night(gate):
    loaded = town(nodes={"x": f"barrier=gate, {gate}"}).load()
    assert (path(loaded, NIGHT), path(loaded, NOON, "ay")) == (LONG, "abxy")


@pytest.mark.parametrize(
    "tags",
    [
        {"access:conditional": "no @ (22:00-06:00 AND weight>3)"},
        {"hgv:conditional": "no @ 22:00-06:00"},
    ],
)
def test_a_night_ban_binds_only_lorries(tags):
    loaded, lorry = town(tags).load(), Vehicle(weight_t=12)
    assert (path(loaded, NIGHT, vehicle=lorry), path(loaded, NOON, vehicle=lorry)) == (LONG, SHORT)
    assert path(loaded, NIGHT) == SHORT


@pytest.mark.parametrize(
    "tags", [{"access:conditional": "no @ snow"}, {"maxspeed:conditional": "20 @ wet"}]
)
def test_what_cannot_be_evaluated_is_counted_and_warned_of(tags):
    loaded = town(tags | {"name": "Pass"}).load()
    assert loaded.report.skipped[NOT_EVALUATED] == 1
    (warning,) = answer(loaded, WINTER, max_routes=1).warnings
    assert "Pass" in warning
    assert next(iter(tags.values())) in warning
    assert answer(loaded, WINTER, "ab", max_routes=1).warnings == []


@pytest.mark.parametrize(
    ("to", "tags"),
    [
        ("bxyc", "restriction:conditional=no_straight_on @ (22:00-06:00)"),
        ("befc", "restriction:conditional=only_right_turn @ (22:00-06:00)"),
        ("bxyc", "restriction=no_straight_on, restriction:conditional=none @ (06:00-22:00)"),
    ],
)
def test_a_turn_is_forbidden_at_the_time_that_it_is_reached(to, tags):
    loaded = town(restrictions=[("ab", "b", to, tags)]).load()
    times = [NOON, "2027-01-15T21:58", "2027-01-15T21:59:55", NIGHT, "2027-01-16T06:00"]
    assert [path(loaded, when) for when in times] == [SHORT, SHORT, LONG, LONG, SHORT]
    assert path(loaded, NIGHT, avoid=Avoid(features=["ferry"]), vehicle=Vehicle(height_m=4)) == LONG
    assert path(loaded, NIGHT, "bd") == "bxycd"
    copy = Snapshot.prepare(read_document(write_document(loaded.network)))
    assert [path(loaded, when, snapshot=copy) for when in (NOON, NIGHT)] == [SHORT, LONG]


def test_the_time_zone_is_found_at_import_or_given(tmp_path):
    file = town().write(tmp_path / "town.osm")
    zones = [
        read_network([file], ReadOptions(timezone=each)).network.timezone
        for each in (None, "Asia/Tokyo")
    ]
    assert zones == ["Europe/Zurich", "Asia/Tokyo"]
