import math
import random
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from manyways.api.schemas.serializers import waypoint_document
from manyways.demo import DEMO_FILE
from manyways.errors import DeadlineError, InvalidInputError
from manyways.formats.osm import read_osm
from manyways.kernels.workspace import Workspace
from manyways.network.geometry import METRES_PER_DEGREE, Point, distance_m
from manyways.network.graph import make_graph
from manyways.network.trace import TracePoint
from manyways.planning.matching.plan import MatchQuery, plan_match
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot
from manyways.search import viterbi
from manyways.search.budget import UNLIMITED
from tests.ascii_map import AsciiMap
from tests.traces import recovered_m, trace_along

STREET = "highway=residential"
DRAWING = """
    a---------b---------c---------d-------------------i
              |         |
              |         |
              |         |
              |         |
    e---------f---------g---------h
"""


def town(restrictions=(), **ways):
    streets = dict.fromkeys(["ab", "bc", "cdi", "ef", "fg", "gh", "bf", "cg"], STREET) | ways
    return AsciiMap(DRAWING, ways=streets, restrictions=restrictions).load("car")


def ride(loaded, letters, noise_m=3, every_m=20):
    line = np.array([(at.lon, at.lat) for at in map(loaded.drawn.points.get, letters)])
    return trace_along(line, np.random.default_rng(1), every_m, noise_m)


def match(snapshot, points, **options):
    return plan_match(snapshot, MatchQuery(points=points, **{"timeout_ms": math.inf} | options))


def north(point, metres):
    return replace(point, lat=point.lat + metres / METRES_PER_DEGREE)


