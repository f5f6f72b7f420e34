"""Turn costs: what drawn junctions cost, and every search against brute force."""

import math
import pickle
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_document
from manyways.formats.read import ReadOptions, read_network
from manyways.formats.write import write_network
from manyways.network.geometry import Point
from manyways.network.model import TurnRule
from manyways.network.timed_turns import arcs_breaking
from manyways.network.turn_costs import TURNS, TurnCosts
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.matrix import MatrixQuery, plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap
from tests.documents import write_document
from tests.networks import network_of

STREET, PRIMARY = "highway=residential", "highway=primary"
LONDON, TOKYO, PARIS = (-0.12, 51.5), (139.7, 35.7), (2.35, 48.86)


def crossroads(corner=PARIS):
    drawing = """
             n
             |
        w----x----e
             |
             s
    """
    return AsciiMap(drawing, ways={"wxe": STREET, "nxs": STREET}, corner=corner)


def turn_seconds(town, origin, destination):
    route = town.route(origin, destination)
    return route.costs["time"] - town.network.arcs.units[route.stored_arcs, 0].sum() / 10


@pytest.mark.parametrize(
    ("corner", "side", "across", "kerb"),
    [(PARIS, "right", "w", "e"), (LONDON, "left", "e", "w"), (TOKYO, "left", "e", "w")],
)
def test_a_turn_across_the_traffic_of_the_country_takes_longest(corner, side, across, kerb):
    town = crossroads(corner).load()
    assert town.network.driving_side == side
    seconds = [turn_seconds(town, "s", end) for end in ("n", kerb, across)]
    assert seconds == pytest.approx([0, 3, 6])
    assert [town.route("s", end).costs["turns"] for end in ("n", kerb, across)] == [0, 1, 1]


def test_the_driving_side_can_be_chosen_and_walkers_turn_for_free(tmp_path):
    path = crossroads().write(tmp_path / "map.osm")
    network = read_network([path], ReadOptions(driving_side="left")).network
    town = crossroads().load()
    town.network, town.snapshot = network, Snapshot.prepare(network)
    assert turn_seconds(town, "s", "e") == pytest.approx(6)
    with pytest.raises(InvalidInputError, match="right or left"):
        ReadOptions(driving_side="middle")
    walking = crossroads().load("foot")
    assert (walking.network.turn_table, walking.snapshot.graph.node_count) == (None, 5)


@pytest.mark.parametrize("ending", ["json", "csv", "graphml"])
def test_exports_keep_the_turn_costs(ending, tmp_path):
    town = crossroads(LONDON).load()
    write_network(town.network, path := tmp_path / f"town.{ending}")
    again = read_network([path]).network
    assert (again.driving_side, again.turn_costs) == ("left", town.network.turn_costs)
    assert again.turn_table.units.sum() == town.network.turn_table.units.sum() > 0


@pytest.mark.parametrize("stated", [{"turn_s": -1}, {"turn": 1}, {"u_turn_s": "long"}, 5])
def test_turn_costs_that_make_no_sense_are_refused(stated):
    document = write_document(crossroads().load().network) | {"turn_costs": stated}
    with pytest.raises(InvalidInputError, match="turn_s, across_s"):
        read_document(document)


def test_a_bend_is_no_turn_and_a_grid_is_crossed_with_one():
    drawing = """
        a--b--c
        |  |  |
        d--e--f
        |  |  |
        g--h--i--j
                 |
                 k
    """
    ways = ("abc", "def", "ghi", "adg", "beh", "cfi")
    bent = dict.fromkeys(["ij", "jk"], f"{STREET}, name=Elbow")
    town = AsciiMap(drawing, ways=dict.fromkeys(ways, STREET) | bent).load("bike")
    assert town.route("a", "i").costs["turns"] == 1
    assert town.route("g", "k").costs["turns"] == 0


