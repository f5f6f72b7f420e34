"""Points in mid-arc, via points, turn rules and things to avoid, on maps small enough to read."""

import random
from itertools import pairwise

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.network.criteria import Criterion
from manyways.network.geometry import Point, distance_m
from manyways.network.model import TurnRule
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from tests.networks import network_of

STEP = 0.002
"""Degrees between neighbours on a map: 222 m."""


def at(east, north):
    return Point(lat=10 + north * STEP, lon=20 + east * STEP)


def town(places, streets, rules=(), **options):
    """Make a map from two-way streets "ab" and one-way streets "a>b" of 100 s each.

    A rule such as "abc" forbids going from a by b to c.
    """
    pairs = [
        pair
        for street in streets.split()
        for pair in ([street[::2]] if ">" in street else [street, street[::-1]])
    ]
    points = {name: (at(*where).lon, at(*where).lat) for name, where in places.items()}
    banned = [TurnRule(tuple(pairs.index(a + b) for a, b in pairwise(rule))) for rule in rules]
    arcs = [(*pair, 100) for pair in pairs]
    return Snapshot.prepare(network_of(["time"], arcs, points=points, rules=banned, **options))


def drive(snapshot, origin, destination, **options):
    """Return the best route's arcs, as "ab bc", and its time."""
    query = ParetoQuery(origin=origin, destination=destination, criteria=["time"], **options)
    (route,) = plan_pareto(snapshot, query).routes
    arcs, ids = snapshot.network.arcs, snapshot.network.locations.ids
    names = [ids[arcs.tail[arc]] + ids[arcs.head[arc]] for arc in route.stored_arcs]
    return " ".join(names), pytest.approx(route.costs["time"], abs=0.01)


SQUARE = {"a": (0, 0), "b": (1, 0), "c": (1, 1), "d": (0, 1)}


def test_part_of_an_arc_costs_its_share():
    assert drive(town(SQUARE, "ab bc cd da"), at(0.75, -0.1), at(1, 0.5)) == ("ab bc", 75)


def test_both_ends_on_one_arc():
    ring = town(SQUARE, "a>b b>c c>d d>a")
    assert drive(ring, at(0.25, 0), at(0.75, 0)) == ("ab", 50)
    assert drive(ring, at(0.75, 0), at(0.25, 0)) == ("ab bc cd da ab", 350)
    assert drive(ring, at(0.25, 0), at(0.25, 0)) == ("", 0)


def test_a_via_point_divides_an_arc_without_repeating_it():
    square = town(SQUARE, "ab bc")
    assert drive(square, "a", "c", via=[at(0.3, 0), at(0.6, 0)]) == ("ab bc", 200)
    assert drive(square, "a", "a", via=[at(0.3, 0)]) == ("ab ba", 60)


def test_the_line_runs_from_waypoint_to_waypoint_through_each_via():
    query = ParetoQuery(
        origin=at(0.5, -0.1), via=[at(1.1, 0.5)], destination="c", criteria=["time"]
    )
    answer = plan_pareto(town(SQUARE, "ab bc"), query)
    line = answer.routes[0].coordinates
    corners = [at(0.5, 0), at(1, 0), at(1, 0.5), at(1, 1)]
    assert np.allclose(line, [(point.lon, point.lat) for point in corners], atol=1e-7, rtol=0)
    assert all([stop.point.lon, stop.point.lat] in line.tolist() for stop in answer.waypoints)
    assert answer.waypoints[0].distance_m == pytest.approx(22.2, abs=0.1)


#     f - g
#     |   |
#     e   |       No left turn from a by b to c. The street from b to f has no side roads.
#     |   |
# c - b - h
#     |
#     a
BLOCK = {"a": (1, -1), "b": (1, 0), "c": (0, 0), "e": (1, 1), "f": (1, 2), "g": (2, 2), "h": (2, 0)}


def test_turning_round_in_mid_street_is_no_way_past_a_restriction():
    block = town(BLOCK, "ab bc be ef fg g>h h>b", ["abc"])
    assert drive(block, "a", "c") == ("ab be ef fg gh hb bc", 700)