@pytest.mark.parametrize("seed", range(25))
def test_viterbi_finds_the_cheapest_chain(seed, monkeypatch):
    if seed % 2:  # The kernel then pauses after every search.
        advance = viterbi.Viterbi.advance
        monkeypatch.setattr(viterbi.Viterbi, "advance", lambda search, _: advance(search, 1))
    rng, nodes, count = random.Random(seed), 6, 4
    ends = sorted(
        {
            *pairwise([*range(nodes), 0]),
            *(tuple(sorted(rng.sample(range(1, nodes), 2))) for _ in range(5)),
        }
    )
    tail, head = np.array(ends, np.int32).T.copy()
    metres = np.array([rng.randint(5, 30) for _ in ends])
    between = np.where(np.eye(nodes), 0, np.inf)
    between[tail, head] = metres
    for via in range(nodes):
        between = np.minimum(between, between[:, [via]] + between[via])
    arc = np.array([rng.randrange(len(ends)) for _ in range(2 * count)], np.int32)
    before = np.array([rng.uniform(0, metres[each]) for each in arc])
    cost, straight = (
        np.array([rng.uniform(0, 3) for _ in arc]),
        [rng.uniform(30, 60) for _ in range(count)],
    )

    def link(step, one, other):
        length = before[other] - before[one]
        if arc[one] != arc[other] or length < 0:
            length += metres[arc[one]] + between[head[arc[one]], tail[arc[other]]]
        beta = viterbi.BETA_M + viterbi.BETA_SHARE * straight[step]
        return min(abs(length - straight[step]) / beta, viterbi.BREAK_COST)

    def total(chain):
        links = sum(link(other // 2, one, other) for one, other in pairwise(chain))
        return cost[list(chain)].sum() + links + viterbi.SKIP_COSTS[count - len(chain)]

    graph = make_graph(nodes, tail, head, metres[:, None] * 1000, np.zeros(1, np.bool_))
    longest = np.full((count, 4), -1.0)
    longest[:, 0] = np.inf
    steps = viterbi.Steps(
        np.arange(count + 1) * 2, np.tile(straight, (4, 1)).T.copy(), longest, np.zeros(count)
    )
    states = viterbi.States(
        arc,
        before,
        metres[arc] - before,
        head[arc],
        cost,
        np.zeros(len(arc)),
        np.arange(len(arc) + 1),
        arc,
    )
    streets = viterbi.Streets(
        graph, graph.cost, np.zeros(1, np.int64), np.arange(len(ends), dtype=np.int32), tail, head
    )
    search = viterbi.Viterbi(streets, steps, states, Workspace())
    search.finish(UNLIMITED)
    pairs = [(2 * step, 2 * step + 1) for step in range(count)]
    expected = min(map(total, [*product(*pairs), *product(*pairs[1:])]))
    assert search.chains.cost[-2:].min() == pytest.approx(expected)


@pytest.mark.parametrize("profile", ["car", "bike"])
def test_noisy_traces_of_real_routes_are_recovered(profile):
    snapshot = Snapshot.prepare(read_osm(DEMO_FILE, profile=profile).network)
    rng, lengths = np.random.default_rng(0), np.zeros(3)
    for _ in range(25):
        ends = rng.choice(snapshot.network.locations.coordinates, 2).tolist()
        origin, destination = (Point(lat=lat, lon=lon) for lon, lat in ends)
        query = ParetoQuery(
            origin=origin, destination=destination, criteria=["time"], timeout_ms=math.inf
        )
        for route in plan_pareto(snapshot, query).routes:
            if route.costs["distance"] > 400:
                (matched,) = match(snapshot, trace_along(route.coordinates, rng)).routes
                lengths += recovered_m(route.coordinates, [matched.coordinates])
                assert matched.confidence > 0.7
                (exact,) = match(
                    snapshot, trace_along(route.coordinates, rng, 15, 0), accuracy_m=2
                ).routes
                assert exact.costs["distance"] == pytest.approx(route.costs["distance"], rel=0.02)
    recovered, true, found = lengths
    assert recovered / true > (0.98 if profile == "car" else 0.94)
    assert found == pytest.approx(true, rel=0.02)


def test_a_ride_is_priced_as_the_route_that_it_took():
    loaded = town()
    answer = match(loaded.snapshot, ride(loaded, "abfgh", noise_m=0))
    (matched,), best = answer.routes, loaded.route("e", "h")
    assert (loaded.letters(matched), matched.points) == ("abfgh", (0, len(answer.waypoints) - 1))
    assert (matched.costs["turns"], matched.costs["distance"]) == (2, 700)
    (straight,) = match(loaded.snapshot, ride(loaded, "eh", noise_m=0)).routes
    assert (straight.arcs, straight.costs) == (best.arcs, best.costs)


def test_one_ways_and_turn_rules_are_kept():
    for loaded in (
        town(bf=f"{STREET}, oneway=-1"),
        town([("ab", "b", "bf", "restriction=no_right_turn")]),
    ):
        for route in match(loaded.snapshot, ride(loaded, "abfe")).routes:
            assert "abf" not in f"a{loaded.letters(route)}"
    loaded = town(cdi=f"{STREET}, oneway=yes")
    against = match(loaded.snapshot, ride(loaded, "idc", every_m=60))
    assert (against.routes, against.reason, set(against.waypoints)) == ([], "unreachable", {None})


def test_outliers_are_left_out():
    loaded = town()
    points = ride(loaded, "efgh", every_m=40)
    for number, metres in (0, 100), (5, 100), (6, 95), (11, -3000):
        points[number] = north(points[number], metres)
    answer = match(loaded.snapshot, points)
    assert [at for at, waypoint in enumerate(answer.waypoints) if not waypoint] == [0, 5, 6, 11]
    assert [loaded.letters(route).rstrip("h") for route in answer.routes] == ["fg"]


def test_standing_still_adds_nothing():
    loaded, rng = town(), np.random.default_rng(0)
    junction = loaded.drawn.points["f"]
    noise = rng.normal(0, 6 / METRES_PER_DEGREE, (300, 2)).tolist()
    waiting = [Point(lat=junction.lat + up, lon=junction.lon + across) for up, across in noise]
    points = [*ride(loaded, "ef"), *waiting, *(replace(at, time=None) for at in ride(loaded, "fh"))]
    answer = match(loaded.snapshot, points, accuracy_m=6)
    assert [route.costs["distance"] for route in answer.routes] == [pytest.approx(600, abs=10)]
    assert answer.waypoints.count(None) < 3
    expected = [waypoint and waypoint_document(waypoint) for waypoint in answer.waypoints]
    assert answer.document()["waypoints"] == [each and pytest.approx(each) for each in expected]


def test_turning_round_in_mid_street_is_followed():
    loaded = town()
    (route,) = match(loaded.snapshot, ride(loaded, "bcdcb")).routes
    assert (len(route.legs), route.costs["distance"]) == (2, pytest.approx(800, abs=40))
    assert route.subtrace.costs(0)[-1] == pytest.approx(route.cost[0], abs=2)
    line = route.subtrace.line()
    assert distance_m(line[:-1], line[1:]).sum() == pytest.approx(route.costs["distance"], abs=1)


def test_a_long_gap_splits_a_trace_and_a_short_one_is_bridged():
    loaded = town()
    first, second = ride(loaded, "ab"), ride(loaded, "di")
    for pause_s, options, count in (80, {}, 1), (900, {}, 2), (900, {"split_at_gaps": False}, 1):
        later = [replace(point, time=point.time + pause_s) for point in second]
        answer = match(loaded.snapshot, first + later, **options)
        assert (len(answer.routes), all(answer.waypoints)) == (count, True)


def test_the_query_chooses_the_way_between_far_points():
    loaded = town(bc="highway=living_street", fg="highway=primary, maxspeed=90")
    points = [loaded.drawn.points[letter] for letter in "ad"]
    ways = {"time": "abfgcd", "distance": "abcd"}
    for criterion, letters in ways.items():
        assert (
            loaded.letters(match(loaded.snapshot, points, criterion=criterion).routes[0]) == letters
        )
    avoid = Avoid(arcs=loaded.route("b", "c", "distance").arcs)
    (route,) = match(loaded.snapshot, points, criterion="distance", avoid=avoid).routes
    assert loaded.letters(route) == "abfgcd"


def test_a_bad_trace_is_refused_by_its_point():
    loaded = town()
    good = ride(loaded, "ab")
    for points, field, message in [
        (good[:1], "points", "2 to 50,000 points"),
        ([*good[:3], good[1]], "points.3.time", "4 s before point 2"),
        ([good[0], TracePoint(lat=91, lon=0)], "points.1", "between -90 and 90"),
        ([good[0], replace(good[1], accuracy_m=-1)], "points.1.accuracy_m", "not negative"),
        ([north(point, 400) for point in good], "points.0", r"point 0, .* is \d+ m from one"),
        ([Point(lat=at.lon, lon=at.lat) for at in good], "points.0", "look swapped"),
    ]:
        with pytest.raises(InvalidInputError, match=message) as refusal:
            match(loaded.snapshot, points)
        assert list(refusal.value.errors) == [field]
    with pytest.raises(DeadlineError):
        match(loaded.snapshot, good, timeout_ms=1e-3)