def test_a_ban_is_not_dodged_by_turning_round():
    drawing = """
             n
             m---------r
             |         |
        w----x----y----z
                  s
    """
    ways = {"wx": PRIMARY, "xyz": PRIMARY, "xmn": STREET, "ys": STREET, "zrm": STREET}
    ban = [("wx", "x", "xmn", "restriction=no_left_turn")]
    town = AsciiMap(drawing, ways, restrictions=ban, cell_m=25).load()
    assert town.path("w", "n") == "wxyzrmn"


def test_traffic_goes_round_a_roundabout_and_not_back_at_the_tip_of_a_dual_carriageway():
    drawing = """
        d-------c                 g
                      t--------r     f
        a-------b                 e
    """
    one_way = "highway=trunk, oneway=yes"
    ways = {"abt": one_way, "tcd": one_way, "tr": "highway=trunk"}
    town = AsciiMap(drawing, ways | {"refgr": "highway=trunk, junction=roundabout"}).load()
    assert town.path("a", "d") == "abtrefgrtcd"
    query = AlternativesQuery(origin=town.place("a"), destination=town.place("d"), k=1)
    for mode in ("diverse", "shortest"):
        (route,) = plan_alternatives(town.snapshot, replace(query, mode=mode)).routes
        assert town.letters(route) == "abtrefgrtcd"


def test_a_route_does_not_cut_against_a_roundabout_where_entry_and_exit_share_a_node():
    drawing = """
            n
          w   e
            s

         b     a
    """
    one_way = "highway=tertiary, oneway=yes"
    ways = {"senws": "highway=tertiary, junction=roundabout", "as": one_way, "sb": one_way}
    town = AsciiMap(drawing, ways, cell_m=10).load()
    assert town.path("a", "b") == "asenwsb"
    assert town.route("a", "b").costs["turns"] == 1


def test_a_motorway_is_not_left_to_rejoin_it():
    drawing = """
                   m
        a----b-----r-----c----d
    """
    fast = "maxspeed=100, oneway=yes"
    ways = {"abmcd": f"highway=motorway, {fast}", "brc": f"highway=motorway_link, {fast}"}
    assert AsciiMap(drawing, ways, cell_m=40).load().path("a", "d") == "abmcd"


def random_turns(seed):
    """Make a small map whose turns each cost something random in both criteria."""
    rng = random.Random(seed)
    points = {name: (rng.random() / 100, rng.random() / 100) for name in "abcde"}
    pairs = [rng.sample(sorted(points), 2) for _ in range(6)]
    pairs += [pair[::-1] for pair in pairs[:3]]
    arcs = [(*pair, rng.randint(1, 9), rng.randint(0, 3)) for pair in pairs]
    turns = [(one, two) for one in range(9) for two in range(9) if pairs[one][1] == pairs[two][0]]
    plain = network_of(["time", TURNS], arcs, points=points, rules=rng.sample(turns, seed % 3))
    network = replace(plain, turn_costs=TurnCosts())
    table = network.turn_table
    costs = {
        turn: np.array([rng.choice([0, 0, 1000, 30_000]), rng.randint(0, 1)]) for turn in turns
    }
    for (one, two), cost in costs.items():
        table.units[table.first[one] + table.slot[two]] = cost
    return network, costs


def front_by_brute_force(network, turn_costs, stops):
    """Try every walk that takes no arc twice between two stops."""
    arcs, banned, found = network.arcs, {rule.arcs for rule in network.turn_rules}, set()
    wanted = [network.locations.find(stop) for stop in stops]

    def walk(place, last, cost, ahead, taken):
        if place == ahead[0]:
            if len(ahead) == 1:
                found.add(tuple(cost.tolist()))
                return
            walk(place, last, cost, ahead[1:], set())
        for arc in np.flatnonzero((arcs.tail == place) & ~arcs.closed).tolist():
            if arc not in taken and (last, arc) not in banned:
                more = arcs.units[arc] + turn_costs.get((last, arc), 0)
                walk(arcs.head[arc], arc, cost + more, ahead, taken | {arc})

    walk(wanted[0], None, np.zeros(2, int), wanted[1:], set())
    best = [
        one
        for one in found
        if not any(o != one and o[0] <= one[0] and o[1] <= one[1] for o in found)
    ]
    return [[time / 1000, turns] for time, turns in sorted(best)]


