"""What a cyclist gets on the demo's map of central Helsinki."""

from itertools import pairwise

import pytest

from benchmarks.common import random_trips
from manyways.demo import DEMO_FILE
from manyways.formats.osm import read_osm
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.history import SnapshotHistory
from manyways.planning.watches.plan import Watch, WatchQuery

NAMES = ["time", "stress"]
CALM = Preferences(order=["stress", "time"])


@pytest.fixture(scope="module")
def city():
    return Snapshot.prepare(read_osm(DEMO_FILE, profile="bike").network)


@pytest.fixture(scope="module")
def trips(city):
    pairs = random_trips(city.network, 25, least_m=500)
    return [{"origin": one, "destination": other, "timeout_ms": 60_000} for one, other in pairs]


def test_the_first_is_the_best_of_the_front_and_the_fastest_is_shown(city, trips):
    detours = 0
    for trip in trips:
        answer = plan_ranked(city, RankedQuery(**trip, preferences=CALM))
        front = plan_pareto(city, ParetoQuery(**trip, criteria=NAMES)).front
        shown = [[route.costs[name] for name in NAMES] for route in answer.routes]
        sums = front @ [answer.rates[name] for name in NAMES]
        assert (answer.scoring, answer.stats.gap) == ("linear", 0)
        assert shown[0] == front[sums.argmin()].tolist()
        assert front[0].tolist() in shown
        assert all(row in front.tolist() for row in shown)
        assert answer.scales["time"] == front[0, 0]
        detours += shown[0] != front[0].tolist()
    assert detours > 10


def test_more_weight_on_a_criterion_never_makes_the_first_route_worse_in_it(city, trips):
    for trip in trips:
        stresses = []
        for weight in 0, 0.3, 1, 3, 100:
            preferences = Preferences(weights={"time": 1, "quality": 0.5, "stress": weight})
            query = RankedQuery(**trip, preferences=preferences, max_routes=1)
            stresses.append(plan_ranked(city, query).routes[0].costs["stress"])
        assert all(before >= after for before, after in pairwise(stresses))


@pytest.mark.parametrize("convex", [False, True])
def test_a_watch_ranks_as_routes_does(city, trips, convex):
    for trip in trips[:8]:
        asked = trip | {"preferences": CALM, "max_routes": 3}
        ranked = plan_ranked(city, RankedQuery(**asked))
        query = WatchQuery(**asked, criteria=NAMES, convex=convex)
        watched = Watch().answer(SnapshotHistory(city), query)
        assert [route.id for route in watched.routes] == [route.id for route in ranked.routes]
        assert list(watched.scores) == [route.score for route in ranked.routes]
        assert watched.document()["scales"] == ranked.scales
