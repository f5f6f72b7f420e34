import math
import random
from itertools import pairwise, permutations

import numpy as np
import pytest

from manyways.demo import DEMO_FILE
from manyways.formats.osm import read_osm
from manyways.network.geometry import Point
from manyways.planning.query import Limit
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from manyways.planning.stop_order import plan_in_best_order
from manyways.search import tour
from manyways.search.budget import UNLIMITED, Budget
from tests.networks import network_of


def tour_cost(cost, order):
    return sum(cost[leg] for leg in pairwise([0, *(np.array(order) + 1), len(cost) - 1]))


def hilly_costs(rng, count):
    """Return the costs of a round trip among places whose distances differ by direction."""
    places = rng.random((count + 1, 2))[[*range(count + 1), 0]]
    return np.linalg.norm(places[:, None] - places, axis=2) * rng.uniform(1, 1.5, (count + 2,) * 2)


@pytest.mark.parametrize("count", range(1, 9))
def test_the_order_equals_brute_force(count):
    rng = np.random.default_rng(count)
    cost = rng.integers(0, 20, (count + 2, count + 2)).astype(float)
    cost[rng.random(cost.shape) < 0.15] = np.inf
    order, stats = tour.best_order(cost, np.arange(count + 2), UNLIMITED)
    orders = np.pad(np.array(list(permutations(range(count)))) + 1, ((0, 0), (1, 1)))
    orders[:, -1] = count + 1
    assert tour_cost(cost, order) == cost[orders[:, :-1], orders[:, 1:]].sum(axis=1).min()
    assert (sorted(order), stats.algorithm) == (list(range(count)), "held_karp")


@pytest.mark.parametrize("seed", range(4))
def test_annealing_comes_near_to_the_exact_order(seed, monkeypatch):
    cost = hilly_costs(np.random.default_rng(seed), 15)
    cost[3, 4:9] = np.inf
    order, stats = tour.best_order(cost, np.arange(17), UNLIMITED)
    assert (sorted(order), stats.algorithm) == (list(range(15)), "annealing")
    monkeypatch.setattr(tour, "MAX_EXACT_STOPS", 15)
    exact, _ = tour.best_order(cost, np.arange(17), UNLIMITED)
    assert tour_cost(cost, order) <= 1.005 * tour_cost(cost, exact)


def test_annealing_gives_the_best_so_far_at_its_deadline():
    cost = hilly_costs(np.random.default_rng(0), 200)
    order, stats = tour.best_order(cost, np.arange(202), Budget(deadline=0))
    assert (sorted(order), stats.complete) == (list(range(200)), False)


@pytest.fixture(scope="module")
def helsinki():
    return Snapshot.prepare(read_osm(DEMO_FILE, profile="car").network)


@pytest.mark.parametrize(("seed", "u_turns"), [(0, True), (1, True), (2, False), (3, False)])
def test_no_other_order_gives_a_better_route_with_its_turns(helsinki, seed, u_turns):
    rng, network = random.Random(seed), helsinki.network
    arcs = rng.sample(np.flatnonzero(~helsinki.snapper.small_component).tolist(), 5)
    ends = network.locations.coordinates[[network.arcs.tail[arcs], network.arcs.head[arcs]]]
    points = [Point(lat=lat, lon=lon) for lon, lat in ends.mean(axis=0).tolist()]
    home, *via = points[:3] + network.locations.ids.take(network.arcs.head[arcs[3:]])
    rates = {"time": 1, "distance": 0.05 * (seed % 2)}

    def cost(plan, stops):
        trip = {"origin": home, "destination": home, "via": stops, "u_turns_at_via": u_turns}
        asked = {"preferences": Preferences(rates=rates), "max_routes": 1, "timeout_ms": math.inf}
        answer = plan(helsinki, RankedQuery(**trip, **asked))
        assert answer.reason is None
        return answer, sum(rate * answer.routes[0].costs[name] for name, rate in rates.items())

    answer, found = cost(plan_in_best_order, via)
    assert found == pytest.approx(min(cost(plan_ranked, each)[1] for each in permutations(via)))
    assert found == cost(plan_ranked, [via[at] for at in answer.via_order])[1]


@pytest.mark.parametrize(
    ("preferences", "order"),
    [
        (None, [1, 0]),
        (Preferences(order=["toll"]), [0, 1]),
        (Preferences(weights={"time": 1, "toll": 9}), [0, 1]),
        (Preferences(weights={"time": 9, "toll": 0.1}), [1, 0]),
    ],
)
def test_the_order_follows_the_preferences(preferences, order):
    cheap = [("h", "a", 5, 1), ("a", "b", 5, 1), ("b", "h", 5, 1)]
    fast = [("h", "b", 2, 9), ("b", "a", 2, 9), ("a", "h", 2, 9)]
    snapshot = Snapshot.prepare(network_of(["time", "toll"], cheap + fast))
    trip = {"origin": "h", "destination": "h", "via": ["a", "b"], "timeout_ms": math.inf}
    query = RankedQuery(**trip, preferences=preferences, limits={"time": Limit(max_over_best=9)})
    assert plan_in_best_order(snapshot, query).via_order == order
