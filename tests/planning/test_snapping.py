"""Where a point meets the streets, and how a route may leave it, reach it or pass it."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_document
from manyways.network.geometry import METRES_PER_DEGREE, Point
from manyways.network.periods import ALWAYS
from manyways.network.turns import turns_back
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.matrix import MatrixQuery, plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.speeds import SegmentSpeeds, match_speeds
from tests.ascii_map import AsciiMap
from tests.changes import Changing
from tests.documents import write_document
from tests.network.test_turn_costs import LONDON, random_turns
from tests.networks import network_of

STREET = "highway=residential"


def beside(town, letter, east=0, north=0, **snapping):
    point = town.drawn.points[letter]
    lon = point.lon + east / METRES_PER_DEGREE / math.cos(math.radians(point.lat))
    return Point(lat=point.lat + north / METRES_PER_DEGREE, lon=lon, **snapping)


def ask(town, origin, destination, **options):
    query = ParetoQuery(origin=origin, destination=destination, criteria=["time"], **options)
    return plan_pareto(getattr(town, "snapshot", town), query)


def metres(answer):
    return pytest.approx(answer.routes[0].costs["distance"], abs=1.5)


def lanes(profile="car", tags="", **options):
    """Long Lane runs 1,000 m from a to b, and Back Lane takes 1,400 m."""
    drawing = """
          c-------------------d
          |                   |
          |                   |
          |                   |
        w-a---p---q---r---s---b-e
    """
    ways = {"apqrsb": f"{STREET}, name=Long Lane, {tags}", "acdb": f"{STREET}, name=Back Lane"}
    ways |= {"wa": STREET, "be": STREET}
    return AsciiMap(drawing, ways, cell_m=50, **options).load(profile)


def square(town, letter, size_m):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    points = [
        beside(town, letter, east * size_m / 2, north * size_m / 2) for east, north in corners
    ]
    ring = [[point.lon, point.lat] for point in points]
    return Avoid(polygons=[{"type": "Polygon", "coordinates": [ring]}])


@pytest.mark.parametrize(
    ("tags", "stays_when_on_it"),
    [
        ("highway=primary, tunnel=yes", False),
        ("route=ferry, motorcar=yes", False),
        ("highway=motorway", True),
    ],
)
def test_a_street_wins_over_what_cannot_be_walked_up_to(tags, stays_when_on_it):
    drawing = """
        c----------d
        |
        a-----m-----------------f----b
    """
    ways = {"amfb": f"{tags}, name=Barred", "acd": f"{STREET}, name=Close"}
    town = AsciiMap(drawing, ways).load()

    def street_at(letter, north, **snapping):
        return (
            ask(town, town.place("c"), beside(town, letter, 0, north, **snapping)).waypoints[1].name
        )

    assert street_at("m", 12) == "Close"
    assert street_at("m", 1) == ("Barred" if stays_when_on_it else "Close")
    assert street_at("f", 12) == "Barred"
    assert street_at("m", 12, snap_to="any") == street_at("m", 12, heading=90) == "Barred"


def test_a_point_behind_a_bollard_moves_only_if_it_has_to():
    drawing = """
        a---b---c--k
        |   |   |  m
        d---e---f  x
        |   |   |  n
        g---h---i--j
    """
    ways = dict.fromkeys(["abc", "def", "ghi", "adg", "beh", "cfi"], STREET)
    ways["ijnxmkc"] = f"{STREET}, oneway=yes, name=Mews"
    town = AsciiMap(drawing, ways, nodes={"x": "barrier=bollard"}).load()
    start, before, behind = town.place("d"), town.place("n"), town.place("m")
    for trip, field in ((start, behind), "to"), ((before, start), "from"):
        answer = ask(town, *trip)
        assert answer.routes
        assert answer.warnings[0].startswith(f"`{field}` was moved")
    assert ask(town, start, town.place("a"), via=[behind]).routes
    for trip in (start, before), (behind, start):
        assert (answer := ask(town, *trip)).routes
        assert not answer.warnings


def test_a_point_is_not_trapped_by_a_turn_rule():
    drawing = """
        a---b---c
        |   |   |
        d---e---f-m-x
        |   |   |   |
        g---h---i---j
    """
    ways = dict.fromkeys(["abc", "def", "ghi", "adg", "beh", "cfi"], STREET)
    ways |= dict.fromkeys(["fmx", "xji"], f"{STREET}, oneway=yes")
    ban = [("fmx", "x", "xji", "restriction=no_right_turn")]
    town = AsciiMap(drawing, ways, restrictions=ban).load()
    answer = ask(town, town.place("m"), town.place("a"))
    assert answer.routes
    assert "cut off" in answer.warnings[0]


def test_a_point_does_not_move_kilometres_onto_another_network():
    points = {str(number): (number / 1e5, 0) for number in range(600)}
    points |= {"near": (0, 0.003), "beyond": (0.001, 0.003), "hut": (0, 0.04), "top": (0.03, 0.04)}
    pairs = [*pairwise(map(str, range(600))), ("near", "beyond"), ("hut", "top")]
    arcs = [(*way, 1) for pair in pairs for way in (pair, pair[::-1])]
    snapshot = Snapshot.prepare(replace(network_of(["time"], arcs, points=points), profile="foot"))
    assert ask(snapshot, "9", Point(lat=0.003, lon=0.0005)).routes
    answer = ask(snapshot, "9", Point(lat=0.04, lon=0.001))
    assert (answer.reason, answer.waypoints[1].distance_m < 5) == ("unreachable", True)


def test_a_heading_sets_the_direction_and_a_radius_the_reach():
    town = lanes()
    assert metres(ask(town, beside(town, "p", heading=270), town.place("w"))) == 300
    assert metres(ask(town, beside(town, "p", heading=80), town.place("w"))) == 2300
    strict = ask(town, beside(town, "p", heading=10, heading_tolerance=20), town.place("w"))
    assert "no nearer street runs in its `heading`" in strict.warnings[0]
    assert ask(town, beside(town, "p", 0, 30, radius_m=31), town.place("w")).routes
    with pytest.raises(InvalidInputError, match="radius"):
        ask(town, beside(town, "p", 0, 30, radius_m=29), town.place("w"))


def test_a_heading_on_a_junction_keeps_every_street_that_has_it():
    town = lanes()
    assert metres(ask(town, beside(town, "a", heading=90), town.place("c"))) == 200
    assert metres(ask(town, town.place("c"), beside(town, "a", heading=90))) == 200


@pytest.mark.parametrize(("corner", "kerb_m"), [((10.0, 0.5), -10), (LONDON, 10)])
def test_a_route_arrives_with_the_point_on_the_kerb_side(corner, kerb_m):
    town = lanes(corner=corner)

    def trip(north, side):
        return metres(ask(town, town.place("w"), beside(town, "p", 0, north, side=side)))

    assert (
        trip(kerb_m, "curb") == trip(-kerb_m, "any").expected == trip(-kerb_m, "opposite").expected
    )
    assert trip(kerb_m, "curb") == 300
    assert trip(-kerb_m, "curb").expected > 1800
    one_way = lanes(tags="oneway=yes", corner=corner)
    assert metres(ask(one_way, town.place("w"), beside(town, "p", 0, -kerb_m, side="curb"))) == 300


@pytest.mark.parametrize("profile", ["car", "foot"])
@pytest.mark.parametrize(("via", "turning_m"), [("p", 600), ("a", 200)])
def test_a_route_can_be_made_to_carry_on_through_a_via_point(profile, via, turning_m):
    town = lanes(profile)
    trip = {"origin": town.place("w"), "destination": town.place("w"), "via": [town.place(via)]}
    assert metres(ask(town, **trip)) == turning_m
    answer = ask(town, **trip, u_turns_at_via=False)
    assert answer.routes[0].costs["distance"] > 2000
    assert answer.front.tolist() == [[answer.routes[0].costs["time"]]]
    at_dead_end = ask(
        town, trip["origin"], trip["origin"], via=[town.place("e")], u_turns_at_via=False
    )
    assert metres(at_dead_end) == 2400


def test_carrying_on_at_a_junction_keeps_its_rules_and_costs():
    routed = 0
    for seed in range(60):
        snapshot, rng = Snapshot.prepare(random_turns(seed)[0]), random.Random(seed)
        network, end = snapshot.network, Point(lat=rng.random() / 100, lon=rng.random() / 100)
        free, straight = (
            ask(snapshot, "a", end, via=["c"], u_turns_at_via=on) for on in (True, False)
        )
        if not straight.routes:
            continue
        routed, (route,) = routed + 1, straight.routes
        assert straight.front.tolist() == [[route.costs["time"]]]
        assert {rule.arcs for rule in network.turn_rules}.isdisjoint(
            pairwise(route.stored_arcs.tolist())
        )
        come, go = (leg.arcs.tolist() for leg in free.routes[0].legs)
        if free.waypoints[2].point != straight.waypoints[2].point or not go:
            continue
        assert route.costs["time"] >= free.routes[0].costs["time"]
        if not turns_back(network, come[-1], go[0]):
            assert route.costs["time"] == free.routes[0].costs["time"], seed
    assert routed > 15


def test_a_polygon_blocks_only_the_part_of_a_street_that_it_covers():
    town = lanes()
    p, q, s, avoid = *map(town.place, "pqs"), square(town, "r", 40)
    near = ask(town, p, q, avoid=avoid)
    assert (metres(near), near.warnings) == (200, [])
    assert metres(ask(town, q, town.place("w"), avoid=avoid)) == 500
    assert metres(ask(town, town.place("a"), q, avoid=avoid)) == 400
    assert metres(ask(town, town.place("a"), s, avoid=avoid)) == 1600
    assert metres(ask(town, q, s, avoid=avoid)) == 400 + 1400 + 200
    assert metres(ask(town, town.place("w"), p, via=[q], avoid=avoid)) == 700
    assert (
        metres(
            plan_alternatives(
                town.snapshot, AlternativesQuery(origin=q, destination=s, avoid=avoid)
            )
        )
        == 2000
    )
    matrix = plan_matrix(town.snapshot, MatrixQuery(sources=[p, q, s], avoid=avoid))
    assert matrix.costs["distance"][1].round().tolist() == [200, 0, 2000]
    assert not ask(town, p, q, avoid=avoid, limits={"quality": Limit(min=6)}).routes
    named = replace(avoid, arcs=[*near.routes[0].arcs, *ask(town, q, p).routes[0].arcs])
    assert ask(town, p, q, avoid=named).waypoints[0].name != "Long Lane"


def test_a_point_inside_a_polygon_moves_to_its_edge_with_a_warning():
    town = lanes()
    answer = ask(town, town.place("p"), beside(town, "r", -5), avoid=square(town, "r", 40))
    assert metres(answer) == 379
    assert answer.warnings == ["`to` lies inside `avoid`, and was moved 16 m."]
    both = ask(town, beside(town, "r", -5), beside(town, "r", -9), avoid=square(town, "r", 40))
    assert len(both.warnings) == 2


def test_a_closed_segment_leaves_the_rest_of_its_street_open():
    town = lanes()
    p, q = map(town.place, "pq")
    nodes = np.array([town.drawn.node_id(letter) for letter in "rs"])
    feed = SegmentSpeeds(start=nodes, end=nodes[::-1], kmh=np.zeros(2))
    changing = Changing(town.network)
    changing.change(lambda network, now: (match_speeds(network, feed, ALWAYS)[0], {"changed": 1}))
    closed = changing.snapshot
    answer = ask(closed, q, town.place("w"))
    assert (metres(answer), answer.warnings) == (500, [])
    assert metres(ask(closed, q, beside(town, "s", 50))) == 400 + 1400 + 150
    on_it = ask(closed, p, beside(town, "r", 30))
    assert metres(on_it) == 399
    assert on_it.warnings[0].startswith("`to` was moved 31 m")
    exported = Snapshot.prepare(read_document(write_document(closed.network)))
    assert metres(ask(exported, q, town.place("w"))) == 500
    lane = town.network.arcs.ids.take(np.flatnonzero(closed.unusable))
    changing.arcs(*({"id": arc, "closed": True} for arc in lane))
    assert ask(changing.snapshot, q, town.place("w")).waypoints[0].name == "Back Lane"


@pytest.mark.parametrize(
    "snapping",
    [
        {"heading": 361},
        {"heading": -1},
        {"heading": math.nan},
        {"heading_tolerance": 181},
        {"radius_m": -5},
        {"side": "left"},
        {"snap_to": "road"},
    ],
)
def test_snapping_that_makes_no_sense_is_refused(snapping):
    town = lanes()
    with pytest.raises(InvalidInputError) as raised:
        ask(town, town.place("w"), beside(town, "p", **snapping))
    assert list(raised.value.errors) == [f"to.{next(iter(snapping))}"]