def test_turning_round_at_a_dead_end_is_allowed():
    assert drive(town(BLOCK, "ab bc be", ["abc"]), "a", "c") == ("ab be eb bc", 400)


@pytest.mark.parametrize("via", ["b", at(1, -0.5), at(1, 0)])
def test_a_via_point_does_not_wipe_out_a_restriction(via):
    block = town(BLOCK, "a>b bc be ef fg g>h h>b", ["abc"])
    assert drive(block, "a", "c", via=[via])[0] == "ab be ef fg gh hb bc"


def test_a_restriction_holds_for_a_route_that_starts_on_its_first_arc():
    block = town(BLOCK, "a>b bc be ef fg g>h h>b", ["abc"])
    assert drive(block, at(1, -0.5), at(0.5, 0)) == ("ab be ef fg gh hb bc", 600)


def test_a_local_street_is_no_short_cut_unless_the_route_stops_on_it():
    row = {name: (east, 0) for east, name in enumerate("abcd")} | {"x": (1, 1), "y": (2, 1)}
    street = town(row, "b>c a>b c>d b>x x>y y>c", local=[0])
    assert drive(street, "a", "d") == ("ab bx xy yc cd", 500)
    assert drive(street, "a", "d", via=[at(1.5, 0)]) == ("ab bc cd", 300)


def test_points_in_mid_arc_equal_locations_put_there():
    """A via point is a location that is passed in order, so a divided network is the slow twin."""
    quality = Criterion("quality", aggregate="min")
    for seed in range(60):
        rng = random.Random(seed)
        points = {name: (at(*where).lon, at(*where).lat) for name, where in SQUARE.items()}
        ways = [
            way
            for way in ["ab", "bc", "cd", "da", "ba", "cb", "dc", "ad"] * 2
            if rng.random() < 0.6
        ]
        arcs = [
            (*way, rng.randrange(0, 40, 4), rng.randrange(0, 40, 4), rng.randint(1, 3))
            for way in ways
        ]

        def stop(tail, head, quarter):
            east, north = np.add(
                np.multiply(SQUARE[tail], 4 - quarter), np.multiply(SQUARE[head], quarter)
            )
            return east / 4, north / 4

        divided = [
            (str(stop(tail, head, part)), str(stop(tail, head, part + 1)), time / 4, fare / 4, rest)
            for tail, head, time, fare, rest in arcs
            for part in range(4)
        ]
        stops = [stop(*rng.choice(ways), rng.randint(0, 4)) for _ in range(rng.randint(2, 4))]
        fronts = []
        for network, places in (
            (
                network_of(["time", "fare", quality], arcs, points=points),
                [at(*each) for each in stops],
            ),
            (network_of(["time", "fare", quality], divided), [str(each) for each in stops]),
        ):
            trip = {"origin": places[0], "via": places[1:-1], "destination": places[-1]}
            query = ParetoQuery(**trip, criteria=["time", "fare"], max_routes=1000)
            answer = plan_pareto(Snapshot.prepare(network), query)
            assert [
                [r.costs["time"], r.costs["fare"]] for r in answer.routes
            ] == answer.front.tolist()
            fronts.append(answer.front)
        # Only the divided network lets a route change to a parallel arc in mid-street.
        if len(set(ways)) == len(ways):
            assert np.array_equal(*fronts), seed
        else:
            assert all((fronts[1] <= row).all(axis=1).any() for row in fronts[0]), seed


def box(west, south, east, north):
    corners = [at(west, south), at(east, south), at(east, north), at(west, north), at(west, south)]
    return {"type": "Polygon", "coordinates": [[[point.lon, point.lat] for point in corners]]}


def test_a_polygon_rules_out_the_arcs_that_cross_it():
    square, avoid = town(SQUARE, "ab bc cd da"), Avoid(polygons=[box(0.4, -0.1, 0.6, 0.1)])
    assert drive(square, "a", "b", avoid=avoid) == ("ad dc cb", 300)


