import math
import random
from dataclasses import replace

import numpy as np
import pytest

from manyways.demo import DEMO_FILE
from manyways.formats.osm import read_osm
from manyways.network.criteria import Criterion
from manyways.network.geometry import Point
from manyways.network.texts import CodedTexts
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap
from tests.networks import network_of

ARRIVE = "Arrive at your destination"


def street(name, highway="residential", **tags):
    return {"highway": highway, "name": name, **tags}


def steps(town, origin, destination, profile="car"):
    return town.load(profile).route(origin, destination).document(steps=True)["steps"]


def told(town, origin, destination, profile="car"):
    """The instructions between departure and arrival."""
    return [step["instruction"] for step in steps(town, origin, destination, profile)[1:-1]]


def best(snapshot, origin, destination, criterion="time", via=()):
    query = ParetoQuery(
        origin=origin, destination=destination, via=via, criteria=[criterion], timeout_ms=math.inf
    )
    return next(iter(plan_pareto(snapshot, query).routes), None)


CROSSROADS = AsciiMap(
    """
         n
         |
         |
    w----x----e
         |
         |
         s
    """,
    {"wxe": street("High Street", ref="A1"), "nxs": street("Mill Lane")},
)


def test_a_turn_has_names_bearings_and_distances():
    depart, turn, arrive = steps(CROSSROADS, "s", "e")
    assert depart["instruction"] == "Head north on Mill Lane"
    assert turn["instruction"] == "Turn right onto High Street (A1)"
    assert arrive["instruction"] == ARRIVE
    assert (turn["type"], turn["modifier"], turn["ref"]) == ("turn", "right", "A1")
    bearings = [(step["bearing_before"], step["bearing_after"]) for step in (depart, turn, arrive)]
    assert bearings == [(None, 0), (0, 90), (90, None)]
    distances = [step["distance_m"] for step in (depart, turn, arrive)]
    assert distances == pytest.approx([60, 100, 0], abs=0.2)
    assert Point(**turn["point"]) == CROSSROADS.points["x"]
    assert told(CROSSROADS, "s", "w") == ["Turn left onto High Street (A1)"]


def test_a_road_that_bends_or_passes_junctions_makes_no_step():
    town = AsciiMap(
        """
             p
             |
        a----b----c
                  |
             q----d----r
                  |
                  e----f
                  |
                  g
        """,
        {
            "abc": street("High Street"),
            "cdef": street("High Street", maxspeed="30"),
            "bp": street("Mill Lane"),
            "qdr": street("Broad Street"),
            "eg": "highway=service",
        },
    )
    assert told(town, "a", "f") == told(town, "f", "a") == []


def test_a_street_that_turns_off_from_the_way_ahead_needs_a_word():
    town = AsciiMap(
        """
        a----b----c
             |
             d
        """,
        {"abd": street("High Street"), "bc": street("Mill Lane")},
    )
    assert told(town, "a", "d") == ["Turn right to stay on High Street"]
    assert told(town, "a", "c") == ["Continue onto Mill Lane"]
    assert told(town, "d", "c") == ["At the end of the road, turn right onto Mill Lane"]


def test_a_name_that_lasts_a_moment_is_not_told():
    ways = {"ab": street("High Street"), "bc": street("Old Bridge"), "cd": street("high street")}
    assert told(AsciiMap("a--------b--c--------d", ways), "a", "d") == []


def test_a_fork_says_which_side():
    town = AsciiMap(
        """
                  c
        a----b
                  d
        """,
        {"ab": street("Stem"), "bc": street("Upper"), "bd": street("Lower")},
    )
    assert told(town, "a", "c") == ["Keep left onto Upper"]
    assert told(town, "a", "d") == ["Keep right onto Lower"]


def test_a_forbidden_branch_makes_no_fork():
    town = AsciiMap(
        """
                  c
        a----b
                  d
        """,
        {"ab": street("Stem"), "bc": street("Stem"), "bd": street("Stem")},
        restrictions=[("ab", "b", "bd", "restriction=no_right_turn")],
    )
    assert told(town, "a", "c") == []


def test_ramps_are_taken_and_merged_from():
    motorway = {"highway": "motorway", "ref": "M4"}
    town = AsciiMap(
        """
        a-------b---------------c-------d
                     e     f
                     g     h
                     i     j
        """,
        {
            "abcd": motorway,
            "be": "highway=motorway_link, oneway=yes, destination=Newport;Cardiff",
            "egi": street("Exit Road"),
            "jhf": street("Entry Road"),
            "fc": "highway=motorway_link, oneway=yes",
        },
        cell_m=40,
    )
    assert told(town, "a", "d") == []
    assert told(town, "a", "e") == ["Take the exit on the right towards Newport, Cardiff"]
    assert told(town, "j", "d") == ["Merge left onto M4"]


def roundabout(ring):
    return AsciiMap(
        """
              n
              |
              b  p
             / q
        w---a   c---e
             \\ /
              d
              |
              s
        """,
        {
            ring: "highway=primary, junction=roundabout",
            "wa": street("West Road"),
            "nb": street("North Road"),
            "ec": street("East Road"),
            "sd": street("South Road"),
            "qp": "highway=service",
        },
    )


