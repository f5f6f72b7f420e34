import json

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.osm.profiles import profile_named
from tests.ascii_map import AsciiMap


def kilometre(tags, profile="car", node="", trip="ab"):
    drawn = AsciiMap("a----m----b", {"amb": tags}, nodes={"m": node}, cell_m=100)
    return drawn.load(profile).route(*trip).costs


@pytest.mark.parametrize(
    ("profile", "names"),
    [
        ("car", "time distance toll motorway fuel quality turns"),
        ("bike", "time distance stress unpaved quality turns"),
        ("foot", "time distance traffic stairs unlit quality"),
    ],
)
def test_criteria(profile, names):
    network = AsciiMap("a-b", {"ab": "highway=residential"}).load(profile).network
    assert [criterion.name for criterion in network.criteria] == names.split()
    assert (network.criteria[names.split().index("quality")].aggregate, network.profile) == (
        "min",
        profile,
    )


@pytest.mark.parametrize(
    ("profile", "tags", "expected"),
    [
        ("car", "highway=residential", {"time": 144, "distance": 1000, "toll": 0, "quality": 5}),
        ("car", "highway=primary, maxspeed=50", {"time": 90, "fuel": 0.071}),
        ("car", "highway=primary, maxspeed=signals", {"time": 60}),
        ("car", "highway=primary, maxspeed=100, surface=sand", {"time": 240, "quality": 1}),
        ("car", "highway=motorway, toll=yes", {"toll": 1000, "motorway": 1000}),
        ("car", "highway=motorway, toll=yes, toll:motorcar=no", {"toll": 0}),
        ("car", "route=ferry, motorcar=yes, duration=00:20", {"time": 1200, "fuel": 0}),
        ("bike", "highway=residential", {"time": 200, "stress": 1000, "unpaved": 0}),
        ("car", "route=shuttle_train", {"time": 72, "fuel": 0}),
        ("car", "highway=residential, ford=yes", {"time": 240}),
        ("car", "highway=unclassified, maxspeed=100, lanes=1", {"time": 102.9}),
        ("car", "highway=unclassified, maxspeed=100, width=2.8", {"time": 102.9}),
        ("car", "highway=unclassified, maxspeed=100, lanes=1, oneway=yes", {"time": 45}),
        ("bike", "highway=cycleway, bicycle=dismount", {"time": 900}),
        ("bike", "highway=cycleway", {"stress": 0}),
        ("bike", "highway=primary, maxspeed=70", {"stress": 7500}),
        ("bike", "highway=primary, cycleway:right=lane", {"stress": 2500}),
        ("bike", "highway=track", {"unpaved": 1000, "quality": 2}),
        ("bike", "highway=track, surface=asphalt", {"unpaved": 0, "quality": 5}),
        ("foot", "highway=secondary", {"time": 720, "traffic": 1000, "unlit": 0}),
        ("foot", "highway=steps, lit=no", {"stairs": 1000, "unlit": 1000, "traffic": 0}),
    ],
)
def test_costs_of_a_kilometre(profile, tags, expected):
    costs = kilometre(tags, profile)
    assert {name: costs[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("road", "traffic"),
    [("highway=primary, foot=no", 210), ("highway=primary, tunnel=yes", 0), ("highway=service", 0)],
)
def test_a_pavement_mapped_apart_from_its_road_is_still_beside_the_traffic(road, traffic):
    drawn = AsciiMap(
        """
        a-------------------b
        c-------------------d-------------------e
        """,
        {"ab": road, "cde": "highway=footway"},
        cell_m=10,
    )
    assert drawn.load("foot").route("c", "e").costs["traffic"] == pytest.approx(traffic, abs=10)


def test_limits_and_signals_may_differ_by_direction():
    tags = "highway=primary, maxspeed=50, maxspeed:backward=25"
    assert [kilometre(tags, trip=trip)["time"] for trip in ("ab", "ba")] == [90, 180]
    signals = "highway=traffic_signals, traffic_signals:direction=backward"
    assert [kilometre(tags, node=signals, trip=trip)["time"] for trip in ("ab", "ba")] == [90, 184]


@pytest.mark.parametrize(
    ("profile", "node", "toll"),
    [
        ("car", "barrier=toll_booth", True),
        ("car", "highway=toll_gantry", True),
        ("car", "highway=toll_gantry, direction=backward", False),
        ("car", "barrier=toll_booth, toll=no, toll:hgv=yes", False),
        ("bike", "barrier=toll_booth", False),
    ],
)
def test_a_booth_makes_a_toll_road(profile, node, toll):
    town = AsciiMap("a-m-b", {"amb": "highway=primary"}, nodes={"m": node}).load(profile)
    arcs = town.network.arcs
    assert ("toll" in arcs.attributes[arcs.find("1000f0")]) == toll
    assert town.route("a", "b").costs.get("toll", 0) == (80 if toll else 0)


def test_a_ford_on_a_node_marks_only_the_segments_beside_it():
    drawn = AsciiMap("a-b-m-c-d", {"abmcd": "highway=track"}, nodes={"m": "ford=yes"})
    arcs = drawn.load("foot").network.arcs
    fords = [arcs.ids[arc] for arc in range(len(arcs)) if "ford" in arcs.attributes[arc]]
    assert sorted(fords) == ["1000b1", "1000f1"]


def test_the_side_road_gives_way():
    town = AsciiMap("a-x-b\n  c", {"axb": "highway=primary", "cx": "highway=residential"}).load()
    times = [town.route(*trip).costs["time"] for trip in ("cx", "xc", "ax", "xa")]
    assert times[0] == pytest.approx(times[1] + profile_named("car").give_way_s)
    assert times[2] == times[3]


def test_arcs_keep_their_way_and_inner_nodes():
    tags = {"highway": "primary", "name": "Тверская, 100%", "ref": "A=1", "destination": "Port"}
    drawn = AsciiMap("a-b-c-d-e\n      f", {"abcde": tags, "df": "highway=service, name=Yard"})
    network = drawn.load().network
    arcs, shapes = network.arcs, network.arcs.shapes
    assert sorted(arcs.ids.tolist()) == ["1000b0", "1000b3", "1000f0", "1000f3", "1001b0", "1001f0"]
    back = arcs.find("1000b0")
    assert network.locations.ids[arcs.tail[back]] == str(ord("d"))
    assert shapes.osm_nodes[shapes.first[back] : shapes.first[back + 1]].tolist() == [*b"cb"]
    assert (arcs.osm_way[back], arcs.names[back]) == (1000, "Тверская, 100%")
    assert json.loads(arcs.attributes[back]) == {"highway": "primary", "ref": "A=1"}
    assert json.loads(arcs.attributes[arcs.find("1000f0")])["destination"] == "Port"
    assert set(network.locations.names.tolist()) == {"", "Yard & Тверская, 100%"}
    assert (np.diff(arcs.tail) >= 0).all()


def test_a_street_that_meets_no_other_name_can_still_be_found():
    town = AsciiMap("a-b-c", {"ab": "highway=service, name=Lane", "bc": "highway=service"}).load()
    assert sorted(town.network.locations.names.tolist()) == ["", "", "Lane"]


def test_a_way_is_cut_at_a_missing_node():
    town = AsciiMap("a-b---c-d", {"abZcd": "highway=primary", "YaX": "highway=primary"}).load()
    assert (town.path("a", "b"), town.path("c", "d"), town.path("a", "d")) == ("ab", "cd", None)
    assert town.report.skipped == {
        "nodes that ways name but the extract lacks": 3,
        "ways without two nodes in a row": 1,
    }


def test_a_clipped_ferry_does_not_spend_its_whole_duration_on_what_is_left():
    drawn = AsciiMap("a----b", {"abZ": "route=ferry, duration=10:00"}, cell_m=100)
    assert drawn.load("foot").route("a", "b").costs["time"] == 120


def test_rings_loops_and_repeated_nodes():
    town = AsciiMap(
        """
        a-b-c
          | |
          e-d
        """,
        {"aabcdeb": "highway=service, oneway=yes", "": "highway=service", "c": "highway=service"},
    ).load()
    assert town.path("a", "e") == "abcde"
    assert len(town.network.arcs) == 2


@pytest.mark.parametrize(
    ("ways", "profile", "message"),
    [
        ({"ab": "highway=footway"}, "car", "no roads for the profile 'car'"),
        ({"ab": "building=yes"}, "car", "no roads or paths at all"),
        ({"YZ": "highway=primary"}, "car", "none of their nodes"),
        ({"ab": "highway=primary"}, "bikes", "Did you mean 'bike'"),
    ],
)
def test_nothing_to_route_on(ways, profile, message):
    with pytest.raises(InvalidInputError, match=message):
        AsciiMap("a-b", ways).load(profile)