def test_ties_go_to_the_quicker_route():
    arcs = [("a", "b", 9, 0), ("a", "c", 1, 0), ("c", "b", 1, 0), ("a", "b", 1, 5)]
    query = ParetoQuery(origin="a", destination="b", criteria=["toll"])
    (route,) = plan_pareto(Snapshot.prepare(network_of(["time", "toll"], arcs)), query).routes
    assert route.costs == {"time": 2, "toll": 0}


def test_a_point_on_an_island_snaps_to_it_but_one_on_a_small_component_moves_off():
    mainland = {name: (east, 0) for east, name in enumerate("abcdef")}
    others = {"p": (0, 0.3), "q": (1, 0.3), "x": (0, 5), "y": (1, 5)}
    snapshot = town(mainland | others, "ab bc cd de ef pq xy")
    assert drive(snapshot, at(0.5, 0.3), "c") == ("ab bc", 150)
    answer = plan_pareto(
        snapshot, ParetoQuery(origin=at(0.5, 5), destination="c", criteria=["time"])
    )
    assert (answer.routes, answer.reason) == ([], "unreachable")


def test_snapping_equals_a_scan_also_across_the_antimeridian():
    rng = np.random.default_rng(0)
    where = rng.normal((180, 70), 0.02, (120, 2))
    where[:, 0] = (where[:, 0] + 180) % 360 - 180
    points = {str(number): tuple(point) for number, point in enumerate(where)}
    arcs = [(str(number), str(number + 1), 1) for number in range(0, 100, 2)] * 2
    snapshot = Snapshot.prepare(network_of(["time"], arcs, points=points))
    east = where + np.where(where[:, :1] < 0, (360, 0), (0, 0))
    samples = np.linspace(east[0:100:2], east[1:100:2], 2001).reshape(-1, 2)
    for lon, lat in where[100:]:
        feet = snapshot.snapper.snap(snapshot.network, Point(lat=lat, lon=lon), snapshot.unusable)
        assert feet[0].distance_m == pytest.approx(
            distance_m(samples, np.array([lon, lat])).min(), abs=2
        )
        assert len(feet) == 2


@pytest.mark.parametrize(
    ("fields", "field", "advice"),
    [
        ({"origin": "z"}, "from", "no location 'z'"),
        ({"via": ["a", Point(lat=11, lon=20)]}, "via.1", "111.0 km from the network"),
        ({"destination": Point(lat=20, lon=10)}, "to", "look swapped"),
        ({"origin": Point(lat=91, lon=0)}, "from", "between -90 and 90"),
        ({"criteria": ["tiem"]}, "criteria", "has: time. Did you mean 'time'"),
        ({"criteria": ["time", "time"]}, "criteria", "twice"),
        ({"limits": {"time": Limit(min=1)}}, "limits.time.min", "as 'max' alone"),
        ({"limits": {"time": Limit()}}, "limits.time.max", "finite"),
        ({"avoid": Avoid(arcs=["0", "x"])}, "avoid.arcs.1", "no arc 'x'"),
        ({"avoid": Avoid(polygons=[{"type": "Point"}])}, "avoid.polygons.0", "Polygon"),
        (
            {"avoid": Avoid(polygons=[box(0, 0, 1, 1) | {"coordinates": [[1]]}])},
            "avoid.polygons.0",
            "no polygon",
        ),
        ({"algorithm": "rip"}, "algorithm", "Did you mean 'rips'"),
        ({"epsilon": -1}, "epsilon", "between 0 and 10"),
        ({"epsilon": float("nan")}, "epsilon", "between 0 and 10"),
    ],
)
def test_a_bad_query_names_its_field_and_the_mend(fields, field, advice):
    query = ParetoQuery(**{"origin": "a", "destination": "b", "criteria": ["time"]} | fields)
    with pytest.raises(InvalidInputError, match=advice) as raised:
        plan_pareto(town(SQUARE, "ab bc cd da"), query)
    assert list(raised.value.errors) == [field]