def front_of(snapshot, stops, **options):
    origin, *via, destination = stops
    query = ParetoQuery(
        origin=origin,
        via=via,
        destination=destination,
        criteria=["time", "turns"],
        timeout_ms=math.inf,
        **options,
    )
    answer = plan_pareto(snapshot, query)
    front = sorted(answer.front.tolist())
    assert sorted(list(route.costs.values()) for route in answer.routes) == front
    return front, answer.routes


@pytest.mark.parametrize("stops", ["ab", "acb", "aab"])
def test_fronts_equal_brute_force_also_after_an_update(stops):
    fronts = []
    for seed in range(40):
        network, turn_costs = random_turns(seed)
        snapshot = pickle.loads(pickle.dumps(Snapshot.prepare(network)))
        fronts.append(front_by_brute_force(network, turn_costs, stops))
        for algorithm in ("auto", "label_correcting"):
            assert front_of(snapshot, stops, algorithm=algorithm)[0] == fronts[-1], seed
        units = snapshot.network.arcs.units.copy()
        units[:3, 0] = 500
        later = replace(snapshot.network, arcs=replace(snapshot.network.arcs, units=units))
        updated = snapshot.updated(later, 2, np.arange(3, dtype=np.int32))
        assert front_of(updated, stops)[0] == front_by_brute_force(later, turn_costs, stops), seed
    assert any(len(front) > 1 for front in fronts)


def test_staying_at_a_junction_costs_nothing():
    assert set(crossroads().load().route("x", "x").costs.values()) == {0, 5}


def test_routes_steps_matrices_and_alternatives_agree_between_points():
    routed = 0
    for seed in range(40):
        snapshot, rng = Snapshot.prepare(random_turns(seed)[0]), random.Random(seed)
        stops = [Point(lat=rng.random() / 100, lon=rng.random() / 100), "c"]
        stops += [Point(lat=rng.random() / 100, lon=rng.random() / 100)]
        for trip in stops, stops[::2]:
            front, routes = front_of(snapshot, trip)
            for route in routes:
                seconds = sum(course.seconds[-1] for course in route.leg_geometries)
                assert seconds == pytest.approx(route.costs["time"])
            query = AlternativesQuery(
                origin=trip[0], via=trip[1:-1], destination=trip[-1], mode="shortest", k=4
            )
            times = [route.costs["time"] for route in plan_alternatives(snapshot, query).routes]
            assert times[:1] == [time for time, _ in front[:1]], seed
            assert all(one <= other for one, other in pairwise(times))
        if front:
            routed += 1
            matrix = plan_matrix(snapshot, MatrixQuery(sources=stops[:1], targets=stops[2:]))
            assert matrix.costs["time"][0, 0] == pytest.approx(front[0][0])
    assert routed > 10


def test_a_metric_blocks_a_single_turn_of_a_rule_that_holds_at_times():
    town = crossroads().load()
    approach, exit_ = town.route("s", "w").stored_arcs.tolist()
    for only, count in (False, 1), (True, 3):
        rule = TurnRule((approach, exit_), only=only, during="Mo-Fr 07:00-09:00")
        snapshot = Snapshot.prepare(replace(town.network, turn_rules=(rule,)))
        arcs = arcs_breaking(snapshot.graph, snapshot.mapping, [rule])
        assert len(arcs) == count == snapshot.pinned([rule]).graph.blocked.sum()
        assert (exit_ in snapshot.mapping.stored_arc[arcs]) is not only
        assert set(snapshot.mapping.came_by[snapshot.graph.tail[arcs]]) == {approach}
