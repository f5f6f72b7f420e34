"""Turn rules, local streets, terminals, via points and points in mid-street, all together."""

import math
import random
from itertools import pairwise, product

from manyways.network.geometry import Point
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.networks import network_of

CASES = 200
CORNERS = {f"{x},{y}": (x / 500, y / 500) for x, y in product(range(3), repeat=2)}
STREETS = [
    (a, b) for a, b in product(CORNERS, repeat=2) if math.dist(CORNERS[a], CORNERS[b]) == 1 / 500
]


def random_case(seed):
    rng = random.Random(seed)
    rows = [(*ends, 4 * rng.randint(0, 6)) for ends in STREETS if rng.random() < 0.9]
    turns = [(a, b) for a, b in product(range(len(rows)), repeat=2) if rows[a][1] == rows[b][0]]
    network = network_of(
        ["time"],
        rows,
        points=CORNERS,
        rules=[turn for turn in turns if rng.random() < 0.08],
        local=[arc for arc in range(len(rows)) if rng.random() < 0.15],
        terminal=rng.sample(list(CORNERS), seed % 2),
    )

    def place():
        (west, south), (east, north) = (CORNERS[end] for end in rng.choice(rows[:6])[:2])
        point = Point(lon=(3 * west + east) / 4, lat=(3 * south + north) / 4)
        return rng.choice([point, rng.choice(list(CORNERS))])

    via = [place() for _ in range(rng.choice([0, 0, 1, 2]))]
    return network, {"origin": place(), "via": via, "destination": place(), "timeout_ms": math.inf}


def test_a_via_point_is_passed_first_if_only_a_local_street_leads_round_a_turn_rule():
    rows = [("a", "v", 1), ("v", "b", 1), ("v", "x", 1), ("x", "y", 1), ("y", "v", 1)]
    snapshot = Snapshot.prepare(network_of(["time"], rows, rules=[(0, 1)], local=[4]))
    query = AlternativesQuery(origin="a", via=["v"], destination="b", timeout_ms=math.inf)
    assert [route.arcs for route in plan_alternatives(snapshot, query).routes] == [list("02341")]


def test_every_search_starts_with_the_best_route_and_gives_only_lawful_ones():
    routed = 0
    for seed in range(CASES):
        network, trip = random_case(seed)
        snapshot, banned = Snapshot.prepare(network), {rule.arcs for rule in network.turn_rules}
        best = plan_pareto(snapshot, ParetoQuery(**trip, criteria=["time"])).routes
        times = []
        for mode, algorithm in [
            ("shortest", "asp_unidirectional"),
            ("shortest", "asp_bidirectional"),
            ("diverse", "auto"),
            ("diverse", "asp_bidirectional"),
        ]:
            query = AlternativesQuery(**trip, k=12, mode=mode, algorithm=algorithm)
            routes = plan_alternatives(snapshot, query).routes
            times.append([route.costs["time"] for route in routes])
            assert times[-1][:1] == [route.costs["time"] for route in best], seed
            assert times[-1] == sorted(times[-1]), seed
            assert len({route.id for route in routes}) == len(routes), seed
            for route in routes:
                arcs = route.stored_arcs
                assert (network.arcs.tail[arcs[1:]] == network.arcs.head[arcs[:-1]]).all(), seed
                for section in route.legs:
                    assert banned.isdisjoint(pairwise(section.arcs.tolist())), seed
        assert times[0] == times[1], seed
        routed += len(times[0]) > 2
    assert routed > CASES / 4, "the cases are too easy to prove anything"