@pytest.mark.parametrize(("ring", "exits"), [("dcqbad", "enw"), ("dabqcd", "wne")])
def test_exits_are_counted_whichever_way_traffic_goes_round(ring, exits):
    found = [steps(roundabout(ring), "s", arm)[1:-1] for arm in exits]
    assert [[step["exit"] for step in each] for each in found] == [[1], [2], [3]]
    assert found[1][0]["instruction"] == "At the roundabout, take the second exit onto North Road"


def test_a_trip_may_begin_or_end_on_a_roundabout():
    town = roundabout("dcqbad")
    assert told(town, "s", "b") == ["Enter the roundabout"]
    assert told(town, "d", "n") == ["Leave the roundabout onto North Road"]


def test_a_ferry_is_boarded_and_left():
    ways = {
        "ab": street("Quay"),
        "bc": "route=ferry, motor_vehicle=yes, name=Quay - Island, duration=00:10",
        "cd": street("Shore Road"),
    }
    _, board, leave, _ = steps(AsciiMap("a---b---------c---d", ways), "a", "d")
    assert (board["instruction"], board["ferry"]) == ("Take the ferry Quay - Island", True)
    assert board["duration_s"] >= 600
    assert leave["instruction"] == "Leave the ferry and continue on Shore Road"


def test_two_turns_across_a_dual_carriageway_are_one_u_turn():
    one_way = street("Avenue", "primary", oneway="yes")
    town = AsciiMap(
        """
        f----e----d
        a----b----c
        """,
        {"abc": one_way, "def": one_way, "be": "highway=primary_link"},
    )
    assert told(town, "a", "f") == ["Make a U-turn to stay on Avenue"]


def test_each_via_point_is_arrived_at_and_left():
    loaded = CROSSROADS.load()
    route = best(loaded.snapshot, loaded.place("s"), loaded.place("e"), via=[loaded.place("n")])
    assert [step["instruction"] for step in route.document(steps=True)["steps"]] == [
        "Head north on Mill Lane",
        "Arrive at stop 1",
        "Head south on Mill Lane",
        "Turn left onto High Street (A1)",
        ARRIVE,
    ]


def test_without_coordinates_steps_go_from_location_to_location():
    arcs = [("a", "b", 2), ("b", "c", 3), ("c", "d", 4)]
    network = network_of([Criterion("time", "min")], arcs)
    network = replace(network, arcs=replace(network.arcs, names=CodedTexts.of(["", "A1", "A1"])))
    found = best(Snapshot.prepare(network), "a", "d").document(steps=True)["steps"]
    assert [(step["instruction"], step["duration_s"], step["arcs"]) for step in found] == [
        ("Go to b", 120, ["0"]),
        ("Follow A1 to d", 420, ["1", "2"]),
        (f"{ARRIVE}, d", 0, []),
    ]
    assert {step[field] for step in found for field in ("distance_m", "point", "span")} == {None}


def test_without_street_names_steps_name_locations():
    points = {"a": (0, 0), "b": (0, 0.01), "c": (0.01, 0.01), "d": (0, 0.02)}
    network = network_of(["fare"], [("a", "b", 1), ("b", "c", 1), ("b", "d", 1)], points=points)
    names = CodedTexts.of(["Home", "Cross", "Pier", "Hill"])
    snapshot = Snapshot.prepare(replace(network, locations=replace(network.locations, names=names)))
    found = best(snapshot, "a", "c", "fare").document(steps=True)["steps"]
    assert [(step["instruction"], step["distance_m"], step["duration_s"]) for step in found] == [
        ("Head north towards Cross", 1112, None),
        ("Turn right towards Pier", 1111.9, None),
        (f"{ARRIVE}, Pier", 0, None),
    ]
    nowhere = best(snapshot, "a", "a", "fare").document(steps=True)["steps"]
    assert [step["type"] for step in nowhere] == ["depart", "arrive"]


@pytest.mark.parametrize("profile", ["car", "bike", "foot"])
def test_steps_divide_real_routes_exactly(profile):
    snapshot, rng = Snapshot.prepare(read_osm(DEMO_FILE, profile=profile).network), random.Random(1)
    west, south, east, north = snapshot.network.bbox
    checked = 0
    for _ in range(25):
        origin, destination, *via = (
            Point(lat=rng.uniform(south, north), lon=rng.uniform(west, east))
            for _ in range(rng.choice([2, 3]))
        )
        if route := best(snapshot, origin, destination, via=via):
            found, checked = route.document(steps=True)["steps"], checked + 1
            for field, criterion in ("distance_m", "distance"), ("duration_s", "time"):
                total = sum(step[field] for step in found)
                assert total == pytest.approx(route.costs[criterion], abs=0.11)
            arcs = np.concatenate([section.arcs for section in route.legs])
            assert [arc for step in found for arc in step["arcs"]] == route.network.arcs.ids.take(
                arcs
            )
            starts, ends = zip(*(step["span"] for step in found), strict=True)
            assert [*starts, len(route.coordinates) - 1] == [0, *ends]
            points = [[step["point"]["lon"], step["point"]["lat"]] for step in found]
            assert points == route.coordinates[list(starts)].tolist()
    assert checked > 15
